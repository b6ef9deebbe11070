"""What a vector network analyser (VNA) gets wrong. Each error maps a true sweep to a read one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .circuit import ACROSS_BAND, FREQ, REFERENCE_OHM, Complexes, reflection

SweepError = Callable[[Complexes], Complexes]


def delayed(nanoseconds: float) -> Complexes:
    """The phase factor of a delay."""
    return np.exp(-2e-3j * np.pi * FREQ * nanoseconds)


def complex_normal(rng: Generator, size: float) -> complex:
    """A number whose real and imaginary parts each have the standard deviation `size`."""
    return complex(*rng.normal(0, size, 2))


@dataclass(frozen=True)
class ErrorBox:
    """The three terms that a one-port has of the usual twelve."""

    directivity: complex | Complexes = 0
    match: complex | Complexes = 0
    tracking: complex | Complexes = 1

    def __call__(self, true: Complexes) -> Complexes:
        return self.directivity + self.tracking * true / (1 - self.match * true)

    def remove(self, read: Complexes) -> Complexes:
        """The reflection that would be read as `read`."""
        beyond = read - self.directivity
        return beyond / (self.tracking + self.match * beyond)

    @classmethod
    def solved(cls, assumed: list[Complexes], read: list[Complexes]) -> "ErrorBox":
        """The terms that take three standards' assumed reflections to their readings."""
        g, m = np.transpose(assumed), np.transpose(read)
        columns = np.stack([np.ones_like(g), g * m, g], axis=-1)
        directivity, match, rest = np.linalg.solve(columns, m[..., None])[..., 0].T
        return cls(directivity, match, rest + directivity * match)


# An analyser before calibration, with a metre of test lead.
UNCALIBRATED = ErrorBox(0.03 * delayed(1), 0.08 * delayed(9), 0.9 * delayed(10))


def calibrated_with(standards: list[Complexes]) -> SweepError:
    """The error left by taking these reflections for an ideal open, short and load."""
    ideal = [np.full(FREQ.size, value, complex) for value in (1, -1, 0)]
    found = ErrorBox.solved(ideal, [UNCALIBRATED(standard) for standard in standards])
    return lambda true: found.remove(UNCALIBRATED(true))


def imperfect_kit(rng: Generator) -> SweepError:
    """A calibration from standards that are not quite as their maker describes them.

    A 0.1% load is off by 0.05 ohm, and by 20 pH of lead. The open's and the short's offsets are
    each off by 0.3 mm, or 2 ps there and back, and by 0.005 dB of loss.
    """
    ends = [
        sign * delayed(rng.normal(0, 2e-3)) * 10 ** (rng.normal(0, 0.005) / 20) for sign in (1, -1)
    ]
    load = rng.normal(REFERENCE_OHM, 0.05) + 2e6j * np.pi * FREQ * rng.normal(0, 20e-12)
    return calibrated_with([*ends, reflection(np.asarray(load, complex))])


def default_error(rng: Generator) -> SweepError:
    """One draw of every error of a sweep that docs/formats.md lists, at its default size."""
    scale_and_phase = np.exp(complex_normal(rng, 1e-3))
    tracking = scale_and_phase * delayed(rng.normal(0, 3e-3))
    half_cycles = (1, 2, 3, 4)  # the smooth wiggles, which together have the default size
    wiggles = sum(
        complex_normal(rng, 1e-4) * np.cos(n * np.pi * (ACROSS_BAND + 1) / 2) for n in half_cycles
    ) * np.sqrt(2 / len(half_cycles))
    return ErrorBox(complex_normal(rng, 3e-4) + wiggles, complex_normal(rng, 3e-4), tracking)


def echoes(rng: Generator, size: float) -> SweepError:
    """A residual directivity and match of RMS `size`, each from three connectors.

    Their delays are up to 20 ns, which is there and back along 2 m of lead.
    """

    def three_echoes() -> Complexes:
        each = size / np.sqrt(6)  # three echoes, with two parts each
        echo = [complex_normal(rng, each) * delayed(ns) for ns in rng.uniform(0, 20, 3)]
        return np.sum(echo, axis=0)

    return ErrorBox(three_echoes(), three_echoes())
