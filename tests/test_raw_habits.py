"""EDGES's own conventions, on its laboratory folder of 2019 and on simulated folders; and dB."""

import shutil

import h5py
import numpy as np
import pytest
import raw_samples as raw
from raw_samples import START, write_acq, write_s1p
from samples import ROOT, write_manifest

import nwcal
from nwcal.core.decibels import check_linear


def said(obs, code):
    return " ".join(notice.message for notice in obs.notices if notice.code == code)


@pytest.fixture(scope="module")
def of_2019(data):
    return nwcal.read(data / "edges2-2019-11")


@pytest.fixture
def lab(data, tmp_path):
    """A copy of the folder of 2019 that may be changed, in the place where EDGES keeps them."""
    folder = tmp_path / "Receiver01/25C"
    for path in filter(lambda path: path.is_file(), (data / "edges2-2019-11").rglob("*")):
        (copy := folder / path.relative_to(data / "edges2-2019-11")).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copyfile(path, copy)
    return folder


def test_an_antennas_raw_sweep_is_corrected_or_named(lab, of_2019, tmp_path):
    (field := tmp_path / "field/s11").mkdir(parents=True)
    for number, word in enumerate(["Open", "Short", "Match", "External"], 1):
        sweep = shutil.copy(
            lab / f"S11/AntSim201/{word}01.s1p", field / f"2019_336_14_02_input{number}.s1p"
        )
    inside = next(lab.glob("Spectra/AntSim2*"))
    night, right = shutil.copy(inside, field.parent / "night.acq"), of_2019["AntSim2"].s11
    assert "input4" in said(nwcal.read(night, s11=sweep), "raw-sweep")
    (config := tmp_path / "a.toml").write_text(
        f"edges.switch = 'Receiver01'\nsources.ant.s11 = '{sweep}'"
    )
    for obs in (nwcal.read(inside, s11=sweep), nwcal.read(night, config)):
        assert obs["ant"].s11 == pytest.approx(right, nan_ok=True) and not said(obs, "raw-sweep")


def test_discarded_files_and_runs(lab, of_2019):
    cold = next(lab.glob("Resistance/Ambient*")).read_text().replace("11/25/2019", "11/26/2019")
    for end in ("old", "invalid", "ignore"):
        (lab / f"Resistance/HotLoad_01_2019_330_16_00_00_lab.csv.{end}").write_text(cold)
    (lab / "S11/HotLoad03.old").mkdir()
    (lab / "Spectra/HotLoad_01_2019_331_05_00_00_lab.acq").write_text("; FASTSPEC\n")
    obs = nwcal.read(lab.parent)
    assert obs["hot"].temperature[0] == of_2019["hot"].temperature[0]
    assert not said(obs, "sweeps-chosen") and "05_00_00_lab.acq" in said(obs, "cycles-dropped")
    shutil.copytree(lab / "S11/Ambient01", lab / "S11/HotLoad02")
    for path in [*lab.glob("*/HotLoad_01*.acq"), *lab.glob("*/HotLoad_01*.csv")]:
        shutil.copy(path, path.with_name(path.name.replace("_01_", "_02_")))
    assert "hot: there are runs 1, 2" in said(nwcal.read(lab), "sweeps-chosen")
    (lab / "observation.toml").write_text("sources.hot_load.run = 2")
    obs = nwcal.read(lab.parent)
    assert obs["hot"].s11 == pytest.approx(of_2019["ambient"].s11, nan_ok=True)
    assert not said(obs, "sweeps-chosen") + said(obs, "option-unused")


def test_definition_yaml(lab, of_2019):
    assert all(ohm in said(of_2019, "edges-constants") for ohm in ("50.1713", "50.12", "50.0045"))
    for path in lab.glob("S11/*/metadata.yaml"):
        path.unlink()
    with (lab / "definition.yaml").open("a") as file:
        file.write("\nentirely_invalid: true\n")
    obs = nwcal.read(lab)
    shift = (obs["ambient"].s11 - of_2019["ambient"].s11)[obs["ambient"].valid]
    assert shift.real == pytest.approx((50.1713 - 50.12) / 100, abs=3e-5)
    assert said(obs, "edges-void") and not said(obs, "edges-constants")
    (lab / "definition.yaml").write_text("a: !!python/name:os.getcwd")
    with pytest.raises(nwcal.InputError, match="definition.yaml: this is not valid YAML"):
        nwcal.read(lab)


def test_what_definition_yaml_asks_in_vain_is_named(lab):
    with (lab / "definition.yaml").open("a") as file:
        file.write("\ninvalid:\n  - S11/Ambient01\ndefaults:\n  run:\n    ambient: 2\n")
    assert "does not follow its invalid and defaults" in said(nwcal.read(lab), "option-unused")


def test_blocks_named_for_a_load_beside_an_empty_log(tmp_path):
    raw.write_edges3(tmp_path)
    (tmp_path / "temperature_logger/temperature.log").write_text("")
    for name, hot in {"2024_040_02_amb": 30, "2024_040_02_hot": 120, "2024_010_02_hot": 90}.items():
        (tmp_path / f"{name}.tmp").write_text(f"101 +2.685000e+01\n102 {hot:+e}\n")
    (tmp_path / "mro/hot/2024/2024_040_05_00_00_hot.acq").touch()
    (tmp_path / "mro/hot/2024/2024_044_05_00_00_hot.acq").write_bytes(
        b"; FASTSPEC\n" + bytes(99999)
    )
    obs = nwcal.read(tmp_path)
    assert obs["hot"].temperature[0] == 393.15 and obs["open"].temperature[0] == pytest.approx(300)
    assert obs["hot"].uncertainty["thermometer"] == pytest.approx(np.hypot(3.5, 0.3))
    assert "2024_040_05" in said(obs, "cycles-dropped") and "044" not in said(obs, "cycles-dropped")


