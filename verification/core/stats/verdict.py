"""The three verdicts."""

from collections.abc import Iterable
from enum import StrEnum


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"


def judge(low: float, high: float, band: tuple[float, float]) -> Verdict:
    """Confirmed if [low, high] lies inside the band, refuted if it lies outside. NaN decides nothing."""
    if band[0] <= low and high <= band[1]:
        return Verdict.CONFIRMED
    return Verdict.REFUTED if high < band[0] or low > band[1] else Verdict.INCONCLUSIVE


def decided(holds: object) -> Verdict:
    """The verdict of an exact computation."""
    return Verdict.CONFIRMED if holds else Verdict.REFUTED


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on a conjunction. With no evidence at all it is inconclusive."""
    seen = set(verdicts)
    if Verdict.REFUTED in seen:
        return Verdict.REFUTED
    return Verdict.CONFIRMED if seen == {Verdict.CONFIRMED} else Verdict.INCONCLUSIVE
