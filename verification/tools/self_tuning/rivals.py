"""What the study `self-tuning` races the policy against."""

from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.core.engine.compiled import entry_point
from verification.core.suite.entries import Run
from verification.core.theory import Prediction
from verification.core.theory.limits import pseudo_inverse
from verification.tools.race import Factory, Guest, Outcome, Setting


def play(
    run: Run, name: str, problem: sdot.Problem, g_star: Array, factory: Factory, n: ArrayLike, replicates: int
) -> Outcome:
    """What `race` gives for one Python policy, but in processes: threads would share one core."""
    with closing(Guest(problem, g_star, factory, run.seed, name, run.compute.jobs, time_limit=600)) as guest:
        return guest.race(n, replicates)


class Hybrid(sdot.SelfTuning):
    """`SelfTuning` with either of its two ideas put back to the paper's. The regression and the start stay its own.

    With `alpha`, the paper's step moves the weights. With `a`, forced periods explore in place of Thompson noise.
    """

    def __init__(self, setting: Setting, alpha: float | None = None, a: float | None = None) -> None:
        self.alpha, self.a, self.forced = alpha, a, 0
        if a is not None:
            self._exploration = 0.0
        super().__init__(setting.targets, setting.dimension, setting.model, setting.costs, setting.seed)
        self.start = self._turns
        if alpha is not None:  # the step runs from the first arrival, so the opening turns become forced periods
            self._turns = 0

    def select_many(self, X: ArrayLike) -> NDArray[np.intp]:
        choices = super().select_many(X)
        periods = np.arange(self.n - len(choices) - 1, self.n)
        forced = periods[1:] < self.start
        if self.a is not None:
            forced |= np.diff(np.floor((np.log(periods.clip(1)) / self.a) ** 9)) > 0
        choices[forced] = (self.forced + np.arange(forced.sum())) % len(self.g)
        self.forced += int(forced.sum())
        return choices

    def _refit(self, replaced: NDArray[np.intp]) -> None:
        if self.alpha is None:
            super()._refit(replaced)
        else:
            self._belief, self._fitted = self._regression.fit(), self._regression.count

    def _choose(self, inputs: Array) -> NDArray[np.intp]:
        if self.alpha is None:
            return super()._choose(inputs)
        deviates, choices = self._thompson.take(len(inputs)).T, np.empty(len(inputs), np.intp)
        costs = self._belief.draw(inputs, deviates) if self._belief else np.zeros_like(deviates)
        _take_steps(np.ascontiguousarray(costs.T), self.targets, self.alpha, self.n, self.g, choices)
        return choices


@entry_point
def _take_steps(costs: Array, targets: Array, alpha: float, n: int, g: Array, choices: NDArray[np.intp]) -> None:
    """Step 2 of Algorithm 1 for each row of `costs`, after n earlier ones."""
    for i in range(len(costs)):
        best, step = 0, alpha / (n + i + 1)
        for k in range(len(g)):
            if costs[i, k] - g[k] < costs[i, best] - g[best]:
                best = k
        for k in range(len(g)):
            g[k] += step * (targets[k] - (k == best))
        choices[i] = best


class Ideal:
    """No real policy, for it knows the optimum and chooses by it. For known or linear costs.

    Its `g` is the first-order error of an efficient estimate from the same arrivals and noise, so n·E‖δ‖² is the
    efficiency bound at every n. Subtracting it from a policy's error removes most of the Monte Carlo noise.
    """

    def __init__(self, prediction: Prediction, setting: Setting | None = None) -> None:
        self.problem, self.g_star, self.learns = prediction.problem, prediction.oracle.g_star, prediction.learns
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
