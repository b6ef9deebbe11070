"""The sky's fit, and the antenna's losses."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from samples import read_csv, rows, write_manifest

import nwcal
from nwcal.core.statistics import rms
from nwcal.mock import foreground
from nwcal.model import design_columns, model_temperature
from nwcal.setup.options import METHODS

ERRORS = {"drift": 0.02, "thermometer_error": 0.3, "s11_error": 1e-3}


@pytest.fixture(scope="module")
def solution(small):
    return nwcal.calibrate(small)


def ratio_for(obs, kelvin, gamma):
    """The Dicke ratio that the mock's true receiver gives for a source."""
    at_0, at_1 = (
        model_temperature(design_columns(q, gamma, obs.receiver), obs.truth.parameters)
        for q in (0, 1)
    )
    return (kelvin - at_0) / (at_1 - at_0)


def with_added(obs, kelvin):
    """The mock, with this added to its sky."""
    ant = obs["ant"]
    step = ratio_for(obs, kelvin, ant.s11) - ratio_for(obs, 0, ant.s11)
    return obs.replace(ant.replace(q=ant.q + step))


def codes(solution):
    return [notice.code for notice in solution.notices]


def test_smooth_skies_fit_and_their_depths_are_within_their_errors():
    nights = (nwcal.simulate(i, channel_mhz=0.5, trough_k=0.2, **ERRORS) for i in range(10))
    fits = [nwcal.calibrate(night).spectra["ant"].fit() for night in nights]
    assert 0.45 < rms(np.array([(fit.depth - 0.2) / fit.error for fit in fits])) < 1.6
    assert 0.85 < np.mean([fit.chi2 for fit in fits]) < 1.2


def test_a_ripple_gets_a_warning_and_no_depth(cli, small, solution, tmp_path):
    rippled = with_added(small, np.sin(2 * np.pi * small.freq / 7))
    assert codes(nwcal.calibrate(rippled)) == ["foreground-misfit"] and not codes(solution)
    solution.save(tmp_path / "s.h5")
    ant = small["ant"]
    p_source = ant.powers[1] + rippled["ant"].q * (ant.powers[2] - ant.powers[1])
    night = write_manifest(small.replace(ant.replace(p_source=p_source)), tmp_path / "night")
    out = cli("apply", tmp_path / "s.h5", night, "--no-report", "--out", tmp_path / "out").out
    applied = json.loads((tmp_path / "out/applied.json").read_text())
    signal = applied["signal"]["ant"]
    assert [notice["code"] for notice in applied["notices"]] == ["foreground-misfit"]
    assert signal["depth"] is None and signal["residual_rms"] == pytest.approx(0.75, abs=0.15)
    assert signal["error"] == pytest.approx(solution.spectra["ant"].fit().ideal_error, rel=0.1)
    assert "no depth is given" in out


def test_a_slight_misfit_widens_the_error(solution):
    sky = solution.spectra["ant"]
    fit, noisier = sky.fit(), replace(sky, noise=sky.noise / 1.5).fit()
    assert noisier.chi2 == pytest.approx(2.25 * fit.chi2, rel=0.05)
    assert noisier.error == pytest.approx(noisier.ideal_error * noisier.chi2**0.5)
    assert "widened" in repr(noisier) and noisier.summary()["widened"] > 1.4


def test_a_wide_scale_error_cannot_hide_a_dip(small):
    """The scale's mode has the spectrum's shape, and could shrink any structure away."""
    dipped = with_added(small, -300 * np.exp(-(((small.freq - 86) / 3) ** 2)))
    solution = nwcal.calibrate(dipped.replace(uncertainty={"thermometer": 20}))
    sky = solution.spectra["ant"]
    assert rms(sky.calibration / sky.temperature) > 0.15 and sky.fit().residual_rms > 10
    smooth, five = solution.apply(small["ant"]), nwcal.Trough(terms=5)
    assert sky.fit(five).error == pytest.approx(smooth.fit(five).error, rel=0.5)  # if it fitted
    assert 0.5 < sky.fit().error / smooth.fit().error < 3  # what is left of the dip is rougher


def test_a_scale_error_is_part_of_a_deep_troughs_error():
    obs = nwcal.simulate(channel_mhz=0.5, trough_k=20)
    sky = nwcal.calibrate(obs.replace(uncertainty={"thermometer": 3})).spectra["ant"]
    scale_error = np.interp(78, sky.freq, sky.calibration / (sky.temperature - 310))
    assert sky.fit((78, 19, 0, 5)).ideal_error == pytest.approx(20 * scale_error, rel=0.1)
    low, _, high = sky.search(depth=(0, 40)).quantiles["depth"]
    for error in (
        sky.fit().ideal_error,
        (high - low) / 2,
    ):  # a smooth sky tells a little of the scale
        assert error == pytest.approx(20 * scale_error, rel=0.15)


