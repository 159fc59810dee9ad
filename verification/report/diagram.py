"""Which result rests on which, coloured by verdict."""

from functools import cache
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise
from statistics import fmean

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from verification.core.findings import Finding
from verification.core.names import result_name
from verification.report.figures import render
from verification.report.markup import printable

FILLS = {"confirmed": "#bfe3c8", "confirmed once corrected": "#cfe3f7", "inconclusive": "#f7e3a3", "refuted": "#f2b3ae"}
ABBREVIATIONS = {"Proposition": "Prop.", "Theorem": "Thm.", "Corollary": "Cor.", "Exploration sets": "Forced sets"}


def _label(id: str) -> str:
    label = printable(result_name(id))
    for long, short in ABBREVIATIONS.items():
        label = label.replace(long, short)
    return label


def _layout(parents: dict[str, set[str]]) -> tuple[dict[str, tuple[float, int]], list[list[str]]]:
    """Each result one row above the highest that uses it, and the route of each arrow.

    An arrow gets a narrow place of its own in every row that it passes, so that it misses the boxes.
    """
    order = list(TopologicalSorter({id: sorted(above) for id, above in parents.items()}).static_order())
    row: dict[str, int] = {}
    for id in reversed(order):
        row[id] = 1 + max((row[child] for child in row if id in parents[child]), default=-1)
    routes = []
    for id in order:
        for parent in sorted(parents[id]):
            between = {f"{parent} {level}": level for level in range(row[parent] - 1, row[id], -1)}
            row |= between
            routes.append([parent, *between, id])
    links = {pair for route in routes for pair in pairwise(route)}
    near = {id: sorted({id}.union(*(pair for pair in links if id in pair))) for id in row}
    x = {id: i / len(row) for i, id in enumerate(row)}
    for _ in range(12):
        for level in range(max(row.values()) + 1):
            ids = sorted((id for id in row if row[id] == level), key=lambda id: fmean(x[other] for other in near[id]))
            widths = [1 if id in parents else 0.25 for id in ids]
            x |= {
                id: (end - width / 2) / sum(widths)
                for id, width, end in zip(ids, widths, accumulate(widths), strict=True)
            }
    return {id: (x[id], row[id]) for id in row}, routes


def diagram(claims: dict[str, Finding], goal: str) -> bytes:
    """The `goal` and all that it rests on. An arrow is left out where a longer path implies it."""

    @cache
    def ancestors(id: str) -> frozenset[str]:
        direct = [other for other in claims[id].rests_on if other in claims]
        return frozenset(direct).union(*map(ancestors, direct))

    shown = sorted({goal, *ancestors(goal)})
    parents = {id: set(ancestors(id)).difference(*map(ancestors, ancestors(id))) for id in shown}
    places, routes = _layout(parents)
    rows = max(row for _, row in places.values()) + 1

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.set(xlim=(0, 1), ylim=(-0.5, rows - 0.5))
        axes.set_axis_off()
        for id in shown:
            verdict = claims[id].verdict
            fill = "confirmed once corrected" if verdict == "confirmed" and claims[id].correction else verdict
            box = {"boxstyle": "round,pad=0.35", "facecolor": FILLS[fill], "edgecolor": "#555", "linewidth": 0.6}
            axes.text(*places[id], _label(id), ha="center", va="center", fontsize=9, bbox=box, zorder=3)
        for route in routes:
            corners = [(places[id][0], places[id][1] + dy) for id in route for dy in (0.2, -0.2)][1:-1]
            axes.plot(*zip(*corners[:-1], strict=True), color="#666", linewidth=0.8)
            arrow = {"arrowstyle": "-|>", "color": "#666", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", corners[-1], corners[-2], arrowprops=arrow)
        legend = [Patch(facecolor=fill, edgecolor="#555", label=name) for name, fill in FILLS.items()]
        figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False, fontsize=9)

    return render(draw, (5.6, 0.6 + 0.62 * rows))
