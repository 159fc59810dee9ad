"""The efficiency bound on the weights' error, and the policies that it binds. See docs/theory.md."""

import numpy as np

from sdot import Table
from verification.core.oracle.rules import Array
from verification.core.theory.assumptions import Status
from verification.core.theory.limits import Prediction, pseudo_inverse

#: The noises whose likelihood the regression maximises. Under any other, another estimator does better.
FITTED_NOISES = ("gaussian", "bernoulli", "poisson")
MAX_BOUND_SHIFT = 0.05  # exploration may lower the bound by this fraction


def _least_error(prediction: Prediction, covariance: Array) -> float:
    jacobian, inverse = prediction.oracle.jacobian.value, prediction.modes / prediction.curvature
    learning = np.einsum("ikm,kmn,jkn->ij", jacobian, covariance, jacobian, optimize=True)
    sampling = prediction.share_noise.diagonal() / prediction.curvature**2
    return float(sampling.sum() + np.trace(inverse.T @ learning @ inverse))


def efficiency_bound(prediction: Prediction) -> float | None:
    """tr(H⁺(Γ + JCJᵀ)H⁺), the limit of n·E‖δ‖² for the regression and the exact solution of the sample's problem.

    It is a lower bound only where `bound_holds`. There is none without a positive curvature, and so a density. Costs
    that are learnt must follow the fitted model, with noise of finite variance, and not be distances.
    """
    problem, oracle = prediction.problem, prediction.oracle
    if prediction.uses_residual_update:  # the bound belongs to the problem, and not to a slow estimator
        prediction = Prediction(problem.with_algorithm(estimator="glm"), oracle)
    if isinstance(problem.contexts, Table) or prediction.curvature[0] <= 0 or prediction.covariance is None:
        return None
    if prediction.learns and oracle.kind == "distance":
        return None
    return _least_error(prediction, prediction.covariance)


def bound_holds(prediction: Prediction, explored: float | None) -> Status:
    """Whether `efficiency_bound` is a lower bound for a policy on this problem.

    `explored` is the share of the policy's choices so far that fell outside the optimal cells, forced or mistaken,
    or None if that is not known. They are taken to be spread as forced periods are.
    """
    if (bound := efficiency_bound(prediction)) is None:
        return Status("fails", "The theory gives no efficiency bound for this problem.")
    if not prediction.learns:
        return Status("holds", "The costs are known, so a policy's choices add nothing to what it sees.")
    if prediction.problem.noise.kind not in FITTED_NOISES:
        return Status("fails", "The noise is not Gaussian, so an estimator other than least squares can do better.")
    if explored is None:
        return Status("undecided", "It binds only a policy that observes each alternative in its own cell.")
    forced = min(1.0, explored / (1 - 1 / prediction.oracle.count))  # a forced choice is right one time in K
    curvature = (1 - forced) * prediction.fisher + forced * prediction.when_forced(prediction.link_slope)
    noise = (1 - forced) * prediction.gradient_variance + forced * prediction.when_forced(prediction.residual_variance)
    inverse = pseudo_inverse(curvature)
    if _least_error(prediction, inverse @ noise @ inverse) < (1 - MAX_BOUND_SHIFT) * bound:
        return Status("fails", "Choices outside the optimal cells reveal the costs faster than the bound allows for.")
    return Status("holds", "The regression is efficient for this noise, and exploration adds little to it.")
