import math

import numpy as np
import pytest

from verification.core.findings.measured import in_band
from verification.core.stats import fit_slope
from verification.core.stats.slopes import DrivenSlope

N = np.geomspace(1e3, 1e5, 17)


def squared_errors(rng, runs, dimension=2):
    """Of a running mean of standard normal vectors. Their expectation is dimension/n."""
    sums = (np.sqrt(np.diff(N, prepend=0))[:, None] * rng.standard_normal((runs, len(N), dimension))).cumsum(1)
    return (sums**2).sum(2) / N**2


@pytest.mark.parametrize(("runs", "wild"), [(8, 1), (64, 1), (64, 2), (1024, 1), (1024, 3)])
def test_a_slope_that_a_few_runs_drive_confirms_nothing(runs, wild):
    values = squared_errors(np.random.default_rng(0), runs)
    values[:wild, :8] = runs
    slope = fit_slope(N, values)
    assert slope.high < -0.9 or runs == 8  # so its interval alone would confirm the bound
    check = in_band("", "The slope", slope, -math.inf, -0.9)
    assert (check.verdict, slope.drivers) == ("inconclusive", wild)
    assert f"the others give {slope.others}" in check.summary
    assert slope.others.value == pytest.approx(np.polyfit(np.log(N), np.log(values[wild:].mean(0)), 1)[0])


def test_a_driven_slope_refutes_only_what_the_other_runs_refute_too():
    values = squared_errors(np.random.default_rng(0), 64)
    values[:3] = 1
    slope = fit_slope(N, values)
    assert slope.low > -0.9
    assert (slope.within(-1.1, -0.9), slope.within(-2.1, -1.9)) == ("inconclusive", "refuted")


@pytest.mark.parametrize("runs", [8, 24, 100])
def test_ordinary_runs_drive_nothing(runs):
    rng = np.random.default_rng(runs)
    samples = [squared_errors(rng, runs, dimension=1) for _ in range(40)]
    samples += [rng.lognormal(size=(runs, len(N))) / N for _ in range(40)]
    samples.append(np.outer(10.0 ** np.arange(runs).clip(max=9), 1 / N))  # the levels differ, but not the slopes
    assert not any(isinstance(fit_slope(N, values), DrivenSlope) for values in samples)
