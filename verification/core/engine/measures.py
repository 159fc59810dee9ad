"""The measurements of a policy's runs. `scoring` says which choices are wrong, and what their excess is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sdot.arguments import Array
from verification.core.engine.compute import Arrays


@dataclass(frozen=True, eq=False)
class Runs:
    """One policy's measurements. A curve has shape (replicates, len(n)), and covers the first n choices.

    What a policy does not show is NaN: only Algorithm 1 has plug-in choices and coefficients.
    """

    n: NDArray[np.int64]
    targets: Array
    mistakes: Array  #: how many of the plug-in choices were wrong
    mistakes_with_forced: Array  #: how many of the choices really made were wrong
    regret: Array  #: the choices' mean excess score, over that of random assignment in the target shares
    total_cost: Array  #: the sum of the choices' true costs
    counts: NDArray[np.int64]  #: how often each alternative was chosen, shape (replicates, len(n), K)
    dual_error: Array  #: ‖gⁿ − g*‖², both with sum zero
    coefficient_error: Array  #: max_k ‖β̂_k − β_k‖², or 0 with known costs
    g: Array  #: the final weights, shape (replicates, K)
    coefficients: Array  #: the final estimates, shape (replicates, K, m)
    #: Every choice, shape (replicates, n[-1]). Only the checks of conformance keep them.
    choices: NDArray[np.int32] = field(default_factory=lambda: np.empty((0, 0), np.int32))

    @classmethod
    def gather(cls, n: NDArray[np.int64], targets: Array, blocks: Sequence[Arrays], policy: int = 0) -> "Runs":
        """One policy's part of the results of a `Simulation` for each block of replicates."""
        return cls(n, targets, **{key: np.concatenate([block[key][policy] for block in blocks]) for key in blocks[0]})

    @property
    def wrong(self) -> Array:
        return self.mistakes_with_forced / self.n

    @property
    def plug_in_wrong(self) -> Array:
        return self.mistakes / self.n

    @property
    def cost(self) -> Array:
        return self.total_cost / self.n

    @property
    def shares(self) -> Array:
        return self.counts / self.n[:, None]

    @property
    def share_miss(self) -> Array:
        """The largest difference between a share and its target."""
        return np.abs(self.shares - self.targets).max(2)

    @property
    def selections(self) -> NDArray[np.int64]:
        """The counts at the end."""
        return self.counts[:, -1]
