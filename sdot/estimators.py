"""Estimators of one alternative's coefficients. Each keeps its estimate as `b`."""

import math
from typing import Any, Literal

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dtpqrt
from scipy.optimize import brentq

from sdot.arguments import Array
from sdot.costs import Costs, Linear

Penalty = float | Literal["printed"]

REFIT_ALWAYS, REFIT_LAST = 16, 1024
NEWTON_STEPS, NEWTON_TOLERANCE = 50, 1e-9
EPSILON = float(np.finfo(float).eps)


def rho(penalty: Penalty, n: int) -> float:
    """The paper's ρⁿ = 1 + (log n)³, or a constant."""
    return 1 + math.log(n) ** 3 if penalty == "printed" else penalty


def _finite(*values: Any) -> None:
    if not math.isfinite(sum(values)):
        raise ValueError("the observation is too large: the estimate would overflow")


def _with_rows(factor: Array, rows: Array) -> Array:
    """The upper triangular R with RᵀR = factorᵀ·factor + rowsᵀ·rows, for an upper triangular `factor`."""
    return dtpqrt(0, 1, factor, rows)[0]


def _ridge(factor: Array, penalty: float) -> Array:
    """The minimum of Σ(bᵀx − y)² + penalty·‖b‖², given the factor of the rows (x, y)."""
    penalised = _with_rows(factor, math.sqrt(penalty) * np.eye(len(factor) - 1, len(factor)))
    return dtrsv(penalised[:-1, :-1], penalised[:-1, -1])


def _check_size(factor: Array) -> None:
    moment = factor[:-1, -1] @ factor[:-1, :-1]
    _finite(np.vdot(factor, factor), moment @ moment)


class _Estimator:
    def update(self, x: Array, y: float, n: int) -> None:
        """Learn from the features x and the response y of period n. An overflow raises, and changes nothing.

        Parameters
        ----------
        x : ndarray of shape (m,)
        y : float
        n : int
        """
        raise NotImplementedError


