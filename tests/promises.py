"""What a release offers to programs, as a record that later releases are tested against.

To record a release, in its checkout: python tests/promises.py tests/released/VERSION.json
"""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import itertools
import json
import re
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import h5py
import typer
from samples import write_hdf5

import nwcal
from nwcal.app.cli import app

PLAIN = (str, int, float, type(None))
# Defaults that became None, so that a twin can tell what it was given. Left out, each means what
# it did, and test_promises checks that.
MOCK_ARGUMENTS = ("band", "noise", "drift", "thermometer_error", "s11_error", "switch_s")
NOW_NONE = {
    f"{function} () {name}"
    for name in MOCK_ARGUMENTS
    for function in ("nwcal:simulate", "nwcal.mock:simulate")
} | {f"mock () --{name.replace('_', '-')}" for name in MOCK_ARGUMENTS}


def find(path):
    """The object at `module:name`, as `from module import name` finds it; None if it is gone."""
    module, name = path.split(":")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            return getattr(__import__(module, fromlist=[name]), name, None)
        except ImportError:
            return None


def _imported_by_examples(notebook):
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code" and not re.search(r"(?m)^# ?\| *export", source):
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("nwcal"):
                    yield from (f"{node.module}:{alias.name}" for alias in node.names)


def promised_names(root):
    """`nwcal.__all__`, the modules of the API reference, and what the tour and chapters import."""
    modules = re.findall(r"automodule:: (\S+)", (root / "docs/api.md").read_text())
    names = {path for nb in (root / "nbs").glob("*.ipynb") for path in _imported_by_examples(nb)}
    modules += [path.replace(":", ".") for path in names if inspect.ismodule(find(path))]
    names |= {f"{m}:{name}" for m in modules for name in importlib.import_module(m).__all__}
    return sorted(
        path for path in names | {"nwcal:__version__"} if ":_" not in path or "__" in path
    )


def _arguments(function):
    """Each argument, with its place if it may be given by position, and its default."""
    described = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            described["*" if each.kind == each.VAR_POSITIONAL else "**"] = "any"
            continue
        default = repr(each.default) if isinstance(each.default, (*PLAIN, tuple)) else "..."
        where = "keyword" if each.kind == each.KEYWORD_ONLY else f"position {place}"
        described[each.name] = where + ("" if each.default is each.empty else f" = {default}")
    return described


def _attributes(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("nwcal")]
    names = {name for base in own for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for base in own:
        nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base))))
        names |= {
            n.attr
            for n in nodes
            if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "self"
            if isinstance(n.ctx, ast.Store)
        }
    return sorted(name for name in names if not name.startswith("_"))


def describe(thing):
    """A function's arguments, or a class's arguments, bases and public attributes."""
    if inspect.isclass(thing):
        made = {} if issubclass(thing, BaseException) else {"()": _arguments(thing)}
        bases = {base.__name__: {} for base in thing.__mro__[1:-1]}
        members = {name: getattr(thing, name, None) for name in _attributes(thing)}
        return made | {"bases": bases} | {name: describe(each) for name, each in members.items()}
    return {"()": _arguments(thing)} if callable(thing) and inspect.isroutine(thing) else {}


def names(paths):
    return {path: describe(thing) for path in paths if (thing := find(path)) is not None}


def commands():
    """Each command's flags and arguments, with how many values each takes."""

    def flags(command):
        found, place = {}, itertools.count()
        for p in command.params:
            option = p.param_type_name == "option"
            for flag in p.opts + p.secondary_opts if option else [f"#{next(place)}"]:
                found[flag] = f"{p.nargs} value(s)" + ("" if p.required else f" = {p.default}")
        return {"()": found}

    root = typer.main.get_command(app)
    return {"nwcal": flags(root)} | {name: flags(each) for name, each in root.commands.items()}


def _keys(value):
    if isinstance(value, list):
        return {key: inner for each in value for key, inner in _keys(each).items()}
    if not isinstance(value, dict):
        return {}
    return {k: {} if k == "input_checksums" else _keys(v) for k, v in value.items()}


def _layout(path):
    if path.suffix == ".json":
        return {} if path.name == "batch.json" else _keys(json.loads(path.read_text()))
    if path.suffix == ".csv":
        headings = path.read_text().partition("\n")[0].split(",")
        return {heading: f"column {i}" for i, heading in enumerate(headings)}
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            file.visit((found := []).append)
            names = {n: {} for n in [*found, *file.attrs] if not n.startswith("errors/")}
            if "description" in file:
                names["description"] = _keys(json.loads(file["description"][()].tobytes()))
            return names
    return {}


def outputs(folder):
    """The files that the commands write into `folder`, with their columns or keys."""
    whole = nwcal.simulate(band=(60, 70))
    kept = ("hot", "cold", "r25", "c10open", "c10short", "c2r27", "c2r36", "c2r91", "ant")
    night = write_hdf5(whole.replace(sources=[whole[name] for name in kept]), folder / "night.h5")
    fit, out = "--band 60 70 --orders 2,2,2,1,1 --no-flag", folder / "out"
    for line in (
        f"mock {out}/mock --band 60 61",
        f"calibrate {night} {fit} --leave-one-out --fit-offsets --out {out}/calibrate",
        f"apply {out}/calibrate {night} --out {out}/apply",
        f"apply {out}/calibrate {night} --format hdf5 --no-report --out {out}/apply-hdf5",
        f"plan {night} {fit} --out {out}/plan",
        f"export {out}/calibrate --t-load 300 --t-cal 1000 --out {out}/export/specal.txt",
        f"batch {night} {fit} --no-report --out {out}/batch",
    ):
        with contextlib.redirect_stdout(io.StringIO()):
            assert not app(line.split(), standalone_mode=False), line
    files = sorted(path for path in out.rglob("*") if path.is_file())
    others = [n for n in whole if n not in ("hot", "ant")]  # their files are like the hot load's
    return {
        path.relative_to(out).as_posix(): _layout(path)
        for path in files
        if not {*path.parent.parts[-1:], path.stem} & {*others}
    }


def breaks(record, now, where=""):
    """Each way in which `now` fails a program that was written against `record`."""
    if not isinstance(record, dict):
        optional_now = isinstance(now, str) and now.startswith(f"{record} = ")
        if where.strip() in NOW_NONE:
            record = record.partition(" = ")[0] + " = None"
        return [] if now == record or optional_now else [f"{where} was {record}, and is {now}"]
    found = [f"{where} {key} is gone" for key in record if key not in now]
    if where.endswith("()"):
        added = (key for key in now if key not in record and key[0] != "*")
        found += [f"{where} now needs {key}" for key in added if " = " not in now[key]]
    return found + [
        each
        for key in record
        if key in now
        for each in breaks(record[key], now[key], f"{where} {key}")
    ]


def _without_other_sources(value):
    """`value` with the keys of only two sources, since the rest repeat them."""
    if not isinstance(value, dict):
        return value
    repeats = re.compile(r"cold|r25|c10\w+|c2r36|c2r91|spectra/[2-9].*")
    return {k: _without_other_sources(v) for k, v in value.items() if not repeats.fullmatch(k)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "names": names(promised_names(Path(nwcal.__file__).parents[1])),
            "commands": commands(),
            "outputs": _without_other_sources(outputs(Path(scratch))),
        }
    lines = (  # one line for each name, command or file
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in each.items())
        for part, each in parts.items()
    )
    Path(sys.argv[1]).write_text("{" + "\n},\n".join(lines) + "\n}}\n")
