"""A season as whole processes: against edges-analysis, and against the number of nights.

Usage: python benchmarks/season.py [--peer PYTHON] [--nights 10] [--cycles 600] [--rounds 3]
It needs Linux and psutil. Ten nights of 600 cycles take 2.4 GB of space, and each process of the
peer takes 4 GB of memory. Without --peer, only the 138 real nights are timed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import psutil
from commands import NWCAL
from long_acq import lengthen
from night import SAVE_S11, run

import nwcal

CORES = len(os.sched_getaffinity(0))
# The peer is handed the corrected reflection. It neither flags nor fits, and draws no report.
PEER_SEASON = """import contextlib, io, multiprocessing, sys, numpy; from pathlib import Path
from astropy import units
from edges.alanmode.alanio import read_specal
from edges.analysis.calibrate import apply_noise_wave_calibration
from edges.averaging.combiners import average_multiple_objects
from edges.averaging.lstbin import average_over_times
from edges.cal.dicke import dicke_calibration
from edges.cal.sparams import ReflectionCoefficient
from pygsdata import GSData
from pygsdata.select import select_freqs
from read_acq.gsdata import read_acq_to_gsdata
processes, specal, sweep, out, *nights = sys.argv[1:]
solution, sweep = read_specal(specal, t_load=300, t_load_ns=1000), dict(numpy.load(sweep))
def one(night):
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        data = read_acq_to_gsdata(night)
    data = dicke_calibration(select_freqs(data, freq_range=(50 * units.MHz, 190 * units.MHz)))
    s11 = numpy.interp(data.freqs.to_value("MHz"), sweep["freq"], sweep["s11"])
    s11 = ReflectionCoefficient(freqs=data.freqs, reflection_coefficient=s11)
    mean = average_over_times(apply_noise_wave_calibration(data, solution, s11))
    mean.write_gsh5(path := Path(out, Path(night).stem + ".gsh5"))
    return path
Path(out).mkdir()
if processes == "1":
    paths = list(map(one, nights))
else:
    with multiprocessing.get_context("fork").Pool(int(processes)) as pool:
        paths = pool.map(one, nights, 1)
average_multiple_objects(*map(GSData.from_file, paths)).write_gsh5(Path(out, "mean.gsh5"))"""


def measure(command: list[Any], out: Path) -> tuple[float, float, float]:
    """From a fresh `out`: wall and CPU time (s), and the peak memory of all processes (MB)."""
    shutil.rmtree(out, ignore_errors=True)
    start, before, peak = time.perf_counter(), os.times(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command[:3]} failed")
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return time.perf_counter() - start, cpu, peak / 1e6


def compare(title: str, commands: dict[str, list[Any]], out: Path, rounds: int) -> None:
    """Print a table of the `commands`, which take turns. The first is the yardstick."""
    runs = [{label: measure(each, out) for label, each in commands.items()} for _ in range(rounds)]
    yardstick = median(each[next(iter(commands))][0] for each in runs)
    print(f"\n| {title} | time (s) | over the first | CPU (s) | memory (MB) |\n{'|---' * 5}|")
    for label in commands:
        wall, cpu, memory = zip(*(each[label] for each in runs))
        times = f"{median(wall):.1f} | {median(wall) / yardstick:.2f} | {median(cpu):.1f}"
        print(f"| {label} | {times} | {max(memory):.0f} |", flush=True)


def real_nights(scratch: Path, rounds: int) -> None:
    """One of the nights of Bowman et al., a tenth of them, and all 138."""
    solution, out = scratch / "bowman", scratch / "out"
    run(NWCAL, "calibrate", nwcal.data("edges2-bowman-2018") / "calibration", "--out", solution)
    nights = sorted(nwcal.data("edges2-bowman-nights").glob("nights/*"))
    commands = {
        str(count): [NWCAL, "apply", solution, *nights[:count], "--out", out]
        for count in (1, 14, len(nights))
    }
    compare("real nights", commands, out, rounds)


def raw_nights(scratch: Path, peer: str, count: int, cycles: int, rounds: int) -> None:
    """Nights of `.acq` files, against the peer; and a tenth as many."""
    real, out = nwcal.data("edges3-2023-070-raw"), scratch / "out"
    model, s11 = next(real.glob("mro/amb/*/*.acq")), real / "2023_070_11_ant.s1p"
    nights = [scratch / f"night{day}.acq" for day in range(count)]
    for day, path in enumerate(nights):
        lengthen(model, path, cycles, day)
    solution, specal, sweep = scratch / "solution", scratch / "specal.txt", scratch / "s11.npz"
    run(sys.executable, "-c", SAVE_S11, nights[0], s11, sweep)
    run(NWCAL, "calibrate", real, "--band", 50, 190, "--no-report", "--out", solution)
    run(NWCAL, "export", solution, "--out", specal, "--t-load", 300, "--t-cal", 1000)

    def ours(paths: list[Path]) -> list[Any]:
        return [NWCAL, "apply", solution, *paths, "--s11", s11, "--out", out]

    commands = {f"nwcal, {CORES} workers and their parent": ours(nights)}
    for processes in sorted({1, CORES}):
        theirs = [peer, "-W", "ignore", "-c", PEER_SEASON, processes, specal, sweep, out, *nights]
        commands[f"edges-analysis, working on {processes} at a time"] = theirs
    if count >= 20:
        commands[f"nwcal, on {count // 10} of the nights"] = ours(nights[: count // 10])
    compare(f"{count} nights of {cycles} cycles", commands, out, rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="a Python that has edges-analysis")
    for name, default in {"--nights": 10, "--cycles": 600, "--rounds": 3}.items():
        parser.add_argument(name, type=int, default=default)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        real_nights(Path(folder), given.rounds)
        if given.peer:
            raw_nights(Path(folder), given.peer, given.nights, given.cycles, given.rounds)
