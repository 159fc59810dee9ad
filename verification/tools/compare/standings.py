"""What a race found: who leads, by how much, and the curves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdot import Algorithm
from verification.core.findings import Check, Headline, Listing, Plot, Series, number
from verification.core.findings.measured import measured
from verification.core.problems.recorded import Recorded
from verification.core.stats import Interval, mean
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
from verification.tools.history import real_costs
from verification.tools.inputs.problems.problem_file import Stated
from verification.tools.race import MEASURES, Outcome

COLUMNS = {"wrong": "Wrong %", "regret": "Regret %", "share_miss": "Share miss %", "cost": "Cost"}
TITLES = {"wrong": "Wrong choices", "regret": "Regret", "share_miss": "Share miss"}
MEANINGS = {
    "wrong": "the share of the choices that the optimal rule would not make",
    "regret": "what those choices lose, over what random assignment loses",
    "share_miss": "the largest gap between a share and its target",
}


def _estimate(interval: Interval) -> dict[str, float]:
    return {"value": interval.value, "low": interval.low, "high": interval.high}


def _cell(measure: str, interval: Interval, sign: str = "") -> str:
    """As 1.23±0.04, to the place of the interval's first digit or two."""
    scale = 1 if measure == "cost" else 100
    value, half = scale * interval.value, scale * (interval.high - interval.value)
    if not 1e-9 * abs(value) < half < math.inf:
        return number(value, 4)
    places = -math.floor(math.log10(half / 3))
    if places > 5 or abs(value) + half >= 1e7:
        return f"{number(value, 4)}±{number(half, 1)}"
    return f"{value:{sign}.{max(places, 0)}f}±{half:.{max(places, 0)}f}".replace("-", "−")


