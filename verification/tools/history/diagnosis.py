"""When a diagnostic sounds its alarm: the defect must be both beyond chance and large enough to matter."""

from dataclasses import dataclass

#: For each of the six diagnostics, so that together they stay below 5% with room for approximate p-values.
LEVEL = 0.005


@dataclass(frozen=True)
class Diagnosis:
    status: str  #: holds, fails or undecided
    reason: str


def holds(reason: str) -> Diagnosis:
    return Diagnosis("holds", reason)


def fails(evidence: str, effect: str, remedy: str) -> Diagnosis:
    """`effect` is what the defect does to the rates, as the atlas of broken assumptions measures it."""
    return Diagnosis("fails", f"{evidence} {effect} {remedy}")
