"""The named benches: each is an instrument, some habits, and what nwcal owes its user there."""

from collections.abc import Callable
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from nwcal import Observation

from . import habits as h
from .habits import Habit
from .instruments import antenna, edges, reach
from .night import Night

WEEK = 7 * 86400.0


@dataclass(frozen=True)
class Recording:
    """A night of calibration, and perhaps a later one with only the antenna."""

    calibration: Observation
    later: Observation | None


@dataclass(frozen=True)
class Bench:
    """A choice of habits.

    Attributes:
        about: What is wrong with it, in a phrase.
        habits: Those of the night of calibration.
        later: Those of a later night, if the sky is to come from one.
        instrument: Makes the perfect night that the habits change.
        warnings: The codes of nwcal's warnings that would name the cause.
        untested: The key of the summary's `untested` that covers it, if the data cannot tell.
        sound: Nothing is wrong, so a warning is a false alarm.
        as_assumed: Its errors are those that nwcal assumes, so wide error bars are a fault too.
    """

    about: str
    habits: tuple[Habit, ...] = ()
    later: tuple[Habit, ...] | None = None
    instrument: Callable[[], Night] = reach
    warnings: tuple[str, ...] = ()
    untested: str | None = None
    sound: bool = False
    as_assumed: bool = False

    def simulate(self, seed: int, noise: float = 1.0) -> Recording:
        """One night, or pair of nights. `noise` multiplies the radiometer's noise."""
        calibration = _record(self.instrument(), self.habits, [seed, 0], noise)
        if self.later is None:
            return Recording(calibration, None)
        night = self.instrument()
        night.start += WEEK
        night.interleaved = True  # a night on the sky cycles quickly, as in REACH's HDF5 files
        night.scans.clear()
        night.add(antenna())
        return Recording(calibration, _record(night, self.later, [seed, 1], noise))


def _record(night: Night, habits: tuple[Habit, ...], seed: list[int], noise: float) -> Observation:
    """Each habit's random numbers follow from its name, so adding another does not change them."""
    for habit in habits:
        habit(night, np.random.default_rng([*seed, crc32(habit.__name__.encode())]))
    return night.record(np.random.default_rng(seed), noise)


BENCHES = {
    "clean": Bench("No errors but noise", sound=True),
    "default-errors": Bench(
        "Each probe, sweep and spectrum has its own errors, of the default sizes",
        (h.own_probes, h.own_sweep_errors, h.gain_jitter),
        as_assumed=True,
    ),
    "shared-probes": Bench(
        "One probe for the ambient sources and one for the hot load, each good to 0.3 K",
        (h.shared_probes,),
    ),
    "one-vna": Bench("One VNA calibration, with errors of the default sizes", (h.one_vna,)),
    "antenna-sweep": Bench("Those errors on the antenna's sweep alone", (h.antenna_sweep_error,)),
    "later-sound": Bench("A later night, with another gain", later=(h.other_gain,), sound=True),
    "later-warmer": Bench(
        "A later night, with the receiver 5 K warmer",
        later=(h.other_gain, h.warmer_receiver),
        warnings=("receiver-moved",),
    ),
    "hot-pair-sound": Bench("Two sound hot scans", (h.second_hot_scan,), sound=True),
    "hot-pair-short": Bench(
        "Two hot scans, one of them 3 K short",
        (h.second_hot_scan, h.one_hot_scan_short),
        warnings=("repeats-disagree",),
    ),
    "shared-echoes": Bench("The same echoes in every sweep", (h.shared_echoes,)),
    "own-echoes": Bench("Other echoes in each sweep", (h.own_echoes,)),
    "edges-clean": Bench("Four calibrators, and no errors but noise", instrument=edges),
    "edges-default-errors": Bench(
        "Four calibrators, with errors of the default sizes",
        (h.own_probes, h.own_sweep_errors),
        instrument=edges,
        as_assumed=True,
    ),
}
