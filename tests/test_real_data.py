"""Real receivers, against an independent NumPy calculation and the EDGES pipeline."""

import numpy as np
import papermill
import pytest
import skrf
from samples import ROOT

import nwcal
from nwcal.calibration.leave_one_out import rows_without_each
from nwcal.core.statistics import rms
from nwcal.io.contents import read_reflection
from nwcal.io.decode.text import Files
from nwcal.io.decode.touchstone import parse_touchstone
from nwcal.masking import POOR_SET, find_spikes
from nwcal.setup.options import Options


@pytest.fixture(scope="module")
def reach(data):
    return nwcal.read(data / "reach-2023-11")


@pytest.fixture(scope="module")
def edges(data):
    return nwcal.read(data / "edges3-2022-316")


def calibrators_rms(solution):
    return rms(np.array([solution.spectra[name].binned_rmse() for name in solution.calibrators]))


def test_reach_unweighted_reference(reach):
    options = {"receiver": "matched", "orders": (10, 10, 10, 2, 2), "flag": False}
    solution = nwcal.calibrate(reach, "chebyshev", **options)
    assert solution.validator == "c12r91" and solution.kappa == pytest.approx(2.0e4, abs=500)
    means = [281.9, 120.8, 8.9, 737.6, 309.1]
    assert solution.parameters().mean(axis=1) == pytest.approx(means, abs=0.06)
    assert solution.spectra["c12r91"].binned_rmse() == pytest.approx(2.14, abs=0.01)


def test_reach_spikes_reference(reach):
    options = {"receiver": "matched", "band": (90, 130), "calibrators": POOR_SET}
    solution = nwcal.calibrate(reach, "chebyshev", **options)
    freq, kappa = solution.freq, solution.channel_kappa
    spikes = find_spikes(freq, kappa)
    assert spikes == pytest.approx([94.9, 102.6, 110.7, 118.4, 126.5], abs=0.15)
    assert np.nanmedian(kappa) == pytest.approx(60, abs=3)
    assert all(1400 < np.nanmax(kappa[np.abs(freq - spike) < 1]) < 2700 for spike in spikes)


@pytest.mark.parametrize(
    ("receiver", "binned", "ripple"), [("matched", 2.05, 0.27), ("fit", 1.26, 0.09)]
)
def test_reach_weighted_reference(reach, receiver, binned, ripple):
    solution = nwcal.calibrate(reach, receiver=receiver, orders=(6, 6, 6, 2, 2), systematics="none")
    assert calibrators_rms(solution) == pytest.approx(binned, abs=0.03)
    assert solution.spectra["c12r91"].statistics()["ripple"] == pytest.approx(ripple, abs=0.02)
    assert np.abs(solution.receiver()).mean() == pytest.approx(
        0.025 * (receiver == "fit"), abs=0.002
    )


def test_reach_comes_near_its_noise_with_receiver_and_offsets(reach):
    solution = nwcal.calibrate(reach, receiver="fit", fit_offsets=True, systematics="none")
    assert calibrators_rms(solution) <= 0.2
    assert solution.spectra["c12r91"].statistics()["ripple"] <= 0.09
    hot, sky = (solution.spectra[name] for name in ("hot", "ant"))
    assert hot.flagged[np.nanargmax(hot.temperature)] and hot.flagged.mean() < 0.01
    fm = (sky.freq > 88) & (sky.freq < 108)
    carriers = fm & (sky.temperature > 1.5 * np.median(sky.temperature[fm]) + 500)
    assert carriers.sum() > 10 and sky.flagged[carriers].all()
    assert sky.flagged[~fm].mean() < 0.25  # combs of lines cross the whole band


def test_reach_is_predicted_within_its_errors_and_told_why_they_are_wide(reach):
    solution = nwcal.calibrate(reach)
    rows = rows_without_each(reach, solution, Options())
    assert [row["left_out"] for row in rows if row["failure"]] == ["hot"]
    assert 0.5 < rms(np.array([row["held_out_pull"] for row in rows], float)) < 1.5
    assert (
        np.mean([solution.spectra[n].statistics()["binned_chi2"] for n in solution.calibrators])
        < 1.5
    )
    assert abs(solution.parameters()[3].mean() - 1100) < 2 * solution.errors()[3].mean() < 700
    codes = {notice.code for notice in solution.notices}
    assert {"gain-extrapolated", "wide-error"} <= codes and not codes & {"left-out", "validator"}
    # With pooled references the noise is low enough to show the long cables' last 0.2 K.
    assert max(solution.spectra[name].binned_rmse() for name in solution.calibrators) < 0.25
    assert "misfit" not in {n.code for n in nwcal.calibrate(reach, references="own").notices}


