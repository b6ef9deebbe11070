"""Twins of an instrument, forecasts, and `nwcal plan`."""

import json
import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from samples import contents, write_manifest

import nwcal
from nwcal.app import planning
from nwcal.core.statistics import rms
from nwcal.io.mock_folder import write_mock
from nwcal.planning import advice
from nwcal.planning.changes import better_thermometers
from nwcal.planning.forecast import Forecast, forecast
from nwcal.planning.nights import observe
from nwcal.planning.twin import coarsened, twin_of

pytestmark = pytest.mark.filterwarnings("ignore::nwcal.CalibrationWarning")
ERRORS = {"drift": 0.03, "thermometer_error": 0.3, "s11_error": 1e-3}
SEVEN = ["hot", "cold", "r25", "c2r27", "c2r69", "c10open", "c10short"]


def only(obs, names):
    return obs.replace(sources=[obs[name] for name in names])


def reported(solution):
    """The errors that a fit gives for itself."""
    sky = solution.spectra["ant"]
    errors = rms(solution.errors()[3]), rms(sky.calibration[~sky.flagged]), sky.fit().ideal_error
    return Forecast(*errors)


def now_of(obs, solution):
    twin = coarsened(twin_of(obs, solution))
    return forecast(twin, twin.observed)


@pytest.fixture(scope="module")
def night():
    """Seven calibrators and the antenna, with the hot load before any record of the gain."""
    whole = nwcal.simulate(channel_mhz=0.25, schedule=[*SEVEN, "ant"], **ERRORS)
    return only(whole, [*SEVEN, "ant"])


@pytest.fixture(scope="module")
def planned(night):
    return nwcal.plan(night)


def test_a_plan_can_be_pickled(planned):
    from nwcal.planning.planner import Plan, plan

    assert nwcal.plan is plan and pickle.loads(pickle.dumps(nwcal.plan)) is plan
    copy = pickle.loads(pickle.dumps(planned))
    assert isinstance(copy, Plan) and copy.summary() == planned.summary()


def test_the_best_night_is_as_long_and_better_in_every_way(night, planned):
    assert planned.timetable.seconds == len(night) * 1830
    assert planned.schedule[0] != "hot" and {*planned.schedule} <= {*night}
    assert planned.best.over(planned.now).max() < 1.01 and planned.best.score(planned.now) < 0.7


def test_changes_are_ranked_and_each_acts_on_its_own_cause(planned):
    scores = [each.score(planned.now) for each in planned.changes]
    left = {each.change: each.over(planned.now) for each in planned.changes}
    assert scores == sorted(scores) and sum(words.startswith("Drop") for words in left) == 6
    assert left["Move hot to mid-night"][0] < 0.5 < left["Make the thermometers 3 times better"][0]
    assert left["Integrate twice as long"][2] < 0.9


def test_twin_nights_scatter_as_forecast(planned):
    """Few nights, so this finds only a gross fault. Chapter 21 observes a hundred."""
    errors = []
    for seed in range(12):
        obs = nwcal.simulate(seed, like=planned)
        solution = nwcal.calibrate(obs, orders=(4, 4, 4, 2, 2))
        t_ns = rms(solution.parameters()[3] - obs.truth.parameters["ns"])
        errors.append([t_ns, solution.apply(obs["ant"]).fit().depth])
    scatter = np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.allclose(
        np.log(scatter / [planned.best.t_ns_error, planned.best.depth_error]), 0, atol=0.6
    )


def test_the_chosen_calibrators_match_an_exhaustive_search(night):
    """With one scan each and a steady gain, a night is just its set of calibrators."""
    steady = only(nwcal.simulate(channel_mhz=0.25, thermometer_error=0.3, s11_error=1e-3), night)
    found = nwcal.plan(steady, sources=4, hours=2.5)
    twin = coarsened(found.twin)
    tables = (twin.pace.timetable(["hot", *rest, "ant"]) for rest in combinations(SEVEN[1:], 3))
    scores = [found.best.score(forecast(twin, table)) for table in tables]
    assert len(found.schedule) == len({*found.schedule}) == 5
    assert max(scores) < 1.05 and min(scores) < 0.9  # and a poor choice would have shown


