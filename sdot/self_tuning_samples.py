"""The random numbers and the contexts that `SelfTuning` keeps."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sdot.arguments import Array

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
    """A uniform sample of at most `KEPT` of the rows offered (Vitter's algorithm R)."""

    def __init__(self, width: int, rng: Generator) -> None:
        self.rows, self.replaced, self.rng = np.zeros((KEPT, width)), np.zeros(KEPT, bool), rng
        self.seen, self.waiting, self.waiting_rows = 0, list[Array](), 0

    def offer(self, rows: Array) -> None:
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

    def _admit(self) -> None:
        rows = np.concatenate(self.waiting)
        index = self.seen + np.arange(len(rows))
        slots = np.where(index < KEPT, index, (self.rng.random(len(rows)) * (index + 1)).astype(np.intp))
        admitted = np.flatnonzero(slots < KEPT)
        self.rows[slots[admitted]], self.replaced[slots[admitted]] = rows[admitted], True
        self.seen, self.waiting, self.waiting_rows = self.seen + len(rows), [], 0
