"""The same answer under every linear algebra kernel and thread count."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import nwcal
from nwcal.audit import compare as audit
from nwcal.core.threads import blas_threads


@pytest.mark.parametrize(
    "options",
    [
        {"method": "chebyshev"},
        {"method": "four-nwp"},
        {"method": "hot-load"},
        {"method": "forward"},
        {"method": "forward", "receiver": "fit", "fit_offsets": True},
    ],
    ids=str,
)
def test_stable_methods_agree(options):
    errors = (
        {"drift": 0.02, "thermometer_error": 0.3, "s11_error": 1e-3} if len(options) == 1 else {}
    )
    result = audit.audit(nwcal.simulate(channel_mhz=0.05, **errors), **options)
    assert len({run.backend for run in result.runs}) > 1
    assert result.same_orders
    assert result.log_evidence_spread < 1e-6 and result.temperature_spread < 1e-6


@pytest.mark.parametrize("options", [{"method": "hot-load"}, {}], ids=str)
def test_they_agree_on_real_data(data, options):
    assert audit.audit(nwcal.read(data / "reach-2023-11"), **options).reproducible


def test_the_command_exposes_the_monomial_method(cli, folder):
    out = cli("audit", folder, "--method", "monomial", "--orders", "9,9,9,2,2").out
    assert "NOT reproducible" in out


def test_with_one_kernel_the_sums_are_reordered_and_labelled(small, monkeypatch):
    monkeypatch.setattr(audit, "kernels", list)
    result = audit.audit(small, method="monomial", orders=(9, 9, 9, 2, 2))
    assert result.runs[-1].backend.endswith("reordered sums") and not result.reproducible


def test_a_missing_interpreter_is_named(cli, folder):
    assert "--python" in cli("audit", folder, "--python", folder / "absent", status=2).err


@pytest.mark.parametrize(
    ("pinned", "count"),
    [("Core2", 1), ("PENRYN", 1), ("unheard-of", 1), ("Nehalem", 2), ("Bulldozer", 3), ("Zen", 4)],
)
def test_no_kernel_is_newer_than_the_pinned_one(monkeypatch, pinned, count):
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)
    every = audit.kernels()
    monkeypatch.setenv("OPENBLAS_CORETYPE", pinned)
    assert audit.kernels() == every[:count]


def test_fits_run_on_one_thread_and_give_the_setting_back(small, monkeypatch):
    seen, invert = [], np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda m: seen.append(threads()) or invert(m))
    pool = ThreadpoolController().select(user_api="blas")

    def threads():
        return max(each["num_threads"] for each in pool.info())

    with pool.limit(limits=2):
        nwcal.calibrate(small, orders=(3, 3, 3, 1, 1))
        assert set(seen) == {1} and threads() == 2
        seen.clear()
        nwcal.calibrate(small, "monomial", orders=(3, 3, 3, 1, 1))
        assert set(seen) == {2}


def test_overlapping_threads_give_the_setting_back():
    """The first thread sets the limit and the second lifts it, while both stay alive."""
    pool = ThreadpoolController().select(user_api="blas")
    blocks = blas_threads(), blas_threads()

    def threads():
        return {each["num_threads"] for each in pool.info()}

    before = pool.limit(limits=2)
    with pool.limit(limits=None):  # as if the environment had set it, so that no thread owns it
        pass
    try:
        with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
            first.submit(blocks[0].__enter__).result()
            second.submit(blocks[1].__enter__).result()
            first.submit(blocks[0].__exit__, None, None, None).result()
            assert threads() == {1}
            second.submit(blocks[1].__exit__, None, None, None).result()
            assert threads() == {2}
            with pool.limit(limits=3):
                assert threads() == {3}
    finally:
        before.restore_original_limits()
        with pool.limit(limits=None):
            pass
