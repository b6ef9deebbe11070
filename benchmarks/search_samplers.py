"""The search against dynesty and emcee, and its time against theirs and a whole REACH run's.

Usage: PYTHONPATH=tests python benchmarks/search_samplers.py [REACH_FOLDER]
Times are of the CPU. It takes about five minutes.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from sky_reference import REACH_NOISE, Reference, plus, quantile_gap, realistic_night, trough

import nwcal
from nwcal.core.text import Table

# The noise as a share of REACH's; and the trough's depth (K), centre, width (MHz) and flattening.
SKIES = {
    "none": (1, (0, 78, 19, 0)),
    "weak": (1 / 4, (0.2, 68, 15, 2)),
    "as Bowman's": (1 / 4, (0.5, 78, 19, 7)),
    "strong": (1 / 20, (1.5, 95, 12, 4)),
}
LIVE_POINTS, WALKERS, STEPS = 1000, 100, 4000


def search_seconds(sky: nwcal.Spectrum) -> float:
    """The best of three searches with their quantiles, each from the spectrum's channels."""
    times = []
    for _ in range(3):
        start = time.process_time()
        replace(sky).search().summary()
        times.append(time.process_time() - start)
    return min(times)


def compared(seed: int, share: float, shape: tuple[float, ...]) -> dict[str, Any]:
    """One sky's row."""
    solution, stretch = realistic_night(seed, share * REACH_NOISE)
    sky = plus(solution.spectra["ant"], stretch * trough(solution.freq, *shape))
    reference = Reference(sky, found := sky.search())
    start = time.process_time()
    log_bayes, error, draws = reference.nested(LIVE_POINTS)
    nested_seconds, seconds = time.process_time() - start, search_seconds(sky)
    return {
        "ln B": f"{found.log_bayes:.2f}",
        "dynesty's": f"{log_bayes:.2f} ± {error:.2f}",
        "worst quantile against emcee's (sigma)": quantile_gap(
            found, reference.walked(draws[:WALKERS], STEPS)
        ),
        "search (s)": seconds,
        "times as fast as dynesty": round(nested_seconds / seconds),
    }


def run_seconds(folder: str) -> float:
    """The time of `nwcal calibrate` on this folder."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [Path(sys.executable).with_name("nwcal"), "calibrate", folder, "--out", scratch]
        subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    rows = [{"trough": k} | compared(seed, *SKIES[k]) for seed, k in enumerate(SKIES, 1000)]
    print(Table(rows))
    for folder in sys.argv[1:2]:
        run, sky = run_seconds(folder), nwcal.calibrate(nwcal.read(folder)).spectra["ant"]
        own, slowest = search_seconds(sky), max(row["search (s)"] for row in rows)
        print(f"\nA REACH run takes {run:.2f} s. Its own search is {own / run:.3f} of that,")
        print(f"and the slowest above is {slowest / run:.3f}; the target is 0.2.")
