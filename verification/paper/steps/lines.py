"""The kinds of line that a step is made of. Each knows what it says, and how to decide whether that holds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp

from verification.core.findings import Check
from verification.core.findings.equations import CheckedLine, CheckedSlip, SlipKind, Status
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Run
from verification.paper.claims.cases import Family
from verification.paper.claims.search import Inequality, for_all
from verification.paper.steps import calculus, solver
from verification.paper.steps.notation import definitions_in, spelled_out
from verification.paper.steps.solver import Answer
from verification.paper.steps.typeset import latex, text

SIGNS = {"≤": sp.Le, "<": sp.Lt, "≥": sp.Ge, ">": sp.Gt, "=": sp.Eq}
CASES = (18, 150)  #: a tested line gets this many cases, in the quick and the full profile


@dataclass(frozen=True)
class Line:
    """One statement of a step, and the way to decide it."""

    status: Status
    by: str  #: the tool, or the source
    says: str
    decide: Callable[[Run], Answer] = lambda run: (True, "")
    typeset: Sequence[str] = ()  #: `says` in rows, with LaTeX between dollar signs: the conclusion, then each condition

    def checked(self, run: Run) -> CheckedLine:
        holds, detail = self.decide(run)
        rows = list(self.typeset)
        return CheckedLine(status=self.status, by=self.by, says=self.says, typeset=rows, holds=holds, detail=detail)


@dataclass(frozen=True)
class Slip:
    """A line that does not follow as printed, with a counterexample and the line that replaces it."""

    kind: SlipKind
    flaw: str
    repair: str
    counterexample: Line
    repaired: Line  #: its conclusion is the repair

    def checked(self, run: Run) -> CheckedSlip:
        counterexample, repaired = self.counterexample.checked(run), self.repaired.checked(run)
        return CheckedSlip(
            kind=self.kind, flaw=self.flaw, repair=self.repair, counterexample=counterexample, repaired=repaired
        )


@dataclass(frozen=True)
class Misprint:
    """A wrong symbol that can be read only one way, and so needs no counterexample."""

    text: str


Lines = Iterator[Line | Slip | Misprint]


def lines_of(items: Sequence[Line | Slip | Misprint]) -> list[Line]:
    """The lines of a step, with each slip's repair in its place."""
    return [item.repaired if isinstance(item, Slip) else item for item in items if not isinstance(item, Misprint)]


def stated(
    by: str, chain: Sequence[Any], given: Sequence[Any], decide: Callable[[Run], Answer], ending: str = ""
) -> Line:
    """A line for a solver, worded from its formulas. `chain` is one relation, or terms with signs between them."""
    given = [hypothesis for hypothesis in given if hypothesis not in (True, sp.true)]
    says, conclusion = " ".join(map(text, chain)), f"${' '.join(map(latex, chain))}$"
    if len(chain) == 3 and chain[1] == "=" and chain[0] == chain[2]:  # SymPy has already brought them to one form
        says, conclusion = f"Both sides come to {text(chain[0])}", f"Both sides come to ${latex(chain[0])}$"
    says += f", given {'; '.join(map(text, given))}" if given else ""
    rows = [conclusion + ending, *(f"given ${latex(hypothesis)}$" for hypothesis in given)]
    for name, value in definitions_in([*chain, *given]).items():
        says += f", where {text(name)} = {text(value)}"
        rows.append(f"where ${latex(name)} = {latex(value)}$")
    return Line("proved", by, says + ending, decide, rows)


def _links(chain: Sequence[Any]) -> list[Any]:
    terms = _spelled_out(chain[::2])
    return [SIGNS[sign](*pair, evaluate=False) for sign, pair in zip(chain[1::2], pairwise(terms), strict=True)]


def _spelled_out(terms: Sequence[Any]) -> list[Any]:
    return [spelled_out(term) for term in terms]


def holds(*chain: Any, given: Sequence[Any] = ()) -> Line:
    """A chain such as `a, "≤", b, "=", c`, each link of which z3 must prove for all values that meet `given`."""
    return stated("z3", chain, given, lambda run: solver.all_follow(_links(chain), _spelled_out(given)))


def derived(conclusion: Any, given: Sequence[Any], decide: Callable[[Run], Answer]) -> Line:
    """A step of a joined proof, which the kernel decides."""
    return stated("z3", [conclusion], given, decide)


def identity(left: Any, right: Any, given: Sequence[Any] = ()) -> Line:
    """SymPy works out the integrals, derivatives and limits, and must simplify the difference to 0.

    Both sides must be defined for all values that meet `given`.
    """
    sides, hypotheses = (spelled_out(left), spelled_out(right)), _spelled_out(given)
    return stated("SymPy", [left, "=", right], given, lambda run: calculus.are_equal(*sides, hypotheses))


def for_large_n(small: Any, large: Any) -> Line:
    """small < large from some n on, for all values of the other symbols."""
    sides = _spelled_out([small, large])
    return stated("SymPy", [small, "<", large], [], lambda run: calculus.is_eventually_less(*sides), ", for large n")


def searched(
    says: str, inequality: Callable[..., Inequality], family: Family | None = None, /, **strategies: Any
) -> Line:
    """Hypothesis searches for a counterexample. With a `family`, each case has one of its random problems."""

    def decide(run: Run) -> Answer:
        if family:
            items = replace(family, cases=CASES).for_all(run, says, inequality, **strategies)
        else:
            items = for_all(run, says, inequality, run.budget(*CASES), **strategies)
        check = next(item for item in items if isinstance(item, Check))
        return {Verdict.CONFIRMED: True, Verdict.REFUTED: False}.get(check.verdict), check.summary

    return Line("tested", "Hypothesis", says, lambda run: run.once(("line", says), lambda: decide(run)))


def cited(source: str, says: str) -> Line:
    """A known theorem. The other lines of its step check its conditions."""
    return Line("cited", source, says)


def read(says: str) -> Line:
    """A part of the argument that no tool checks."""
    return Line("read", "model-read", says)


def slip(
    *chain: Any,
    given: Sequence[Any] = (),
    at: dict[Any, Any],
    flaw: str,
    repair: str,
    kind: SlipKind = "repair",
    repaired: Line | None = None,
) -> Slip:
    """The values `at` must meet `given` and break the chain, whatever the symbols that are left may be.

    It is a misprint if the paper itself shows the right form of the step: in the lines around it, or where it makes
    the step again. So is an = that stands for the inequality that the proof needs. Any other slip needs a repair.
    Without a line `repaired`, the repair counts as only read.
    """
    line = stated("z3", chain, given, lambda run: solver.fails_at(_links(chain), _spelled_out(given), at))
    plain = ", ".join(f"{text(symbol)} = {text(value)}" for symbol, value in at.items())
    typeset = ", ".join(f"${latex(symbol)} = {latex(value)}$" for symbol, value in at.items())
    counterexample = replace(
        line,
        says=f"{line.says}: false" + (f" at {plain}" if at else ""),
        typeset=[*line.typeset, f"is false at {typeset}" if at else "is false for all values"],
    )
    return Slip(kind, flaw, repair, counterexample, repaired or read("This repair is only read: no tool checks it"))
