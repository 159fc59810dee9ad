"""How often the suite's own 95% intervals miss a slope that is known exactly."""

from collections.abc import Callable

import numpy as np
from statsmodels.regression.linear_model import OLS

from verification.core.findings import Headline, Listing
from verification.core.findings.measured import in_band
from verification.core.stats import binomial, fit_slope
from verification.core.stats.slopes import Array
from verification.core.suite.entries import Items, Run, study

N = np.geomspace(1e3, 1e5, 17)
REPLICATES = 100


def _running_means(rng: np.random.Generator, n: Array, width: int) -> Array:
    """The mean of n standard normal vectors, at every checkpoint of each replicate."""
    steps = np.sqrt(np.diff(n, prepend=0))[:, None] * rng.standard_normal((REPLICATES, len(n), width))
    return steps.cumsum(1) / n[:, None]


def errors(rng: np.random.Generator) -> Array:
    """The squared error of a running mean: its expectation is 2/n."""
    return (_running_means(rng, N, 2) ** 2).sum(2)


def counts(rng: np.random.Generator) -> Array:
    """Mistakes made at a rate that follows a running mean's error: their expectation is proportional to √n."""
    luck = np.abs(_running_means(rng, N, 1)[..., 0]) * np.sqrt(N)
    return rng.poisson(2 * luck * np.diff(np.sqrt(N), prepend=0)).cumsum(1).astype(float)


def _covers(
    rng: np.random.Generator, process: Callable[[np.random.Generator], Array], slope: float
) -> tuple[bool, bool]:
    values = process(rng)
    ours = fit_slope(N, values)
    low, high = OLS(np.log(values.mean(0)), np.vander(np.log(N), 2)).fit().conf_int()[0]
    return ours.low <= slope <= ours.high, low <= slope <= high


@study("calibration", "The 95% intervals cover 95% of the time", "statistical", in_quick=False)
def calibration(run: Run) -> Items:
    r"""On independent experiments with a known slope, the interval from resampling replicates covers it 93% to 97%
    of the time. Placing the coverage inside that band takes about 10,000 experiments, so the study is not part of
    the quick report.
    """
    experiments, rows, shares = 10_000, [], []
    for name, process, slope in (("errors", errors, -1), ("cumulative counts", counts, 0.5)):
        rng = run.rng(f"calibration {name}")
        ours, naive = np.array([_covers(rng, process, slope) for _ in range(experiments)]).T
        coverage = binomial(ours.sum(), experiments)
        yield in_band(f"For {name}", "The coverage", coverage, 0.93, 0.97)
        shares.append(f"{coverage.value:.1%} of the time for {name} (a regression's own interval: {naive.mean():.0%})")
        rows.append(
            [name, str(binomial(ours[:1000].sum(), 1000)), str(coverage), str(binomial(naive.sum(), experiments))]
        )
    columns = ["Curve", "First 1,000 experiments", "All 10,000", "A regression's own interval"]
    note = f"Each experiment has {REPLICATES} replicates and {len(N)} checkpoints over two decades."
    yield Listing(title="Coverage", columns=columns, rows=rows, note=note)
    yield Headline(
        text=f"In {experiments:,} experiments each, our 95% interval covered a known slope {' and '.join(shares)}."
    )
