"""A night's integrations in every format: their flags in time, their times, and their GSData."""

import json

import h5py
import numpy as np
import pytest
from raw_samples import START, acq_cycle, powers_of, write_s1p

import nwcal
from nwcal.io.names import antenna_readings

FREQ = np.arange(256) * 200 / 256
INSIDE = (FREQ >= 50) & (FREQ <= 130)
# REACH has 64 channels to each of ours. The first is ours, and the rest have noise of their own.
SPREAD = np.add.outer(np.arange(256), np.arange(64)).ravel() % 256
FORMATS = ("acq", "gsh5", "text", "hdf5")


def sky(brightness, noise=1e-3):
    """Dicke ratios of a sky that is flatter when it is brighter, as the Galaxy's plane is."""
    brightness = np.asarray(brightness, float)[:, None]
    kelvin = 1800 * brightness * (np.maximum(FREQ, 45) / 75) ** (0.05 * brightness - 2.6)
    return (kelvin * np.random.default_rng(0).normal(1, noise, kelvin.shape) - 300) / 1100


def write_gsh5(path, q, times, samples=1, ranges=None):
    with h5py.File(path, "w") as file:
        file["data/data"] = q[None, None]
        file["data/nsamples"] = np.broadcast_to(samples, q.shape)[None, None]
        metadata = file.create_group("metadata")
        metadata.update(freqs=FREQ, loads=[b"ant"], times=2440587.5 + times[:, None] / 86400)
        metadata.attrs["data_unit"], metadata["freqs"].attrs["unit"] = "uncalibrated", "MHz"
        if ranges is not None:
            metadata["time_ranges"] = 2440587.5 + ranges[:, None] / 86400


def write_text(folder, powers, times, freq=FREQ):
    for state, table in zip(("source", "load", "noise"), powers):
        lines = [f"# Frequencies: {','.join(map(str, freq))}"]
        for time, row in zip(times, table):
            lines += [f"# Timestamp: {time}"] if time else []
            lines.append(",".join(map(repr, row.tolist())))
        (folder / f"{state}.txt").write_text("\n".join(lines))
    return '{ source = "source.txt", load = "load.txt", noise = "noise.txt" }'


@pytest.fixture
def night(tmp_path):
    """Write Dicke ratios in some format, and give the path to read."""
    write_s1p(tmp_path / "ant.s1p", 0.1)

    def write(form, q, step=39.0, keys="", times=None, **more):
        times = START + step * np.arange(len(q)) if times is None else times
        path, spectra = tmp_path, f'"a.{form}"'
        powers = np.array([1 + 2 * q, np.ones_like(q), 3 * np.ones_like(q)])
        if form == "acq":
            cycles = (acq_cycle(time, powers_of(row)) for time, row in zip(times, q))
            (tmp_path / "a.acq").write_text("".join(map("".join, cycles)))
        elif form == "gsh5":
            write_gsh5(tmp_path / "a.gsh5", q, times, **more)
        elif form == "text":
            spectra = write_text(tmp_path, powers, times)
        else:
            with h5py.File(path := tmp_path / "a.h5", "w") as file:
                for end, table in zip(("", "_load", "_ns"), powers):
                    wide = file.create_dataset(
                        f"observation_data/ant{end}_spectra", (len(q), 16384), float
                    )
                    wide[:] = table[:, SPREAD]
                file["observation_data/ant_timestamps"] = np.column_stack([times, times + 10])
        named = "" if form == "hdf5" else f"spectra = {spectra}\n"
        manifest = f'{keys}\n[sources.ant]\ns11 = "ant.s1p"\n{named}'
        (tmp_path / "observation.toml").write_text(manifest)
        return path

    return write


def in_band(source):
    return source.q[np.isin(source.freq, FREQ[INSIDE])]


def codes(obs):
    return [notice.code for notice in obs.notices]


