"""What a calibration hands to a sky fit: modes, draws, a likelihood, plots and labelled arrays."""

import pickle

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray
from samples import ROOT, write_reach
from scipy.stats import multivariate_normal

import nwcal
from nwcal.core.statistics import rms
from nwcal.model import design_columns, model_temperature
from nwcal.setup.options import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::nwcal.CalibrationWarning")


@pytest.fixture(scope="module")
def obs():
    night = nwcal.simulate(channel_mhz=0.5, drift=0.02, thermometer_error=0.3, s11_error=1e-3)
    return night.replace(night["ant"].replace(flagged=np.arange(night.freq.size) % 40 == 7))


@pytest.fixture(scope="module")
def solution(obs):
    return nwcal.calibrate(obs)


def dense(temperature, noise, modes, good):
    covariance = np.diag(noise**2) + modes @ modes.T
    return multivariate_normal(temperature[good], covariance[np.ix_(good, good)])


@pytest.mark.parametrize("width", [None, 2.0])
def test_the_likelihood_is_scipys(obs, solution, width):
    sky = solution.apply(obs["ant"])
    sky = sky.rebinned(width) if width else sky
    models, good = sky.sample(6).reshape(2, 3, -1), ~sky.flagged
    expected = dense(sky.temperature, sky.noise, sky.modes, good).logpdf(models[..., good])
    assert np.allclose(sky.log_likelihood(models), expected, rtol=0, atol=1e-4)
    for copied in pickle.loads(pickle.dumps([sky.log_likelihood, sky])):
        likelihood = getattr(copied, "log_likelihood", copied)
        assert likelihood(models[0, 0]) == pytest.approx(expected[0, 0], abs=1e-4)
    with pytest.raises(nwcal.InputError, match="last axis"):
        sky.log_likelihood(models[..., 1:])


@pytest.mark.parametrize("method", METHODS)
def test_modes_budget_and_draws_agree_with_the_error_bars(obs, method):
    solution = nwcal.calibrate(obs, method, orders=(3, 3, 3, 2, 2))
    sky = solution.apply(obs["ant"])
    assert np.allclose(np.linalg.norm(sky.modes, axis=1), sky.calibration, rtol=1e-5)
    assert np.allclose(
        np.linalg.norm(list(sky.budget.values()), axis=0), sky.calibration, rtol=1e-5
    )
    assert np.allclose(sky.sample(3000).std(axis=0), sky.calibration, rtol=0.06)
    curves = solution.sample(3000, seed=1)
    assert curves.shape == (3000, 5, solution.freq.size)
    assert np.allclose(curves.std(axis=0), solution.errors(), rtol=0.06, atol=1e-9)


def test_drawn_curves_keep_their_correlations(small):
    solution = nwcal.calibrate(small, systematics="none")
    curves = dict(zip(("unc", "cos", "sin", "ns", "load"), solution.sample(3000).swapaxes(0, 1)))
    columns = design_columns(small["ant"].q, small["ant"].s11, small.receiver)
    spread = model_temperature(columns, curves).std(axis=0)
    assert np.allclose(spread, solution.spectra["ant"].calibration, rtol=0.06)


def test_a_loaded_solution_has_it_all(obs, solution, tmp_path):
    solution.save(tmp_path / "s.h5")
    loaded, fresh = nwcal.load(tmp_path / "s.h5"), solution.spectra["ant"]
    for sky in (loaded.spectra["ant"], loaded.apply(obs["ant"])):
        assert np.allclose(sky.modes, fresh.modes) and sky.budget.keys() == fresh.budget.keys()
    assert np.allclose(loaded.sample(2), solution.sample(2))
    assert np.allclose(loaded.apply(obs["r25"]).fitted, solution.spectra["r25"].fitted)
    assert loaded.systematics == solution.systematics


@pytest.mark.parametrize("version", [1, 2])
def test_each_stored_version_gives_modes(version):
    solution = nwcal.load(ROOT / f"tests/stored/solution-v{version}.h5")
    clean = nwcal.simulate(noise=0, channel_mhz=1)
    sky = solution.apply(clean["ant"])
    assert rms((sky.temperature - clean.truth.temperatures["ant"]) / sky.calibration) < 3
    assert np.allclose(np.linalg.norm(sky.modes, axis=1), sky.calibration, rtol=1e-5)
    assert solution.summary()["budget"]["ant"]["noise"] > 0
    if version == 1:
        with pytest.raises(nwcal.InputError, match=r"solution\.apply"):
            solution.spectra["ant"].sample(1)
    else:
        stored = solution.spectra["ant"]
        assert np.allclose(np.linalg.norm(stored.modes, axis=1), stored.calibration)
        assert stored.budget["drift"].all() and solution.spectra["r25"].fitted is not None


