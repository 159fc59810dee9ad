"""A history: rows of context, choice and observed cost, and the problem that is fitted to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

import sdot
from sdot.arguments import Array
from sdot.costs import Costs
from sdot.noise import Noise
from sdot.problem import NATURAL_NOISE
from verification.tools.inputs.problems.attrition import Attrition
from verification.tools.inputs.problems.regression import fit_costs, whitening
from verification.tools.inputs.tables.columns import Column


@dataclass(frozen=True, eq=False)
class History:
    """What happened in each row of the problem's table of contexts."""

    choices: np.ndarray  #: the place of each row's alternative among the problem's names
    costs: Array  #: what was observed. A reward is negated, or taken from 1 if it is logistic
    columns: Sequence[Column]  #: the contexts as the file has them
    features: Sequence[str]  #: the names of what they became
    observed: Column  #: the cost or the reward as the file has it
    left_out: int = 0  #: rows of the file that are not among these
    gaps: dict[str, int] = field(default_factory=dict)  #: the empty cells of each column that has any
    group: Column | None = None  #: a number for each set of rows that belong together
    propensity: Column | None = None  #: the logged chance of the choice that was made
    time: Column | None = None  #: when each arrival came, if a column says so
    attrition: Attrition | None = None  #: None if every arrival has a cost
    is_tally: bool = False  #: whether the file's rows were repeated by a column of counts

    def only(self, rows: np.ndarray) -> "History":
        """These rows, in this order."""
        parts = {"observed": self.observed, "group": self.group, "propensity": self.propensity, "time": self.time}
        return replace(
            self,
            choices=self.choices[rows],
            costs=self.costs[rows],
            columns=[column.only(rows) for column in self.columns],
            **{name: column.only(rows) for name, column in parts.items() if column},  # type: ignore[arg-type]
        )


def min_rows_to_fit(features: int) -> int:
    """The rows that each alternative needs, so that its fit leaves some degrees of freedom."""
    return max(8, features + 2)


def fitted(model: type[Costs], x: Array, history: History, names: Sequence[str]) -> tuple[Costs, Noise]:
    """The costs that fit the history, and the noise about them."""
    counts, needed = np.bincount(history.choices, minlength=len(names)), min_rows_to_fit(x.shape[1])
    if counts.min() < needed:
        raise ValueError(
            f"{names[int(counts.argmin())]!r} was chosen in {counts.min()} of the complete rows, and a fit to "
            f"{x.shape[1]} features needs {needed}: use fewer columns, or list the other alternatives in `names`"
        )
    if np.ptp(history.costs) == 0:
        raise ValueError("the observed cost is the same in every row, so every rule is as good as any other")
    costs = model(fit_costs(model, x, whitening(x), history.choices, history.costs, len(names)))
    if model in NATURAL_NOISE:
        return costs, NATURAL_NOISE[model]
    residuals = history.costs - np.take_along_axis(costs(x), history.choices[:, None], 1)[:, 0]
    return costs, sdot.GaussianNoise(math.sqrt(residuals @ residuals / (len(x) - costs.coefficients.size)))
