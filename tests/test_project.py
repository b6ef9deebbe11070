"""The package's shape, its wheel, and its manual."""

import ast
import json
import os
import re
import subprocess
import sys
import zipfile
from collections import Counter

import pytest
from samples import ROOT, write_manifest

import nwcal

MODULES = sorted(p for p in (ROOT / "nwcal").rglob("*.py") if not p.name.startswith("_"))
NOTEBOOKS = sorted(p for p in (ROOT / "nbs").rglob("*.ipynb") if not p.parent.name.startswith("."))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CHAPTERS = [
    "model",
    "propagation",
    "bayes",
    "mock",
    "instability",
    "chebyshev",
    "four_nwp",
    "hot_load",
    "masking",
    "forward",
]
BELOW = ["core", "raw", "algebra", "systematics", "sky", "io"]
ABOVE = [
    "setup",
    "checks",
    "plots",
    "joint",
    "calibration",
    "audit",
    "planning",
    "report",
    "paper",
    "app",
]


def python(*words, cwd=ROOT, **env):
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_point_one_way():
    order = [*BELOW, *CHAPTERS, *ABOVE]
    for path in MODULES:
        parts = path.relative_to(ROOT / "nwcal").with_suffix("").parts
        nodes = [n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if getattr(n, "level", 0)]
        used = {".".join([*parts[: -n.level], *filter(None, [n.module])]) for n in nodes}
        used -= {
            "plots.overviews",
            "sky.fit",
            "planning.nights",
        }  # loaded only by the objects' own plot(), fit() and like=
        assert {name.split(".")[0] for name in used} <= {*order[: order.index(parts[0]) + 1]}, path
        if parts[:2] == ("io", "decode"):
            assert all(name.startswith(("core", "raw", "io.decode")) for name in used), path


def test_the_manual_lists_the_folders_in_that_order():
    listed = re.findall(r"(?m)^\| `nbs/([a-z]+)`", prose(ROOT / "docs/development.md"))
    assert [n for n in listed if n != "appendix"] == [*BELOW, *ABOVE]


def test_no_folder_holds_more_than_18_notebooks():
    counts = Counter(path.parent for path in NOTEBOOKS if path.parent.name != "nbs")
    assert max(counts.values()) <= 18, counts.most_common(1)


def test_starting_up_loads_no_slow_library():
    loaded = python("-c", "import sys, nwcal.app.cli; print(*sys.modules)").split()
    assert not {"scipy", "matplotlib", "skrf", "h5py", "astropy", "jinja2"} & set(loaded)


def test_the_wheel_carries_the_paper(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "import nwcal.app.cli as cli; print(cli.__file__); cli.main()"
    out = python("-c", code, "figures", "07", cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
    assert out.startswith(str(tmp_path)) and list(tmp_path.glob("paper_figures/*.pdf"))


def prose(path):
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return "\n".join(
        "".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "markdown"
    )


def test_links_lead_somewhere():
    for path in PAGES + NOTEBOOKS:
        for target in re.findall(r"\]\((?!http)([\w./-]+)[#)]", prose(path)):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


def test_notebooks_hold_no_paths_or_errors():
    for path in NOTEBOOKS:
        outputs = [
            o for c in json.loads(path.read_text("utf-8"))["cells"] for o in c.get("outputs", ())
        ]
        assert not any(o["output_type"] == "error" or o.get("name") == "stderr" for o in outputs), (
            path
        )
        text = json.dumps([o.get("text") or o["data"].get("text/plain") for o in outputs])
        assert not re.search(r"(?<![\w.])/\w+/\w+", text), path


def test_every_warning_is_documented():
    source = "".join(path.read_text("utf-8") for path in MODULES)
    documented = re.findall(r"^\| `([a-z-]+)`", prose(ROOT / "docs/warnings.md"), re.MULTILINE)
    assert set(re.findall(r'Notice\(\s*"([a-z-]+)"', source)) == set(documented)


@pytest.mark.parametrize(
    "command", ["mock", "calibrate", "apply", "export", "audit", "batch", "plan", "figures"]
)
def test_every_option_is_documented(cli, command):
    options = set(re.findall(r"--[a-z-]+", cli(command, "--help").out)) - {"--help", "--report"}
    assert options <= set(re.findall(r"--[a-z-]+", prose(ROOT / "docs/commands.md")))


def test_the_manuals_python_runs(small, tmp_path, monkeypatch):
    monkeypatch.chdir(write_manifest(small, tmp_path / "receiver").parent)
    for path in PAGES:
        blocks = re.findall(r"```python\n(.*?)```", prose(path), re.DOTALL)
        exec("\n".join(blocks), {})
    assert nwcal.load("solution.h5").method == "forward"
