"""The two online policies. Alternatives are numbered from 0, and a tie goes to the lowest."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from sdot.arguments import Array, array, finite, integer, positive, proportions
from sdot.costs import Costs, Linear
from sdot.problem import Algorithm


class DualAscent:
    """Stochastic approximation of the dual weights, from g⁰ = 0. It keeps Σg = 0.

    Attributes
    ----------
    g : ndarray of shape (K,)
        The dual weights gⁿ.
    n : int
        The number of decisions made.
    plug_in : int
        The last choice π̂ⁿ, before any forced exploration.
    """

    def __init__(self, targets: ArrayLike, alpha: float = 5.0) -> None:
        self.targets, self.alpha = proportions(targets), positive("alpha", alpha)
        self.g, self.n, self.plug_in = np.zeros(len(self.targets)), 0, 0

    def step_size(self) -> float:
        """The size of the next step, α_n = α / (n + 1).

        Returns
        -------
        float
        """
        return self.alpha / (self.n + 1)

    def step(self, costs: Array) -> int:
        """Choose π̂ = argmin_k costs_k − g_k, and move g by α_n(p − e_π̂).

        Parameters
        ----------
        costs : ndarray of shape (K,)

        Returns
        -------
        int
        """
        self.plug_in = int((costs - self.g).argmin())
        gradient = self.targets.copy()
        gradient[self.plug_in] -= 1
        self.g = self.g + self.step_size() * gradient
        self.n += 1
        return self.plug_in


class KnownCosts(DualAscent):
    """Algorithm 1 when the costs are known (Section 3.1).

    Parameters
    ----------
    targets : array_like of shape (K,)
        The shares p, which are positive and sum to 1.
    costs : callable
        From a context of shape (d,) to its K costs.
    alpha : float
        The step size is alpha / (n + 1).

    Examples
    --------
    >>> policy = KnownCosts([0.5, 0.5], costs=lambda x: [x[0], 1 - x[0]], alpha=1)
    >>> policy.select([0.2]), policy.g.tolist()
    (0, [-0.5, 0.5])
    """

    def __init__(self, targets: ArrayLike, costs: Callable[[Array], ArrayLike], alpha: float = 5.0) -> None:
        super().__init__(targets, alpha)
        self.costs = costs

    def select(self, x: ArrayLike) -> int:
        """Choose an alternative for the context x, and move the weights.

        Parameters
        ----------
        x : array_like of shape (d,)

        Returns
        -------
        int
        """
        x = array("x", x, getattr(self.costs, "dimension", None))
        return self.step(array("the costs of x", self.costs(x), len(self.g)))

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        """Known costs leave nothing to learn.

        Parameters
        ----------
        x : array_like of shape (d,)
        k : int
        w : float
        """


class SemiMyopic(DualAscent):
    """Algorithm 1 with the semi-myopic policy of Section 3.2. It never sees a true cost.

    Call `select` once for each arrival, and `observe` when its cost comes in, which may be late or
    never. A call that raises ValueError leaves the state as it was. It pickles, and holds no lock.

    Parameters
    ----------
    targets : array_like of shape (K,)
        The shares p, which are positive and sum to 1.
    dimension : int
        The length d of a context.
    algorithm : Algorithm, optional
        The step size, the exploration and the estimator.
    model : type
        The class of the costs, such as `Linear`.
    rng : numpy.random.Generator or int, optional
        Only `RandomExploration` draws from it.

    Examples
    --------
    >>> policy = SemiMyopic([0.7, 0.3], dimension=2)
    >>> k = policy.select([1.0, 0.0])
    >>> policy.observe([1.0, 0.0], k, w=3.0)
    >>> policy.coefficients[k].round(1).tolist()
    [3.0, 0.0]
    """

    def __init__(
        self,
        targets: ArrayLike,
        dimension: int,
        algorithm: Algorithm | None = None,
        model: type[Costs] = Linear,
        rng: Generator | int | None = None,
    ) -> None:
        algorithm = algorithm or Algorithm()
        super().__init__(targets, algorithm.alpha)
        self.dimension, self.model = integer("dimension", dimension, 1), model
        self.exploration, self.explored, self.rng = algorithm.exploration, 0, np.random.default_rng(rng)
        width = len(model.features(np.zeros(self.dimension)))
        self.estimators = [algorithm.new_estimator(width, model) for _ in self.targets]
        self.coefficients = np.zeros((len(self.targets), width))

    def select(self, x: ArrayLike) -> int:
        """Steps 1 and 2: choose for x. The dual step follows the plug-in choice even when another one is forced.

        Parameters
        ----------
        x : array_like of shape (d,)

        Returns
        -------
        int
        """
        x = array("x", x, self.dimension)
        costs = array("the estimated costs of x", self.model.predict(self.coefficients, x), len(self.g))
        schedule = self.exploration
        forced = schedule.forced(self.n, self.explored, len(self.g), self.rng) if schedule else None
        plug_in = self.step(costs)
        if forced is None:
            return plug_in
        self.explored += 1
        return forced

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        """Step 3: learn from the noisy cost w of alternative k at x. The other estimates stay.

        Parameters
        ----------
        x : array_like of shape (d,)
        k : int
        w : float
        """
        x, k, w = array("x", x, self.dimension), integer("k", k, 0, len(self.g) - 1), finite("w", w)
        self.model.check_observable(w)
        with np.errstate(over="ignore", invalid="ignore"):  # the estimator reports an overflow itself
            self.estimators[k].update(self.model.features(x), self.model.response(x, w), max(self.n, 1))
        self.coefficients[k] = self.estimators[k].b
