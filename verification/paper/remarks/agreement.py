"""Measurements beside their predictions: as one check, a table and a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from verification.core.findings import Check, Listing, Plot, Series
from verification.core.findings.measured import estimates, in_band
from verification.core.stats import Interval
from verification.core.stats.verdict import Verdict

CONSTANTS = {"dual_error": "n·E‖δ‖²", "coefficient_error": "n·E max‖Δ‖²", "mistakes": "mistakes/√n"}


@dataclass(frozen=True)
class Point:
    case: str
    quantity: str
    x: float  # the horizontal coordinate in a figure
    predicted: float
    measured: Interval

    @property
    def ratio(self) -> Interval:
        found = self.measured
        value, error, low, high = (part / self.predicted for part in (found.value, found.error, found.low, found.high))
        return Interval(value, error, low, high, found.count)


def largest_miss(points: Sequence[Point]) -> float:
    """The furthest that any interval reaches from its prediction, as a share of it."""
    return max(max(point.ratio.high - 1, 1 - point.ratio.low) for point in points)


def ratios_in_band(name: str, points: Sequence[Point], low: float, high: float, **fields: Any) -> Check:
    """Whether every interval of measured over predicted lies in the band. The worst one is reported."""

    def badness(point: Point) -> tuple[int, float]:
        order = [Verdict.CONFIRMED, Verdict.INCONCLUSIVE, Verdict.REFUTED]
        return order.index(point.ratio.within(low, high)), max(point.ratio.high - high, low - point.ratio.low)

    worst = max(points, key=badness)
    what = f"Measured over predicted {worst.quantity} ({worst.case})"
    if len(points) > 1:
        what += f", the worst of {len(points)} ratios,"
    return in_band(name, what, worst.ratio, low, high, **fields)


def agrees(name: str, points: Sequence[Point], room: float, **fields: Any) -> Check:
    return ratios_in_band(f"{name}, within {room:.0%}", points, 1 - room, 1 + room, **fields)


def table(title: str, points: Sequence[Point]) -> Listing:
    rows: list[list[Any]] = [
        [point.case, point.quantity, point.predicted, str(point.measured), str(point.ratio)] for point in points
    ]
    return Listing(title=title, columns=["Case", "Quantity", "Predicted", "Measured", "Ratio"], rows=rows)


def figure(title: str, points: Sequence[Point], x_label: str, y_label: str, **fields: Any) -> Plot:
    lines = []
    for group, quantity in enumerate(dict.fromkeys(point.quantity for point in points)):
        own = [point for point in points if point.quantity == quantity]
        x, y = [point.x for point in own], [point.predicted for point in own]
        lines.append(estimates(quantity, x, [point.measured for point in own], group))
        lines.append(Series(label="predicted", x=x, y=y, style="predicted", group=group))
    caption = "Bars are 95% intervals, and may be smaller than the points. The prediction has no fitted parameter."
    return Plot(title=title, caption=caption, x_label=x_label, y_label=y_label, series=lines, **fields)
