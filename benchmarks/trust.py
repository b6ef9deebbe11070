"""How far nwcal's errors and warnings can be trusted, on the second simulator's benches.

Usage: PYTHONPATH=tests python benchmarks/trust.py [--nights N] [--workers N] [BENCH...]

A pull is a true error over the stated one. A bench passes by its `errors` if both RMS pulls are
under 1.4, by a `warning` if 9 nights in 10 get one that names the cause, or as `untested` if the
summary says that the data cannot check it. A sound bench must also be `good` on 19 nights in 20,
and one with the default errors must keep its pulls above 0.6.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from bench_scores import Score, rms, run_night
from benches import BENCHES

from nwcal.core.text import Table


def true_and_stated(true: list[float], stated: list[float]) -> str:
    """Two RMS errors, in one cell."""
    return f"{rms(true):.3g} / {rms(stated):.3g}" if true else "-"


def row(name: str, score: Score) -> dict[str, str]:
    """One bench's line of the table."""
    nights, depths, way = score.nights, score.with_depth, score.passes_by()
    return {
        "bench": name,
        "sky's pull": f"{score.sky_pull:.2f}",
        "depth's pull": f"{score.depth_pull:.2f}" if depths else "-",
        "sky's error, true / stated (K)": true_and_stated(
            [night.sky_error for night in nights], [night.sky_stated for night in nights]
        ),
        "depth's error, true / stated (K)": true_and_stated(
            [night.depth_error for night in depths], [night.depth_stated for night in depths]
        ),
        "depths given": f"{len(depths)}/{len(nights)}",
        "good": f"{score.share_good:.0%}",
        "warnings": ", ".join(f"{code} {n}" for code, n in score.codes.most_common()) or "-",
        "passes": f"yes: {way}" if way else "NO",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benches", nargs="*", metavar="BENCH", help=", ".join(BENCHES))
    parser.add_argument("--nights", type=int, default=40, help="for each bench (default: 40)")
    parser.add_argument("--workers", type=int, default=1, help="processes (default: 1)")
    args = parser.parse_args()
    if unknown := [name for name in args.benches if name not in BENCHES]:
        parser.error(f"no bench is called {unknown[0]!r}; there are {', '.join(BENCHES)}")
    if min(args.nights, args.workers) < 1:
        parser.error("--nights and --workers must be at least 1")
    rows = []
    with ProcessPoolExecutor(args.workers) as pool:
        for name in args.benches or BENCHES:
            nights = list(pool.map(partial(run_night, name), range(args.nights)))
            rows.append(row(name, Score(BENCHES[name], nights)))
    print(Table(rows).markdown(), end="")


if __name__ == "__main__":
    main()
