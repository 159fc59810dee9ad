"""Ask z3 whether a SymPy relation follows from others, for all real values of its symbols.

z3 decides polynomial arithmetic. A root, a logarithm, an exponential or any other term becomes a new unknown,
of which z3 is told only true facts. So a proof is sound, and a counterexample counts once SymPy has confirmed it.
"""

import math
import operator
from collections.abc import Sequence
from functools import cache, reduce
from itertools import permutations
from typing import Any

import sympy as sp
import z3

Answer = tuple[bool | None, str]  #: whether it holds, and any detail
TIMEOUT = 60_000  #: milliseconds; a question takes a few
RELATIONS = {
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}


class _Translation:
    """Formulas for z3, and the facts about the unknowns that they needed."""

    def __init__(self) -> None:
        self.context = z3.Context()
        self.unknowns: dict[sp.Expr, Any] = {}
        self.facts: list[Any] = []

    def __call__(self, term: Any) -> Any:
        if term in (sp.true, sp.false):
            return z3.BoolVal(bool(term), self.context)
        if term.is_Rational:
            return z3.RealVal(str(term), self.context)
        if isinstance(term, sp.Piecewise):
            (value, condition), *others = term.args
            return z3.If(self(condition), self(value), self(sp.Piecewise(*others)))
        if term.is_Pow and term.exp.is_Rational and term.exp.q <= 2:
            return self._power(term.base, term.exp)
        if term.is_Relational:
            return RELATIONS[term.rel_op](self(term.lhs), self(term.rhs))
        combine = {
            sp.Add: operator.add,
            sp.Mul: operator.mul,
            sp.And: z3.And,
            sp.Or: z3.Or,
            sp.Min: lambda a, b: z3.If(a <= b, a, b),
            sp.Max: lambda a, b: z3.If(a >= b, a, b),
        }
        if term.func in combine:
            return reduce(combine[term.func], map(self, term.args))
        if term.func in (sp.Abs, sp.Not):
            return (z3.Abs if term.func is sp.Abs else z3.Not)(self(term.args[0]))
        return self._unknown(term)

    def _power(self, base: sp.Expr, exponent: sp.Rational) -> Any:
        factor = self(base) if exponent.q == 1 else self._unknown(sp.Pow(base, sp.S.Half, evaluate=False))
        product = reduce(operator.mul, [factor] * abs(exponent.p))
        return product if exponent > 0 else 1 / product

    def _unknown(self, term: sp.Expr) -> Any:
        if term in self.unknowns:
            return self.unknowns[term]
        unknown = self.unknowns[term] = z3.Real(f"x{len(self.unknowns)}", self.context)
        if term.is_nonnegative:
            self.facts.append(unknown > 0 if term.is_positive else unknown >= 0)
        if term.is_Pow and term.exp == sp.S.Half:
            self.facts += [unknown >= 0, z3.Implies(self(term.base) >= 0, unknown * unknown == self(term.base))]
        elif term.is_number:
            floor = sp.Rational(math.floor(1000 * term), 1000)
            self.facts += [unknown >= self(floor), unknown <= self(floor + sp.Rational(1, 1000))]
        elif term.func is sp.exp and term.args[0].could_extract_minus_sign():
            self.facts.append(unknown * self(1 / term) == 1)
        elif (expanded := sp.expand_log(term)) != term:
            self.facts.append(unknown == self(expanded))
        return unknown

    def tangents(self) -> list[Any]:
        """exp lies above each of its tangents, and so log below each of its own. Both are sets of points (u, eᵘ)."""
        origin = (self(sp.S.Zero), self(sp.S.One))
        terms = list(self.unknowns.items())
        points = [(self(term.args[0]), value) for term, value in terms if term.func is sp.exp]
        points += [(value, self(term.args[0])) for term, value in terms if term.func is sp.log]
        return [
            z3.Implies(z3.And(exp_u > 0, exp_v > 0), exp_u >= exp_v * (1 + u - v))
            for (u, exp_u), (v, exp_v) in permutations([origin, *points], 2)
        ]


@cache  # proofs repeat each other. SymPy compares symbols with their signs, and not by their names alone
def _solve(*relations: Any) -> tuple[Any, dict[sp.Symbol, sp.Rational]]:
    """sat, unsat or unknown, and with sat the values of the symbols."""
    translate = _Translation()
    formulas = [translate(sp.sympify(relation)) for relation in relations]
    formulas += translate.tangents() + translate.facts
    solver = z3.SolverFor("QF_NRA", ctx=translate.context)
    solver.set(timeout=TIMEOUT)
    solver.add(*formulas)
    if (answer := solver.check()) != z3.sat:
        return answer, {}
    found = {term: solver.model().eval(x, True) for term, x in translate.unknowns.items() if term.is_Symbol}
    rational = {term: x.approx(20) if z3.is_algebraic_value(x) else x for term, x in found.items()}
    return answer, {term: sp.Rational(x.as_fraction()) for term, x in rational.items()}


def follows(conclusion: Any, given: Sequence[Any]) -> Answer:
    """True if it is proved, False with a counterexample, or None with the reason why neither can be said."""
    if _solve(*given)[0] != z3.sat:
        return None, "z3 found no values that meet the hypotheses"
    answer, values = _solve(*given, sp.Not(conclusion))
    if answer == z3.unsat:
        return True, ""
    if answer == z3.sat and sp.And(*given, sp.Not(conclusion)).subs(values) == sp.true:
        return False, "it fails at " + ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
    return None, "z3 found neither a proof nor a counterexample"


def all_follow(conclusions: Sequence[Any], given: Sequence[Any]) -> Answer:
    """The answer for the first conclusion that is not proved, if there is one."""
    answers = (follows(conclusion, given) for conclusion in conclusions)
    return next((answer for answer in answers if not answer[0]), (True, ""))


def fails_at(conclusions: Sequence[Any], given: Sequence[Any], at: dict[Any, Any]) -> Answer:
    """Whether the values `at` meet `given` and break a conclusion, whatever the symbols that are left may be."""
    broken = sp.And(*given, sp.Not(sp.And(*conclusions)))
    return follows(broken.subs({symbol: sp.S(value) for symbol, value in at.items()}, simultaneous=True), [])
