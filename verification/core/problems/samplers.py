"""Whether the rows of a sampler are independent draws from one law."""

from functools import lru_cache
from typing import Literal

import numpy as np

import sdot
from sdot.arguments import Array
from sdot.contexts import Contexts

PIECE_ROWS = 2048  # the engine draws a run's contexts in calls of this size
PIECES = 64
MAX_VARIANCE_RATIO = 4  # with so many pieces, this ratio of variances is over five standard errors from 1
MAX_DRIFT = 0.08  # a sample drifts if its halves differ by more standard deviations than this
DEPENDS_ON_CALL = "the sampler's rows are not independent draws from one law (they may be sorted, drift or repeat)"
ORDER_REMEDY = (
    f"A sampler is called for {PIECE_ROWS:,} rows at a time, so a run would not meet the order that one long call "
    "gives. Return independent draws from `rng`, and try order or drift with `violate`."
)


def _piece_variance(marked: np.ndarray, share: float) -> float:
    """Of the share of marked rows from piece to piece. The floor keeps a rare value from deciding."""
    return float(((marked.reshape(PIECES, -1).mean(1) - share) ** 2).mean() + 0.02 / PIECE_ROWS)


def _differ(whole: Array, pieces: Array) -> bool:
    """Whether a feature's low, or its middle, values are spread otherwise over one long call than over short ones."""
    lower, median, upper = np.quantile(whole, [0.25, 0.5, 0.75])
    for low, high in ((-np.inf, median), (lower, upper), (median, np.inf)):
        marked = [(low < values) & (values <= high) for values in (whole, pieces)]
        variances = [_piece_variance(each, marked[0].mean()) for each in marked]
        if max(variances) > MAX_VARIANCE_RATIO * min(variances):
            return True
    return False


@lru_cache(maxsize=2)
def order_defect(contexts: Contexts) -> Literal["depends-on-call", "correlated"] | None:
    """The engine reproduces rows that are only correlated with their neighbours, but not an order over a whole call."""
    if isinstance(contexts, sdot.Box | sdot.Sphere | sdot.Gaussian | sdot.Table):
        return None
    rng = np.random.default_rng(0)
    whole = contexts.sample(rng, PIECES * PIECE_ROWS)
    pieces = np.vstack([contexts.sample(rng, PIECE_ROWS) for _ in range(PIECES)])
    z = (whole - whole[0]) - (whole - whole[0]).mean(0)  # exactly 0 for a constant feature
    z /= z.std(0).clip(1e-300)
    first, second = np.split(z, 2)
    drifts = np.abs(first.mean(0) - second.mean(0)).max() > MAX_DRIFT
    repeats = z.any() and np.array_equal(pieces[:PIECE_ROWS], pieces[-PIECE_ROWS:])  # it ignores `rng`
    if drifts or repeats or any(map(_differ, whole.T, pieces.T)):
        return "depends-on-call"
    return "correlated" if np.abs((z[1:] * z[:-1]).mean(0)).max() > 10 / np.sqrt(len(z)) else None


def require_any_piece_size(contexts: Contexts) -> None:
    """Refuse a sampler that the engine would not reproduce."""
    if order_defect(contexts) == "depends-on-call":
        raise ValueError(f"{DEPENDS_ON_CALL}. {ORDER_REMEDY}")
