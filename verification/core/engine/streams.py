"""Random numbers for a block of replicates: one SFC64 generator each, stepped side by side."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdot.arguments import Array
from verification.core.engine.compiled import LANES, aligned_zeros, entry_point, inlined, trailing_zeros

u64 = np.uint64
LAYERS, TAIL = 1024, 4.038849846109504  #: the ziggurat's layers have equal areas only if its tail starts here
GENERATORS = np.dtype(
    [(name, np.uint64, LANES) for name in ("a", "b", "c", "counter", "bits")]
    + [(name, np.float64, LANES) for name in ("normal", "edge", "scale")]
    + [("width", np.float64, LAYERS + 1)]  # read from here, they are not fetched by the slow vector gather
)


def _ziggurat(layers: int, tail: float) -> tuple[Array, Array]:
    """Widths and heights of the equal-area layers under exp(−x²/2) (Marsaglia and Tsang, 2000)."""
    floor = math.exp(-tail * tail / 2)
    area = tail * floor + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    widths = [area / floor, tail]
    for _ in range(layers - 2):
        widths.append(math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    table = np.array([*widths, 0.0])
    return table, np.exp(-(table**2) / 2)


WIDTH, HEIGHT = _ziggurat(LAYERS, TAIL)


def seeded(seeds: list[np.random.SeedSequence]) -> NDArray[np.void]:
    generators = aligned_zeros((1,), GENERATORS)
    generators["width"] = WIDTH
    states = np.array([np.random.SFC64(seed).state["state"]["state"] for seed in seeds])
    for name, words in zip(("a", "b", "c", "counter"), states.T, strict=True):
        generators[name][0, : len(seeds)] = words
    return generators


@inlined
def _next(r: Any, lane: int) -> Any:
    b, c = r.b[lane], r.c[lane]
    bits = r.a[lane] + b + r.counter[lane]
    r.counter[lane] += u64(1)
    r.a[lane], r.b[lane] = b ^ (b >> u64(11)), c + (c << u64(3))
    r.c[lane] = ((c << u64(24)) | (c >> u64(40))) + bits
    return bits


@inlined
def _unit(bits: Any) -> Any:
    """Uniform on [0, 1), by writing the bits into a float: AVX2 cannot convert 64-bit integers."""
    return u64((bits >> u64(12)) | u64(0x3FF0000000000000)).view(np.float64) - 1.0


@inlined
def _normal(r: Any, lane: int, bits: Any) -> float:
    while True:
        layer = bits & u64(LAYERS - 1)
        z = (2 * _unit(bits) - 1) * WIDTH[layer]
        above = layer + u64(1)
        if abs(z) < WIDTH[above]:  # 99.6% of the draws
            return z
        if layer == 0:
            while True:
                excess = -math.log(1 - _unit(_next(r, lane))) / WIDTH[1]
                if -2 * math.log(1 - _unit(_next(r, lane))) > excess * excess:
                    return math.copysign(WIDTH[1] + excess, z)
        if HEIGHT[layer] + _unit(_next(r, lane)) * (HEIGHT[above] - HEIGHT[layer]) < math.exp(-z * z / 2):
            return z
        bits = _next(r, lane)


@entry_point
def fill_uniform(generators: Any, low: Array, high: Array, out: Array) -> None:
    """Fill `out` (steps, d, lanes) with coordinate i uniform between low[i] and high[i]."""
    r = generators[0]
    for t in range(out.shape[0]):
        for i in range(out.shape[1]):
            start, width = low[i], high[i] - low[i]
            for lane in range(out.shape[2]):
                out[t, i, lane] = start + width * _unit(_next(r, lane))


@inlined
def _normals(r: Any, lanes: int) -> None:
    """One draw for every lane, in `normal`. The usual case comes first, in loops that are vectorised."""
    for lane in range(lanes):
        r.bits[lane] = _next(r, lane)
    for lane in range(lanes):
        layer = r.bits[lane] & u64(LAYERS - 1)
        r.normal[lane], r.edge[lane] = r.width[layer], r.width[layer + u64(1)]
    outside = u64(0)  # a bit for each lane whose draw needs more work
    for lane in range(lanes):
        r.normal[lane] *= 2 * _unit(r.bits[lane]) - 1
        outside |= u64(abs(r.normal[lane]) >= r.edge[lane]) << u64(lane)
    while outside:
        lane = trailing_zeros(outside)
        r.normal[lane] = _normal(r, lane, r.bits[lane])
        outside &= outside - u64(1)


@entry_point
def fill_normal(generators: Any, sd: float, out: Array) -> None:
    r, lanes = generators[0], out.shape[2]
    for t in range(out.shape[0]):
        for i in range(out.shape[1]):
            _normals(r, lanes)
            for lane in range(lanes):
                out[t, i, lane] = sd * r.normal[lane]


@entry_point
def fill_sphere(generators: Any, out: Array) -> None:
    """Normal vectors, scaled to length 1 while they are still in the cache."""
    r, lanes = generators[0], out.shape[2]
    for t in range(out.shape[0]):
        for lane in range(lanes):
            r.scale[lane] = 0.0
        for i in range(out.shape[1]):
            _normals(r, lanes)
            for lane in range(lanes):
                out[t, i, lane] = r.normal[lane]
                r.scale[lane] += r.normal[lane] * r.normal[lane]
        for lane in range(lanes):
            r.scale[lane] = 1 / math.sqrt(r.scale[lane])
        for i in range(out.shape[1]):
            for lane in range(lanes):
                out[t, i, lane] *= r.scale[lane]


@entry_point
def fill_rows(points: Array, cumulative: Array, guide: Any, rows: Array, out: Array) -> None:
    """The rows on which uniform `points` (lanes, steps) fall, as in `Table.sample`.

    The search starts from `guide`, which holds the rows of equally spaced points (Chen and Asau, 1974).
    """
    for t in range(out.shape[0]):
        for lane in range(out.shape[2]):
            point, row = points[lane, t] * cumulative[-1], guide[int(points[lane, t] * len(guide))]
            while cumulative[row] <= point and row < len(rows) - 1:
                row += 1
            for i in range(out.shape[1]):
                out[t, i, lane] = rows[row, i]
