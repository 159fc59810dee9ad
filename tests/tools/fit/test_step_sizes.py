"""Rates as a step size falls, few levels, and deterministic curves. The orders are the textbooks'."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson, trapezoid

import verification
from verification.tools.fit import words
from verification.tools.fit.rate import Question, fit_rate
from verification.tools.inputs.logs.curves import curves_in_memory


def judged(n, values, expect, at_most=False, toward=None):
    question = Question(expect, at_most, 0.1, 0, np.inf, median=False)
    return words.document(fit_rate(curves_in_memory(n, values, toward), question))


def said(document):
    return " ".join([document["summary"], document["read"], *document["warnings"]])


def noisy(mean, runs=30, shape=100):
    return mean * np.random.default_rng(0).gamma(shape, 1 / shape, (runs, len(mean)))


def quadrature(rule, f, exact):
    return lambda n: abs(rule(f(np.linspace(0, 1, n + 1)), dx=1 / n) - exact)


def runge_kutta(order):
    """On y′ = y, a step multiplies by the Taylor polynomial of exp."""

    def error(n):
        y, increment = 1.0, sum(np.cumprod(1 / n / np.arange(1, order + 1)))
        for _ in range(n):
            y += y * increment
        return abs(y - np.e)

    return error


METHODS = {
    "Euler": (runge_kutta(1), 1),
    "Heun": (runge_kutta(2), 2),
    "RK4": (runge_kutta(4), 4),
    "trapezoid": (quadrature(trapezoid, np.exp, np.e - 1), 2),
    "trapezoid on a root": (quadrature(trapezoid, np.sqrt, 2 / 3), 1.5),
    "Simpson": (quadrature(simpson, np.exp, np.e - 1), 4),
    "Simpson on a root": (quadrature(simpson, np.sqrt, 2 / 3), 1.5),
}
ORDERS = [0.5, 1, 1.5, 2, 3, 4, 5]


@pytest.mark.parametrize("levels", [6, 9, 14])
@pytest.mark.parametrize("method", METHODS)
def test_a_method_has_its_order_and_no_other(method, levels):
    error, order = METHODS[method]
    n = 2 ** np.arange(2, 2 + levels)
    errors = [error(int(steps)) for steps in n]
    for expect in ORDERS:
        assert judged(1 / n, errors, expect)["verdict"] == ("confirmed" if expect == order else "refuted")
        assert judged(1 / n, errors, expect, at_most=True)["verdict"] == ("confirmed" if expect <= order else "refuted")
    if not 1e-14 < min(errors) < 1e-12:
        assert ("floor of rounding error" in said(judged(n, errors, -order))) == (min(errors) <= 1e-14)


H = 0.5 ** np.arange(2, 12)
FINE = 0.5 ** np.arange(2, 45)


@pytest.mark.parametrize(
    ("h", "errors", "expect", "verdict", "says"),
    [
        (H, H + 30 * H**2, 1, "confirmed", ""),
        (H[:5], (H + 30 * H**2)[:5], 2, "refuted", ""),
        (H[:6], (H + 30 * H**2)[:6], 1, "inconclusive", "not settled"),
        (H, H**2 + 5e-5 * H, 2, "inconclusive", "not settled"),
        (H, H**2 + 1e-5, 2, "inconclusive", "floor near 1e-05.*--from"),
        (FINE, abs((np.exp(1 + FINE) - np.e) / FINE - np.e), 1, "inconclusive", "floor.*rounding error"),
        (H, 1e-20 * H**2, 2, "confirmed", "^((?!floor).)*$"),
        (H, 1e-8 * (H**2 + 1e-5), 2, "inconclusive", "stops falling"),
        (H, (H**4).round(10), 4, "confirmed", "floor of rounding error"),
        (H, np.where(H == 0.125, 0, H**2), 2, "confirmed", "where the value is zero"),
        (H, 1e-16 * (np.arange(10) % 3), 2, "inconclusive", "floor of rounding error"),
        (H, 1 / H, 1, "refuted", ""),
        (H, 1 + 0 * H, 1, "refuted", ""),
        (H[:3], H[:3] ** 2, 2, "inconclusive", "Too few levels: 3"),
        (H[:1], H[:1], 2, "inconclusive", "Too few levels: 1"),
        (H, np.where(H > 0.2, np.inf, H), 1, "inconclusive", "diverged.*h = 0.25"),
        (1 / np.arange(1, 2000), np.arange(1, 2000) ** -4.0, 4, "confirmed", ""),
        (1 / np.arange(1, 65), (1.5 + np.cos(np.arange(1, 65) * np.pi)) / np.arange(1, 65), 1, "inconclusive", ""),
    ],
)
def test_awkward_curves(h, errors, expect, verdict, says):
    document = judged(h, errors, expect)
    assert (document["verdict"], bool(re.search(says, said(document)))) == (verdict, True), said(document)


def test_erratic_slopes_that_end_in_order_by_chance_confirm_no_bound():
    errors = 2 ** -np.cumsum([0, 1.13, -0.48, 1.67, 2.17])
    assert judged(H[:5], errors, 1, at_most=True)["verdict"] == "inconclusive"


def test_spectral_convergence_meets_every_bound_and_has_no_order():
    n = np.arange(2, 60)
    assert [judged(n, 0.7**n, -2, at_most)["verdict"] for at_most in (True, False)] == ["confirmed", "refuted"]


@pytest.mark.parametrize(("is_milstein", "order"), [(False, 0.5), (True, 1)])
def test_strong_orders_on_four_halvings(is_milstein, order):
    """dX = X dW, whose solution is exp(W − t/2)."""
    noise = np.random.default_rng(0).normal(0, 1 / 16, (2000, 256))
    n, errors = np.array([16, 32, 64, 128, 256]), []
    for steps in n:
        dw = noise.reshape(2000, steps, -1).sum(2)
        x = (1 + dw + is_milstein * (dw**2 - 1 / steps) / 2).prod(1)
        errors.append(abs(x - np.exp(noise.sum(1) - 0.5)))
    for expect in (0.5, 1, 1.5):
        exact, bound = (judged(1 / n, np.transpose(errors), expect, at_most) for at_most in (False, True))
        assert exact["verdict"] == ("confirmed" if expect == order else "refuted")
        assert bound["verdict"] == ("confirmed" if expect <= order else "refuted")
    assert re.search("h goes to zero.*factor of 16 only", said(exact))


def test_a_bound_is_judged_toward_zero():
    verification.assert_rate(H, noisy(H**3), 1, at_most=True)
    for errors in (1 / H, H**0.5):
        with pytest.raises(AssertionError, match="Refuted"):
            verification.assert_rate(H, noisy(errors), 1, at_most=True)
    with pytest.raises(AssertionError, match="Refuted"):
        verification.assert_rate(40 * H, noisy(H**0.5), 1, at_most=True, toward="zero")
    assert "goes toward zero instead" in said(judged(40 * H, noisy(H**0.5), 1, at_most=True))


WIDE = np.geomspace(0.1, 1e-5, 17)


@pytest.mark.parametrize(
    ("mean", "cause"), [(WIDE + 1e-5, "a floor.*--from"), (WIDE + 300 * WIDE**2, "a transient.*--to")]
)
def test_a_floor_is_told_from_a_transient(mean, cause):
    document = judged(WIDE, noisy(mean), 1)
    assert (document["verdict"], bool(re.search(cause, said(document)))) == ("inconclusive", True)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_h_and_its_reciprocal_get_the_same_verdict(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    n = np.geomspace(rng.choice([0.3, 1, 8]), rng.choice([64, 1e3, 1e5]), rng.choice([4, 7, 13, 250]))
    order, runs = rng.choice([0.5, 1, 2, 4]), rng.choice([1, 12])
    mean = n**-order * (1 + rng.choice([0, 30]) / n) + rng.choice([0, 0, 1e-15, 1e-5])
    table = pd.DataFrame([(run, x, y) for run in range(runs) for x, y in zip(n, mean, strict=True)])
    table[2] *= rng.lognormal(0, 0.2 * (runs > 1), len(table))
    table.loc[table.index[-rng.integers(1, 3) :], 2] *= rng.choice([1, 1, 1, 0, np.nan])
    table = table.set_axis(["run", "n", "error"], axis=1).assign(h=1 / table[1])
    table.to_csv(path := tmp_path_factory.mktemp("log") / "log.csv", index=False)
    expect = order + rng.choice([0, 0, -0.5, 0.1])
    options = {"at_most": rng.random() < 0.5, "median": rng.random() < 0.2, "deterministic": runs == 1}
    by_n = verification.fit(path, -expect, x="n", toward="infinity", **options)
    by_h = verification.fit(path, expect, x="h", toward="zero", **options)
    assert [by_h[key] for key in ("verdict", "curved", "diverged")] == [
        by_n[key] for key in ("verdict", "curved", "diverged")
    ]
    assert by_h["slope"] == pytest.approx(by_n["slope"] and -by_n["slope"])


@pytest.mark.slow
def test_one_curve_needs_the_flag(command, tmp_path):
    pd.DataFrame({"dt": H, "error": H**2}).to_csv(path := tmp_path / "log.csv", index=False)
    code, out, _ = command("fit", path, "--expect", 2)
    assert (code, "--deterministic" in out, "nan" in out) == (1, True, False)
    assert command("fit", path, "--expect", 2, "--deterministic", "--figure", tmp_path / "fit.svg")[0] == 0
    assert command("fit", path, "--expect", 1, "--deterministic", "--at-most")[0] == 0
    assert command("fit", path, "--expect", 1, "--deterministic", "--at-most", "--toward", "infinity")[0] == 1
    assert command("fit", path, "--expect", 2, "--toward", "up")[0] == 2


def test_a_pass_that_rests_on_a_doubtful_direction_warns():
    dt = 4 * 0.5 ** np.arange(8)
    with pytest.warns(UserWarning, match="goes toward zero instead"):
        verification.assert_rate(dt, dt**0.5, expect=1, at_most=True)
    with pytest.raises(AssertionError, match="Refuted"):
        verification.assert_rate(dt, dt**0.5, expect=1, at_most=True, toward="zero")


def test_an_exact_method_has_no_rate():
    with pytest.raises(ValueError, match="every value is 0"):
        verification.assert_rate(0.5 ** np.arange(6), np.zeros(6), expect=2)
