"""Plots and partitions, drawn with Matplotlib."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from verification.findings import SIGNATURE, Partition, Plot, Series
from verification.report.markup import printable

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f"]  # Okabe and Ito's
PASTELS = ["#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#ffff99", "#d9d9d9", "#8dd3c7", "#fccde5", "#e5d8bd"]
STYLE: Any = {
    "font.size": 10,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "savefig.facecolor": "white",
}
SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def render(draw: Callable[[Figure], None], size: tuple[float, float], file_format: str = "svg") -> bytes:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a missing glyph, or nothing positive on a log axis
        figure, buffer = Figure(size, layout="constrained"), io.BytesIO()
        draw(figure)
        metadata = {"Title": SIGNATURE} | ({"Date": None} if file_format == "svg" else {})
        figure.savefig(buffer, format=file_format, dpi=130, metadata=metadata)
    return buffer.getvalue()


def _log_label(value: float, _: Any) -> str:
    power = math.floor(math.log10(value) + 1e-9)
    if -2 <= power <= 2:
        return f"{value:g}"
    lead = value / 10**power
    return ("" if math.isclose(lead, 1) else f"{lead:g}·") + "10" + str(power).translate(SUPERSCRIPT)


def _series(axes: Axes, series: Series) -> Any:
    x, y, low, high = (np.array(part, float) for part in (series.x, series.y, series.low, series.high))
    colour = COLOURS[series.group % len(COLOURS)]
    if series.style == "points":
        if len(low):
            axes.vlines(x, low, high, colour, linewidth=1)
        return (
            axes.plot(x, y, "o", color=colour, markersize=3.5)[0] if len(x) <= 60 else axes.plot(x, y, color=colour)[0]
        )
    if series.style == "reference":
        return axes.plot(x, y, ":", color="#333", linewidth=1.3)[0]
    if len(low):
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    return axes.plot(x, y, "--" if series.style == "predicted" else "-", color=colour, linewidth=1.4)[0]


def _plot(plot: Plot, figure: Figure) -> None:
    axes = figure.subplots()
    handles = [_series(axes, series) for series in plot.series]
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    axes.set(title=printable(plot.title), xlabel=printable(plot.x_label), ylabel=printable(plot.y_label))
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            steps = (1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else tuple(np.arange(1, 10, 0.5))
            axis.set_major_locator(LogLocator(subs=steps, numticks=8))
            axis.set_major_formatter(FuncFormatter(_log_label))
            axis.set_minor_locator(NullLocator())
    if plot.window:
        axes.axvspan(*plot.window, color="#000", alpha=0.05, linewidth=0)
    for label, x in plot.marks.items():
        axes.axvline(x, color="#777", linewidth=0.8)
        axes.text(
            x,
            0.98,
            f"{printable(label)} ",
            transform=axes.get_xaxis_transform(),
            rotation=90,
            ha="right",
            va="top",
            fontsize=9,
        )
    labels = [printable(series.label) for series in plot.series]
    columns = max(1, min(3, 64 // (max(map(len, labels), default=0) + 5)))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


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
        axes.plot(*np.transpose(partition.sites), "o", color="white", markeredgecolor="black", markersize=5)
        axes.set_title(title)
    figure.suptitle(printable(partition.title), fontsize=11)


def draw(figure: Plot | Partition, file_format: str = "svg") -> bytes:
    if isinstance(figure, Plot):
        return render(lambda canvas: _plot(figure, canvas), (5.6, 3.9), file_format)
    left, right, bottom, top = figure.extent
    return render(
        lambda canvas: _partition(figure, canvas),
        (5.6, 0.9 + 2.5 * min(2, abs((top - bottom) / ((right - left) or 1)))),
        file_format,
    )
