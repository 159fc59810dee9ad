"""Whether settings work, by the runs that were made with them."""

from dataclasses import dataclass

import numpy as np

from sdot import Problem
from sdot.arguments import Array
from verification.core.problems.recorded import criterion
from verification.core.stats import Interval, mean
from verification.core.stats.verdict import Verdict, weakest
from verification.core.theory.forced import realised_shares
from verification.tools.race import Runs, final_mean

#: Settings that work stay within these, and give every alternative half its share of the unforced choices.
MAX_LOSSES = {"wrong": 0.1, "regret": 1.0, "share_miss": 0.02}
RANGES = {"wrong": (0.0, 1.0), "regret": (0.0, np.inf), "share_miss": (0.0, 1.0), "cost": (-np.inf, np.inf)}
MIN_PROMISE_REPLICATES = 32  # fewer runs could all escape a trap that catches one in ten


@dataclass(frozen=True, eq=False)
class Trial:
    """One policy's runs on one problem."""

    problem: Problem
    runs: Runs

    @property
    def steps(self) -> int:
        return int(self.runs.n[-1])

    @property
    def replicates(self) -> int:
        return len(self.runs.wrong)

    def value(self, measure: str) -> float:
        return float(getattr(self.runs, measure)[:, -1].mean())

    def interval(self, measure: str) -> Interval:
        return final_mean(self.runs, measure).clipped(*RANGES[measure])

    @property
    def reward(self) -> Interval:
        return mean(-self.runs.cost[:, -1])

    @property
    def shares(self) -> Array:
        return self.runs.shares[:, -1].mean(0)

    @property
    def overshoot(self) -> Interval:
        """The places given beyond the alternatives' shares of the arrivals, in all."""
        return mean((self.runs.selections - self.steps * self.problem.targets).clip(0).sum(1)).clipped(0.0)

    @property
    def forced(self) -> float:
        """The share of the periods that are forced."""
        return realised_shares(self.problem, self.steps)[0] / self.steps

    @property
    def unforced_shares(self) -> Array:
        """Forced periods can give a small alternative its share while its cell is empty."""
        return (self.shares - self.forced / len(self.shares)).clip(0) / (1 - self.forced)

    @property
    def starved(self) -> int | None:
        """The alternative that is furthest short of its share of the unforced choices, if by over half."""
        filled = self.unforced_shares / self.problem.targets
        return int(filled.argmin()) if filled.min() < 0.5 else None

    @property
    def meets_shares(self) -> bool:
        return self.starved is None and self.value("share_miss") <= MAX_LOSSES["share_miss"]

    @property
    def loss(self) -> float:
        """What a search minimises."""
        return self.value(criterion(self.problem))

    @property
    def chooses_well(self) -> bool:
        """On real costs it need only beat random assignment."""
        return self.loss <= MAX_LOSSES[criterion(self.problem)]

    @property
    def works(self) -> bool:
        return self.meets_shares and self.chooses_well

    @property
    def is_close(self) -> bool:
        """Whether the intervals leave it open if the settings work."""
        verdicts = [self.interval(name).within(0, MAX_LOSSES[name]) for name in (criterion(self.problem), "share_miss")]
        return self.starved is None and weakest(verdicts) is Verdict.INCONCLUSIVE

    def beats(self, other: "Trial", by: float) -> bool:
        """It works where the other does not, or else leaves less than `by` times the other's loss."""
        return self.works if self.works != other.works else self.loss < by * other.loss

    def chances(self, measure: str) -> tuple[Array, Array]:
        """The middle of each stretch between checkpoints, and each run's share of wrong choices in that stretch."""
        n = self.runs.n
        return np.sqrt(n[1:] * n[:-1]), np.diff(getattr(self.runs, measure) * n) / np.diff(n)

    def steps_for_99(self, measure: str) -> int | None:
        """The n from which, up to the horizon, the chance of a wrong choice is surely below 1%."""
        if self.replicates < MIN_PROMISE_REPLICATES:
            return None
        n, chances = self.chances(measure)
        holds = np.logical_and.accumulate([mean(chance).high <= 0.01 for chance in chances.T[::-1]])[::-1]
        return round(n[holds][0]) if holds.any() else None
