"""Plots and partitions, drawn with Matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from verification.core.findings import SIGNATURE, Partition, Plot, Series
from verification.core.names import power_of_ten
from verification.report.markup import printable

#: The colours are Okabe and Ito's, then some of Tol's. From the eighth group on, a line also has markers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#332288", "#882255", "#999933"]
PLAIN_GROUPS, MARKERS = 7, "s^DvP*X"
WIDTH, TEXT_HEIGHT = 5.6, 0.19  #: a figure's width and the height of a line of its text, in inches
LETTERS_ACROSS = 62  #: how many letters fit across a figure
PASTELS = ["#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#ffff99", "#d9d9d9", "#8dd3c7", "#fccde5", "#e5d8bd"]
STYLE: Any = {
    "font.size": 10,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # a fixed place spares Matplotlib a slow search for one
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "savefig.facecolor": "white",
}


def render(draw: Callable[[Figure], None], size: tuple[float, float], file_format: str = "svg") -> bytes:
    """Draw on Matplotlib's own defaults and our style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a missing glyph, or an overflow in the ticks of a vast axis
        figure, buffer = Figure(size), io.BytesIO()
        draw(figure)
        ConstrainedLayoutEngine().execute(figure)  # as the figure's own engine, it would make savefig draw twice
        metadata = {"Title": SIGNATURE} | ({"Date": None} if file_format == "svg" else {})
        figure.savefig(buffer, format=file_format, dpi=130, metadata=metadata)
    return buffer.getvalue()


def _log_label(value: float, _: Any) -> str:
    power = math.floor(math.log10(value) + 1e-9)
    if -2 <= power <= 2:
        return f"{value:g}"
    lead = value / 10**power
    return ("" if math.isclose(lead, 1) else f"{lead:g}·") + power_of_ten(power)


def _wrapped(text: str, width: int, lines: int = 3) -> str:
    """A text too long for that many lines loses its middle, since long names often differ only at the end."""
    text, room = printable(text), (width - 8) * lines
    if len(text) > width * lines:
        text = f"{text[: room // 2]}…{text[-room // 2 :]}"
    return textwrap.fill(text, width)


