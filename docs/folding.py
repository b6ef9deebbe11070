"""Shows each notebook as a lesson, with the rest a click away.

As a Sphinx extension, it folds the site's pages. As a script, it marks the same cells as collapsed
for JupyterLab: python docs/folding.py nbs/*.ipynb

| Cell | On the site | In JupyterLab |
|---|---|---|
| nbdev directives | Left out. An exported cell is labelled with its module | Shown |
| Parameters | Folded as "Set-up" | Shown |
| A lesson's imports, `use_style()`, or the tag `setup` | Folded as "Set-up" | Collapsed |
| Over `LONG` lines that draw, or the tag `hide-input` | Only the output shows | The same |
| The tag `solution`, on code or text | Neighbours are folded as "Answer" | Collapsed |
| The tag `show` | Never folded | The same |
"""

import ast
import json
import re
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

Cell = dict[str, Any]
LONG = 5
DIRECTIVE = re.compile(r"^# ?\| *(\w+) *(\S*).*\n?", re.MULTILINE)
ANSWER_LABEL = re.compile(r"\A(\*\*|# )Answer\b.*\n+")


def _text(source: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": source}


def _only_imports(source: str) -> bool:
    try:
        body = ast.parse(source).body
    except SyntaxError:  # IPython's magics
        return False
    return all(
        isinstance(node, ast.Import | ast.ImportFrom)
        or ast.unparse(node).startswith("if TYPE_CHECKING:")
        for node in body
    )


def _fold_title(cell: Cell, lesson: bool) -> str | None:
    """What the cell is folded under. Only a lesson's imports are set-up; a tour shows its own."""
    tags, source = set(cell["metadata"].get("tags", ())), cell["source"]
    if "show" in tags:
        return None
    if "solution" in tags:
        return "Answer"
    if tags & {"setup", "parameters"}:
        return "Set-up"
    silent = cell["cell_type"] == "code" and not cell["outputs"]
    if silent and ("use_style()" in source.splitlines() or (lesson and _only_imports(source))):
        return "Set-up"
    return None


def _hides_input(cell: Cell) -> bool:
    tags = cell["metadata"].get("tags", ())
    draws = any("image/png" in output.get("data", ()) for output in cell.get("outputs", ()))
    long_plot = draws and len(cell["source"].splitlines()) > LONG
    return "show" not in tags and (long_plot or "hide-input" in tags)


def _is_lesson(cells: list[Cell]) -> bool:
    return any(c["module"] or "parameters" in c["metadata"].get("tags", ()) for c in cells)


def _without_directives(cells: list[Cell]) -> list[Cell]:
    """The cells that have more than directives, each with the `module` that it is exported to."""
    kept, default = [], ""
    for cell in cells:
        source, module = "".join(cell["source"]), None
        if cell["cell_type"] == "code":
            said = dict(DIRECTIVE.findall(source))
            default = said.get("default_exp", default)
            module = (said["export"] or default) if "export" in said else None
            source = DIRECTIVE.sub("", source).strip("\n")
        if source:
            kept.append(cell | {"source": source, "module": module})
    return kept


def _shown(cell: Cell, folded: bool) -> list[Cell]:
    module, tags = cell.pop("module"), cell["metadata"].get("tags", [])
    hidden = ["hide-input"] * (_hides_input(cell) and not folded)
    cell["metadata"] = {"tags": sorted({*tags, *hidden})}
    cell["source"] = ANSWER_LABEL.sub("", cell["source"])  # the fold's title says it
    label = _text(f'<p class="exported">In <code>nwcal.{module}</code></p>')
    return [label, cell] if module and not folded else [cell]


def fold(cells: list[Cell]) -> list[Cell]:
    """A notebook's cells as the site shows them."""
    cells = _without_directives(cells)
    lesson, result = _is_lesson(cells), []
    for title, group in groupby(cells, lambda cell: _fold_title(cell, lesson)):
        inner = [each for cell in group for each in _shown(cell, bool(title))]
        if title:
            start = f'<details class="fold"><summary>{title}</summary>'
            inner = [_text(start), *inner, _text("</details>")]
        result += inner
    return [cell | {"id": f"cell-{i}"} for i, cell in enumerate(result)]


def collapse(cells: list[Cell]) -> None:
    """Mark the cells that the site folds as collapsed in JupyterLab, and unmark the others."""
    cells = _without_directives(cells)  # these copies share their metadata with the originals
    lesson = _is_lesson(cells)
    for cell in cells:
        metadata, title = cell["metadata"], _fold_title(cell, lesson)
        metadata.pop("jupyter", None)
        if title == "Answer" and cell["cell_type"] == "code":
            metadata["jupyter"] = {"outputs_hidden": True, "source_hidden": True}
        elif (title or _hides_input(cell)) and "parameters" not in metadata.get("tags", ()):
            metadata["jupyter"] = {"source_hidden": True}


def _on_read(app: Any, name: str, source: list[str]) -> None:
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        notebook = json.loads(source[0])
        source[0] = json.dumps(notebook | {"cells": fold(notebook["cells"]), "nbformat_minor": 5})


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", _on_read)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        notebook = json.loads(before := path.read_text("utf-8"))
        collapse(notebook["cells"])
        if notebook != json.loads(before):
            text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)
            path.write_text(text + "\n", "utf-8")
