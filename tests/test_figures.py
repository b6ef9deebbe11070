"""The notebooks through papermill."""

import json
import re
import runpy

import numpy as np
import pytest
from samples import ROOT, contents, write_manifest

import nwcal
from nwcal.masking import POOR_SET
from nwcal.mock import against_truth
from nwcal.paper import findings
from nwcal.paper.diagnosis import diagnose, method_rows
from nwcal.paper.settings import declared, plan_runs
from nwcal.paper.trials import fit_each, mocks

FOLDING = runpy.run_path(str(ROOT / "docs/folding.py"))
CHAPTERS = sorted(ROOT.glob("nbs/[0-9][0-9]_*.ipynb"))
ILLUSTRATED = [*CHAPTERS, ROOT / "nbs/diagnose.ipynb"]


def cells_of(path):
    return json.loads(path.read_text("utf-8"))["cells"]


def prose_of(path):
    return "\n".join("".join(c["source"]) for c in cells_of(path) if c["cell_type"] == "markdown")


def test_a_changed_parameter_changes_the_figure_and_the_same_one_does_not(cli, tmp_path):
    for name, seed in {"first": 3, "again": 3, "other": 4}.items():
        cli("figures", "--out", tmp_path / name, "-p", "seed", seed, "-p", "band", "60,90", "06")
    first, again, other = (contents(tmp_path / name) for name in ("first", "again", "other"))
    assert first == again
    assert all(first[path] != other[path] for path in first)
    assert "seed = 3; band = 60,90" in (tmp_path / "first/README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["-p", "sede", "3"], ["sede", "seed"]),
        (["-p", "seed", "many"], ["seed", "number"]),
        (["-p", "band", "130,50"], ["band"]),
        (["99"], ["99"]),
        (["diagnose", "-p", "observation", "absent"], ["observation", "absent", "no such"]),
        (["15", "-p", "folder", "absent"], ["folder", "absent", "no such"]),
        (
            ["-p", "python", "absent-python", "04"],
            ["04_instability.ipynb", "cell", "absent-python"],
        ),
    ],
)
def test_failures_name_their_cause(refused, words, expected):
    refused("figures", *words, words=expected)


def test_the_statistical_chapters_run_on_a_few_seeds(cli, tmp_path):
    """`make test` leaves these to us, since they take minutes with all their seeds."""
    slow = [name for name, parameters in plan_runs([], {}).items() if "seeds" in parameters]
    cli("figures", "--out", tmp_path, "-p", "seeds", 4, *slow)
    assert len((tmp_path / "table1.csv").read_text("utf-8").splitlines()) == 5
    assert "over 4 seeds" in (tmp_path / "extra06_coverage.md").read_text("utf-8")


def test_settings_and_notebooks_have_the_same_defaults():
    for name, parameters in plan_runs([], {}).items():
        assert parameters | {"figure_dir": ""} == declared(ROOT / f"nbs/{name}.ipynb")


def test_the_committed_gallery_is_complete():
    gallery = json.loads((ROOT / "paper_figures/gallery.json").read_text())
    files = [file for entry in gallery.values() for file in entry["files"]]
    assert set(gallery) == set(plan_runs([], {}))
    assert all((ROOT / "paper_figures" / file).exists() for file in files)
    assert sorted(re.findall(r"fig(\d\d)\w+\.pdf", " ".join(files))) == [
        f"{n:02}" for n in range(1, 18)
    ]
    assert {"table1.csv", "table1.md", "table1.tex"} <= set(files)


def test_the_monomial_fit_is_typically_as_accurate_as_chebyshev():
    """An uncentred prior once made it 2.5 times worse, and rounding got the blame."""
    methods = "monomial", "chebyshev"
    errors = [
        [against_truth(fit.curves, obs).rmse for fit in fit_each(obs, methods).values()]
        for obs in mocks(0, 9)
    ]
    monomial, chebyshev = np.median(errors, axis=0)
    assert monomial < 1.3 * chebyshev


@pytest.mark.parametrize("path", [*CHAPTERS[:8], *CHAPTERS[9:13]], ids=lambda p: p.stem)
def test_the_site_shows_a_chapter_as_a_lesson(path):
    cells = FOLDING["fold"](cells_of(path))
    page = "\n".join(cell["source"] for cell in cells)
    assert not re.search(r"(?m)^# ?\|", page)
    assert page.count("<summary>Set-up<") == 1 and page.count("<summary>Answer<") in (2, 3)

    heading = next(i for i, cell in enumerate(cells) if "## The plain version" in cell["source"])
    assert len([line for line in cells[heading + 1]["source"].splitlines() if line]) <= 20


