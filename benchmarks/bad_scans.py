"""How often bad scans are found and named on mock nights, and what the search costs in time.

Usage: python benchmarks/bad_scans.py DATA_FOLDER [NIGHTS]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

import nwcal
from nwcal.core.statistics import rms
from nwcal.core.text import Table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from faulty_nights import FAULTS, faulty_night  # noqa: E402

# With both hot scans left off there would be nothing to find them by.
PAIRS = [p for p in combinations_with_replacement(FAULTS, 2) if p != ("diode off", "diode off")]


def score(label: str, nights: list[tuple[str, ...]]) -> dict[str, Any]:
    """One row, from a night with each of these sets of faults."""
    found, named, warned, pulls = [], [], [], []
    for seed, faults in enumerate(nights):
        obs, causes = faulty_night(seed, faults)
        solution = nwcal.calibrate(obs)
        left_out, sky = solution.left_out, solution.spectra["ant"]
        found.append(left_out.keys() == causes.keys())
        named.append(found[-1] and all(causes[name] in left_out[name] for name in causes))
        warned.append(solution.verdict != "good")
        error = sky.temperature - obs.truth.temperatures["ant"]
        pulls.append(rms(error / np.hypot(sky.noise, sky.calibration)))
    counts = {"nights": len(nights), "just those left out": sum(found), "and named": sum(named)}
    of_sky = {"sky's RMS pull": rms(np.array(pulls)), "its worst": max(pulls)}
    return {"faults": label} | counts | {"any warning": sum(warned)} | of_sky


def fit(obs: nwcal.Observation, **options: Any) -> None:
    """Calibrate a copy, which remembers nothing of the night."""
    nwcal.calibrate(obs.replace(), **options)


def command(folder: Path, **options: Any) -> None:
    """The whole of `nwcal calibrate`, with its report."""
    flags = ["--keep-all", "--references", "own"] if options else []
    with tempfile.TemporaryDirectory() as out:
        words = [Path(sys.executable).with_name("nwcal"), "calibrate", folder, "--out", out]
        subprocess.run([*words, *flags], check=True, stdout=subprocess.DEVNULL)


def cost(label: str, work: Callable[..., None], **plain: Any) -> dict[str, Any]:
    """The default's median time, over that with the `plain` options."""
    seconds = []
    for options in [{}, plain] * 7:
        start = time.perf_counter()
        work(**options)
        seconds.append(time.perf_counter() - start)
    default, other = np.median(np.reshape(seconds, (-1, 2)), axis=0)
    return {"case": label, "default (s)": default, "against (s)": other, "ratio": default / other}


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    data, count = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 40
    reach, leda = nwcal.read(data / "reach-2023-11"), nwcal.read(data / "leda-2018/254b")
    sound = nwcal.calibrate(leda).calibrators
    mock = nwcal.simulate(drift=0.02, thermometer_error=0.3, s11_error=1e-3)
    neither = {"keep_all": True, "references": "own"}
    costs = [
        cost("REACH's fit, against --keep-all", partial(fit, reach), keep_all=True),
        cost("REACH's fit, against neither search nor pooling", partial(fit, reach), **neither),
        cost("the mock's fit, likewise", partial(fit, mock), **neither),
        cost(
            "REACH's whole command, likewise", partial(command, data / "reach-2023-11"), **neither
        ),
        cost("254B, against its sound scans", partial(fit, leda), keep_all=True, calibrators=sound),
    ]
    print(Table(costs), flush=True)
    if count:
        cases = {fault: [(fault,)] * count for fault in FAULTS}
        cases |= {"pairs": (PAIRS * count)[: 2 * count], "none": [()] * 5 * count}
        print(Table([score(label, nights) for label, nights in cases.items()]))
