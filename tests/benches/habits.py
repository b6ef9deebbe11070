"""The ways in which a real bench departs from a perfect one.

A habit changes a `Night`, and draws what it needs from its own random numbers. Each size comes
from the reasoning beside it, and none from how nwcal responds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from . import analyser
from .circuit import ACROSS_BAND, Floats
from .night import History, Night

Habit = Callable[[Night, Generator], None]

PROBE_K = 0.3  # a class B platinum thermometer's tolerance, and nwcal's default


def _steady(value: float | Floats) -> History:
    return lambda moments: np.tile(value, (moments.size, 1))


# Thermometers and temperatures


def own_probes(night: Night, rng: Generator) -> None:
    """Every termination and declared cable has a thermometer of its own."""
    for scan in night.scans.values():
        scan.probe_error, scan.line_probe_error = rng.normal(0, PROBE_K, 2)


def shared_probes(night: Night, rng: Generator) -> None:
    """One thermometer serves the hot load, and one serves everything else."""
    ambient, hot = rng.normal(0, PROBE_K, 2)
    for scan in night.scans.values():
        scan.probe_error = hot if scan.name == "hot" else ambient
        scan.line_probe_error = ambient


def second_hot_scan(night: Night, rng: Generator) -> None:
    """The hot load is measured again at the end."""
    night.add(replace(night.scans["hot"], name="hot2", repeats="hot", unrecorded_warmth=[]))


def one_hot_scan_short(night: Night, rng: Generator) -> None:
    """In one of the two hot scans, the load is 3 K cooler than was recorded."""
    night.scans[rng.choice(["hot", "hot2"])].unrecorded_warmth.append(_steady(-3.0))


# Sweeps


def _on_every_sweep(night: Night, draw: Callable[[], analyser.SweepError]) -> None:
    for scan in night.scans.values():
        scan.sweep_errors.append(draw())
    night.receiver.sweep_errors.append(draw())


def _share(night: Night, error: analyser.SweepError) -> None:
    _on_every_sweep(night, lambda: error)


def own_sweep_errors(night: Night, rng: Generator) -> None:
    """Every sweep, and the receiver's, has errors of its own at nwcal's default sizes."""
    for scan in night.scans.values():
        scan.sweep_errors.append(analyser.default_error(rng))
    night.receiver.sweep_errors.append(analyser.ErrorBox(analyser.complex_normal(rng, 1e-3)))


def one_vna(night: Night, rng: Generator) -> None:
    """One calibration, with errors of the default sizes, serves every sweep."""
    _share(night, analyser.default_error(rng))


def antenna_sweep_error(night: Night, rng: Generator) -> None:
    """Only the antenna's sweep has those errors, as when it is made in the field."""
    night.scans["ant"].sweep_errors.append(analyser.default_error(rng))


def _echo_size(rng: Generator) -> float:
    """From -80 dB, which good connectors repeat to, to -60 dB, for a lead that has been bent."""
    return 10 ** rng.uniform(-4, -3)


def shared_echoes(night: Night, rng: Generator) -> None:
    """The test lead changed after its calibration, and then stayed put."""
    _share(night, analyser.echoes(rng, _echo_size(rng)))


def own_echoes(night: Night, rng: Generator) -> None:
    """Each sweep goes by a path of its own, with other echoes of about one size."""
    size = _echo_size(rng)
    _on_every_sweep(night, lambda: analyser.echoes(rng, size))


# The receiver's gain and temperature


def gain_jitter(night: Night, rng: Generator) -> None:
    """The gains of any two spectra in turn differ by nwcal's default, which is 1e-4 RMS."""
    steps = rng.normal(0, 1e-4 / np.sqrt(2), 3 * len(night.scans))
    night.receiver.log_gain.append(lambda moments: steps[(moments // night.seconds).astype(int)])


def other_gain(night: Night, rng: Generator) -> None:
    """The back end was set up afresh, with a gain and a slope that differ by tenths of a dB."""
    level, slope = rng.normal(0, [0.1, 0.03])
    night.receiver.log_gain.append(_steady(level + slope * ACROSS_BAND))


def warmer_receiver(night: Night, rng: Generator) -> None:
    """The receiver is 5 K warmer: its noise is 1.5% up, and its noise source 1.5% down."""
    night.receiver.warmth.append(_steady(5.0))
