"""Time and memory at ten times the channels, and at ten times the sources."""

import timeit
import tracemalloc
import warnings
from typing import Any

import nwcal
from nwcal.core.text import Table


def cost(obs: nwcal.Observation, method: str) -> tuple[float, float]:
    """The best time (s) and the peak of allocated bytes, for a full calibration and its spectra."""

    def work() -> object:
        return nwcal.calibrate(obs, method).spectra

    seconds = min(timeit.repeat(work, number=1, repeat=5))
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak


def more_sources(base: nwcal.Observation) -> nwcal.Observation:
    """`base`, with the sources of nine more simulations."""
    others = [nwcal.simulate(seed) for seed in range(1, 10)]
    return base.replace(
        *(s.replace(name=f"{name}-{i}") for i, obs in enumerate(others) for name, s in obs.items())
    )


def growth(base: nwcal.Observation, larger: nwcal.Observation, method: str) -> dict[str, Any]:
    """The larger observation's costs over the smaller's."""
    (seconds, peak), (more_seconds, more_peak) = cost(base, method), cost(larger, method)
    return {
        "method": method,
        "time ratio": more_seconds / seconds,
        "memory ratio": more_peak / peak,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nwcal.CalibrationWarning)
    base = nwcal.simulate()
    cases = {"channels": nwcal.simulate(channel_mhz=20 / 16384), "sources": more_sources(base)}
    rows = [
        {"ten times the": what} | growth(base, larger, method)
        for what, larger in cases.items()
        for method in ("chebyshev", "hot-load", "forward")
    ]
    print(Table(rows))