def _series(axes: Axes, series: Series) -> Line2D:
    x, y, low, high = (np.array(part, float) for part in (series.x, series.y, series.low, series.high))
    colour = COLOURS[series.group % len(COLOURS)]
    marker = MARKERS[series.group % len(MARKERS)] if series.group >= PLAIN_GROUPS else ""
    if series.style == "reference":
        return axes.plot(x, y, ":", color="#333", linewidth=1.3)[0]
    if series.style == "predicted":
        return axes.plot(x, y, "--", color=colour, linewidth=1.4)[0]
    if series.style == "points" and len(low):
        axes.vlines(x, low, high, colour, linewidth=1)
    elif len(low):
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    traces_a_curve = len(x) > 60 and (np.diff(x) >= 0).all()
    if len(x) == 1 or (series.style == "points" and not traces_a_curve):
        return axes.plot(x, y, marker or "o", color=colour, markersize=3.5)[0]
    return axes.plot(x, y, color=colour, linewidth=1.4, marker=marker, markersize=4, markevery=1 + len(x) // 7)[0]


def _ratios(plot: Plot) -> list[Series]:
    """On a rate figure, each measured curve over its prediction: that of its group, or the only one."""
    measured = [series for series in plot.series if series.style == "measured"]
    predictions = [series for series in plot.series if series.style == "predicted" and "predict" in series.label]
    ratios = []
    for series, predicted in product(measured, predictions if plot.log_x and plot.log_y else []):
        if series.x == predicted.x and (series.group == predicted.group or len(measured) == len(predictions) == 1):
            divisor = np.array([y or np.nan for y in predicted.y])
            parts = {key: getattr(series, key) for key in ("y", "low", "high")}
            over = {key: np.array(part, float) / divisor for key, part in parts.items() if part}
            ratios.append(Series(label=series.label, x=series.x, group=series.group, **over))
    return ratios


def _ratio_panel(axes: Axes, ratios: list[Series], start: float) -> None:
    """The scale suits the curves from `start` on, so that a miss of 5% shows whatever the first steps did."""
    axes.axhspan(0.95, 1.05, color="#000", alpha=0.08, linewidth=0)
    axes.axhline(1, color="#333", linewidth=0.8)
    for series in ratios:
        _series(axes, series)
    late = [
        y for series in ratios for x, y in zip(series.x, series.y, strict=True) if y and y > 0 and (x or 0) >= start
    ]
    low, high = min([0.88, *late]) / 1.04, max([1.12, *late]) * 1.04
    axes.set(yscale="log" if high > 4 * low else "linear", ylim=(low, high), ylabel="measured /\npredicted")
    axes.set_title("grey band: ±5%", loc="right", fontsize=8, color="#555", pad=2)


def _scale(is_log: bool, curves: Iterable[list[float | None]]) -> Literal["log", "linear"]:
    """A count that stays at 0 has no logarithm."""
    return "log" if is_log and any(value and value > 0 for curve in curves for value in curve) else "linear"


def _label_log_axes(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            steps = (1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else tuple(np.arange(1, 10, 0.5))
            axis.set_major_locator(LogLocator(subs=steps, numticks=8))
            axis.set_major_formatter(FuncFormatter(_log_label))
            axis.set_minor_locator(NullLocator())


def _legend(plot: Plot, handles: Sequence[Any], figure: Figure) -> None:
    """Below the axes. The figure grows to hold it, so that many or long labels take nothing from the curves."""
    dashed = [series.label for series in plot.series if series.style == "predicted"]
    shared = sorted({label for label in dashed if dashed.count(label) > 1})
    entries = [
        (handle, series.label)
        for handle, series in zip(handles, plot.series, strict=True)
        if series.style != "predicted" or series.label not in shared
    ]
    entries += [(Line2D([], [], linestyle="--", color="#333"), label) for label in shared]
    labels = [_wrapped(label, LETTERS_ACROSS) for _, label in entries]
    columns = max(1, min(4, (LETTERS_ACROSS + 14) // (max(map(len, labels), default=0) + 7)))
    lines = sum(1 + label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + TEXT_HEIGHT * math.ceil(lines / columns))
    keys = [handle for handle, _ in entries]
    figure.legend(keys, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def _bars(plot: Plot, figure: Figure) -> None:
    """One stacked bar for each category. They lie flat, so that long names fit."""
    title, labels = _wrapped(plot.title, LETTERS_ACROSS - 20), [_wrapped(name, 24, 1) for name in plot.categories]
    figure.set_figheight(1.2 + TEXT_HEIGHT * (1.5 * len(labels) + title.count("\n")))
    axes, left, handles = figure.subplots(), np.zeros(len(labels)), []
    for series in plot.series:
        places, lengths = np.array(series.x, int), np.array(series.y, float)
        handles.append(axes.barh(places, lengths, left=left[places], color=COLOURS[series.group % len(COLOURS)]))
        left[places] += lengths
    axes.set_yticks(range(len(labels)), labels)
    axes.set(title=title, xlabel=_wrapped(plot.y_label, 36), ylim=(len(labels) - 0.5, -0.5))
    _legend(plot, handles, figure)


def _plot(plot: Plot, figure: Figure) -> None:
    ratios, title = _ratios(plot), _wrapped(plot.title, LETTERS_ACROSS - 10)
    heights = [2.9, 1.3] if ratios else [3.0]
    figure.set_figheight(sum(heights) + 0.6 + TEXT_HEIGHT * title.count("\n"))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    axes = panels[0]
    handles = [_series(axes, series) for series in plot.series]
    axes.set_xscale(_scale(plot.log_x, (series.x for series in plot.series)))
    axes.set_yscale(_scale(plot.log_y, (series.y for series in plot.series)))
    axes.set(title=title, ylabel=_wrapped(plot.y_label, 36))
    panels[-1].set_xlabel(_wrapped(plot.x_label, LETTERS_ACROSS - 6))
    if ratios:
        _ratio_panel(panels[1], ratios, plot.window[0] if plot.window else axes.get_xlim()[1] / 1000)
    for panel in panels:
        _label_log_axes(panel)
    if plot.window:
        axes.axvspan(*plot.window, color="#000", alpha=0.05, linewidth=0)
    for label, x in plot.marks.items():
        axes.axvline(x, color="#777", linewidth=0.8)
        place = axes.get_xaxis_transform()
        axes.text(x, 0.98, f"{_wrapped(label, 36)} ", transform=place, rotation=90, ha="right", va="top", fontsize=9)
    _legend(plot, handles, figure)


def _partition(partition: Partition, figure: Figure) -> None:
    true, learned = (
        np.array([list(map(int, row)) for row in raster]) for raster in (partition.true, partition.learned)
    )
    colours = ListedColormap([*PASTELS, "black"])
    panels = {"true": true, "learned": np.where(true == learned, learned, len(PASTELS))}
    for axes, (title, raster) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        axes.imshow(
            raster,
            colours,
            vmin=-0.5,
            vmax=len(PASTELS) + 0.5,
            origin="lower",
            extent=partition.extent,
            interpolation="none",
        )
        if partition.points:
            axes.plot(*np.transpose(partition.points), ".", color="#555", markersize=0.7, rasterized=True)
        axes.plot(*np.reshape(partition.sites, (-1, 2)).T, "o", color="white", markeredgecolor="black", markersize=5)
        axes.set_title(title)
    figure.suptitle(_wrapped(partition.title, LETTERS_ACROSS), fontsize=11)


def draw(figure: Plot | Partition, file_format: str = "svg") -> bytes:
    if isinstance(figure, Plot):
        painter = _bars if figure.categories else _plot
        return render(lambda canvas: painter(figure, canvas), (WIDTH, 3.9), file_format)
    left, right, bottom, top = figure.extent
    return render(
        lambda canvas: _partition(figure, canvas),
        (WIDTH, 0.9 + 2.5 * min(2, abs((top - bottom) / ((right - left) or 1)))),
        file_format,
    )
