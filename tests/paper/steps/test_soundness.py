"""Whatever the solvers accept survives evaluation at high precision, at extreme values and at its domain's edges."""

import operator
import random
from itertools import product

import mpmath as mp
import pytest
import sympy as sp
from sympy import Derivative, Integral, Limit, Rational, exp, log, oo, sqrt

from verification.core.suite.entries import Run
from verification.paper.steps import solver
from verification.paper.steps.lines import for_large_n, holds, identity, slip
from verification.paper.steps.notation import n, nonnegative, positive, real

(x, y), w, (t, s) = positive("x y"), nonnegative("w"), real("t s")
TINY = Rational(1, 10**20)
VALUES = {x: [TINY, 1, 3, 10**9], y: [1, 3], w: [0, TINY, 1, 10**9], t: [-(10**9), -1, -TINY, 0, 1, 3]}


def answer(line):
    return line.decide(Run())[0]


@pytest.mark.parametrize(
    "line",
    [
        holds(t, "≥", exp(40) + exp(40 + Rational(1, 10**18))),
        holds(exp(-TINY), "≥", 1),
        holds(log(1 + TINY), "≤", 0),
        holds(sqrt(t), "≥", 0),
        holds(log(t), "≤", t),
        holds(t ** Rational(1, 3), "≤", abs(t ** Rational(1, 3))),
        holds(sp.Mul(w, 1 / w, evaluate=False), "=", 1),
        holds((1 / t) ** 2, "≥", 0),
        holds(sp.tan(t) ** 2, "≥", 0),
        holds(oo, "≤", oo),
        identity((w**2 + w) / w, w + 1),
        identity(Integral(t**-2, (t, -1, x)), -1 / x - 1),
        identity(Integral(exp(w * t), (t, 0, 1)), (exp(w) - 1) / w),
        identity(Derivative(abs(t), t), sp.sign(t)),
        identity(Limit(1 / (1 + w * x), x, oo), 0),
        identity(Limit(1 / (1 + (y - 1) ** 2 * x), x, oo), 0),
        for_large_n(2 / (1 + w * n), 1),
        for_large_n(2 / (1 + (x - y) ** 2 * n), 1),
        for_large_n(2 / (1 + (x * n - y * n) ** 2), 1),
        for_large_n(n**x, n**y),
        for_large_n(n**x + n, 2 * n**x),
        for_large_n(sqrt(1 - n) / n, 1),
        slip(x, "≥", 0, at={x: -1}, flaw="", repair="").counterexample,
        slip(1 / t, "≥", 1, at={t: 0}, flaw="", repair="").counterexample,
    ],
)
def test_what_is_false_or_undefined_at_one_value_is_not_accepted(line):
    assert not answer(line)


def test_an_answer_is_not_reused_for_a_symbol_of_another_sign():
    assert [answer(holds(sign("t"), "≥", 0)) for sign in (nonnegative, real)] == [True, False]


def test_a_solver_that_runs_out_of_work_says_nothing(monkeypatch):
    monkeypatch.setattr(solver, "WORK_LIMIT", 1)
    assert answer(holds(x**6 + y**6 + 1, "≥", 3 * x**2 * y**2)) is None


def random_term(rng, leaves, depth):
    if depth == 0:
        return sp.S(rng.choice(leaves))
    a, b = (random_term(rng, leaves, rng.randrange(depth)) for _ in range(2))
    small = sp.S(rng.choice(leaves))
    term = rng.choice([a + b, a - b, a * b, a / b, a**2, sqrt(a), log(a), a + 1, exp(small), exp(-small)])
    return a if term.has(sp.zoo, sp.nan, sp.I) else term


def number(term):
    """Of a term in numbers alone. It raises unless every part is real."""
    if term.is_Rational:
        return mp.mpf(term.p) / term.q
    operation = {sp.Add: mp.fsum, sp.Mul: mp.fprod, sp.Pow: lambda ab: mp.power(*ab)}.get(term.func)
    parts = [number(part) for part in term.args]
    value = operation(parts) if operation else {exp: mp.exp, log: mp.log, type(sp.E): lambda: +mp.e}[term.func](*parts)
    assert isinstance(value, mp.mpf), term
    assert mp.isfinite(value), term
    return value


def at_every_value(*terms, values=VALUES):
    """Their values, with nothing simplified away first."""
    symbols = sorted(sp.Tuple(*terms).free_symbols, key=str)
    for point in product(*(values[symbol] for symbol in symbols)):
        with sp.evaluate(False):
            numeric = [term.xreplace(dict(zip(symbols, map(sp.S, point), strict=True))) for term in terms]
        yield [number(term) for term in numeric]


def is_at_most(a, b):
    return a <= b + (1 + abs(b)) * mp.mpf(10) ** -60


@pytest.fixture(autouse=True)
def high_precision():
    with mp.workdps(200):
        yield


def test_a_random_inequality_that_is_accepted_is_true():
    rng, accepted = random.Random(0), 0
    for _ in range(150):
        a, b = (random_term(rng, [x, w, t, 1, 2, TINY], 2) for _ in range(2))
        small, large = rng.choice([(a, b), (sp.S.Zero, a), (a, a + b**2), (2 * a * b, a**2 + b**2)])
        if answer(holds(small, "≤", large)):
            accepted += 1
            assert all(is_at_most(*sides) for sides in at_every_value(small, large)), (small, large)
    assert 30 <= accepted <= 120


@pytest.mark.slow
def test_a_random_identity_that_is_accepted_is_true():
    """SymPy's own answer for generic values is offered as the other side."""
    rng, accepted = random.Random(0), 0
    modest = {x: [Rational(1, 2), 1], w: [0, 1], t: [-1, 0, 1, 2], s: [-1, Rational(-1, 2), 0, 1]}
    for _ in range(40):
        a, b = (random_term(rng, [x, w, t, 1], 1) for _ in range(2))
        if answer(identity(left := (a**2 - b**2) / (a + b + 1) + (a - b) / (a + b + 1), a - b)):
            accepted += 1
            assert all(mp.almosteq(*sides, 1e-60) for sides in at_every_value(left, a - b, values=modest))
        integrand = (s + rng.choice([x, w, t, x + 2, 3])) ** rng.choice([-2, 2])
        primitive = sp.integrate(integrand, s)
        if answer(identity(Integral(integrand, (s, -1, 1)), primitive.subs(s, 1) - primitive.subs(s, -1))):
            accepted += 1
            assert list(at_every_value(integrand, values=modest))  # it has no pole
    assert 15 <= accepted <= 65


@pytest.mark.slow
def test_a_random_bound_for_large_n_that_is_accepted_is_true():
    rng, accepted = random.Random(0), 0
    parameters = {x: [Rational(1, 2), 1, 3], y: [1, 3], w: [0, 1], t: [-1, 0, 1]}
    leaves = [n, 1 / n, log(n), x * n, y * n, w * n, t * n, (x - 1) * n, n**x, x, 2]
    for _ in range(100):
        small, large = (random_term(rng, leaves, depth).replace(exp, operator.pos) for depth in (1, 2))
        if not sp.Tuple(small, large).has(sp.zoo, sp.nan, sp.I) and answer(for_large_n(small, large)):
            accepted += 1
            for point in product(*parameters.values()):
                gap = (large - small).subs(dict(zip(parameters, point, strict=True)))
                assert sp.lambdify(n, gap, "mpmath")(mp.mpf(10) ** 10**6) > 0, (small, large, point)
    assert 10 <= accepted <= 90
