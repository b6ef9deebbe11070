"""Drift, thermometers and reflections: are they corrected, covered, and told from faults?"""

import json

import numpy as np
import pytest
from samples import read_csv, write_manifest

import nwcal
from nwcal.core.source import POWERS
from nwcal.core.statistics import rms
from nwcal.setup.options import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::nwcal.CalibrationWarning")
ERRORS = {"thermometer_error": 0.3, "s11_error": 1e-3}
MIDDLE = ["cold", "r25", "c2r27", "hot", "r100", "ant"]


def night(seed=0, **settings):
    return nwcal.simulate(seed, channel_mhz=0.25, **settings)


def codes(solution):
    return {notice.code for notice in solution.notices}


def pulls(solution, obs):
    sky = solution.apply(obs["ant"])
    return (sky.temperature - obs.truth.temperatures["ant"]) / np.hypot(sky.noise, sky.calibration)


def error(solution, obs):
    return rms(solution.apply(obs["ant"]).temperature - obs.truth.temperatures["ant"])


@pytest.fixture(scope="module")
def drifting():
    obs = night(drift=0.02, schedule=MIDDLE, **ERRORS)
    return obs, nwcal.calibrate(obs)


def test_nights_are_corrected_and_covered():
    """Chapter 17 does the same for a hundred."""
    nights = [night(seed, drift=0.02, **ERRORS) for seed in range(20)]
    solutions = [nwcal.calibrate(obs) for obs in nights]
    plain = [error(nwcal.calibrate(obs, systematics="none"), obs) for obs in nights]
    assert rms(np.array(list(map(error, solutions, nights)))) < rms(np.array(plain)) / 4
    assert 0.6 < rms(np.array(list(map(pulls, solutions, nights)))) < 1.3
    assert not any(codes(each) & {"misfit", "implausible-error"} for each in solutions)


@pytest.mark.parametrize(
    ("gain", "schedule"),
    [
        (lambda t, f: 1 + 0.01 * (t > 5800), MIDDLE),
        (lambda t, f: 1 + 0.003 * np.sin(t / 150), MIDDLE),
        (lambda t, f: 1 + 0.03 * np.exp(-t / 200), ["hot"]),
        (lambda t, f: 1 + 0.03 * np.exp(-t / 1800), ["hot"]),
    ],
    ids=["step", "oscillation", "fast warm-up", "slow warm-up"],
)
def test_drift_unlike_the_model_is_covered_or_warned_of(gain, schedule):
    obs = night(gain=gain, schedule=schedule, **ERRORS)
    solution = nwcal.calibrate(obs)
    assert rms(pulls(solution, obs)) < 2.5 or any(c.startswith("gain-") for c in codes(solution))


@pytest.mark.parametrize(
    ("options", "evidence", "sky", "sigma"),
    [
        ({"systematics": "none"}, 26093.128632, 1535.974847, 0.425089),
        ({"systematics": "none", "receiver": "fit"}, 25983.179164, 1536.123073, 0.433607),
        ({"systematics": "none", "fit_offsets": True}, 27550.285076, 1535.152193, 0.296162),
        ({"method": "hot-load"}, 344.375509, 1536.778987, 0.5118),
        ({"method": "chebyshev"}, 334.146677, 1535.470234, 0.293417),
    ],
)
def test_without_systematics_the_numbers_are_those_that_release_1_0_gave(
    options, evidence, sky, sigma
):
    solution = nwcal.calibrate(night(3, offsets={"r25": 0.5}), **options)
    ant = solution.spectra["ant"]
    found = solution.log_evidence, ant.temperature.mean(), ant.calibration.mean()
    assert found == pytest.approx((evidence, sky, sigma), abs=2e-5)


def test_a_hot_thermometer_costs_its_share_of_the_scale(small):
    """T_NS is proportional to the hot load's excess, which ten ambient thermometers help to set."""
    independent = {"thermometer": 1, "ambient_thermometer": 0}
    solution = nwcal.calibrate(small.replace(uncertainty=independent), systematics="thermometers")
    excess = small["hot"].temperature.mean() - small["cold"].temperature.mean()
    share = solution.errors()[3].mean() / solution.parameters()[3].mean()
    assert 1 / excess < share < 1.15 / excess
    assert solution.systematics["thermometer"]["origin"] == "stated"


