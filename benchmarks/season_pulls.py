"""Are a season's error bars right? Many seasons of 40 nights, each with a new calibration.

Usage: PYTHONPATH=tests python benchmarks/season_pulls.py [SEASONS]
"""

import sys
import warnings

import numpy as np
from seasons import CHANNEL_MHZ, DEPTH, TROUGH, forty_nights

import nwcal


def one_season(seed: int) -> dict[str, float]:
    """What one season gives. Its thermometers and sweeps are wrong, by the same on every night."""
    obs = nwcal.simulate(seed, channel_mhz=CHANNEL_MHZ, thermometer_error=0.3, s11_error=1e-3)
    solution = nwcal.calibrate(obs)
    nights = forty_nights(np.random.default_rng(seed), obs["ant"])
    skies = {name: solution.apply(night) for name, night in nights.items()}
    season = nwcal.combine(skies, TROUGH)
    fit, sound = season.fit(TROUGH), [skies[name] for name in skies if name not in ("07", "23")]
    compared = season.halves()["odd_even"]
    noise = np.mean([sky.noise_rmse for sky in sound]) / len(sound) ** 0.5
    thermometers = np.mean([sky.budget_rms()["thermometers"] for sky in sound])
    return {
        "exactly the two spoilt nights are named": list(season.left_out) == ["07", "23"],
        "a depth is given": fit.depth is not None,
        "the depth's pull": np.nan if fit.depth is None else (fit.depth - DEPTH) / fit.error,
        "the pull of the halves' difference": compared["difference"] / compared["error"],
        "noise, over one night's / sqrt(38)": season.noise_rmse / noise,
        "thermometers' error, over one night's": season.budget_rms()["thermometers"] / thermometers,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    seasons = [one_season(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)]
    print(f"| {len(seasons)} seasons | mean | RMS |\n|---|---|---|")
    for key in seasons[0]:
        values = np.array([season[key] for season in seasons], float)
        print(f"| {key} | {np.nanmean(values):.2f} | {np.nanmean(values**2) ** 0.5:.2f} |")
