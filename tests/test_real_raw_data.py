"""Raw EDGES files, against the EDGES C pipeline, edges-analysis 8.5.1 and read_acq 1.3."""

import csv

import h5py
import numpy as np
import pytest
from samples import read_csv

import nwcal
from nwcal.calibration.pipeline import run
from nwcal.io.decode.acq import AcqReader
from nwcal.io.formats.edges import parse_specal
from nwcal.model import cable_gain
from nwcal.setup.options import Options

NAMES = {"ambient": "amb", "hot": "hot", "open": "open", "short": "short"}


@pytest.fixture(scope="module")
def reference(data):
    if not (data / "edges-raw-reference").is_dir():
        pytest.skip("edges-analysis's values are missing: run make edges-reference")
    return data / "edges-raw-reference"


@pytest.fixture(scope="module")
def of_2022(data):
    return nwcal.read(data / "edges3-2022-316-raw")


@pytest.fixture(scope="module")
def of_2023(data):
    return nwcal.read(data / "edges3-2023-070-raw")


@pytest.fixture(scope="module")
def of_2015(data):
    return nwcal.read(data / "edges2-2015-09")


def sweeps(obs):
    return {short: obs[name].s11_sweep for name, short in NAMES.items()} | {
        "lna": obs.receiver_sweep
    }


def differences(obs, band, orders, freq, theirs):
    """The RMS of ours less theirs, for T_unc, T_cos, T_sin, T_NS and T_L."""
    solution = run(obs, Options.checked(band=band, orders=orders, systematics="none"))
    inside = (freq >= band[0]) & (freq <= band[1])
    return np.sqrt(np.mean((solution.parameters(freq[inside]) - theirs[:, inside]) ** 2, axis=1))


def test_corrected_sweeps_are_the_c_pipelines(data, of_2022):
    for name, sweep in sweeps(of_2022).items():
        path = data / f"edges3-2022-316/s11{name}.csv"
        _, real, imag = np.genfromtxt(path, delimiter=",", skip_header=1, skip_footer=1).T
        assert np.abs(sweep.values - real - 1j * imag).max() < 1e-6


def test_smoothed_sweeps_are_the_c_pipelines(data, tmp_path):
    folder = data / "edges3-2022-316-raw"
    manifest = (
        (folder / "observation.toml").read_text().replace("[edges]", "[edges]\nsmooth = true")
    )
    (tmp_path / "smooth.toml").write_text("band = [50, 190]\n" + manifest)
    table = np.genfromtxt(data / "edges3-2022-316-reference/s11_modelled.txt", names=True)
    table = table[(table["freq"] > 50) & (table["freq"] < 190)]
    for name, sweep in sweeps(nwcal.read(folder, tmp_path / "smooth.toml")).items():
        theirs = table[f"{name}_real"] + 1j * table[f"{name}_imag"]
        assert np.abs(sweep.at(table["freq"]) - theirs).max() < 1e-6


def test_corrected_sweeps_are_those_of_edges_analysis(reference, of_2023, of_2015):
    for obs, file in [(of_2023, "2023-070-s11.csv"), (of_2015, "2015-09-s11.csv")]:
        table = read_csv(reference / file)
        for name, sweep in sweeps(obs).items():
            assert (
                np.abs(sweep.values - table[f"{name}_re"] - 1j * table[f"{name}_im"]).max() < 1e-6
            )


def test_the_hot_cables_gain(reference, of_2022, of_2015):
    cases = [
        (of_2022, "2022-316-hot-cable-gain.csv", "gain"),
        (of_2015, "2015-09-s11.csv", "hot_cable_gain"),
    ]
    for obs, file, column in cases:
        table, hot = read_csv(reference / file), obs["hot"]
        gain = cable_gain(hot.cable.s2p.at(table["freq_mhz"]), hot.s11_sweep.at(table["freq_mhz"]))
        assert np.abs(gain - table[column]).max() < 5e-6


def test_the_solution_of_2022(data, of_2022):
    theirs = parse_specal((data / "edges3-2022-316-reference/specal.txt").read_text(), 300, 1000)
    assert (
        differences(of_2022, (50, 190), (6,) * 5, *theirs) <= [0.06, 0.15, 0.15, 0.3, 0.02]
    ).all()


def test_the_solution_of_2023(reference, of_2023):
    freq, *theirs = np.loadtxt(reference / "2023-070-solution.csv", delimiter=",", skiprows=1).T
    found = differences(of_2023, (50, 190), (6,) * 5, freq, np.array(theirs))
    assert (found <= [0.25, 0.25, 0.25, 1, 0.25]).all() and not of_2023.notices


def test_the_solution_of_2015(data, of_2015):
    with h5py.File(data / "edges2-2015-09/reference.h5") as file:
        freq, *waves, c1, c2 = (file[k][()] for k in ("freq", "tunc", "tcos", "tsin", "c1", "c2"))
    theirs = np.array([*waves, 350 * c1, 300 - c2])
    found = differences(of_2015, (50, 100), (4, 4, 4, 5, 5), freq, theirs)
    assert (found <= [0.05, 0.05, 0.05, 0.2, 0.05]).all() and not of_2015.notices


def test_powers_are_those_of_read_acq(data, reference):
    paths = {path.name: path for path in data.glob("edges3-2023-070-raw/mro/*/*/*.acq")}
    paths["sample.acq"] = data / "edges-samples/cut-short.acq"
    cycles = {name: list(AcqReader().read(path, float)) for name, path in paths.items()}
    with (reference / "acq-powers.csv").open() as file:
        for name, cycle, channel, *theirs in list(csv.reader(file))[1:]:
            ours = [power[int(channel)] for power in cycles[name][int(cycle)].powers]
            expected = [float(power) if int(channel) > 9 else np.nan for power in theirs]
            assert ours == pytest.approx(expected, rel=1e-13, abs=0, nan_ok=True)


@pytest.mark.parametrize(("name", "dropped"), [("cut-short", 1), ("pxspec", 0)])
def test_one_sound_cycle(data, name, dropped):
    reader = AcqReader()
    (cycle,) = reader.read(data / f"edges-samples/{name}.acq", float)
    assert reader.dropped == dropped and cycle.freq[8192] == 50


def test_temperatures(data, reference, of_2023):
    thermistor = nwcal.Thermistor(1.03514e-3, 2.33825e-4, 7.92467e-8)
    ours = {f"2023-070 {short}": of_2023[name].temperature[0] for name, short in NAMES.items()}
    for path in data.glob("edges-samples/*.csv"):
        ours[f"{path.name} mean of all rows"] = nwcal.read_thermistor(path, thermistor).mean()
    with (reference / "temperatures.csv").open() as file:
        theirs = {what: float(kelvin) for what, kelvin in list(csv.reader(file))[1:]}
    assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("orders", [None, (6,) * 5])
def test_the_default_fit_keeps_the_scale(of_2022, of_2023, of_2015, orders):
    for obs in (of_2022, of_2023, of_2015):
        plain, default = (
            run(obs, Options.checked(orders=orders, systematics=causes))
            for causes in ("none", "all")
        )
        assert default.verdict != "bad" and default.errors()[3].mean() < 10
        assert default.parameters()[3].mean() == pytest.approx(plain.parameters()[3].mean(), abs=3)
