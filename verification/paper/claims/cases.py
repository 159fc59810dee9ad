"""Random problems that meet Assumption 3.1, and perturbations of them, as Hypothesis strategies.

Everything is drawn from small integers. Counterexamples then shrink to round numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any

import numpy as np
from hypothesis import strategies as st

from sdot import Box, Linear, Logistic, Problem
from sdot.arguments import store
from sdot.costs import Costs
from verification.core.findings import Check
from verification.core.oracle import Estimate, Oracle
from verification.core.oracle.points import Points
from verification.core.oracle.polytopes import Polytopes
from verification.core.oracle.rules import Array, Cells
from verification.core.oracle.truth import Comparison
from verification.core.problems.centring import mean_and_spread
from verification.core.suite.entries import Items, Run
from verification.core.theory import assumptions
from verification.core.theory.constants import Constants, jacobian_norm, proof_constants
from verification.paper.claims.search import Inequality, for_all

SHARP_DISTANCE = 1e-5  # the sharp constants are tested this far from the optimum
SHARP_TOLERANCE = 0.04  # a sharp constant may be off by this fraction: the remainder, and the oracle's error
MAX_OWN_ALTERNATIVES = 16  # comparing two partitions takes time of order K³
MAX_OWN_COST_RATIO = 1e6  # if costs exceed their differences by more, rounding hides the smallest moves
WITH_PROOF_CONSTANT = "With the proof's constant"


@dataclass(frozen=True)
class Case:
    """Costs χ(β_kᵀx) on a box. The targets are the shares at which all scores are equal at `tie`."""

    model: type[Costs]
    beta: list[list[float]]
    low: list[float]
    high: list[float]
    tie: list[float]

    @property
    def weight_unit(self) -> float:
        """The size of a move δ is drawn as a multiple of this."""
        return 1.0

    @property
    def error_unit(self) -> float:
        """The size of an error Δ is drawn as a multiple of this."""
        return 1.0

    def __str__(self) -> str:
        return f"{self.model.kind} costs β = {self.beta} on the box from {self.low} to {self.high}, tied at {self.tie}"

    @cached_property
    def oracle(self) -> Oracle:
        """Choosing g* first makes it exact, and spares a solve."""
        size, box, costs = len(self.beta), Box(self.low, self.high), self.model(self.beta)
        oracle = Oracle(Problem(np.full(size, 1 / size), box, costs), size=2**15, g_star=np.zeros(size))
        g_star = oracle.cells().costs(np.array([self.tie]))[0]
        return Oracle(Problem(oracle.shares(g_star).value, box, costs), size=2**15, g_star=g_star)

    @cached_property
    def kappa(self) -> Constants:
        return proof_constants(self.oracle, Box(self.low, self.high), np.array(self.tie))

    def cells(self, delta: Any = 0.0, error: Any = 0.0) -> Cells:
        """The partition at g* + δ and β + Δ."""
        return self.oracle.cells(self.oracle.g_star + delta, self.oracle.beta + error)

    def moving(self, delta: Array, error: Any = 0.0) -> Comparison:
        """From g* to g* + δ, at the coefficients β + Δ."""
        return self.oracle.compare(self.cells(0.0, error), self.cells(delta, error))

    def from_optimum(self, delta: Any, error: Any) -> Comparison:
        return self.oracle.compare(self.cells(), self.cells(delta, error))

    def curvature(self, run: Run) -> Estimate:
        """λ, the sharp constant of strong concavity."""
        return run.under_test("curvature", self.oracle.curvature.dot(np.eye(len(self.beta) - 1)[0]))

    def share_shift(self, run: Run) -> tuple[Estimate, Array]:
        """The norm of J = ∂p/∂b, which is the sharp constant of Lemma 5.3, and a Δ that attains it."""
        norm, worst = jacobian_norm(self.oracle)
        error = np.linalg.norm(np.einsum("klm,lm->k", self.oracle.jacobian.error, np.abs(worst)))
        return run.under_test("share shift", Estimate(norm, error)), worst


class OwnCase(Case):
    """A user's problem, with moves scaled to its units. Nothing but `obstacle` may be read if there is one."""

    def __init__(self, problem: Problem) -> None:
        oracle = Oracle(problem, size=2**17)
        store(self, oracle=oracle, model=problem.model, beta=oracle.beta.tolist(), low=[], high=[], tie=[])

    def __str__(self) -> str:
        return "your problem"

    @property
    def is_polyhedral(self) -> bool:
        """Whether the cells are polytopes, on which the oracle is exact and quick."""
        return isinstance(self.oracle.method, Polytopes)

    @cached_property
    def obstacle(self) -> str:
        """Why the oracle cannot decide an inequality here. Empty if it can."""
        oracle, remedy = self.oracle, "`sdot-verify audit` and `sdot-verify rates` take any problem."
        varying = int((mean_and_spread(oracle.problem.contexts)[1] > 0).sum())
        if isinstance(oracle.method, Points) or not (self.is_polyhedral or varying <= 2):
            law = type(oracle.problem.contexts).__name__
            costs = f"{oracle.kind} costs" if oracle.is_parametric else "costs given as a function"
            return (
                f"The oracle cannot measure small moves of the cells for {costs} on this {law}. It needs built-in "
                f"costs on a Box, with at most 6 varying features, or 2 for a link or a distance. {remedy}"
            )
        if oracle.count > MAX_OWN_ALTERNATIVES:
            return f"The search takes at most {MAX_OWN_ALTERNATIVES} alternatives, not {oracle.count}. {remedy}"
        if oracle.curvature.value[0] <= oracle.curvature.error[0]:
            return f"The objective shows no curvature at its optimum. {remedy}"
        largest = np.abs(oracle.cells().costs(oracle.facets.points)).max()
        if largest > MAX_OWN_COST_RATIO * self.weight_unit:
            return "The costs are so large beside their differences that rounding would decide: centre the problem."
        return ""

    @cached_property
    def margin(self) -> assumptions.Status:
        return assumptions.margin(self.oracle)

    @cached_property
    def kappa(self) -> Constants:
        constants = assumptions.constants(self.oracle)
        assert constants is not None, "the proofs have constants only under Assumption 3.1"
        return constants

    @cached_property
    def weight_unit(self) -> float:
        """About the move that would empty a cell, or less where the objective is all but flat in one direction."""
        curvature = self.oracle.curvature.value
        to_empty = (self.oracle.problem.targets / self.oracle.hessian.value.diagonal()).min()
        return float(to_empty * min(1, 100 * curvature[0] / curvature[-1]))

    @cached_property
    def error_unit(self) -> float:
        """The error in the coefficients that moves a cost by at most `weight_unit` on the cells' boundaries."""
        facets = self.oracle.facets
        slopes = [self.oracle.cells().gradients(facets.points, side)[1] for side in facets.labels.T]
        corner = np.abs(np.vstack(slopes)).max(0)
        return self.weight_unit / max(float(np.linalg.norm(corner)), 1e-300)


