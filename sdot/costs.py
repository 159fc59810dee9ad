"""Cost functions c_k(x).

An instance is the truth: called on x (..., d) it returns the K costs (..., K). Its class is the model,
which is all that a learning policy is told: regress `response(x, w)` on `features(x)` through `link`,
and turn the coefficients b (K, m) into costs with `predict`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sdot.arguments import Array, array, store


@dataclass(frozen=True, eq=False, init=False)
class Costs:
    """What every model shares. The defaults are those of a linear regression."""

    kind: ClassVar[str]
    observable: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    coefficients: Array
    dimension: int

    def __init__(self, coefficients: ArrayLike) -> None:
        coefficients = array("coefficients", coefficients, None, None)
        store(self, coefficients=coefficients, dimension=coefficients.shape[1])

    def __call__(self, x: ArrayLike) -> Array:
        return self.predict(self.coefficients, np.asarray(x, dtype=np.float64))

    @staticmethod
    def features(x: Array) -> Array:
        """The m regressors of each context.

        Parameters
        ----------
        x : ndarray of shape (..., d)

        Returns
        -------
        ndarray of shape (..., m)
        """
        return x

    @staticmethod
    def response(x: Array, w: float) -> float:
        """What is regressed on the features, when the cost w is observed at x.

        Parameters
        ----------
        x : ndarray of shape (d,)
        w : float

        Returns
        -------
        float
        """
        return w

    @staticmethod
    def link(t: Any, /) -> Any:
        """The link χ(t).

        Parameters
        ----------
        t : float or ndarray

        Returns
        -------
        float or ndarray
        """
        return t

    @staticmethod
    def link_slope(t: Any, /) -> Any:
        """χ′(t), which is also the second derivative of Section 8's loss L.

        Parameters
        ----------
        t : float or ndarray

        Returns
        -------
        float or ndarray
        """
        return np.ones_like(t)

    @classmethod
    def predict(cls, b: Array, x: Array) -> Array:
        """The costs at x under the coefficients b.

        Parameters
        ----------
        b : ndarray of shape (K, m)
        x : ndarray of shape (..., d)

        Returns
        -------
        ndarray of shape (..., K)
        """
        return cls.link(x @ b.T)

    @classmethod
    def check_observable(cls, *observed: float) -> None:
        """Raise a ValueError if this model could not have given an observed cost.

        Parameters
        ----------
        *observed : float
        """
        low, high = cls.observable
        for w in observed:
            if not low <= w <= high:
                raise ValueError(f"w must lie in [{low}, {high}] for {cls.kind} costs, not {w:g}")


def check_costs(model: object, costs: object, size: int, dimension: int) -> None:
    """Refuse a model that is no class of costs, and known costs that do not fit the problem."""
    if not (isinstance(model, type) and issubclass(model, Costs)):
        raise ValueError("model must be a class of costs, such as sdot.Linear. Give known costs as costs=")
    if costs is not None and (not callable(costs) or isinstance(costs, type)):
        raise ValueError("costs must be a model such as Linear(coefficients), or a function of x")
    if isinstance(costs, Costs) and (len(costs.coefficients), costs.dimension) != (size, dimension):
        raise ValueError(f"the costs must be for {size} alternatives and contexts of dimension {dimension}")


class Linear(Costs):
    """Linear costs: c_k(x) = β_kᵀx.

    Parameters
    ----------
    coefficients : array_like of shape (K, d)
        β, with a row for each alternative.
    """

    kind = "linear"


class Logistic(Costs):
    """Logistic costs, as in Section 8: c_k(x) = 1 / (1 + exp(−β_kᵀx)).

    Parameters
    ----------
    coefficients : array_like of shape (K, d)
        β, with a row for each alternative.
    """

    kind = "logistic"
    observable = (0, 1)
    link = staticmethod(expit)

    @staticmethod
    def link_slope(t: Any, /) -> Any:
        return expit(t) * expit(-t)


class Poisson(Costs):
    """Poisson costs, as in Section 8: c_k(x) = exp(β_kᵀx).

    Parameters
    ----------
    coefficients : array_like of shape (K, d)
        β, with a row for each alternative.
    """

    kind = "poisson"
    observable = (0, np.inf)

    @staticmethod
    def link(t: Any, /) -> Any:
        return np.exp(t)

    link_slope = link


class SquaredDistance(Costs):
    """Squared distances: c_k(x) = ‖x − x_k‖². Less ‖x‖², they are linear in (1, −2x).

    Parameters
    ----------
    sites : array_like of shape (K, d)
        The place x_k of each alternative.
    """

    kind = "squared-distance"

    def __init__(self, sites: ArrayLike) -> None:
        sites = array("sites", sites, None, None)
        store(self, coefficients=np.column_stack([(sites**2).sum(1), sites]), dimension=sites.shape[1])

    @property
    def sites(self) -> Array:
        """The places x_k, shape (K, d)."""
        return self.coefficients[:, 1:]

    @staticmethod
    def features(x: Array) -> Array:
        return np.concatenate([np.ones((*x.shape[:-1], 1)), -2 * x], axis=-1)

    @staticmethod
    def response(x: Array, w: float) -> float:
        return w - float(x @ x)

    @classmethod
    def predict(cls, b: Array, x: Array) -> Array:
        return (x**2).sum(-1, keepdims=True) + cls.features(x) @ b.T


class FittedSquare(SquaredDistance):
    """A model for observed distances that takes the fitted value of W² itself as the cost."""

    kind = "fitted-square"

    @staticmethod
    def response(x: Array, w: float) -> float:
        return w * w - float(x @ x)


class Distance(FittedSquare):
    """Distances, as in Section 6.2: c_k(x) = ‖x − x_k‖. The sites are read off the regression of W² − ‖x‖².

    Parameters
    ----------
    sites : array_like of shape (K, d)
        The place x_k of each alternative.
    """

    kind = "distance"

    @classmethod
    def predict(cls, b: Array, x: Array) -> Array:
        # A coordinate at a time, since NumPy is slow to sum along a short axis.
        coordinates = zip(np.moveaxis(x[..., None], -2, 0), b[:, 1:].T, strict=True)
        return np.sqrt(sum((context - sites) ** 2 for context, sites in coordinates))
