"""The rules by which a fact follows from others, and the check that a proof reaches its result's statement.

A proof is a tree of steps. Its leaves are the statements of statements.py and the axioms of axioms.py. A step names a
rule and its premises, and the rule alone says what the step concludes and what z3 must prove for that.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from verification.paper.proofs.axioms import AXIOMS, OPERATORS, RULE_AXIOMS
from verification.paper.proofs.statements import DEFINITIONS, RESULTS, Statement
from verification.paper.proofs.terms import SWAP, is_constant, n
from verification.paper.steps.notation import definitions_in
from verification.paper.steps.solver import all_follow, domain, follows


class Gap(Exception):
    """A proof breaks a rule."""


class Obligation(NamedTuple):
    conclusion: Any
    given: Sequence[Any]


class Outcome(NamedTuple):
    says: Any
    start: Any  #: it holds for every n from this one on
    obligations: Sequence[Obligation] = ()


@dataclass(frozen=True, eq=False)
class Step:
    """One use of a rule."""

    rule: Callable[..., Outcome]
    premises: tuple["Step | Statement", ...]
    arguments: tuple[Any, ...]
    equation: int | None = None  #: the paper's number for it

    @cached_property
    def outcome(self) -> Outcome:
        return self.rule(self.premises, *self.arguments)

    @property
    def says(self) -> Any:
        return self.outcome.says

    @property
    def start(self) -> Any:
        return self.outcome.start


Fact = Step | Statement
RULES: list[Callable[..., Outcome]] = []


def _rule(rule: Callable[..., Outcome]) -> Callable[..., Step]:
    """Turn a rule into a function that makes steps. Those of its arguments that are facts are the premises."""
    RULES.append(rule)

    def make_step(*arguments: Any, equation: int | None = None) -> Step:
        premises = tuple(argument for argument in arguments if isinstance(argument, Fact))
        return Step(rule, premises, tuple(other for other in arguments if not isinstance(other, Fact)), equation)

    return make_step


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Gap(otherwise)


def _hypotheses(premises: Sequence[Fact], start: Any) -> list[Any]:
    """What is known at an n ≥ start. A premise that starts later counts only from its own start on."""
    known = []
    for fact in premises:
        has_started = sp.S(start - fact.start).is_nonnegative
        known.append(fact.says if has_started else (n < fact.start) | fact.says)
    return [relation for relation in (*known, n >= start) if relation is not sp.true]


@_rule
def have(premises: Sequence[Fact], says: Any, start: Any = None) -> Outcome:
    """Whatever z3 derives from the premises. By default it starts where the last of them does."""
    start = sp.Max(0, *(fact.start for fact in premises)) if start is None else sp.S(start)
    _require(is_constant(start), f"{start} is not a constant")
    return Outcome(says, start, [Obligation(says, _hypotheses(premises, start))])


@_rule
def induction(premises: Sequence[Fact], says: Any, start: Any) -> Outcome:
    """It holds at the start, and passes from each n to the next."""
    _require(sp.S(start).is_integer and sp.S(start).is_nonnegative and is_constant(sp.S(start)), "not a first n")
    known = _hypotheses(premises, start)
    base = Obligation(says.xreplace({n: start}), [relation.xreplace({n: start}) for relation in known])
    return Outcome(says, start, [base, Obligation(says.xreplace({n: n + 1}), [says, *known])])


@_rule
def at(premises: Sequence[Fact], time: Any) -> Outcome:
    """A fact at a fixed n, or a fixed number of arrivals later."""
    (fact,), time = premises, sp.S(time)
    _require((time.is_Integer or (time - n).is_Integer) and (time - fact.start).is_nonnegative, f"{time} is too early")
    return Outcome(fact.says.xreplace({n: time}), 0)


@_rule
def swapped(premises: Sequence[Fact]) -> Outcome:
    """A fact with j and k exchanged."""
    (fact,) = premises
    return Outcome(fact.says.xreplace(SWAP), fact.start)


@_rule
def monotone(premises: Sequence[Fact], over: str) -> Outcome:
    """A sum or an expectation of both sides."""
    (fact,), operator = premises, OPERATORS[over]
    _require(isinstance(fact.says, sp.Le | sp.Ge | sp.Eq), f"{fact.says} has no two sides")
    return Outcome(fact.says.func(*map(operator, fact.says.args), evaluate=False), fact.start)


@_rule
def axiom(premises: Sequence[Fact], law: Callable[..., Any], *terms: Any) -> Outcome:
    """An axiom, for terms that are defined everywhere."""
    _require(law in AXIOMS, f"{law} is not an axiom")
    formulas = [term if isinstance(term, str) else sp.S(term) for term in terms]
    needed = domain(*(term for term in formulas if not isinstance(term, str)))
    _require(all_follow(needed, [])[0], f"an axiom's terms are defined only if {needed}")
    return Outcome(law(*formulas), 0)


@_rule
def unfold(premises: Sequence[Fact], name: Any) -> Outcome:
    """The value of a named constant."""
    value = definitions_in([name])[name]
    _require(is_constant(value), f"{name} is not a constant")
    return Outcome(sp.Eq(name, value), 0)


@_rule
def instance(premises: Sequence[Fact], values: dict[Any, Any]) -> Outcome:
    """The first premise, a lemma, at chosen values. The others must give its hypotheses, and its symbols' signs."""
    lemma, *by = premises
    assert isinstance(lemma, Statement)
    _require(set(values) == set(lemma.for_all) and not lemma.exists, f"{lemma.name} has other variables")
    _require(values, f"{lemma.name} rests on assumptions that are stated only in part, so they cannot be derived")
    constants = {symbol: sp.S(value) for symbol, value in values.items() if isinstance(symbol, sp.Symbol)}
    sequences = {symbol: sp.Lambda(n, value) for symbol, value in values.items() if symbol not in constants}
    _require(all(map(is_constant, constants.values())), "a value is not a constant")

    def put(term: Any) -> Any:
        term = sp.S(term).xreplace(constants)
        uses = [x for x in term.atoms(sp.Function) if x.func in sequences]
        return term.xreplace({x: sp.S(sequences[x.func](*x.args)) for x in uses})

    signed = [*constants, *(sequence(n) for sequence in sequences)]
    _require(all(put(x).is_integer for x in signed if x.is_integer), "a value must be a whole number")
    _require(all_follow(domain(*map(put, signed)), [])[0], "a value may be undefined")
    needs = [(put(x) > 0 if x.is_positive else put(x) >= 0, 0) for x in signed if x.is_nonnegative]
    needs += [(put(hypothesis.says), put(hypothesis.start)) for hypothesis in lemma.provided]
    obligations = [Obligation(says, _hypotheses(by, start)) for says, start in needs if says is not sp.true]
    return Outcome(put(lemma.says), put(lemma.start), obligations)


