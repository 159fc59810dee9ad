"""What a table's ties and its finite size do to the guarantees."""

from dataclasses import dataclass

from sdot import Table
from verification.core.oracle.points import two_lowest
from verification.core.theory.limits import Prediction


@dataclass(frozen=True)
class TableEffects:
    rows: int
    distinct_rows: int
    tied_mass: float  #: the weight of the rows on a boundary, which an optimal plan may have to split
    horizon: float | None  #: the n at which the smooth theory's mistake rate c/√n falls to that weight


def table_effects(prediction: Prediction) -> TableEffects:
    oracle, table = prediction.oracle, prediction.problem.contexts
    assert isinstance(table, Table)
    weights, gap = oracle.scatter.weights, two_lowest(oracle.cells().scores(oracle.scatter.points))[1]
    tied = float(weights[gap <= oracle.g_error].sum())
    limit, grain = prediction.limits["mistakes"], max(tied, float(weights.min()))
    return TableEffects(len(table.rows), len(weights), tied, limit and float(f"{(limit / 2 / grain) ** 2:.2g}"))
