"""nwcal against edges-analysis, on the same EDGES-3 arrays, turn by turn in one run.

Usage: python benchmarks/peer.py EDGES_FOLDER PEER_PYTHON
"""

import json
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import nwcal
from nwcal.core.text import Table
from nwcal.core.uncertainty import EVERYONE, KINDS
from nwcal.model import channels_in

BAND, SIXES = (50, 190), (6, 6, 6, 6, 6)
SPIN_S = 0.15  # OpenBLAS keeps its threads busy for about 0.1 s after a call
ONE, GRID = [[7, 7]], list(product(range(4, 13), repeat=2))
UNSHARED = {name: 0 for name, kind in KINDS.items() if kind.whose == EVERYONE or "echo" in name}
# label: nwcal's options, the peer's term counts, rounds, and the ratio that we aim for
CASES = {
    "chebyshev, order 6": ({"method": "chebyshev", "orders": SIXES}, ONE, 30, 5),
    "forward, order 6": ({"orders": SIXES}, ONE, 30, 1.5),
    "the same, without echoes or shared errors": (
        {"orders": SIXES, "uncertainty": UNSHARED},
        ONE,
        30,
        2,
    ),
    "the same, systematics none": ({"orders": SIXES, "systematics": "none"}, ONE, 30, 2),
    "chebyshev, order search": ({"method": "chebyshev"}, GRID, 5, 20),
    "forward, order search": ({}, GRID, 5, 10),
}
Peer = Callable[[str, Any], Any]


@contextmanager
def peer_on(obs: nwcal.Observation, python: str, folder: Path) -> Iterator[Peer]:
    """A function that sends a request to edges-analysis, which holds the arrays of `obs`."""
    inside = channels_in(obs.freq, BAND)
    arrays = {"freq": obs.freq, "receiver": obs.receiver}
    for name, source in obs.items():
        arrays |= {f"q_{name}": source.q, f"s11_{name}": source.s11}
        arrays[f"t_{name}"] = source.temperature
    np.savez(folder / "arrays.npz", **{key: values[inside] for key, values in arrays.items()})
    command = [python, Path(__file__).with_name("peer_worker.py"), folder / "arrays.npz"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:

        def ask(action: str, argument: Any) -> Any:
            print(json.dumps([action, argument]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield ask


def warm_up(work: Callable[[], Any]) -> None:
    """Repeat `work` until nwcal's BLAS threads have stopped spinning."""
    end = time.perf_counter() + SPIN_S
    while time.perf_counter() < end:
        work()


def race(obs: nwcal.Observation, peer: Peer, label: str) -> dict[str, Any]:
    """Medians over the rounds. The peer is warmed up, and nwcal is timed straight after it."""
    options, terms, rounds, target = CASES[label]
    options = dict(options)
    obs = obs.replace(uncertainty=options.pop("uncertainty", None))
    fit = partial(nwcal.calibrate, obs, band=BAND, flag=False, **options)
    ours, theirs = [], []
    for _ in range(rounds):
        warm_up(lambda: peer("solve", ONE))
        theirs.append(peer("solve", terms))
        ours.append(timeit.timeit(fit, number=1))
    return {
        "case": label,
        "nwcal (ms)": np.median(ours) * 1e3,
        "peer (ms)": np.median(theirs) * 1e3,
        "ratio": np.median(np.divide(theirs, ours)),  # the machine's speed changes between rounds
        "target": target,
    }


def specal_difference(obs: nwcal.Observation, peer: Peer, folder: Path) -> float:
    """The largest difference in K when edges-analysis applies our exported solution."""
    solution = nwcal.calibrate(obs, band=BAND, systematics="none")  # the file holds curves alone
    solution.save_specal(folder / "specal.txt", t_load=300, t_cal=1000)
    theirs = peer("apply", str(folder / "specal.txt"))
    return max(np.abs(s.temperature - theirs[name]).max() for name, s in solution.spectra.items())


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    obs = nwcal.read(sys.argv[1])
    with tempfile.TemporaryDirectory() as name, peer_on(obs, sys.argv[2], Path(name)) as peer:
        print(Table([race(obs, peer, label) for label in CASES]))
        worst = specal_difference(obs, peer, Path(name))
        print(f"Through specal.txt, edges-analysis gives our temperatures to {worst:.1e} K")
