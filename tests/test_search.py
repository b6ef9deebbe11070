"""The default foreground, the search for a trough, and what is said of them."""

import json
import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sky_reference import REACH_NOISE, Reference, plus, quantile_gap, realistic_night, trough

import nwcal
from nwcal.checks.sky import check_sky
from nwcal.core.statistics import rms
from nwcal.raw.combs import find_combs
from nwcal.sky.simulated import realistic_sky


@pytest.fixture(scope="module")
def solution():
    return realistic_night(1000, REACH_NOISE / 4)[0]


@pytest.fixture(scope="module")
def sky(solution):
    return solution.spectra["ant"]


def codes(spectrum):
    return [notice.code for notice in check_sky([spectrum], nwcal.Trough())]


def other_skies(sky, count):
    """Fresh realistic skies, each with a fresh draw of this one's noise and calibration error."""
    rng = np.random.default_rng(0)
    for seed, error in enumerate(sky.sample(count) - sky.temperature, 2000):
        yield replace(sky, temperature=rng.normal(realistic_sky(sky.freq, seed), sky.noise) + error)


def test_realistic_skies_give_no_false_depth_where_five_terms_do(sky):
    skies = list(other_skies(sky, 40))
    default, five = ([each.fit(t) for each in skies] for t in (None, nwcal.Trough(terms=5)))
    assert 0.7 < rms(np.array([fit.depth / fit.error for fit in default])) < 1.3
    assert rms(np.array([fit.depth / fit.error for fit in five if fit.fits])) > 2
    assert max(each.search().log_bayes for each in skies[:5]) < 3


def test_intervals_hold_troughs_from_the_prior(sky):
    rng, held = np.random.default_rng(1), []
    priors = sky.search().priors
    for each in other_skies(sky, 16):
        truth = [rng.uniform(*limits) for limits in priors.values()]
        found = plus(each, trough(sky.freq, *truth)).search()
        held += [low < x < high for (low, _, high), x in zip(found.quantiles.values(), truth)]
    assert 0.5 < np.mean(held) < 0.86


def test_a_strong_trough_agrees_with_dynesty_and_emcee(sky):
    priors = {"depth": (0.3, 0.8), "centre": (65, 71), "width": (12, 18), "flattening": (3, 12)}
    injected = plus(sky, trough(sky.freq, 0.5, 68, 15, 7))
    found, wide = injected.search(**priors), injected.search()
    reference = Reference(injected, found)
    log_bayes, error, draws = reference.nested(live=100)
    assert abs(found.log_bayes - log_bayes) < 3 * error < 1
    assert quantile_gap(found, reference.walked(draws[:40], 900)) < 0.25
    volumes = [np.ptp(list(each.priors.values()), axis=1).prod() for each in (found, wide)]
    drawn = wide.sample(4000)
    inside = ((reference.low < drawn) & (drawn < reference.high)).all(axis=1).mean()
    expected = found.log_bayes + np.log(np.divide(*volumes) / inside)
    assert wide.log_bayes == pytest.approx(expected, abs=0.2)
    assert wide.detected and "strong evidence" in wide.conclusion()


def test_a_weak_search_and_a_library_agree_with_draws_from_the_prior(sky):
    narrow = {"depth": (0, 0.1)}
    reference = Reference(sky, found := sky.search(**narrow))
    rng = np.random.default_rng(0)
    points = rng.uniform(reference.low, reference.high, (6000, 4))
    ratios = np.exp(reference.log_likelihood(np.column_stack([points, np.zeros(6000)])))
    assert found.log_bayes == pytest.approx(np.log(ratios.mean()), abs=0.1)
    library = sky.search(trough(sky.freq, *points.T[..., None]), flattening=points[:, 3])
    assert np.allclose(library.probabilities, ratios / ratios.sum(), rtol=0.1, atol=1e-5)
    assert quantile_gap(found, library.sample(10000)) < 0.2


def test_a_ripple_is_named_and_is_no_detection(sky):
    rippled = plus(sky, 0.04 * np.sin(2 * np.pi * sky.freq / 14))
    found = rippled.search()
    assert rippled.fit().fits and found.log_bayes > 5  # what would mislead
    assert not found.detected and found.ripple.period == pytest.approx(14, abs=0.5)
    assert codes(rippled) == ["sky-ripple"] and not codes(sky)


def test_a_deep_trough_of_another_shape_is_no_misfit(solution, sky):
    deep = plus(sky, trough(sky.freq, 1.5, 100, 12, 10))
    signal = solution.describe({"ant": deep})["signal"]["ant"]
    assert signal["depth"] is None and not codes(deep)
    assert signal["search"]["centre"] == pytest.approx([100] * 3, abs=0.2)


