"""Kinds of history whose true gain is known. Most of them break something that an estimator might assume."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import expit, ndtr, softmax

import sdot
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.oracle.tables import table_optimum
from verification.tools.inputs.problems.attrition import attrition
from verification.tools.inputs.problems.history import History, fitted
from verification.tools.inputs.problems.problem_file import ProblemSpec
from verification.tools.inputs.tables.columns import Column

ByAlternative = Callable[[Array], Array]  #: from features (d, rows) to a number for each alternative, (K, rows)


def stated(table: pd.DataFrame, model: type[Costs]) -> ProblemSpec:
    """As if read from a file. All columns but `arm`, `cost`, `person`, `chance` and `day` describe the arrivals."""
    columns = {str(name): Column(str(name), table[name].to_numpy(float)) for name in table}
    is_gap, arrivals = np.isnan(columns["cost"].values), np.bincount(table["arm"])
    lost = attrition(table["arm"].to_numpy(), is_gap, [c for c in columns.values() if c.name.startswith("x")])
    columns = {name: column.only(~is_gap) for name, column in columns.items()}
    choices, observed = columns.pop("arm").values.astype(int), columns.pop("cost")
    group, propensity, time = (columns.pop(name, None) for name in ("person", "chance", "day"))
    x = np.column_stack([np.ones(len(choices)), *(column.values for column in columns.values())])
    features = ["intercept", *columns]
    history = History(choices, observed.values, [*columns.values()], features, observed, 0, {}, group, propensity)
    history = replace(history, time=time, attrition=lost)
    names = [str(k) for k in range(choices.max() + 1)]
    costs, noise = fitted(model, x, history, names)
    return ProblemSpec(sdot.Problem(arrivals / len(table), sdot.Table(x), costs, noise, names=names), history)


def _alike(cost: Callable[[Array], Array], levels: tuple[float, ...] = (0, 0)) -> ByAlternative:
    return lambda x: np.add.outer(levels, cost(x))


def _opposed(effect: Callable[[Array], Array]) -> ByAlternative:
    return lambda x: 10 + x[1] + np.outer([1, -1], effect(x))


def _fixed(*shares: float) -> ByAlternative:
    return lambda x: np.outer(shares, np.ones(x.shape[1]))


def _second(chance: Callable[[Array], Array]) -> ByAlternative:
    return lambda x: np.array([1 - chance(x), chance(x)], float)


def _normal(rng: Generator, means: Array) -> Array:
    return rng.normal(means)


def _event(rng: Generator, means: Array) -> Array:
    return (rng.random(len(means)) < means).astype(float)


def _sorted_by(*columns: str) -> Callable[[Generator, pd.DataFrame], pd.DataFrame]:
    return lambda rng, table: table.sort_values(list(columns), kind="stable")


def _lose_high_costs(rng: Generator, table: pd.DataFrame) -> pd.DataFrame:
    """From the second alternative, where x0 is positive."""
    is_lost = (table["arm"] == 1) & (table["x0"] > 0) & (table["cost"] > 0) & (rng.random(len(table)) < 0.7)
    return table.assign(cost=table["cost"].mask(is_lost))


def _lose_some_costs(rng: Generator, table: pd.DataFrame) -> pd.DataFrame:
    """At random: 2% of the first alternative's, and 6% of the second's."""
    return table.assign(cost=table["cost"].mask(rng.random(len(table)) < 0.02 + 0.04 * table["arm"]))


_EVEN = _fixed(0.5, 0.5)


@dataclass(frozen=True)
class Truth:
    gain: float
    gain_over_past: float
    weights: Array


@dataclass(frozen=True)
class Kind:
    """The features are independent and standard normal."""

    name: str
    means: ByAlternative
    chances: ByAlternative = _EVEN
    observe: Callable[[Generator, Array], Array] = _normal
    model: type[Costs] = sdot.Linear
    rows: int = 2000
    features: int = 3
    visits: int = 1  #: rows of one person, who keeps their features, their choice and a level of cost of their own
    hides_a_cause: bool = False  #: whether the table omits the first feature, and logs the propensity
    #: If given, the last feature is time, uniform on [0, 1]. The table shows it by its order, or as 28 days.
    time: Literal["order", "days"] | None = None
    #: A change to the finished table, such as sorting it.
    edit: Callable[[Generator, pd.DataFrame], pd.DataFrame] = lambda rng, table: table

    def _features(self, rng: Generator, count: int) -> Array:
        x = rng.normal(size=(self.features, count))
        if self.time:
            x[-1] = np.sort(ndtr(x[-1])) if self.time == "order" else (np.floor(28 * ndtr(x[-1])) + 0.5) / 28
        return x

    def table(self, rng: Generator) -> pd.DataFrame:
        people = self.rows // self.visits
        x = self._features(rng, people)
        chances = self.chances(x)
        arms = (rng.random(people) > chances.cumsum(0)[:-1]).sum(0)
        columns = {f"x{j}": feature for j, feature in enumerate(x)}
        columns |= {"arm": arms, "cost": self.means(x)[arms, np.arange(people)]}
        if self.hides_a_cause:
            columns["chance"] = chances[arms, np.arange(people)]
            del columns["x0"]
        if self.time:
            times = columns.pop(f"x{self.features - 1}")
            columns |= {"day": times} if self.time == "days" else {}
        person = np.arange(people)
        if self.visits > 1:
            columns |= {"person": person, "cost": rng.normal(columns["cost"])}
            person = rng.permutation(np.repeat(person, self.visits))
        columns = {name: values[person] for name, values in columns.items()}
        return self.edit(rng, pd.DataFrame(columns | {"cost": self.observe(rng, columns["cost"])}))

    def draw(self, rng: Generator) -> ProblemSpec:
        return stated(self.table(rng), self.model)

    def truth(self, rng: Generator, count: int) -> Truth:
        """By the exact linear program on the true costs of so many arrivals, in the past choices' shares."""
        x = self._features(rng, count)
        means, chances = self.means(x), self.chances(x)
        shares = chances.mean(1) / chances.mean(1).sum()
        g = table_optimum(means, np.full(count, 1 / count), shares)
        best = (means - g[:, None]).min(0).mean() + shares @ g
        return Truth(shares @ means.mean(1) - best, (chances * means).sum(0).mean() - best, g)


