"""The ways in which a real bench departs from a perfect one.

A habit changes a `Night`, and draws what it needs from its own random numbers. Each size comes
from the reasoning beside it, and none from how nwcal responds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from . import analyser
from .circuit import ACROSS_BAND, FREQ, Floats, Line
from .night import ROOM_K, History, Night

Habit = Callable[[Night, Generator], None]

PROBE_K = 0.3  # a class B platinum thermometer's tolerance, and nwcal's default
GAIN_PER_K = -0.007  # three amplifiers, which each lose 0.01 dB for a kelvin
HOUR = 3600.0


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


def slow_hot_load(night: Night, rng: Generator) -> None:
    """The heater is switched on as the night begins, and its set point is what is recorded.

    An insulated brass block of 100 g holds 40 J/K and loses heat through 30 to 60 K/W. So its time
    constant is 20 to 40 minutes.
    """
    lag = 40 * rng.uniform(30, 60)
    rise = night.scans["hot"].kelvin - ROOM_K
    for scan in night.scans.values():
        if "hot" in (scan.name, scan.repeats):
            scan.unrecorded_warmth.append(lambda moments: -rise * np.exp(-moments / lag))


def cables_at_other_temperatures(night: Night, rng: Generator) -> None:
    """Each coil of cable is some 2 K from its terminations, and nobody says so.

    On REACH's night of November 2023, the ambient sources were that far apart.
    """
    by_line: dict[Line, float] = {}
    for scan in night.scans.values():
        if not scan.declares_line:
            scan.lines = [
                (line, kelvin + by_line.setdefault(line, rng.normal(0, 2)))
                for line, kelvin in scan.lines
            ]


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


def imperfect_kit(night: Night, rng: Generator) -> None:
    """One calibration, from standards that are taken for ideal, serves every sweep."""
    _share(night, analyser.imperfect_kit(rng))


def ordinary_vna(night: Night, rng: Generator) -> None:
    """Every sweep is off by some 0.5 degrees, which is nine times nwcal's default.

    The abstract of arXiv:2405.17742 gives 0.15 to 0.78 degrees as typical.
    """
    _share(night, analyser.ErrorBox(tracking=np.exp(1j * np.radians(rng.normal(0, 0.5)))))


def trace_noise(night: Night, rng: Generator) -> None:
    """Each point of a sweep has noise at -80 dB.

    The receiver's has ten times more, since it is swept with 20 dB less power to keep it linear.
    """

    def noisy(size: float) -> analyser.SweepError:
        real, imaginary = rng.normal(0, size / np.sqrt(2), (2, FREQ.size))
        return analyser.ErrorBox(real + 1j * imaginary)

    for scan in night.scans.values():
        scan.sweep_errors.append(noisy(1e-4))
    night.receiver.sweep_errors.append(noisy(1e-3))


def receiver_plane(night: Night, rng: Generator) -> None:
    """The receiver is swept through another arm of a switch, which differs by some 3 mm."""
    there_and_back = rng.normal(0, 0.03)  # ns
    night.receiver.sweep_errors.append(analyser.ErrorBox(tracking=analyser.delayed(there_and_back)))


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


def _warm_up(rng: Generator) -> History:
    """A closed box of electronics ends 2 to 4 K warmer, with a time constant of 1 to 3 hours."""
    rise = rng.uniform(2, 4)
    lag = rng.uniform(1, 3) * HOUR
    return lambda moments: -rise * np.expm1(-moments / lag)


def warming_back_end(night: Night, rng: Generator) -> None:
    """The later amplifiers warm through the night, so only the gain changes, by about 2%."""
    warmth = _warm_up(rng)
    night.receiver.log_gain.append(lambda moments: GAIN_PER_K * warmth(moments))


def warming_receiver(night: Night, rng: Generator) -> None:
    """The whole receiver warms through the night: its gain, its noise and its references."""
    warmth = _warm_up(rng)
    night.receiver.warmth.append(warmth)
    night.receiver.log_gain.append(lambda moments: GAIN_PER_K * warmth(moments))


def flicker(night: Night, rng: Generator) -> None:
    """The gain has 1/f noise, on time scales from a minute to a day.

    In each e-fold of time scale it moves by as much as 0.05 K of the amplifiers' temperature would
    move it, and its slope across the band moves by a tenth of that.
    """
    per_e_fold = 0.05 * abs(GAIN_PER_K)
    e_folds = np.log(24 * 60)
    count = 100  # of sinusoids
    rates = 2 * np.pi / (60 * np.exp(rng.uniform(0, e_folds, count)))
    phases = rng.uniform(0, 2 * np.pi, count)
    level, slope = rng.normal(0, per_e_fold * np.sqrt(2 * e_folds / count), (2, count, 1))
    shapes = level + 0.1 * slope * ACROSS_BAND
    night.receiver.log_gain.append(lambda t: np.cos(np.outer(t, rates) + phases) @ shapes)


# The switches and the detector


def switching_transient(night: Night, rng: Generator) -> None:
    """The relay that picks a source warms the amplifiers, and the warmth fades in a minute.

    It is up to 0.4 K, by how near that relay is. The source's own spectrum always comes next.
    """
    kelvin = rng.uniform(0, 0.4, len(night.scans))

    def log_gain(moments: Floats) -> Floats:
        scan, since = np.divmod(moments, 3 * night.seconds)
        return GAIN_PER_K * kelvin[scan.astype(int)] * np.exp(-since / 60)

    night.receiver.log_gain.append(log_gain)


def slow_switch(night: Night, rng: Generator) -> None:
    """For the first 10 ms of each 13 s, the relay is still on the state before."""
    late = 0.01 / 13
    night.receiver.distortions.append(lambda p: (1 - late) * p + late * np.roll(p, 1, axis=0))


def _leak(night: Night, isolation_db: float) -> None:
    """Both switches leak through a stray capacitance, with this isolation at 100 MHz.

    The antenna leaks into each calibrator, and the chosen source into the two references.
    """
    leak = 10 ** (-isolation_db / 10) * (FREQ / 100) ** 2
    antenna = night.receiver.inputs(night.scans["ant"])[0]

    def leaky(powers: Floats) -> Floats:
        return powers + leak * (np.array([antenna, powers[0], powers[0]]) - powers)

    night.receiver.distortions.append(leaky)


def leakage(night: Night, rng: Generator) -> None:
    """The switches isolate by 60 dB, like a good semiconductor switch or a poor relay."""
    _leak(night, 60)


def heavy_leakage(night: Night, rng: Generator) -> None:
    """The switches isolate by 40 dB, like one open transistor with 0.15 pF across it."""
    _leak(night, 40)


def compression(night: Night, rng: Generator) -> None:
    """The gain falls with the power in the whole band, by 1% on the antenna.

    An amplifier does that 13 dB below its 1 dB compression point.
    """
    full = night.receiver.inputs(night.scans["ant"])[0].mean()
    night.receiver.distortions.append(lambda p: p * (1 - 0.01 * p.mean(axis=1)[:, None] / full))


def channel_compression(night: Night, rng: Generator) -> None:
    """Each channel's own power lowers its gain, by 1% in the antenna's brightest.

    A spectrometer does that if it rounds and clips each channel to a few bits.
    """
    full = night.receiver.inputs(night.scans["ant"])[0].max()
    night.receiver.distortions.append(lambda powers: powers * (1 - 0.01 * powers / full))


def only_q(night: Night, rng: Generator) -> None:
    """The observer keeps the Dicke ratio alone, as EDGES's averaged files do."""
    night.only_q = True


# The antenna


def undeclared_loss(night: Night, rng: Generator) -> None:
    """A balun and its connectors lose 0.1 dB at 100 MHz, and nobody says so."""
    night.scans["ant"].lines.append((Line(0.25, 0.4), ROOM_K))


def changing_beam(night: Night, rng: Generator) -> None:
    """The beam changes with frequency, so that the sky seems to ripple by 0.05%.

    The edge of a ground plane, 5 to 15 m away, moves about 0.1% of the beam between parts of the
    sky that differ in brightness by half.
    """
    echo = analyser.delayed(rng.uniform(17, 50)) * np.exp(2j * np.pi * rng.uniform())
    night.scans["ant"].kelvin = night.scans["ant"].kelvin * (1 + 5e-4 * echo.real)


def fm_stations(night: Night, rng: Generator) -> None:
    """Ten channels of the FM band hold distant stations, from under the noise to far above it."""
    stations = np.zeros(FREQ.size)
    channels = rng.choice(np.flatnonzero((FREQ > 88) & (FREQ < 108)), 10, replace=False)
    stations[channels] = 10 ** rng.uniform(-1, 2, channels.size)
    night.scans["ant"].kelvin = night.scans["ant"].kelvin + stations
