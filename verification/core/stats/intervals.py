"""An estimate with its uncertainty."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from verification.core.stats.verdict import Verdict, judge


@dataclass(frozen=True)
class Interval:
    """An estimate from `count` independent replicates, its standard error and its 95% interval."""

    value: float
    error: float
    low: float
    high: float
    count: int

    @classmethod
    def student(cls, value: float, error: float, count: int) -> "Interval":
        half = float(stats.t.ppf(0.975, count - 1)) * error
        return cls(float(value), float(error), float(value - half), float(value + half), count)

    def within(self, low: float, high: float) -> Verdict:
        return judge(self.low, self.high, (low, high))

    def clipped(self, least: float, most: float = math.inf) -> "Interval":
        """With its ends kept to the values that the quantity can take."""
        return replace(self, low=max(self.low, least), high=min(self.high, most))

    def advice(self, low: float, high: float) -> str:
        """The budget that would decide, if the estimate stayed where it is."""
        room = min(abs(self.value - low), abs(self.value - high))
        if not (math.isfinite(self.error) and room > 0):
            return "More replicates or more steps are needed."
        return f"About {math.ceil(self.count * (3 * self.error / room) ** 2):,} replicates would decide."

    def estimate(self) -> dict[str, float | None]:
        """As JSON has it, with None for what is not known."""
        parts = {"value": self.value, "low": self.low, "high": self.high}
        return {key: float(part) if math.isfinite(part) else None for key, part in parts.items()}

    def __format__(self, form: str) -> str:
        """Every estimate is worded here. By default it has two digits of its standard error."""
        if not form:
            digits = 3 if not 0 < self.error < math.inf else max(0, 1 - math.floor(math.log10(self.error)))
            form = ".2e" if digits > 6 and abs(self.value) < 1e-3 else f".{min(digits, 6)}f"
        text = f"{self.value:{form}} [{self.low:{form}}, {self.high:{form}}]"
        return text.replace("-", "−")

    def __str__(self) -> str:
        return format(self)


def mean(values: ArrayLike) -> Interval:
    """The mean of independent values."""
    values = np.asarray(values, dtype=np.float64)
    return Interval.student(values.mean(), values.std(ddof=1) / math.sqrt(len(values)), len(values))


def binomial(successes: int, trials: int) -> Interval:
    """A probability, with the exact interval of Clopper and Pearson."""
    share, bounds = successes / trials, stats.binomtest(int(successes), trials).proportion_ci()
    return Interval(share, math.sqrt(share * (1 - share) / trials), bounds.low, bounds.high, trials)
