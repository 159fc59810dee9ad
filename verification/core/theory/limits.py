"""The central limit theorem of stochastic approximation, applied to Algorithm 1. See docs/theory.md."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from sdot import Logistic, Problem, StudentNoise
from verification.core.oracle import Oracle
from verification.core.oracle.points import scatter
from verification.core.oracle.rules import Array, Indices, link

PAPER_SLOPES = {"dual_error": -1.0, "coefficient_error": -1.0, "mistakes": 0.5, "mistakes_with_forced": 0.5}
KURTOSIS = {"gaussian": 3, "laplace": 6}


def pseudo_inverse(matrices: Array) -> Array:
    """Of symmetric matrices, with a rank that does not depend on the units of the features."""
    scale = np.sqrt(np.einsum("...ii->...i", matrices)).clip(1e-150)
    outer = scale[..., None] * scale[..., None, :]
    return np.linalg.pinv(matrices / outer, rcond=1e-13, hermitian=True) / outer


@lru_cache(maxsize=1)  # a predicted curve asks for the same ones at every n
def _fixed_normals(size: int, width: int) -> Array:
    return np.random.default_rng(0).standard_normal((max(1000, 2**20 // (size * width)), size, width))


def expected_largest_square(covariances: Array, means: Array | None = None) -> float:
    """E max_k ‖Y_k‖² for independent normal Y_k, by fixed-seed Monte Carlo to about 0.3%."""
    values, vectors = np.linalg.eigh(covariances)
    centre = 0 if means is None else np.einsum("ki,kij->kj", means, vectors)
    y = centre + np.sqrt(values.clip(0)) * _fixed_normals(*values.shape)
    return float(np.einsum("nki,nki->kn", y, y, order="C").max(0).mean())


class Prediction:
    """The slopes and the limit constants of a problem's algorithm.

    `oracle` may be shared between problems that differ only in noise and algorithm.
    """

    def __init__(self, problem: Problem, oracle: Oracle | None = None) -> None:
        self.problem, self.oracle = problem, oracle or Oracle(problem)
        self.algorithm, self.learns = problem.algorithm, problem.algorithm.estimator != "known"
        self.curvature, self.modes = self.oracle.curvature.value, self.oracle.modes
        #: The step size above which the error falls as 1/n.
        self.threshold = 1 / (2 * self.curvature[0]) if self.curvature[0] > 0 else math.inf
        self.misspecified = self.learns and problem.model is not type(problem.costs)

    @cached_property
    def learning_rate(self) -> float:
        """The r for which the estimated costs' squared error falls as n^(−r): medians, if it has no mean."""
        noise = self.problem.noise
        if not self.learns:
            return 1.0
        if self.misspecified:
            return 0.0
        if isinstance(noise, StudentNoise):
            tail = noise.df / 2 if self.oracle.kind == "distance" else noise.df
            return float(np.clip(2 - 2 / tail, 0, 1))
        if self.uses_residual_update:  # its gain lacks the factor 1/χ′
            gain = pseudo_inverse(self.oracle.second_moments.value) @ self.fisher
            return min(1.0, 2 * float(np.linalg.eigvals(gain).real.min()))
        return 1.0

    @property
    def uses_residual_update(self) -> bool:
        return self.algorithm.estimator == "rls" and self.problem.model is Logistic

    @cached_property
    def identified(self) -> bool:
        """Whether the contexts in each cell determine its coefficients."""
        moments, beta = self.oracle.second_moments.value, self.problem.coefficients
        values, vectors = np.linalg.eigh(moments)
        singular = np.einsum("kij,kji->k", pseudo_inverse(moments), moments) < len(beta[0]) - 0.5
        unseen = np.einsum("ki,kij->kj", beta, vectors) * (values < 1e-12 * values[:, -1:])
        return not (singular & (np.linalg.norm(unseen, axis=1) > 1e-6 * np.linalg.norm(beta, axis=1))).any()

    @cached_property
    def slopes(self) -> dict[str, float]:
        """The log-log slopes in the limit."""
        rate = min(self.learning_rate, self.algorithm.alpha / self.threshold)
        slopes = {"dual_error": -rate, "mistakes": 1 - rate / 2, "mistakes_with_forced": 1 - rate / 2}
        if self.learns:
            noiseless = self.covariance is not None and not self.covariance.any()  # only the bias ρ/n is left
            slopes["coefficient_error"] = -self.learning_rate * self.identified * (2 if noiseless else 1)
        return slopes

    @cached_property
    def fisher(self) -> Array:
        """E[χ′·XXᵀ; π* = k]: the regression's curvature for each observation of all."""
        return self.oracle.moments(scale=self.link_slope).value

    @cached_property
    def gradient_variance(self) -> Array:
        """E[Var(response)·XXᵀ; π* = k]."""
        return self.oracle.moments(scale=self.residual_variance).value

    def when_forced(self, scale: Callable[[Array, Indices], Array]) -> Array:
        """E[scale·XXᵀ]/K for each alternative: its moments over forced periods, which ignore the cells."""
        sample, size = scatter(self.problem.contexts, 2**13), self.oracle.count
        features = self.oracle.cells().features(sample.points)
        weights = (sample.weights * scale(sample.points, np.full(len(features), k)) for k in range(size))
        return np.array([(features.T * weight) @ features / size for weight in weights])

    def link_slope(self, x: Array, k: Indices) -> Array:
        t = np.einsum("ni,ni->n", self.oracle.cells().features(x), self.oracle.beta[k])
        return link(self.oracle.kind, t)[1]

    def residual_variance(self, x: Array, k: Indices) -> Array:
        noise, cost = self.problem.noise, self.oracle.cells().costs(x)[np.arange(len(x)), k]
        variance = noise.variance(cost)
        if self.oracle.kind != "distance":
            return variance
        kurtosis = 3 + 6 / (noise.df - 4) if isinstance(noise, StudentNoise) else KURTOSIS[noise.kind]
        return 4 * cost**2 * variance + (kurtosis - 1) * variance**2  # the variance of W²

    @cached_property
    def covariance(self) -> Array | None:
        """lim n·Cov(Δ_k), shape (K, m, m). None where the estimator has no such limit."""
        size, width = self.oracle.beta.shape
        noise = self.problem.noise
        if not self.learns:
            return np.zeros((size, width, width))
        moments_needed = 4 if self.oracle.kind == "distance" else 2
        heavy = isinstance(noise, StudentNoise) and noise.df <= moments_needed
        if heavy or self.misspecified or self.uses_residual_update:
            return None
        bread = pseudo_inverse(self.fisher)
        return bread @ self.gradient_variance @ bread

    @cached_property
    def _modal_jacobian(self) -> Array:
        return np.einsum("ki,klm->ilm", self.modes, self.oracle.jacobian.value)

    @cached_property
    def share_noise(self) -> Array:
        """Γ = diag(p) − ppᵀ in the eigenvectors of H."""
        p = self.problem.targets
        return self.modes.T @ (np.diag(p) - np.outer(p, p)) @ self.modes

    @cached_property
    def _learning(self) -> tuple[Array, Array]:
        """J·Cov(Δ)·Jᵀ, and on each facet point the part of Var(e_j − e_k) that involves Δ."""
        assert self.covariance is not None
        spread = np.einsum("ilm,lmn->iln", self._modal_jacobian, self.covariance)
        cross = -np.einsum("ki,iln->kln", self.modes / self.curvature, spread)  # Cov(δ_k, Δ_l)
        facets, variance = self.oracle.facets, np.zeros(len(self.oracle.facets.weights))
        for own, other in (facets.labels.T, facets.labels.T[::-1]):
            slope = self.oracle.cells().gradients(facets.points, own)[1]
            variance -= 2 * ((cross[own, own] - cross[other, own]) * slope).sum(1)
            for k, covariance in enumerate(self.covariance):
                variance[own == k] += (slope[own == k] @ covariance * slope[own == k]).sum(1)
        return np.einsum("iln,jln->ij", spread, self._modal_jacobian), variance

    def dual_covariance(self, alpha: float) -> Array:
        """lim n·Cov(δ), shape (K, K): the Lyapunov equation is diagonal in the eigenvectors of H."""
        inverse, total = 1 / self.curvature, np.add.outer(self.curvature, self.curvature)
        forcing = alpha**2 * self.share_noise + alpha * self._learning[0] * np.add.outer(inverse, inverse)
        return self.modes @ (forcing / (alpha * total - 1)) @ self.modes.T

    def dual_limit(self, alpha: float) -> float:
        return float(np.trace(self.dual_covariance(alpha)))

    @property
    def joint_covariance(self) -> Array:
        """lim n·Cov of Δ₁, ..., Δ_K and then δ in the eigenvectors of H."""
        assert self.covariance is not None
        coefficients = block_diag(*self.covariance)
        cross = -self._modal_jacobian.reshape(len(self.curvature), -1) @ coefficients / self.curvature[:, None]
        weights = self.modes.T @ self.dual_covariance(self.algorithm.alpha) @ self.modes
        return np.block([[coefficients, cross.T], [cross, weights]])

    def _facet_variance(self, alpha: float) -> Array:
        """lim n·Var(e_j − e_k), the error of the difference of two scores, at each point of their facet."""
        sigma, (j, k) = self.dual_covariance(alpha), self.oracle.facets.labels.T
        return (self._learning[1] + sigma[j, j] + sigma[k, k] - 2 * sigma[j, k]).clip(0)

    def mistake_limit(self, alpha: float) -> float:
        """lim mistakes/√n = 2c."""
        return float(2 * self.oracle.facets.weights @ np.sqrt(2 / np.pi * self._facet_variance(alpha)))

    @property
    def regret_limit(self) -> float:
        """lim n·E(the plug-in choice's score less the least score)."""
        return float(self.oracle.facets.weights @ self._facet_variance(self.algorithm.alpha) / 2)

    @cached_property
    def limits(self) -> dict[str, float | None]:
        """Of n·E‖δ‖², n·E max‖Δ‖² and mistakes/√n. None where there is no finite limit."""
        alpha, covariance = self.algorithm.alpha, self.covariance
        regular = covariance is not None and alpha > self.threshold * (1 + 1e-9)
        learnt = covariance is not None and self.learns and self.identified
        return {
            "dual_error": self.dual_limit(alpha) if regular else None,
            "coefficient_error": expected_largest_square(np.asarray(covariance)) if learnt else None,
            "mistakes": self.mistake_limit(alpha) if regular else None,
        }

    def best_alpha(self, limit: Callable[[float], float]) -> float | None:
        """The step size that minimises `dual_limit` or `mistake_limit`."""
        if self.covariance is None or self.threshold == math.inf:
            return None
        best = minimize_scalar(lambda t: limit(self.threshold * math.exp(t)), bounds=(1e-3, 7), method="bounded")
        return self.threshold * math.exp(best.x)

    def penalty(self, n: float) -> float:
        """What is added to the regression's curvature at n. Section 8's ρ‖b‖² adds 2ρ."""
        rho = 1 + math.log(n) ** 3 if self.algorithm.rho == "printed" else self.algorithm.rho
        return 2 * rho if self.algorithm.estimator == "glm" else rho

    @cached_property
    def bias(self) -> Array:
        """Δ for each unit of penalty/n, once that is small. Shape (K, m)."""
        return -np.einsum("kij,kj->ki", pseudo_inverse(self.fisher), self.problem.coefficients)

    @cached_property
    def bias_horizon(self) -> float | None:
        """The n from which the penalty's squared bias stays below the variance of the coefficients."""
        if not (variance := self.limits["coefficient_error"]):
            return None
        squared = (self.bias**2).sum(1).max()
        return first_for_good(lambda n: squared * self.penalty(n) ** 2 / n <= variance)


def first_for_good(holds: Callable[[float], bool]) -> float | None:
    """The n from which `holds` stays true, to 2%. None if it is false at 10²⁰."""
    last = None
    for n in np.geomspace(1e20, 1, 2400):
        if not holds(n):
            break
        last = float(math.ceil(n))
    return last
