"""The stated errors and the warnings, on benches that are unlike our mock.

These are a few seeded nights of each. `make trust` runs forty.
"""

import warnings
from pathlib import Path

import numpy as np
import pytest
from bench_scores import applied_summary, score
from benches import BENCHES
from benches.sky import SKY

import nwcal
from nwcal.core.statistics import rms
from nwcal.core.uncertainty import KINDS

STORED = Path(__file__).parent / "stored"
NIGHTS = range(4)
LARGEST_PULL = 1.9  # honest errors exceed this RMS over four nights once in 170 tries


def codes(solution):
    return {notice.code for notice in solution.notices}


@pytest.mark.parametrize("name", ["shared-probes", "one-vna", "antenna-sweep", "shared-echoes"])
def test_errors_hold_where_the_calibrators_cannot_show_them(name):
    found = score(name, NIGHTS)
    assert max(found.sky_pull, found.depth_pull) < LARGEST_PULL


@pytest.mark.parametrize("name", ["later-warmer", "hot-pair-short"])
def test_a_fault_is_named_and_covered(name):
    found = score(name, range(2))
    assert found.share_named == 1 and max(found.sky_pull, found.depth_pull) < LARGEST_PULL


@pytest.mark.parametrize("name", ["clean", "later-sound", "hot-pair-sound"])
def test_a_sound_bench_is_good(name):
    assert score(name, range(2)).share_good == 1


def test_the_size_of_echoes_is_learnt():
    clean, echoing = (
        nwcal.calibrate(BENCHES[name].simulate(0).calibration) for name in ("clean", "own-echoes")
    )
    sizes = [each.systematics["s11_echo"]["size"] for each in (clean, echoing)]
    assert sizes[0] < 5e-5 and 1e-4 < sizes[1] < 1e-3 and "misfit" not in codes(echoing)


def test_a_noisy_sweep_is_named():
    assert "noisy-sweep" in codes(nwcal.calibrate(BENCHES["trace-noise"].simulate(0).calibration))


def test_a_misread_hot_load_lies_within_two_sigma():
    obs = nwcal.simulate(0, offsets={"hot": 0.5}, channel_mhz=0.25)
    sky = nwcal.calibrate(obs).spectra["ant"]
    error = rms(sky.temperature - obs.truth.temperatures["ant"])
    assert rms(sky.calibration) < error < 2 * rms(sky.calibration)


def test_stated_sizes_replace_the_defaults_of_untested_errors(small):
    """The scale rests on the hot load's 50 K over the rest, whose probes share two thirds."""
    for size in (0.3, 0.03):
        solution = nwcal.calibrate(small.replace(uncertainty={"thermometer": size}))
        expected = size * np.sqrt(1 + (2 / 3) ** 2 + 1 / 10) / 50
        share = solution.spectra["ant"].budget_rms()["thermometers"] / rms(
            solution.spectra["ant"].temperature - 320
        )
        assert share == pytest.approx(expected, rel=0.15)


@pytest.fixture(scope="module")
def warmer():
    night = BENCHES["later-warmer"].simulate(0)
    return nwcal.calibrate(night.calibration), night.later


def test_python_warns_of_a_receiver_that_has_moved(warmer, tmp_path):
    solution, later = warmer
    solution.save(tmp_path / "solution.h5")
    with pytest.warns(nwcal.CalibrationWarning, match="has moved by 2.9%|has moved by 3.0%"):
        sky = nwcal.load(tmp_path / "solution.h5").apply(later["ant"])
    budget = sky.budget_rms()
    assert max(budget, key=budget.get) == "receiver_change"


def test_a_night_with_only_q_says_so_or_takes_a_stated_change(warmer):
    solution, later = warmer
    only_q = later.replace(later["ant"].replace(q=later["ant"].q, noise_over_load=None))
    forecast = applied_summary(solution, only_q)["untested"]["receiver_change"]["sky"]
    assert forecast == pytest.approx(rms(solution.apply(only_q["ant"]).temperature - SKY), rel=0.1)

    stated = only_q.replace(uncertainty={"receiver_change": 0.015})
    summary = applied_summary(solution, stated)
    assert "receiver_change" not in summary["untested"] and summary["verdict"] != "bad"
    assert "option-unused" not in {notice["code"] for notice in summary["notices"]}
    assert 0.7 < summary["budget"]["ant"]["receiver_change"] / forecast < 2


@pytest.mark.parametrize(
    ("name", "key"), [("undeclared-loss", "undeclared_loss"), ("channel-compression", "linearity")]
)
def test_what_is_untested_moves_the_sky_as_far_as_we_say(name, key):
    solution = nwcal.calibrate(BENCHES[name].simulate(0).calibration)
    moved = rms(solution.spectra["ant"].temperature - SKY)
    assert solution.summary()["untested"][key]["sky"] == pytest.approx(moved, rel=0.2)


def test_an_older_solution_has_none_of_the_newer_errors():
    solution = nwcal.load(STORED / "solution-v3.h5")
    with warnings.catch_warnings(action="error"):
        later = solution.apply(nwcal.simulate(channel_mhz=0.5, t_ns=1000)["ant"])
    assert "receiver_change" not in later.budget and "s11_echo" not in solution.systematics
    stored = solution.spectra["ant"]
    assert np.allclose(np.linalg.norm(stored.modes, axis=1), stored.calibration, rtol=1e-9)


def test_a_kind_that_is_stated_as_zero_takes_its_followers_with_it(small):
    leaders = (kind for kind in KINDS.values() if not kind.follows)
    sweeps = {kind.name: 0 for kind in leaders if kind.cause == "reflections"}
    sky = nwcal.calibrate(small.replace(uncertainty=sweeps)).spectra["ant"]
    assert sky.budget_rms()["reflections"] == 0
