"""Observations that stand far from all others are left out of the regression until others like them arrive."""

import numpy as np

from sdot.arguments import Array, Mask

TAIL_ROWS = 32  # each column's this many least and greatest values are remembered
ROWS_PER_OUTLIER = 8  # at most one row in this many is an outlier at each end of a column
MAX_COST_OUTLIERS = 2  # more extreme costs than this are a long tail, and count toward the mean
MIN_GAP_RATIO = 3.0  # outliers lie beyond an empty stretch this many times the range of the other values


class OutlierScreen:
    """Dixon's gap test, on each feature and on the cost. A column whose other values are all equal has no outliers."""

    def __init__(self, width: int) -> None:
        self.tails: Array = np.empty((0, width))  # each column sorted

    def add(self, values: Array) -> None:
        """Take rows (x, w)."""
        tails = np.sort(np.concatenate([self.tails, values]), axis=0)
        self.tails = np.concatenate([tails[:TAIL_ROWS], tails[TAIL_ROWS:][-TAIL_ROWS:]])

    def flags(self, values: Array) -> Mask:
        """Which of these rows (x, w) are outliers among all that were added."""
        return (_beyond_gap(self.tails, values) | _beyond_gap(-self.tails[::-1], -values)).any(1)


def _beyond_gap(tails: Array, values: Array) -> Mask:
    """Which values lie above a wide gap among the greatest of their column."""
    count = len(tails) // ROWS_PER_OUTLIER
    above, below = tails[: -count - 1 : -1], tails[-2 : -count - 2 : -1]  # the two sides of each gap, from the top down
    ranges = below - tails[count]
    is_wide = (above - below > MIN_GAP_RATIO * ranges) & (ranges > 0)
    is_wide[MAX_COST_OUTLIERS:, -1] = False
    return values >= above.min(0, initial=np.inf, where=is_wide)
