"""EDGES folders of a simulated receiver: from raw files to the sky, and which files are chosen."""

import json
import shutil

import numpy as np
import pytest
import raw_samples as raw
from raw_samples import POINTS, START, lossy_path, seen, stamp, write_run, write_s1p
from samples import read_csv, rows, write_edges

import nwcal
from nwcal.calibration.pipeline import run
from nwcal.core.statistics import rms
from nwcal.core.uncertainty import KINDS
from nwcal.model import known_temperature
from nwcal.setup.options import Options

DAY, CURVES = 86400, [180, -20, 5, 1150, 305]


def fit(obs, **options):
    return run(obs, Options.checked(systematics="none", **options))


def codes(obs):
    return {notice.code for notice in obs.notices}


def sky(freq):
    return 1800 * (freq / 75) ** -2.5


@pytest.fixture
def edges3(tmp_path):
    return raw.write_edges3(tmp_path / "edges3")


def test_from_raw_files_to_a_night_of_sky(cli, edges3, tmp_path):
    for junk in ("._2024_040_02_O.s1p", "mro/amb/2024/._2024_041_03_00_00_amb.acq"):
        (edges3 / junk).write_bytes(b"\0\5\26\7")
    cli("calibrate", edges3, "--systematics", "none", "--no-report", "--out", tmp_path / "fit")
    solution = nwcal.load(tmp_path / "fit/solution.h5")
    assert solution.band == (50, 190)
    assert solution.parameters().mean(axis=1) == pytest.approx(CURVES, abs=0.05)
    midnight = START + 21 * 3600
    for start in (midnight - 4 * 23, midnight):  # one run, in two files
        write_run(edges3, "ant", sky, start)
    cli("apply", tmp_path / "fit", edges3 / "mro/ant", "--out", tmp_path / "night")
    summary = json.loads((tmp_path / "night/applied.json").read_text())
    assert list(summary["sources"]) == ["ant"] and summary["sources"]["ant"]["integrations"] == 8
    for name, tolerance in [("calibrated/ant.csv", 5e-4), ("integrations/ant/000007.csv", 1e-3)]:
        table = read_csv(tmp_path / "night" / name)
        assert table["temperature_k"] == pytest.approx(sky(table["freq_mhz"]), rel=tolerance)


def test_a_raw_sweep_is_corrected_or_warned_of(edges3, tmp_path):
    day = nwcal.read(edges3)
    solution, sweep = fit(day), next(edges3.glob("*_ant.s1p"))
    night = shutil.copy(write_run(edges3, "ant", sky, START + DAY), tmp_path / "night.acq")
    obs = nwcal.read(night, s11=sweep)
    found = solution.apply(obs["ant"])
    assert not obs.notices and found.temperature == pytest.approx(sky(found.freq), rel=1e-3)

    config = tmp_path / "uncorrected.toml"
    for given in (f"'{sweep}'", f"{{ file = '{sweep}', smooth = false }}"):
        config.write_text(f"sources.ant.s11 = {given}")
        assert "raw-sweep" in codes(nwcal.read(night, config))
    wrong = fit(day, receiver=next(edges3.glob("*_lna.s1p")))
    assert "raw-sweep" in codes(wrong) and wrong.verdict == "bad"


def test_days_are_never_mixed_silently(refused, edges3):
    raw.write_edges3(edges3, START + 10 * DAY, ambient=290)
    refused(
        "calibrate", edges3, words=["2024_040 (ambient, hot, open, short)", "2024_050", "--day"]
    )
    refused("calibrate", edges3, "--day", "2024_041", words=["2024_041", "2024_050"])
    refused("calibrate", edges3, "--day", "tuesday", words=["--day", "tuesday"])
    refused("calibrate", edges3, "--day", "2024_040", "--sweeps", "2024_04", words=["2024_040_02"])
    later = nwcal.read(edges3, day="2024-02-19")
    assert later["open"].temperature == pytest.approx(290) and "sweeps-chosen" in codes(later)
    assert not any("2024_040" in name for name in later.checksums)
    chosen = nwcal.read(edges3, day="2024_050", sweeps="2024_040_02")
    assert "2024_040_02_O.s1p" in chosen.checksums and "sweeps-chosen" not in codes(chosen)
    assert nwcal.read(edges3, day="2024_040,2024_050")["open"].temperature == pytest.approx(295)
    (edges3 / "2024_050_02_S.s1p").unlink()
    assert "2024_040_02_S.s1p" in nwcal.read(edges3, day="2024_050").checksums


