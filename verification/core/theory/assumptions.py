"""Which of the paper's assumptions a problem meets, decided without simulating the algorithm."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdot import Box, Gaussian, Sampler, Sphere, StudentNoise, Table
from sdot.contexts import Contexts
from verification.core.oracle import Oracle
from verification.core.oracle.rules import link
from verification.core.problems.centring import mean_and_spread
from verification.core.problems.samplers import DEPENDS_ON_CALL, order_defect
from verification.core.theory.constants import INVERSE_LINK, Constants, proof_constants, tie_point
from verification.core.theory.limits import Prediction, pseudo_inverse

ORDER_CLAUSES = {"depends-on-call": DEPENDS_ON_CALL, "correlated": "successive contexts are not independent"}


@dataclass(frozen=True)
class Status:
    status: Literal["holds", "fails", "undecided"]
    reason: str


def _status(holds: bool, if_so: str, if_not: str) -> Status:
    return Status("holds", if_so) if holds else Status("fails", if_not)


def weakest_status(*parts: Status) -> Status:
    worst = min((part.status for part in parts), key=["fails", "undecided", "holds"].index)
    return Status(worst, " ".join(part.reason for part in parts if part.status == worst))


def _sampled_margin(oracle: Oracle) -> Status:
    """Compare the widths of the bands around a boundary that hold 1% and 8% of a cell's mass.

    With a density that is bounded and positive there, they differ by a factor of 8.
    """
    scores = oracle.cells().scores(oracle.scatter.points)
    for k, target in enumerate(oracle.problem.targets):
        lead = scores[:, k] - np.delete(scores, k, axis=1).min(1)
        masses = min(target, 1 - target) * np.array([0.16, 0.02])
        if masses[1] * len(lead) < 2000:
            continue
        wide, narrow = np.quantile(lead, target + masses) - np.quantile(lead, target - masses)
        exponent = np.log(wide / narrow) / np.log(8) if narrow > 0 else np.inf
        shapes = {0.2: "a gap", 0.75: "a vanishing density", 1.3: "", 10: "an unbounded density"}
        if shape := next((name for limit, name in shapes.items() if exponent < limit), "an atom"):
            return Status("fails", f"A sample of the contexts shows {shape} at the boundary of a cell.")
    return Status("undecided", "A sample shows regular boundaries, but cannot establish a bounded density.")


def margin(oracle: Oracle) -> Status:
    """Assumption 3.1, allowing any common shift of g*."""
    contexts, size = oracle.problem.contexts, oracle.count
    varies = mean_and_spread(contexts)[1] > 0  # a constant coordinate adds no dimension to Z
    d = int(varies.sum())
    if isinstance(contexts, Table):
        return Status("fails", "A table is a discrete distribution, so Z has no density.")
    if isinstance(contexts, Gaussian):
        return Status("fails", "Gaussian contexts are unbounded, against part (ii).")
    regular = " The curvature is positive all the same." if oracle.curvature.value[0] > 0 else ""
    if not isinstance(contexts, Box | Sphere) or not oracle.is_parametric:
        sampled = _sampled_margin(oracle)
        if sampled.status == "fails" or size <= d:
            return sampled
    if size > d:
        return Status("fails", f"With {size} alternatives and {d} varying features, Z has no density.{regular}")
    if oracle.kind not in INVERSE_LINK:
        return Status("undecided", f"No test is known here for the density of distances.{regular}")
    if np.linalg.matrix_rank(oracle.beta[:, varies]) < size:
        return Status("fails", f"The rows of coefficients are linearly dependent, so Z has no density.{regular}")
    if isinstance(contexts, Box):
        depth = tie_point(oracle, contexts)[1]
    elif size > d - 2:
        return Status("fails", f"On a sphere Z has a bounded density only if K ≤ d − 2.{regular}")
    else:
        depth = sphere_depth(oracle)
    half_width = (contexts.high - contexts.low) / 2 if isinstance(contexts, Box) else 1
    if abs(depth) < oracle.g_error / np.linalg.svdvals(oracle.beta * half_width)[-1] + 1e-7:
        return Status("undecided", "The point at which all alternatives tie is at the edge of the contexts.")
    return _status(
        depth > 0,
        "X is bounded, and Z has a bounded density that is positive where all alternatives tie.",
        f"At no context do all the alternatives tie, so Z has no density near 0.{regular}",
    )


def sphere_depth(oracle: Oracle) -> float:
    """1 less the least ‖x‖ at which all scores tie. For linear costs, ‖x‖² = (g*+c)ᵀ(BBᵀ)⁻¹(g*+c)."""
    swing = np.linalg.norm(oracle.beta, axis=1)
    lowest, highest = (link(oracle.kind, sign * swing)[0] - oracle.g_star for sign in (-1, 1))
    if lowest.max() >= highest.min():
        return -1.0
    shifts = np.linspace(lowest.max(), highest.min(), 2001)[1:-1, None]
    levels = INVERSE_LINK[oracle.kind](oracle.g_star + shifts)
    return float(1 - np.linalg.norm(levels @ np.linalg.pinv(oracle.beta).T, axis=1).min())


def constants(oracle: Oracle) -> Constants | None:
    """The proofs' constants, where the contexts are a box and Assumption 3.1 holds."""
    box = oracle.problem.contexts
    if not isinstance(box, Box) or margin(oracle).status != "holds":
        return None
    return proof_constants(oracle, box, tie_point(oracle, box)[0])