def own_case(run: Run) -> OwnCase:
    problem = run.problem
    assert problem is not None
    return run.once("own case", lambda: OwnCase(problem))


def _hundredths(count: int, limit: int = 99) -> st.SearchStrategy[Array]:
    return st.lists(st.integers(-limit, limit), min_size=count, max_size=count).map(lambda v: np.array(v) / 100)


@st.composite
def _cases(draw: st.DrawFn, model: type[Costs], most: int) -> Case:
    size = draw(st.integers(2, most))
    d = draw(st.integers(size, most))
    beta = np.eye(size, d) + draw(_hundredths(size * d)).reshape(size, d)
    left, values, right = np.linalg.svd(beta, full_matrices=False)
    beta = (left * values.clip(0.3)) @ right  # Z has a density only if the rows are independent
    low, high = draw(_hundredths(d, 70)) - 1, draw(_hundredths(d, 70)) + 1
    tie = low + (high - low) * (0.5 + draw(_hundredths(d, 35)))
    return Case(model, *(part.round(3).tolist() for part in (beta, low, high, tie)))


@dataclass(frozen=True)
class Move:
    """A direction and a size, which make a δ or a Δ."""

    direction: list[Any]
    size: float

    def __str__(self) -> str:
        return f"{self.size:.3g} along {self.direction}"

    def straight(self) -> "Move":
        """The same size, exactly along the direction `around` of `centred` or `error`."""
        return replace(self, direction=np.zeros_like(self.direction).tolist())

    def delta(self) -> Array:
        """With δ₁ = 0, as the lemmas ask."""
        direction = np.array([0, *self.direction])
        direction[1] += not direction.any()
        return self.size * direction / np.linalg.norm(direction)

    def centred(self, around: Array) -> Array:
        """With sum zero. It shrinks to the direction `around`, which is where a sharp bound is tight."""
        direction = around + np.array([0, *self.direction]) / 2
        return self.size * (direction - direction.mean()) / np.linalg.norm(direction - direction.mean())

    def error(self, around: Any = 0.0) -> Array:
        """With Δmax equal to the size."""
        direction = around + np.array(self.direction)
        direction[0, 0] += not direction.any()
        return self.size * direction / np.linalg.norm(direction, axis=1).max()