def test_a_recorder_that_never_stops_still_has_days(edges3, refused):
    freq = np.arange(1024) * 200 / 1024
    for day in (START + 21 * 3600, START + 45 * 3600):
        lines = [raw.acq_cycle(day + s, raw.powers_of(freq / 200)) for s in (0, DAY - 23)]
        (edges3 / "mro/ant/2024").mkdir(parents=True, exist_ok=True)
        name = f"mro/ant/2024/{stamp(day, '%Y_%j_%H_%M_%S')}_ant.acq"
        (edges3 / name).write_text("".join(lines[0] + lines[1]))
    refused("calibrate", edges3 / "mro/ant", words=["2024_041 (ant), 2024_042 (ant)"])


def test_the_manifest_changes_the_constants_and_they_are_listed(edges3):
    (manifest := edges3 / "observation.toml").unlink()
    usual = nwcal.read(edges3)
    assert not usual.notices and "108.204 mm" in usual.constants["S11 of the receiver"]
    assert usual["hot"].cable.temperature == pytest.approx(300)
    manifest.write_text(
        'sources = { amb.temperature = "20 C", hot_load.role = "hot" }\n'
        "[edges]\nkit.load_ohm = 50\nreceiver_cable.coax.length_mm = 90\nhot_sensor = 100\nrun = 2"
    )
    obs = nwcal.read(edges3)
    assert np.abs(obs["ambient"].s11 - usual["ambient"].s11) == pytest.approx(0.002, rel=0.01)
    assert "90 mm" in obs.constants["S11 of the receiver"]
    assert obs["hot"].cable.temperature == pytest.approx(293.15)
    assert obs["hot"].temperature == pytest.approx(298.15)
    assert [n.message[-10:] for n in obs.notices if n.code == "option-unused"] == ["edges.run."]