@pytest.mark.parametrize("options", [{"orders": (6,) * 5}, {"band": (60, 120)}], ids=str)
def test_the_scale_of_reach_does_not_follow_the_choice_of_fit(reach, options):
    usual, other = (nwcal.calibrate(reach, **each).parameters([90])[3] for each in ({}, options))
    assert other == pytest.approx(usual, rel=0.03)


def test_reach_converges_up_to_the_edge_of_its_passband(reach):
    solution = nwcal.calibrate(reach, band=(50, 170))
    assert solution.verdict == "caution"
    assert abs(solution.parameters()[3].mean() - 1100) < 2 * solution.errors()[3].mean()


def test_the_papers_scalar_is_refuted_by_the_real_hot_load(cli, data, tmp_path):
    words = ["--receiver", "matched", "--method", "four-nwp", "--no-report", "--out", tmp_path]
    assert "Do not trust" in cli("calibrate", data / "reach-2023-11", *words).out


def test_edges_agrees_with_their_pipeline(data, edges):
    table = np.loadtxt(data / "edges3-2022-316-reference/specal.txt", usecols=(1, 6, 8, 10, 12, 14))
    freq, scale, offset, *waves = table[(table[:, 0] >= 50) & (table[:, 0] <= 190)].T
    options, theirs = {"band": (50, 190), "orders": (6,) * 5}, [*waves, 1000 * scale, 300 - offset]
    ours = nwcal.calibrate(edges, systematics="none", **options).parameters(freq)
    differences = np.sqrt(np.mean((ours - theirs) ** 2, axis=1))
    assert (differences <= [0.5, 0.2, 0.2, 3.2, 0.05]).all()  # this folder has no hot cable
    assert ours[3].mean() == pytest.approx(1146, abs=1)  # theirs is 1143 K
    for orders in (options["orders"], None):
        whole = nwcal.calibrate(edges, band=(50, 190), orders=orders)
        assert all(rms(pull) < 3 for pull in (whole.parameters(freq) - theirs) / whole.errors(freq))
        assert whole.errors()[3].mean() < 8 and whole.spectra["hot"].noise_excess > 1.5


def test_edges_residuals_are_no_worse_than_edges_analysis(edges):
    spectra = nwcal.calibrate(edges, band=(50, 190)).spectra
    for name, theirs in {"ambient": 0.096, "hot": 0.097, "open": 0.784, "short": 0.807}.items():
        assert spectra[name].rmse <= 1.02 * theirs


def test_the_order_guard_speaks_up(edges):
    solution = nwcal.calibrate(edges, band=(50, 100), systematics="none")
    assert "order-guard" in [notice.code for notice in solution.notices]


def test_spline_matches_their_s11_model(data, edges):
    table = np.genfromtxt(data / "edges3-2022-316-reference/s11_modelled.txt", names=True)
    inside = (edges.freq > 50) & (edges.freq < 190)
    theirs = np.interp(edges.freq, table["freq"], table["open_real"] + 1j * table["open_imag"])
    assert np.abs(edges["open"].s11 - theirs)[inside].max() < 1e-3


def test_real_touchstone_files(data):
    raw = data / "edges3-2022-316-reference/fieldfox-with-header.s1p"
    sweep = read_reflection(Files(data), raw)
    assert sweep.freq.size > 100 and 1 <= sweep.band[0] < sweep.band[1] < 1000
    theirs = skrf.Network()
    theirs.read_touchstone(data / "reach-cables/10m.s2p")
    ours = parse_touchstone((data / "reach-cables/10m.s2p").read_text(), ports=2)
    assert np.allclose(ours.values, theirs.s) and np.allclose(ours.freq, theirs.f / 1e6)


@pytest.mark.parametrize("name", ["15_reach_data", "16_edges_data", "19_leda", "20_bowman_trough"])
def test_real_data_notebooks_run(data, name, tmp_path, monkeypatch):
    monkeypatch.setenv("NWCAL_DATA", str(data))
    notebook, parameters = ROOT / f"nbs/{name}.ipynb", {"figure_dir": str(tmp_path)}
    papermill.execute_notebook(notebook, None, parameters, cwd=tmp_path, progress_bar=False)
    assert list(tmp_path.glob("*.png"))