def with_losses(obs):
    losses = [nwcal.Loss(0.99, 296), nwcal.Loss((obs.freq, 0.97 - obs.freq / 1e4), 280, 0.1)]
    cable, beam = obs["c2r27"].cable, (obs.freq, 1 + obs.freq / 1e4)
    return obs.replace(obs["ant"].replace(loss=losses, beam_factor=beam, cable=cable))


def with_repeats(obs):
    again = nwcal.simulate(1, channel_mhz=0.25, **ERRORS)["hot"]
    again = obs["hot"].replace(
        name='hot, "again"',
        repeats="hot",
        times=np.add(again.times, 86400),
        **dict(zip(("p_source", "p_load", "p_noise"), again.powers)),
    )
    return obs.replace(again, obs["cold"].replace(uncertainty={"thermometer": 2}))


KINDS = {
    "losses": with_losses,
    "repeats, a day apart": with_repeats,
    "no times": lambda obs: obs.replace(*(s.replace(times=None) for s in obs.values())),
    "Q alone": lambda obs: obs.replace(
        *(s.replace(q=s.q, times=None) for s in obs.values()), uncertainty={"drift": 3e-3}
    ),
    "a changed receiver": lambda obs: obs.replace(
        uncertainty={"receiver_change": 1e-3, "scan_temperature": 0.3}
    ),
    "no receiver": lambda obs: obs.replace(receiver=None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_night_has_a_forecast_and_a_twin_that_its_files_give_back(night, kind, tmp_path):
    obs = KINDS[kind](night)
    solution = nwcal.calibrate(obs)
    assert np.allclose(now_of(obs, solution).over(reported(solution)), 1, atol=0.25)

    twin = twin_of(obs, solution)
    made = observe(twin, twin.observed, seed=1)
    write_mock(made, tmp_path)
    back = nwcal.read(tmp_path)
    assert {*back} == {*obs} == {*back.truth.temperatures} and back.uncertainty == obs.uncertainty
    for name, source in obs.items():
        for key in ("role", "repeats", "uncertainty"):
            assert getattr(back[name], key) == getattr(source, key)
        assert np.abs(back[name].s11 - source.s11).max() < 0.02
        assert back[name].times == made[name].times and (source.times is None) == (
            made[name].times is None
        )
    sky, direct = nwcal.calibrate(back).spectra["ant"], nwcal.calibrate(made).spectra["ant"]
    assert np.allclose(sky.temperature, direct.temperature, rtol=0, atol=1e-3)
    assert rms((sky.temperature - back.truth.temperatures["ant"]) / sky.calibration) < 3.5


def test_an_antenna_is_not_lengthened_where_its_drift_cannot_be_followed(night):
    assert nwcal.plan(KINDS["no times"](night), hours=6).schedule.count("ant") == 1


def test_a_twin_leaves_out_a_bad_scan_and_says_so(small):
    obs = small.replace(small["r25"].replace(s11=small["r100"].s11))
    twin = nwcal.simulate(like=obs)
    assert {*obs} - {*twin} == {"r25"} and "left out: r25" in twin.notices[0].message


def test_a_twins_arguments_are_used_or_refused(planned):
    plain, signal = (nwcal.simulate(like=planned, trough_k=depth) for depth in (0, 0.5))
    assert np.isclose(
        np.max(plain.truth.temperatures["ant"] - signal.truth.temperatures["ant"]), 0.5
    )
    doubled = nwcal.simulate(like=planned, gain=lambda *_: 2.0)
    assert np.isclose(np.mean(doubled["hot"].powers[1] / plain["hot"].powers[1]), 2, rtol=0.2)
    for given, words in [
        ({"switch_s": 60}, "switch_s cannot be set"),
        ({"schedule": ["hot", "warm"]}, "names 'warm'"),
        ({"like": "a/path"}, "must be an Observation"),
    ]:
        with pytest.raises(nwcal.InputError, match=words):
            nwcal.simulate(**{"like": planned} | given)


def test_a_twins_errors_have_the_stated_sizes(planned):
    sizes = dict.fromkeys(planned.twin.sizes, 0) | {"thermometer": 2, "common_s11_phase": 0.01}
    twin = replace(coarsened(planned.twin), sizes=sizes, least=sizes)
    nights = [observe(twin, twin.observed, seed) for seed in range(20)]
    kelvin = [n[s].temperature[0] - n.truth.temperatures[s][0] for n in nights for s in SEVEN]
    turns = np.angle(
        [[n[s].s11[9] / twin.templates[s].gamma[9] for s in SEVEN[2:]] for n in nights]
    )
    assert np.std(kelvin) == pytest.approx(2, rel=0.2) and len({*kelvin}) == len(kelvin)
    assert np.ptp(turns, axis=1).max() < 1e-9 and rms(turns) == pytest.approx(0.01, rel=0.5)


def test_a_twin_draws_what_the_data_could_not_test(planned):
    zero = dict.fromkeys(planned.twin.sizes, 0)
    twin = replace(coarsened(planned.twin), sizes=zero, least=zero | {"thermometer": 2})
    nights = [observe(twin, twin.observed, seed) for seed in range(20)]
    hot, cold = (
        rms(np.array([n[s].temperature[0] - n.truth.temperatures[s][0] for n in nights]))
        for s in ("hot", "cold")
    )
    assert hot == pytest.approx(2, rel=0.5) and cold < 1e-9


def test_better_thermometers_shrink_the_untested_errors(small):
    """Where the thermometers agree, the scale's error is all in what the data cannot test."""
    twin = coarsened(twin_of(small, nwcal.calibrate(small)))
    left = better_thermometers(twin).judged().over(forecast(twin, twin.observed))
    assert left[0] == pytest.approx(1 / 3, rel=0.1)


def test_a_twin_obeys_errors_of_zero(night):
    stated = {"thermometer": 2, "s11_phase": 0.01}
    obs = night.replace(night["cold"].replace(uncertainty=stated))
    obs = obs.replace(uncertainty={"common_thermometer": 1, "common_s11_scale": 1e-3})
    twin = nwcal.simulate(1, like=obs, drift=0, thermometer_error=0, s11_error=0)
    loads = [source.powers[1].mean() for source in twin.values()]
    assert np.ptp(loads) < 1e-4 * loads[0]
    for name in SEVEN:
        assert np.allclose(twin[name].temperature, twin.truth.temperatures[name], 0, 1e-9)
        assert np.allclose(twin[name].s11, obs[name].s11, 0, 1e-9)


def test_a_twin_obeys_a_band_that_is_the_mocks_default(cli, tmp_path):
    wide = write_manifest(
        only(nwcal.simulate(band=(40, 150), channel_mhz=0.5), SEVEN), tmp_path / "in"
    )
    cli("mock", tmp_path / "twin", "--like", wide, "--band", 50, 130)
    assert nwcal.read(tmp_path / "twin").freq[[0, -1]].tolist() == [50, 130]
    said = cli("mock", tmp_path / "twin", "--like", wide, "--noise", 1e-4, status=2).err
    assert "noise cannot be set" in said


def test_a_report_loses_only_its_forecast_if_that_fails(night, monkeypatch):
    solution = nwcal.calibrate(night)
    assert "measure hot again" in advice.forecast_gain(night, solution)["ant"]
    monkeypatch.setattr(advice, "twin_of", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    assert advice.forecast_gain(night, solution) == {}
    monkeypatch.setattr(advice, "twin_of", lambda *_: {}["a bug"])
    with pytest.raises(KeyError):
        advice.forecast_gain(night, solution)


def test_a_forecast_pools_its_references_as_the_fit_did():
    """A gain of high order leaves little to pool, though the forecast's own night has none."""

    def rippled(seconds, freq):
        return 1 + 1e-3 * np.sin(seconds / 3000) * np.cos(9 * np.arccos((freq - 90) / 40))

    obs = nwcal.simulate(channel_mhz=0.1, gain=rippled)
    solution = nwcal.calibrate(obs, trough=nwcal.Trough(terms=5))  # one foreground for both
    twin = coarsened(twin_of(obs, solution))
    assert solution.references == "pooled" and twin.pool_order == 9
    low, high = (forecast(replace(twin, pool_order=n), twin.observed) for n in (2, 9))
    assert high.depth_error > 1.05 * low.depth_error


def test_the_commands_on_a_bench_with_no_antenna(cli, small, tmp_path, monkeypatch):
    bench = write_manifest(only(small, ["hot", "cold", "c10open", "c10short"]), tmp_path / "bench")
    out = tmp_path / "plan"
    said = cli("plan", bench, "--out", out, "--hours", 3, "--band", 90, 130).out
    summary = json.loads((out / "plan.json").read_text())
    assert all(words in said for words in ("no antenna", "no times", "trough is outside"))
    assert len(summary["schedule"]) == 6 and summary["hours"] == pytest.approx(3)
    for errors in (summary["now"], summary["best"], *summary["changes"]):
        assert all(errors[key] > 0 for key in ("t_ns_error", "sky_error", "depth_error"))

    before = contents(out)
    monkeypatch.setattr(planning, "write_rows", lambda *_: open(tmp_path / "absent/file"))  # noqa: PTH123, SIM115
    cli("plan", bench, "--out", out, status=2)
    assert contents(out) == before

    assert "no antenna" in cli("mock", tmp_path / "twin", "--like", bench).out
    assert "holds a twin" in cli("mock", tmp_path / "twin", status=2).err
    assert "not a twin's" in cli("mock", bench.parent, "--like", bench, status=2).err
    said = cli("calibrate", tmp_path / "twin", "--out", tmp_path / "result", "--no-report").out
    assert "against the mock's truth" in said


@pytest.mark.parametrize(
    "words",
    [("--sources", 3), ("--hours", 0), ("--method", "hot-load"), ("--fit-offsets",)],
    ids=str,
)
def test_bad_options_are_refused(refused, folder, words):
    refused("plan", folder, *words, words=[words[0]])


def test_november(data):
    obs = nwcal.read(data / "reach-2023-11")
    found = nwcal.plan(obs)
    *scale, depth = found.now.over(reported(nwcal.calibrate(obs)))
    assert np.allclose(scale, 1, atol=0.25)
    assert 0.5 < depth < 1.25  # no foreground fits the real sky, so its fit takes the roughest
    assert found.best.t_ns_error < 0.04 * found.t_ns and len(found.schedule) == len(obs)
    assert any("thermometer =" in note for note in found.notes)


@pytest.mark.parametrize("name", ["edges3-2022-316", "leda-2018/252a"])
def test_other_instruments(data, name):
    """They have no antenna, so the sky's errors are compared with those of a twin's fit."""
    obs = nwcal.read(data / name)
    found = nwcal.plan(obs)
    assert np.isclose(found.now.t_ns_error, rms(nwcal.calibrate(obs).errors()[3]), rtol=0.25)
    twins = reported(nwcal.calibrate(nwcal.simulate(like=obs)))
    assert np.allclose(found.now.over(twins), 1, atol=0.25)


def test_the_chapter_runs_on_a_few_nights(data, cli, tmp_path):
    cli(
        "figures",
        "--out",
        tmp_path,
        "-p",
        "folder",
        data / "reach-2023-11",
        "-p",
        "nights",
        2,
        "21",
    )
    assert (tmp_path / "next_night_twins.png").exists()