def test_a_log_that_misses_the_spectra(edges3, refused):
    log = edges3 / "temperature_logger/temperature.log"
    text = log.read_text()
    log.write_text(text[: len(text) // 3] + "\0" * 99)
    assert "temperature-elsewhen" in codes(nwcal.read(edges3))
    log.write_text(text.replace("2024", "2023"))
    refused("calibrate", edges3, words=["temperature.log", "within a day"])
    log.unlink()
    refused("calibrate", edges3, words=["temperature.log", "sources.ambient"])


def test_averaged_spectra_stand_in_for_acq_files(edges3):
    shutil.rmtree(edges3 / "mro")
    freq = (7865 + 8 * np.arange(3072)) * 200 / 32768
    for label, kelvin in {"amb": 300, "hot": 395, "open": 300, "short": 300}.items():
        uncalibrated = 300 + 1000 * raw.dicke_ratio(label, kelvin, freq)
        (edges3 / f"sp{label}.txt").write_text(rows(freq, uncalibrated, freq**0, delimiter=" "))
    (edges3 / "2024_040_02.tmp").write_text("101 +2.685000e+01\n102 +1.218500e+02\n")
    write_run(edges3, "ant", sky, START, cycles=1, channels=32768)
    obs = nwcal.read(edges3)
    assert codes(obs) == {"edges-constants", "temperature-elsewhen", "hot-cable-missing"}
    solution = fit(obs, band=(50, 190), orders=(1,) * 5)
    assert solution.parameters().mean(axis=1) == pytest.approx(CURVES, abs=0.01)
    found = solution.spectra["ant"]
    assert found.temperature == pytest.approx(sky(found.freq), rel=1e-3)

    (edges3 / "observation.toml").write_text("sources.hot = { temperature = 395, times = [1, 2] }")
    with pytest.raises(nwcal.InputError, match="source 'hot'") as refusal:
        nwcal.read(edges3)
    assert ".acq" not in str(refusal.value)  # the only recording is the antenna's


def write_edges2(folder):
    """Sweeps through an internal switch, `.acq` files, and thermistor logs in local time."""
    vna, switch, truth = (
        lossy_path(3, 0.5, 1e-12),
        lossy_path(1, 0.1, 2e-12),
        raw.reflections(POINTS),
    )
    words, inner = ("Open", "Short", "Match"), (0.99, -0.98 + 0.1j, 0.01)
    names = {
        "Ambient": "amb",
        "HotLoad": "hot",
        "LongCableOpen": "open",
        "LongCableShorted": "short",
    }
    names["AntSim3"] = "ant"
    outside = {name: {"External": truth[label]} for name, label in names.items()}
    outside["SwitchingState"] = {f"External{word}": g for word, g in zip(words, (1, -1, 0))}
    for i, (name, sweeps) in enumerate(outside.items()):
        drifted = lossy_path(i, 0.1, 1e-13) ** vna
        for word, gamma in (
            dict(zip(words, inner)) | {w: seen(switch, g) for w, g in sweeps.items()}
        ).items():
            write_s1p(folder / f"S11/{name}01/{word}01.s1p", seen(drifted, gamma))
    for word, gamma in zip((*words, "ReceiverReading"), (1, -1, 0, truth["lna"])):
        write_s1p(folder / f"S11/ReceiverReading01/{word}01.s1p", seen(vna, gamma))
    for part in ("Spectra", "Resistance"):
        (folder / part).mkdir()
    for name, label in names.items():
        kelvin, stem = 395 if label == "hot" else 300, f"{name}_01_2024_040_03_00_00_lab"
        write_run(folder, label, kelvin, START).rename(folder / f"Spectra/{stem}.acq")
        roots = [
            np.roots([7.92467e-8, 0, 2.33825e-4, 1.03514e-3 - 1 / k])[-1].real
            for k in (kelvin - 30, kelvin)
        ]
        times = [stamp(START - 7 * 3600 + s, "%m/%d/%Y,%H:%M:%S") for s in (-600, 30)]
        lines = [f"{time},50,{np.exp(x)}\n" for time, x in zip(times, roots)]
        heading = "Date,Time,LNA Thermistor (Ohm),Load-thermistor (Ohm)\n"
        (folder / f"Resistance/{stem}.csv").write_text(heading + "".join(lines))
    shutil.rmtree(folder / "mro")
    (folder / "observation.toml").write_text('edges = { kit = "ideal", receiver_kit = "ideal" }')
    return folder


def test_edges2_through_its_switch(tmp_path, refused):
    obs = nwcal.read(folder := write_edges2(tmp_path / "edges2"))
    solution = fit(obs, band=(50, 190), orders=(1,) * 5)
    assert solution.parameters().mean(axis=1) == pytest.approx(CURVES, abs=0.05)
    assert "AntSim3" not in solution.calibrators and codes(obs) == {"hot-cable-missing"}
    assert solution.spectra["AntSim3"].temperature.mean() == pytest.approx(300, abs=0.02)
    (folder / "observation.toml").write_text("edges.run = 2")
    refused("calibrate", folder, words=["edges.run is 2", "Ambient01"])


def test_edges2_takes_the_kits_load_from_its_metadata(tmp_path, refused):
    (manifest := write_edges2(tmp_path) / "observation.toml").unlink()
    (tmp_path / "definition.yaml").write_text("measurements:\n  resistance_m: 50.12\n")
    usual = nwcal.read(tmp_path)
    assert "no resistance_f" in usual.notices[-1].message
    for place, ohm in {"SwitchingState01": 50.32, "ReceiverReading01": 49.98}.items():
        (tmp_path / f"S11/{place}/metadata.yaml").write_text(f"calkit_match_resistance: {ohm}\n")
    obs = nwcal.read(tmp_path)
    assert obs["hot"].s11 - usual["hot"].s11 == pytest.approx(0.002, abs=3e-4)
    assert "50.32 was used" in obs.notices[-1].message
    manifest.write_text("edges.kit.load_ohm = 50.12")
    assert "edges-constants" not in codes(nwcal.read(tmp_path))
    assert nwcal.read(tmp_path)["hot"].s11 == pytest.approx(usual["hot"].s11, nan_ok=True)
    for year in (2015, 2017):
        (tmp_path / f"semi_rigid_s_parameters_{year}.txt").write_text(
            "# f, real(s11), imag(s11), abs(s21), real(s22), imag(s22)\n"
            "30 0 0 0.99 0 0\n210 0 0 0.99 0 0\n"
        )
    refused("calibrate", tmp_path, words=["2015.txt", "2017.txt", "edges_table"])
    (tmp_path / "semi_rigid_s_parameters_2015.txt").unlink()
    assert known_temperature(nwcal.read(tmp_path)["hot"]) == pytest.approx(393.11, abs=0.01)


@pytest.mark.parametrize("form", ["columns", "loss", "neither"])
def test_the_hot_cable_of_a_text_folder(small, tmp_path, form):
    folder, freq = write_edges(small, tmp_path / "edges"), small.freq
    bare = nwcal.read(folder)
    cable, end = lossy_path(0.2, 0.1, 1e-12, freq), np.full(freq.size, 0.05)
    s, hot = cable.s, seen(cable, end)
    gain = (
        abs(s[:, 0, 1]) ** 2 * (1 - 0.05**2) / abs(1 - s[:, 1, 1] * end) ** 2 / (1 - abs(hot) ** 2)
    )
    nonsense = np.where(freq < 55, 1e3, 1)
    columns = {"hot": hot}
    if form == "columns":
        rig = {"rig_s11": s[:, 0, 0], "rig_s12": s[:, 0, 1] * s[:, 1, 0], "rig_s22": s[:, 1, 1]}
        columns |= {name: values * nonsense for name, values in rig.items()}
    if form == "loss":
        (folder / "hot_load_loss.txt").write_text(
            "# freq, hot_load_loss\n" + rows(freq, gain * nonsense, delimiter=" ")
        )
    heading = "# freq, " + " ".join(f"{name}_real {name}_imag" for name in columns)
    parts = [part for values in columns.values() for part in (values.real, values.imag)]
    (folder / "s11_modelled_alan.txt").write_text(
        heading + "\n" + rows(freq, *parts, delimiter=" ")
    )
    (folder / "amb.acq").touch()
    obs, inside = nwcal.read(folder), freq >= 55
    gain = 1 if form == "neither" else gain
    expected = gain * bare["hot"].temperature + (1 - gain) * bare["ambient"].temperature
    assert known_temperature(obs["hot"])[inside] == pytest.approx(expected[inside], abs=1e-6)
    assert ("hot-cable-missing" in codes(obs)) == (form == "neither")
    assert np.isfinite(fit(obs, orders=(4,) * 5).parameters()).all()


def test_the_kits_load_and_a_sweeps_scatter_reach_the_budget(edges3):
    write_run(edges3, "ant", sky, START + 4 * 3600)
    exact = [name for name, kind in KINDS.items() if kind.cause == "reflections"]
    stated = raw.NO_CABLES + "".join(f"uncertainty.{name} = 0\n" for name in exact)

    def antenna(line=""):
        (edges3 / "observation.toml").write_text(stated + line)
        options = Options.checked(orders=(2,) * 5, systematics="reflections")
        return run(nwcal.read(edges3), options).spectra["ant"]

    usual = antenna()
    shift = antenna("edges.kit.load_ohm = 49.802").temperature - usual.temperature
    unsure = antenna("edges.kit.load_error = 0.002")
    assert rms(unsure.budget["reflections"]) == pytest.approx(rms(shift), rel=0.2)

    path, true = edges3 / "2024_040_02_ant.s1p", raw.reflections(POINTS)["ant"]
    noise = 1e-4 * ([1, 1j] @ np.random.default_rng(0).normal(size=(8, 2, POINTS.size)))
    pulls = []
    for each in noise:
        write_s1p(path, seen(lossy_path(3, 0.5, 1e-12), true + each))
        noisy = antenna("edges.smooth.terms = 10\nedges.receiver_smooth = false")
        pulls.append((noisy.temperature - usual.temperature) / noisy.budget["reflections"])
    assert rms(np.array(pulls)) == pytest.approx(1, abs=0.25)