def test_flags_do_not_bend_a_steep_model():
    obs = nwcal.simulate(noise=1e-6, channel_mhz=0.05, trough_k=0.2)
    flagged = np.random.default_rng(0).random(obs.freq.size) < 0.3
    fit = nwcal.calibrate(obs).apply(obs["ant"].replace(flagged=flagged)).fit((78, 18.84))
    assert fit.chi2 < 1.5 and fit.depth == pytest.approx(0.2, abs=0.005)


def test_a_flat_antenna_is_no_fault(small):
    load = small["c10r10"]
    simulator = nwcal.Source("ant", small.freq, load.s11, q=load.q + 2e-3 * np.sin(small.freq))
    solution = nwcal.calibrate(small.replace(simulator))
    assert "foreground-misfit" not in codes(solution) and not solution.spectra["ant"].fit().fits


def test_a_trough_outside_the_band_still_tests_the_foreground(small):
    solution = nwcal.calibrate(with_added(small, 2 * np.sin(small.freq)), trough=(170, 20))
    assert codes(solution) == ["foreground-misfit"] and solution.summary()["signal"]["ant"] is None


def test_too_few_channels_are_refused(small, solution):
    sky = solution.apply(small["ant"].replace(flagged=small.freq > 52))
    with pytest.raises(nwcal.InputError, match="too few good channels"):
        sky.fit()


def test_losses_agree_with_a_circuit():
    """An antenna behind a series resistor at 280 K, a shunt one at 310 K, and a coil."""
    obs = nwcal.simulate(noise=0, channel_mhz=1)
    sky, antenna = foreground(obs.freq), 40 + 0.2 * obs.freq + 1j * (obs.freq - 80) / 2
    series, shunt, coil = 1.5 * (obs.freq / 75) ** 0.5, 900.0, 0.1j * obs.freq
    branch = antenna + series
    # Each resistor's Johnson noise is a voltage in series with it. Add up what reaches the output.
    volts_squared = (sky * antenna.real + 280 * series) * abs(shunt / (branch + shunt)) ** 2
    volts_squared += 310 * shunt * abs(branch / (branch + shunt)) ** 2
    output = branch * shunt / (branch + shunt) + coil
    gamma = (output - 50) / (output + 50)
    q = ratio_for(obs, volts_squared / output.real, gamma)

    conductance = (1 / branch).real
    balun = nwcal.Loss((obs.freq, conductance / (conductance + 1 / shunt)), 310)
    metal = nwcal.Loss((obs.freq, antenna.real / branch.real), 280)
    solution = nwcal.calibrate(obs)

    def error(*loss):
        source = nwcal.Source("ant", obs.freq, gamma, q=q, loss=loss)
        return np.abs(solution.apply(source).temperature - sky).max()

    assert error(balun, metal) < 2e-3 and error(metal, balun) > 0.03 and error() > 100


@pytest.mark.parametrize("method", METHODS)
def test_every_method_undoes_losses_and_keeps_their_error(small, tmp_path, method):
    ant = small["ant"].replace(loss=nwcal.Loss(0.95, 300, error=0.2), beam_factor=1.25)
    solution = nwcal.calibrate(small.replace(ant), method)
    solution.save(tmp_path / "s.h5")
    loaded = nwcal.load(tmp_path / "s.h5")
    before, sky = solution.apply(small["ant"]), loaded.spectra["ant"]
    assert np.allclose(sky.temperature, (before.temperature - 15) / 0.95 / 1.25, rtol=1e-12)
    assert np.allclose(sky.noise, before.noise / 0.95 / 1.25) and sky.plane == "sky"
    expected = 0.01 * (before.temperature - 300) / 0.95**2 / 1.25
    assert np.allclose(sky.budget["loss"], expected, rtol=0.01)
    rounding = 1e-3 if method == "monomial" else 1e-5  # its covariance is ill-conditioned
    assert np.allclose(sum(each**2 for each in sky.budget.values()), sky.calibration**2, rounding)
    assert np.allclose(np.square(sky.modes).sum(axis=1), sky.calibration**2, rounding)
    assert loaded.summary() == solution.summary()
    assert "loss" in solution.summary()["signal"]["ant"]["without"]


