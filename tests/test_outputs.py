"""What `calibrate`, `apply` and `export` write."""

import errno
import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from samples import contents, read_csv, write_hdf5, write_reach

import nwcal
from nwcal.core.uncertainty import KINDS
from nwcal.setup.options import METHODS

STORED = Path(__file__).parent / "stored"
QUICK = ("--no-report", "--out")


def test_mock_then_calibrate(cli, tmp_path):
    cli("mock", tmp_path / "mock", "--seed", 5, "--band", 60, 90)
    cli("calibrate", tmp_path / "mock", "--references", "own", *QUICK, tmp_path / "out")
    truth, sky = (
        read_csv(tmp_path / "mock/truth.csv"),
        read_csv(tmp_path / "out/calibrated/ant.csv"),
    )
    assert sky.dtype.names == ("freq_mhz", "temperature_k", "noise_k", "calibration_k", "flagged")
    error = sky["temperature_k"] - truth["source_ant"]  # noise, and a smooth calibration error
    assert 0.9 < np.std(np.diff(error) / sky["noise_k"][1:]) / 2**0.5 < 1.2
    assert (abs(error) < 5 * np.hypot(sky["noise_k"], sky["calibration_k"])).all()
    curves = read_csv(tmp_path / "out/parameters.csv")
    names = ["t_unc", "t_cos", "t_sin", "t_ns", "t_load"]
    assert curves.dtype.names == ("freq_mhz", *names, *(f"sigma_{name}" for name in names))
    assert all((abs(curves[n] - truth[n]) < 5 * curves[f"sigma_{n}"]).all() for n in names)


