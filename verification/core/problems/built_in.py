"""The problems on which the paper's claims are checked. Every command takes their names in place of a file."""

from typing import NamedTuple

import numpy as np

from sdot import Algorithm, Box, Distance, GaussianNoise, Linear, Logistic, Problem, SquaredDistance


class BuiltIn(NamedTuple):
    title: str
    problem: Problem


def _centred_box(half_width: float, dimension: int) -> Box:
    return Box([-half_width] * dimension, [half_width] * dimension)


BUILT_IN = {
    "cube": BuiltIn(
        "The reference problem: three alternatives, each of whose costs is one coordinate of the cube.",
        Problem([0.5, 0.3, 0.2], _centred_box(1, 3), Linear(np.eye(3))),
    ),
    # The example is from POT's test suite, which credits Genans et al. (2025).
    "line": BuiltIn(
        "Ten sites on a line, with g*_j = -0.09 j up to a constant.",
        Problem(
            [0.1] * 10,
            Box([0.5], [1.5]),
            SquaredDistance(np.arange(1, 11)[:, None] / 10),
            algorithm=Algorithm(estimator="known"),
        ),
    ),
    "logistic": BuiltIn(
        "Logistic costs with binary observations, fitted by penalised likelihood with a constant penalty.",
        Problem([0.6, 0.4], _centred_box(1, 2), Logistic(2 * np.eye(2)), algorithm=Algorithm(2, estimator="glm")),
    ),
    "square": BuiltIn(
        "Two alternatives and closed forms throughout: g* = (-1/4, 1/4), curvature 3/4.",
        Problem([0.28125, 0.71875], _centred_box(1, 2), Linear(np.eye(2)), algorithm=Algorithm(2, estimator="known")),
    ),
    "wide-cube": BuiltIn(
        "The costs of cube on features 30 times larger, where the ridge penalty is too small to hide the rates.",
        Problem([0.5, 0.3, 0.2], _centred_box(30, 3), Linear(np.eye(3) / 30), algorithm=Algorithm(estimator="ridge")),
    ),
    "wide-logistic": BuiltIn(
        "The costs of logistic on features 1,000 times larger, with Section 8's estimator as printed.",
        Problem(
            [0.6, 0.4],
            _centred_box(1000, 2),
            Logistic(0.002 * np.eye(2)),
            algorithm=Algorithm(2, estimator="glm", penalty="printed", radius=0.005),
        ),
    ),
    "zones": BuiltIn(
        "Five facilities in the unit square, with noisy distances, as in Section 6.2.",
        Problem(
            [0.3, 0.25, 0.2, 0.15, 0.1],
            Box([0, 0], [1, 1]),
            Distance([[0.2, 0.25], [0.75, 0.2], [0.5, 0.55], [0.2, 0.8], [0.85, 0.8]]),
            GaussianNoise(0.02),
        ),
    ),
}
