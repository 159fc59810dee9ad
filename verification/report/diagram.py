"""Which result rests on which, coloured by verdict."""

from functools import cache
from graphlib import TopologicalSorter

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from verification.finding import Finding
from verification.report.figures import render
from verification.report.markup import printable, result_name

FILLS = {"confirmed": "#bfe3c8", "confirmed once corrected": "#cfe3f7", "inconclusive": "#f7e3a3", "refuted": "#f2b3ae"}
SHORT = {"Proposition": "Prop.", "Theorem": "Thm.", "Corollary": "Cor.", "Exploration sets": "Sets T_k"}


def _label(id: str) -> str:
    label = printable(result_name(id))
    for long, short in SHORT.items():
        label = label.replace(long, short)
    return label


def _layout(parents: dict[str, set[str]]) -> dict[str, tuple[float, int]]:
    """Each result one row above the highest that uses it, and near its neighbours."""
    order = list(TopologicalSorter({id: sorted(above) for id, above in parents.items()}).static_order())
    children = {id: [other for other in order if id in parents[other]] for id in order}
    row: dict[str, int] = {}
    for id in reversed(order):
        row[id] = 1 + max((row[child] for child in children[id]), default=-1)
    x = {id: float(i) for i, id in enumerate(order)}
    for _ in range(12):
        for level in range(max(row.values()) + 1):
            ids = [id for id in order if row[id] == level]
            ids.sort(
                key=lambda id: (
                    sum(x[other] for other in (id, *sorted(parents[id]), *children[id]))
                    / (1 + len(parents[id]) + len(children[id]))
                )
            )
            x |= {id: (i + 0.5) / len(ids) for i, id in enumerate(ids)}
    return {id: (x[id], row[id]) for id in order}


def diagram(claims: dict[str, Finding], goals: list[str]) -> bytes:
    """The `goals` and all that they rest on. An arrow is left out where a longer path implies it."""

    @cache
    def ancestors(id: str) -> frozenset[str]:
        direct = [other for other in claims[id].rests_on if other in claims]
        return frozenset(direct).union(*map(ancestors, direct))

    shown = sorted(set(goals).union(*map(ancestors, goals)))
    parents = {id: set(ancestors(id)).difference(*map(ancestors, ancestors(id))) for id in shown}
    places = _layout(parents)
    rows = max(row for _, row in places.values()) + 1

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.set(xlim=(0, 1), ylim=(-0.5, rows - 0.5))
        axes.set_axis_off()
        for id, place in places.items():
            verdict = claims[id].verdict
            fill = "confirmed once corrected" if verdict == "confirmed" and claims[id].as_printed else verdict
            box = {"boxstyle": "round,pad=0.35", "facecolor": FILLS[fill], "edgecolor": "#555", "linewidth": 0.6}
            axes.text(*place, _label(id), ha="center", va="center", fontsize=9, bbox=box, zorder=3)
        for id in shown:
            for parent in sorted(parents[id]):
                (x0, y0), (x1, y1) = places[parent], places[id]
                arrow = {"arrowstyle": "-|>", "color": "#666", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
                axes.annotate("", (x1, y1 + 0.2), (x0, y0 - 0.2), arrowprops=arrow)
        legend = [Patch(facecolor=fill, edgecolor="#555", label=name) for name, fill in FILLS.items()]
        figure.legend(handles=legend, loc="outside lower center", ncols=2, frameon=False, fontsize=9)

    return render(draw, (5.6, 0.6 + 0.62 * rows))