def test_summary(cli, folder, tmp_path):
    cli(
        "calibrate",
        folder,
        "--band",
        60,
        120,
        "--orders",
        "3,3,3,2,1",
        "--leave-one-out",
        *QUICK,
        tmp_path / "out",
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    expected = {"format_version": 1, "method": "forward", "band_mhz": [60, 120], "masked_mhz": []}
    expected |= {"validator": "c2r91", "orders": [3, 3, 3, 2, 1], "warnings": []}
    assert {key: summary[key] for key in expected} == expected
    assert summary["kappa"] > summary["kappa_scaled"] > 1 and summary["log_evidence"] > 0
    assert summary["sources"]["ant"]["rmse"] is None and len(summary["calibrators"]) == 11
    cold = read_csv(tmp_path / "out/calibrated/cold.csv")["temperature_k"]
    expected = nwcal.load(tmp_path / "out/solution.h5").spectra["cold"].expected
    assert expected == pytest.approx(320, abs=0.1)  # its thermometer, with its fitted errors
    assert summary["sources"]["cold"]["rmse"] == pytest.approx(
        np.sqrt(np.mean((cold - expected) ** 2))
    )
    checksum = hashlib.sha256((folder / "lna.s1p").read_bytes()).hexdigest()
    assert summary["provenance"]["input_checksums"]["lna.s1p"] == checksum
    assert len((tmp_path / "out/leave_one_out.csv").read_text().splitlines()) == 12


@pytest.mark.parametrize(
    "options",
    [*({"method": m} for m in METHODS), {"receiver": "fit", "fit_offsets": True, "sub_bands": 2}],
    ids=str,
)
def test_a_saved_solution_is_whole(small, tmp_path, options):
    solution = nwcal.calibrate(small, **options)
    solution.save(tmp_path / "s.h5")
    loaded = nwcal.load(tmp_path / "s.h5")
    assert loaded.summary() == solution.summary() and loaded.to_bytes() == solution.to_bytes()
    ours, theirs = (each.apply(small["ant"]) for each in (solution, loaded))
    assert np.array_equal(
        [ours.temperature, ours.calibration], [theirs.temperature, theirs.calibration]
    )


def test_version_1_still_opens():
    """The file is the default fit, with receiver and offsets, of `simulate(channel_mhz=1)`."""
    solution = nwcal.load(STORED / "solution-v1.h5")
    assert (solution.method, solution.band, solution.validator) == ("forward", (50, 130), "c2r91")
    assert len(solution.offsets) == 9 and len(solution.spectra) == 13 and solution.warnings
    clean = nwcal.simulate(noise=0, channel_mhz=1)
    sky = solution.apply(clean["ant"])
    assert (abs(sky.temperature - clean.truth.temperatures["ant"]) < 4 * sky.calibration).all()
    assert np.allclose(sky.calibration, solution.spectra["ant"].calibration, rtol=0.01)


def test_the_format_is_version_4_and_version_2_has_its_defaults(small, tmp_path):
    nwcal.calibrate(small, "chebyshev").save(tmp_path / "s.h5")
    with h5py.File(tmp_path / "s.h5") as new, h5py.File(STORED / "solution-v2.h5") as old:
        assert (new.attrs["format_version"], old.attrs["format_version"]) == (4, 2)
    solution = nwcal.load(STORED / "solution-v2.h5")
    summary, sky = solution.summary(), solution.spectra["ant"]
    assert (summary["left_out"], summary["references"]) == ({}, "own")
    assert np.allclose(np.square(sky.modes).sum(axis=1), sky.calibration**2)
    assert summary["signal"]["ant"]["chi2"] < 2
    solution.save(tmp_path / "again.h5")
    assert nwcal.load(tmp_path / "again.h5").summary() == summary


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_version_opens_whole(version):
    """`stored/write_solution.py` made it."""
    solution = nwcal.load(STORED / f"solution-v{version}.h5")
    sky = solution.spectra["ant"]
    assert list(solution.left_out) == ["r25"] and solution.references == "pooled"
    assert sky.plane == "sky" and "loss" in sky.budget and solution.summary()["signal"]["ant"]
    assert np.allclose(np.square(sky.modes).sum(axis=1), sky.calibration**2)
    clean = nwcal.simulate(noise=0, channel_mhz=1)
    later = solution.apply(clean["ant"])
    assert (abs(later.temperature - clean.truth.temperatures["ant"]) < 4 * later.calibration).all()


def test_newer_damaged_and_foreign_solutions_are_refused(refused, folder, tmp_path):
    content, path = (STORED / "solution-v1.h5").read_bytes(), tmp_path / "s.h5"
    path.write_bytes(content[: len(content) // 2])
    refused("apply", path, folder, words=["s.h5"])
    path.write_bytes(content)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 5
    refused("apply", path, folder, words=["s.h5", "version 5", "upgrade"])
    h5py.File(path, "w").close()
    refused("apply", path, folder, words=["not an nwcal solution"])


def test_apply_on_another_grid(cli, tmp_path):
    nwcal.calibrate(nwcal.simulate(noise=0, channel_mhz=0.25)).save(tmp_path / "s.h5")
    later = nwcal.simulate(noise=0, band=(70, 150), channel_mhz=0.37, trough_k=5)
    cli(
        "apply",
        tmp_path / "s.h5",
        write_reach(later, tmp_path / "later"),
        "--out",
        tmp_path / "out",
    )
    sky = read_csv(tmp_path / "out/calibrated/ant.csv")
    assert np.allclose(
        sky["temperature_k"], later.truth.temperatures["ant"][later.freq <= 130], 0, 2e-3
    )


@pytest.mark.parametrize(("t_ns", "verdict"), [(1100, "good"), (1105, "bad")])
def test_apply_notices_a_receiver_that_has_drifted(cli, small, tmp_path, t_ns, verdict):
    nwcal.calibrate(small).save(tmp_path / "s.h5")
    later = write_reach(nwcal.simulate(1, channel_mhz=0.25, t_ns=t_ns), tmp_path / "later")
    out = cli("apply", tmp_path / "s.h5", later, "--out", tmp_path / "out").out
    assert json.loads((tmp_path / "out/applied.json").read_text())["verdict"] == verdict
    assert ("calibrate again" in out) == (verdict == "bad")


def test_export_repeats_the_verdict(cli, small, tmp_path):
    nwcal.calibrate(small, "monomial").save(tmp_path / "s.h5")
    words = ["--out", tmp_path / "specal.txt", "--t-load", 300, "--t-cal", 400]
    assert "Do not trust" in cli("export", tmp_path / "s.h5", *words).out


def test_apply_to_each_integration(cli, tmp_path):
    mock = nwcal.simulate(band=(60, 70))
    solution = nwcal.calibrate(mock, band=(61, 69), references="own")
    solution.save(tmp_path / "s.h5")
    cli(
        "apply",
        tmp_path / "s.h5",
        write_hdf5(mock, tmp_path / "night.h5", 3),
        "--out",
        tmp_path / "out",
    )
    each = [read_csv(p)["temperature_k"] for p in sorted(tmp_path.glob("out/integrations/ant/0*"))]
    assert len(each) == 3 and (each[0] < each[1]).all() and (each[1] < each[2]).all()
    assert np.allclose(each[1], solution.apply(mock["ant"]).temperature, rtol=0, atol=1e-6)


def test_specal_gives_the_same_sky_by_the_edges_equation(cli, small, tmp_path):
    shared = dict.fromkeys((name for name in KINDS if name.startswith("common_")), 0)
    solution = nwcal.calibrate(small.replace(uncertainty=shared), references="own")
    solution.save(tmp_path / "s.h5")
    cli(
        "export",
        tmp_path / "s.h5",
        "--out",
        tmp_path / "specal.txt",
        "--t-load",
        300,
        "--t-cal",
        400,
    )
    table = np.loadtxt(tmp_path / "specal.txt", usecols=(3, 4, 6, 8, 10, 12, 14))
    real, imag, scale, offset, unc, cos, sin = table.T
    gamma, lna = small["ant"].s11, real + 1j * imag
    f = np.sqrt(1 - abs(lna) ** 2) / (1 - gamma * lna)
    seen = (400 * small["ant"].q * scale + 300 - offset) * (1 - abs(lna) ** 2)
    waves = unc * abs(gamma * f) ** 2 + cos * (gamma * f).real + sin * (gamma * f).imag
    sky = (seen - waves) / ((1 - abs(gamma) ** 2) * abs(f) ** 2)
    assert np.allclose(sky, solution.spectra["ant"].temperature, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("operation", "failure", "status"),
    [
        ("write_text", OSError(errno.ENOSPC, "No space left on device"), 2),
        ("replace", OSError(errno.EIO, "Input/output error"), 2),
        ("write_text", KeyboardInterrupt(), 130),
        ("replace", KeyboardInterrupt(), 130),
    ],
)
@pytest.mark.parametrize("call", [1, 9, 15])
def test_a_failed_write_leaves_the_earlier_result(
    cli, folder, tmp_path, monkeypatch, operation, failure, status, call
):
    cli("calibrate", folder, *QUICK, tmp_path / "out")
    before, calls, original = (
        contents(tmp_path / "out"),
        iter(range(1, 999)),
        getattr(Path, operation),
    )

    def unreliable(*args, **kwargs):
        if next(calls) == call * (2 if operation == "replace" else 1):
            raise failure
        return original(*args, **kwargs)

    monkeypatch.setattr(Path, operation, unreliable)
    cli("calibrate", folder, "--method", "chebyshev", *QUICK, tmp_path / "out", status=status)
    assert contents(tmp_path / "out") == before


def test_a_rerun_removes_its_own_stale_files_and_no_others(cli, folder, tmp_path):
    cli("calibrate", folder, "--leave-one-out", *QUICK, tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    cli("calibrate", folder, *QUICK, tmp_path / "out")
    assert (tmp_path / "out/notes.txt").exists() and not (
        tmp_path / "out/leave_one_out.csv"
    ).exists()


def test_a_mock_never_overwrites_measurements(cli, folder):
    before = contents(folder)
    assert "not a mock" in cli("mock", folder, status=2).err
    assert contents(folder) == before
