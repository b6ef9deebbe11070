"""Whole processes: wall time, as a ratio to the peer's import in the same run, and peak memory.

Usage: PYTHONPATH=tests python benchmarks/commands.py REACH_FOLDER PEER_PYTHON
It needs Linux, and 2 GB of space for a temporary file. It does not import nwcal, because a child's
peak memory can include its parent's.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

NWCAL = Path(sys.executable).with_name("nwcal")
WRITE_HDF5 = "import sys, nwcal, samples; samples.write_hdf5(nwcal.simulate(), sys.argv[1], 420)"


def once(command: list[Any]) -> tuple[float, float]:
    """A process's wall time (s) and peak resident memory (MB)."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def last_release(folder: Path) -> list[Any]:
    """The command that runs release 1.2.0, taken from the repository's history."""
    folder.mkdir()
    archive = subprocess.run(
        ["git", "archive", "7bc61b0", "nwcal"], capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    start = f"import sys; sys.path.insert(0, {str(folder)!r}); import nwcal.app.cli as c; c.main()"
    return [sys.executable, "-c", start]


def commands(reach: str, peer: str, scratch: Path) -> dict[str, list[Any]]:
    """What to measure. The first is the yardstick."""
    subprocess.run([sys.executable, "-c", WRITE_HDF5, scratch / "large.h5"], check=True)
    gigabytes = (scratch / "large.h5").stat().st_size / 1e9
    calibrate = [NWCAL, "calibrate", "--out", scratch / "out"]
    released = last_release(scratch / "release")
    return {
        "import edges.cal.noise_waves": [peer, "-c", "import edges.cal.noise_waves"],
        "import nwcal": [sys.executable, "-c", "import nwcal"],
        "nwcal --help": [NWCAL, "--help"],
        "REACH": [*calibrate, reach],
        "REACH, release 1.2.0": [*released, *calibrate[1:], reach],
        "REACH, --no-report": [*calibrate, reach, "--no-report"],
        "REACH, --no-report, release 1.2.0": [*released, *calibrate[1:], reach, "--no-report"],
        f"HDF5 of {gigabytes:.1f} GB": [*calibrate, scratch / "large.h5", "--band", "51", "129"],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cases = commands(sys.argv[1], sys.argv[2], Path(scratch))
        rounds = [{label: once(command) for label, command in cases.items()} for _ in range(5)]
    seconds = {label: median(each[label][0] for each in rounds) for label in cases}
    yardstick = next(iter(seconds.values()))
    print(
        "| process | time (s) | over the peer's import | memory (MB) |\n| --- | --- | --- | --- |"
    )
    for label, taken in seconds.items():
        memory = max(each[label][1] for each in rounds)
        print(f"| {label} | {taken:.2f} | {taken / yardstick:.2f} | {memory:.0f} |")
    ratio = seconds["REACH"] / seconds["REACH, release 1.2.0"]
    print(f"\nREACH with its report takes {ratio:.2f} of the time of 1.2.0; the limit is 1.2")