@dataclass(frozen=True)
class Standings:
    stated: Stated
    prediction: Prediction
    names: list[str]  #: in the order given
    outcomes: dict[str, Outcome]
    failures: dict[str, str]
    settings: dict[str, Algorithm]  #: of the policies that are Algorithm 1

    @property
    def criterion(self) -> str:
        """No rule on the features gets real costs right row by row, so those are judged by their regret."""
        return "regret" if self.real_costs else "wrong"

    @cached_property
    def real_costs(self) -> dict[str, Any]:
        """Empty unless the problem is a table of real costs."""
        is_recorded = isinstance(self.stated.problem.costs, Recorded)
        return real_costs(self.stated, self.prediction.oracle) if is_recorded else {}

    @cached_property
    def ranked(self) -> list[str]:
        finished = [name for name in self.names if name in self.outcomes]
        return sorted(finished, key=lambda name: self.outcomes[name].final(self.criterion).value)

    @cached_property
    def optimal_cost(self) -> float:
        oracle = self.prediction.oracle
        cost = float(oracle.objective().value + self.stated.problem.targets @ oracle.g_star)
        return self.real_costs.get("optimal_cost", cost)

    def label(self, name: str) -> str:
        """MODULE:FACTORY without the module, unless it takes that to tell two apart."""
        short = name.rpartition(":")[2]
        return short if [other.rpartition(":")[2] for other in self.names].count(short) == 1 else name

    def difference(self, name: str, measure: str) -> Interval:
        """From the leader, run by run."""
        own, leaders = (getattr(self.outcomes[policy], measure)[:, -1] for policy in (name, self.ranked[0]))
        return mean(own - leaders)

    def _facts_of(self, name: str) -> dict[str, Any]:
        facts: dict[str, Any] = {"name": name, "failure": self.failures.get(name)}
        if name in self.failures:
            return facts | dict.fromkeys([*COLUMNS, "differences"])
        facts |= {measure: _estimate(self.outcomes[name].final(measure)) for measure in COLUMNS}
        facts["differences"] = {measure: _estimate(self.difference(name, measure)) for measure in COLUMNS}
        if algorithm := self.settings.get(name):
            facts |= {"alpha": algorithm.alpha, "exploration": getattr(algorithm.exploration, "a", None)}
        return facts

    def facts(self) -> dict[str, Any]:
        return {
            "summary": self.summary(),
            "best": self.ranked[0] if self.ranked else None,
            "ranked_by": self.criterion,
            "policies": [self._facts_of(name) for name in self.names],
            "optimal_cost": self.optimal_cost,
            "best_in_model": self.real_costs.get("best_in_model"),
            "efficiency_bound": efficiency_bound(self.prediction),
        }

    def summary(self) -> str:
        sentences = [f"{self.label(name)} failed." for name in self.names if name in self.failures]
        if not self.ranked:
            return " ".join(sentences)
        best, *others = self.ranked
        outcome, leader = self.outcomes[best], self.label(best)
        share = f"{number(100 * outcome.final(self.criterion).value)}%"
        if self.criterion == "wrong":
            score = f"gets {share} of {outcome.n[-1]:,} choices wrong"
        else:
            score = f"has {share} of random assignment's regret over {outcome.n[-1]:,} choices"
        if not others:
            return " ".join([*sentences, f"{leader} {score}."])
        second = f"{number(100 * self.outcomes[others[0]].final(self.criterion).value)}% for {self.label(others[0])}"
        sentences.append(f"{leader} does best: it {score}, against {second}.")
        if level := [self.label(name) for name in others if self.difference(name, self.criterion).low <= 0]:
            sentences.append(f"These runs cannot tell it from {' or '.join(level)}.")
        for measure in MEASURES:
            if ahead := [self.label(name) for name in others if self._beats_the_leader(name, measure)]:
                sentences.append(f"On {TITLES[measure].lower()} it is behind {' and '.join(ahead)}.")
        return " ".join(sentences)

    def _beats_the_leader(self, name: str, measure: str) -> bool:
        return self.difference(name, measure).high < 0

    def _explanations(self) -> Iterator[str]:
        runs = len(self.outcomes[self.ranked[0]].wrong)
        yield f"Means of {runs:,} runs, with 95% intervals. Differences are taken run by run."
        yield from (f"{TITLES[measure]}: {meaning}." for measure, meaning in MEANINGS.items())
        yield "Cost: the mean true cost of a choice. It can fall below the optimum by missing the shares."
        if self.stated.maximise:
            yield "A cost is a reward with its sign changed."
        yield from self.real_costs.get("summary", [])
        for name, algorithm in self.settings.items():
            if algorithm.estimator == "known":
                how = "known costs"
            else:
                how = f"a = {algorithm.exploration.a:g}" if algorithm.exploration else "no forced periods"
            yield f"{name} is Algorithm 1 with α = {algorithm.alpha:g} and {how}."

    def table(self, notes: list[str]) -> Listing:
        rows = [
            [self.label(name), *(_cell(measure, self.outcomes[name].final(measure)) for measure in COLUMNS)]
            for name in self.ranked
        ]
        rows += [[self.label(name), "failed", "", "", ""] for name in self.names if name in self.failures]
        if self.real_costs:
            rows.append(["(best in model)", "", "", "", number(self.real_costs["best_in_model"], 5)])
        rows.append(["(the optimum)", "0", "0", "0", number(self.optimal_cost, 5)])
        if len(self.ranked) > 1:
            rows += [[""] * 5, ["Minus the best", "", "", "", ""]]
        for name in self.ranked[1:]:
            rows.append([self.label(name), *(_cell(m, self.difference(name, m), sign="+") for m in COLUMNS)])
        note = "\n".join([*self._explanations(), *notes])
        return Listing(title="At the end of the runs", columns=["Policy", *COLUMNS.values()], rows=rows, note=note)

    def _curves(self, measure: str) -> list[Series]:
        curves = {name: getattr(self.outcomes[name], measure) for name in self.ranked}
        return [
            measured(self.label(name), self.outcomes[name].n.astype(float), values, group=self.names.index(name))
            for name, values in curves.items()
            if np.isfinite(values).all()
        ]

    def plots(self) -> Iterator[Plot]:
        bands = "The bands are pointwise 95% intervals."
        for measure, title in TITLES.items():
            caption = f"Over the first n arrivals: {MEANINGS[measure]}. {bands}"
            yield Plot(
                title=title, caption=caption, x_label="arrivals n", y_label=title.lower(), series=self._curves(measure)
            )
        if lines := self._curves("dual_error"):
            caption = f"The squared distance of the weights from the optimal ones, for policies that show them. {bands}"
            if bound := efficiency_bound(self.prediction):
                n = self.outcomes[self.ranked[0]].n[[0, -1]]
                lines.append(Series(label="efficiency bound", x=n, y=bound / n, style="reference"))
                caption += f" The efficiency bound, {number(bound)}/n, is the least error possible as n grows."
            yield Plot(
                title="Error of the weights", caption=caption, x_label="arrivals n", y_label="E‖δⁿ‖²", series=lines
            )

    def items(self, notes: list[str]) -> Items:
        yield Headline(text=self.summary())
        failures = " ".join(f"{name}: {why}" for name, why in self.failures.items())
        yield Check(
            name="Every policy finished",
            verdict=decided(not self.failures),
            summary=failures or "None raised an error, made an invalid choice or hung.",
        )
        if self.ranked:
            yield self.table(notes)
            yield from self.plots()