def test_a_common_thermometer_error_moves_the_sky_by_itself(small):
    stated = {"thermometer": 0, "common_thermometer": 2}
    solution = nwcal.calibrate(small.replace(uncertainty=stated), systematics="thermometers")
    assert np.allclose(solution.spectra["ant"].budget["thermometers"], 2, rtol=0.01)


def test_a_common_reflection_error_is_what_turning_every_sweep_does():
    obs, radians = night(), 2e-5
    turned = obs.replace(
        *(s.replace(s11=s.s11 * np.exp(1j * radians)) for s in obs.values()),
        receiver=obs.receiver * np.exp(1j * radians),
    )
    kinds = ("scale", "phase", "delay", "offset", "match", "shape")
    stated = {f"s11_{kind}": 0 for kind in kinds} | {"receiver_s11": 0, "common_s11_phase": radians}
    options = {"systematics": "reflections", "orders": (4, 4, 4, 2, 2)}
    before, after = (
        nwcal.calibrate(each.replace(uncertainty=stated), **options).spectra["ant"]
        for each in (obs, turned)
    )
    moved = abs(after.temperature - before.temperature)
    assert rms(before.budget["reflections"] - moved) < 0.1 * rms(moved)


def test_a_stated_scale_narrows_the_error_or_is_contradicted():
    obs = night(drift=0.02, schedule=["hot"], **ERRORS)
    truth = obs.truth.parameters["ns"].mean()
    free, told = nwcal.calibrate(obs), nwcal.calibrate(obs, t_ns=truth, t_ns_error=5)
    before, after = (each.sample(2000)[:, 3].mean(axis=1).std() for each in (free, told))
    assert after == pytest.approx((before**-2 + 5**-2) ** -0.5, rel=0.1)
    assert "t_ns" in told.spectra["ant"].budget and "option-unused" not in codes(told)
    assert nwcal.calibrate(night(), t_ns=1200, t_ns_error=5).verdict == "bad"


def test_missing_times_are_allowed_for_and_one_time_needs_nothing(drifting):
    obs, _ = drifting
    untimed = obs.replace(*(s.replace(times=None) for s in obs.values()))
    solution = nwcal.calibrate(untimed)
    assert "gain-untracked" in codes(solution) and rms(pulls(solution, untimed)) < 2.5
    clean = night()
    for change in ({"interleaved": True}, {"times": [5, 5, 5]}):
        levels = enumerate(clean.values())
        sources = [
            s.replace(**change, **{k: p * (1 + i / 100) for k, p in zip(POWERS, s.powers)})
            for i, s in levels
        ]
        solution = nwcal.calibrate(clean.replace(*sources))
        assert solution.verdict == "good" and not solution.spectra["ant"].budget["drift"].any()


def test_a_later_night_is_corrected_by_its_own_gain(cli, tmp_path):
    nwcal.calibrate(night(noise=0)).save(tmp_path / "s.h5")
    cli("mock", tmp_path / "later", "--drift", 0.05, "--seed", 2, "--band", 60, 70, "--noise", 1e-6)
    cli("apply", tmp_path / "s.h5", tmp_path / "later", "--out", tmp_path / "out")
    later, sky = nwcal.read(tmp_path / "later"), read_csv(tmp_path / "out/calibrated/ant.csv")
    truth = read_csv(tmp_path / "later/truth.csv")["source_ant"]
    plain = nwcal.calibrate(night(noise=0), systematics="none").apply(later["ant"])
    assert rms(sky["temperature_k"] - truth) < rms(plain.temperature - truth) / 3
    assert json.loads((tmp_path / "out/applied.json").read_text())["budget"]["ant"]["drift"] > 0


def test_shared_noise_widens_the_error():
    clean, rng = nwcal.simulate(noise=0, channel_mhz=0.02), np.random.default_rng(0)

    def noisy(source):
        white = rng.normal(0, 1e-4, (3, source.freq.size + 1))
        shared = (white[:, 1:] + white[:, :-1]) / 2**0.5
        return source.replace(**dict(zip(POWERS, source.powers * (1 + shared))))

    obs = clean.replace(*map(noisy, clean.values()))
    solution, plain = nwcal.calibrate(obs), nwcal.calibrate(obs, systematics="none")
    bins = solution.spectra["ant"].rebinned(0.5)
    truth = np.interp(bins.freq, obs.freq, obs.truth.temperatures["ant"])
    assert 0.85 < rms(bins.log_likelihood.whiten(bins.temperature - truth)) < 1.15
    assert solution.verdict == "good" and "correlated-noise" in codes(plain)