def steps_of(fact: Fact) -> Iterator[Step]:
    """The steps that lead to a fact, each after its premises. One that is used twice comes twice."""
    if isinstance(fact, Step):
        for premise in fact.premises:
            yield from steps_of(premise)
        yield fact


@dataclass(frozen=True)
class Proof:
    """A derivation of a result. The kernel adds the last step, which concludes the statement that others cite."""

    id: str
    by: Sequence[Fact]
    witnesses: dict[Any, Any] = field(default_factory=dict)  #: a value for each constant that is said to exist
    equation: int | None = None

    @cached_property
    def steps(self) -> list[Step]:
        result, values = RESULTS[self.id], {name: sp.S(value) for name, value in self.witnesses.items()}
        _require(set(values) == set(result.exists), f"{result.name} needs a value for each of {result.exists}")
        _require(all(map(is_constant, values.values())), "a constant may depend neither on n nor on chance")
        says = sp.And(result.says.xreplace(values), *(value > 0 for value in values.values()))
        last = have(says, result.start, *self.by, equation=self.equation)
        return list(dict.fromkeys(steps_of(last)))

    def _check_premises(self, step: Step) -> None:
        _require(type(step) is Step and step.rule in RULES, "a step must use one of the kernel's rules")
        result, results = RESULTS[self.id], list(RESULTS.values())
        allowed = [*DEFINITIONS, *result.provided, *results[: results.index(result)]]
        for place, fact in enumerate(step.premises):
            if isinstance(fact, Statement):
                _require(fact in allowed, f"{result.name} may not take {fact.name} as given")
                is_discharged = step.rule.__name__ == "instance" and place == 0
                _require(is_discharged or set(fact.provided) <= set(result.provided), f"{fact.name} assumes more")

    def gap(self) -> str:
        """The first reason why this is not a proof, or "" if it is one."""
        try:
            for step in self.steps:
                self._check_premises(step)
                for conclusion, given in step.outcome.obligations:
                    holds, detail = follows(conclusion, given)
                    _require(holds, f"{conclusion} does not follow: {detail}")
        except Gap as gap:
            return str(gap)
        return ""

    def takes_as_given(self) -> list[str]:
        """The names of the results, the hypotheses, the definitions and the axioms that it uses."""
        leaves = {fact for step in self.steps for fact in step.premises}
        names = [fact.name for fact in RESULTS.values() if fact in leaves]
        names += [fact.name for fact in RESULTS[self.id].provided]
        names += [fact.name for fact in DEFINITIONS if fact in leaves]
        rules = {step.arguments[0] if step.rule.__name__ == "axiom" else step.rule.__name__ for step in self.steps}
        names += [name for rule, name in (AXIOMS | RULE_AXIOMS).items() if rule in rules]
        return list(dict.fromkeys(names))
