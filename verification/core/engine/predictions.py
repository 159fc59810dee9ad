"""Every alternative's true and estimated cost, before any link. Compiled once for each width and geometry."""

import math
from functools import cache
from typing import Any

import numpy as np

from verification.core.engine.compiled import LANES, array_at, callback, inlined, scratch
from verification.core.engine.state import ALTERNATIVE, BLOCK, DISTANCE, NONNEGATIVE_MASK, SQUARED, passes_and_terms


@inlined
def _term(geometry: int, i: int, feature: float, coefficient: float) -> float:
    """For a distance the features are (1, −2x), and the coefficients are ‖site‖² and the site."""
    if geometry == DISTANCE:
        return (feature / 2 + coefficient) ** 2 if i else 0.0
    return feature * coefficient


@inlined
def _cost(geometry: int, total: float, norm: float) -> float:
    return math.sqrt(total) if geometry == DISTANCE else norm + total if geometry == SQUARED else total


@cache
def compiled_prediction(width: int, true_geometry: int, geometry: int, learns: bool) -> Any:
    """A C function of the addresses of a state's block, alternatives and b. Known costs are their own estimates."""
    passes, terms = passes_and_terms(width)

    def predict(block_address: Any, alternatives_address: Any, b_address: Any) -> None:
        s = array_at(block_address, 1, BLOCK)[0]
        alternatives = array_at(alternatives_address, s.size, ALTERNATIVE)
        b = array_at(b_address, (s.size, passes * terms, LANES), np.float64)
        truth = scratch(alternatives[0].truth)
        for k in range(s.size):
            alternative = alternatives[k]
            for done in range(passes):
                for j in range(terms):
                    truth[j] = alternative.truth[(done * terms + j) & NONNEGATIVE_MASK]
                for lane in range(s.lanes):
                    cost, estimate, norm = alternative.cost[lane], alternative.estimate[lane], s.norms[lane]
                    if done == 0:
                        cost = estimate = 0.0
                    for j in range(terms):
                        i = (done * terms + j) & NONNEGATIVE_MASK
                        cost += _term(true_geometry, i, s.features[i, lane], truth[j])
                        estimate += _term(geometry, i, s.features[i, lane], b[k, i, lane])
                    if done == passes - 1:
                        cost, estimate = _cost(true_geometry, cost, norm), _cost(geometry, estimate, norm)
                    alternative.cost[lane], alternative.estimate[lane] = cost, estimate if learns else cost

    return callback(predict, f"{width}_{true_geometry}_{geometry}_{learns}", exact=True)
