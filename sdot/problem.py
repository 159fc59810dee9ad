"""A problem, and the settings of the algorithm that is run on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import ArrayLike

from sdot.arguments import Array, positive, proportions, store
from sdot.contexts import Contexts
from sdot.costs import Costs, Distance, Linear, Logistic, Poisson
from sdot.estimators import Likelihood, Penalty, RecursiveLeastSquares, Ridge
from sdot.exploration import ExplorationSets, Schedule
from sdot.noise import BernoulliNoise, GaussianNoise, Noise, PoissonNoise

DEFAULT_PENALTY: dict[str, Penalty] = {"known": 0.001, "ridge": "printed", "rls": 0.001, "glm": 0.5}
NATURAL_NOISE: dict[Any, Noise] = {Logistic: BernoulliNoise(), Poisson: PoissonNoise()}


def _natural_noise(model: type) -> Noise | None:
    """The noise that goes with a link, and None without one."""
    return next((noise for family, noise in NATURAL_NOISE.items() if issubclass(model, family)), None)


@dataclass(frozen=True)
class Algorithm:
    """The settings of Algorithm 1. They hold nothing that a real system would not know.

    Parameters
    ----------
    alpha : float
        The step size is alpha / (n + 1).
    exploration : ExplorationSets, RandomExploration or None
        With None, no period is forced.
    estimator : str
        "known" (nothing is learnt), "ridge" (Section 3.2), "rls" (Section 6) or "glm" (Section 8).
    penalty : float or "printed", optional
        A constant ρ, or the paper's 1 + (log n)³. By default "printed" for ridge, 0.001 for rls and 0.5 for glm.
    radius : float
        That of the ball in which glm looks for the coefficients.
    """

    alpha: float = 5.0
    exploration: Schedule | None = field(default_factory=ExplorationSets)
    estimator: str = "rls"
    penalty: Penalty | None = None
    radius: float = 10.0

    def __post_init__(self) -> None:
        store(self, alpha=positive("alpha", self.alpha), radius=positive("radius", self.radius))
        if self.estimator not in DEFAULT_PENALTY:
            raise ValueError(f"estimator must be one of {', '.join(DEFAULT_PENALTY)}, not {self.estimator!r}")
        if not isinstance(self.exploration, Schedule | None):
            raise ValueError("exploration must be ExplorationSets(a), RandomExploration(a) or None")
        if self.penalty not in (None, "printed"):
            store(self, penalty=positive("penalty", self.penalty))
        if self.estimator == "rls" and self.penalty == "printed":
            raise ValueError("rls needs a constant penalty: the printed one is the estimator 'ridge'")

    @property
    def rho(self) -> Penalty:
        """The penalty in force."""
        return self.penalty or DEFAULT_PENALTY[self.estimator]

    def new_estimator(self, width: int, model: type[Costs]) -> Ridge | RecursiveLeastSquares | Likelihood:
        """An estimator of one alternative's `width` coefficients, for a class of costs.

        Parameters
        ----------
        width : int
        model : type

        Returns
        -------
        Ridge, RecursiveLeastSquares or Likelihood
        """
        if self.estimator == "glm":
            return Likelihood(width, model, self.rho, self.radius)
        if self.estimator == "rls" and not issubclass(model, Poisson):  # that link makes the residual update diverge
            return RecursiveLeastSquares(width, float(self.rho), model)
        if self.estimator == "known":
            raise ValueError("with known costs there is nothing to estimate: use KnownCosts")
        if _natural_noise(model):
            raise ValueError(f"{self.estimator} cannot fit {model.kind} costs: use the estimator 'glm'")
        return Ridge(width, self.rho)


def _check_kinds(contexts: object, noise: object, algorithm: object, model: object) -> None:
    if isinstance(contexts, type) or not (hasattr(contexts, "sample") and hasattr(contexts, "dimension")):
        raise ValueError("contexts must be a law such as Box(low, high), Table(rows) or Sampler(draw, dimension)")
    if isinstance(noise, type) or not (hasattr(noise, "sample") and hasattr(noise, "observe")):
        raise ValueError("noise must be a law such as GaussianNoise(sd), and not a function or a number")
    if not isinstance(algorithm, Algorithm | None):
        raise ValueError("algorithm must be an Algorithm(...)")
    if not (isinstance(model, type) and issubclass(model, Costs)):
        raise ValueError("model must be a class of costs, such as sdot.Linear")


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Assign contexts X to K alternatives in the shares p, at the least expected cost.

    Parameters
    ----------
    targets : array_like of shape (K,)
        The shares p, which are positive and sum to 1.
    contexts : Box, Sphere, Gaussian, Table or Sampler
        The law of X.
    costs : Linear, Logistic, Poisson, Distance, SquaredDistance or callable
        The true costs. Known ones may be any function from a context of shape (d,) to its K costs.
    noise : Noise, optional
        By default Bernoulli for logistic costs, Poisson for Poisson costs, and otherwise Gaussian with sd 0.2.
    algorithm : Algorithm, optional
        By default `Algorithm()`, with glm for a link and known costs for a plain function.
    model : type, optional
        The class of costs that the policy fits. By default the true one.
    names : sequence of K str, optional
        The alternatives' names. By default "0", "1", ...

    Examples
    --------
    >>> import sdot
    >>> problem = sdot.Problem([0.7, 0.3], sdot.Box([0, 0], [1, 1]), sdot.Linear([[1, 0], [0, 2]]))
    >>> problem.costs([0.5, 0.5]).tolist()
    [0.5, 1.0]
    """

    targets: Array
    contexts: Contexts
    costs: Callable[[Array], ArrayLike]
    noise: Noise
    algorithm: Algorithm
    model: type[Costs]
    names: tuple[str, ...]

    def __init__(
        self,
        targets: ArrayLike,
        contexts: Contexts,
        costs: Callable[[Array], ArrayLike],
        noise: Noise | None = None,
        algorithm: Algorithm | None = None,
        model: type[Costs] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        targets = proportions(targets)
        names = tuple(map(str, range(len(targets)) if names is None else names))
        if len(names) != len(targets) or len(set(names)) != len(names):
            raise ValueError(f"names must be {len(targets)} different names, one for each target")
        if not callable(costs) or isinstance(costs, type):
            raise ValueError("costs must be a model such as Linear(coefficients), or a function of x")
        is_known = model is None and not isinstance(costs, Costs)
        noise = noise or _natural_noise(type(costs)) or GaussianNoise()
        model = model or (type(costs) if isinstance(costs, Costs) else Linear)
        _check_kinds(contexts, noise, algorithm, model)
        usual = "known" if is_known else "glm" if _natural_noise(model) else "rls"
        algorithm = algorithm or Algorithm(estimator=usual)
        store(self, targets=targets, contexts=contexts, costs=costs, noise=noise)
        store(self, algorithm=algorithm, model=model, names=names)
        self._check_parts_agree()

    def _check_parts_agree(self) -> None:
        costs, size, dimension = self.costs, len(self.targets), self.contexts.dimension
        if isinstance(costs, Costs) and (len(costs.coefficients), costs.dimension) != (size, dimension):
            raise ValueError(
                f"the costs have shape {(len(costs.coefficients), costs.dimension)}, but there are "
                f"{size} targets and the contexts have dimension {dimension}"
            )
        if self.algorithm.estimator == "known":
            return
        if not isinstance(costs, Costs):
            raise ValueError("costs given as a plain function cannot be learnt: use the estimator 'known'")
        if self.model.features is not costs.features:
            raise ValueError(f"a {self.model.kind} model cannot be fitted to {costs.kind} costs")
        self.algorithm.new_estimator(1, self.model)
        for family, natural in NATURAL_NOISE.items():
            if self.noise == natural and not isinstance(costs, family):
                raise ValueError(f"{natural.kind} noise needs {family.kind} costs, not {costs.kind}")
            if issubclass(self.model, family) and self.noise != natural:
                raise ValueError(f"{family.kind} costs need {natural.kind} noise, not {self.noise.kind}")

    @property
    def coefficients(self) -> Array:
        """β, shape (K, m): what the regression should find. Squaring W adds E ε² to its intercept."""
        if not isinstance(self.costs, Costs):
            raise ValueError("costs given as a plain function have no coefficients")
        beta = self.costs.coefficients.copy()
        if isinstance(self.costs, Distance):
            beta[:, 0] += self.noise.variance(beta[:, 0])
        return beta

    def with_algorithm(self, **changes: Any) -> "Problem":
        """The same problem with some of the algorithm's settings changed.

        Parameters
        ----------
        **changes : any
            Parameters of `Algorithm`, such as `alpha=20`.

        Returns
        -------
        Problem
        """
        return replace(self, algorithm=replace(self.algorithm, **changes))
