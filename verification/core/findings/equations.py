"""How each of the paper's numbered equations was checked, as `results.json` stores it under `steps`."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field, model_serializer

Status = Literal["definition", "proved", "tested", "cited", "read"]
STATUSES: tuple[Status, ...] = get_args(Status)  #: the statuses, from strongest to weakest
SlipKind = Literal["repair", "misprint"]


class CheckedLine(BaseModel, frozen=True):
    status: Status
    by: str  #: the tool, or the theorem that is cited
    says: str
    typeset: list[str] = []  #: `says` in rows, with LaTeX between dollar signs
    holds: bool | None = None
    detail: str = ""


class CheckedSlip(BaseModel, frozen=True):
    kind: SlipKind | None = None  #: runs before version 0.4.0 have neither this nor `repaired`
    flaw: str
    repair: str
    counterexample: CheckedLine
    repaired: CheckedLine | None = None  #: the line of the equation whose conclusion is the repair


class Equation(BaseModel, frozen=True):
    equation: int  #: its number in the paper
    claim: str  #: the id of the result that it belongs to
    status: Status  #: the status of its weakest line, after any repair
    holds: bool | None  #: whether it holds as printed. None if it asserts nothing, or no tool decided
    repair: str | None
    says: str
    shared_with: list[str] = []  #: the results whose proofs repeat it
    lines: list[CheckedLine] = []
    slips: list[CheckedSlip] = []
    misprints: list[str] = []

    @model_serializer(mode="wrap")
    def _keep_nulls(self, serialise: Callable[["Equation"], dict[str, Any]]) -> dict[str, Any]:
        return serialise(self) | {"holds": self.holds, "repair": self.repair}

    @property
    def needs_repair(self) -> bool:
        return any(slip.kind != "misprint" for slip in self.slips)

    @property
    def unsettled(self) -> list[CheckedLine]:
        """The lines that did not pass, and the counterexamples that were not confirmed."""
        return [line for line in self.lines + [slip.counterexample for slip in self.slips] if not line.holds]


class CheckedProof(BaseModel, frozen=True):
    """Whether a solver derives a result's statement, and what the proof takes as given."""

    joined: bool
    takes: list[str] = Field(alias="from")

    @model_serializer
    def _with_the_key_from(self) -> dict[str, Any]:
        return {"joined": self.joined, "from": self.takes}


@dataclass(frozen=True)
class Proof:
    """The equations of one result that assert something."""

    equations: list[Equation]

    @property
    def passed(self) -> dict[str, int]:
        """How many have each status, of those that passed."""
        counts = Counter(equation.status for equation in self.equations if not equation.unsettled)
        return {status: counts[status] for status in STATUSES if counts[status]}

    @property
    def repaired(self) -> list[Equation]:
        return [equation for equation in self.equations if equation.needs_repair]

    @property
    def unsettled(self) -> list[Equation]:
        return [equation for equation in self.equations if equation.unsettled]


def proofs(equations: Sequence[Equation]) -> dict[str, Proof]:
    """By the id of the result."""
    found: dict[str, Proof] = {}
    for equation in equations:
        for claim in [equation.claim, *equation.shared_with] if equation.lines else []:
            found.setdefault(claim, Proof([])).equations.append(equation)
    return found


def distinct_slips(equations: Sequence[Equation], kind: SlipKind) -> list[tuple[CheckedSlip, list[Equation]]]:
    """Each slip of a kind, with the equations that make it. One that a later proof repeats stands once."""
    found: dict[str, tuple[CheckedSlip, list[Equation]]] = {}
    for equation in equations:
        for slip in equation.slips:
            if slip.kind == kind:
                found.setdefault(slip.flaw, (slip, []))[1].append(equation)
    return list(found.values())


def numbered(equations: Sequence[Equation]) -> str:
    return ", ".join(f"({equation.equation})" for equation in equations)
