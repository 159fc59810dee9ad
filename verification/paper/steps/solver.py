"""Ask z3 whether a SymPy relation follows from others, for all real values of its symbols.

z3 decides polynomial arithmetic. A root, a logarithm, an exponential or any other term becomes a new unknown,
of which z3 is told only true facts. So a proof is sound, and a counterexample counts once SymPy has confirmed it.
A conclusion must also be defined wherever its hypotheses hold.
"""

import operator
from collections.abc import Sequence
from functools import cache, reduce
from itertools import permutations
from typing import Any

import sympy as sp
import z3
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

Answer = tuple[bool | None, str]  #: whether it holds, and any detail
WORK_LIMIT = 3_000_000  # z3 is limited in steps and not in seconds, so that a busy machine gives the same answer
RELATIONS = {
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}
DEFINED_EVERYWHERE = (sp.Add, sp.Mul, sp.Min, sp.Max, sp.Abs, sp.exp, sp.cosh, sp.floor, sp.ceiling, Boolean, sp.Tuple)


class RealUnknown(sp.Function):
    """A term, such as an expectation, of which z3 knows only that it is a real number with the sign SymPy gives it."""


def _condition(term: Any) -> Any:
    """What the outermost operation of a term needs, to give a real number. An unfamiliar one never does."""
    if term.is_Pow:
        base, exponent = term.args
        if exponent.is_integer:
            return sp.true if exponent.is_nonnegative else sp.Ne(base, 0, evaluate=False)
        if exponent.is_positive:
            return sp.Ge(base, 0, evaluate=False)
        return sp.Or(sp.Gt(base, 0, evaluate=False), sp.Eq(exponent, 0))
    if term.func is sp.log:
        return sp.Gt(term.args[0], 0, evaluate=False)
    if term.func is sp.Mod:
        return sp.Ne(term.args[1], 0, evaluate=False)
    if term.func is sp.Piecewise:
        return sp.Or(*(condition for _, condition in term.args))
    is_familiar = isinstance(term, (*DEFINED_EVERYWHERE, AppliedUndef, RealUnknown))
    return sp.S(is_familiar or bool(term.is_Atom and term.is_real))


def domain(*terms: Any) -> list[Any]:
    """The conditions under which every part of the terms is a real number."""
    parts = (part for term in terms for part in sp.postorder_traversal(sp.sympify(term)))
    return [condition for condition in dict.fromkeys(map(_condition, parts)) if condition is not sp.true]


def _enclosure(constant: sp.Expr) -> list[sp.Rational]:
    """Thousandths that lie safely below and above a constant, or none if it cannot be evaluated."""
    try:
        value = 1000 * constant.evalf(30, strict=True)
    except sp.PrecisionExhausted:
        return []
    if not (value.is_Float and abs(value) < 1e50):
        return []
    margin = (1 + abs(value)) / 10**20
    return [sp.floor(value - margin) / 1000, sp.ceiling(value + margin) / 1000]


class _Translation:
    """Formulas for z3, and the facts about the unknowns that they needed."""

    def __init__(self) -> None:
        self.context = z3.Context()
        self.formulas: dict[Any, Any] = {}
        self.unknowns: dict[sp.Expr, Any] = {}
        self.facts: list[Any] = []

    def __call__(self, term: Any) -> Any:
        if term not in self.formulas:
            self.formulas[term] = self._translate(term)
        return self.formulas[term]

    def _translate(self, term: Any) -> Any:
        if term is sp.true or term is sp.false:
            return z3.BoolVal(bool(term), self.context)
        if term.is_Rational or term.is_Float:
            return z3.RealVal(str(sp.Rational(term)), self.context)
        if isinstance(term, sp.Piecewise) and term.args[-1].cond is sp.true:
            (value, condition), *others = term.args
            return z3.If(self(condition), self(value), self(sp.Piecewise(*others)))
        if term.is_Pow and term.exp.is_Rational and term.exp.q <= 2 and term.exp != 0:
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
        if term.func in (sp.Abs, sp.Not, sp.Implies, sp.ITE):
            connective = {sp.Abs: z3.Abs, sp.Not: z3.Not, sp.Implies: z3.Implies, sp.ITE: z3.If}[term.func]
            return connective(*map(self, term.args))
        return self._unknown(term)

    def _power(self, base: sp.Expr, exponent: sp.Rational) -> Any:
        factor = self(base) if exponent.q == 1 else self._unknown(sp.Pow(base, sp.S.Half, evaluate=False))
        product = reduce(operator.mul, [factor] * abs(exponent.p))
        return product if exponent > 0 else 1 / product

    def _unknown(self, term: sp.Expr) -> Any:
        if term in self.unknowns:
            return self.unknowns[term]
        unknown = self.unknowns[term] = z3.Real(f"x{len(self.unknowns)}", self.context)
        if term.is_positive and term.is_integer:
            self.facts.append(unknown >= 1)
        elif term.is_nonnegative:
            self.facts.append(unknown > 0 if term.is_positive else unknown >= 0)
        if term.is_Pow and term.exp == sp.S.Half:
            self.facts += [unknown >= 0, z3.Implies(self(term.base) >= 0, unknown * unknown == self(term.base))]
        elif term.is_number and not term.has(AppliedUndef):
            if bounds := _enclosure(term):
                self.facts += [unknown >= self(bounds[0]), unknown <= self(bounds[1])]
        elif term.func is sp.exp and term.args[0].could_extract_minus_sign():
            self.facts.append(unknown * self(1 / term) == 1)
        elif not isinstance(term, RealUnknown) and (expanded := sp.expand_log(term)) != term:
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

    def solve(self, formulas: Sequence[Any]) -> tuple[Any, Any]:
        """sat, unsat or unknown, with every fact about the terms translated so far, and the solver that said so."""
        solver = z3.SolverFor("QF_NRA", ctx=self.context)
        solver.set(rlimit=WORK_LIMIT)
        solver.add(*formulas, *self.tangents(), *self.facts)
        return solver.check(), solver

    def values(self, model: Any) -> dict[sp.Expr, sp.Rational]:
        found = {term: model.eval(x, True) for term, x in self.unknowns.items() if term.is_Symbol}
        rational = {term: x.approx(20) if z3.is_algebraic_value(x) else x for term, x in found.items()}
        return {term: sp.Rational(x.as_fraction()) for term, x in rational.items()}


