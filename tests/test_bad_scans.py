"""Repeated scans, bad scans and pooled references."""

import json

import numpy as np
import pytest
from faulty_nights import FAULTS, faulty_night, sound_night
from samples import write_manifest

import nwcal
from nwcal.audit.compare import audit
from nwcal.calibration.leave_one_out import conclusions
from nwcal.checks.width import scale_budget
from nwcal.core.source import POWERS
from nwcal.core.statistics import rms
from nwcal.core.uncertainty import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::nwcal.CalibrationWarning")
NO_ERRORS = dict.fromkeys(KINDS, 0)
GROSS = [fault for fault in FAULTS if fault != "connector, lossy"]  # that one may hardly show
QUICK = {"orders": (4, 4, 4, 2, 2)}


def codes(solution):
    return {notice.code for notice in solution.notices}


def scale(solution):
    return solution.parameters()[3].mean(), solution.errors()[3].mean()


def sky_pull(solution, obs):
    sky = solution.spectra["ant"]
    return rms(
        (sky.temperature - obs.truth.temperatures["ant"]) / np.hypot(sky.noise, sky.calibration)
    )


def dimmed(source, share):
    return source.replace(p_source=source.powers[0] * share)


def stuck(source):
    return source.replace(**dict.fromkeys(POWERS, source.powers[1]))


@pytest.mark.parametrize(
    "faults",
    [[], *([f] for f in GROSS), ["swapped pair", "diode off"], ["gain step"] * 2],
    ids=str,
)
def test_each_fault_is_found_and_named(faults):
    obs, causes = faulty_night(1, faults)
    solution = nwcal.calibrate(obs, **QUICK)
    assert solution.left_out.keys() == causes.keys()
    assert all(words in solution.left_out[name] for name, words in causes.items())
    assert not causes.keys() & set(solution.calibrators) and sky_pull(solution, obs) < 3
    assert solution.verdict == ("caution" if faults else "good")


@pytest.mark.parametrize("seed", range(3))
def test_a_lossy_connector_is_left_out_or_warned_of(seed):
    obs, causes = faulty_night(seed, ["connector, lossy"])
    solution = nwcal.calibrate(obs, **QUICK)
    assert solution.left_out.keys() <= causes.keys() and solution.verdict != "good"
    assert all("loose connector" in why for why in solution.left_out.values())
    assert sky_pull(solution, obs) < 3


def test_keep_all_fits_it_and_leave_one_out_agrees():
    obs, causes = faulty_night(2, ["gain step", "wrong termination"])
    few = {"hot", "cold", "r25", "c10open", "c10short", "c2r27", *causes}
    obs = obs.replace(sources=[source for name, source in obs.items() if name in few])
    kept = nwcal.calibrate(obs, keep_all=True, **QUICK)
    assert not kept.left_out and kept.verdict == "bad"
    for keep_all in (False, True):
        said = conclusions(nwcal.leave_one_out(obs, keep_all=keep_all, **QUICK))
        assert {each.split()[0] for each in said if "looks bad" in each} == causes.keys()


def test_two_hot_scans_that_each_fit_give_both_answers():
    obs = sound_night(0)
    spoilt = obs.replace(dimmed(obs["hot"], 0.96))
    solution = nwcal.calibrate(spoilt, **QUICK)
    (notice,) = (each for each in solution.notices if each.code == "undecided")
    for name in ("hot", "hot2"):
        others = [n for n in (*solution.calibrators, *solution.left_out) if n != name]
        alone = nwcal.calibrate(spoilt, calibrators=others, **QUICK)
        assert f"without {name}, T_NS is {scale(alone)[0]:.0f}" in notice.message
        assert any("scale is in doubt" in each for each in alone.warnings)
    assert solution.verdict == "bad"
    decided = nwcal.calibrate(spoilt, t_ns=1100, t_ns_error=20, **QUICK)
    assert list(decided.left_out) == ["hot"] and decided.verdict == "caution"


