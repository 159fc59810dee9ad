"""The kinds of line that a step is made of. Each knows what it says, and how to decide whether that holds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from verification.core.findings import Check
from verification.core.findings.equations import Status
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Run
from verification.paper.claims.cases import Family
from verification.paper.claims.search import Inequality, for_all
from verification.paper.steps import calculus, solver
from verification.paper.steps.solver import Answer

SIGNS = {"≤": sp.Le, "<": sp.Lt, "≥": sp.Ge, ">": sp.Gt, "=": sp.Eq}
SPELLING = {"**": "^", "*": "·", "-": "−", "sqrt": "√", "Min": "min", "Max": "max", "&": "and", ") | (": ") or ("}
CASES = (18, 150)  #: for a tested line, in the quick and the full profile


@dataclass(frozen=True)
class Line:
    status: Status
    by: str  #: the tool, or the source
    says: str
    decide: Callable[[Run], Answer] = lambda run: (True, "")


@dataclass(frozen=True)
class Slip:
    """A line that fails as printed. The other lines of its step are the repaired ones."""

    flaw: str
    repair: str
    counterexample: Line


@dataclass(frozen=True)
class Misprint:
    """A wrong symbol, where only one reading is possible."""

    text: str


Lines = Iterator[Line | Slip | Misprint]


class _Printer(sp.StrPrinter):
    def _print_Piecewise(self, term: sp.Piecewise) -> str:
        return f"1{{{self._print(term.args[0].cond)}}}"

    def _print_Abs(self, term: sp.Abs) -> str:
        return f"|{self._print(term.args[0])}|"

    def _print_Limit(self, term: sp.Limit) -> str:
        return "the limit of {} as {} → {}".format(*map(self._print, term.args[:3]))

    def _print_Infinity(self, term: sp.Expr) -> str:
        return "∞"

    def _print_Relational(self, term: sp.Rel) -> str:
        sign = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}.get(term.rel_op, term.rel_op)
        return f"{self._print(term.lhs)} {sign} {self._print(term.rhs)}"


def _text(term: Any) -> str:
    text = term if isinstance(term, str) else _Printer().doprint(term)
    for code, sign in SPELLING.items():
        text = text.replace(code, sign)
    return text


def _sentence(chain: Sequence[Any], given: Sequence[Any] = ()) -> str:
    if chain[1] == "=" and chain[0] == chain[-1]:  # SymPy has already brought them to one form
        return f"Both sides come to {_text(chain[0])}"
    conditions = f", given {'; '.join(map(_text, given))}" if given else ""
    return " ".join(map(_text, chain)) + conditions


def _links(chain: Sequence[Any]) -> list[Any]:
    return [SIGNS[chain[i]](chain[i - 1], chain[i + 1], evaluate=False) for i in range(1, len(chain), 2)]


def holds(*chain: Any, given: Sequence[Any] = ()) -> Line:
    """A chain such as `a, "≤", b, "=", c`, each link of which z3 must prove for all values that meet `given`."""
    return Line("proved", "z3", _sentence(chain, given), lambda run: solver.all_follow(_links(chain), given))


def identity(left: Any, right: Any) -> Line:
    """SymPy works out the integrals, derivatives and limits, and must simplify the difference to 0."""
    return Line("proved", "SymPy", _sentence([left, "=", right]), lambda run: calculus.are_equal(left, right))


def for_large_n(small: Any, large: Any) -> Line:
    """small < large from some n on, because `large` is then positive and their ratio has a limit below 1."""
    says = _sentence([small, "<", large]) + ", for large n"
    return Line("proved", "SymPy", says, lambda run: calculus.is_eventually_less(small, large))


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

    return Line("tested", "Hypothesis", says, decide)


def cited(source: str, says: str) -> Line:
    """A known theorem. The other lines of its step check its conditions."""
    return Line("cited", source, says)


def read(says: str) -> Line:
    return Line("read", "model-read", says)


def slip(*chain: Any, given: Sequence[Any] = (), at: dict[Any, Any], flaw: str, repair: str) -> Slip:
    """The values `at` must meet `given` and break the chain, whatever the symbols that are left may be."""
    values = ", ".join(f"{symbol} = {_text(value)}" for symbol, value in at.items())
    says = f"{_sentence(chain, given)}: false" + (f" at {values}" if at else "")
    return Slip(flaw, repair, Line("proved", "z3", says, lambda run: solver.fails_at(_links(chain), given, at)))