@pytest.mark.parametrize("form", FORMATS)
def test_a_burst_in_most_cycles_is_dropped_in_every_format(night, form):
    bright = (np.arange(32) >= 6) & (np.arange(32) < 26)
    q = sky(np.linspace(1, 1.05, 32) + 0.25 * bright)
    obs = nwcal.read(path := night(form, q))
    assert in_band(obs["ant"]) == pytest.approx(q[~bright].mean(axis=0)[INSIDE], abs=1e-5)
    ratio = obs["ant"].replace(role="antenna").noise_over_load
    assert ratio is None if form == "gsh5" else ratio[100] == pytest.approx(3, rel=1e-5)
    assert "20 mostly flagged" in obs.notices[0].message
    times = [one.time - START for one in obs["ant"].integrations() if one.valid.any()]
    assert times == pytest.approx(39 * np.flatnonzero(~bright), abs=0.01)
    plain = nwcal.read(path, flag=False)["ant"]
    assert in_band(plain) == pytest.approx(q.mean(axis=0)[INSIDE], abs=1e-5)


@pytest.mark.parametrize("hours", [0.25, 1, 2, 4])
@pytest.mark.parametrize("form", ["gsh5", "text", "untimed"])
def test_a_clean_day_in_bins_keeps_every_value(night, form, hours):
    day = np.arange(0, 24, hours)
    q = sky(1 + 2 * np.exp(-0.5 * ((day - 15) / 2.5) ** 2) + 0.1 * np.cos(day * np.pi / 6), 1e-4)
    times = [None] * day.size if form == "untimed" else START + 3600 * day
    ant = nwcal.read(night("text" if form == "untimed" else form, q, times=times))["ant"]
    assert all(np.isfinite(in_band(one)).all() for one in ant.integrations())
    assert in_band(ant) == pytest.approx(q.mean(axis=0)[INSIDE], abs=1e-9)


CYCLE = np.arange(300)
ADDED = {
    "from the start": 0.2 * (CYCLE < 70),
    "to the end": 0.2 * (CYCLE >= 230),
    "across two windows": 0.05 * ((CYCLE >= 70) & (CYCLE < 140)),
    "flickering": ((CYCLE >= 100) & (CYCLE < 150)) * (0.3 + 0.15 * np.sin(CYCLE**2)),
    "every third cycle": 0.1 * (CYCLE % 3 == 1),
    "dropouts": -0.5 * np.isin(CYCLE, [0, 40, 41, 42, 90, 299]),
}


@pytest.mark.parametrize("kind", ADDED)
def test_bursts_and_dropouts_while_the_galaxy_passes(night, kind):
    clean = ADDED[kind] == 0
    q = sky((1 + 2 * np.exp(-0.5 * ((CYCLE * 23 / 3600 - 1) / 2.5) ** 2)) * (1 + ADDED[kind]))
    ant = nwcal.read(night("gsh5", q, step=23))["ant"]
    assert [round((one.time - START) / 23) for one in ant.integrations()] == [*CYCLE[clean]]
    assert in_band(ant) == pytest.approx(q[clean].mean(axis=0)[INSIDE], rel=1e-6)


def test_a_carrier_in_most_cycles_is_flagged_where_it_is_on(night):
    q, on = sky(np.linspace(1, 1.05, 32)), np.arange(32) >= 12
    q[on, 120] += 0.05
    ant = nwcal.read(night("gsh5", q))["ant"]
    found = np.array([~one.valid for one in ant.integrations()])
    assert found.sum() == 20 and found[on, ant.freq == FREQ[120]].all()


@pytest.mark.parametrize("form", ["gsh5", "text"])
def test_a_flagged_value_is_replaced_by_the_sky_of_its_hour(night, form):
    clean = sky(2 + np.sin(np.arange(24) * np.pi / 12), 1e-4)
    q = clean.copy()
    q[6, 100] *= 3
    ant = nwcal.read(night(form, q, step=3600))["ant"]
    assert in_band(ant) == pytest.approx(clean.mean(axis=0)[INSIDE], rel=3e-4)  # skipping: 2.5%


