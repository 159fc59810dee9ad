import queue
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest

import sdot
from verification.core.engine import Compute, replicate
from verification.tools.inputs.problems.problem_file import load_problem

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
    monkeypatch.setattr("verification.core.engine.version.CODE_VERSION", "other")
    assert blocks_computed(tmp_path)[1] == 4


@pytest.mark.slow
def test_a_killed_command_resumes_with_the_same_numbers(tmp_path, command):
    arguments = ["rates", "cube", "--steps", "100000", "--replicates", "640", "--jobs", "1", "--json"]
    process = subprocess.Popen([sys.executable, "-m", "verification", *arguments, "--store", tmp_path])
    while not list(tmp_path.glob("*.block")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert 0 < len(list(tmp_path.glob("*.block"))) < 20
    assert command(*arguments, "--store", tmp_path)[1] == command(*arguments)[1]


def test_a_finished_run_clears_only_its_own_files(tmp_path, command):
    blocks = tmp_path / ".blocks"
    run(Compute(store=blocks))
    (blocks / f".{'0' * 32}.part").write_text("half written")
    theirs = {"notes.txt": b"a", "mine.block": next(blocks.glob("*.block")).read_bytes(), ".draft.part": b"c"}
    theirs[f"{'0' * 64}.block"] = b"d"
    for name, content in theirs.items():
        (blocks / name).write_bytes(content)
    assert command("rates", "cube", "--steps", 10_000, "--replicates", 32, "--out", tmp_path)[0] != 2
    assert {path.name: path.read_bytes() for path in blocks.iterdir()} == theirs


def test_a_store_that_cannot_be_written_is_not_a_finding(tmp_path, command):
    (tmp_path / "file").touch()
    code, _, error = command("check", "theorem-3.1", "--store", tmp_path / "file" / "store")
    assert code == 2
    assert "cannot keep a finished block" in error


def test_every_wait_ends_so_that_windows_can_interrupt_it(monkeypatch):
    timeouts = []

    class Watched(queue.SimpleQueue):
        def get(self, block=True, timeout=None):
            if threading.current_thread() is threading.main_thread():
                timeouts.append(timeout)
            return super().get(block, timeout)

    monkeypatch.setattr(
        "verification.core.engine.compute.queue", SimpleNamespace(SimpleQueue=Watched, Empty=queue.Empty)
    )
    run(Compute(jobs=1))
    assert 0 < max(timeouts) <= 1


def test_memory_does_not_grow_with_the_horizon():
    def peak(steps):
        tracemalloc.start()
        run(Compute(jobs=1), steps=steps, replicates=32)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    run(Compute(), replicates=1)
    assert peak(100_000) < 1.1 * peak(10_000)
