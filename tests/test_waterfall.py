"""A night as one object and as one file."""

import json
import resource
import sys
import tracemalloc
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
from raw_samples import START, write_acq
from samples import contents, read_csv, s1p, write_hdf5, write_manifest

import nwcal
from nwcal.io.waterfall_file import write_hdf5 as write_waterfall

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def drifting():
    obs = nwcal.simulate(channel_mhz=0.25, drift=0.02)
    return obs, nwcal.calibrate(obs)


def ratios(ant, count):
    """A rising sky, with a carrier in the second row and a dead channel in the third."""
    q = np.outer(np.linspace(1, 1.2, count), ant.q)
    q *= np.random.default_rng(0).normal(1, 1e-3, q.shape)
    q[1, 150], q[2, 30] = q[1, 150] + 0.5, np.nan
    return q


@pytest.mark.parametrize("kind", ["ratios", "powers", "cable and loss", "known"])
def test_rows_are_what_each_integration_gives_alone(drifting, kind):
    obs, solution = drifting
    source = obs["c10open" if kind == "known" else "ant"]
    q, (_, p_load, p_noise) = ratios(source, 4), source.powers
    if kind == "powers":  # the diode fails in the last
        p_noise = np.array([*np.outer([1.001, 1.002, 1.003], p_noise), p_load])
        source = source.replace(p_source=p_load + q * (p_noise - p_load), p_noise=p_noise)
    else:
        source = source.replace(q=q)
    if kind == "cable and loss":
        source = source.replace(cable=obs["hot"].cable, loss=nwcal.Loss(0.97, 290, 0.1))
    night = solution.waterfall(source)
    alone = [solution.apply(one) for one in source.integrations()]
    good = ~night.flagged
    assert np.array_equal(night.flagged, [each.flagged for each in alone])
    assert night.flagged[1, 150] and night.flagged[2, 30] and not night.flagged[0].any()
    kelvin = np.array([each.temperature for each in alone])
    assert np.allclose(night.temperature[good], kelvin[good], rtol=1e-10, atol=0)
    # A lone sky's noise is raised at its bright end, where these wide channels hide its slope.
    raised = (np.array([each.noise for each in alone]) / night.noise)[good]
    assert raised.min() == pytest.approx(1, rel=1e-10) and np.median(raised) < 1.05
    assert not solution.waterfall(source, flag=False).flagged[1, 150]


def test_a_single_spectrum_is_one_row(drifting):
    obs, solution = drifting
    night = solution.waterfall(obs["ant"])
    assert np.array_equal(night.temperature, [solution.apply(obs["ant"]).temperature])
    labelled = night.to_xarray()
    assert labelled.temperature.dims == ("time", "freq") and labelled.temperature.units == "K"
    assert labelled.time.values.astype("datetime64[s]").astype(float) == [obs["ant"].time]


@pytest.fixture
def apply(cli, drifting, tmp_path):
    """Apply the mock's solution to an .acq night of 40 cycles."""
    obs, solution = drifting
    solution.save(tmp_path / "s.h5")
    freq = np.arange(1024) * 200 / 1024
    q = np.outer(np.linspace(1, 1.1, 40), np.interp(freq, obs.freq, obs["ant"].q))
    q *= np.random.default_rng(0).normal(1, 1e-3, q.shape)
    q[7, 500] *= 2
    (tmp_path / "night").mkdir()
    write_acq(tmp_path / "night/ant.acq", q)
    (tmp_path / "night/ant.s1p").write_text(s1p(obs.freq, obs["ant"].s11))

    def run(form, *more, site="", out=None, status=0):
        manifest = f'{site}\n[sources.ant]\nspectra = "ant.acq"\ns11 = "ant.s1p"\n'
        (tmp_path / "night/observation.toml").write_text(manifest)
        words = tmp_path / "s.h5", tmp_path / "night", "--format", form, *more
        return cli("apply", *words, "--out", tmp_path / (out or form), status=status)

    return run


def test_the_three_formats_hold_the_same_night(apply, drifting, tmp_path):
    gsdata = pytest.importorskip("pygsdata")
    apply("csv", "--no-report"), apply("hdf5")
    assert "EDGES" in apply("gsh5", "--no-report").out
    tables = np.array([read_csv(p) for p in sorted(tmp_path.glob("csv/integrations/ant/0*.csv"))])
    index = np.loadtxt(
        tmp_path / "csv/integrations/ant/index.csv", usecols=1, skiprows=1, delimiter=","
    )
    with h5py.File(tmp_path / "hdf5/waterfall/ant.h5") as file:
        ours, version = {key: file[key][()] for key in file}, file.attrs["format_version"]
    theirs = gsdata.GSData.from_file(tmp_path / "gsh5/waterfall/ant.gsh5")
    good = ours["flagged"] == 0

    assert version == 1 and good.shape == (40, ours["freq_mhz"].size) and not good[7].all()
    assert ours["unix_time"][0] == START and np.array_equal(index, ours["unix_time"])
    for key in ("temperature_k", "noise_k", "flagged"):
        assert np.allclose(tables[key], ours[key], rtol=1e-11, atol=0, equal_nan=True)
    assert np.array_equal(theirs.data[0, 0][good], ours["temperature_k"][good])
    assert np.array_equal(theirs.complete_flags[0, 0], ~good) and theirs.data_unit == "temperature"
    assert np.allclose(theirs.times.unix[:, 0], index, rtol=0, atol=1e-3)
    assert theirs.telescope.location.lat.deg == pytest.approx(-26.715, abs=1e-3)

    last = list(nwcal.read(tmp_path / "night")["ant"].integrations())[-1]
    alone = drifting[1].apply(last).calibration
    assert np.allclose(tables[-1]["calibration_k"], alone, rtol=1e-8, equal_nan=True)
    assert (tmp_path / "hdf5/report.html").read_text("utf-8").count("<img") == 2


