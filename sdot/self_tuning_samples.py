"""The random numbers and the contexts that `SelfTuning` keeps."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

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
        self.replaced = np.zeros(KEPT, bool)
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
            self._admit()

    def update(self) -> NDArray[np.intp]:
        """Bring `rows` and `seen` up to date, and return the slots that changed since the last update."""
        if self.waiting:
            self._admit()
        slots = np.flatnonzero(self.replaced)
        self.replaced[:] = False
        return slots

    def forget_unkept(self) -> None:
        """Count only the rows that are kept, for when nothing was learnt from the others."""
        self.seen = min(self.seen, KEPT)

    def _admit(self) -> None:
        rows = np.concatenate(self.waiting)
        eligible = np.ones((len(rows), len(self.barred)), bool)
        for first, part in self.waiting_eligible:
            eligible[first : first + len(part)] = part
        index = self.seen + np.arange(len(rows))
        slots = np.where(index < KEPT, index, (self.rng.random(len(rows)) * (index + 1)).astype(np.intp))
        admitted = np.flatnonzero(slots < KEPT)
        slots = slots[admitted]
        self.rows[slots] = rows[admitted]
        self.barred[:, slots] = ~eligible[admitted].T
        self.replaced[slots] = True
        self.seen += len(rows)
        self.waiting, self.waiting_eligible, self.waiting_rows = [], [], 0