@pytest.mark.parametrize("path", ILLUSTRATED, ids=lambda p: p.stem)
def test_each_figure_shows_its_number_and_is_named_in_the_prose(path):
    shown = [o.get("data", {}) for cell in cells_of(path) for o in cell.get("outputs", ())]
    captions = [below for data, below in zip(shown, [*shown[1:], {}]) if "image/png" in data]
    assert captions
    for caption in captions:
        label = re.match(r"Figure \w+(\.\d+)?(?=\. \w)", "".join(caption.get("text/plain", "")))
        assert label, "a figure has no caption"
        assert re.search(rf"{re.escape(label[0])}(?!\.?\d)", prose_of(path)), label[0]


@pytest.mark.parametrize("path", ILLUSTRATED, ids=lambda p: p.stem)
def test_the_notebook_itself_is_folded_and_its_answers_are_labelled(path):
    FOLDING["collapse"](collapsed := cells_of(path))
    assert collapsed == cells_of(path), "run: python docs/folding.py nbs/*.ipynb"
    answers = [cell for cell in collapsed if "solution" in cell["metadata"].get("tags", ())]
    assert all(FOLDING["ANSWER_LABEL"].match("".join(cell["source"])) for cell in answers)


@pytest.mark.parametrize(
    "word",
    ["backend", "systematics", "default fit", "pull", "coverage"]
    + ["sweep", "mode", "budget", "kit", "manifest", "pooling"],
)
def test_no_chapter_uses_a_word_before_the_one_that_defines_it(word):
    symbols = (ROOT / "docs/symbols.md").read_text("utf-8").split("## Words")[1]
    defined = int(re.search(rf"(?mi)^\|[^|]*\b{word}\b.*\| \[(\d+)\][^|]*\|$", symbols)[1])
    noun = rf"(?i)(?<!prior's )(?<!prior )(?<!it )\b{word}s?\b"  # a prior may still pull a fit
    contents = (ROOT / "docs/index.md").read_text("utf-8")
    as_read = sorted(CHAPTERS, key=lambda path: contents.index(f"nbs/{path.stem}\n"))
    assert next(int(p.stem[:2]) for p in as_read if re.search(noun, prose_of(p))) == defined


def test_no_chapter_imports_a_private_name():
    for path in ILLUSTRATED:
        code = "\n".join("".join(c["source"]) for c in cells_of(path) if c["cell_type"] == "code")
        imported = " ".join(re.findall(r"from nwcal\S* import (\([^)]*\)|.*)", code))
        assert not re.search(r"\b_[A-Za-z]", imported), path.name


def test_the_tour_lists_every_chapter():
    assert all(f"({path.name})" in prose_of(ROOT / "nbs/index.ipynb") for path in CHAPTERS)


def test_real_data_do_not_get_the_mocks_settings():
    (parameters,) = plan_runs(["diagnose"], {}).values()
    assert parameters["band"] == parameters["t_ns"] == ""


def test_diagnose_takes_a_relative_path_and_finds_the_poor_set(cli, tmp_path, monkeypatch):
    obs = nwcal.simulate(band=(90, 110), channel_mhz=0.05)
    write_manifest(obs, tmp_path / "night")
    monkeypatch.chdir(tmp_path)
    words = "-p", "observation", "night", "-p", "calibrators", ",".join(POOR_SET)
    said = cli("figures", "diagnose", *words, "--out", "found").out
    page = (tmp_path / "found/README.md").read_text("utf-8")
    assert all("It spikes at 95.1 and 103.0 MHz" in " ".join(text.split()) for text in (said, page))
    drawn = [int(re.search(r"fig(\d\d)", p.name)[1]) for p in tmp_path.glob("found/*_fig*.png")]
    assert sorted(drawn) == [3, 4, 5, 6, 8, 9, 10, 12, 13]
    assert len((tmp_path / "found/diagnose_methods.csv").read_text("utf-8").splitlines()) == 6


def test_with_no_hot_load_only_the_four_parameter_fit_is_diagnosed(small):
    ambient = [name for name in small if name not in ("hot", "ant", "c2r91")]
    with pytest.raises(nwcal.InputError, match="no hot load.*give t_ns"):
        diagnose(small, calibrators=ambient)
    found = diagnose(small, calibrators=ambient, t_ns=1100)
    assert [row["method"] for row in method_rows(found)] == ["four-nwp"]
    assert "forward fit cannot be made: there is no hot load" in findings.on_the_methods(found).text
    assert found.noise_source() is None
