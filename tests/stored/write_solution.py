"""Write a solution in today's format, with something in each of its optional parts.

Usage: python tests/stored/write_solution.py tests/stored/solution-vN.h5
"""

import sys

import nwcal

obs = nwcal.simulate(channel_mhz=0.5, drift=0.02)
load = obs["r25"].powers[1]
stuck = obs["r25"].replace(p_source=load, p_noise=load)
antenna = obs["ant"].replace(loss=nwcal.Loss(0.98, 296, error=0.1), beam_factor=1.01)
nwcal.calibrate(obs.replace(stuck, antenna)).save(sys.argv[1])
