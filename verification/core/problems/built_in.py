"""The problems on which the paper's claims are checked. Every command takes their names in place of a file."""

from typing import NamedTuple

import numpy as np

from sdot import Algorithm, Box, Distance, GaussianNoise, Linear, Logistic, Problem, SquaredDistance
from verification.core.problem_titles import TITLES


class BuiltIn(NamedTuple):
    title: str
    problem: Problem


def _centred_box(half_width: float, dimension: int) -> Box:
    return Box([-half_width] * dimension, [half_width] * dimension)


BUILT_IN = {
    "cube": BuiltIn(TITLES["cube"], Problem([0.5, 0.3, 0.2], _centred_box(1, 3), Linear(np.eye(3)))),
    # The example is from POT's test suite, which credits Genans et al. (2025).
    "line": BuiltIn(
        TITLES["line"],
        Problem(
            [0.1] * 10,
            Box([0.5], [1.5]),
            SquaredDistance(np.arange(1, 11)[:, None] / 10),
            algorithm=Algorithm(estimator="known"),
        ),
    ),
    "logistic": BuiltIn(
        TITLES["logistic"],
        Problem([0.6, 0.4], _centred_box(1, 2), Logistic(2 * np.eye(2)), algorithm=Algorithm(2, estimator="glm")),
    ),
    "square": BuiltIn(
        TITLES["square"],
        Problem([0.28125, 0.71875], _centred_box(1, 2), Linear(np.eye(2)), algorithm=Algorithm(2, estimator="known")),
    ),
    "wide-cube": BuiltIn(
        TITLES["wide-cube"],
        Problem([0.5, 0.3, 0.2], _centred_box(30, 3), Linear(np.eye(3) / 30), algorithm=Algorithm(estimator="ridge")),
    ),
    "wide-logistic": BuiltIn(
        TITLES["wide-logistic"],
        Problem(
            [0.6, 0.4],
            _centred_box(1000, 2),
            Logistic(0.002 * np.eye(2)),
            algorithm=Algorithm(2, estimator="glm", penalty="printed", radius=0.005),
        ),
    ),
    "zones": BuiltIn(
        TITLES["zones"],
        Problem(
            [0.3, 0.25, 0.2, 0.15, 0.1],
            Box([0, 0], [1, 1]),
            Distance([[0.2, 0.25], [0.75, 0.2], [0.5, 0.55], [0.2, 0.8], [0.85, 0.8]]),
            GaussianNoise(0.02),
        ),
    ),
}