@pytest.mark.parametrize("method", METHODS)
def test_an_antenna_behind_a_cable_is_referred_to_its_terminals(method):
    """The mock's circuit gives a resistor at one temperature, behind 10 m of cable at another."""
    obs = night(noise=1e-7)
    source = obs["c10r250"]
    behind = obs.replace(source.replace(name="dipole", role="antenna"))
    solution = nwcal.calibrate(behind, method, t_ns=(obs.freq, obs.truth.parameters["ns"]))
    sky, bare = (solution.apply(behind["dipole"].replace(cable=c)) for c in (source.cable, None))
    assert (sky.plane, bare.plane) == ("antenna terminals", "receiver input")
    referred, plain = (rms(each.temperature - source.temperature) for each in (sky, bare))
    assert referred < plain / 30
    assert (sky.noise > bare.noise).all() and (sky.calibration > bare.calibration).all()


def loose_connector(obs):
    gamma = obs["c2r36"].s11
    return obs.replace(obs["c2r36"].replace(s11=gamma + 0.01j * (1 + gamma) ** 2))


def swapped(key):
    def swap(obs):
        a, b = obs["c2r27"], obs["c2r36"]
        parts = [{"s11": s.s11} if key == "s11" else dict(zip(POWERS, s.powers)) for s in (b, a)]
        return obs.replace(a.replace(**parts[0]), b.replace(**parts[1]))

    return swap


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [(loose_connector, "caution"), (swapped("s11"), "bad"), (swapped("spectra"), "bad")],
)
def test_faults_are_named_and_not_absorbed(drifting, fault, verdict):
    obs, healthy = drifting
    solution = nwcal.calibrate(fault(obs), keep_all=True)
    assert healthy.verdict == "good" and solution.verdict == verdict
    assert any("c2r36" in warning or "c2r27" in warning for warning in solution.warnings)


def test_a_wrong_validator_shows_through_a_wide_error():
    obs = night(drift=0.02, schedule=["hot"], **ERRORS)
    rippled = obs["c2r91"].replace(s11=obs["c2r91"].s11 + 1e-3 * np.exp(0.5j * obs.freq))
    assert "validator" in codes(nwcal.calibrate(obs.replace(rippled)))
    assert "validator" not in codes(nwcal.calibrate(obs))


def test_the_outputs_hold_the_budget_and_the_sizes(cli, small, tmp_path):
    folder = write_manifest(small, tmp_path / "in")
    with (folder / "observation.toml").open("a") as file:
        file.write("[uncertainty]\nthermometer = 0.05\n")
    out = cli("calibrate", folder, "--out", tmp_path / "out").out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    sizes, budget = summary["systematics"], summary["budget"]["ant"]
    assert (sizes["thermometer"]["size"], sizes["thermometer"]["origin"]) == (0.05, "stated")
    assert sizes["s11_scale"]["origin"] == "learnt" and sizes["s11_scale"]["size"] < 1e-4
    total = rms(read_csv(tmp_path / "out/calibrated/ant.csv")["calibration_k"])
    assert np.linalg.norm(list(budget.values())) == pytest.approx(total, rel=1e-5)
    for text in (out, (tmp_path / "out/report.html").read_text()):
        assert "Change first" in text and "receiver input" in text and "78 MHz" in text
    unused = cli(
        "calibrate", folder, "--no-report", "--systematics", "drift", "--out", tmp_path / "b"
    )
    assert "were not used: thermometer" in unused.out


def test_a_sky_below_absolute_zero_is_not_trusted():
    obs = nwcal.simulate(channel_mhz=0.5)
    ant = obs["ant"]
    for depth, verdict in [(0.1, "caution"), (1.5, "bad")]:  # in Q: the sky at 100 MHz is about 0.5
        q = ant.q - depth * np.exp(-(((obs.freq - 100) / 5) ** 2))
        solution = nwcal.calibrate(obs.replace(nwcal.Source("ant", obs.freq, q=q, s11=ant.s11)))
        assert solution.verdict == verdict
        assert codes(solution) - {"foreground-misfit"} == ({"negative-sky"} if depth > 1 else set())
