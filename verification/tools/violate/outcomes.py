"""What `violate` found, before any of it is put into words."""

from dataclasses import dataclass

from sdot import Problem
from verification.core.engine import Runs
from verification.core.problems.recorded import criterion
from verification.core.stats import Interval, mean
from verification.tools.violate.rate import Growth


@dataclass(frozen=True, eq=False)
class Outcome:
    """The runs under one violation at one size, or those of the control."""

    label: str  # such as "delay=500"
    name: str  # such as "delay"
    size: float | None
    assumption: str | None  # None for a user's function
    runs: Runs
    growth: Growth

    def final(self, measure: str) -> Interval:
        return mean(getattr(self.runs, measure)[:, -1]).clipped(0, 1 if measure == "wrong" else float("inf"))


@dataclass(frozen=True, eq=False)
class Outcomes:
    problem: Problem
    seed: int
    control: Outcome
    violations: list[Outcome]
    not_applicable: dict[str, str]  # the reason, by the violation's name

    @property
    def steps(self) -> int:
        return int(self.control.runs.n[-1])

    @property
    def replicates(self) -> int:
        return len(self.control.runs.g)

    @property
    def worst(self) -> list[Outcome]:
        """The most harmful violation, and those that the runs cannot tell from it. Empty if none shows any harm."""
        measure = criterion(self.problem)

        def is_worse(first: Outcome, second: Outcome) -> bool:
            return mean((getattr(first.runs, measure) - getattr(second.runs, measure))[:, -1]).low > 0

        harmful = [outcome for outcome in self.violations if is_worse(outcome, self.control)]
        harmful.sort(key=lambda outcome: -outcome.final(measure).value)
        return [outcome for outcome in harmful if not is_worse(harmful[0], outcome)]
