"""Run nwcal on the second simulator's benches, and compare what it says with the truth."""

import json
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from benches import BENCHES, Bench
from benches.sky import CENTRE_MHZ, DEPTH_K, SKY, WIDTH_MHZ

import nwcal
from nwcal.report.applied import write_applied

LARGEST_PULL = 1.4  # RMS; above it the error bars are too small
SMALLEST_PULL = 0.6  # below it they are too wide, if the errors are those that nwcal assumes
SHARE_WARNED = 0.9
SHARE_GOOD = 0.95


def rms(values: Iterable[float]) -> float:
    """The root mean square; NaN if there are no values."""
    squares = np.square(list(values))
    return float(np.sqrt(squares.mean())) if squares.size else np.nan


@dataclass(frozen=True)
class Outcome:
    """One night. Errors are in K; the sky's are RMS values over its bins."""

    sky_pull: float
    sky_error: float
    sky_stated: float
    depth_error: float | None  # None if nwcal gave no depth
    depth_stated: float | None
    verdict: str
    codes: frozenset[str]
    untested: frozenset[str]


def applied_summary(solution: nwcal.Solution, later: nwcal.Observation) -> dict[str, Any]:
    """The applied.json that `nwcal apply` writes for a later night."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "applied"
        write_applied(out, solution, later)
        return json.loads((out / "applied.json").read_text("utf-8"))


def run_night(name: str, seed: int) -> Outcome:
    """Simulate one night of a bench, and calibrate it with nwcal's defaults."""
    night = BENCHES[name].simulate(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nwcal.CalibrationWarning)
        solution = nwcal.calibrate(night.calibration)
        sky = solution.apply((night.later or night.calibration)["ant"])
        summary = applied_summary(solution, night.later) if night.later else solution.summary()
    fit = sky.fit(nwcal.Trough(CENTRE_MHZ, WIDTH_MHZ))
    error, stated = sky.binned(sky.temperature - SKY)[1], sky.binned_error()
    kept = np.isfinite(error)
    codes = {notice["code"] for notice in summary["notices"]}
    return Outcome(
        sky_pull=rms(error[kept] / stated[kept]),
        sky_error=rms(error[kept]),
        sky_stated=rms(stated[kept]),
        depth_error=None if fit.depth is None else fit.depth - DEPTH_K,
        depth_stated=fit.error,
        verdict=summary["verdict"],
        codes=frozenset(codes | {notice.code for notice in solution.notices}),
        untested=frozenset(summary.get("untested", ())),
    )


@dataclass(frozen=True)
class Score:
    """A bench's nights together."""

    bench: Bench
    nights: list[Outcome]

    @property
    def with_depth(self) -> list[Outcome]:
        return [night for night in self.nights if night.depth_error is not None]

    @property
    def sky_pull(self) -> float:
        return rms(night.sky_pull for night in self.nights)

    @property
    def depth_pull(self) -> float:
        """NaN if no night gave a depth."""
        return rms(night.depth_error / night.depth_stated for night in self.with_depth)

    @property
    def share_good(self) -> float:
        return float(np.mean([night.verdict == "good" for night in self.nights]))

    @property
    def share_named(self) -> float:
        """The share of nights with a warning that names the bench's cause."""
        return float(np.mean([not n.codes.isdisjoint(self.bench.warnings) for n in self.nights]))

    @property
    def codes(self) -> Counter[str]:
        return Counter(code for night in self.nights for code in sorted(night.codes))

    def passes_by(self) -> str | None:
        """How nwcal keeps faith with its user here: `errors`, `warning`, `untested`, or None."""
        pulls = [self.sky_pull, self.depth_pull] if self.with_depth else [self.sky_pull]
        if self.bench.sound and self.share_good < SHARE_GOOD:
            return None
        if self.bench.as_assumed and min(pulls) <= SMALLEST_PULL:
            return None
        if max(pulls) < LARGEST_PULL:
            return "errors"
        if self.share_named >= SHARE_WARNED:
            return "warning"
        if all(self.bench.untested in night.untested for night in self.nights):
            return "untested"
        return None


def score(name: str, seeds: Iterable[int]) -> Score:
    """Run these nights of a bench, one after another."""
    return Score(BENCHES[name], [run_night(name, seed) for seed in seeds])