class _LeastSquares(_Estimator):
    """Rows (x, y), kept as the triangular `factor` of their QR decomposition.

    Σxxᵀ itself would square the condition number, and so lose the difference between two large, nearly equal
    features, such as two timestamps.
    """

    def __init__(self, width: int) -> None:
        self.b: Array = np.zeros(width)
        self.factor: Array = np.zeros((width + 1, width + 1))

    @property
    def gram(self) -> Array:
        """Σxxᵀ."""
        return self.factor[:, :-1].T @ self.factor[:, :-1]

    @property
    def moment(self) -> Array:
        """Σyx."""
        return self.factor[:, -1] @ self.factor[:, :-1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "gram" in state:  # pickled by version 0.1.0, which kept the two sums
            gram, moment = state.pop("gram"), state.pop("moment")
            scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
            values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
            lengths = np.sqrt(values.clip(EPSILON))
            rows = np.column_stack([(vectors * lengths).T * scale, (moment / scale) @ vectors / lengths])
            state["factor"] = _with_rows(np.zeros((len(gram) + 1, len(gram) + 1)), rows)
        vars(self).update(state)


class Ridge(_LeastSquares):
    """Section 3.2's estimator: b = (ρⁿI + Σxxᵀ)⁻¹ Σyx.

    Parameters
    ----------
    width : int
        The number m of features.
    penalty : float or "printed"
        A constant ρ, or the paper's ridge penalty, 1 + (log n)³.
    """

    def __init__(self, width: int, penalty: Penalty = "printed") -> None:
        super().__init__(width)
        self.penalty = penalty

    def update(self, x: Array, y: float, n: int) -> None:
        factor = _with_rows(self.factor, np.append(x, y)[None])
        _check_size(factor)
        self.b, self.factor = _ridge(factor, rho(self.penalty, n)), factor


class RecursiveLeastSquares(_Estimator):
    """Section 6's estimator: ridge with a constant ρ, in O(d²) a step.

    It keeps a square root of (ρI + Σxxᵀ)⁻¹ (Potter's form), which rounding cannot make indefinite.
    With a link, the residual is y − χ(bᵀx), as in the paper's experiment on binary observations.

    Parameters
    ----------
    width : int
        The number m of features.
    penalty : float
        ρ.
    model : type
        The class of the costs, which gives the link.
    """

    def __init__(self, width: int, penalty: float = 0.001, model: type[Costs] = Linear) -> None:
        self.model = model
        self.b, self.root = np.zeros(width), np.eye(width) / math.sqrt(penalty)

    def update(self, x: Array, y: float, n: int) -> None:
        f = x @ self.root
        gain, spread = self.root @ f, 1 + f @ f
        b = self.b + gain * ((y - self.model.link(self.b @ x)) / spread)
        _finite(b @ b, spread)
        self.b, self.root = b, self.root - gain[:, None] * (f / (spread + math.sqrt(spread)))


class Likelihood(_LeastSquares):
    """Section 8's estimator: the minimum of Σ L(y, bᵀx) + ρⁿ‖b‖² on a ball, where L is the negative log-likelihood.

    Parameters
    ----------
    width : int
        The number m of features.
    model : type
        The class of the costs, which gives the link.
    penalty : float or "printed"
        A constant ρ, or the paper's ridge penalty, 1 + (log n)³.
    radius : float
        That of the ball.
    exact : bool
        Whether every update refits on all the data. Otherwise time and memory are bounded: refits happen at each of the
        first 16 observations and at 32, 64, ..., 1024, and any other new loss term is replaced by its quadratic
        expansion at the current b.
    """

    def __init__(
        self, width: int, model: type[Costs], penalty: Penalty = "printed", radius: float = 10.0, exact: bool = False
    ) -> None:
        super().__init__(width)
        self.model, self.penalty, self.radius, self.exact = model, penalty, radius, exact
        self.count, self.data = 0, np.empty((0, width + 1))

    def update(self, x: Array, y: float, n: int) -> None:
        count, row, penalty = self.count + 1, np.append(x, y)[None], rho(self.penalty, n)
        data = np.vstack([self.data, row]) if self.exact or count <= REFIT_LAST else self.data
        if self.exact or count <= REFIT_ALWAYS or (count <= REFIT_LAST and count.bit_count() == 1):
            b, factor = self._refit(data, penalty)
        else:
            factor = _with_rows(self.factor, self._expand(row, self.b))
            b = self._minimise(factor, penalty)
        self.b, self.factor, self.count, self.data = b, factor, count, data

    def _refit(self, data: Array, penalty: float) -> tuple[Array, Array]:
        """Newton's method, damped so that no bᵀx moves by more than 1, within which L″ changes little."""
        b = self.b
        for _ in range(NEWTON_STEPS):
            factor = _with_rows(np.zeros_like(self.factor), self._expand(data, b))
            step = self._minimise(factor, penalty) - b
            reach = np.abs(data[:, :-1] @ step).max()
            b = b + step / max(1, reach)
            if reach < NEWTON_TOLERANCE:
                break
        return b, factor

    def _expand(self, data: Array, b: Array) -> Array:
        """Rows (u, v) such that near b the loss of the rows (x, y) is ½Σ(cᵀu − v)² in the new estimate c."""
        x, y = data[:, :-1], data[:, -1]
        t = x @ b
        weight = np.sqrt(np.maximum(self.model.link_slope(t), EPSILON))  # the floor leaves the gradient as it is
        return np.column_stack([weight[:, None] * x, weight * t + (y - self.model.link(t)) / weight])

    def _minimise(self, factor: Array, penalty: float) -> Array:
        """The penalised quadratic's minimum on the ball, whose constraint acts as more penalty."""
        _check_size(factor)
        b = _ridge(factor, 2 * penalty)
        if np.linalg.norm(b) <= self.radius:
            return b

        def excess(log_ratio: float) -> float:
            return float(np.linalg.norm(_ridge(factor, 2 * penalty * math.exp(log_ratio)))) - self.radius

        enough = np.linalg.norm(factor[:, -1] @ factor[:, :-1]) / self.radius  # as ‖b‖ ≤ ‖Σyx‖/penalty
        return _ridge(factor, 2 * penalty * math.exp(brentq(excess, 0, math.log(enough / penalty), xtol=1e-14)))