def test_the_modes_file_holds_a_whole_likelihood(cli, small, tmp_path):
    folder = write_reach(small, tmp_path / "in")
    cli("calibrate", folder, "--no-report", "--out", tmp_path / "fit")
    cli("apply", tmp_path / "fit", folder, "--out", tmp_path / "later")
    sky, truth = (
        nwcal.load(tmp_path / "fit/solution.h5").spectra["ant"],
        small.truth.temperatures["ant"],
    )
    for result in ("fit", "later"):
        with h5py.File(tmp_path / result / "modes/ant.h5") as file:
            arrays = [file[key][()] for key in ("temperature_k", "noise_k", "modes_k")]
            good = file["flagged"][()] == 0
        assert dense(*arrays, good).logpdf(truth[good]) == pytest.approx(
            sky.log_likelihood(truth), abs=1e-4
        )


def test_removing_a_cause_is_the_same_as_not_having_it():
    kinds = ("scale", "phase", "delay", "offset", "match", "shape")
    sizes = {f"s11_{kind}": 1e-3 for kind in kinds} | {"receiver_s11": 1e-3, "thermometer": 0.3}
    obs = nwcal.simulate(channel_mhz=0.25, noise=1e-5).replace(uncertainty=sizes)
    options = {"orders": (4,) * 5}
    whole = nwcal.calibrate(obs, trough="80,20,0,5", **options).summary()["signal"]["ant"]
    less = nwcal.calibrate(obs, systematics="thermometers", **options)
    expected = less.detectability(less.spectra["ant"], nwcal.Trough(80, 20, 0, 5))["error"]
    assert whole["without"]["reflections"] == pytest.approx(expected, rel=0.02)
    assert whole["error"] > 1.2 * expected and whole["trough"]["width"] == 20
    usual = nwcal.calibrate(obs, **options).summary()["signal"]["ant"]["without"]["reflections"]
    assert usual == pytest.approx(less.spectra["ant"].fit().error, rel=0.1)
    assert less.detectability(less.spectra["ant"], (200, 10)) is None


@pytest.mark.parametrize("trough", ["78", "78,-1", "78,19,0,0.5", "a,b", "78,nan"])
def test_a_bad_trough_is_refused(refused, folder, trough):
    refused("calibrate", folder, "--trough", trough, words=["--trough"])


def test_objects_plot_themselves(obs, solution):
    for each, panels in [(obs, 3), (solution, 6), (solution.spectra["ant"], 2)]:
        figure, ax = plt.subplots()
        assert each.plot(ax=ax) is figure and ax.lines and len(each.plot().axes) == panels
        with pytest.raises(nwcal.InputError, match="axes"):
            each.plot(plt.subplots(4)[1])
        plt.close("all")


def test_labelled_arrays_save_as_netcdf(solution, tmp_path):
    sky = solution.spectra["ant"]
    cases = [(sky, "modes", sky.modes), (solution, "t_ns", solution.parameters()[3])]
    for each, name, values in cases:
        each.to_xarray().to_netcdf(tmp_path / f"{name}.nc")
        back = xarray.load_dataset(tmp_path / f"{name}.nc")
        assert np.array_equal(back[name], values) and (back[name].units, back.freq.units) == (
            "K",
            "MHz",
        )


def test_the_modes_of_a_smooth_sky_hold_little_of_its_noise():
    """If they held it, a fit could remove noise by scaling the sky, and would be biased."""
    obs = nwcal.simulate(channel_mhz=0.2, noise=6e-6).replace(uncertainty={"thermometer": 5})
    solution = nwcal.calibrate(obs, systematics="thermometers", orders=(4,) * 5)
    first, second = (
        solution.apply(nwcal.Source("ant", obs.freq, q=obs["ant"].q + noise, s11=obs["ant"].s11))
        for noise in np.random.default_rng(0).normal(0, 6e-5, (2, obs.freq.size))
    )
    noise = second.temperature - first.temperature
    leaked = noise @ (second.modes - first.modes) / (noise @ noise)
    scale = first.modes.std(axis=0) / first.temperature.std()
    assert np.linalg.norm(leaked) < 0.1 * np.linalg.norm(scale)  # 11 terms of 400 would be 0.03


def test_a_trough_outside_the_band_is_mentioned(cli, folder, tmp_path):
    said = cli("calibrate", folder, "--trough", "150,19", "--no-report", "--out", tmp_path / "out")
    assert "No trough was judged" in said.out
    assert nwcal.load(tmp_path / "out").summary()["signal"] == {"ant": None}
