"""Many nights into one sky: `combine`, `apply` on several observations, and `batch`'s mean."""

import csv
import json
import subprocess
import sys
import time
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from samples import write_manifest
from seasons import CHANNEL_MHZ, DEPTH, TROUGH, forty_nights, night

import nwcal
from nwcal.core.statistics import rms
from nwcal.io.decode import text, touchstone
from nwcal.report.mean import NightResult, write_mean
from nwcal.sky.noise import with_measured_noise

pytestmark = pytest.mark.filterwarnings("ignore::nwcal.CalibrationWarning")


@pytest.fixture(scope="module")
def obs():
    return nwcal.simulate(channel_mhz=CHANNEL_MHZ).replace(uncertainty={"thermometer": 0.1})


@pytest.fixture(scope="module")
def solution(obs):
    return nwcal.calibrate(obs)


@pytest.fixture(scope="module")
def skies(solution):
    return {n: solution.apply(ant) for n, ant in forty_nights(np.random.default_rng(0)).items()}


@pytest.fixture(scope="module")
def sound(skies):
    return [sky for name, sky in skies.items() if name not in ("07", "23")]


def test_forty_nights(skies, sound):
    with pytest.warns(nwcal.CalibrationWarning, match="2 of 40 nights: 07 .*, 23 "):
        season = nwcal.combine(skies, TROUGH)
    assert isinstance(season, nwcal.Spectrum) and list(season.left_out) == ["07", "23"]
    assert [row["night"] for row in season.nights if not row["weight"]] == ["07", "23"]
    assert sum(row["weight"] for row in season.nights) == pytest.approx(1)
    one = np.mean([sky.noise_rmse for sky in sound])
    assert season.noise_rmse == pytest.approx(one / 38**0.5, rel=0.1)
    for cause in ("thermometers", "noise"):  # the second is the calibrators' noise
        shared = np.mean([sky.budget_rms()[cause] for sky in sound])
        assert season.budget_rms()[cause] == pytest.approx(shared, rel=0.1)
    fit = season.fit(TROUGH)
    assert abs(fit.depth - DEPTH) < 3 * fit.error and fit.chi2 < 1.4  # so there are no steps
    assert all(abs(h["difference"]) < 3 * h["error"] for h in season.halves().values())


def test_the_mean_of_one_night_is_that_night(sound):
    sky, season = sound[0], nwcal.combine(sound[:1])
    good = ~sky.flagged
    assert np.array_equal(season.flagged, sky.flagged)
    assert season.temperature[good] == pytest.approx(sky.temperature[good], abs=1e-6)
    assert season.calibration[good] == pytest.approx(sky.calibration[good], rel=0.01)
    ours, its = season.fit().forecast(), sky.fit().forecast()
    assert ours["without"] == pytest.approx(its["without"], rel=0.01)