@cache
def _doctor_visits() -> pd.DataFrame:
    from statsmodels.datasets import randhie

    table = randhie.load_pandas().data
    people = table[["physlm", "disea", "hlthg", "hlthf", "hlthp"]]
    return people.assign(arm=pd.factorize(table.lncoins)[0], cost=table.mdvis)


@dataclass(frozen=True)
class Shuffled:
    """A quarter of the rows of the RAND experiment, with their choices shuffled."""

    name: str = "randhie, its choices shuffled"
    rows: int = 5000

    def draw(self, rng: Generator) -> ProblemSpec:
        table = _doctor_visits().sample(self.rows, random_state=rng).sort_index()
        return stated(table.assign(arm=rng.permutation(table.arm)), sdot.Poisson)


_LINE, _CURVE = _alike(lambda x: 10 + x[0]), _alike(lambda x: 10 + x[0] ** 2)
_EFFECT, _ONE_IN_TEN_FLIPPED = _opposed(lambda x: x[0] / 2), _second(lambda x: np.where(x[0] > 0, 0.9, 0.1))

#: Halfway through, the second alternative's share rises from 10% to 50%, and the costs begin to depend on x0.
_ROLLOUT, _SHIFT = _second(lambda x: np.where(x[-1] > 0.5, 0.5, 0.1)), _alike(lambda x: (x[-1] > 0.5) * (2 + 2 * x[0]))