@st.composite
def _moves(draw: st.DrawFn, shape: tuple[int, ...], smallest: float, largest: float, unit: float) -> Move:
    """Sizes are log-uniform, because the bounds say something only on scales far apart."""
    size = unit * smallest * (largest / smallest) ** (draw(st.integers(0, 99)) / 99)
    direction = draw(st.sampled_from([0.1, 1])) * draw(_hundredths(math.prod(shape))).reshape(shape)
    return Move(direction.round(4).tolist(), size)


def offsets(smallest: float = 1e-4, largest: float = 10) -> Callable[[dict[str, Any]], st.SearchStrategy[Move]]:
    return lambda drawn: _moves((len(drawn["case"].beta) - 1,), smallest, largest, drawn["case"].weight_unit)


def errors(smallest: float, largest: float) -> Callable[[dict[str, Any]], st.SearchStrategy[Move]]:
    return lambda drawn: _moves(np.shape(drawn["case"].beta), smallest, largest, drawn["case"].error_unit)


SMALL_OFFSETS = offsets(SHARP_DISTANCE, 10 * SHARP_DISTANCE)
EXACT_COEFFICIENTS = Move([[1.0]], 0.0)


@dataclass(frozen=True)
class Family:
    """Section 8 repeats Section 5 with a link, so its claims are the same functions on another family."""

    model: type[Costs]
    max_size: int  # the most alternatives, and the most dimensions
    max_size_when_sharp: int  # the oracle for a link is precise enough for a sharp constant only in the plane
    cases: tuple[int, int]  # the number of cases in the quick and the full profile
    problem: str  #: the built-in problem on which the printed algorithm shows its rates

    def problems(self, sharp: bool = False) -> st.SearchStrategy[Case]:
        return _cases(self.model, self.max_size_when_sharp if sharp else self.max_size)

    def for_all(
        self, run: Run, name: str, inequality: Callable[..., Inequality], sharp: bool = False, **more: Any
    ) -> Items:
        case, budget = self.problems(sharp), self.cases
        if run.problem:  # `own_problem.introduce` has said why a check is left out
            own = own_case(run)
            if own.obstacle or not (sharp or own.margin.status == "holds"):
                return
            case, budget = st.just(own), (LINEAR if own.is_polyhedral else LOGISTIC).cases
        cases = run.budget(*budget) // (2 if sharp else 1)  # a sharp constant has a search for each side
        for item in for_all(run, name, inequality, cases, case=case, **more) if run.wants(sharp) else []:
            yield item.model_copy(update={"sharp": sharp}) if isinstance(item, Check) else item

    def sharply(
        self, run: Run, what: str, bound: Callable[..., Inequality], estimated: Any = None, **more: Any
    ) -> Items:
        """Hold a sharp constant from both sides: `bound` holds in every direction, and is an equality in the worst.

        `estimated` draws an `error` in the coefficients for the first of those. The second is at b = β.
        """

        @wraps(bound)
        def holds(**drawn: Any) -> Inequality:
            found = bound(**drawn)
            return Inequality(found.small, found.large * (1 + SHARP_TOLERANCE))

        @wraps(bound)
        def is_attained(**drawn: Any) -> Inequality:
            found = bound(**{name: v.straight() if isinstance(v, Move) else v for name, v in drawn.items()})
            _, slack = found.outcome()
            lesser, greater = (found.small, found.large) if slack >= 1 else (found.large, found.small)
            return Inequality(greater, lesser * (1 + SHARP_TOLERANCE))

        error = {"error": estimated} if estimated else {}
        yield from self.for_all(
            run, f"Near the optimum, {what} holds to {SHARP_TOLERANCE:.0%}", holds, True, **more, **error
        )
        yield from self.for_all(
            run, f"Near the optimum, {what} is attained to {SHARP_TOLERANCE:.0%}", is_attained, True, **more
        )


LINEAR = Family(Linear, max_size=4, max_size_when_sharp=4, cases=(48, 240), problem="wide-cube")
LOGISTIC = Family(Logistic, max_size=3, max_size_when_sharp=2, cases=(24, 90), problem="wide-logistic")
WITH_LINK: dict[str, Any] = {
    "family": LOGISTIC,
    "preface": (
        r"For costs $\chi(\beta_k^\top x)$, checked with the logistic link, and with "
        r"$\kappa_4\kappa_9$ wherever $\kappa_4$ multiplies $\Delta$."
    ),
}
