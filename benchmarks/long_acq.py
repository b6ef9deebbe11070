"""Lengthen a raw EDGES-3 folder, with fresh noise: a day of 450 cycles a load, and a file of 1 GB.

Usage: python benchmarks/long_acq.py RAW_EDGES3_FOLDER OUT
benchmarks/night.py and season.py also use it, for nights of the antenna.
"""

import shutil
import sys
from pathlib import Path

import numpy as np

from nwcal.io.decode.acq import AcqReader

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from raw_samples import acq_cycle  # noqa: E402


def lengthen(source: Path, target: Path, count: int, day: int = 0) -> None:
    """Write `count` cycles about the mean powers of the file `source`, under its header.

    Each later `day` has noise of its own.
    """
    cycles, rng = list(AcqReader().read(source, float)), np.random.default_rng(day)
    mean = np.nan_to_num(np.mean([cycle.powers for cycle in cycles], axis=0), nan=1e-20)
    with target.open("w") as file:
        file.write(source.read_text().partition("# swpos")[0])
        for i in range(count):
            noisy = mean * rng.normal(1, 40956**-0.5, mean.shape)
            file.writelines(acq_cycle(cycles[0].time + 86400 * day + 19 * i, noisy))


if __name__ == "__main__":
    real, out = map(Path, sys.argv[1:])
    shutil.copytree(real, out / "day", copy_function=shutil.copyfile)
    for path in sorted(real.glob("mro/*/*/*.acq")):
        lengthen(path, out / "day" / path.relative_to(real), 450)
    lengthen(path, out / "night.acq", 2545)
