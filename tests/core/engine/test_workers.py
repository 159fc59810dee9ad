"""Other processes give the caller's numbers or one clear failure. Clusters listen on the loopback address only."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest

import sdot
import verification
from verification.core.engine import Compute, replicate
from verification.core.engine.cluster import Cluster, cluster
from verification.core.engine.compute import ComputeFailure
from verification.tools.inputs.problems.problem_file import load_problem

CUBE = load_problem("cube")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}


def run(compute, problem=CUBE, steps=10_000, replicates=64):
    return asdict(replicate(problem, np.zeros(3), [100, steps], replicates, 0, "workers", compute))


def sampled_by(draw):
    return sdot.Problem(CUBE.targets, sdot.Sampler(draw, 3), CUBE.costs)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


def test_a_process_pool_takes_a_lambda(pool):
    problem = sampled_by(lambda rng, size: rng.exponential(size=(size, 3)))
    np.testing.assert_equal(run(Compute(executor=pool), problem), run(Compute(jobs=1), problem))


def test_an_error_in_the_work_comes_back_as_it_is(pool):
    with pytest.raises(ValueError, match="the sampler's output must have shape"):
        run(Compute(executor=pool), sampled_by(lambda rng, size: np.zeros(2)))


def test_work_that_cannot_be_sent_is_a_failure_of_the_machinery(pool):
    lock = threading.Lock()
    with pytest.raises(ComputeFailure, match="cannot pickle"):
        run(Compute(executor=pool), sampled_by(lambda rng, size: lock and rng.random((size, 3))))


def test_a_worker_with_other_code_gives_no_result_and_no_finding(pool, tmp_path, monkeypatch):
    monkeypatch.setattr("verification.core.engine.version.CODE_VERSION", "newer sources")
    with pytest.raises(ComputeFailure, match="but the caller has newer sources"):
        verification.check(["theorem-3.1"], compute=Compute(executor=pool, store=tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_worker_with_another_copy_of_the_users_module_is_refused(pool, tmp_path, monkeypatch):
    for side, scale in (("caller", 1), ("worker", 2)):
        (tmp_path / side).mkdir()
        (tmp_path / side / "my_law.py").write_text(f"def draw(rng, size): return {scale} * rng.random((size, 3))")
    pool.submit(exec, f"import sys; sys.path.insert(0, {str(tmp_path / 'worker')!r})").result()
    monkeypatch.syspath_prepend(tmp_path / "caller")
    with pytest.raises(ComputeFailure, match="module my_law differs"):
        run(Compute(executor=pool), sampled_by(__import__("my_law").draw))


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_numbers():
    from distributed import Client, LocalCluster

    expected, killed_at = run(Compute(jobs=1), steps=200_000, replicates=320), []
    with LocalCluster(n_workers=2, **LOOPBACK) as local, Client(local) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill_once(done, total):
            if done and not killed_at:
                killed_at.append(done / total)
                os.kill(victim, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

        with cluster(local.scheduler_address) as executor:
            found = run(Compute(executor=executor, progress=kill_once), steps=200_000, replicates=320)
    assert killed_at[0] < 1
    np.testing.assert_equal(found, expected)


@pytest.fixture
def scheduler():
    """The process and the address of a scheduler without workers."""
    script = (
        "import verification.core.engine;"  # or it would be silent while it opens the first task
        f"from distributed import LocalCluster; local = LocalCluster(n_workers=0, scheduler_port=0, **{LOOPBACK});"
        "print(local.scheduler_address, flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process, process.stdout.readline().decode().strip()
        process.kill()


@pytest.mark.slow
def test_a_cluster_without_workers_and_then_a_dying_one_each_end_in_one_line(scheduler, command, monkeypatch):
    process, address = scheduler
    monkeypatch.setattr("verification.core.engine.cluster.TIMEOUT_SECONDS", 3)
    code, out, error = command("check", "theorem-3.1", "--scheduler", address)
    assert (code, out) == (2, "")
    assert "has had no workers" in error.splitlines()[-1]

    def kill_and_check(self, check=Cluster.check):
        process.kill()
        check(self)

    monkeypatch.setattr(Cluster, "check", kill_and_check)
    code, out, error = command("rates", "cube", "--scheduler", address)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert "stopped before the work was done" in error
