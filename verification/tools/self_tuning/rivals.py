"""The baselines for the studies of `sdot.SelfTuning`, and how results are compared with theirs."""

from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

import sdot
from sdot.arguments import Array
from verification.core.stats import Interval
from verification.core.suite.entries import Run
from verification.core.theory import Prediction
from verification.core.theory.limits import pseudo_inverse
from verification.tools.race import Factory, IsolatedPolicy, Runs, Setting, race


def play(
    run: Run, name: str, problem: sdot.Problem, g_star: Array, factory: Factory, n: ArrayLike, replicates: int
) -> Runs:
    """What `race` gives for one Python policy, but in processes: threads would share one core."""
    if 1 in (replicates, run.compute.jobs):  # starting a process would take longer than the run
        return race(problem, g_star, {0: factory}, n, replicates, run.seed, name, run.compute)[0]
    with closing(IsolatedPolicy(problem, g_star, factory, run.seed, name, run.compute.jobs, time_limit=600)) as policy:
        return policy.race(n, replicates)


def median(values: Array) -> Interval:
    """With the interval between two order statistics, which assumes nothing of the law."""
    middle = float(np.median(values))
    low, high = stats.quantile_test(values, q=middle).confidence_interval()
    return Interval(middle, (high - low) / 3.92, low, high, len(values))


def win_or_loss(difference: Interval) -> str:
    """From our loss less the rival's, run by run."""
    return "wins" if difference.high < 0 else "loses" if difference.low > 0 else "level"


class Ideal:
    """A baseline that is told the optimum, and chooses by it. It takes known or linear costs.

    Its `g` is the first-order error of an efficient estimate from the same arrivals and noise, so n·E‖δ‖² is the
    efficiency bound at every n. Subtracting it from a policy's error removes most of the Monte Carlo noise.
    """

    def __init__(self, prediction: Prediction, setting: Setting | None = None) -> None:
        self.problem = prediction.problem
        self.g_star = prediction.oracle.g_star
        self.learns = prediction.learns
        self.inverse = (prediction.modes / prediction.curvature) @ prediction.modes.T
        self.influence = np.einsum("ikm,kmn->ikn", prediction.oracle.jacobian.value, pseudo_inverse(prediction.fisher))
        self.counts, self.scores = np.zeros(len(self.g_star)), np.zeros_like(self.problem.coefficients)

    def select_many(self, x: Array) -> NDArray[np.intp]:
        choices = (np.asarray(self.problem.costs(x)) - self.g_star).argmin(1)
        self.counts += np.bincount(choices, minlength=len(self.counts))
        return choices

    def observe_many(self, x: Array, k: NDArray[np.intp], w: Array) -> None:
        if self.learns:
            residuals, rows = np.zeros((len(self.counts), len(x))), np.arange(len(x))
            residuals[k, rows] = w - np.asarray(self.problem.costs(x))[rows, k]
            self.scores += residuals @ x

    @property
    def g(self) -> Array:
        shares = (self.counts + np.einsum("ikn,kn->i", self.influence, self.scores)) / self.counts.sum()
        return self.g_star - self.inverse @ (shares - self.problem.targets)
