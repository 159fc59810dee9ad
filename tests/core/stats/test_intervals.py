"""Intervals and verdicts, against tables of Student's t and closed forms."""

import math
from dataclasses import astuple

import numpy as np
import pytest

from verification.core.stats import Interval, binomial, mean
from verification.core.stats.verdict import Verdict, decided, judge, weakest


def test_the_mean_of_three_values():
    error = math.sqrt(7 / 3)
    expected = (3, error, 3 - 4.302653 * error, 3 + 4.302653 * error, 3)
    assert astuple(mean([1, 2, 6])) == pytest.approx(expected)


def test_a_mean_is_taken_in_double_precision():
    assert mean(np.float32([2**24, 1])).value == 2**23 + 0.5


def test_the_exact_interval_of_one_success_in_two():
    end = math.sqrt(0.975)  # at which two successes have the chance 0.975
    assert astuple(binomial(np.float64(1), 2)) == pytest.approx((0.5, math.sqrt(1 / 8), 1 - end, end, 2))
    assert binomial(20, 100).error == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(1, 2, "confirmed"), (0, 1, "inconclusive"), (2, 3, "inconclusive"), (0, 0.9, "refuted"), (2.1, 3, "refuted")],
)
def test_the_ends_of_a_band_belong_to_it(low, high, verdict):
    assert judge(low, high, (1, 2)) == Interval(low, 1, low, high, 9).within(1, 2) == verdict


def test_a_conjunction_is_as_weak_as_its_weakest_part():
    assert weakest([decided(1), decided("yes")]) is Verdict.CONFIRMED
    assert weakest([decided(1), Verdict.INCONCLUSIVE]) is Verdict.INCONCLUSIVE
    assert weakest([decided(0), Verdict.INCONCLUSIVE]) is Verdict.REFUTED


@pytest.mark.parametrize(
    ("error", "band", "advice"),
    [
        (2, (4.5, 9), "About 1,440 replicates would decide."),  # to bring 3 errors within 1/2
        (2, (0, 7), "About 90 replicates would decide."),
        (2, (5, 9), "More replicates or more steps are needed."),
        (math.nan, (0, 9), "More replicates or more steps are needed."),
    ],
)
def test_the_budget_that_would_decide(error, band, advice):
    assert Interval(5, error, 1, 9, 10).advice(*band) == advice


def test_json_has_null_for_what_is_not_known():
    assert Interval(1, 0, math.nan, math.inf, 1).estimate() == {"value": 1, "low": None, "high": None}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-1234.56, 250, "−1235"),
        (1.23456, 1.5, "1.2"),
        (1.23456, 0.02, "1.235"),
        (1.23456, 0, "1.235"),
        (1.23456, math.inf, "1.235"),
        (1.23456, 2e-9, "1.234560"),
        (0.000123456, 2e-5, "0.000123"),
        (0.000123456, 2e-6, "1.23e−04"),
        (0.001, 2e-6, "0.001000"),
    ],
)
def test_an_estimate_shows_two_digits_of_its_error(value, error, text):
    assert str(Interval(value, error, value, value, 9)) == f"{text} [{text}, {text}]"


def test_an_estimate_takes_a_format():
    assert f"{Interval(0.5, 0.1, -0.25, 0.75, 9):.0%}" == "50% [−25%, 75%]"
