"""The ledger: one step for each numbered equation, and the record of how it was checked."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

from verification.core.findings.equations import STATUSES, CheckedLine, CheckedSlip, Equation
from verification.core.suite.entries import Run, docstring
from verification.paper import steps as package
from verification.paper.steps.lines import Lines, Misprint, Slip, lines_of

Derivation = Callable[[], Lines]


@dataclass(frozen=True)
class Step:
    equation: int
    claims: list[str]  #: the result that it belongs to, then those whose proofs repeat it
    says: str
    derive: Derivation


_STEPS: dict[int, Step] = {}


def step(equation: int, claims: str) -> Callable[[Derivation], Derivation]:
    """Register the lines that lead to an equation, and any that finish a proof after it. The docstring says what."""

    def register(derive: Derivation) -> Derivation:
        _STEPS[equation] = Step(equation, claims.split(), " ".join(docstring(derive).split()), derive)
        return derive

    return register


def definition(equation: int, claims: str, says: str) -> None:
    _STEPS[equation] = Step(equation, claims.split(), says, lambda: iter(()))


def all_steps() -> dict[int, Step]:
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    return dict(sorted(_STEPS.items()))


def _holds(lines: list[CheckedLine], slips: list[CheckedSlip]) -> bool | None:
    if any(slip.counterexample.holds for slip in slips) or any(line.holds is False for line in lines):
        return False
    was_checked = lines and not slips and all(line.holds and line.status != "read" for line in lines)
    return True if was_checked else None


def check_step(step: Step, run: Run) -> Equation:
    items = list(step.derive())
    lines = [line.checked(run) for line in lines_of(items)]
    slips = [item.checked(run) for item in items if isinstance(item, Slip)]
    return Equation(
        equation=step.equation,
        claim=step.claims[0],
        status=max((line.status for line in lines), key=STATUSES.index, default=STATUSES[0]),
        holds=_holds(lines, slips),
        repair=" ".join(slip.repair for slip in slips) or None,
        says=step.says,
        shared_with=step.claims[1:],
        lines=lines,
        slips=slips,
        misprints=[item.text for item in items if isinstance(item, Misprint)],
    )
