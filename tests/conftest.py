import signal
import socket
import sys
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings
from samples import write_reach

import nwcal
from nwcal.app.cli import main
from nwcal.datasets.catalogue import DATASETS
from nwcal.datasets.rebuild import write_nights
from nwcal.datasets.store import is_whole, roots

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def real_folder(tmp_path_factory):
    """The folder that holds all the real data, or None.

    From here on, tests and their notebooks have an empty cache, and a closed port for a server.
    """
    downloaded = [dataset for dataset in DATASETS if not dataset.made_from]
    whole = (root for root in roots() if all(is_whole(dataset, root) for dataset in downloaded))
    found = next(whole, None)
    with pytest.MonkeyPatch.context() as patch, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        patch.setenv("NWCAL_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("NWCAL_DATA", str(found or ""))
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # its list of fonts is slow to make
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield found


@pytest.fixture(scope="session")
def data(real_folder):
    if not real_folder:
        pytest.skip("neither NWCAL_DATA nor the cache has all the real data: run make data")
    return real_folder.resolve()


@pytest.fixture(scope="session")
def bowman_nights(data, tmp_path_factory):
    """The set edges2-bowman-nights, made afresh."""
    folder = tmp_path_factory.mktemp("bowman")
    write_nights(data / "edges2-bowman-2018", folder)
    return folder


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
