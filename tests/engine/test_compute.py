import os
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest

import sdot
from verification.engine import Compute, replicate
from verification.engine.compiled import entry_point
from verification.engine.compute import cluster
from verification.inputs import load_problem

CUBE = load_problem("cube")


def run(compute, problem=CUBE, seed=0, steps=10_000, replicates=128):
    return asdict(replicate(problem, np.zeros(3), [100, steps], replicates, seed, "compute", compute))


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


def blocks_computed(store, **changes):
    with Counting(1) as executor:
        return run(Compute(executor=executor, store=store), **changes), executor.submitted


def test_the_numbers_do_not_depend_on_the_workers():
    np.testing.assert_equal(run(Compute(jobs=3)), run(Compute(jobs=1)))


def test_an_interrupted_run_resumes(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(Compute(jobs=1, store=tmp_path, progress=interrupt))
    np.testing.assert_equal(blocks_computed(tmp_path), (run(Compute()), 2))


def test_a_damaged_block_is_recomputed(tmp_path):
    expected = run(Compute(store=tmp_path))
    cut, flipped, swapped, whole = sorted(tmp_path.iterdir())
    cut.write_bytes(cut.read_bytes()[:50])
    flipped.write_bytes(bytes(byte ^ (i == 400) for i, byte in enumerate(flipped.read_bytes())))
    swapped.write_bytes(whole.read_bytes())
    np.testing.assert_equal(blocks_computed(tmp_path), (expected, 3))


def test_the_store_is_keyed_by_problem_settings_seed_and_code(tmp_path, monkeypatch):
    run(Compute(store=tmp_path))
    noisier = sdot.Problem(CUBE.targets, CUBE.contexts, CUBE.costs, sdot.LaplaceNoise(0.2))
    changes = [{}, {"seed": 1}, {"steps": 10_001}, {"problem": CUBE.with_algorithm(alpha=6)}, {"problem": noisier}]
    assert [blocks_computed(tmp_path, **change)[1] for change in changes] == [0, 4, 4, 4, 4]
    monkeypatch.setattr("verification.engine.runs.CODE_VERSION", "other")
    assert blocks_computed(tmp_path)[1] == 4


def test_a_killed_command_resumes_with_the_same_numbers(tmp_path, command):
    arguments = ["rates", "cube", "--steps", "100000", "--replicates", "640", "--jobs", "1", "--json"]
    process = subprocess.Popen([sys.executable, "-m", "verification", *arguments, "--store", tmp_path])
    while not list(tmp_path.glob("*.block")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert 0 < len(list(tmp_path.glob("*.block"))) < 20
    assert command(*arguments, "--store", tmp_path)[1] == command(*arguments)[1]


def test_code_still_compiles_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # Numba finds no place for a function without a file
    assert entry_point(namespace["double"])(2) == 4


def test_memory_does_not_grow_with_the_horizon():
    def peak(steps):
        tracemalloc.start()
        run(Compute(jobs=1), steps=steps, replicates=32)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    run(Compute(), replicates=1)
    assert peak(100_000) < 1.1 * peak(10_000)


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    expected, killed_at = run(Compute(jobs=1), steps=200_000, replicates=320), []
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill_once(done, total):
            if done and not killed_at:
                killed_at.append(done / total)
                os.kill(victim, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

        with cluster(local.scheduler_address) as executor:
            found = run(Compute(executor=executor, progress=kill_once), steps=200_000, replicates=320)
    assert killed_at[0] < 1
    np.testing.assert_equal(found, expected)