RANDOM = Kind("Random choices", _alike(lambda x: x[0], (10, 12, 40)), _fixed(0.5, 0.3, 0.2), rows=1500)
HIDDEN_CAUSE = Kind(
    "A hidden cause, with logged chances",
    _alike(lambda x: x[0] * x[1]),
    _second(lambda x: 0.1 + 0.8 * expit(2 * x[0])),
    hides_a_cause=True,
)
#: Nothing to gain, and enough in the rows to say so.
NULL: list[Kind | Shuffled] = [
    RANDOM,
    Kind("Six rows a person", _LINE, rows=1800, visits=6),
    Kind("A fixed rule with a tenth flipped; a shared curve", _CURVE, _ONE_IN_TEN_FLIPPED, features=2),
    Kind(
        "Choices and costs that follow a product",
        _alike(lambda x: np.sin(2 * x[0]) + x[0] * x[1]),
        _second(lambda x: 0.15 + 0.7 * expit(3 * x[0] * x[1] + x[0])),
        features=2,
    ),
    HIDDEN_CAUSE,
    Shuffled(),
    Kind("A rollout that widened; shuffled, with dates", _SHIFT, _ROLLOUT, time="days"),
    Kind(
        "Choices and costs that drift; no dates",
        _alike(lambda x: 3 * x[-1] * (1 + x[0])),
        _second(lambda x: 0.2 + 0.6 * x[-1]),
        time="order",
    ),
]
LEANING = Kind(
    "Choices that lean hard; a shared curve", _CURVE, _second(lambda x: expit(2.2 * x[0])), rows=3000, features=2
)
#: Nothing to gain, and often or always too little in the rows to say so.
THIN = [
    Kind(
        "Outcomes of 0 or 1, under 1% of them 1",
        _alike(lambda x: expit(x[0] / 2 - 5)),
        observe=_event,
        model=sdot.Logistic,
    ),
    Kind(
        "Mostly zeros with a long tail; a 5% arm",
        _alike(lambda x: expit(x[0] / 2 - 3)),
        _fixed(0.95, 0.05),
        lambda rng, means: _event(rng, means) * rng.lognormal(3, 1.5, len(means)),
        rows=3000,
    ),
    Kind("A fixed rule; a shared curve", _CURVE, _second(lambda x: x[0] > 0), rows=1500),
    LEANING,
    Kind("An alternative added late; no dates", _SHIFT, _second(lambda x: (x[-1] > 0.6) / 2), time="order"),
    Kind("High costs missing for one alternative", _alike(lambda x: 0 * x[0]), edit=_lose_high_costs),
]
LINEAR = Kind("A linear effect", _EFFECT, rows=1500)
#: A clear gain for the paper's model.
CLEAR = [
    LINEAR,
    Kind("Past choices 90% right already", _EFFECT, _ONE_IN_TEN_FLIPPED, features=2),
    Kind(
        "Four unequal arms; choices that lean",
        lambda x: np.array([10 + x[0], 12 + x[1], 15 - x[0], 30 + x[2] / 2]),
        lambda x: softmax(np.log([[4], [3], [2], [1]]) + np.array([x[1], x[2], x[0], -x[0]]) / 3, axis=0),
    ),
    Kind("An effect on 0 or 1", lambda x: expit(np.outer([1, -1], x[0] / 2) - 1), observe=_event, model=sdot.Logistic),
    Kind("An effect; six rows a person", _opposed(lambda x: x[0]), rows=1800, visits=6),
    Kind("An effect; skewed noise", _EFFECT, observe=lambda rng, means: means + rng.lognormal(0, 1, len(means))),
    Kind("An effect; a rollout that widened", lambda x: _EFFECT(x) + _SHIFT(x), _ROLLOUT, time="days"),
    Kind("An effect; sorted by choice and cost", _EFFECT, rows=1500, edit=_sorted_by("arm", "cost")),
    Kind("An effect; a few more gaps for one alternative", _EFFECT, rows=1500, edit=_lose_some_costs),
    Kind(
        "An effect on 0 or 1; a table of counts",
        lambda x: expit(np.outer([1, -1], np.sign(x[0]) / 2) - 1),
        observe=_event,
        model=sdot.Logistic,
        edit=lambda rng, table: _sorted_by(*table)(rng, np.sign(table)),
    ),
]
WEAK = Kind("A weak effect among six features", _opposed(lambda x: x[0] / 12), rows=1500, features=6)
CURVED = Kind("An effect that only bends", _opposed(lambda x: x[0] ** 2 / 3))

#: A planted defect for each check.
DEFECTS = {
    "model": Kind("One cost has a term 0.6·x²", lambda x: _EFFECT(x) + np.outer([0.6, 0], x[0] ** 2)),
    "tails": Kind("Student noise with ν = 3", _EFFECT, observe=lambda rng, m: m + rng.standard_t(3, len(m))),
    "spread": Kind(
        "Noise that grows with the cost", _EFFECT, observe=lambda rng, m: rng.normal(m, np.exp(0.3 * (m - 10)))
    ),
    "dependence": Kind(
        "Consecutive noises have correlation 0.3",
        _EFFECT,
        observe=lambda rng, m: m + lfilter([1], [1, -0.3], rng.normal(size=len(m))),
    ),
    "drift": Kind(
        "The costs rise by one standard deviation of the noise",
        _EFFECT,
        observe=lambda rng, m: rng.normal(m + np.linspace(0, 1, len(m))),
    ),
    "overlap": Kind("One alternative is withheld from a fifth", _EFFECT, _second(lambda x: (x[0] < 0.84) / 2)),
}
