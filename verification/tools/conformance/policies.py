"""Two valid policies. Each class is a factory."""

from typing import Any

import numpy as np

import sdot
from sdot.arguments import Array
from verification.tools.race import Setting


class Reference(sdot.SemiMyopic):
    """Algorithm 1, as `sdot` implements it.

    Parameters
    ----------
    setting : Setting
    **changes : any
        Parameters of `sdot.Algorithm`, in place of the setting's.
    """

    def __init__(self, setting: Setting, **changes: Any) -> None:
        settings: dict[str, Any] = {
            "alpha": setting.alpha,
            "exploration": sdot.ExplorationSets(setting.exploration),
        } | changes
        super().__init__(setting.targets, setting.dimension, sdot.Algorithm(**settings), rng=setting.seed)


class Averaged(Reference):
    """Another method with the same rates: take longer steps, and decide with the average of the iterates.

    Parameters
    ----------
    setting : Setting
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.iterate = np.zeros_like(self.g)

    def step(self, costs: Array) -> int:
        self.plug_in, self.n = int((costs - self.g).argmin()), self.n + 1
        gradient = self.targets.copy()
        gradient[(costs - self.iterate).argmin()] -= 1
        self.iterate += gradient / self.n**0.6
        self.g = self.g + (self.iterate - self.g) * 2 / (self.n + 1)  # weights in proportion to n
        return self.plug_in
