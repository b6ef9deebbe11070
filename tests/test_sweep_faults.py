"""No spline is drawn through a gap, a spike or a jump, and none is seen in a good sweep."""

import numpy as np
import pytest

import nwcal
from nwcal.core.sweep import Sweep
from nwcal.io.contents import read_reflection
from nwcal.io.decode.text import Files

POINTS = np.linspace(50, 130, 161)
FAULTS = {
    "gap": lambda s: (POINTS[(kept := (POINTS <= 88) | (POINTS >= 108))], s[kept]),
    "spike": lambda s: (POINTS, s + 0.02 * np.isin(POINTS, [70, 110])),
    "displaced stretch": lambda s: (POINTS, np.where((POINTS > 80) & (POINTS < 95), -s, s)),
}


@pytest.fixture(scope="module")
def solution(small):
    return nwcal.calibrate(small, "hot-load")


@pytest.mark.parametrize("kind", FAULTS)
def test_every_channel_is_right_or_flagged(small, solution, kind):
    points, s11 = FAULTS[kind](small["ant"].s11_sweep.at(POINTS))
    spoilt = nwcal.calibrate(
        small.replace(small["ant"].replace(s11=s11, s11_freq=points)), "hot-load"
    )
    (notice,) = (each for each in spoilt.notices if each.code == "sweep-fault")
    assert "'ant'" in notice.message and kind in notice.message
    sky, right = spoilt.spectra["ant"], solution.spectra["ant"]
    assert 0 < sky.flagged.mean() < 0.3
    assert np.abs(sky.temperature - right.temperature)[~sky.flagged].max() < 0.1


def test_a_jump_is_found():
    (fault,) = (
        Sweep(POINTS, 0.3 * np.exp(-0.1j * POINTS) + 0.01 * (POINTS > 90.2)).screened().faults
    )
    assert fault.kind == "jump" and 88 < fault.band[0] <= 90 < fault.band[1] < 92


@pytest.mark.parametrize("noise", [0, 1e-4, 3e-3])
@pytest.mark.parametrize("count", [41, 161, 4001])
def test_cables_resonances_and_noise_are_no_faults(count, noise):
    freq, rng = np.linspace(50, 130, count), np.random.default_rng(0)
    detuning = (freq - 90) / (6 * (freq[1] - freq[0]))  # 12 points wide: the documented limit
    for s11 in (0.8 * np.exp(-0.5j * freq), 0.9 - 0.8 / (1 + 1j * detuning)):
        assert not Sweep(freq, s11 + rng.normal(0, noise, (count, 2)) @ [1, 1j]).screened().faults


def test_real_sweeps_have_no_faults_and_need_no_guess(data):
    files, paths = Files(data), sorted(data.rglob("*.s1p")) + sorted(data.rglob("s11*.csv"))
    assert len(paths) > 20
    faulty = [p for p in paths if read_reflection(files, p, raw=True).screened().faults]
    assert not faulty and not files.notices
