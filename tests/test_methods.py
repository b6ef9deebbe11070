"""The methods, against the circuit simulation's truth and against mpmath."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nwcal
from nwcal.core.sweep import Sweep
from nwcal.forward import fit_noise_only
from nwcal.masking import POOR_SET
from nwcal.mock import CALIBRATORS, against_truth
from nwcal.model import gather

STABLE = ["chebyshev", "four-nwp", "hot-load", "forward"]


def codes(solution):
    return {notice.code for notice in solution.notices}


def sky_error(solution, obs):
    return np.abs(against_truth(solution.fit.curves, obs).residual).max()


@pytest.mark.parametrize("method", STABLE)
@pytest.mark.parametrize("receiver", [None, "fit"])
def test_noise_free_antenna_is_recovered_to_a_millikelvin(method, receiver):
    clean = nwcal.simulate(noise=0, channel_mhz=0.05)
    t_ns = (clean.freq, clean.truth.parameters["ns"]) if method == "four-nwp" else None
    solution = nwcal.calibrate(clean, method, t_ns=t_ns, receiver=receiver)
    # A fitted receiver can trade with an error that all sweeps share, whose prior then counts.
    assert sky_error(solution, clean) < (5e-3 if (method, receiver) == ("forward", "fit") else 1e-3)


def test_stacked_posterior_and_evidence_match_mpmath():
    obs = nwcal.simulate(channel_mhz=4)
    prior = nwcal.Prior(variance=1e6, a=2, b=0.5)
    solution = nwcal.calibrate(obs, "chebyshev", orders=(1,) * 5, prior=prior, flag=False)
    data = gather(obs, CALIBRATORS)
    basis = [np.ones(data.freq.size), (data.freq - 90) / 40]
    design = np.array([(x * b).ravel() for x in data.columns.values() for b in basis]).T
    with mpmath.workdps(50):
        x, t = mpmath.matrix(design.tolist()), mpmath.matrix(data.temperature.ravel().tolist())
        precision = mpmath.eye(10) / 10**6 + x.T * x
        mean = precision**-1 * (x.T * t)
        a, b = 2 + len(t) / 2, 0.5 + (t.T * t - mean.T * precision * mean)[0] / 2
        log_z = 2 * mpmath.log(0.5) - a * mpmath.log(b) + mpmath.loggamma(a)
        log_z -= (
            mpmath.log(mpmath.det(precision * 10**6)) + len(t) * mpmath.log(2 * mpmath.pi)
        ) / 2
        covariance = np.array((precision**-1 * b / (a - 1)).tolist(), float)
    assert solution.log_evidence == pytest.approx(float(log_z), abs=1e-8)
    assert solution.fit.curves.coefficients == pytest.approx([float(m) for m in mean], abs=1e-8)
    assert solution.fit.curves.covariance == pytest.approx(covariance, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("method", STABLE)
def test_default_prior_is_weak(method):
    obs, wider = nwcal.simulate(), nwcal.Prior(variance=100 * nwcal.Prior().variance)
    skies = [
        nwcal.calibrate(obs, method, orders=(4, 4, 4, 2, 2), prior=prior).apply(obs["ant"])
        for prior in (None, wider)
    ]
    assert np.abs(skies[0].temperature - skies[1].temperature).max() < 1e-3


@given(st.permutations(CALIBRATORS), st.floats(1e-20, 1e20), st.sampled_from(STABLE))
def test_order_of_calibrators_and_unit_of_power_do_not_matter(small, order, gain, method):
    def scaled(source):
        a, b, c = gain * np.array(source.powers)
        return source.replace(p_source=a, p_load=b, p_noise=c)

    other = small.replace(*map(scaled, small.values()))
    first = nwcal.calibrate(small, method, orders=(2,) * 5)
    second = nwcal.calibrate(other, method, orders=(2,) * 5, calibrators=order)
    assert np.allclose(first.parameters(), second.parameters(), rtol=0, atol=1e-6)


@pytest.mark.parametrize("noise", [1e-4, 4e-4])
def test_forward_is_unbiased_and_its_error_bars_are_true(noise):
    clean, biases, covered = nwcal.simulate(noise=0), [], []
    for seed in range(200):
        curves = fit_noise_only(gather(nwcal.simulate(seed, noise=noise), CALIBRATORS)).curves
        biases.append(np.mean(curves.parameters(clean.freq)[3] - clean.truth.parameters["ns"]))
        sky = against_truth(curves, clean)
        covered.append(np.mean(np.abs(sky.residual) < sky.calibration))
    assert abs(np.mean(biases)) < 3 * np.std(biases) / np.sqrt(200)
    assert np.mean(covered) == pytest.approx(0.68, abs=0.06)


def test_kappa_falls_at_each_of_the_papers_steps():
    obs = nwcal.simulate()
    kappa = {m: nwcal.calibrate(obs, m).kappa for m in ("monomial", "chebyshev", "four-nwp")}
    assert kappa["monomial"] > 1e9 and 1e4 < kappa["chebyshev"] < 1e5 and kappa["four-nwp"] < 1e2


def test_stated_noise_is_the_true_scatter():
    obs, clean = nwcal.simulate(), nwcal.simulate(noise=0)
    solution = nwcal.calibrate(obs)
    for name in ("ant", "c2r91", "c10open"):
        noisy = solution.apply(obs[name])
        pulls = (noisy.temperature - solution.apply(clean[name]).temperature) / noisy.noise
        assert pulls.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_clean_data_are_hardly_flagged_and_raise_no_warning(seed):
    solution = nwcal.calibrate(nwcal.simulate(seed))
    assert max(spectrum.flagged.mean() for spectrum in solution.spectra.values()) < 1e-3
    assert not solution.warnings


@pytest.mark.parametrize("channel_mhz", [0.1, 0.4, 1])
def test_coarse_channels_flag_a_spike_and_not_a_cables_ripple(channel_mhz):
    obs = nwcal.simulate(channel_mhz=channel_mhz)
    spiked = obs["hot"].replace(q=obs["hot"].q + 0.01 * (np.arange(obs.freq.size) == 40))
    spectra = nwcal.calibrate(obs.replace(spiked)).spectra
    assert spectra["hot"].flagged[40] and sum(s.flagged.sum() for s in spectra.values()) <= 3


def test_interference_and_bad_channels_leave_the_fit_but_stay_in_the_output():
    obs, spoilt = nwcal.simulate(), [100, 2000, 2001, 2002, 5000]
    q = {name: obs[name].q.copy() for name in ("hot", "ant")}
    for each in q.values():
        each[spoilt] += [0.5, 0.05, 3, np.inf, np.nan]
    dirty = obs.replace(*(obs[name].replace(q=each) for name, each in q.items()))
    solution = nwcal.calibrate(dirty)
    assert all(solution.spectra[name].flagged[spoilt].all() for name in q)
    assert solution.spectra["ant"].freq.size == obs.freq.size
    assert np.abs(solution.parameters() - nwcal.calibrate(obs).parameters()).max() < 0.01
    assert np.flatnonzero(nwcal.calibrate(dirty, flag=False).spectra["hot"].flagged).size == 2


@pytest.mark.parametrize("method", ["monomial", *STABLE])
def test_masked_channels_have_no_say(method):
    obs = nwcal.simulate(band=(90, 130), channel_mhz=0.05)
    options = {"calibrators": POOR_SET, "orders": (2,) * 5, "mask_spikes": True, "flag": False}
    before = nwcal.calibrate(obs, method, **options)
    low, high = before.masked[1]
    assert len(before.masked) == 5 and high - low == pytest.approx(3)
    wrong = obs["c2r27"].temperature + 50 * ((obs.freq > low) & (obs.freq < high))
    after = nwcal.calibrate(obs.replace(obs["c2r27"].replace(temperature=wrong)), method, **options)
    assert np.allclose(before.parameters(), after.parameters(), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "options", "expected"),
    [
        ({}, {"method": "monomial"}, {"monomial"}),
        ({"t_ns": 740}, {"method": "four-nwp"}, {"t-ns-disagrees"}),
        ({"offsets": {"r25": 2}}, {"systematics": "none"}, {"misfit", "try-offsets"}),
        ({"offsets": {"r25": 2}}, {}, {"implausible-error"}),
        ({}, {"t_ns": 1100}, {"option-unused"}),
        ({}, {"method": "hot-load", "systematics": "drift"}, {"option-unused"}),
        ({"offsets": {"c2r91": 2}}, {}, {"validator"}),
        ({}, {"receiver": "matched"}, {"receiver-matched", "misfit"}),
        ({}, {"fit_offsets": True}, {"offsets"}),
        ({}, {"calibrators": "hot,cold,c10open,c10short", "validator": None}, {"no-spare-source"}),
        ({}, {"mask_width": 3}, {"option-unused"}),
        ({}, {"calibrators": POOR_SET, "mask_spikes": True, "mask_width": 3.5}, {"mostly-masked"}),
        ({"optimum_ns": 15}, {}, {"order-limit"}),
        ({}, {"orders": (20,) * 5, "calibrators": "hot,cold,c2r27,c2r69"}, {"kappa"}),
    ],
)
def test_warnings(settings, options, expected):
    with pytest.warns(nwcal.CalibrationWarning):
        solution = nwcal.calibrate(nwcal.simulate(channel_mhz=0.05, **settings), **options)
    assert expected <= codes(solution)


@pytest.mark.parametrize(
    ("slip", "code"),
    [
        (lambda obs: [obs["ant"].replace(q=obs["hot"].q)], "same-spectra"),
        (lambda obs: [obs["ant"].replace(s11=obs.receiver_sweep)], "antenna-s11"),
        (lambda obs: [obs["ant"].replace(s11=abs(obs["ant"].s11))], "antenna-s11"),
        (lambda obs: [obs["hot"].replace(temperature=3700)], "diode-error"),
        (lambda obs: [obs["c2r91"].replace(temperature=2950)], "odd-temperature"),
    ],
)
def test_slips_that_leave_the_fit_perfect(small, slip, code):
    assert code in codes(nwcal.calibrate(small.replace(*slip(small))))


def test_noise_shared_between_channels_is_not_called_a_misfit():
    clean, rng = nwcal.simulate(noise=0), np.random.default_rng(0)

    def windowed(source):
        white = rng.normal(0, 1e-4, clean.freq.size + 2)
        return source.replace(q=source.q + np.convolve(white, [0.25, 0.5, 0.25], "valid"))

    solution = nwcal.calibrate(
        clean.replace(*map(windowed, clean.values())), validator=None, systematics="none"
    )
    assert "correlated-noise" in codes(solution) and "misfit" not in codes(solution)


@pytest.mark.parametrize("width", [0.7, 1.5, 8])
@pytest.mark.parametrize("name", ["ant", "c10open"])
def test_a_block_of_digital_radio_is_flagged(name, width):
    obs = nwcal.simulate()
    block = np.abs(obs.freq - 101) < width / 2
    solution = nwcal.calibrate(obs.replace(obs[name].replace(q=obs[name].q + 0.1 * block)))
    flagged = solution.spectra[name].flagged
    assert flagged[block].all() and not flagged[np.abs(obs.freq - 101) > width / 2 + 0.4].any()


def test_hot_load_finds_a_noise_source_far_from_its_guess():
    obs = nwcal.simulate(t_ns=740)
    solution = nwcal.calibrate(obs, "hot-load")
    assert np.abs(solution.parameters()[3] - obs.truth.parameters["ns"]).max() < 0.3
    assert solution.fit.details["t_ns_history"][0, 0] == 1100


def test_withheld_receiver_and_injected_offsets_are_found_within_their_errors():
    injected = {"r100": -1.0, "c10r10": 2.5}
    obs = nwcal.simulate(offsets=injected)
    solution = nwcal.calibrate(obs.replace(receiver=None), fit_offsets=True, systematics="none")
    error, sigma = solution.receiver() - obs.receiver, solution.receiver_errors()
    assert "receiver-fitted" in codes(solution) and sigma.max() < 1e-3
    assert (np.abs([error.real, error.imag]) < 4 * sigma).all()
    assert set(solution.offsets) == set(CALIBRATORS) - {"hot", "cold"}
    for name, (offset, sigma) in solution.offsets.items():
        assert abs(offset - injected.get(name, 0)) < 4 * sigma < 0.5
    measured = solution.spectra["c10r10"].temperature  # the offset is not taken out of it
    assert measured.mean() == pytest.approx(obs.truth.temperatures["c10r10"].mean(), abs=0.05)


@pytest.mark.parametrize(("delay_ns", "sub_bands"), [(7, 1), (20, 2), (35, 4)])
def test_a_receiver_with_rippled_noise_waves(delay_ns, sub_bands):
    obs = nwcal.simulate(channel_mhz=0.05, optimum_ns=delay_ns)
    solution = nwcal.calibrate(obs, sub_bands=sub_bands)
    assert np.abs(solution.parameters()[3] - obs.truth.parameters["ns"]).max() < 1


def test_mixed_up_sources_are_not_to_be_trusted(small):
    swapped = small["c10open"].replace(s11=small["c10short"].s11)
    solution = nwcal.calibrate(small.replace(swapped), "chebyshev")
    assert "gross-misfit" in codes(solution) and solution.summary()["verdict"] == "bad"


def test_sub_bands_share_one_noise_source():
    clean = nwcal.simulate(noise=0, channel_mhz=0.05)
    solution = nwcal.calibrate(clean, sub_bands=3)
    pieces = {block.name: len(block.edges) - 1 for block in solution.fit.curves.blocks}
    assert pieces == {"unc": 3, "cos": 3, "sin": 3, "ns": 1, "load": 3}
    assert sky_error(solution, clean) < 1e-3


def test_a_sweep_is_interpolated_but_never_extrapolated():
    points, freq = np.linspace(50, 130, 161), np.array([49.9, 50.2, 91.3, 130.1])
    values = Sweep(points, np.exp(-0.5j * points)).at(freq)
    assert np.isnan(values[[0, 3]]).all()
    assert np.abs(values - np.exp(-0.5j * freq))[1:3].max() < 2e-4