@pytest.fixture
def source(tmp_path):
    write_s1p(tmp_path / "a.s1p", 0.1)
    shutil.copyfile(ROOT / "tests/stored/powers.gsh5", tmp_path / "a.gsh5")

    def run(keys='spectra = "a.gsh5"\nrole = "antenna"'):
        (tmp_path / "observation.toml").write_text(f'[sources.x]\ns11 = "a.s1p"\n{keys}')
        return nwcal.read(tmp_path, flag=False)["x"]

    return run


def test_a_wildcard_skips_empty_and_discarded_files(source, tmp_path):
    write_acq(tmp_path / "n1.acq", np.full((2, 64), 0.1))
    write_acq(tmp_path / "n2.acq.old", np.full((2, 64), 0.9), START + 99)
    write_acq(tmp_path / "n3.acq", [])
    assert source('spectra = "n*"\nrole = "antenna"').q == pytest.approx(0.1, abs=1e-5)


def test_gsh5_samples_by_channel_and_groups(source, tmp_path):
    rows = np.array([one.q for one in source().integrations()])
    counts = np.random.default_rng(0).integers(1, 50, rows.shape)
    with h5py.File(tmp_path / "a.gsh5", "r+") as file:
        file["data/nsamples"][...] = counts
        for name in list(file):
            file.move(name, f"night/ant/{name}")
    whole = np.isfinite(rows).all(axis=0)
    assert source().q[whole] == pytest.approx(np.average(rows, 0, counts)[whole], rel=1e-12)
    with h5py.File(tmp_path / "a.gsh5", "r+") as file:
        file.copy("night/ant", "night/hot")
    with pytest.raises(nwcal.InputError, match="groups /night/ant, /night/hot"):
        source()


def test_an_averaged_gsh5_has_the_temperature_of_its_whole_span(source, tmp_path):
    with h5py.File(tmp_path / "a.gsh5", "r+") as file:
        file["metadata/time_ranges"][-1, :, 1] = 2440587.5 + (1.7e9 + 7230) / 86400
    (tmp_path / "t.csv").write_text(
        "".join(f"{1.7e9 + 60 * i:.0f},{300 + i / 2}\n" for i in range(-9, 200))
    )
    assert source('spectra = "a.gsh5"\ntemperature = "t.csv"').temperature == pytest.approx(330)


def test_the_users_kits_are_listed(source):
    keys = 'spectra = "a.gsh5"\ntemperature = 300\n[sources.x.cable]\ntemperature = 300\n'
    keys += 'kit = "Mine"\n'
    with pytest.raises(nwcal.InputError, match="there are mine, ideal"):
        source(keys + 'open = "a"\nshort = "a"\nload = "a"\n[kits.mine]\nload_ohm = 50.1')


def at_level(source, level, in_db=False):
    powers = np.array(source.powers) / np.nanmedian(source.powers[1])
    powers = (
        level + 10 * np.log10(np.where(powers > 0, powers, np.nan)) if in_db else level * powers
    )
    return source.replace(**dict(zip(("p_source", "p_load", "p_noise"), powers)))


@pytest.mark.parametrize("level", [-3, 0, 6, 15, 30, 60, 160])
def test_powers_in_db_are_refused_at_any_level(small, tmp_path, level):
    for i, names in enumerate([list(small), ["ant"]]):
        with pytest.raises(nwcal.InputError, match="like dB"):
            obs = small.replace(*(at_level(small[name], level, True) for name in names))
            nwcal.read(write_manifest(obs, tmp_path / str(i)))


def test_a_flat_load_near_a_whole_number_of_db(small):
    rows = np.random.default_rng(0).normal([[7], [6], [12]], 1e-4, (3, small.freq.size))
    with pytest.raises(nwcal.InputError, match="like dB"):
        check_linear([small["hot"].replace(p_source=rows[0], p_load=rows[1], p_noise=rows[2])])


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_the_mocks_linear_powers_pass_at_any_level(noise):
    obs = nwcal.simulate(channel_mhz=0.5, noise=noise)
    for level in (0.1, 1, 3, 8):
        check_linear(sources := [at_level(each, level) for each in obs.values()])
        rounded = [
            dict(zip(("p_source", "p_load", "p_noise"), np.round(s.powers, 3))) for s in sources
        ]
        check_linear([each.replace(**powers) for each, powers in zip(sources, rounded)])


@pytest.mark.parametrize("night", ["reach-2023-11", "leda-2018/254b"])
def test_real_powers_pass_and_their_logarithms_do_not(data, night):
    obs = nwcal.read(data / night)
    for level in (1, 5, 15):
        check_linear([at_level(each, level) for each in obs.values()])
        with pytest.raises(nwcal.InputError, match="like dB"):
            check_linear([at_level(each, level, True) for each in obs.values()])
