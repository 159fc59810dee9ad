"""Problems of any size with g* = 0 and closed forms, so that no oracle's error limits a run. See docs/theory.md."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import poch

import sdot
from verification.core.oracle.points import scatter

NOISE = 0.2


@dataclass(frozen=True)
class Size:
    """A problem with uniform contexts on a cube of side 2, whose k-th cost is the k-th coordinate. Set one field."""

    count: int = 2  #: K, with equal shares and known costs
    features: int = 0  #: d, with two alternatives whose costs are learnt
    share: float = 0.0  # the first of two alternatives' share. Its coordinate moves so that g* stays 0

    @property
    def least_share(self) -> float:
        return self.share or 1 / self.count

    @property
    def curvature(self) -> float:
        """λ, the same in every direction."""
        return math.sqrt(2 * self.share) if self.share else self.count / (2 * (self.count - 1))

    @property
    def threshold(self) -> float:
        return 1 / (2 * self.curvature)

    def problem(self, alpha: float) -> sdot.Problem:
        dimension = self.features or self.count
        centre = np.eye(dimension)[0] * (2 - 2 * self.curvature if self.share else 0)
        targets = [self.share, 1 - self.share] if self.share else np.full(self.count, 1 / self.count)
        algorithm = sdot.Algorithm(alpha, sdot.ExplorationSets(6), "rls" if self.features else "known")
        costs = sdot.Linear(np.eye(self.count, dimension))
        return sdot.Problem(targets, sdot.Box(centre - 1, centre + 1), costs, sdot.GaussianNoise(NOISE), algorithm)

    def limits(self, alpha: float) -> dict[str, float]:
        """As `Prediction.limits`. With learnt costs J = 0, and each Δ_k has the covariance 6σ²I."""
        directions = self.count - 1
        share_noise = 2 * self.share * (1 - self.share) if self.share else 1 / self.count
        variance = alpha**2 * share_noise / (alpha / self.threshold - 1)
        limits = {"dual_error": directions * variance}
        on_facet = np.array([2 * variance])
        if d := self.features:
            limits["coefficient_error"] = 6 * NOISE**2 * (d + 2 * poch(d / 2, 0.5) / math.sqrt(math.pi))
            x = scatter(self.problem(alpha).contexts, 2**14).points[:, 1:]  # on the facet, x₁ = x₂
            on_facet = on_facet + 12 * NOISE**2 * (x[:, 0] ** 2 + (x**2).sum(1))
        return limits | {"mistakes": self.curvature * directions * np.sqrt(2 / np.pi * on_facet).mean()}

    @property
    def onset(self) -> float:
        """About the n from which a large α keeps the error within twice its limit. With learnt costs, that of Δ.

        The first choice lowers its weight by α, and the steps α·p/n repay that only at n = exp(1/p − γ).
        A regression on m rows has m/(m − d − 1) times its limiting variance.
        """
        return 4 * (self.features + 1) if self.features else math.exp(1 / self.least_share - np.euler_gamma)
