"""The notebooks through papermill."""

import json
import re
import runpy

import numpy as np
import pytest
from samples import ROOT, contents

from nwcal.mock import against_truth
from nwcal.paper.settings import declared, plan_runs
from nwcal.paper.trials import fit_each, mocks

FOLDING = runpy.run_path(str(ROOT / "docs/folding.py"))


def cells_of(path):
    return json.loads(path.read_text("utf-8"))["cells"]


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


@pytest.mark.parametrize("path", sorted(ROOT.glob("nbs/0[1-8]_*.ipynb")), ids=lambda p: p.stem)
def test_the_site_shows_a_chapter_as_a_lesson(path):
    cells = FOLDING["fold"](cells_of(path))
    page = "\n".join(cell["source"] for cell in cells)
    assert not re.search(r"(?m)^# ?\|", page)
    assert page.count("<summary>Set-up<") == 1 and page.count("<summary>Answer<") in (2, 3)

    heading = next(i for i, cell in enumerate(cells) if "## The plain version" in cell["source"])
    assert len([line for line in cells[heading + 1]["source"].splitlines() if line]) <= 20
