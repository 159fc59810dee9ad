"""No kind of line passes when it should not."""

import pytest
from hypothesis import strategies as st
from sympy import Derivative, Integral, Max, Min, Rational, exp, log, sqrt

from verification.core.suite.entries import Run
from verification.paper.claims.search import Inequality
from verification.paper.proofs import statements
from verification.paper.steps import analysis, samples
from verification.paper.steps.ledger import Step, check_step
from verification.paper.steps.lines import cited, for_large_n, holds, identity, read, searched, slip
from verification.paper.steps.notation import indicator, n, positive, real

x, y = positive("x y")
t = real("t")


def answer(line):
    return line.decide(Run())[0]


@pytest.mark.parametrize(
    ("true", "false"),
    [
        (holds(2 * x * y, "≤", x**2 + y**2), holds(2 * x * y, "<", x**2 + y**2)),
        (holds(sqrt(x * y), "≤", (x + y) / 2), holds(sqrt(x * y), "≤", (x + y) / Rational(201, 100))),
        (holds(Min(x, y), "≤", x, "≤", Max(x, y)), holds(Min(x, y), "≤", x, "≤", Min(x, y))),
        (holds(t, "≤", t**2, given=[t >= 1]), holds(t, "≤", t**2, given=[t >= 0])),
        (holds(t * indicator(t > 0), "≥", 0), holds(t * indicator(t > -1), "≥", 0)),
        (identity(Integral(t, (t, 0, x)), x**2 / 2), identity(Integral(t, (t, 0, x)), x**2)),
        (identity(Derivative(log(x) ** 2, x), 2 * log(x) / x), identity(Derivative(log(x) ** 2, x), log(x) / x)),
        (for_large_n(log(n) ** 9, sqrt(n)), for_large_n(n**9, exp(log(n) ** Rational(1, 3)))),
        (for_large_n(x / n, 2 * x / (n + 5)), for_large_n(2 * x / n, x / n)),
    ],
)
def test_a_true_line_passes_and_its_false_neighbour_fails(true, false):
    assert answer(true) is True
    assert answer(false) is False


@pytest.mark.parametrize(
    "line",
    [
        holds(log(1 + x), "≤", x / 2),
        holds(log(1 + x), "≥", x),
        holds(exp(t), "≤", 1 + t + t**2),
        holds(exp(-x), "≥", 1),
        holds(log(2), "≥", Rational(7, 10)),
        holds(1, "≤", 0, given=[t > 1, t < 0]),  # which anything would follow from
        for_large_n(-1 / n, -2 / n),
    ],
)
def test_what_is_false_or_empty_is_never_proved(line):
    assert not answer(line)


def test_a_counterexample_must_meet_the_hypotheses_and_break_the_line():
    def confirmed(value):
        return answer(slip(t, "≤", t**2, given=[t > 0], at={t: value}, flaw="", repair="").counterexample)

    assert [bool(confirmed(value)) for value in (Rational(1, 2), 2, 0)] == [True, False, False]


def test_the_papers_own_steps_fail_with_a_better_constant_or_a_weaker_hypothesis():
    a = analysis
    product = (a.δ - 2 * a.c) * (a.ρ2 / 2 * a.δ - a.ρ1 * a.c)
    assert answer(holds(product, "≥", a.δ**2 * a.ρ2 / 7, given=a.HYPOTHESIS)) is False
    assert answer(holds(product, "≥", a.δ**2 * a.ρ2 / 8, given=[a.δ >= 4 * a.c])) is False
    assert answer(holds(a.D2, "≤", statements.CEILING * Rational(99, 100))) is False


def test_a_search_finds_a_false_inequality_on_matrices_and_on_recorded_runs():
    least = samples.least
    assert answer(samples.on_matrices("", lambda a, b: Inequality(least(a + b), least(a) + least(b)))) is False
    without_bias = samples.on_runs("", lambda fit: Inequality(fit.Δ @ fit.Δ, fit.v @ fit.v / fit.ρ**2))
    assert answer(without_bias) is False


TRUE, FALSE = holds(x, "≤", 2 * x), holds(t, "≤", 2 * t)
SEARCH = searched("i ≤ i + 1", lambda i: Inequality(i, i + 1), i=st.integers(1, 999))
SLIP = slip(t, "≤", 2 * t, at={t: -1}, flaw="t may be negative.", repair="Take t > 0.", repaired=TRUE)
NO_SLIP = slip(t, "≤", 2 * t, at={t: 1}, flaw="", repair="None.", repaired=TRUE)
ONLY_READ = slip(t, "≤", 2 * t, at={t: -1}, flaw="t may be negative.", repair="Take t > 0.")


@pytest.mark.parametrize(
    ("lines", "status", "holds_as_printed", "is_settled"),
    [
        ([], "definition", None, True),
        ([TRUE], "proved", True, True),
        ([TRUE, SEARCH], "tested", True, True),
        ([TRUE, SEARCH, cited("Azuma", "")], "cited", True, True),
        ([TRUE, read("")], "read", None, True),
        ([TRUE, FALSE], "proved", False, False),
        ([SLIP, TRUE], "proved", False, True),
        ([ONLY_READ, TRUE], "read", False, True),
        ([SLIP, FALSE], "proved", False, False),
        ([NO_SLIP, TRUE], "proved", None, False),
    ],
)
def test_a_step_has_the_status_of_its_weakest_line(lines, status, holds_as_printed, is_settled):
    found = check_step(Step(1, ["lemma-9.2"], "", lambda: iter(lines)), Run())
    assert (found.status, found.holds, not found.unsettled) == (status, holds_as_printed, is_settled)
