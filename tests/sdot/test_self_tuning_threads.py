"""`SelfTuning` computes on one BLAS thread, and leaves the caller's setting as it found it."""

import threading

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from sdot import SelfTuning
from sdot.self_tuning.regression import MAX_PENDING_ROWS, Belief, Regression
from sdot.self_tuning.threads import _blas, one_blas_thread


def threads():
    return {library.num_threads for library in _blas().lib_controllers}


@pytest.fixture(autouse=True)
def two_threads():
    with ThreadpoolController().limit(limits=2, user_api="blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield
        assert threads() == {2}


def test_fits_and_large_batches_use_one_thread(monkeypatch):
    seen = []
    for owner, name in ((Regression, "fit"), (Belief, "draw")):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, method=method: seen.append(threads()) or method(*given))
    x, policy = np.random.default_rng(0).random((MAX_PENDING_ROWS + 1, 2)), SelfTuning([0.5, 0.5], 2, rng=0)
    policy.observe_many(x, np.arange(len(x)) % 2, x[:, 0])
    policy.select_many(x[:1000])
    assert seen == [{1}] * 4  # two fits, a draw for the solver and a draw for the batch


def test_a_refused_batch_restores_the_threads():
    with pytest.raises(ValueError, match="no eligible alternative"):
        SelfTuning([0.5, 0.5], 2, rng=0).select_many(np.ones((1000, 2)), np.zeros((1000, 2), bool))
    assert threads() == {2}


def test_overlapping_callers_leave_the_setting_as_it_was():
    entered, may_leave = threading.Event(), threading.Event()

    @one_blas_thread()
    def stay():
        entered.set()
        may_leave.wait(60)

    with one_blas_thread():
        (other := threading.Thread(target=stay)).start()
        entered.wait(60)
    may_leave.set()
    other.join()
    assert threads() == {2}
