"""Real tables for one pass with exact capacities. A row's class is the right alternative, and any other costs 1."""

from collections.abc import Callable
from dataclasses import dataclass

from sklearn import datasets
from statsmodels.datasets import anes96

from sdot.arguments import Array


@dataclass(frozen=True)
class Labelled:
    title: str
    credit: str
    load: Callable[[], tuple[Array, Array]]  #: the features, and the classes as 0, 1, …


def _election() -> tuple[Array, Array]:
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
