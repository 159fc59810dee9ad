"""Resampling by counts, against a plain bootstrap that copies the rows."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from verification.core.stats import Interval, fit_slope, summarise

pytestmark = pytest.mark.filterwarnings("error")
N, NAN = np.array([10.0, 40, 100]), math.nan
VALUES = np.random.default_rng(1).uniform(1, 2, (12, 3)) / N
VALUES[0, 1] = NAN
CENTRES = {"mean": np.nanmean, "median": lambda a, axis: np.nanquantile(a, 0.5, axis, method="lower")}


@pytest.mark.parametrize("centre", CENTRES)
def test_bands_and_slopes_equal_those_of_a_plain_bootstrap_on_the_same_draws(centre):
    copies = CENTRES[centre](VALUES[np.random.default_rng(0).integers(12, size=(1000, 12))], 1)
    middle, options = CENTRES[centre](VALUES, 0), {} if centre == "mean" else {"centre": centre}
    assert_allclose(astuple(summarise(N, VALUES, **options)), [N, middle, *np.quantile(copies, [0.025, 0.975], 0)])
    slope, *others = np.polyfit(np.log(N), np.log([middle, *copies]).T, 1)[0]
    error = np.std(others, ddof=1) * math.sqrt(12 / 11)
    half = 2.200985 * error  # Student's t with 11 degrees of freedom
    assert astuple(fit_slope(N, VALUES, **options)) == pytest.approx((slope, error, slope - half, slope + half, 12))


def test_many_replicates_give_the_normal_band_and_the_same_one_each_time():
    values = np.random.default_rng(0).normal(5, 1, (2000, 3))
    curve = summarise(N, values)
    assert_allclose(curve.high - curve.low, 2 * 1.96 / math.sqrt(2000), rtol=0.12)
    assert_allclose(summarise(N, values).low, curve.low, rtol=1e-12)


@pytest.mark.parametrize(
    ("n", "values", "slope"),
    [
        (N, [1 / N], -1),
        (N, [1 / N, 0 * N], -1),  # a quarter of the resamples are zero
        (N, [[1, 0, 1], [1, 0, 1]], NAN),
        (N[:1], [[1], [2]], NAN),
    ],
)
def test_what_the_data_cannot_give_is_nan(n, values, slope):
    found = fit_slope(n, np.array(values, float))
    assert astuple(found) == pytest.approx((slope, NAN, NAN, NAN, len(values)), nan_ok=True)


def test_two_replicates_give_an_interval():
    assert 0 < fit_slope(N, np.array([1 / N, 1 / N**2])).error < 1


def test_a_checkpoint_that_a_resample_misses_does_not_spoil_the_band():
    curve = summarise(N, np.array([[1, 1, 7], [1, 1, NAN]]))
    assert (curve.low[-1], curve.high[-1]) == (7, 7)


def with_wild_runs(count):
    """64 runs near 1/n, of which `count` start a thousand times too high."""
    values = np.random.default_rng(0).uniform(1, 2, (64, 3)) / N
    values[:count, 0] *= 1000
    return values


@pytest.mark.parametrize(("count", "start"), [(1, "One run drives it: "), (2, "2 runs drive it: ")])
def test_the_advice_counts_the_runs_that_drive_a_slope(count, start):
    assert fit_slope(N, with_wild_runs(count)).advice(-2, 0).startswith(start)


@pytest.mark.parametrize(("count", "options"), [(4, {}), (1, {"centre": "median"}), (1, {"degree": 2})])
def test_only_the_slope_of_a_mean_is_driven_and_by_three_runs_at_most(count, options):
    assert type(fit_slope(N, with_wild_runs(count), **options)) is Interval


def test_a_runs_influence_is_relative_to_the_mean_at_each_checkpoint():
    values = with_wild_runs(0)
    values[-1, -1] *= 1000
    values *= (10 / N) ** 8  # so that it is wild where all values are tiny
    assert fit_slope(N, values).others.value == pytest.approx(-9, abs=0.05)
