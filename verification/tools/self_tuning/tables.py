"""Real tables for one pass with exact capacities. A row's class is the right alternative, and any other costs 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn import datasets
from statsmodels.datasets import anes96

import sdot
from sdot.arguments import Array
from verification.tools.compare.dual_descent import DualDescent
from verification.tools.race import CheckedPolicy, Factory, Setting, self_tuning

#: The rival's step size, bonus and penalty. They lie round its best on the digits.
SETTINGS = list(product([0.3, 3], [0.1, 0.3], [1, 10, 100]))


@dataclass(frozen=True)
class Labelled:
    title: str
    credit: str
    load: Callable[[], tuple[Array, NDArray[np.int64]]]  #: the features, and the classes as 0, 1, …


def _election() -> tuple[Array, NDArray[np.int64]]:
    """The features are the five that statsmodels offers for this outcome."""
    data = anes96.load_pandas()
    return data.exog.to_numpy(float), data.endog.to_numpy(int)


DIGITS = Labelled(
    "Digits",
    "Optical Recognition of Handwritten Digits, by E. Alpaydin and C. Kaynak, as scikit-learn's digits has it.",
    lambda: datasets.load_digits(return_X_y=True),
)
#: These two were named before any policy was run on them, and no constant of a policy may be chosen on them.
HELD_OUT = [
    Labelled(
        "Breast cancer",
        "Breast Cancer Wisconsin (Diagnostic), by W. Wolberg, W. Street and O. Mangasarian, as scikit-learn has it.",
        lambda: datasets.load_breast_cancer(return_X_y=True),
    ),
    Labelled(
        "Party identification",
        "The American National Election Studies of 1996, as statsmodels' anes96 has them (public domain).",
        _election,
    ),
]


@dataclass(frozen=True)
class Passes:
    """The mean cost of a row, in each shuffle."""

    ours: Array
    best: Array  #: the rival with the settings whose mean over the shuffles is best
    median: Array  #: the rival with its median settings, or the better of the middle two
    random: float  #: the expected cost of random assignment


def passes(x: Array, classes: NDArray[np.int64], shuffles: int, rng: Generator) -> Passes:
    """Each policy meets every row once, one at a time, and learns the cost of its choice alone."""
    sizes = np.bincount(classes)
    shares, costs = sizes / len(x), 1 - np.eye(len(sizes))[classes]
    told = Setting(tuple(shares), x.shape[1], 1, 1, 0, horizon=len(x), capacities=tuple(sizes.tolist()))
    factories: list[Factory] = [
        self_tuning,
        *(DualDescent(c, b, penalty, x.mean(0), x.std(0)) for c, b, penalty in SETTINGS),
    ]
    found = np.empty((len(factories), shuffles))
    for j in range(shuffles):
        order, setting = rng.permutation(len(x)), replace(told, seed=int(rng.integers(2**31)))
        for i, factory in enumerate(factories):
            policy = CheckedPolicy(factory, setting, sdot.GaussianNoise(0), batches=False)
            found[i, j] = costs[order, policy.choose(x[order], costs[order], np.zeros(len(x)))].mean()
    rivals = sorted(found[1:], key=np.mean)
    return Passes(found[0], rivals[0], rivals[(len(rivals) - 1) // 2], float(1 - shares @ shares))