def test_a_loss_whose_error_leads_is_named(cli, small, tmp_path):
    own = write_manifest(small, tmp_path / "own")
    manifest = own / "observation.toml"
    loss = "loss = { efficiency = 0.8, temperature = 296, error = 0.2 }\n"
    manifest.write_text(manifest.read_text().replace('s11 = "ant.s1p"', loss + 's11 = "ant.s1p"'))
    out = cli("calibrate", own, "--out", tmp_path / "out").out
    assert "ant, at the sky" in out and "mostly because of the antenna's loss" in out


@pytest.mark.parametrize(
    ("freq", "gain", "flagged"),
    [
        (np.arange(50.0, 121), lambda f: 0.99 + 0 * f, lambda f: f > 120),
        (np.arange(50.0, 131), lambda f: np.where(f < 55, 0, 0.99), lambda f: f < 55),
        (np.arange(50.0, 131), lambda f: 0.99 + 0.02 * (f == 90), lambda f: abs(f - 90) < 1),
    ],
    ids=["short", "zeros", "above 1"],
)
def test_channels_without_a_usable_loss_are_flagged(small, freq, gain, flagged):
    ant = small["ant"].replace(loss=nwcal.Loss((freq, gain(freq)), 296))
    solution = nwcal.calibrate(small.replace(ant))
    assert np.array_equal(solution.spectra["ant"].flagged, flagged(small.freq))
    assert codes(solution) == ["loss-table"] and solution.summary()["signal"]["ant"]["depth"]


def test_a_table_for_another_band_is_refused(refused, small, tmp_path):
    own = write_manifest(small, tmp_path / "own")
    (own / "beam.csv").write_text(rows(np.arange(120.0, 200), np.ones(80)))
    manifest, beam = own / "observation.toml", 'beam_factor = "beam.csv"\n'
    manifest.write_text(manifest.read_text().replace('s11 = "ant.s1p"', beam + 's11 = "ant.s1p"'))
    refused("calibrate", own, words=["'ant'", "beam_factor", "120-199"])


def test_novembers_sky_has_no_depth(data):
    solution = nwcal.calibrate(nwcal.read(data / "reach-2023-11"))
    assert "foreground-misfit" in codes(solution) and solution.spectra["ant"].fit().depth is None
    assert solution.summary()["signal"]["ant"]["error"] < 1


def test_bowman_from_the_command_line(cli, data, tmp_path):
    """The antenna's ratio was rebuilt from the published sky, so this tests the calibration."""
    folder, trough = data / "edges2-bowman-2018", ("--trough", "78.3,20.7,6.5,5")
    cli("calibrate", folder / "calibration", *trough, "--no-report", "--out", tmp_path / "fit")
    out = cli("apply", tmp_path / "fit", folder / "sky", "--out", tmp_path / "sky").out
    table = np.loadtxt(folder / "published/H2-final-average.csv", delimiter=",", skiprows=1)
    ours = read_csv(tmp_path / "sky/calibrated/ant.csv")["temperature_k"]
    signal = json.loads((tmp_path / "sky/applied.json").read_text())["signal"]["ant"]
    assert rms(ours - table[table[:, 1] > 0, 2]) < 0.4 and "widened" in out
    assert abs(signal["depth"] - 0.5) < 2 * signal["error"] < 0.25


def test_apply_takes_another_trough_and_the_column_that_it_is_given(cli, small, tmp_path):
    folder = write_manifest(small, tmp_path / "in")
    cli("calibrate", folder, "--orders", "3,3,3,1,1", "--no-report", "--out", tmp_path / "out")
    (folder / "loss.csv").write_text("MHz,balun,ground\n40,0.99,0.9\n140,0.99,0.9\n")
    manifest = folder / "observation.toml"
    loss = 'loss = { file = "loss.csv", column = "balun", temperature = 300 }'
    manifest.write_text(re.sub(r'(\[sources\."?ant"?\]\n)', rf"\1{loss}\n", manifest.read_text()))
    words = "--trough", "90,10", "--no-report", "--out", tmp_path / "later"
    cli("apply", tmp_path / "out", folder, *words)
    before, after = (read_csv(tmp_path / f"{each}/calibrated/ant.csv") for each in ("out", "later"))
    assert after["temperature_k"] == pytest.approx((before["temperature_k"] - 3) / 0.99)
    applied = json.loads((tmp_path / "later/applied.json").read_text())
    assert applied["signal"]["ant"]["trough"]["centre"] == 90