def test_interference_in_a_reference_of_rows_that_run_downwards(night, tmp_path):
    q = sky(np.ones(20))
    path, powers = night("text", q), np.array([1 + 2 * q, np.ones_like(q), 3 * np.ones_like(q)])
    powers[1, 7, 100] = 1.8
    write_text(tmp_path, powers[..., ::-1], START + 39 * np.arange(20), FREQ[::-1])
    ant = nwcal.read(path)["ant"]
    assert ant.powers[1] == pytest.approx(1) and ant.q == pytest.approx(q.mean(axis=0), abs=3e-4)
    assert [np.flatnonzero(~one.valid[64:]).tolist() for one in ant.integrations()][7] == [36]


def test_rows_with_no_times_are_flagged_and_say_so(night, tmp_path):
    bad = np.isin(np.arange(56), [20, 41])
    q = sky(1 + 9 * bad)
    obs = nwcal.read(path := night("text", q, times=[START] + [None] * 55))
    assert in_band(obs["ant"]) == pytest.approx(q[~bad].mean(axis=0)[INSIDE])
    assert codes(obs) == ["cycles-dropped", "times-missing"] and obs["ant"].time == START
    assert [one.time for one in obs["ant"].integrations()] == [None] * 56

    manifest, times = tmp_path / "observation.toml", START + 10 * np.arange(56)
    before = manifest.read_text()
    (tmp_path / "t.txt").write_text("UTC\n" + "\n".join(map(str, times.astype("datetime64[s]"))))
    for given in ('"t.txt"', times.tolist()):
        manifest.write_text(f"{before}row_times = {given}")
        obs = nwcal.read(path)
        assert [one.time for one in obs["ant"].integrations()] == times.tolist()
        assert codes(obs) == ["cycles-dropped"]
    for given, words in [(times[1:], "55 times.*56 rows"), (times[::-1], "must rise")]:
        manifest.write_text(f"{before}row_times = {given.tolist()}")
        with pytest.raises(nwcal.InputError, match=f"'ant'.*{words}"):
            nwcal.read(path)


@pytest.fixture(scope="module")
def solution(small, tmp_path_factory):
    path = tmp_path_factory.mktemp("solution") / "s.h5"
    nwcal.calibrate(small, band=(60, 100)).save(path)
    return path


@pytest.fixture
def gsdata(cli, solution, tmp_path):
    """Apply the solution, and give the GSData, and our own mean."""
    pygsdata = pytest.importorskip("pygsdata")

    def run(path):
        cli("apply", solution, path, "--format", "gsh5", "--no-report", "--out", tmp_path / "out")
        ours = nwcal.load(solution).apply(nwcal.read(path)["ant"]).temperature
        return pygsdata.GSData.from_file(tmp_path / "out/waterfall/ant.gsh5"), ours

    return run


def weighted_mean(data):
    return np.average(data.data[0, 0], axis=0, weights=data.flagged_nsamples[0, 0])


def test_gsdata_of_averaged_cycles(night, gsdata, tmp_path):
    times = START + 39 * np.arange(21) + 9000 * (np.arange(21) > 10)
    q = sky(1 + (times - START) / 30_000)
    path = night("acq", q, times=times, keys="cycles.per_integration = 10")
    text = (path / "a.acq").read_text()
    text = text.replace("drops        0 adcmax  0.21771", "drops 7 adcmax 0.5", 1)
    (path / "a.acq").write_text(text)
    data, ours = gsdata(path)
    assert (data.nsamples[0, 0].T == [10, 1, 10]).all()
    assert weighted_mean(data) == pytest.approx(ours, abs=1e-6)
    ranges = np.column_stack([times[[0, 10, 11]], times[[9, 10, 20]] + 39])
    assert data.time_ranges.unix[:, 0] == pytest.approx(ranges, abs=1e-3, rel=0)
    assert data.telescope.integration_time.value == pytest.approx(40956 * 256 / 200e6)
    readings = data.auxiliary_measurements
    assert readings["adcmax"][:, 0].tolist() == [0.5, 0.21771, 0.21771]
    assert readings["data_drops"].tolist() == [[7, 0, 0], [0] * 3, [0] * 3]
    assert (readings["adcmin"] == -0.23773).all()


