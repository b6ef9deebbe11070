"""The cost of a plan, and of a report's one forecast, against that of one calibration."""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import nwcal
from nwcal.core.text import Table
from nwcal.planning.advice import forecast_gain
from nwcal.planning.planner import plan


def seconds(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """The CPU time (s) of one call."""
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def ratios(obs: nwcal.Observation) -> dict[str, float]:
    """One turn of each. Every copy of `obs` works out its gain afresh."""
    calibration = seconds(lambda: nwcal.calibrate(obs.replace()).spectra)
    (solution := nwcal.calibrate(obs)).summary()  # as a report has done by then
    return {
        "calibration (s)": calibration,
        "plan": seconds(plan, obs.replace()) / calibration,
        "plan, 4 sources": seconds(plan, obs.replace(), sources=4) / calibration,
        "report's forecast": seconds(forecast_gain, obs, solution) / calibration,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    nights = {"mock": nwcal.simulate(drift=0.02, thermometer_error=0.3, s11_error=1e-3)}
    for name in ("reach-2023-11", "edges3-2022-316", "leda-2018/252a") if sys.argv[1:] else ():
        nights[name] = nwcal.read(Path(sys.argv[1], name))
    rows = []
    for name, obs in nights.items():
        turns = [ratios(obs) for _ in range(3)]
        rows.append({"night": name} | {key: median(t[key] for t in turns) for key in turns[0]})
    print(Table(rows))
