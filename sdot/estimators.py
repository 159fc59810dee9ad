"""Estimators of one alternative's coefficients.

`update(x, y, n)` takes the features and the response seen in period n, and moves the estimate `b`.
If the arithmetic would overflow it raises a ValueError and changes nothing.
"""

import math
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from sdot.arguments import Array
from sdot.costs import Costs, Linear

Penalty = float | Literal["printed"]

REFIT_ALWAYS, REFIT_LAST = 16, 1024
NEWTON_STEPS, NEWTON_TOLERANCE = 50, 1e-9


def rho(penalty: Penalty, n: int) -> float:
    """The paper's ρⁿ = 1 + (log n)³, or a constant."""
    return 1 + math.log(n) ** 3 if penalty == "printed" else penalty


def _finite(*values: Any) -> None:
    if not math.isfinite(sum(values)):
        raise ValueError("the observation is too large: the estimate would overflow")


class Ridge:
    """Section 3.2's estimator: b = (ρⁿI + Σxxᵀ)⁻¹ Σyx."""

    def __init__(self, width: int, penalty: Penalty = "printed") -> None:
        self.penalty = penalty
        self.b: Array = np.zeros(width)
        self.gram, self.moment = np.zeros((width, width)), np.zeros(width)

    def update(self, x: Array, y: float, n: int) -> None:
        gram, moment = self.gram + np.outer(x, x), self.moment + y * x
        _finite(gram.trace(), moment @ moment)
        self.b = np.linalg.solve(gram + rho(self.penalty, n) * np.eye(len(x)), moment)
        self.gram, self.moment = gram, moment


class RecursiveLeastSquares:
    """Section 6's estimator: ridge with a constant ρ, in O(d²) a step.

    It keeps a square root of (ρI + Σxxᵀ)⁻¹ (Potter's form), which rounding cannot make indefinite.
    With a link, the residual is y − χ(bᵀx), as in the paper's experiment on binary observations.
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


class Likelihood:
    """Section 8's estimator: the minimum of Σ L(y, bᵀx) + ρⁿ‖b‖² over ‖b‖ ≤ `radius`.

    L is the negative log-likelihood. With `exact`, every update refits on all the data. Otherwise time
    and memory are bounded: refits happen at each of the first 16 observations and at 32, 64, ..., 1024,
    and in between and afterwards a new loss term is replaced by its quadratic expansion at the current b.
    """

    def __init__(
        self, width: int, model: type[Costs], penalty: Penalty = "printed", radius: float = 10.0, exact: bool = False
    ) -> None:
        self.model, self.penalty, self.radius, self.exact = model, penalty, radius, exact
        self.b: Array = np.zeros(width)
        self.gram: Array = np.zeros((width, width))
        self.moment: Array = np.zeros(width)
        self.count, self.data = 0, np.empty((0, width + 1))

    def update(self, x: Array, y: float, n: int) -> None:
        count, row, penalty = self.count + 1, np.append(x, y)[None], rho(self.penalty, n)
        data = np.vstack([self.data, row]) if self.exact or count <= REFIT_LAST else self.data
        if self.exact or count <= REFIT_ALWAYS or (count <= REFIT_LAST and count.bit_count() == 1):
            b, gram, moment = self._refit(data, penalty)
        else:
            gram, moment = self._expand(row, self.b)
            gram, moment = self.gram + gram, self.moment + moment
            b = self._minimise(gram, moment, penalty)
        self.b, self.gram, self.moment, self.count, self.data = b, gram, moment, count, data

    def _refit(self, data: Array, penalty: float) -> tuple[Array, Array, Array]:
        """Newton's method, damped so that no bᵀx moves by more than 1, within which L″ changes little."""
        b = self.b
        for _ in range(NEWTON_STEPS):
            gram, moment = self._expand(data, b)
            step = self._minimise(gram, moment, penalty) - b
            reach = np.abs(data[:, :-1] @ step).max()
            b = b + step / max(1, reach)
            if reach < NEWTON_TOLERANCE:
                break
        return b, gram, moment

    def _expand(self, data: Array, b: Array) -> tuple[Array, Array]:
        """The loss of the rows (x, y) near b, as ½cᵀ·gram·c − momentᵀc in the new estimate c."""
        x, y = data[:, :-1], data[:, -1]
        t = x @ b
        weight = self.model.link_slope(t)
        return (x.T * weight) @ x, x.T @ (weight * t + y - self.model.link(t))

    def _minimise(self, gram: Array, moment: Array, penalty: float) -> Array:
        """The penalised quadratic's minimum on the ball, whose constraint acts as more penalty."""
        _finite(gram.trace(), moment @ moment)
        values, vectors = np.linalg.eigh(gram)
        values, pull = values.clip(0) + 2 * penalty, moment @ vectors

        def excess(extra: float) -> float:
            return float(np.linalg.norm(pull / (values + extra))) - self.radius

        enough = 2 * np.linalg.norm(pull) / self.radius
        extra = brentq(excess, 0, enough, xtol=1e-14 * values[0], maxiter=2000) if excess(0) > 0 else 0
        return vectors @ (pull / (values + extra))
