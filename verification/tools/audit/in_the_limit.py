"""What the theory says of one problem as n → ∞. None of it is a forecast."""

from dataclasses import dataclass

import numpy as np

from sdot import Problem, Table
from sdot.arguments import Array
from sdot.problem import NATURAL_NOISE
from verification.core.oracle import Oracle
from verification.core.problems.recorded import has_real_costs
from verification.core.theory import Prediction
from verification.core.theory.assumptions import Status, assumptions, conditions, constants
from verification.core.theory.forced import realised_shares
from verification.core.theory.startup import Refill, slowest_refill
from verification.core.theory.tables import TableEffects, table_effects

HORIZONS = [10**3, 10**4, 10**5, 10**6, 10**7]


@dataclass(frozen=True)
class Forcing:
    n: int
    forced: int
    largest_share_shift: float


@dataclass(frozen=True, eq=False)
class Theory:
    """A problem's limit theory. Each field is a key of the audit's JSON."""

    names: list[str]
    targets: Array
    method: str
    g_star: Array
    g_star_error: float  #: infinite if g* is not unique
    optimal_cost: float
    curvature: Array
    curvature_error: Array
    alpha: float
    alpha_threshold: float  #: infinite without curvature
    best_alpha: float | None
    best_alpha_for_mistakes: float | None
    proof_alpha: float | None
    kappa6: float | None
    limits: dict[str, float | None]
    slopes: dict[str, float]
    assumptions: dict[str, Status]
    applicable: list[str]  #: the assumptions on which the paper's results for this kind of problem rest
    conditions: dict[str, Status]
    exploration: list[Forcing]
    bias_horizon: float | None
    refill: Refill
    table: TableEffects | None

    @property
    def statuses(self) -> dict[str, Status]:
        """Of all that the paper's results need here."""
        return {key: self.assumptions[key] for key in self.applicable} | self.conditions

    @property
    def curvature_doubt(self) -> float:
        """The relative error of the least curvature, and so of the threshold."""
        return self.curvature_error[0] / self.curvature[0]


def _applicable(prediction: Prediction) -> list[str]:
    if not prediction.learns:
        return ["3.1"]
    is_section_8 = prediction.problem.model in NATURAL_NOISE or prediction.algorithm.estimator == "glm"
    return ["3.1", "8.1", "8.2"] if is_section_8 else ["3.1", "3.2"]


def forcing(problem: Problem, n: int) -> Forcing:
    count, shares = realised_shares(problem, n)
    return Forcing(n, round(count), np.abs(shares - problem.targets).max())


def theory_of(problem: Problem, oracle: Oracle) -> Theory:
    """Real costs follow no model, so theirs is the theory that would hold if they were known."""
    prediction = Prediction(problem.with_algorithm(estimator="known") if has_real_costs(problem) else problem, oracle)
    kappa = constants(oracle)
    return Theory(
        names=list(problem.names),
        targets=problem.targets,
        method=oracle.method.name,
        g_star=oracle.g_star,
        g_star_error=oracle.g_error,
        optimal_cost=oracle.optimal_cost(),
        curvature=oracle.curvature.value,
        curvature_error=oracle.curvature.error,
        alpha=problem.algorithm.alpha,
        alpha_threshold=prediction.threshold,
        best_alpha=prediction.best_alpha(prediction.dual_limit),
        best_alpha_for_mistakes=prediction.best_alpha(prediction.mistake_limit),
        proof_alpha=kappa.alpha_bar if kappa else None,
        kappa6=oracle.kappa6.value if oracle.is_parametric else None,
        limits=prediction.limits,
        slopes=prediction.slopes,
        assumptions=assumptions(prediction),
        applicable=_applicable(prediction),
        conditions=conditions(prediction),
        exploration=[forcing(problem, n) for n in HORIZONS],
        bias_horizon=prediction.bias_horizon,
        refill=slowest_refill(prediction),
        table=table_effects(prediction) if isinstance(problem.contexts, Table) else None,
    )
