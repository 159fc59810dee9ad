"""Built-in policies to race against. Each is a factory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.tools.race.driver import Setting


def self_tuning(setting: Setting) -> Any:
    """`sdot.SelfTuning`, which is told the kind of cost and nothing about step sizes or exploration."""
    return sdot.SelfTuning(setting.targets, setting.dimension, setting.model, setting.costs, setting.seed)


class _Random:
    def __init__(self, targets: ArrayLike, seed: int) -> None:
        self.edges, self.rng = np.cumsum(targets)[:-1], np.random.default_rng(seed)

    def select(self, x: Array) -> int:
        return int(self.select_many(x[None])[0])

    def select_many(self, x: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.edges, self.rng.random(len(x)), side="right")

    def observe(self, x: ArrayLike, k: ArrayLike, w: ArrayLike) -> None:
        """It learns nothing."""

    observe_many = observe


def at_random(setting: Setting) -> _Random:
    """Assignment at random in the target shares, whatever the context."""
    return _Random(setting.targets, setting.seed)