def test_too_few_sources_are_bad(small):
    five = "hot,cold,r25,c10open,c10short"
    solution = nwcal.calibrate(small.replace(stuck(small["r25"])), calibrators=five, **QUICK)
    assert "too-few-agree" in codes(solution) and solution.verdict == "bad"
    many = small.replace(
        *(
            dimmed(s, 0.95 - 0.03 * i)
            for i, s in enumerate(small.values())
            if i % 3 and s.role == "calibrator"
        )
    )
    assert nwcal.calibrate(many, **QUICK).verdict == "bad"


@pytest.mark.parametrize("calibrators", [None, "hot,cold,c10open,c10short"])
def test_the_only_hot_load_left_off_is_named(small, calibrators):
    off = small["hot"].replace(p_source=small["cold"].powers[0] * 0.999)
    try:
        solution = nwcal.calibrate(small.replace(off), calibrators=calibrators, **QUICK)
        said = " ".join(solution.warnings) * (solution.verdict == "bad")
    except nwcal.FitError as error:
        said = str(error)
    assert "hot: it is no brighter than the room" in said


def test_the_only_hot_load_swapped_is_named(small):
    hot, cold = small["hot"], small["cold"]
    swapped = small.replace(
        hot.replace(p_source=cold.powers[0]), cold.replace(p_source=hot.powers[0])
    )
    solution = nwcal.calibrate(swapped, **QUICK)
    assert solution.verdict == "bad" and "swapped with cold" in " ".join(solution.warnings)


def test_a_stuck_switch_stops_only_what_needs_it(small, cli, tmp_path):
    obs = small.replace(stuck(small["r25"]))
    with pytest.raises(nwcal.InputError, match="'r25' cannot be fitted; it shows a stuck switch"):
        nwcal.calibrate(obs, "chebyshev")
    omitted = nwcal.calibrate(obs, "chebyshev", calibrators="hot,cold,r100,c10open,c10short")
    assert "not-switched" in codes(omitted)
    cli("calibrate", write_manifest(obs, tmp_path / "in"), "--out", tmp_path / "out")
    left_out = json.loads((tmp_path / "out/summary.json").read_text())["left_out"]
    assert list(left_out) == ["r25"] and nwcal.load(tmp_path / "out").left_out == left_out
    assert "stuck switch" in (tmp_path / "out/report.html").read_text()


def test_a_repeat_beats_down_noise_but_not_its_thermometer(small):
    more = (nwcal.simulate(seed, channel_mhz=0.25)["hot"] for seed in range(1, 13))
    repeats = [s.replace(name=f"hot{i}", role=None, repeats="hot") for i, s in enumerate(more)]
    contrast = np.mean(small.truth.temperatures["hot"] - small.truth.temperatures["r25"])
    budgets = {}
    for kelvin in (0, 2):
        hot = small["hot"].replace(uncertainty={"thermometer": kelvin})
        obs = small.replace(hot, uncertainty=NO_ERRORS)
        fits = (nwcal.calibrate(each, **QUICK) for each in (obs, obs.replace(*repeats)))
        budgets[kelvin] = [scale_budget(each.fit.curves, each.freq) for each in fits]
    assert budgets[0][1]["noise"] < 0.7 * budgets[0][0]["noise"]
    for budget in budgets[2]:
        assert budget["thermometers"] == pytest.approx(1100 * 2 / contrast, rel=0.1)
    with pytest.raises(nwcal.InputError, match="'hot0' repeats 'hto'"):
        obs.replace(repeats[0].replace(repeats="hto"))


@pytest.mark.parametrize("timed", [True, False])
def test_one_weak_noise_source_does_not_pass_for_the_gain(timed):
    obs = sound_night(0)
    obs = obs if timed else obs.replace(*(s.replace(times=None) for s in obs.values()))

    def weak(name):
        return obs.replace(obs[name].replace(p_noise=0.7 * obs[name].powers[2]))

    usual, cable, sky = (
        nwcal.calibrate(each, **QUICK) for each in (obs, weak("c10open"), weak("ant"))
    )
    assert list(cable.left_out) == ["c10open"] and scale(cable)[1] < 1.3 * scale(usual)[1]
    assert "reference-fault" in codes(sky) and sky.verdict == "bad"


