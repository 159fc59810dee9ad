"""The oracle: the quantities that the paper's statements speak of."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import helmert

from sdot import Box, Problem, Sampler, Table
from sdot.costs import Costs
from verification.core.oracle import optimum, polytopes, sweep
from verification.core.oracle.planar import Planar
from verification.core.oracle.points import Points, scatter
from verification.core.oracle.rules import DISTANCE_KINDS, Array, Cells, Estimate, Method, Rule
from verification.core.oracle.tables import ordinary_excess, table_optimum
from verification.core.problems.recorded import Recorded


@dataclass(frozen=True)
class Comparison:
    """What changes between a first partition and a second."""

    shift: Estimate  #: p^second − p^first
    regret: Estimate  #: E of the second's score at the first's choice, less its minimum
    disagreement: Estimate  #: P(π^first ≠ π^second)
    rule: Rule  # the quadrature rule over the contexts on which they differ


class Oracle:
    """The truth about one problem.

    Parameters
    ----------
    problem : its algorithm plays no part.
    size : about how many points a randomised method uses, a power of 2. Exact methods ignore it.
    g_star : the optimum, where it is known already.
    """

    def __init__(self, problem: Problem, size: int | None = None, g_star: Array | None = None) -> None:
        self.problem, self.count = problem, len(problem.targets)
        self.is_parametric = isinstance(problem.costs, Costs)
        self.kind = getattr(problem.costs, "kind", "linear")
        self.beta = np.array(getattr(problem.costs, "coefficients", np.eye(self.count)))
        largest = 19 if self.is_parametric else 16
        self.size = size or 2 ** min(largest, int(np.log2(2**23 / max(self.beta.shape))))
        self.method = self._method()
        if g_star is not None:
            self.g_star = g_star - g_star.mean()

    def _method(self) -> Method:
        box = self.problem.contexts
        if not (isinstance(box, Box) and self.is_parametric):
            return self._points()
        varying = int((box.low < box.high).sum())
        affordable = varying <= polytopes.MAX_DIMENSION and self.count * 3**varying <= 4000
        if self.kind in ("linear", "squared-distance") and affordable:
            return polytopes.Polytopes(box.low, box.high)
        if varying <= sweep.MAX_DIMENSION and self.count <= sweep.MAX_ALTERNATIVES:
            general: Method = sweep.Sweep(box.low, box.high, min(self.size, 2**18))
        else:
            general = self._points()
        if self.kind == "distance" and box.dimension == varying == 2:
            planar = Planar(box.low, box.high, general)
            return planar if planar.covers(self.cells(np.zeros(self.count))) else general
        return general

    def _points(self) -> Points:
        with np.errstate(over="ignore", invalid="ignore"):  # `_coarse_costs` reports an overflow
            costs = self.cells(np.zeros(self.count)).costs(self.scatter.points)
            return Points(self.scatter, ordinary_excess(costs.T))

    @cached_property
    def scatter(self) -> Rule:
        """Weighted points that stand for the contexts. For a plain function, the points are its costs."""
        rule = scatter(self.problem.contexts, self.size)
        if self.is_parametric:
            return rule
        return replace(rule, points=np.array([self.problem.costs(x) for x in rule.points], np.float64))

    def cells(self, g: Array | None = None, b: Array | None = None, kind: str | None = None) -> Cells:
        """The partition π^{b,g}. By default the optimal one."""
        return Cells(kind or self.kind, self.beta if b is None else b, self.g_star if g is None else g)

    def shares(self, g: Array | None = None, b: Array | None = None) -> Estimate:
        """p^{b,g}, with ties to the lowest index."""
        return optimum.shares(self.method.cells(self.cells(g, b)), self.count)

    def objective(self, g: Array | None = None, b: Array | None = None) -> Estimate:
        """E F^b(g, X). The dual objective is this plus pᵀg."""
        rule = self.method.cells(cells := self.cells(g, b))
        return rule.total(np.take_along_axis(cells.scores(rule.points), rule.labels, 1)[:, 0])

    def optimal_cost(self) -> float:
        """Of an arrival, under the best assignment."""
        return float(self.objective().value + self.problem.targets @ self.g_star)

    def moments(self, g: Array | None = None, b: Array | None = None, scale: Any = None) -> Estimate:
        """S_k(b, g) = E[XXᵀ; π^{b,g} = k] of the features, shape (K, m, m), or with a factor scale(x, k)."""
        rule = self.method.cells(cells := self.cells(g, b))
        factor = 1.0 if scale is None else scale(rule.points, rule.labels[:, 0])
        return rule.outer_total(cells.features(rule.points), factor, self.count)

    def compare(self, first: Cells, second: Cells) -> Comparison:
        rule = self.method.overlay(first, second)
        before, after = np.take_along_axis(second.scores(rule.points), rule.labels, 1).T
        one_hot = np.eye(self.count)
        shift = rule.total(one_hot[rule.labels[:, 1]] - one_hot[rule.labels[:, 0]])
        return Comparison(shift, rule.total(before - after), rule.total(), rule)

    @cached_property
    def _coarse_costs(self) -> tuple[Array, float]:
        """The mean of each cost, and the spread of their differences."""
        with np.errstate(over="ignore", invalid="ignore"):
            rule = self.method.cells(cells := self.cells(np.zeros(self.count)))
            costs = cells.costs(rule.points)
            mean = rule.weights @ costs
            spread = np.sqrt(rule.weights @ (costs - mean).var(1))
        if not np.isfinite(spread):
            raise ValueError("the costs overflow on these contexts: scale the coefficients down")
        if spread <= 1e-12 * np.abs(mean).max():
            raise ValueError(
                "the costs differ only by constants on these contexts, so every rule is optimal, or the constants are "
                "so large that the rest is lost in rounding"
            )
        return mean, float(spread)

    @property
    def spread(self) -> float:
        """The size of the differences between the costs: the problem's own unit."""
        return self._coarse_costs[1]

    @property
    def ordinary_spread(self) -> float:
        """The same, but no larger than the differences that remain when prohibitive costs are set aside."""
        return min(self.spread, getattr(self.method, "ordinary_excess", np.inf))

    def solve(self, start: Cells, stiffness: float = 0.0) -> Array:
        """The g at which the partition meets the targets, or an implicit step toward it."""
        return optimum.newton(self.method, start, self.problem.targets, self.spread, stiffness)

    @cached_property
    def g_star(self) -> Array:
        """With sum zero."""
        mean = self._coarse_costs[0]
        if isinstance(self.problem.contexts, Table) or self.ordinary_spread < self.spread:
            costs = np.ascontiguousarray(self.cells(mean).costs(self.scatter.points).T)
            # Real costs such as 0 and 1 leave the weights much room, at whose edge a wrong choice would pass for a tie.
            is_real = isinstance(self.problem.costs, Recorded)
            return table_optimum(costs, self.scatter.weights, self.problem.targets, in_the_middle=is_real)
        g = self.solve(self.cells(np.zeros(self.count) if self.kind in DISTANCE_KINDS else mean - mean.mean()))
        shares = self.shares(g)
        missed = (np.abs(shares.value - self.problem.targets) - shares.error).max()
        # Only a gross miss, beyond the method's own error, is refused: a smaller one enters `g_error`.
        if missed > 100 * self.method.tolerance + 1e-5 and not isinstance(self.problem.contexts, Sampler):
            raise ValueError("no dual weights meet the targets, as happens when costs tie, or all but tie, on a region")
        return g

    @cached_property
    def g_error(self) -> float:
        """A first-order bound on ‖g* − the true optimum‖, from the shares' residual and error."""
        if isinstance(self.problem.contexts, Table):
            return max(1e-9 * self.ordinary_spread, 1e-15 * float(np.abs(self.g_star).max()))
        shares, flattest = self.shares(), float(self.curvature.value[0])
        miss = np.linalg.norm(np.abs(shares.value - self.problem.targets) + shares.error)
        return float(miss / flattest) if flattest > 0 else np.inf

    @cached_property
    def facets(self) -> Rule:
        return self.method.facets(self.cells())

    @cached_property
    def hessian(self) -> Estimate:
        """H = ∂p^g/∂g at the optimum."""
        return optimum.hessian(self.facets, self.count)

    @cached_property
    def modes(self) -> Array:
        """The eigenvectors of H on the sum-zero subspace, shape (K, K − 1), flattest first."""
        basis = helmert(self.count).T
        return basis @ np.linalg.eigh(basis.T @ self.hessian.value @ basis)[1]

    @cached_property
    def curvature(self) -> Estimate:
        """Their eigenvalues."""
        j, k = self.facets.labels.T
        values = self.facets.total((self.modes[j] - self.modes[k]) ** 2)
        return Estimate(np.where(values.value > 1e-13 * values.value[-1], values.value, 0), values.error)

    @cached_property
    def jacobian(self) -> Estimate:
        """J[k, l] = ∂p_k/∂b_l at the optimum, shape (K, K, m)."""
        size, rule, value, error = self.count, self.facets, 0, 0
        for own, other in (rule.labels.T, rule.labels.T[::-1]):
            part = rule.total(self.cells().gradients(rule.points, own)[1], other * size + own, size * size)
            value, error = (value + part.value.reshape(size, size, -1), error + part.error.reshape(size, size, -1))
        diagonal = np.eye(size)[..., None]
        return Estimate(value - diagonal * np.sum(value, 0), error + diagonal * np.linalg.norm(error, axis=0))

    @cached_property
    def second_moments(self) -> Estimate:
        """S_k at the optimum."""
        return self.moments()

    @cached_property
    def kappa6(self) -> Estimate:
        """min_k λ_min(S_k)."""
        values, vectors = np.linalg.eigh(self.second_moments.value)
        k = values[:, 0].argmin()
        weakest = np.abs(vectors[k, :, 0])
        return Estimate(max(0.0, float(values[k, 0])), float(weakest @ self.second_moments.error[k] @ weakest))
