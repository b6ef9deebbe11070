"""`nwcal data` and `nwcal.data`, against a server on this machine that is laid out as GitHub is."""

import hashlib
import json
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from mirror import ORIGINS, Mirror
from samples import ROOT, read_csv

import nwcal
from nwcal.datasets import catalogue

# Made-up files, under the names of real sets: our name, the owners' path, and the content.
CABLES = {
    "reach-cables/a.s2p": ("data/a.s2p", b"first cable\r\n" * 300),
    "reach-cables/sub folder/b.s2p": ("lab #2/50% é?+.s2p", b"second cable\n" * 300),
    "reach-cables/c.s2p": ("data/c.s2p", b"third cable\n" * 300),
}
EDGES = {
    "edges3-2022-316/sphot.txt": ("tests/sphot.txt", b"hot\n"),
    "edges3-2022-316-raw/sphot.txt": ("tests/raw/sphot.txt", b"hot\n"),
    "LICENSE-edges-analysis.txt": ("LICENSE.txt", b"terms\n"),
}
FIRST, SECOND, THIRD = CABLES
CABLE_BYTES = {file: content for file, (_, content) in CABLES.items()}


@contextmanager
def serving(folder, origins, monkeypatch):
    with Mirror(folder, origins) as mirror:
        threading.Thread(target=mirror.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("NWCAL_DATA_URL", mirror.url)
        try:
            yield mirror
        finally:
            mirror.shutdown()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, and no NWCAL_DATA."""
    monkeypatch.delenv("NWCAL_DATA")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def upstream(cache, tmp_path, monkeypatch):
    """A folder of the made-up files, whose origins replace the real ones."""
    folder = tmp_path / "upstream"
    rows = [ORIGINS.read_text().splitlines()[0]]
    repositories = {"dildevilliers/REACH-RXcal": CABLES, "edges-collab/edges-analysis": EDGES}
    for repository, files in repositories.items():
        for file, (path, content) in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(content)
            checksum = hashlib.sha256(content).hexdigest()
            rows.append(f"{file}\t{repository}\tc0ffee\t{path}\t{checksum}\t{len(content)}")
    (folder / "origins.tsv").write_text("\n".join(rows), "utf-8")
    monkeypatch.setattr(catalogue, "RESOURCES", folder)
    catalogue.all_origins.cache_clear()
    yield folder
    catalogue.all_origins.cache_clear()


@pytest.fixture
def mirror(upstream, monkeypatch):
    with serving(upstream, upstream / "origins.tsv", monkeypatch) as server:
        yield server


def contents(root):
    files = (path for path in root.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def last_changes(root):
    """A folder's time changes even if a file is made in it and removed again."""
    return {path: path.stat().st_mtime_ns for path in [root, *root.rglob("*")]}


def error_of(result):
    assert "Traceback" not in result.err
    (line,) = re.findall(r"(?m)^error: .*", result.err)
    return line


def test_a_set_is_downloaded_once(mirror, cache, capfd, monkeypatch):
    monkeypatch.setattr("nwcal.datasets.store.REPORT_EVERY", 5000)  # of the 11,400 bytes
    assert nwcal.data("reach-cables") == cache / "reach-cables"
    assert contents(cache) == CABLE_BYTES
    assert re.findall(r"\d+%", capfd.readouterr().err) == ["68%", "100%"]
    before = last_changes(cache)
    assert nwcal.data("reach-cables") == cache / "reach-cables"
    assert mirror.served == list(CABLES) and last_changes(cache) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "words"),
    [("reach-cables", "REACH collaboration.*No licence"), ("edges3-2022-316", "EDGES.*MIT")],
)
def test_the_owners_and_the_licence_are_named(mirror, cli, name, words):
    assert re.search(words, cli("data", name).err)
    assert re.search(words, cli("data", name).out, re.IGNORECASE)


def test_a_file_of_two_sets_is_downloaded_once(mirror, cache):
    for name in ("edges3-2022-316", "edges3-2022-316-raw"):
        folder = nwcal.data(name)
        assert (folder / "sphot.txt").read_bytes() == b"hot\n"
        assert "393.22" in (folder / "observation.toml").read_text()
    assert mirror.served == ["edges3-2022-316/sphot.txt", "LICENSE-edges-analysis.txt"]


@pytest.mark.parametrize(
    ("fault", "words"), [("wrong", "wrong checksum"), ("cut", "connection broke"), ("gone", "404")]
)
def test_a_failure_leaves_no_set_and_a_second_try_resumes(mirror, cache, cli, fault, words):
    mirror.faults[SECOND] = fault
    error = error_of(cli("data", "reach-cables", status=2))
    assert words in error and "lacks 2 of its 3 files" in error
    assert not (cache / "reach-cables").exists()
    assert list(contents(cache).values()) == [CABLE_BYTES[FIRST]]
    assert nwcal.data("reach-cables", download=False) is None
    mirror.served.clear()
    cli("data", "reach-cables")
    assert mirror.served == [SECOND, THIRD] and contents(cache) == CABLE_BYTES


def test_with_no_network_the_advice_works(upstream, cache, cli):
    error = error_of(cli("data", "reach-cables", status=2))
    assert "no answer" in error and "github.com/dildevilliers/REACH-RXcal at c0ffee" in error
    assert str(cache / "reach-cables") in error and not contents(cache)
    listed = cli(*re.search("`nwcal (.*)`", error)[1].split()).out.splitlines()
    assert listed[1].split("\t")[0].endswith("/c0ffee/lab%20%232/50%25%20%C3%A9%3F%2B.s2p")
    for line, file in zip(listed, CABLES, strict=True):
        place = Path(line.split("\t")[1])
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(upstream / file, place)
    assert str(cache / "reach-cables") in cli("data", "reach-cables").out


