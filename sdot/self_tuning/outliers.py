"""Observations that stand far from all others are left out of the regression until others like them arrive."""

import numpy as np

from sdot.arguments import Array, Mask

TAIL_ROWS = 32  # the test remembers this many values at each end of each column
ROWS_PER_OUTLIER = 8  # at most one row in this many is an outlier at each end of a column
MAX_COST_OUTLIERS = 2  # more extreme costs than this are a long tail, and count toward the mean
MIN_GAP_RATIO = 3.0  # outliers lie beyond an empty stretch this many times the range of the other values
SPARSE_GAP_RATIO = 30.0  # the same for a column that is mostly one value, whose few others understate its range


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
        count = len(self.tails) // ROWS_PER_OUTLIER
        ends = np.array([self.tails, -self.tails[::-1]])  # negated, the least values are tested as the greatest are
        above, below = ends[:, : -count - 1 : -1], ends[:, -2 : -count - 2 : -1]  # each gap's sides, from the top down
        ranges = below - ends[:, count, None]
        is_sparse = ends[:, count, None] == ends[:, len(self.tails) // 2, None]
        is_wide = (above - below > np.where(is_sparse, SPARSE_GAP_RATIO, MIN_GAP_RATIO) * ranges) & (ranges > 0)
        is_wide[:, MAX_COST_OUTLIERS:, -1] = False
        if not is_wide.any():
            return np.zeros(len(values), bool)
        high, negated_low = above.min(1, initial=np.inf, where=is_wide)
        return ((values >= high) | (-values >= negated_low)).any(1)
