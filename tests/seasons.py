"""Simulated seasons: nights of one antenna, under skies that change."""

from functools import cache

import numpy as np

import nwcal

CHANNEL_MHZ, DEPTH, NOISE = 0.5, 0.2, 1e-4
TROUGH = nwcal.Trough(78, 8 * np.sqrt(8 * np.log(2)))  # the mock's Gaussian, of sigma 8 MHz


@cache
def _clean():
    """The noise-free antenna, and its power for each further kelvin of sky."""
    obs = nwcal.simulate(noise=0, channel_mhz=CHANNEL_MHZ, trough_k=DEPTH)
    ant, (_, load, noise) = obs["ant"], obs["ant"].powers
    accepted = (1 - abs(ant.s11) ** 2) / abs(1 - ant.s11 * obs.receiver) ** 2
    return ant, accepted * (noise - load) / obs.truth.parameters["ns"]


def night(rng, ant=None, added=0.0, gaps=True):
    """The antenna `ant` on a night with its own brightness, spectral index and gaps."""
    clean, per_kelvin = _clean()
    x = clean.freq / 75
    change = 1800 * x**-2.5 * (rng.uniform(0.8, 1.3) * x ** rng.normal(0, 0.02) - 1)
    powers = np.array(clean.powers)
    powers[0] += per_kelvin * (change + added)
    powers *= rng.normal(1, NOISE, powers.shape)
    if gaps:
        start = rng.integers(x.size)
        powers[0, start : start + rng.integers(1, 12)] = np.nan
        powers[0, rng.random(x.size) < 0.02] = np.nan
    return (ant or clean).replace(p_source=powers[0], p_load=powers[1], p_noise=powers[2])


def forty_nights(rng, ant=None):
    """By name. `07` has a ripple, as from a wet balun, and `23` has broad interference."""
    freq = _clean()[0].freq
    spoilt = {7: 3 * np.sin(freq / 1.1), 23: 8 * np.exp(-(((freq - 97) / 3) ** 2))}
    return {f"{i:02d}": night(rng, ant, spoilt.get(i, 0.0)) for i in range(40)}