def test_the_covariance_is_the_one_written_out(solution, obs):
    """Two sweeps of three nights each, a loss for all, and changes of several sizes for some."""
    rng, loss = np.random.default_rng(1), nwcal.Loss(0.98, 300, error=0.2)
    ants = [obs["ant"].replace(s11=obs["ant"].s11 * k, loss=loss) for k in (1, 1 + 1e-6)]
    changes = [{"receiver_change": size} if size else {} for size in (0, 1e-3, 4e-3, 2e-3, 0, 0)]
    ants = [ants[i // 3].replace(uncertainty=change) for i, change in enumerate(changes)]
    nights = [solution.apply(night(rng, ant, gaps=False)) for ant in ants]
    season, columns = nwcal.combine(nights), {}
    for i, (sky, row) in enumerate(zip(nights, season.nights)):
        for j, (name, mode) in enumerate(zip(sky.errors.identities("all"), sky.modes.T)):
            columns[name or (i, j)] = columns.get(name or (i, j), 0) + row["weight"] * mode
    modes = np.array(list(columns.values())).T
    assert season.calibration == pytest.approx(np.linalg.norm(modes, axis=1), rel=0.01)
    changed = [mode for name, mode in columns.items() if str(name).startswith("receiver_change")]
    expected = np.linalg.norm(changed, axis=0)
    assert season.budget["receiver_change"] == pytest.approx(expected, rel=0.03)
    ripple = np.sin(season.freq / 2)
    assert np.linalg.norm(ripple @ season.modes) == pytest.approx(
        np.linalg.norm(ripple @ modes), rel=0.02
    )
    assert sum(sigma**2 for sigma in season.budget.values()) == pytest.approx(
        season.calibration**2, rel=0.005
    )


def test_means_can_be_combined_again(sound):
    whole = nwcal.combine(sound[:8])
    in_two = nwcal.combine([nwcal.combine(sound[:4]), nwcal.combine(sound[4:8])])
    assert in_two.budget_rms() == pytest.approx(whole.budget_rms(), rel=0.05)


def test_noise_that_was_understated_is_taken_from_the_scatter(sound):
    honest = nwcal.combine(sound)
    season = nwcal.combine([replace(sky, noise=sky.noise / 1.6) for sky in sound])
    assert season.noise_rmse == pytest.approx(honest.noise_rmse, rel=0.12)
    overstated = nwcal.combine([replace(sky, noise=2 * sky.noise) for sky in sound])
    assert overstated.noise_rmse == pytest.approx(2 * honest.noise_rmse, rel=0.1)


def test_a_ripple_that_changes_from_night_to_night_counts_as_noise(solution, obs):
    rng, freq = np.random.default_rng(2), obs.freq
    added = [0.2 * np.sin(freq / rng.uniform(2, 6) + rng.uniform(0, 7)) for _ in range(20)]
    season = nwcal.combine([solution.apply(night(rng, added=each)) for each in added])
    assert season.noise_excess > 2 and not season.left_out


def test_nights_that_cannot_be_compared_are_named(sound, solution, small):
    first = sound[0]
    odd = {
        "twice": first,
        "finer": solution.apply(small["ant"]),
        "lossy": replace(sound[5], plane="sky"),
        "empty": replace(sound[6], flagged=np.ones(first.freq.size, bool)),
        "stuck": replace(sound[7], temperature=np.full(first.freq.size, 300.0)),
    }
    season = nwcal.combine(dict(enumerate(sound[:5])) | odd)
    words = ["same data as 0", "321 channels", "at the sky", "0 good channels", "spectral index"]
    assert list(season.left_out) == list(odd)
    assert all(word in why for word, why in zip(words, season.left_out.values()))
    assert season.fit().depth == pytest.approx(nwcal.combine(sound[:5]).fit().depth, abs=0.005)


def test_two_nights_that_disagree_are_both_kept_with_a_warning(skies):
    with pytest.warns(nwcal.CalibrationWarning, match="scatter"):
        season = nwcal.combine([skies["06"], skies["07"]])
    assert not season.left_out
    assert season.noise_rmse == pytest.approx(3 / 2**0.5 / 2, rel=0.25)  # half the ripple's RMS


def test_a_night_with_half_the_band_leaves_no_step(sound):
    half = replace(sound[8], flagged=sound[8].flagged | (sound[8].freq > 90))
    season = nwcal.combine([*sound[:4], half])
    assert not season.left_out and season.fit(TROUGH).chi2 < 1.4


@pytest.mark.parametrize("given", [[], None, "ant", [1.0]])
def test_combine_refuses_what_is_not_nights(given):
    with pytest.raises(nwcal.InputError, match="combine"):
        nwcal.combine(given)


def test_one_nights_correlated_noise_is_measured_and_its_ripple_is_not():
    rng, freq = np.random.default_rng(3), np.linspace(50, 100, 1000)
    white, flat = rng.normal(0, 0.1, 1001), np.full(1000, 2000.0)
    sky = nwcal.Spectrum("ant", freq, flat, np.full(1000, 0.1), 0 * freq, freq < 0)
    shared = with_measured_noise(replace(sky, temperature=flat + white[1:] + white[:-1] / 2))
    assert shared.noise_rmse == pytest.approx(0.1 * 1.25**0.5, rel=0.1)
    assert shared.noise_excess == pytest.approx(1.5**2 / 1.25, rel=0.1)
    rippled = with_measured_noise(replace(sky, temperature=flat + white[1:] + np.sin(9 * freq)))
    assert rippled.noise_excess == 1 and rippled.noise_rmse == pytest.approx(0.1, rel=1e-3)


def write_nights(obs, folder, count):
    """Named against their order in time."""
    rng, paths = np.random.default_rng(4), []
    for i in range(count):
        alone = obs.replace(sources=[night(rng, gaps=False)])
        paths.append(write_manifest(alone, folder / f"n{i}"))
        manifest = paths[-1] / "observation.toml"
        manifest.write_text(f"time = 2026-03-{28 - i}T22:00:00Z\n{manifest.read_text()}")
    return paths


def table(out):
    with (out / "nights.csv").open() as file:
        return {row["night"]: row for row in csv.DictReader(file)}


def results(out):
    names = ("calibrated/ant.csv", "modes/ant.h5", "nights.csv", "applied.json")
    return {name: (out / name).read_bytes() for name in names}


@pytest.fixture
def saved(solution, tmp_path):
    solution.save(tmp_path / "solution.h5")
    return tmp_path / "solution.h5"


def test_apply_averages_nights_and_goes_on_past_a_bad_one(cli, obs, solution, saved, tmp_path):
    nights, out = write_nights(obs, tmp_path, 5), tmp_path / "out"
    (nights[2] / "ant.s1p").unlink()
    said = cli("apply", saved, *nights, "--out", out, "--workers", 1).out
    assert "4 of 5 nights" in said and "early, late" in said
    rows = table(out)
    assert list(rows) == ["n4", "n3", "n1", "n0", "n2"] and "ant.s1p" in rows["n2"]["left_out"]
    season = nwcal.combine([solution.apply(nwcal.read(nights[i])["ant"]) for i in (4, 3, 1, 0)])
    written = np.loadtxt(out / "calibrated/ant.csv", delimiter=",", skiprows=1).T
    assert np.allclose(written[1:4], [season.temperature, season.noise, season.calibration])
    summary = json.loads((out / "applied.json").read_text())
    assert summary["signal"]["ant"]["search"] and summary["verdict"] == "caution"
    assert "The depth in halves" in (out / "report.html").read_text()
    own = {path.name for path in (out / "nights/n0").iterdir()}
    assert own == {"applied.json", "batch.json", "calibrated", "spectra.npz"}

    again = ["apply", saved, *nights, "--out", out, "--workers", 1, "--no-report"]
    assert "4 of 5 are already done" in cli(*again, "--trough", "70,15").out
    assert "already done" not in cli(*again, "--format", "hdf5").out
    assert (out / "nights/n0/waterfall/ant.h5").exists() and not (out / "report.html").exists()


def test_nights_are_compared_by_the_trough_that_was_found(solution, obs, tmp_path):
    rng, signal = np.random.default_rng(5), 3 * nwcal.Trough(95, 14, 6).shape(obs.freq)
    skies = [solution.apply(night(rng, added=signal)) for _ in range(4)]
    nights = [NightResult(str(i), spectra={"ant": sky}) for i, sky in enumerate(skies)]
    summary, _ = write_mean(tmp_path, nights, solution, shared=True, report=False)
    assert summary["season"]["ant"]["trough"]["centre"] == pytest.approx(95, abs=0.5)
    assert [float(row["depth"]) for row in table(tmp_path).values()] == pytest.approx([3] * 4, 0.15)


def test_apply_refuses_a_season_with_no_usable_night(refused, saved, tmp_path):
    nights = [tmp_path / "lost", tmp_path / "gone"]
    refused("apply", saved, *nights, "--workers", 1, words=["none of the 2 nights", "lost"])


def test_apply_keeps_its_results_out_of_the_nights_folders(refused, saved, tmp_path):
    nights = [tmp_path / "refused/nights/a", tmp_path / "refused/nights/b"]
    refused("apply", saved, *nights, words=["would put results beside"])


def test_a_killed_run_resumes_to_the_same_result(cli, obs, saved, tmp_path):
    from distributed import LocalCluster

    nights, out = write_nights(obs, tmp_path, 12), tmp_path / "out"
    command = ["apply", saved, *nights, "--no-report", "--out"]
    words = [sys.executable, "-c", "from nwcal.app.cli import main; main()", *command, out]
    with subprocess.Popen([*map(str, words), "--workers", "1"], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None and len(list(out.glob("nights/*/batch.json"))) < 2:
            time.sleep(0.005)
        run.kill()
    assert not (out / "applied.json").exists()
    assert "are already done" in cli(*command, out).out
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster:
        cli(*command, tmp_path / "whole", "--scheduler", cluster.scheduler_address)
    assert results(out) == results(tmp_path / "whole")


def test_a_sweep_that_nights_share_is_parsed_once(obs, tmp_path, monkeypatch):
    nights, parsed = write_nights(obs, tmp_path, 3), Mock(wraps=touchstone._network)
    monkeypatch.setattr(text, "_RECALLED", {})
    monkeypatch.setattr(touchstone, "_network", parsed)
    with text.sharing():
        read = [nwcal.read(path) for path in nights]
    assert parsed.call_count == 2  # the antenna's and the receiver's
    assert read[2].checksums == nwcal.read(nights[2]).checksums


def test_batch_writes_the_mean_of_nights_with_a_solution_each(cli, tmp_path):
    mocks = [nwcal.simulate(seed, channel_mhz=CHANNEL_MHZ) for seed in range(3)]
    nights = [write_manifest(mock, tmp_path / str(i)) for i, mock in enumerate(mocks)]
    out = tmp_path / "out"
    cli("batch", *nights, "--out", out, "--no-report", "--workers", 1)
    mean = json.loads((out / "applied.json").read_text())["budget"]["ant"]
    own = [json.loads((out / f"{i}/summary.json").read_text())["budget"]["ant"] for i in range(3)]
    for cause, factor in {"noise": 3**-0.5, "thermometers": 1, "reflections": 1}.items():
        assert mean[cause] == pytest.approx(factor * rms(np.array([b[cause] for b in own])), 0.1)
    assert [row["left_out"] for row in table(out).values()] == [""] * 3


def test_apply_warns_of_a_wide_error(cli, obs, saved, tmp_path):
    doubted = write_manifest(obs.replace(sources=[obs["ant"]]), tmp_path / "night")
    with (doubted / "observation.toml").open("a") as file:
        file.write("loss = { efficiency = 0.7, temperature = 300, error = 0.3 }\n")
    cli("apply", saved, doubted, "--out", tmp_path / "out", "--no-report")
    notices = json.loads((tmp_path / "out/applied.json").read_text())["notices"]
    assert "wide-error" in [notice["code"] for notice in notices]


def test_the_138_nights_of_bowman_et_al(data, bowman_nights):
    solution = nwcal.calibrate(nwcal.read(data / "edges2-bowman-2018/calibration"))
    with text.sharing():
        nights = {p.name: nwcal.read(p)["ant"] for p in sorted(bowman_nights.glob("nights/*"))}
    trough = nwcal.Trough(78.2, 18.8, 11)
    season = nwcal.combine({name: solution.apply(ant) for name, ant in nights.items()}, trough)
    found, fit = season.search().quantiles, season.fit(trough)
    assert len(season.left_out) <= 4 and found["depth"][0] - 0.09 < 0.44 < found["depth"][2]
    assert found["centre"][1] == pytest.approx(78.2, abs=0.3)
    assert found["width"][1] == pytest.approx(18.8, abs=0.6)
    assert all(abs(h["difference"]) < 2 * h["error"] for h in season.halves().values())
    rows = [row for row in season.nights if row["weight"] and row["depth"] is not None]
    assert rms(np.array([(row["depth"] - fit.depth) / row["error"] for row in rows])) < 1.25
