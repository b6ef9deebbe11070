"""A season, on local processes and on a Dask cluster."""

import csv
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from samples import write_reach

import nwcal
from nwcal.calibration import workers

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def nights(tmp_path):
    """Three nights, named against their order in time, with a noise source that warms."""
    mocks = [nwcal.simulate(i, channel_mhz=0.25, t_ns=1100 + 10 * i) for i in range(3)]
    return [
        write_reach(mock, tmp_path / "cba"[i], 1.7e9 + 86400 * i) for i, mock in enumerate(mocks)
    ][::-1]


def table(out):
    with (out / "batch.csv").open() as file:
        return list(csv.DictReader(file))


def results(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.csv")}


def test_goes_on_past_a_bad_night_and_resumes(cli, nights, tmp_path):
    command, lost = (
        ["batch", *nights, "--out", tmp_path / "out"],
        nights[1] / "calibration/hot/hot.s1p",
    )
    lost.rename(tmp_path / "kept")
    assert "hot.s1p" in cli(*command, status=2).err
    assert [row["status"] for row in table(tmp_path / "out")] == ["ok", "ok", "bad input"]
    done = (tmp_path / "out/a/solution.h5").stat().st_mtime_ns

    (tmp_path / "kept").rename(lost)
    assert "2 of 3 are already done" in cli(*command).out
    assert (tmp_path / "out/a/solution.h5").stat().st_mtime_ns == done
    t_ns = [float(row["t_ns"]) for row in table(tmp_path / "out")]
    assert t_ns == pytest.approx([1100, 1110, 1120], abs=1)
    assert (tmp_path / "out/batch.png").read_bytes().startswith(b"\x89PNG")


def test_changed_data_or_options_are_done_again(cli, nights, tmp_path):
    command = ["batch", *nights, "--no-report", "--out", tmp_path / "out"]
    cli(*command)
    (nights[0] / "calibration/cold/temperature.txt").write_text("320.5\n")
    assert "2 of 3 are already done" in cli(*command).out
    cli("batch", nights[0], "--no-report", "--out", tmp_path / "out")
    assert len(table(tmp_path / "out")) == 3  # the other nights stay in the table
    assert "already done" not in cli(*command, "--method", "hot-load").out


def test_results_do_not_depend_on_the_workers(cli, nights, tmp_path):
    from distributed import LocalCluster

    command = ["batch", *nights, "--no-report", "--out"]
    cli(*command, tmp_path / "one", "--workers", 1)
    cli(*command, tmp_path / "three", "--workers", 3)
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        cli(*command, tmp_path / "dask", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert len(results(tmp_path / "one")) == 3 + 3 * 14  # batch.csv, and the mean's two
    assert results(tmp_path / "one") == results(tmp_path / "three") == results(tmp_path / "dask")


def test_a_cluster_with_no_workers_is_reported(cli, nights, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        where = ["--scheduler", cluster.scheduler_address, "--worker-timeout", 0.1]
        said = cli("batch", *nights, "--out", tmp_path / "out", *where, status=1)
    assert "no workers; waiting" in said.out
    assert all("no workers" in row["error"] for row in table(tmp_path / "out"))


def test_a_lost_scheduler_fails_every_job_that_is_left():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        jobs, address = {"a": int, "b": int}, cluster.scheduler_address
        outcomes = dict(workers.on_cluster(jobs, address, 5, say=lambda _: cluster.close()))
    assert outcomes.keys() == jobs.keys() and all("lost" in str(e) for e in outcomes.values())


def test_windows_gets_at_most_61_processes(monkeypatch):
    sizes = []

    def pool(size, *_):
        sizes.append(size)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    assert len(dict(workers.on_processes({str(i): int for i in range(100)}, 128))) == 100
    assert sizes == [61]


def test_macos_litter_is_no_observation_and_no_change(cli, nights, tmp_path):
    cli("batch", nights[0], "--no-report", "--out", tmp_path / "out")
    for litter in (tmp_path / "._a", nights[0] / "._lna.s1p"):
        litter.write_bytes(b"\0\5\26\7")
    said = cli("batch", nights[0], tmp_path / "._a", "--no-report", "--out", tmp_path / "out")
    assert "1 of 1 are already done" in said.out