def _are_true_at(relations: Sequence[Any], values: dict[Any, Any]) -> bool:
    try:
        return all(relation.subs(values).simplify() is sp.true for relation in relations)
    except (TypeError, ValueError):  # SymPy refuses to compare what is not a real number
        return False


@cache  # proofs repeat each other. SymPy tells two symbols of one name apart by their signs
def _follows(conclusion: Any, *given: Any) -> Answer:
    if conclusion is sp.true and not given:
        return True, ""
    needed, hypotheses_need = domain(conclusion), domain(*given)
    if sp.false in needed + hypotheses_need:
        return None, "a term is not known to be a real number"
    translate = _Translation()
    hypotheses = [translate(relation) for relation in given]
    goal = z3.And([translate(relation) for relation in (conclusion, *needed)])
    answer, solver = translate.solve([*hypotheses, z3.Not(goal)])
    if answer == z3.unsat:
        is_possible = translate.solve([*hypotheses, *map(translate, hypotheses_need)])[0] == z3.sat
        return (True, "") if is_possible else (None, "z3 found no values that meet the hypotheses")
    if answer == z3.sat and not any(term.has(AppliedUndef) for term in translate.unknowns):
        values = translate.values(solver.model())
        where = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
        signs = [sp.S(bool(value.is_integer or not symbol.is_integer)) for symbol, value in values.items()]
        if _are_true_at([*signs, *hypotheses_need, *given], values):
            if any(_are_true_at([sp.Not(condition)], values) for condition in needed):
                return False, f"it is undefined at {where}"
            if _are_true_at([sp.Not(conclusion)], values):
                return False, f"it fails at {where}"
    return None, "z3 found neither a proof nor a counterexample"


def follows(conclusion: Any, given: Sequence[Any]) -> Answer:
    """True if it is proved, False with a counterexample, or None with the reason why neither can be said."""
    return _follows(sp.sympify(conclusion), *map(sp.sympify, given))


def all_follow(conclusions: Sequence[Any], given: Sequence[Any]) -> Answer:
    """The answer for the first conclusion that is not proved, if there is one."""
    answers = (follows(conclusion, given) for conclusion in conclusions)
    return next((answer for answer in answers if not answer[0]), (True, ""))


def fails_at(conclusions: Sequence[Any], given: Sequence[Any], at: dict[Any, Any]) -> Answer:
    """Whether the values `at` meet `given` and break a conclusion, whatever the symbols that are left may be."""
    values = {symbol: sp.S(value) for symbol, value in at.items()}
    for symbol, value in values.items():
        if symbol.is_Symbol and sp.check_assumptions(value, against=symbol) is False:
            return False, f"{symbol} cannot be {value}"
    broken = [*domain(*given, *conclusions), *map(sp.sympify, given), sp.Not(sp.And(*conclusions))]
    try:
        at_values = [relation.xreplace(values) for relation in broken]
    except TypeError:  # SymPy refuses to compare what is not a real number
        return False, "the line is undefined at these values"
    return all_follow(at_values, [])
