"""The verdict on a rate, from counts whose law is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from verification.core.engine import checkpoints
from verification.tools.violate.rate import growth_of, limit_slope


def runs(count, replicates=200, steps=100_000):
    n = checkpoints(steps, per_decade=4)
    new = np.random.default_rng(0).poisson(np.diff(count(n), prepend=0), (replicates, len(n)))
    return SimpleNamespace(n=n, mistakes=new.cumsum(1), g=np.zeros(replicates))


@pytest.mark.parametrize(
    ("count", "rate"),
    [
        (np.sqrt, "kept"),
        (lambda n: np.minimum(n, 50), "kept"),
        (lambda n: np.sqrt(n) + np.minimum(n, 2000), "kept"),  # a bad start, which is over
        (lambda n: n**0.75, "slower"),
        (lambda n: n / 10, "lost"),
        (lambda n: np.sqrt(n) + n / 200, "undecided"),  # a floor that is emerging looks like n^0.7
        (lambda n: n / 100 + np.minimum(n, 3000), "lost"),  # a bad start hides a floor from the slope alone
        (lambda n: np.sqrt(n) + np.minimum(n, 1300) + n / 200, "undecided"),  # the two cancel to a slope of ½
        (lambda n: np.sqrt(n) + np.maximum(n - 50_000, 0), "undecided"),  # a change at half time
    ],
)
def test_a_transient_is_not_a_rate(count, rate):
    assert growth_of(runs(count), None, control=runs(np.sqrt)).rate == rate


def test_a_measurement_against_the_theory_or_from_a_short_run_decides_nothing():
    assert growth_of(runs(np.sqrt), "lost").doubt == "bias-hidden"
    assert growth_of(runs(lambda n: n / 10), "kept").doubt == "transient"
    assert growth_of(runs(np.sqrt, steps=5000), "kept").doubt == "too-short"
    assert growth_of(runs(np.sqrt, replicates=4), "kept").doubt == "too-short"


def test_heavy_tails_slow_the_rate_once_the_variance_is_infinite():
    assert [limit_slope("heavy-tails", size, 0.5, False) for size in (0.25, 0.75, 2)] == [0.5, 0.75, 1]
    assert limit_slope("heavy-tails", 0.4, 0.5, True) == 0.8
