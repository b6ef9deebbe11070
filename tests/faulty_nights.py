"""Mock nights with the slips of a real bench, to test the search for bad scans.

Each night has drift and faulty thermometers and sweeps, and the hot load is measured twice. A fault
then changes what was measured and leaves the description alone, as it would on a bench. The sizes
span what LEDA's bad scans show.
"""

from collections.abc import Callable, Sequence

import numpy as np

from nwcal.core.observation import Observation
from nwcal.core.source import POWERS, Source
from nwcal.mock import CALIBRATORS, simulate
from nwcal.model import predicted_q

_CHANNEL_MHZ = 0.25
_SECOND_HOT = "c2r69"  # the hot load is measured again in this source's place
_AT_ROOM = tuple(name for name in CALIBRATORS if name not in ("hot", _SECOND_HOT))


def _powers(source: Source) -> list[np.ndarray]:
    return list(source.powers or ())


def _showing(obs: Observation, scan: str, thing: str) -> Source:
    """A scan, as it would have been with another source connected."""
    exact = simulate(channel_mhz=_CHANNEL_MHZ, noise=0)
    was = exact[obs[scan].repeats or scan]
    ratio = _powers(exact[thing])[0] / _powers(was)[0]
    return obs[scan].replace(p_source=_powers(obs[scan])[0] * ratio)


def sound_night(seed: int) -> Observation:
    """A night with ordinary errors, and a second scan of the hot load called `hot2`."""
    errors = {"drift": 0.02, "thermometer_error": 0.3, "s11_error": 1e-3}
    obs = simulate(seed, channel_mhz=_CHANNEL_MHZ, **errors)
    scan = _showing(obs, _SECOND_HOT, "hot")
    measured = dict(zip(POWERS, _powers(scan)), times=scan.times, time=scan.time)
    again = obs["hot"].replace(name="hot2", repeats="hot", **measured)
    return obs.replace(sources=[*(s for s in obs.values() if s.name != _SECOND_HOT), again])


# A fault takes the night, two sound sources and a generator, and returns the scans that it spoils.
Fault = Callable[[Observation, str, str, "np.random.Generator"], list[Source]]


def _gain_step(obs: Observation, name: str, _: str, rng: "np.random.Generator") -> list[Source]:
    """The gain is 5 to 30% lower for the source's spectrum than for its references."""
    return [obs[name].replace(p_source=_powers(obs[name])[0] * rng.uniform(0.7, 0.95))]


def _seen_as(obs: Observation, name: str, gamma: np.ndarray, kelvin: np.ndarray) -> Source:
    """A scan, as if the receiver had seen this reflection and this temperature (K)."""
    source, receiver = obs[name], (obs.receiver, obs.truth.parameters)
    before = predicted_q(source.temperature, source.s11, *receiver)
    change = predicted_q(kelvin, gamma, *receiver) - before
    p_source, p_load, p_noise = _powers(source)
    return source.replace(p_source=p_source + change * (p_noise - p_load))


def _absorbs(obs: Observation, name: str, _: str, rng: "np.random.Generator") -> list[Source]:
    """A matched contact that absorbs 5 to 30% of the power each way, and emits as the room does."""
    source, passed = obs[name], rng.uniform(0.7, 0.95)
    kelvin = passed * source.temperature + (1 - passed) * obs["cold"].temperature
    return [_seen_as(obs, name, passed * source.s11, kelvin)]


def _reflects(obs: Observation, name: str, _: str, rng: "np.random.Generator") -> list[Source]:
    """A contact of 10 to 50 ohms in series, which is as warm as the source."""
    source = obs[name]
    z = (1 + source.s11) / (1 - source.s11) + rng.uniform(10, 50) / 50
    return [_seen_as(obs, name, (z - 1) / (z + 1), source.temperature)]


def _left_off(obs: Observation, _: str, __: str, rng: "np.random.Generator") -> list[Source]:
    return [_showing(obs, str(rng.choice(["hot", "hot2"])), "cold")]


def _wrong(obs: Observation, name: str, other: str, _: "np.random.Generator") -> list[Source]:
    return [_showing(obs, name, other)]


def _stuck(obs: Observation, name: str, _: str, rng: "np.random.Generator") -> list[Source]:
    stuck_on = _powers(obs[name])[rng.integers(3)]
    return [
        obs[name].replace(**{key: stuck_on * rng.normal(1, 1e-4, stuck_on.size) for key in POWERS})
    ]


def _swapped(obs: Observation, name: str, other: str, _: "np.random.Generator") -> list[Source]:
    return [_showing(obs, name, other), _showing(obs, other, name)]


# Each fault, and the words that name its cause.
FAULTS: dict[str, tuple[Fault, str]] = {
    "gain step": (_gain_step, "gain step"),
    "connector, lossy": (_absorbs, "loose connector"),
    "connector, reflecting": (_reflects, "loose connector"),
    "diode off": (_left_off, "left off"),
    "wrong termination": (_wrong, "wrong termination"),
    "stuck switch": (_stuck, "stuck switch"),
    "swapped pair": (_swapped, "exchanging the two would fit"),
}


def faulty_night(seed: int, faults: Sequence[str]) -> tuple[Observation, dict[str, str]]:
    """A `sound_night` with these `FAULTS`, and the words for each spoilt scan's cause."""
    obs, rng = sound_night(seed), np.random.default_rng([seed, len(faults)])
    causes: dict[str, str] = {}
    victims = iter(rng.permutation(_AT_ROOM).tolist())
    for fault, words in map(FAULTS.__getitem__, faults):
        spoilt = fault(obs, next(victims), next(victims), rng)
        obs, causes = obs.replace(*spoilt), causes | {source.name: words for source in spoilt}
    return obs, causes
