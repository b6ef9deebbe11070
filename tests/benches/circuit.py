"""Noisy circuits, in voltages and currents.

A noise voltage is given as its mean square per hertz over 4 k, in K ohm: a resistor's is T R.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

CHANNEL_MHZ = 0.25
FREQ = np.arange(50 + CHANNEL_MHZ / 2, 130, CHANNEL_MHZ)
ACROSS_BAND = (FREQ - 90) / 40  # from -1 to 1
OMEGA = 2e6 * np.pi * FREQ  # rad/s
REFERENCE_OHM = 50.0
LIGHT_SPEED = 299_792_458.0  # m/s


def reflection(impedance: Complexes) -> Complexes:
    """What a perfect 50 ohm analyser reads for an impedance (ohm)."""
    return (impedance - REFERENCE_OHM) / (impedance + REFERENCE_OHM)


@dataclass(frozen=True)
class OnePort:
    """Thevenin's equivalent: an impedance (ohm) in series with a noise voltage (K ohm)."""

    impedance: Complexes
    noise: Floats

    @classmethod
    def thermal(cls, impedance: complex | Complexes, kelvin: float | Floats) -> "OnePort":
        """An impedance at one temperature, by Nyquist's law."""
        ohms = impedance * np.ones(FREQ.size, complex)
        return cls(ohms, kelvin * ohms.real)

    @property
    def kelvin(self) -> Floats:
        """The temperature at which this impedance would be as noisy."""
        return self.noise / self.impedance.real


@dataclass(frozen=True)
class Line:
    """A coaxial line, from the telegrapher's equations. Its loss is the skin effect's."""

    metres: float
    db_per_metre: float  # at 100 MHz
    ohms: float = REFERENCE_OHM
    speed: float = 0.8 * LIGHT_SPEED  # as in foamed polythene

    @property
    def series(self) -> Complexes:
        """The impedance in ohm per metre. The skin has as much reactance as resistance."""
        nepers = self.db_per_metre * np.log(10) / 20 * np.sqrt(FREQ / 100)
        return 2 * self.ohms * nepers * (1 + 1j) + 1j * OMEGA * self.ohms / self.speed

    @property
    def shunt(self) -> Complexes:
        """The admittance in siemens per metre."""
        return 1j * OMEGA / (self.ohms * self.speed)

    def chain(self) -> tuple[Complexes, Complexes, Complexes]:
        """A, B and C of its chain matrix; D equals A."""
        surge: Complexes = np.sqrt(self.series / self.shunt)
        angle: Complexes = surge * self.shunt * self.metres
        return np.cosh(angle), surge * np.sinh(angle), np.sinh(angle) / surge

    def after(self, far: OnePort, kelvin: float) -> OnePort:
        """What `far` looks like through this line, which is at `kelvin`.

        The line adds whatever noise would bring the whole to `kelvin`, if `far` were at it too.
        """
        a, b, c = self.chain()
        divider = a + c * far.impedance
        impedance = (a * far.impedance + b) / divider
        excess = (far.noise - kelvin * far.impedance.real) / np.abs(divider) ** 2
        return OnePort(impedance, kelvin * impedance.real + excess)

    def s_parameters(self) -> Complexes:
        """Its two-port sweep, with shape (channels, 2, 2)."""
        a, b, c = self.chain()
        b, c = b / REFERENCE_OHM, c * REFERENCE_OHM
        through = np.full(FREQ.size, 2)
        return np.moveaxis(np.array([[b - c, through], [through, b - c]]) / (2 * a + b + c), 2, 0)


@dataclass(frozen=True)
class Amplifier:
    """A quiet amplifier behind a noise voltage in series and a noise current in parallel."""

    impedance: Complexes  # of its input, in ohm
    voltage_noise: Floats  # K ohm
    current_noise: Floats  # K / ohm
    correlation: Complexes  # the mean of voltage times conjugate current, over their RMS values

    def power(self, source: OnePort, noisier: float = 1.0) -> Floats:
        """The mean square voltage at its input, scaled so that a matched source adds its kelvin.

        `noisier` multiplies the amplifier's own noise.
        """
        z = source.impedance
        cross = self.correlation * np.sqrt(self.voltage_noise * self.current_noise)
        own = self.voltage_noise + self.current_noise * np.abs(z) ** 2 + 2 * (cross * z.conj()).real
        divider = self.impedance / (self.impedance + z)
        return 4 / REFERENCE_OHM * np.abs(divider) ** 2 * (source.noise + noisier * own)
