"""The time to read a table at the limit, and to refuse a longer one, against NumPy's own reader."""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import nwcal
from nwcal.core.exceptions import MAX_CHANNELS
from nwcal.core.text import Table

MANIFEST = 'sources.load = { temperature = 300, s11 = "load.s1p", spectra = "load.csv" }'


def cpu_seconds(work: Callable[[], Any]) -> float:
    """The least processor time (s) of three runs, whether they end in a result or a refusal."""
    times = []
    for _ in range(3):
        start = time.process_time()
        with suppress(nwcal.InputError):
            work()
        times.append(time.process_time() - start)
    return min(times)


def measure(folder: Path, count: int) -> dict[str, Any]:
    """A row of results for a table of `count` rows."""
    table = np.column_stack([np.linspace(50, 130, count), np.full(count, 0.12)])
    np.savetxt(path := folder / "load.csv", table, "%.5f,%.2f", header="freq_mhz,q", comments="")
    try:
        outcome = f"{nwcal.read(folder).freq.size} channels"
    except nwcal.InputError:
        outcome = "refused"
    ours = cpu_seconds(lambda: nwcal.read(folder))
    plain = cpu_seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
    return {"rows": count, "outcome": outcome, "time (s)": ours, "over loadtxt": ours / plain}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        Path(name, "observation.toml").write_text(MANIFEST)
        Path(name, "load.s1p").write_text("# MHz S RI R 50\n50 0 0\n130 0 0\n")
        print(Table([measure(Path(name), count) for count in (MAX_CHANNELS, 2_000_000)]))
