"""What a diagnostic can find. It reports a defect only if that is both beyond chance and large enough to matter."""

from dataclasses import dataclass
from typing import Literal

#: For each of the six diagnostics, so that together they stay below 5% with room for approximate p-values.
LEVEL = 0.005


@dataclass(frozen=True)
class Subject:
    """What is followed over the rows: the noise, a feature, or an alternative's level or slopes."""

    kind: Literal["noise", "feature", "level", "slopes"]
    name: str = ""


@dataclass(frozen=True)
class MissedPattern:
    size: float
    alternative: int  #: for which it is largest


@dataclass(frozen=True)
class Dispersion:
    ratio: float  #: of the counts' variance to their mean


@dataclass(frozen=True)
class UnevenNoise:
    quiet: float  #: the standard deviation in the quietest fifth of the rows
    noisy: float


@dataclass(frozen=True)
class HeavyTails:
    share: float  #: of the rows, beyond 4 standard deviations
    furthest: float
    index: float

    @property
    def error_slope(self) -> float:
        """That of the squared errors, for an index between 1 and 2."""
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
    rise: float  #: of a steady drift of the same size, in standard deviations


Defect = MissedPattern | Dispersion | UnevenNoise | HeavyTails | CorrelatedGroups | CorrelatedNeighbours | Drift