def test_the_manifests_site_sets_the_sidereal_time(apply, tmp_path):
    gsdata = pytest.importorskip("pygsdata")
    site = "site = { latitude = -30.84, longitude = 21.37 }"
    assert "EDGES" not in apply("gsh5", "--no-report", site=site).out
    night = gsdata.GSData.from_file(tmp_path / "gsh5/waterfall/ant.gsh5")
    days = START / 86400 - 10957.5  # since noon on 1 January 2000
    expected = (18.697375 + 24.06570982442 * days + 21.37 / 15) % 24
    assert night.lsts.hour[0, 0] == pytest.approx(expected, abs=1e-3)


def test_a_rerun_in_another_format_leaves_no_stale_files(apply, tmp_path):
    apply("csv", "--no-report", out="out"), apply("hdf5", "--no-report", out="out")
    written = {
        path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.glob("out/**/*.*")
    }
    assert written == {"applied.json", "calibrated/ant.csv", "modes/ant.h5", "waterfall/ant.h5"}


def test_a_full_disk_leaves_the_earlier_night(apply, tmp_path):
    apply("hdf5", "--no-report")
    before, limits = contents(tmp_path / "hdf5"), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = (tmp_path / "hdf5/waterfall/ant.h5").stat().st_size
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 1000, limits[1]))
    try:
        error = apply("hdf5", "--no-report", status=2).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert error.count("\n") == 1 and "cannot write" in error
    assert contents(tmp_path / "hdf5") == before


def test_formats_that_cannot_be_written_are_refused(
    refused, drifting, small, tmp_path, monkeypatch
):
    drifting[1].save(saved := tmp_path / "s.h5")
    night = write_manifest(small, tmp_path / "untimed")
    refused("apply", saved, night, "--format", "fits", words=["--format", "hdf5"])
    if find_spec("pygsdata"):
        refused("apply", saved, night, "--format", "gsh5", words=["time of each integration"])
    monkeypatch.setitem(sys.modules, "pygsdata", None)
    refused("apply", saved, night, "--format", "gsh5", words=["pip install", "gsdata"])


def test_reach_hdf5_and_gsh5_nights(cli, tmp_path):
    mock = nwcal.simulate(band=(60, 70))
    (solution := nwcal.calibrate(mock, band=(61, 69), references="own")).save(tmp_path / "s.h5")
    night = write_hdf5(mock, tmp_path / "night.h5", 3)
    cli("apply", tmp_path / "s.h5", night, "--format", "hdf5", "--out", tmp_path / "out")
    sources = json.loads((tmp_path / "out/applied.json").read_text())["sources"]
    assert len(list(tmp_path.glob("out/waterfall/*.h5"))) == len(sources) == 13
    with h5py.File(tmp_path / "out/waterfall/ant.h5") as file:
        middle = file["temperature_k"][1]
    assert np.allclose(middle, solution.apply(mock["ant"]).temperature, rtol=0, atol=1e-6)

    (tmp_path / "ant.s1p").write_text(s1p(mock.freq, mock["ant"].s11))
    source = nwcal.read(STORED / "powers.gsh5", s11=tmp_path / "ant.s1p")["ant"]
    assert np.allclose(solution.waterfall(source).time, 1.7e9 + 40 * np.arange(4), rtol=0)


def test_writing_takes_no_more_memory_for_a_longer_night(drifting, tmp_path, monkeypatch):
    obs, solution = drifting
    monkeypatch.setattr("nwcal.calibration.integrations._BLOCK_VALUES", 8 * obs.freq.size)

    def peak(count):
        stream = lambda: ((20.0 * i, {"q": obs["ant"].q}) for i in range(count))  # noqa: E731
        source = obs["ant"].replace(q=obs["ant"].q, stream=stream)
        tracemalloc.start()
        write_waterfall(tmp_path / f"{count}.h5", solution.blocks(source, flag=False))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(400) < peak(20) + 400 * obs.freq.size * 8 / 2  # half of one array of the night
