"""`nwcal inspect` shows what was read, lists every problem, and drafts a manifest."""

import re
import shutil
import tomllib

import numpy as np
import pytest
from samples import rows, s1p, write_edges, write_manifest

import nwcal
from nwcal.io.draft import draft_of_timetable, passband
from nwcal.model import known_temperature


def problems(out):
    return [line for line in out.splitlines() if line.startswith("problem: ")]


def test_it_shows_what_each_file_gave_and_draws_it(cli, small, tmp_path):
    own = write_manifest(small, tmp_path / "own")
    (own / "g.csv").write_text("GHz,note,weight,efficiency\n0.04,a,1,0.98\n0.14,b,1,0.96\n")
    manifest = own / "observation.toml"
    loss = 'loss = { file = "g.csv", temperature = 296 }\n'
    manifest.write_text(manifest.read_text().replace('s11 = "ant', loss + 's11 = "ant'))
    out = cli("inspect", own, "--out", tmp_path / "page").out
    for words in ("column 4 ('efficiency') is the loss", "in GHz", "ignored: column 3 ('weight')"):
        assert words in out
    assert "2 points over 40-140 MHz; values 0.96 to 0.98" in out and not problems(out)
    page = (tmp_path / "page/inspection.html").read_text("utf-8")
    assert page.count("<img") == 5 and "g.csv" in page


def test_every_problem_of_a_manifest_is_listed_once(cli, small, tmp_path):
    own = write_manifest(small, tmp_path / "own")
    manifest = own / "observation.toml"
    text = manifest.read_text().replace('role = "hot"', 'role = "warm"')
    text = text.replace('s11 = "r25.s1p"', "s11 = 7\ntemperture = 1")
    manifest.write_text(
        "bands = [1, 2]\n" + text + '[sources.b]\nrepeats = "cold"\nspectra = "b.csv"\n'
    )
    (own / "cold.csv").write_text("freq_mhz,q\n50,0.1\n60,O.1\n")
    for name in ("cold.s1p", "lna.s1p"):
        (own / name).unlink()
    (own / "ant.s1p").write_text(s1p(small.freq, small["ant"].s11) + "1e9 0.1\n")
    found = problems(cli("inspect", own, "--out", tmp_path / "page", status=2).out)
    causes = [
        "bands",
        "warm",
        "r25.s11",
        "temperture",
        "'O.1'",
        "cold.s1p",
        "lna.s1p",
        "ant.s1p",
        "b.csv",
    ]
    assert [sum(cause in line for line in found) for cause in causes] == [1] * len(found)
    assert "9 problems" in (tmp_path / "page/inspection.html").read_text("utf-8")


def test_every_problem_of_other_layouts_is_listed(cli, folder, small, tmp_path):
    spoilt = ["r25/psd_source.txt", "r25/psd_noise.txt", "r25/temperature.txt", "hot/hot.s1p"]
    for name in spoilt:
        (folder / "calibration" / name).write_text("")
    found = problems(cli("inspect", folder, status=2).out)
    assert len(found) == 4 and all(any(name in line for line in found) for name in spoilt)
    edges = write_edges(small, tmp_path / "edges")
    (edges / "observation.toml").write_text("edges = { t_load = 300, t_cal = 400 }")
    (edges / "s11open.csv").write_text("BEGIN\n50,0,0\n")
    found = problems(cli("inspect", edges, status=2).out)
    assert len(found) == 5 and sum("has no temperature" in line for line in found) == 4


def test_a_draft_leads_from_loose_files_to_the_same_observation(cli, refused, small, tmp_path):
    names = ["cold", "hot", "c10open", "c10short", "ant"]
    (own := tmp_path / "loose").mkdir()
    for name in names:
        (own / f"{name}.s1p").write_text(s1p(small.freq, small[name].s11))
        for state, power in zip(("source", "load", "noise"), small[name].powers):
            (own / f"run3_{name}_{state}.txt").write_text(rows(small.freq, power))
    (own / "lna.s1p").write_text(s1p(small.freq, small.receiver))
    (manifest := own / "observation.toml").touch()  # as the shell's > does
    manifest.write_text(draft := cli("inspect", own).out)
    refused("calibrate", own, words=["temperature", "fill it in"])
    assert len(problems(cli("inspect", own, status=2).out)) == 4
    for name in sorted(set(names) - {"ant"}):
        draft = draft.replace(
            'temperature = "?"', f"temperature = {known_temperature(small[name]).mean()}", 1
        )
    manifest.write_text(draft)
    obs = nwcal.read(own)
    assert obs.receiver == pytest.approx(small.receiver)
    for name in names:
        assert obs[name].role == small[name].role and obs[name].q == pytest.approx(small[name].q)
        assert obs[name].s11 == pytest.approx(small[name].s11)


def test_an_empty_folder_gets_a_template(cli, tmp_path):
    assert tomllib.loads(cli("inspect", tmp_path).out)["sources"]["NAME"]["spectra"] == "?"


def test_the_passband_is_where_the_noise_source_gets_through():
    freq = np.linspace(0, 200, 2001)
    gain = np.where((freq > 39) & (freq < 161), 1e3 * 10 ** (-freq / 100), 0)
    assert passband(freq, 1 + gain, 1 + 4 * gain) == pytest.approx((40, 160), abs=2)
    assert passband(freq, 1 + freq, 4 + 4 * freq) is None


def test_a_planned_nights_draft_is_a_manifest(cli, tmp_path):
    scans = [("hot", "hot"), ("sky 1", "sky 1"), ("hot-2", "hot")]
    table = [{"scan": a, "source": b, "start_s": 0, "length_s": 60} for a, b in scans]
    (tmp_path / "observation.toml").write_text(
        draft_of_timetable(table, {"hot": "hot", "sky 1": "antenna"})
    )
    found = problems(cli("inspect", tmp_path, status=2).out)
    blanks, absent = (
        sum(words in line for line in found) for words in ("fill it in", "No such file")
    )
    assert (blanks, absent, len(found)) == (4, 6, 10)


def test_plan_writes_a_draft_for_its_timetable(cli, tmp_path):
    own = write_manifest(nwcal.simulate(channel_mhz=2), tmp_path / "own")
    before = (own / "observation.toml").read_text()
    cli("plan", own, "--out", own, "--sources", 5)
    scans = [line.split(",")[0] for line in (own / "timetable.csv").read_text().splitlines()[1:]]
    assert list(tomllib.loads((own / "observation-draft.toml").read_text())["sources"]) == scans
    assert (own / "observation.toml").read_text() == before


def test_ledas_draft_agrees_with_its_manifest(cli, data, tmp_path):
    shutil.copytree(data / "leda-2018", tmp_path / "leda", ignore=shutil.ignore_patterns("*.toml"))
    draft = re.sub(r'"\?"  # perhaps ', "", cli("inspect", tmp_path / "leda").out)
    drafted = tomllib.loads(draft)["sources"].values()
    known = tomllib.loads((data / "leda-2018/252a/observation.toml").read_text())["sources"]
    by_spectra = {table["spectra"]["source"]: table for table in drafted}
    assert len(by_spectra) == len(known)
    for name, table in known.items():
        own = by_spectra[table["spectra"]["source"]]
        assert own["spectra"] == table["spectra"] and ("repeats" in own) == ("repeats" in table)
        if "s11" in table:
            assert own["s11"]["file"] == ("?" if "TERM" in name else table["s11"]["file"])
            assert own["s11"].get("add", [])[-1:] == table["s11"].get("add", [])[-1:]
