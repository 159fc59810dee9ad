"""The axioms hold on numbers: two arrivals of three kinds, three alternatives and two features."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy as sp

from verification.paper.proofs.axioms import (
    AXIOMS,
    OPERATORS,
    cauchy_schwarz,
    leave_one_out,
    logarithm_below_root,
    tower_property,
)
from verification.paper.proofs.terms import Mean, Random, Total, i, j, k, n, random
from verification.paper.steps.notation import K, d

CHANCES = [sp.Rational(1, 2), sp.Rational(1, 3), sp.Rational(1, 6)]
SIZES = {K: 3, d: 2}
x, y = random("x"), random("y")
TERMS = [x(n + 1, k), x(n, k) * y(n + 1, j) - 2, (x(n + 1, i) + y(n, k)) ** 2, abs(x(n + 1, j) - y(n + 1, k))]
WHERE = [({n: 1, i: 2, j: 1, k: 3}, (0, 2)), ({n: 1, i: 1, j: 2, k: 2}, (1, 1)), ({n: 0, i: 1, j: 3, k: 1}, (2, 0))]


@cache
def drawn(name, *arguments):
    return sp.Integer(np.random.default_rng([ord(name), *arguments]).integers(-9, 10))


def value(term, at, arrivals):
    """By the definitions: a sum adds, and a mean averages over the arrivals that have not come."""
    if isinstance(term, Total):
        return OVER[f"Σ_{term.args[1]}"](term.args[0], at, arrivals)
    if isinstance(term, Mean):
        return mean(term.args[0], at, arrivals[: term.args[1].subs(at)])
    if isinstance(term, Random):
        time, *indices = (int(argument.subs(at)) for argument in term.args)
        return drawn(term.name, time, *indices, *arrivals[:time])
    if not term.args:
        return sp.S((at | SIZES).get(term, term))
    return term.func(*(value(part, at, arrivals) for part in term.args))


def mean(term, at, known):
    futures = product(range(3), repeat=2 - len(known))
    return sum(sp.prod(CHANCES[kind] for kind in rest) * value(term, at, known + rest) for rest in futures)


def total(index, size):
    return lambda term, at, arrivals: sum(value(term, at | {index: m + 1}, arrivals) for m in range(size))


OVER = {
    "Σ_i": total(i, SIZES[d]),
    "Σ_j": total(j, SIZES[K]),
    "Σ_k": total(k, SIZES[K]),
    "E": lambda term, at, arrivals: mean(term, at, ()),
    "E_n": lambda term, at, arrivals: mean(term, at, arrivals[: at[n]]),
}
INSTANCES = {
    cauchy_schwarz: [(over, a, b) for over in OPERATORS for a, b in [TERMS[:2], (TERMS[2], sp.S.One)]],
    tower_property: [(term,) for term in TERMS],
    leave_one_out: [(term,) for term in TERMS],
    logarithm_below_root: list(product(map(sp.S, [1, 2, 55, 10**8, 10**40]), map(sp.S, [1, 2, 9]))),
}


@pytest.mark.parametrize("law", AXIOMS)
def test_an_axiom_holds_on_numbers(law):
    assert all(value(law(*terms), *where) for terms in INSTANCES[law] for where in WHERE)


def test_these_numbers_refute_a_false_axiom():
    swapped_sides = OPERATORS["E"](TERMS[0]) ** 2 >= OPERATORS["E"](TERMS[0] ** 2)
    no_tower = sp.Eq(OPERATORS["E_n"](TERMS[0]), OPERATORS["E"](TERMS[0]))
    for false in (swapped_sides, no_tower):
        assert not all(value(false, *where) for where in WHERE)


@pytest.mark.parametrize("over", OPERATORS)
def test_a_sum_or_a_mean_keeps_its_value_when_it_is_multiplied_out(over):
    """So they are monotone too, as the sums and averages here are."""
    for term in [*TERMS, *(Total(term, index) for term in TERMS[1:] for index in (j, k))]:
        for where in WHERE[::2]:
            assert value(OPERATORS[over](term), *where) == OVER[over](term, *where)


def test_the_pull_of_our_short_proof_holds_on_every_arrival():
    rng = np.random.default_rng(0)
    for size in (2, 3, 10):
        targets, scores = rng.dirichlet(np.ones(size), 20_000), rng.normal(size=(20_000, size))
        δ = rng.normal(size=scores.shape) * 10 ** rng.uniform(-1, 4, (20_000, 1))
        δ -= δ.mean(axis=1, keepdims=True)
        pull = ((np.eye(size)[(scores - δ).argmin(axis=1)] - targets) * δ).sum(axis=1)
        growing, κ4 = targets.min(axis=1) * np.linalg.norm(δ, axis=1), np.linalg.norm(scores, axis=1)
        assert np.all(pull >= growing - 2 * κ4)
        assert not np.all(pull >= 2 * size * growing - 2 * κ4)
