"""How long a small cell stays empty after one of the first, longest steps has emptied it."""

import math
from dataclasses import dataclass

import numpy as np

from verification.core.theory.limits import Prediction


@dataclass(frozen=True)
class Refill:
    alternative: int
    horizon: float  #: roughly the n at which its cell comes back, capped at 10³⁰
    out_of_reach: bool  #: the cell is empty at g = 0 already, so a larger α shortens the wait


def slowest_refill(prediction: Prediction) -> Refill:
    """Choosing k at step m lowers g_k by α(1 − p_k)/m. An empty cell regains α·p_k for each unit of log n.

    With nothing learnt yet, the first choice is a tie and goes to index 0, and the next ones follow the targets.
    """
    oracle, p, alpha = prediction.oracle, prediction.problem.targets, prediction.algorithm.alpha
    scores = oracle.cells().scores(oracle.scatter.points[:: 1 + len(oracle.scatter.points) // 2**14])
    reach = np.array([(np.delete(scores, k, 1).min(1) - scores[:, k]).max() for k in range(len(p))]).clip(0)
    is_first = np.arange(len(p)) == 0 if prediction.learns else oracle.shares(np.zeros(len(p))).value > 0.01
    step = np.where(is_first, 1, np.argsort(np.argsort(-p)) + 1 if prediction.learns else len(p))
    climb = oracle.g_star - reach * (1 - 1 / len(p))  # how far g_k must rise from 0 for its cell to appear
    deficit = alpha * (1 - p) / step + climb
    log_horizon = np.where(deficit > 0, np.log(step + 0.5) + deficit / (alpha * p), 0)
    k = int(log_horizon.argmax())
    return Refill(k, math.exp(min(log_horizon[k], math.log(1e30))), bool(climb[k] > 0))
