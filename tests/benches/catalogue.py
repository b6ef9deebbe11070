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
GAIN_WARNINGS = ("gain-unsteady", "gain-jump", "gain-extrapolated")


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
    "imperfect-kit": Bench("One VNA calibration, from imperfect standards", (h.imperfect_kit,)),
    "ordinary-vna": Bench(
        "Every sweep is off in phase by the same half a degree",
        (h.ordinary_vna,),
        warnings=("implausible-error",),
    ),
    "trace-noise": Bench(
        "Noise on each point of each sweep", (h.trace_noise,), warnings=("noisy-sweep",)
    ),
    "receiver-plane": Bench("The receiver is swept 3 mm from its input", (h.receiver_plane,)),
    "cable-temperatures": Bench(
        "The long cables are 2 K from their terminations",
        (h.cables_at_other_temperatures,),
        warnings=("implausible-error",),
    ),
    "slow-hot-load": Bench(
        "The hot load is still warming in the first of its two scans",
        (h.second_hot_scan, h.slow_hot_load),
        warnings=("repeats-disagree",),
    ),
    "slow-hot-load-once": Bench(
        "The hot load is still warming in its only scan", (h.slow_hot_load,), untested="hot_load"
    ),
    "flicker": Bench("The gain has 1/f noise", (h.flicker,), warnings=GAIN_WARNINGS),
    "transients": Bench(
        "The gain dips after each change of source",
        (h.switching_transient,),
        warnings=GAIN_WARNINGS,
    ),
    "warming-back-end": Bench(
        "The gain falls by 2% through the night", (h.warming_back_end,), warnings=GAIN_WARNINGS
    ),
    "warming-receiver": Bench(
        "The whole receiver warms by 3 K through the night",
        (h.warming_receiver,),
        warnings=("receiver-moved",),
    ),
    "later-warmer-q": Bench(
        "A later night with only Q, and the receiver 5 K warmer",
        later=(h.warmer_receiver, h.only_q),
        untested="receiver_change",
    ),
    "leakage": Bench("The switches have 60 dB of isolation", (h.leakage,)),
    "heavy-leakage": Bench("The switches have 40 dB of isolation", (h.heavy_leakage,)),
    "compression": Bench(
        "The whole band's power compresses the gain by 1%", (h.compression,), untested="linearity"
    ),
    "channel-compression": Bench(
        "Each channel's power compresses its gain, by up to 1%",
        (h.channel_compression,),
        untested="linearity",
    ),
    "undeclared-loss": Bench(
        "0.1 dB of undeclared line on the antenna", (h.undeclared_loss,), untested="undeclared_loss"
    ),
    "changing-beam": Bench(
        "The beam makes the sky ripple by 0.05%", (h.changing_beam,), untested="changing_beam"
    ),
    "fm-stations": Bench("Ten channels of the sky hold interference", (h.fm_stations,)),
    "everyday": Bench(
        "Shared probes, one VNA, echoes, 1/f noise, transients and a falling gain, all together",
        (
            h.shared_probes,
            h.one_vna,
            h.own_echoes,
            h.flicker,
            h.switching_transient,
            h.warming_back_end,
        ),
    ),
    "edges-clean": Bench("Four calibrators, and no errors but noise", instrument=edges),
    "edges-default-errors": Bench(
        "Four calibrators, with errors of the default sizes",
        (h.own_probes, h.own_sweep_errors),
        instrument=edges,
        as_assumed=True,
    ),
    "edges-shared": Bench(
        "Four calibrators, with shared probes, one VNA and 1/f noise",
        (h.shared_probes, h.one_vna, h.flicker),
        instrument=edges,
    ),
    "edges-echoes": Bench(
        "Four calibrators, with other echoes in each sweep", (h.own_echoes,), instrument=edges
    ),
    "edges-slow-switch": Bench(
        "Four calibrators, and each spectrum holds 0.08% of the one before",
        (h.slow_switch,),
        instrument=edges,
        untested="linearity",  # it bends Q just as a nonlinear detector would
    ),
}
