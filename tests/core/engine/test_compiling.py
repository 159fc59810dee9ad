"""What is compiled when, the cache on disk, and a Numba that is switched off or newer."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import event

import sdot
from verification.core.engine import replicate
from verification.core.engine.compiled import entry_point
from verification.tools.inputs.problems.problem_file import load_problem

SCRIPT = """
from verification.core.engine.compiled import entry_point

@entry_point
def double(x):
    return {factor} * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_code_still_compiles_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # Numba finds no place for a function without a file
    assert entry_point(namespace["double"])(2) == 4


def test_another_number_of_alternatives_or_other_settings_compile_nothing():
    def run(size, **settings):
        problem = sdot.Problem(np.full(size, 1 / size), sdot.Box([0, 0], [1, 1]), sdot.Linear(np.eye(size, 2)))
        replicate(problem.with_algorithm(**settings), np.zeros(size), [10], size)

    run(3)
    with event.install_recorder("numba:compiler_lock") as recorder:  # held to compile, and to load from disk
        run(11, alpha=1, exploration=sdot.RandomExploration(), penalty=2)
    assert not recorder.buffer


@pytest.mark.slow
def test_a_damaged_or_outdated_cache_is_compiled_again(tmp_path, monkeypatch):
    """Damaged machine code aborts a process, so this runs in another."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def answer_and_hits(factor=2):
        (tmp_path / "script.py").write_text(SCRIPT.format(factor=factor))
        return subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True).split()

    assert answer_and_hits() == ["42", "0"]
    (file,) = (tmp_path / "cache").glob("*/*")
    content = bytearray(file.read_bytes())
    content[200:1200] = bytes(1000)
    file.write_bytes(content)
    assert [answer_and_hits(), answer_and_hits(), answer_and_hits(3)] == [["42", "0"], ["42", "1"], ["63", "0"]]


SIMULATION = """
from verification.core.engine import replicate
from verification.tools.inputs.problems.problem_file import load_problem

print(replicate(load_problem("cube"), [0.2, 0, -0.2], [500], 3).dual_error.tolist())
"""
WITHOUT_INTERNALS = """
import pkgutil
usual = pkgutil.resolve_name
pkgutil.resolve_name = lambda name: usual(name.replace("numba.core.", "numba.gone."))
"""


def assert_usual_numbers(before="", after="", **settings):
    """Only the child gets the settings: Numba rereads the environment at each compilation, and would here too."""
    command = [sys.executable, "-c", before + SIMULATION + after]
    printed = subprocess.check_output(command, text=True, env=os.environ | settings)
    assert printed.strip() == str(replicate(load_problem("cube"), [0.2, 0, -0.2], [500], 3).dual_error.tolist())


@pytest.mark.parametrize("is_cached", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_disabling_the_jit_leaves_only_the_users_own_code_uncompiled(is_cached, tmp_path):
    cache = {} if is_cached else {"NUMBA_CACHE_DIR": str(tmp_path)}
    own_code = "import numba; own = lambda: 0; assert numba.njit(own) is own"
    assert_usual_numbers(after=own_code, NUMBA_DISABLE_JIT="1", **cache)


@pytest.mark.slow
def test_a_numba_without_its_private_parts_gives_the_same_numbers(tmp_path):
    assert_usual_numbers(before=WITHOUT_INTERNALS, NUMBA_CACHE_DIR=str(tmp_path))
    assert not list(tmp_path.rglob("*.nbc"))