def test_gsdata_keeps_the_samples_ranges_and_readings_of_its_input(night, gsdata):
    times = START + 7200 * np.arange(12)
    ranges = times[:, None] + [-3600, 3600]
    samples = np.random.default_rng(0).integers(100, 200, (12, FREQ.size))
    q = sky(2 + np.sin(np.arange(12) * np.pi / 6))
    path = night("gsh5", q, times=times, samples=samples, ranges=ranges)
    with h5py.File(path / "a.gsh5", "r+") as file:
        file["auxiliary_measurements/ambient_hum"] = np.arange(12.0)
        file["metadata/effective_integration_time"] = 13.0
    data, ours = gsdata(path)
    assert np.array_equal(data.nsamples[0, 0], samples[:, (FREQ >= 60) & (FREQ <= 100)])
    whole = ~data.complete_flags[0, 0].any(axis=0)  # the search in frequency sees each row too
    assert whole.mean() > 0.9 and weighted_mean(data)[whole] == pytest.approx(ours[whole], abs=1e-6)
    assert data.time_ranges.unix[:, 0] == pytest.approx(ranges, abs=2e-3, rel=0)
    assert data.auxiliary_measurements["ambient_hum"].tolist() == [*range(12)]
    assert (data.effective_integration_time.value == 13).all()


@pytest.mark.parametrize("form", ["text", "acq"])
def test_a_lone_spectrum_keeps_its_own_time_beside_the_manifests(night, gsdata, form):
    path = night(form, sky([1]), keys="time = 2024-02-08T19:00:00Z")
    if form == "text":
        with (path / "observation.toml").open("a") as file:
            file.write(f"times = {[START, START + 600, START + 1200]}")
    data, _ = gsdata(path)
    assert data.times.unix.item() == pytest.approx(START, abs=0.1, rel=0)
    assert data.auxiliary_measurements["nwcal_flagged"].tolist() == [0]


def test_a_sweeps_fault_outside_the_band(night, cli, solution, tmp_path):
    path, points = night("gsh5", sky([1])), np.linspace(40, 200, 321)
    for centre, warned in [(148, False), (80, True)]:
        write_s1p(path / "ant.s1p", 0.1 * np.exp(-0.03j * points) + 0.05 * (points == centre))
        cli("apply", solution, path, "--no-report", "--out", tmp_path / "out")
        notices = json.loads((tmp_path / "out/applied.json").read_text())["notices"]
        assert ("sweep-fault" in [each["code"] for each in notices]) == warned


def test_a_field_sweep_takes_the_standards_swept_just_before_it(tmp_path):
    names = {
        1: ["243_23_59_45", "244_00_01_00"],
        2: ["243_23_59_53", "244_00_01_08"],
        3: ["244_00_00_01"],
        4: ["244_00_00_09", "244_00_01_24"],
    }
    for number, stamps in names.items():
        for stamp in stamps:
            (tmp_path / f"2016_{stamp}_input{number}.s1p").touch()
    first, second = (antenna_readings(tmp_path / f"2016_{s}_input4.s1p") for s in names[4])
    assert [path.name[5:17] for path in first.values()] == [own[0] for own in names.values()]
    assert second["open"].name[5:17] == names[1][1]
    assert not second["load"].exists()  # the earlier sweep's is not borrowed


def test_the_raw_cycle_of_2016_with_its_field_sweep(data, tmp_path):
    bowman, field = data / "edges2-bowman-2018", data / "edges2-field-2016"
    (config := tmp_path / "a.toml").write_text(
        f"sources.ant.loss = {{ file = '{bowman}/sky/loss.txt', temperature = 296 }}"
    )
    sweep = field / "2016_243_03_54_17_input4.s1p"
    obs = nwcal.read(data / "edges-samples/pxspec.acq", config, s11=sweep)
    found = nwcal.calibrate(nwcal.read(bowman / "calibration")).apply(obs["ant"])
    good = ~found.flagged
    index, level = np.polyfit(np.log(found.freq[good] / 75), np.log(found.temperature[good]), 1)
    assert "raw-sweep" not in codes(obs)
    assert np.exp(level) == pytest.approx(1872, abs=3) and index == pytest.approx(-2.52, abs=0.02)
