"""Programs that were written against a release keep working."""

import ast
import json
import pickle
import sys
import warnings

import numpy as np
import papermill
import promises
import pytest
from samples import ROOT

import nwcal
from nwcal.app.aliases import MOVED

RELEASED = ROOT / "tests/released"
RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(RELEASED.glob("*.json"))}


def broken_names():
    return [
        each
        for record in RECORDS.values()
        for each in promises.breaks(record["names"], promises.names(record["names"]))
    ]


def broken_commands():
    now = promises.commands()
    return [each for r in RECORDS.values() for each in promises.breaks(r["commands"], now)]


def test_names_arguments_and_attributes_are_kept():
    assert RECORDS and not broken_names()


def test_commands_and_flags_are_kept():
    assert not broken_commands()


def test_files_columns_and_keys_are_kept(tmp_path):
    now = promises.outputs(tmp_path)
    for record in RECORDS.values():
        assert not promises.breaks(record["outputs"], now)
    del now["calibrate/summary.json"]["sources"]["ant"]["rmse"]
    assert "sources ant rmse is gone" in promises.breaks(record["outputs"], now)[0]


@pytest.mark.parametrize("others", [{}, {"drift": 0.01}])
def test_the_mocks_released_defaults_mean_what_none_does(others):
    released = RECORDS["1.2.0"]["names"]["nwcal:simulate"]["()"]
    defaults = {
        k: ast.literal_eval(released[k].partition(" = ")[2]) for k in promises.MOCK_ARGUMENTS
    }
    old, new = (nwcal.simulate(channel_mhz=1, **given) for given in (defaults | others, others))
    for name, source in old.items():
        assert source.times == new[name].times
        for key in ("q", "s11", "temperature"):
            assert np.array_equal(getattr(source, key), getattr(new[name], key))


def test_a_removed_name_is_noticed(monkeypatch):
    monkeypatch.delattr(nwcal, "leave_one_out")
    monkeypatch.delattr(nwcal.Solution, "errors")
    assert {" nwcal:leave_one_out is gone", " nwcal:Solution errors is gone"} <= {*broken_names()}


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        (lambda path: None, "config is gone"),
        (lambda config=None, path=None: None, "path was position 0"),
        (lambda path, config=None, *, day: None, "now needs day"),
    ],
)
def test_a_changed_argument_is_noticed(monkeypatch, changed, words):
    monkeypatch.setattr(nwcal, "read", changed)
    assert any(words in each for each in broken_names())


def test_a_removed_flag_is_noticed(monkeypatch):
    mock = next(each for each in promises.app.registered_commands if each.name == "mock")
    monkeypatch.setattr(mock, "callback", lambda folder, noise=1e-4: None)
    assert " mock () --seed is gone" in broken_commands()


@pytest.mark.parametrize("old", MOVED)
def test_an_old_import_path_warns_and_works(old):
    sys.modules.pop(f"nwcal.{old}", None)
    with pytest.warns(DeprecationWarning, match=f"nwcal.{old} has moved") as caught:
        exec(f"import nwcal.{old} as module", scope := {})
    assert caught[0].filename == "<string>"  # the importer's line, so that Python shows it
    assert all(hasattr(scope["module"], name) for name in scope["module"].__all__)


def test_an_old_pickle_finds_its_class():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        assert pickle.loads(b"cnwcal.app.solution\nSolution\n.") is nwcal.Solution


@pytest.mark.parametrize("tour", sorted(RELEASED.glob("tour-*.ipynb")), ids=lambda path: path.stem)
def test_a_released_tour_runs(tour, tmp_path):
    done = papermill.execute_notebook(tour, None, cwd=tmp_path, progress_bar=False)
    assert "r25" in json.dumps([c for c in done.cells if c.cell_type == "code"][-1].outputs)