def test_nothing_is_claimed_where_nothing_fits(solution, sky):
    dipped = plus(sky, trough(sky.freq, 300, 86, 5, 0))
    found, fit = dipped.search(), dipped.fit()
    assert found.log_bayes is None and found.quantiles["depth"] is None and not found.detected
    assert solution.describe({"ant": dipped})["signal"]["ant"]["search"] is None
    assert np.allclose(fit.residual, fit.bins.temperature - fit.foreground)
    with pytest.raises(nwcal.FitError, match="no smooth sky fits"):
        found.plot()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"center": 78}, "no 'center'"),
        ({"depth": 0.2}, "range in K"),
        ({"centre": (160, 170)}, "outside"),
        ({"width": (0, 10)}, "positive"),
        ({"flattening": np.nan}, "flattening"),
        ({"signals": np.zeros((3, 7))}, "shape"),
        ({"signals": np.full((3, 401), np.nan)}, "row 0"),
        ({"signals": np.full((3, 401), -150)}, "mK"),
        ({"signals": np.zeros((3, 401)), "f_star": [1, 2]}, "f_star"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_priors_and_libraries_are_refused(sky, arguments, words):
    with pytest.raises(nwcal.InputError, match=words):
        sky.search(**arguments)


def test_a_fixed_shape_gives_the_fits_depth_despite_flags(sky):
    flagged = (abs(sky.freq - 98) < 10) | (np.random.default_rng(0).random(sky.freq.size) < 0.2)
    kelvin = np.where(flagged, np.nan, sky.temperature + trough(sky.freq, 0.5, 70, 15, 3))
    gappy = replace(sky, temperature=kelvin, flagged=flagged)
    found, fit = gappy.search(centre=70, width=15, flattening=3), gappy.fit((70, 15, 3))
    expected = fit.depth + fit.error * np.array([-1, 0, 1])
    assert found.quantiles["depth"] == pytest.approx(expected, abs=0.2 * fit.error)
    assert fit.weights[~flagged] @ kelvin[~flagged] == pytest.approx(fit.depth)
    assert len(found.plot().axes) == 2
    plt.close("all")


def test_a_stored_solution_keeps_its_foreground_and_its_search(solution, sky, tmp_path):
    solution.save(tmp_path / "s.h5")
    loaded = nwcal.load(tmp_path / "s.h5")
    assert not loaded.trough.terms_stated and loaded.trough.terms == 5
    search = json.loads(json.dumps(loaded.summary()))["signal"]["ant"]["search"]
    assert search["log_bayes"] == pytest.approx(pickle.loads(pickle.dumps(sky)).search().log_bayes)


@pytest.mark.parametrize(("factor", "refused"), [(30, True), (2.5, False), (0.05, True)])
def test_only_an_impossible_sky_is_implausible(solution, sky, factor, refused):
    scaled, load = (
        replace(each, temperature=factor * each.temperature, noise=factor * each.noise)
        for each in (sky, solution.spectra["c10r10"])
    )
    assert ("implausible-sky" in codes(scaled)) == refused and not codes(load)


def test_the_terminal_leads_with_the_result_and_gives_advice_once(cli, data, tmp_path):
    out = cli("calibrate", data / "reach-2023-11", "--no-report", "--out", tmp_path).out
    verdict, result, step = out.splitlines()[:3]
    assert "care" in verdict and "no smooth sky fits" in result and "Measure hot again" in step
    assert out.count("Measure hot again") == 1
    assert "59.3 MHz" in out and "84.3 MHz" in out  # the poles that a rational fit finds
    signal = json.loads((tmp_path / "summary.json").read_text())["signal"]["ant"]
    assert signal["residual_rms"] > 100 and signal["modes_pull"] > 100
    table = np.genfromtxt(tmp_path / "calibrated/ant.csv", delimiter=",", names=True)
    steps = np.diff(
        table["temperature_k"][(abs(table["freq_mhz"] - 83) < 4) & (table["flagged"] == 0)]
    )
    assert np.percentile(np.abs(steps), 80) < 6  # 18 K with the comb left in


@pytest.mark.parametrize(("step", "spacing"), [(0.0061, 0.1), (0.0122, 0.53), (0.05, 0.4)])
def test_a_comb_is_flagged_and_a_long_cables_ripple_is_not(step, spacing):
    freq = np.arange(50, 100, step)
    clean = np.random.default_rng(0).normal(1.6 * (freq / 75) ** -2.5, 1e-3)
    teeth = 4e-3 * np.exp(-0.5 * ((freq % spacing - spacing / 2) / (0.07 * spacing)) ** 2)
    teeth *= abs(freq - 75) < 10
    found = find_combs(freq, clean + teeth, freq > 0)
    assert found[teeth > 2e-3].mean() > 0.9 and not found[abs(freq - 75) > 12].any()
    ripple = 0.05 / abs(1 - 0.5 * np.exp(2j * np.pi * freq / 2.4)) ** 2  # 50 m, badly matched
    assert not find_combs(freq, clean + ripple, freq > 0).any()
