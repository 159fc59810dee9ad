"""Whether settings work, by the runs that were made with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdot import Problem
from sdot.arguments import Array
from verification.core.problems.recorded import Recorded
from verification.core.stats import mean
from verification.core.theory.forced import realised_shares
from verification.tools.race import MEASURES, Outcome

MOST_WRONG, MOST_MISS = 0.1, 0.02  #: settings that work stay within these, and give everyone half its share
FEWEST_FOR_A_PROMISE = 32  #: replicates. Fewer could all escape a trap that catches one run in ten


@dataclass(frozen=True, eq=False)
class Trial:
    problem: Problem
    outcome: Outcome

    def value(self, measure: str) -> float:
        return float(getattr(self.outcome, measure)[:, -1].mean())

    @property
    def shares(self) -> Array:
        return self.outcome.shares[:, -1].mean(0)

    @property
    def unforced_shares(self) -> Array:
        """Forced periods can give a small alternative its share while its cell is empty."""
        steps = int(self.outcome.n[-1])
        forced = realised_shares(self.problem, steps)[0]
        return (steps * self.shares - forced / len(self.shares)).clip(0) / (steps - forced)

    @property
    def meets_shares(self) -> bool:
        return self.value("share_miss") <= MOST_MISS and bool((self.unforced_shares >= self.problem.targets / 2).all())

    @property
    def loss(self) -> float:
        """What a search minimises."""
        return self.value("regret" if isinstance(self.problem.costs, Recorded) else "wrong")

    @property
    def works(self) -> bool:
        """No rule on the features gets real costs right row by row, so there it need only beat random assignment."""
        if isinstance(self.problem.costs, Recorded):
            return self.meets_shares and self.value("regret") < 1
        return self.meets_shares and self.value("wrong") <= MOST_WRONG

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"works": self.works, "replicates": len(self.outcome.wrong), "shares": self.shares}
        for measure in (*MEASURES, "cost"):
            found, floor = self.outcome.final(measure), -np.inf if measure == "cost" else 0.0
            ceiling = 1.0 if measure in ("wrong", "share_miss") else np.inf
            facts[measure] = {"value": found.value, "low": max(found.low, floor), "high": min(found.high, ceiling)}
        return facts

    def steps_for_99(self, measure: str) -> int | None:
        """The n from which, up to the horizon, the chance of a wrong choice is surely below 1%."""
        n, share = self.outcome.n, getattr(self.outcome, measure)
        if len(share) < FEWEST_FOR_A_PROMISE:
            return None
        chances = np.diff(share * n) / np.diff(n)
        holds = np.logical_and.accumulate([mean(chance).high <= 0.01 for chance in chances.T[::-1]])[::-1]
        # A stretch's mean chance is reached near its middle.
        return round(np.sqrt(n[1:] * n[:-1])[holds][0]) if holds.any() else None

    def settings(self) -> dict[str, float | None]:
        """With known costs nothing is explored, whatever `exploration` says."""
        algorithm = self.problem.algorithm
        return {"alpha": algorithm.alpha, "exploration": algorithm.exploration.a if algorithm.exploration else None}
