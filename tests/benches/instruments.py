"""A REACH-like and an EDGES-like night, on which nothing is wrong."""

import numpy as np

from .circuit import ACROSS_BAND, FREQ, OMEGA, Amplifier, Line, OnePort
from .night import ROOM_K, Night, Receiver, Scan
from .sky import SKY

OPEN = 1 / (1e-7 + 1j * OMEGA * 50e-15)  # a connector's fringing capacitance
SHORT = 0.01 + 1j * OMEGA * 50e-12
# No cable is exactly 50 ohm. The long ones are low-loss coax, and the short one is semi-rigid.
TWO_METRES = Line(2.0, 0.12, ohms=49.6)
TEN_METRES = Line(10.0, 0.09, ohms=50.3)
HOT_LINE = Line(0.1, 0.4, ohms=49.8)


def resistor(name: str, ohms: float, line: Line | None = None) -> Scan:
    """A resistor with 0.5 nH of lead, at room temperature like any cable in front of it."""
    return Scan(name, ohms + 0.5e-9j * OMEGA, lines=[(line, ROOM_K)] if line else [])


def hot_load(kelvin: float) -> Scan:
    """A heated load, behind a short cable that it warms a little and that is declared."""
    return Scan("hot", 50.6 + 0.5e-9j * OMEGA, kelvin, [(HOT_LINE, ROOM_K + 10)], True)


def antenna() -> Scan:
    """A fat dipole that resonates at 85 MHz, behind a metre of lossless feed."""
    tuning = FREQ / 85
    dipole = 80 * tuning + 55j * (tuning - 1 / tuning)
    return Scan("ant", dipole, SKY, [(Line(1.0, 0.0), ROOM_K)])


def receiver(input_ohms: float, added_kelvin: float) -> Receiver:
    """A receiver that adds some 300 K, and whose input is behind 15 cm of track and switch."""
    transistor = OnePort.thermal(1 / (1 / input_ohms + 1j * OMEGA * 1.5e-12), 0.0)
    amplifier = Amplifier(
        impedance=Line(0.15, 0.0).after(transistor, 0.0).impedance,
        voltage_noise=7000 * (1 + 0.05 * ACROSS_BAND),
        current_noise=2.2 * (1 + 0.1 * ACROSS_BAND + 0.02 * ACROSS_BAND**2),
        correlation=0.2 * np.exp(1j * (0.8 + 0.4 * ACROSS_BAND)),
    )
    return Receiver(
        amplifier,
        load_impedance=50.2 + 0.3e-9j * OMEGA,
        load_kelvin=ROOM_K + 3,
        added_kelvin=added_kelvin * (1 - 0.04 * ACROSS_BAND + 0.01 * ACROSS_BAND**2),
        later_noise=15.0,
        passband=1e14 * (1 - 0.2 * ACROSS_BAND + 0.03 * np.sin(FREQ / 3)),
    )


def _in_turn(night: Night, scans: list[Scan]) -> Night:
    for scan in scans:
        night.add(scan)
    return night


def reach() -> Night:
    """Twelve known sources and an antenna, with ten minutes on each spectrum in turn.

    The real night of November 2023 has that timing, and so this noise. There too the noise source
    about doubles the load's power. As docs/your-receiver.md advises, the hot load is not first.
    """
    scans = [
        resistor("cold", 50.1),
        resistor("c10r10", 10, TEN_METRES),
        resistor("c2r36", 36, TWO_METRES),
        resistor("c10r250", 250, TEN_METRES),
        hot_load(370.0),
        resistor("c2r69", 69, TWO_METRES),
        Scan("c10open", OPEN, lines=[(TEN_METRES, ROOM_K)]),
        resistor("c2r27", 27, TWO_METRES),
        Scan("c10short", SHORT, lines=[(TEN_METRES, ROOM_K)]),
        antenna(),
        resistor("c2r91", 91, TWO_METRES),
        resistor("r25", 25),
        resistor("r100", 100),
    ]
    return _in_turn(Night(receiver(58.0, 700.0), {}, 600.0, interleaved=False), scans)


def edges() -> Night:
    """Four calibrators and an antenna, each for two hours of quick switching."""
    scans = [
        resistor("ambient", 50.1),
        hot_load(400.0),
        Scan("open", OPEN, lines=[(TEN_METRES, ROOM_K)]),
        Scan("short", SHORT, lines=[(TEN_METRES, ROOM_K)]),
        antenna(),
    ]
    return _in_turn(Night(receiver(53.0, 1000.0), {}, 2400.0, interleaved=True), scans)
