"""The default depth and the search on realistic skies: with no trough, a trough, and a ripple.

Usage: PYTHONPATH=tests python benchmarks/search_skies.py [NIGHTS]
Each night has its own sky and its own calibration. The troughs and ripples are added to that
calibrated sky, stretched by its error of scale. A hundred nights take about five minutes.
"""

import sys
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from sky_reference import REACH_NOISE, plus, realistic_night, trough

import nwcal
from nwcal.checks.sky import check_sky
from nwcal.core.statistics import rms
from nwcal.core.text import Table

LEVELS = {"REACH's": 1, "a quarter": 1 / 4, "a twentieth": 1 / 20}
FIRST_SEED = 3000  # the foreground's prior was chosen on lower seeds
TROUGHS_PER_NIGHT = 2
RIPPLE_K, RIPPLE_MHZ = 0.04, (8, 30)


def one_night(seed: int, noise: float) -> dict[str, Any]:
    """Everything that is counted, for one night."""
    solution, stretch = realistic_night(seed, noise)
    sky, rng = solution.spectra["ant"], np.random.default_rng([seed, round(1 / noise)])
    fit, empty, five = sky.fit(), sky.search(), sky.fit(nwcal.Trough(terms=5))
    found: dict[str, Any] = {
        "depth": fit.depth,
        "error": fit.error,
        "five terms": five.depth and five.depth / five.error,
        "codes": [notice.code for notice in solution.notices],
        "log_bayes": empty.log_bayes,
        "held": [],
    }
    for _ in range(TROUGHS_PER_NIGHT):
        truth = [rng.uniform(*limits) for limits in empty.priors.values()]
        ranges = plus(sky, stretch * trough(sky.freq, *truth)).search().quantiles.values()
        found["held"].append([bool(q) and q[0] < x < q[2] for q, x in zip(ranges, truth)])
    turns = sky.freq / rng.uniform(*RIPPLE_MHZ) + rng.random()
    rippled = plus(sky, RIPPLE_K * np.sin(2 * np.pi * turns))
    fit = rippled.fit()
    found["false depth"] = abs(fit.depth or 0) > 3 * (fit.error or 0)
    found["warned"] = bool(list(check_sky([rippled], nwcal.Trough())))
    return found | {"detected": rippled.search().detected}


def rows(nights: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """A row for each of the three tables."""
    keys = ("depth", "error", "five terms", "log_bayes")
    depth, error, five, log_bayes = (np.array([n[k] for n in nights], float) for k in keys)
    held = np.vstack([night["held"] for night in nights]).mean(axis=0)
    return {
        "No trough": {
            "mean depth (K)": f"{np.nanmean(depth):.3f} ± {rms(depth) / len(nights) ** 0.5:.3f}",
            "error (K)": float(np.median(error)),
            "RMS pull": rms(depth / error),
            "with five terms": rms(five),
            "misfits": sum("foreground-misfit" in night["codes"] for night in nights),
            "ripples": sum("sky-ripple" in night["codes"] for night in nights),
            "ln B over 3": int(np.sum(log_bayes > 3)),
        },
        "Troughs from the prior, within their 68% intervals": {
            name: f"{share:.0%}"
            for name, share in zip(("depth", "centre", "width", "flattening"), held)
        },
        f"A ripple of {RIPPLE_K} K": {
            "false 3 sigma depths": sum(n["false depth"] for n in nights),
            "of those, not warned": sum(n["false depth"] and not n["warned"] for n in nights),
            "called a detection": sum(n["detected"] for n in nights),
        },
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[1] if sys.argv[1:] else 100))
    tables = defaultdict(list)
    for label, share in LEVELS.items():
        for title, row in rows([one_night(seed, share * REACH_NOISE) for seed in seeds]).items():
            tables[title].append({"noise": label} | row)
    for title, table in tables.items():
        print(f"{title}, on {len(seeds)} nights:\n\n{Table(table)}\n")
