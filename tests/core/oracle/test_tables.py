"""A table's optimum against POT's network simplex, on the costs that make a linear program awkward."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdot
from verification.core.oracle import Oracle, tables
from verification.core.problems.recorded import recorded_problem

COSTS = {
    "smooth": lambda rng, shape: rng.normal(size=shape),
    "whole numbers": lambda rng, shape: rng.integers(0, 4, shape).astype(float),
    "cents in millions": lambda rng, shape: 1e6 + rng.normal(size=shape).round(2),
    "often zero": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.4),
    "heavy tails": lambda rng, shape: rng.standard_cauchy(shape) ** 2,
}


@given(st.integers(0, 10**6), st.sampled_from(list(COSTS)), st.integers(2, 7), st.sampled_from([12, 100, 1500]))
def test_the_dual_reaches_the_least_cost(seed, kind, size, rows):
    rng = np.random.default_rng(seed)
    costs, weights, targets = COSTS[kind](rng, (size, rows)), rng.dirichlet(np.ones(rows)), rng.dirichlet([1] * size)
    g = tables.table_optimum(costs, weights, targets, in_the_middle=seed % 2)
    costs = costs - costs.min()
    least = ot.emd2(targets, weights, costs)
    assert (costs - g[:, None]).min(0) @ weights + targets @ g == pytest.approx(least, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("kind", COSTS)
def test_the_linear_program_stays_small_on_a_large_table(kind, monkeypatch):
    sizes, transport = [], tables._transport
    monkeypatch.setattr(tables, "_transport", lambda rows, *rest: sizes.append(len(rows)) or transport(rows, *rest))
    costs = COSTS[kind](np.random.default_rng(1), (3, 60_000))
    tables.table_optimum(costs, np.full(60_000, 1 / 60_000), np.array([0.6, 0.3, 0.1]))
    assert 0 < max(sizes) < 2000


def test_a_wrong_queue_is_never_a_tie():
    labels = np.repeat([0, 1, 2], [5, 3, 2])
    problem = recorded_problem([0.5, 0.3, 0.2], sdot.Table(np.arange(10)[:, None]), 1 - np.eye(3)[labels], None, None)
    np.testing.assert_allclose(Oracle(problem).g_star, 0, atol=1e-9)
