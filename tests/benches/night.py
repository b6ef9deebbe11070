"""A night's scans, and what an observer records of them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from nwcal import Cable, Observation, Source

from .analyser import SweepError
from .circuit import CHANNEL_MHZ, FREQ, Amplifier, Complexes, Floats, Line, OnePort, reflection

ROOM_K = 300.0
DUSK = 1_772_388_000.0  # the Unix time at which the first night starts
MOMENTS = 180  # in each spectrum; when interleaved, 40 minutes are then 180 dwells of 13 s

# For each kelvin that the receiver warms. An amplifier's noise is about in proportion to its
# temperature, and a noise diode with no compensation loses some 0.013 dB.
AMPLIFIER_NOISE_PER_K = 0.003
NOISE_SOURCE_PER_K = -0.003

# Something that changes: its values, one row for each of the given times since the night began.
History = Callable[[Floats], Floats]
# A fault of the detector: from the source, load and noise spectra, as rows, to those it gives.
Distortion = Callable[[Floats], Floats]


def mean_of(histories: list[History], moments: Floats) -> float:
    """The sum of some histories, averaged over these moments."""
    return sum(float(np.mean(history(moments))) for history in histories)


@dataclass
class Scan:
    """One measurement of a termination, which may be behind lines."""

    name: str
    impedance: complex | Complexes
    kelvin: float | Floats = ROOM_K
    lines: list[tuple[Line, float]] = field(default_factory=list)  # with K; the far one first
    declares_line: bool = False  # whether the observer gives its only line as a `Cable`
    repeats: str | None = None
    moments: Floats = field(default_factory=lambda: np.empty((3, 0)))  # a row for each spectrum
    unrecorded_warmth: list[History] = field(default_factory=list)  # the termination's
    probe_error: float = 0.0
    line_probe_error: float = 0.0
    sweep_errors: list[SweepError] = field(default_factory=list)

    def one_port(self) -> OnePort:
        """What the receiver is connected to, while it takes the source's spectrum."""
        kelvin = self.kelvin + mean_of(self.unrecorded_warmth, self.moments[0])
        seen = OnePort.thermal(self.impedance, kelvin)
        for line, line_kelvin in self.lines:
            seen = line.after(seen, line_kelvin)
        return seen

    def cable(self) -> Cable | None:
        """The line that the observer declares."""
        if not self.declares_line:
            return None
        ((line, kelvin),) = self.lines
        return Cable(line.s_parameters(), kelvin + self.line_probe_error, FREQ)


@dataclass
class Receiver:
    """An amplifier that switches between the source, a load, and that load with added noise."""

    amplifier: Amplifier
    load_impedance: complex | Complexes
    load_kelvin: float
    added_kelvin: Floats  # by the noise source
    later_noise: float  # K, from the stages after the amplifier
    passband: Floats
    warmth: list[History] = field(default_factory=list)
    log_gain: list[History] = field(default_factory=list)  # rows of one value, or of channels
    distortions: list[Distortion] = field(default_factory=list)
    sweep_errors: list[SweepError] = field(default_factory=list)

    def inputs(self, scan: Scan) -> Floats:
        """The three spectra in K, as rows, before any gain."""
        warmth = [mean_of(self.warmth, moments) for moments in scan.moments]
        added = self.added_kelvin * (1 + NOISE_SOURCE_PER_K * warmth[2])
        ports = [
            scan.one_port(),
            OnePort.thermal(self.load_impedance, self.load_kelvin + warmth[1]),
            OnePort.thermal(self.load_impedance, self.load_kelvin + warmth[2] + added),
        ]
        noisier = [1 + AMPLIFIER_NOISE_PER_K * kelvin for kelvin in warmth]
        return np.array(list(map(self.amplifier.power, ports, noisier))) + self.later_noise

    def gain(self, moments: Floats) -> Floats:
        """The mean gain in each channel over these moments."""
        log_gain = np.zeros((moments.size, 1))
        for history in self.log_gain:
            log_gain = log_gain + history(moments).reshape(moments.size, -1)
        return self.passband * np.exp(log_gain).mean(axis=0)

    def spectra(self, scan: Scan) -> Floats:
        """The three spectra as rows, without radiometer noise."""
        powers = self.inputs(scan)
        for distort in self.distortions:
            powers = distort(powers)
        return powers * [self.gain(moments) for moments in scan.moments]


def swept(impedance: Complexes, errors: list[SweepError]) -> Complexes:
    """What the analyser reads."""
    sweep = reflection(impedance)
    for error in errors:
        sweep = error(sweep)
    return sweep


@dataclass
class Night:
    """A receiver and its scans. Habits change it, and then it is recorded."""

    receiver: Receiver
    scans: dict[str, Scan]
    seconds: float  # spent on each spectrum
    interleaved: bool
    start: float = DUSK
    only_q: bool = False  # whether the observer keeps the Dicke ratio, and not the three spectra

    def add(self, scan: Scan) -> None:
        """Measure this scan after the others."""
        begins = len(self.scans) * 3 * self.seconds
        moments = begins + np.arange(0.5, 3 * MOMENTS) * self.seconds / MOMENTS
        scan.moments = moments.reshape(-1, 3).T if self.interleaved else moments.reshape(3, -1)
        self.scans[scan.name] = scan

    def record(self, rng: Generator, noise: float = 1.0) -> Observation:
        """What the observer hands over. `noise` multiplies the radiometer's noise."""
        scatter = noise / np.sqrt(CHANNEL_MHZ * 1e6 * self.seconds)
        sources: dict[str, Source] = {}
        for name, scan in self.scans.items():
            powers = self.receiver.spectra(scan) * rng.normal(1, scatter, (3, FREQ.size))
            sources[name] = self._source(scan, powers)
        receiver = swept(self.receiver.amplifier.impedance, self.receiver.sweep_errors)
        return Observation(sources, receiver)

    def _source(self, scan: Scan, powers: Floats) -> Source:
        described = self.scans[scan.repeats or scan.name]  # a repeat shares its sweep and probe
        source, load, noise = powers
        spectra = {"p_source": source, "p_load": load, "p_noise": noise}
        if self.only_q:
            spectra = {"q": (source - load) / (noise - load)}
        times = self.start + scan.moments.mean(axis=1)
        return Source(
            scan.name,
            FREQ,
            swept(described.one_port().impedance, described.sweep_errors),
            None if scan.name == "ant" else described.kelvin + described.probe_error,
            cable=described.cable(),
            repeats=scan.repeats,
            time=times[0],
            times=None if self.interleaved else times,
            interleaved=self.interleaved,
            **spectra,
        )
