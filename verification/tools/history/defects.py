"""What a diagnostic can find. It reports a defect only if that is both beyond chance and large enough to matter."""

from dataclasses import dataclass
from typing import Literal

#: The level of each of the six diagnostics. Together they stay below 5%, with room for approximate p-values.
SIGNIFICANCE_LEVEL = 0.005


@dataclass(frozen=True)
class Subject:
    """What is followed over the rows: the noise, a feature, or an alternative's level or slopes."""

    kind: Literal["noise", "feature", "level", "slopes"]
    name: str = ""


@dataclass(frozen=True)
class MissedPattern:
    size: float
    alternative: int  #: the alternative for which the pattern is largest


@dataclass(frozen=True)
class Dispersion:
    ratio: float  #: the counts' variance over their mean


@dataclass(frozen=True)
class UnevenNoise:
    quiet: float  #: the standard deviation in the quietest fifth of the rows
    noisy: float


@dataclass(frozen=True)
class HeavyTails:
    share: float  #: the share of rows beyond 4 standard deviations
    furthest: float
    index: float

    @property
    def error_slope(self) -> float:
        """The log-log slope of the squared errors, for a tail index between 1 and 2."""
        return 2 / self.index - 2


@dataclass(frozen=True)
class CorrelatedGroups:
    correlation: float


@dataclass(frozen=True)
class CorrelatedNeighbours:
    subject: Subject
    correlation: float
    lag: int


@dataclass(frozen=True)
class Drift:
    subject: Subject
    rise: float  #: the total rise of a steady drift of the same size, in standard deviations


Defect = MissedPattern | Dispersion | UnevenNoise | HeavyTails | CorrelatedGroups | CorrelatedNeighbours | Drift