def test_the_gain_is_not_followed_across_months():
    obs = nwcal.simulate(channel_mhz=0.25, drift=0.02, schedule=["cold", "r25", "hot"])
    hot = obs["hot"]
    earlier = {key: 0.8 * power for key, power in zip(POWERS, hot.powers)}
    july = hot.replace(**earlier, times=np.array(hot.times) - 120 * 86400, time=None)
    usual, solution = (nwcal.calibrate(each, **QUICK) for each in (obs, obs.replace(july)))
    assert any("hot on 2023-07-1" in each for each in solution.warnings)
    t_ns, error = scale(solution)
    assert abs(t_ns - 1100) < 2.5 * error and error > scale(usual)[1]


def test_pooled_noise_is_stated_truly():
    """Over many nights, the scatter of the curves and of the sky is what the fit says."""
    chi2, ratios = [], []
    for seed in range(24):
        obs = nwcal.simulate(seed, channel_mhz=0.25).replace(uncertainty=NO_ERRORS)
        solution = nwcal.calibrate(obs, orders=(4, 4, 4, 2, 6), flag=False)
        curves = solution.parameters() - list(obs.truth.parameters.values())
        sky = solution.apply(obs["ant"])
        white = sky.log_likelihood.whiten(sky.temperature - obs.truth.temperatures["ant"])
        chi2.append(np.mean((curves / solution.errors()) ** 2))
        ratios.append(rms(white))
    assert solution.references == "pooled"
    assert 0.7 < np.mean(chi2) < 1.3 and 0.95 < np.mean(ratios) < 1.05


def test_pooling_is_tested_and_can_be_chosen(small):
    def rippling(seconds, freq):
        return 1 + 1e-3 * seconds / 23000 * np.sin(2 * freq)

    obs = nwcal.simulate(channel_mhz=0.25, gain=rippling)
    assert nwcal.calibrate(obs, **QUICK).references == "own"
    assert "references-differ" in codes(
        nwcal.calibrate(obs, references="pooled", keep_all=True, **QUICK)
    )
    unused = nwcal.calibrate(small, references="pooled", systematics="none", **QUICK)
    assert unused.references == "own" and "option-unused" in codes(unused)


def test_a_later_night_is_pooled_within_itself(small, tmp_path):
    nwcal.calibrate(small, **QUICK).save(tmp_path / "s.h5")
    later, solution = nwcal.simulate(5, channel_mhz=0.25), nwcal.load(tmp_path / "s.h5")
    alone = nwcal.Observation([later["cold"]])["cold"]
    pooled, own = (solution.apply(each).rmse for each in (later["cold"], alone))
    assert pooled < 0.82 * own


def test_backends_agree_on_a_faulty_night():
    assert audit(faulty_night(0, ["swapped pair"])[0], flag=False).reproducible


def test_leda_252a_is_clean_and_predicts_its_diode(data):
    obs = nwcal.read(data / "leda-2018/252a")
    solution = nwcal.calibrate(obs)
    t_ns, error = scale(solution)
    assert not solution.left_out and not codes(solution) & {"odd-temperature", "diode-error"}
    assert t_ns == pytest.approx(4216, rel=0.01) and 0.02 < error / t_ns < 0.04
    hot2 = nwcal.calibrate(obs, validator="hot2").spectra["hot2"]
    assert abs(np.nanmean(hot2.residual)) < hot2.calibration.mean() < 5 and hot2.pull < 1.3


def test_leda_254b_has_four_bad_scans(data):
    solution = nwcal.calibrate(nwcal.read(data / "leda-2018/254b"))
    assert solution.left_out.keys() == {"OPEN_2p0m", "66pf_0p9m", "cold2", "hot2"}
    assert "looks like 47pf_0p9m" in solution.left_out["66pf_0p9m"]  # as LEDA's notes have it
    assert scale(solution)[0] == pytest.approx(3390, rel=0.01) and "undecided" in codes(solution)


def test_pooling_quietens_the_reach_validator(data):
    solution = nwcal.calibrate(nwcal.read(data / "reach-2023-11"))
    validator = solution.spectra[solution.validator]
    scatter = np.nanstd(validator.residual)
    assert not solution.left_out and solution.references == "pooled" and scatter < 0.40
    assert validator.noise_rmse == pytest.approx(scatter, rel=0.1)