def _noise(prediction: Prediction) -> Status:
    noise = prediction.problem.noise
    if prediction.oracle.kind == "distance" and getattr(noise, "sd", 1):
        return Status("fails", "Squaring an observed distance leaves a residual that is not sub-Gaussian.")
    name = noise.kind.capitalize()
    is_light = noise.kind in ("gaussian", "bernoulli")
    return _status(is_light, f"{name} noise is sub-Gaussian.", f"{name} noise is not sub-Gaussian.")


def _excitation(oracle: Oracle) -> Status:
    if not oracle.is_parametric:
        return Status("undecided", "Costs given as a plain function have no regression.")
    moments, contexts = oracle.second_moments.value, oracle.problem.contexts
    if not isinstance(contexts, Table | Sampler):  # any part of positive mass spans what the whole does
        moments = moments.sum(0, keepdims=True)
    ranks = np.einsum("kij,kji->k", pseudo_inverse(moments), moments)
    return _status(
        ranks.min() > moments.shape[1] - 0.5,
        f"The features span their space in every cell, with κ₆ = {oracle.kappa6.value:.3g}.",
        "The features are collinear in some cell, so κ₆ = 0.",
    )


def _link(prediction: Prediction) -> Status:
    """Assumption 8.2."""
    oracle, algorithm = prediction.oracle, prediction.algorithm
    largest = np.linalg.norm(oracle.beta, axis=1).max()
    if not oracle.is_parametric or oracle.kind == "distance":
        return Status("fails", "These costs are not a link applied to a linear function.")
    if oracle.kind == "poisson":
        return Status("fails", "The exponential link is not Lipschitz, against part (iii).")
    if algorithm.estimator == "glm" and largest > algorithm.radius:
        return Status("fails", f"The coefficients, of norm {largest:.3g}, lie outside the estimator's ball.")
    if oracle.kind == "logistic" and isinstance(oracle.problem.contexts, Gaussian):
        return Status("fails", "On unbounded contexts the logistic loss has no least curvature, against (ii).")
    if oracle.kind == "logistic" and not isinstance(oracle.problem.contexts, Box | Sphere | Table):
        return Status("undecided", "Part (ii) needs bounded contexts, which a sample cannot establish.")
    return Status("holds", "The link is Lipschitz, and the loss is strongly convex on a ball around β.")


def assumptions(prediction: Prediction) -> dict[str, Status]:
    """The four numbered assumptions. Only 3.1 is needed with known costs."""
    regression = weakest_status(_noise(prediction), _excitation(prediction.oracle))
    return {"3.1": margin(prediction.oracle), "3.2": regression, "8.1": regression, "8.2": _link(prediction)}


def _independence(contexts: Contexts) -> Status:
    if isinstance(contexts, Box | Sphere | Gaussian):
        return Status("holds", "The contexts are drawn independently from one law.")
    if isinstance(contexts, Table):
        return Status("undecided", "It is assumed: rows are drawn at random, so the table's own order plays no part.")
    if defect := order_defect(contexts):
        return Status("fails", f"{ORDER_CLAUSES[defect].capitalize()}.")
    return Status("undecided", "A sample shows no drift and no correlation between successive contexts.")


def conditions(prediction: Prediction) -> dict[str, Status]:
    """What the theorems also need, though the paper does not number it."""
    alpha, threshold = prediction.algorithm.alpha, prediction.threshold
    curvature = prediction.oracle.curvature
    found = {
        "step-size": _status(
            alpha > threshold * (1 + 1e-9),
            f"The 1/n rate needs α above {threshold:.4g}, and it is {alpha:.4g}.",
            f"α = {alpha:.4g} is not above the threshold {threshold:.4g}, so the error falls more slowly than 1/n.",
        ),
        "independence": _independence(prediction.problem.contexts),
    }
    if 1e-6 * curvature.value[0] < curvature.error[0] > abs(curvature.value[0] - 1 / (2 * alpha)):
        found["step-size"] = Status(
            "undecided", f"α = {alpha:.4g} is within the error of the threshold {threshold:.4g}."
        )
    if prediction.learns:
        found["model"] = _status(
            not prediction.misspecified,
            "The policy fits the true model.",
            "The policy fits another model than the true one.",
        )
        found["exploration"] = _status(
            prediction.algorithm.exploration is not None, "Some periods are forced.", "No period is forced."
        )
    return found


def harmful_failures(prediction: Prediction) -> list[str]:
    """A clause for each assumption that fails in a way that can cost the paper's rates, whatever the step size.

    The rates survive other failures, such as more alternatives than features, or noise with exponential tails.
    """
    oracle, problem = prediction.oracle, prediction.problem
    defect = order_defect(problem.contexts)
    clauses = [ORDER_CLAUSES[defect]] if defect else []
    if prediction.misspecified:
        clauses.append("the policy fits another model than the true one")
    elif isinstance(problem.noise, StudentNoise) and prediction.learning_rate < 1:
        clauses.append("the noise has tails too heavy for least squares")
    if problem.algorithm.estimator == "glm" and np.linalg.norm(oracle.beta, axis=1).max() > problem.algorithm.radius:
        clauses.append("the true coefficients lie outside the estimator's ball")
    is_sampled = not isinstance(problem.contexts, Table) and not defect
    is_sampled &= isinstance(problem.contexts, Sampler) or not oracle.is_parametric
    if is_sampled and _sampled_margin(oracle).status == "fails":
        clauses.append("the contexts have no regular density at the boundary of a cell")
    return clauses