def test_a_damaged_file_is_replaced_and_an_edited_manifest_is_kept(mirror):
    folder = nwcal.data("edges3-2022-316")
    (folder / "sphot.txt").write_text("hut\n")
    (folder / "observation.toml").write_text("# mine")
    (folder / "notes.txt").write_text("mine too")
    mirror.served.clear()
    nwcal.data("edges3-2022-316")
    assert mirror.served == ["edges3-2022-316/sphot.txt"]
    expected = {"sphot.txt": b"hot\n", "observation.toml": b"# mine", "notes.txt": b"mine too"}
    assert contents(folder) == expected


def test_a_read_only_folder_is_used_and_never_written(mirror, cache, tmp_path, monkeypatch):
    shared = tmp_path / "shared"
    monkeypatch.setenv("NWCAL_DATA", str(shared))
    assert nwcal.data("reach-cables") == shared / "reach-cables" and not cache.exists()
    shared.chmod(0o555)
    before = last_changes(shared)
    assert nwcal.data("reach-cables") == shared / "reach-cables" and not cache.exists()
    assert nwcal.data("edges3-2022-316") == cache / "edges3-2022-316"
    assert last_changes(shared) == before
    shared.chmod(0o755)


def test_callers_at_the_same_time_share_one_download(mirror, cache):
    with ThreadPoolExecutor(4) as pool:
        folders = set(pool.map(nwcal.data, ["reach-cables"] * 4))
    assert folders == {cache / "reach-cables"} and mirror.served == list(CABLES)
    assert contents(cache) == CABLE_BYTES


def test_listing_downloads_and_writes_nothing(cache, cli):
    listing = cli("data").out
    assert all(dataset.name in listing for dataset in catalogue.DATASETS)
    assert nwcal.data("edges2-bowman-nights", download=False) is None
    assert not cache.exists()


@pytest.mark.parametrize(
    ("words", "variables", "message"),
    [
        (["reach-cables", "leda"], {}, "no set of data is called 'leda'"),
        (["reach-cables", "--all"], {}, "not both"),
        (["reach-cables"], {"NWCAL_DATA_URL": "mirror"}, "must begin with http"),
        (["reach-cables"], {"NWCAL_DATA": __file__}, "is a file"),
    ],
)
def test_bad_input(mirror, cache, cli, monkeypatch, words, variables, message):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    result = cli("data", *words, status=2)
    assert message in result.err and result.err.count("\n") == 1
    assert not mirror.served and not cache.exists()


def test_figures_asks_for_its_data_before_any_notebook_runs(cache, cli, tmp_path):
    result = cli("figures", "19", "--out", tmp_path / "figures", status=2)
    assert "cannot download leda-2018" in error_of(result) and "running" not in result.out


def sets_fetched_by(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    code = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    named = map(catalogue.dataset_called, re.findall(r'nwcal\.data\("([\w-]+)"\)', code))
    return {(dataset.made_from or dataset).name for dataset in named}


def test_each_set_names_the_chapters_that_download_it():
    chapters = ROOT.glob("nbs/[0-9]*.ipynb")
    asked = {(name, int(path.name[:2])) for path in chapters for name in sets_fetched_by(path)}
    assert asked == {(each.name, n) for each in catalogue.DATASETS for n in each.chapters}
    for number in {number for _, number in asked}:  # or else nbdev's tests would download
        assert "skip_exec: true" in next(ROOT.glob(f"nbs/{number}_*")).read_text("utf-8")


def test_the_manual_lists_every_set_and_repository():
    page = (ROOT / "docs/data.md").read_text("utf-8")
    assert all(f"`{dataset.name}`" in page for dataset in catalogue.DATASETS)
    assert all(f"github.com/{repository})" in page for repository in catalogue.OWNERS)


def test_the_real_sets_come_out_as_they_are_kept(data, cache, cli, monkeypatch):
    with serving(data, ORIGINS, monkeypatch):
        cli("data", "--all")
    assert len(list(cache.glob("edges2-bowman-nights/nights/*"))) == 138
    shutil.rmtree(cache / "edges2-bowman-nights")
    made = contents(cache)
    for name in ("leda-2018", "edges2-bowman-2018", "reach-2023-11"):
        assert {f"{name}/{file}" for file in contents(data / name)} <= set(made)
    for file, content in made.items():
        if file.endswith("antenna_q.csv"):
            ours, kept = read_csv(cache / file), read_csv(data / file)
            assert np.array_equal(ours["freq_mhz"], kept["freq_mhz"])
            assert np.abs(ours["q"] - kept["q"]).max() < 1e-7  # 0.2 mK
        else:
            assert content == (data / file).read_bytes(), file


def test_the_rebuilt_nights_give_back_those_of_edges(data, bowman_nights):
    bowman = data / "edges2-bowman-2018"
    solution = nwcal.calibrate(nwcal.read(bowman / "calibration"))
    table = np.loadtxt(bowman / "nights/spesum2_H2Case.txt", usecols=(3, 9)).reshape(138, 128, 2)
    nights = sorted(bowman_nights.glob("nights/*"))
    for i in (0, 1, 70, 137):
        ant = nwcal.read(nights[i])["ant"]
        sky, weight = table[i].T
        assert np.array_equal(ant.flagged, weight == 0)
        assert (solution.apply(ant).temperature - sky)[weight > 0].std() < 0.4
    first = datetime(2016, 9, 6, 22, 9, 16, tzinfo=UTC)
    assert nwcal.read(nights[0]).time == first.timestamp()
