"""Raw files against read_acq and edges-analysis, as whole processes, turn by turn in one run.

Usage: python benchmarks/raw_files.py RAW_EDGES3_FOLDER PEER_PYTHON
The folder is that of 2023, day 70. It needs Linux, 6 GB of memory for read_acq, and 2 GB of space.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

HERE, ROUNDS = Path(__file__).parent, 3
NWCAL = Path(sys.executable).with_name("nwcal")
# Each prints the seconds that reading took, without the imports. Ours also flags and averages.
OUR_READ = """import sys, time, nwcal, scipy.linalg
start = time.perf_counter(); nwcal.read(sys.argv[1], s11=sys.argv[2])
print(time.perf_counter() - start)"""
PEER_READ = """import sys, time; from read_acq import decode_file
start = time.perf_counter(); decode_file(sys.argv[1], progress=False)
print(time.perf_counter() - start)"""
PEER_SOLVE = """import sys; from edges.alanmode import alanmode as a
files = a.Edges3CalobsParams(specyear=2023, specday=70, s11date="2023_070_11", datadir=sys.argv[1])
a.alancal(files, sys.argv[2], redo_spectra=True,
    acqparams=a.ACQPlot7aMoonParams(fstart=48, fstop=198),
    calparams=a.EdgesScriptParams(wfstart=50, wfstop=190, fstart=48, fstop=198))"""


def once(command: list[Any]) -> dict[str, float]:
    """A process's wall and processor time (s), its peak memory (MB), and any time it prints."""
    start = time.perf_counter()
    no_bars = os.environ | {"TQDM_DISABLE": "1"}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=no_bars)
    printed = process.stdout.read().strip()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    found = {"wall": time.perf_counter() - start, "CPU": usage.ru_utime + usage.ru_stime}
    own = {"reading alone": float(printed)} if printed.replace(".", "").isdigit() else {}
    return found | own | {"memory": usage.ru_maxrss / 1e3}


def race(label: str, ours: list[Any], theirs: list[Any]) -> None:
    """Print a row for each measure: the medians, and their ratio."""
    rounds = [(once(ours), once(theirs)) for _ in range(ROUNDS)]
    for measure in rounds[0][0]:
        mine, peers = (median(each[side][measure] for each in rounds) for side in (0, 1))
        unit = "MB" if measure == "memory" else "s"
        row = f"{label} | {measure} ({unit}) | {mine:.4g} | {peers:.4g} | {peers / mine:.1f}"
        print(f"| {row} |", flush=True)


def main(real: Path, peer: str, scratch: Path) -> None:
    """Time the reading of 1 GB, and the calibration of the real folder and of a whole day."""
    subprocess.run([sys.executable, HERE / "long_acq.py", real, scratch], check=True)
    night, python = scratch / "night.acq", [peer, "-W", "ignore", "-c"]
    print("| case | measure | nwcal | peer | ratio |\n| --- | --- | --- | --- | --- |")
    ours = [sys.executable, "-c", OUR_READ, night, real / "2023_070_11_ant.s1p"]
    race(f".acq of {night.stat().st_size / 1e9:.2f} GB", ours, [*python, PEER_READ, night])
    night.unlink()
    for label, folder in {"3 cycles a load": real, "450 cycles a load": scratch / "day"}.items():
        ours = [NWCAL, "calibrate", folder, "--band", "50", "190", "--no-report"]
        ours += ["--out", scratch / "out"]
        fixed = [*ours, "--orders", "6,6,6,6,6", "--systematics", "none"]
        for fit, command in {"order 6, no systematics": fixed, "the default fit": ours}.items():
            race(f"{label}, {fit}", command, [*python, PEER_SOLVE, folder, scratch])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]), sys.argv[2], Path(name))
