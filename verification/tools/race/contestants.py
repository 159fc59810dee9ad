"""Built-in policies to race against. Each is a factory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sdot
from sdot.arguments import Array
from verification.tools.race.calls import Setting


def self_tuning(setting: Setting) -> Any:
    """`sdot.SelfTuning`, which is told the kind of cost and nothing about step sizes or exploration.

    Parameters
    ----------
    setting : Setting

    Returns
    -------
    sdot.SelfTuning
    """
    if setting.capacities is not None:
        return sdot.SelfTuning.for_capacities(
            setting.capacities, setting.dimension, setting.horizon, setting.model, setting.costs, setting.seed
        )
    return sdot.SelfTuning(setting.targets, setting.dimension, setting.model, setting.costs, setting.seed)


class _Random:
    def __init__(self, setting: Setting) -> None:
        self.rng = np.random.default_rng(setting.seed)
        self.edges = np.cumsum(setting.targets)[:-1]
        self.places = None  # the places that are left, shuffled
        if setting.capacities is not None:
            self.places = self.rng.permutation(np.repeat(np.arange(len(setting.targets)), setting.capacities))

    def select(self, x: Array) -> int:
        return int(self.select_many(x[None])[0])

    def select_many(self, x: Array) -> NDArray[np.intp]:
        if self.places is None:
            return np.searchsorted(self.edges, self.rng.random(len(x)), side="right")
        dealt, self.places = np.split(self.places, [len(x)])
        return dealt

    def observe(self, x: ArrayLike, k: ArrayLike, w: ArrayLike) -> None:
        """It learns nothing."""

    observe_many = observe


def at_random(setting: Setting) -> _Random:
    """Assignment at random in the target shares, or to the places left, whatever the context."""
    return _Random(setting)
