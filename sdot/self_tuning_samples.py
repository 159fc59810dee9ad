"""The random numbers and the contexts that `SelfTuning` keeps."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from sdot.arguments import Array, Mask

KEPT = 16_384  #: contexts on which the weights are solved
AHEAD = 256  #: rows of random numbers that are drawn at once


class Draws:
    """The rows of `draw(shape)` in order, made ahead so that single arrivals share a call of it."""

    def __init__(self, draw: Callable[[tuple[int, int]], Array], width: int) -> None:
        self.draw = draw
        self.ready: Array = np.empty((0, width))

    def take(self, count: int) -> Array:
        ready = self.ready
        if len(ready) < count:
            new = self.draw((max(count - len(ready), AHEAD), ready.shape[1]))
            ready = np.concatenate([ready, new]) if len(ready) else new
        self.ready = ready[count:] if len(ready) > count else ready[:0].copy()  # a view would keep a whole batch alive
        return ready[:count]


class Reservoir:
    """A uniform sample of at most `KEPT` of the rows offered (Vitter's algorithm R), and what each was barred from."""

    def __init__(self, width: int, size: int, rng: Generator) -> None:
        self.rng = rng
        self.rows = np.zeros((KEPT, width))
        self.barred = np.zeros((size, KEPT), bool)
        self.seen = 0
        self.waiting: list[Array] = []
        self.waiting_rows = 0
        self.waiting_eligible: list[tuple[int, Mask]] = []  # each from its place among the waiting rows

    def offer(self, rows: Array, eligible: Mask | None = None) -> None:
        if eligible is not None:
            self.waiting_eligible.append((self.waiting_rows, eligible))
        self.waiting.append(rows)
        self.waiting_rows += len(rows)
        if self.waiting_rows >= 1024:
            self.update()

    def update(self) -> None:
        """Bring `rows`, `barred` and `seen` up to date."""
        if not self.waiting:
            return
        rows = np.concatenate(self.waiting)
        barred = np.zeros((len(rows), len(self.barred)), bool)
        for first, eligible in self.waiting_eligible:
            barred[first : first + len(eligible)] = ~eligible
        index = self.seen + np.arange(len(rows))
        slots = np.where(index < KEPT, index, (self.rng.random(len(rows)) * (index + 1)).astype(np.intp))
        admitted = np.flatnonzero(slots < KEPT)
        self.rows[slots[admitted]] = rows[admitted]
        self.barred[:, slots[admitted]] = barred[admitted].T
        self.seen += len(rows)
        self.waiting, self.waiting_eligible, self.waiting_rows = [], [], 0

    def forget_unkept(self) -> None:
        self.seen = min(self.seen, KEPT)
