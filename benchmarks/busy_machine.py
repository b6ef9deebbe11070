"""The default fit while every core is busy, against the same with OPENBLAS_NUM_THREADS=1.

Usage: python benchmarks/busy_machine.py REACH_FOLDER
"""

import os
import subprocess
import sys
from statistics import median

FIT = """import sys, time, warnings, nwcal
warnings.simplefilter("ignore")
obs, start = nwcal.read(sys.argv[1]), time.perf_counter()
nwcal.calibrate(obs)
print(time.perf_counter() - start)
"""
BUSY = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"


def fit_seconds(folder: str, **variables: str) -> float:
    """The wall time of one fit in a fresh process, with these environment variables."""
    unset = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", FIT, folder]
    return float(subprocess.check_output(command, env=unset | variables))


if __name__ == "__main__":
    others = [subprocess.Popen([sys.executable, "-c", BUSY]) for _ in range(os.cpu_count() or 1)]
    try:
        rounds = [
            (fit_seconds(sys.argv[1]), fit_seconds(sys.argv[1], OPENBLAS_NUM_THREADS="1"))
            for _ in range(7)
        ]
    finally:
        for process in others:
            process.kill()
    usual, limited = map(median, zip(*rounds))
    print(f"With every core busy: {usual:.2f} s, and {limited:.2f} s with OPENBLAS_NUM_THREADS=1")
    print(f"The ratio is {usual / limited:.2f}; the target is 1.3")
