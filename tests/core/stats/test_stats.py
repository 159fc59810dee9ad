import math

import numpy as np
import pytest

from verification.core.stats import binomial, fit_slope, mean
from verification.core.stats.verdict import Verdict, judge, weakest
from verification.paper.power import calibration

N = np.geomspace(10, 1000, 9)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (-1.05, -0.95, "confirmed"),
        (-1.2, -0.95, "inconclusive"),
        (-2, 0, "inconclusive"),
        (-0.8, -0.7, "refuted"),
        (math.nan, math.nan, "inconclusive"),
    ],
)
def test_verdicts(low, high, verdict):
    assert judge(low, high, (-1.1, -0.9)) == verdict


def test_no_evidence_confirms_nothing():
    assert weakest([]) is Verdict.INCONCLUSIVE
    assert weakest(Verdict) is Verdict.REFUTED


def test_a_power_law_gives_its_slope_and_no_bend():
    values = np.outer([1, 2, 3], N**-0.7)
    assert fit_slope(N, values).value == pytest.approx(-0.7)
    assert fit_slope(N, values * np.exp(0.1 * np.log(N) ** 2), degree=2).value == pytest.approx(0.1)


def test_the_median_ignores_a_wild_replicate():
    assert fit_slope(N, np.vstack([np.outer([1, 2, 3, 4], 1 / N), 1e6 * N]), "median").value == pytest.approx(-1)


def test_one_replicate_or_many_zeros_give_no_interval():
    assert math.isnan(fit_slope(N, 1 / N[None]).low)
    assert math.isnan(fit_slope(N, np.outer([1, 0, 0], 1 / N)).low)


def test_intervals():
    assert binomial(0, 100).high == pytest.approx(1 - 0.025 ** (1 / 100))
    assert mean([1, 3]).high == pytest.approx(2 + 12.7062, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("process", "slope"), [(calibration.errors, -1), (calibration.counts, 0.5)])
def test_our_interval_covers_and_a_regressions_own_does_not(process, slope):
    rng = np.random.default_rng(0)
    ours, naive = np.mean([calibration._covers(rng, process, slope) for _ in range(1000)], axis=0)
    assert 0.93 <= ours <= 0.97
    assert naive < 0.8


def test_a_tiny_estimate_keeps_its_digits():
    assert str(mean([1e-8, 2e-8, 3e-8])) == "2.00e−08 [−4.84e−09, 4.48e−08]"  # 4.303/√3 = 2.484
