"""`nwcal apply` on an .acq night against edges-analysis, as whole processes, turn by turn.

Usage: python benchmarks/night.py RAW_EDGES3_FOLDER PEER_PYTHON
The folder is that of 2023, day 70. It needs Linux, 4 GB of memory for the peer, and 2 GB of space.
It does not import nwcal, because a child's peak memory can include its parent's.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from commands import NWCAL, once

HERE, ROUNDS, CYCLES, CYCLES_IN_1_GB = Path(__file__).parent, 3, 600, 2545
LENGTHEN = """import sys; from pathlib import Path; from long_acq import lengthen
lengthen(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))"""
SAVE_S11 = """import sys, numpy, nwcal
ant = nwcal.read(sys.argv[1], s11=sys.argv[2])["ant"]
numpy.savez(sys.argv[3], freq=ant.s11_sweep.freq, s11=ant.s11_sweep.values)"""
# The peer is handed the corrected reflection. It neither flags nor bins, and draws no report.
PEER_APPLY = """import contextlib, io, sys, numpy; from pathlib import Path
from astropy import units
from edges.alanmode.alanio import read_specal
from edges.analysis.calibrate import apply_noise_wave_calibration
from edges.cal.dicke import dicke_calibration
from edges.cal.sparams import ReflectionCoefficient
from pygsdata.select import select_freqs
from read_acq.gsdata import read_acq_to_gsdata
night, specal, sweep, out = sys.argv[1:]
with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
    data = read_acq_to_gsdata(night)
data = select_freqs(data, freq_range=(50 * units.MHz, 190 * units.MHz))
data, sweep, freq = dicke_calibration(data), numpy.load(sweep), data.freqs
s11 = numpy.interp(freq.to_value("MHz"), sweep["freq"], sweep["s11"])
s11 = ReflectionCoefficient(freqs=freq, reflection_coefficient=s11)
data = apply_noise_wave_calibration(data, read_specal(specal, t_load=300, t_load_ns=1000), s11)
Path(out).unlink(missing_ok=True)
data.write_gsh5(out)"""
PEER_BIN = """import sys; from pygsdata import GSData; from edges.averaging.lstbin import lst_bin
night = GSData.from_file(sys.argv[1])
binned = lst_bin(night, binsize=0.5)
used = binned.nsamples.sum(axis=(0, 1, 3)) > 0
assert binned.nsamples.sum() == night.flagged_nsamples.sum()
print(f"edges-analysis bins our {night.ntimes} integrations into {used.sum()} half hours of LST")"""


def run(*command: Any) -> None:
    """Run a step that is not timed."""
    subprocess.run([str(word) for word in command], check=True, cwd=HERE, stdout=subprocess.DEVNULL)


def cases(real: Path, peer: list[str], scratch: Path) -> dict[str, list[Any]]:
    """Prepare the nights and the solution, and give what to measure. The first is the yardstick."""
    model, s11 = next(real.glob("mro/amb/*/*.acq")), real / "2023_070_11_ant.s1p"
    night, long, specal = scratch / "night.acq", scratch / "long.acq", scratch / "specal.txt"
    run(sys.executable, "-c", LENGTHEN, model, night, CYCLES)
    run(sys.executable, "-c", LENGTHEN, model, long, CYCLES_IN_1_GB)
    run(sys.executable, "-c", SAVE_S11, night, s11, sweep := scratch / "s11.npz")
    run(NWCAL, "calibrate", real, "--band", 50, 190, "--no-report", "--out", scratch / "solution")
    run(NWCAL, "export", scratch / "solution", "--out", specal, "--t-load", 300, "--t-cal", 1000)

    def ours(path: Path, form: str, *more: str) -> list[Any]:
        options = ["--s11", s11, "--format", form, "--out", scratch / form, *more]
        return [NWCAL, "apply", scratch / "solution", path, *options]

    return {
        "edges-analysis": [*peer, PEER_APPLY, night, specal, sweep, scratch / "peer.gsh5"],
        "hdf5": ours(night, "hdf5"),
        "hdf5, --no-report": ours(night, "hdf5", "--no-report"),
        "gsh5": ours(night, "gsh5"),
        "csv": ours(night, "csv"),
        f"hdf5, a night of {long.stat().st_size / 1e9:.1f} GB": ours(long, "hdf5"),
    }


if __name__ == "__main__":
    peer = [sys.argv[2], "-W", "ignore", "-c"]
    with tempfile.TemporaryDirectory() as scratch:
        commands = cases(Path(sys.argv[1]).resolve(), peer, Path(scratch))
        rounds = [{label: once(each) for label, each in commands.items()} for _ in range(ROUNDS)]
        seconds = {label: median(each[label][0] for each in rounds) for label in commands}
        print(
            f"| {CYCLES} cycles | time (s) | the peer's over it | memory (MB) |\n|---|---|---|---|"
        )
        for label, taken in seconds.items():
            ratio, memory = seconds["edges-analysis"] / taken, max(r[label][1] for r in rounds)
            shown = "-" if "GB" in label else f"{ratio:.1f}"
            print(f"| {label} | {taken:.1f} | {shown} | {memory:.0f} |", flush=True)
        subprocess.run([*peer, PEER_BIN, Path(scratch, "gsh5/waterfall/ant.gsh5")], check=True)
