import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from samples import write_reach

import nwcal
from nwcal.app.cli import main

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("NWCAL_DATA")
    if not folder:
        pytest.skip("NWCAL_DATA does not name the folder of real measurements")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def small():
    """The mock, on 321 channels."""
    return nwcal.simulate(channel_mhz=0.25)


@pytest.fixture
def folder(small, tmp_path):
    """The small mock as a REACH folder, which a test may spoil."""
    return write_reach(small, tmp_path / "observation")


@pytest.fixture
def cli(monkeypatch, capfd):
    """Run the command line in this process; an uncaught exception fails the test."""

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["nwcal", *map(str, words)])
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capfd.readouterr()
        assert (ending.value.code or 0) == status, out + err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Check that a command stops with status 2, one line that has `words`, and no output."""

    def run(*command, words):
        error = cli(*command, "--out", tmp_path / "refused", status=2).err
        assert error.count("\n") == 1 and all(word in error for word in words), error
        assert not (tmp_path / "refused").exists()

    return run
