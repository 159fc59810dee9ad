"""The least error in the weights that a policy can reach, whatever its steps. See docs/theory.md."""

import numpy as np

from sdot import Table
from verification.core.theory.limits import Prediction


def efficiency_bound(prediction: Prediction) -> float | None:
    """The least limit of n·E‖δ‖², which is tr(H⁺(Γ + JCJᵀ)H⁺), or None where the theory gives none.

    It needs a positive curvature, and so contexts with a density. Costs that are learnt must follow the fitted model,
    with noise of finite variance, and not be distances, of which the paper's regression does not make the best use.
    """
    problem, oracle = prediction.problem, prediction.oracle
    if prediction.uses_residual_update:  # the bound belongs to the problem, and not to a slow estimator
        prediction = Prediction(problem.with_algorithm(estimator="glm"), oracle)
    if isinstance(problem.contexts, Table) or prediction.curvature[0] <= 0 or prediction.covariance is None:
        return None
    shares = np.diag(problem.targets) - np.outer(problem.targets, problem.targets)
    if prediction.learns:
        if oracle.kind == "distance":
            return None
        jacobian = oracle.jacobian.value
        shares = shares + np.einsum("ikm,kmn,jkn->ij", jacobian, prediction.covariance, jacobian, optimize=True)
    inverse = prediction.modes / prediction.curvature
    return float(np.trace(inverse.T @ shares @ inverse))
