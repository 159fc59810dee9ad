"""Buffered random numbers, and the sample of contexts on which the weights are solved."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from sdot.arguments import Array, Mask

RESERVOIR_SIZE = 16_384  # the weights are solved on at most this many stored contexts
DRAW_BLOCK_ROWS = 256  # random numbers are drawn at least this many rows at a time
THOMPSON_DEGREES_OF_FREEDOM = 3  # heavy tails now and then retry an alternative that was misjudged


class Draws:
    """A buffer of random rows from `draw(shape)`, so that single arrivals share one call of the generator."""

    def __init__(self, draw: Callable[[tuple[int, int]], Array], width: int) -> None:
        self.draw = draw
        self.ready: Array = np.empty((0, width))

    def take(self, count: int) -> Array:
        ready = self.ready
        if len(ready) < count:
            new = self.draw((max(count - len(ready), DRAW_BLOCK_ROWS), ready.shape[1]))
            ready = np.concatenate([ready, new]) if len(ready) else new
        self.ready = ready[count:] if len(ready) > count else ready[:0].copy()  # a view would keep a whole batch alive
        return ready[:count]


class Reservoir:
    """A uniform sample of the rows offered (Vitter's algorithm R), with the alternatives each was ineligible for."""

    def __init__(self, width: int, size: int, rng: Generator) -> None:
        self.rng = rng
        self.rows = np.zeros((RESERVOIR_SIZE, width))
        self.barred = np.zeros((size, RESERVOIR_SIZE), bool)
        self.seen = 0
        self.waiting: list[Array] = []
        self.waiting_rows = 0
        self.waiting_eligible: list[tuple[int, Mask]] = []  # each mask, with its first row among those waiting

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
        uniforms, end = self.rng.random(len(rows)), self.seen + len(rows)
        if end <= RESERVOIR_SIZE:
            self.rows[self.seen : end], self.barred[:, self.seen : end] = rows, barred.T
        else:
            index = np.arange(self.seen, end)
            slots = np.where(index < RESERVOIR_SIZE, index, (uniforms * (index + 1)).astype(np.intp))
            admitted = np.flatnonzero(slots < RESERVOIR_SIZE)
            self.rows[slots[admitted]] = rows[admitted]
            self.barred[:, slots[admitted]] = barred[admitted].T
        self.seen += len(rows)
        self.waiting, self.waiting_eligible, self.waiting_rows = [], [], 0

    def keep_last(self, count: int) -> None:
        """Forget all but the last `count` rows. Once the sample is full their slots are unknown, so forget all."""
        self.update()
        count = count if self.seen <= RESERVOIR_SIZE else 0
        last = np.arange(self.seen - count, self.seen)
        self.rows[:count], self.barred[:, :count] = self.rows[last], self.barred[:, last]
        self.seen = count

    def cap_count(self) -> None:
        """Count only the stored rows as seen."""
        self.seen = min(self.seen, RESERVOIR_SIZE)


def _minus_gumbel(rng: Generator, shape: tuple[int, int]) -> Array:
    """Negated Gumbel noise, which makes the least score a draw from the softmin. `Generator.gumbel` is slower."""
    return np.log(rng.standard_exponential(shape))


def _student(rng: Generator, scale: float, shape: tuple[int, int]) -> Array:
    return scale * rng.standard_t(THOMPSON_DEGREES_OF_FREEDOM, shape)
