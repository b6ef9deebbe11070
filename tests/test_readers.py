"""Each format gives back the mock that was written in it."""

import astropy.units as u
import h5py
import numpy as np
import pytest
import skrf
from samples import EDGES_NAMES, line, rows, write_edges, write_hdf5, write_manifest

import nwcal
from nwcal.model import known_temperature


def assert_same(found, mock):
    assert set(found) == set(mock) and np.allclose(found.freq, mock.freq)
    assert np.allclose(found.receiver, mock.receiver, rtol=0, atol=1e-9)
    for name, source in mock.items():
        assert found[name].role == source.role
        assert np.allclose(found[name].q, source.q, rtol=0, atol=1e-9)
        assert np.allclose(found[name].s11, source.s11, rtol=0, atol=1e-9)


@pytest.mark.parametrize("inner", ["", "calibration"])
def test_reach_folder(small, folder, inner):
    found = nwcal.read(folder / inner)
    assert_same(found, small)
    assert found.time == 1.7e9 and found["ant"].temperature is None


def test_reach_rows_are_the_last_12288_channels(tmp_path):
    (own := tmp_path / "cold").mkdir()
    header = "# Frequencies: " + line(np.arange(16384) * 200 / 16384)
    for kind, power in {"source": 3.0, "load": 2.0, "noise": 6.0}.items():
        both = line(np.full(12288, power - 1)) + line(np.full(12288, power + 1))
        (own / f"psd_{kind}.txt").write_text(header + both)
    (own / "any name.s1p").write_text("# MHz S RI R 50\n50 0.1 0\n200 0.1 0\n")
    (own / "temperature.txt").write_text("300\n")
    (own / "temperature_mean.txt").write_text("301\n")
    cold = nwcal.read(tmp_path)["cold"]
    assert cold.freq[0] == 50 and cold.freq[-1] == 200 - 200 / 16384
    assert np.allclose(cold.q, 0.25) and np.allclose(cold.temperature, 301)


def test_reach_without_headers_takes_the_receivers_points(small, folder):
    for path in folder.rglob("psd_*.txt"):
        path.write_text(path.read_text().splitlines()[-1] + "\n")
    assert_same(nwcal.read(folder), small)


def test_old_names_are_kept_and_either_spelling_is_accepted(folder):
    (folder / "calibration/c2r91").rename(folder / "calibration/c12r91")
    (folder / "calibration/c10open").rename(folder / "calibration/c25open")
    solution = nwcal.calibrate(nwcal.read(folder), calibrators="hot,cold,c10open,c25short,r25")
    assert solution.validator == "c12r91"
    assert solution.calibrators == ("hot", "cold", "c25open", "c10short", "r25")


def test_manifest_applies_the_cable_correction(small, tmp_path):
    found = nwcal.read(write_manifest(small, tmp_path / "own"))
    assert_same(found, small)
    for name in set(small) - {"ant"}:
        assert np.allclose(known_temperature(found[name]), small.truth.temperatures[name], 0, 1e-6)


def test_manifest_overrides_the_files(folder, tmp_path):
    (tmp_path / "mine.toml").write_text(
        "band = [60, 100]\ntime = 1970-01-02T00:00:00\n[sources.hot]\ntemperature = 400\n"
    )
    found = nwcal.read(folder, config=tmp_path / "mine.toml")
    assert (found.band, found.time) == ((60, 100), 86400) and (
        found["hot"].temperature == 400
    ).all()


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "European": lambda text: semicolons(text).replace("\n", "\r\n").encode("utf-8-sig"),
    "titled": lambda text: f"Mesuré en mai\n\n{text}\n,,,\n".encode("cp1252"),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "headings": lambda text: text.replace("freq_mhz", "Frequency (MHz)").upper().encode(),
    "descending": lambda text: "".join((each := text.splitlines(True))[:1] + each[:0:-1]).encode(),
}


@pytest.mark.parametrize("style", SAVED_AS)
def test_spectra_as_people_save_them(small, tmp_path, style):
    path = write_manifest(small, tmp_path / "own") / "hot.csv"
    path.write_bytes(SAVED_AS[style](path.read_text()))
    assert_same(nwcal.read(path.parent), small)


def test_edges_folder(small, tmp_path):
    folder = write_edges(small, tmp_path / "edges")
    found = nwcal.read(folder)
    assert list(found) == ["ambient", "hot", "open", "short"]
    for source, name in zip(found.values(), EDGES_NAMES):
        assert np.allclose(source.q, small[name].q) and np.allclose(source.s11, small[name].s11)
    model = rows(small.freq, 0 * small.freq + 0.25, 0 * small.freq, delimiter=" ")
    (folder / "s11_modelled.txt").write_text("# freq, open_real open_imag\n" + model)
    assert np.allclose(nwcal.read(folder)["open"].s11, 0.25)


@pytest.fixture
def hdf5(tmp_path):
    mock = nwcal.simulate(band=(60, 70))
    return mock, write_hdf5(mock, tmp_path / "night.hdf5")


def test_reach_hdf5(hdf5):
    mock, path = hdf5
    found = nwcal.read(path)
    inside = np.isin(found.freq, mock.freq)
    for name, source in mock.items():
        assert np.allclose(found[name].q[inside], source.q, rtol=0, atol=1e-9)
        assert np.allclose(found[name].s11[inside][1:-1], source.s11[1:-1])
    assert np.allclose(found["cold"].temperature, 320) and found.time == 1.7e9


def test_reach_hdf5_probes_come_from_the_manifest_and_are_never_guessed(hdf5):
    _, path = hdf5
    with h5py.File(path, "a") as file:
        del file["observation_data/cold_temperature"]
        file["observation_metadata/temperatures"] = [[280, 300], [280, 400]]
        file["observation_metadata/temperature_timestamps"] = [1.7e9, 1.7e9 + 1000]
    with pytest.raises(nwcal.InputError, match="'cold' has no temperature; give its probe"):
        nwcal.read(path)
    (path.parent / "observation.toml").write_text("[sources.cold]\nprobe = 1\n")
    assert np.allclose(nwcal.read(path)["cold"].temperature, 303)  # measured from 20 to 40 s


def test_reach_hdf5_limits_apply_before_reading(hdf5):
    _, path = hdf5
    with h5py.File(path, "a") as file:
        del file["observation_data/hot_spectra"]
        file.create_dataset("observation_data/hot_spectra", (10**9, 16384), float, chunks=True)
    with pytest.raises(nwcal.InputError, match="night.hdf5.*limit"):
        nwcal.read(path)


def test_networks_and_quantities(small):
    plain = small["r25"]
    network = skrf.Network(f=small.freq, f_unit="MHz", s=plain.s11)
    network.renormalize(75)
    source = nwcal.Source("r25", small.freq * 1e6 * u.Hz, network, 27 * u.deg_C, q=plain.q)
    assert np.allclose(source.freq, small.freq) and np.allclose(source.s11, plain.s11)
    assert np.allclose(source.temperature, 300.15)
    assert nwcal.calibrate(small, band=[0.06, 0.1] * u.GHz).band == pytest.approx((60, 100))
