"""The package's shape, its wheel, and its manual."""

import ast
import json
import os
import re
import runpy
import subprocess
import sys
import zipfile
from collections import Counter
from importlib.util import resolve_name

import pytest
from samples import ROOT, write_manifest

import nwcal
from nwcal.checks.verdict import LEVELS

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
BELOW = ["core", "raw", "algebra", "systematics", "sky", "season", "io"]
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
    "datasets",
    "app",
]


def python(*words, cwd=ROOT, **env):
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def imported(module, text):
    """The nwcal modules that `text` imports, anywhere and in any style, as it would in `module`."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = f"nwcal.{module}".rpartition(".")[0]
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.partition(".")[2] for name in names if name.split(".")[0] == "nwcal")


def without_plot_methods(text):
    """A `plot` method may load the plots when it is called."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and node.name == "plot":
            node.body = [n for n in node.body if "from nwcal.plots." not in ast.unparse(n)]
    return ast.unparse(tree)


def upward_imports(module, text):
    order = [*BELOW, *CHAPTERS, *ABOVE]
    allowed = [f"{folder}." for folder in order[: order.index(module.split(".")[0]) + 1]]
    if module.startswith("io.decode."):
        allowed = ["core.", "raw.", "io.decode."]
    names = imported(module, without_plot_methods(text))
    return [name for name in names if not f"{name}.".startswith(tuple(allowed))]


def test_imports_point_one_way():
    for path in MODULES:
        module = ".".join(path.relative_to(ROOT / "nwcal").with_suffix("").parts)
        assert upward_imports(module, path.read_text("utf-8")) == [], module


@pytest.mark.parametrize(
    "line",
    [
        "from nwcal.app.cli import (\n    main,\n)",
        "import nwcal.app.cli",
        "import nwcal",
        "from nwcal import calibrate",
        "from ..joint import fit",
        "from nwcal.plots.overviews import plot_spectrum",
        "def fit():\n    from nwcal.sky.fit import fit_sky",
    ],
)
def test_an_upward_import_is_seen_in_any_style(line):
    assert upward_imports("core.text", line) and not upward_imports(
        "core.text", "from . import units"
    )


def test_the_manual_lists_the_folders_in_that_order():
    listed = re.findall(r"(?m)^\| `nbs/([a-z]+)`", prose(ROOT / "docs/development.md"))
    assert [n for n in listed if n != "appendix"] == [*BELOW, *ABOVE]


def test_no_folder_holds_more_than_18_notebooks():
    counts = Counter(path.parent for path in NOTEBOOKS if path.parent.name != "nbs")
    assert max(counts.values()) <= 18, counts.most_common(1)


def test_a_public_name_has_one_meaning():
    names = Counter()
    for path in MODULES:
        body = ast.parse(path.read_text("utf-8")).body
        names.update({n.name for n in body if isinstance(n, ast.FunctionDef | ast.ClassDef)})
    repeated = {name for name, count in names.items() if count > 1 and not name.startswith("_")}
    assert repeated == {"Search"}  # the orders' and the trough's, which were both released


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


def test_every_warning_is_in_the_table_once():
    source = "".join(path.read_text("utf-8") for path in MODULES)
    listed = [code for level in LEVELS for code in level.meanings]
    assert sorted(set(re.findall(r'Notice\(\s*"([a-z0-9-]+)"', source))) == sorted(listed)


def test_the_page_of_warnings_is_current():
    page = runpy.run_path(ROOT / "docs/write_warnings.py")["page"]()
    assert prose(ROOT / "docs/warnings.md") == page, "run make export"


@pytest.mark.parametrize(
    "command",
    [
        "mock",
        "calibrate",
        "apply",
        "export",
        "audit",
        "batch",
        "plan",
        "figures",
        "data",
        "inspect",
    ],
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
