"""Random sequences, sums and expectations as SymPy terms. Sums and expectations are linear by construction."""

from collections.abc import Callable
from itertools import product
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from verification.paper.steps.notation import K, d
from verification.paper.steps.solver import RealUnknown

n = sp.Symbol("n", integer=True, nonnegative=True)
i, j, k = sp.symbols("i j k", integer=True, positive=True)  # i is a feature, and j and k are alternatives
SWAP = {j: k, k: j}


class _Printed:
    """Prints as its `template`, in plain text and in LaTeX."""

    def template(self, is_latex: bool) -> tuple[str, tuple[Any, ...]]:
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> str:
        template, parts = self.template(is_latex=False)
        return template % tuple(map(printer._print, parts))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        template, parts = self.template(is_latex=True)
        printed = template % tuple(map(printer._print, parts))
        return rf"\left({printed}\right)^{{{exp}}}" if exp else printed


class Random(_Printed, AppliedUndef):
    """A random quantity. Its first argument is the number of arrivals after which it is known."""

    def template(self, is_latex: bool) -> tuple[str, tuple[Any, ...]]:
        time, *indices = self.args
        if is_latex:
            return "{%s}^{%s}_{" + "%s" * len(indices) + "}", (sp.Symbol(self.name), time, *indices)
        return self.name + "_%s" * len(indices) + "(%s)", (*indices, time)


def random(name: str, **sign: bool) -> Any:
    return UndefinedFunction(name, bases=(Random,), real=True, **sign)


def _monomials(term: Any, varies: Callable[[Any], bool]) -> list[tuple[Any, Any]]:
    """The term multiplied out, as pairs of a factor that does not vary and one that does."""
    if not varies(term):
        return [(term, sp.S.One)]
    if term.is_Add:
        return [pair for part in term.args for pair in _monomials(part, varies)]
    if term.is_Mul or (term.is_Pow and term.exp.is_Integer and term.exp > 1):
        factors = term.args if term.is_Mul else [term.base] * term.exp
        choices = product(*(_monomials(factor, varies) for factor in factors))
        return [tuple(sp.Mul(*side) for side in zip(*choice, strict=True)) for choice in choices]
    return [(sp.S.One, term)]


class _Linear(_Printed, RealUnknown):
    is_extended_real = is_real = is_finite = True

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return self.args[0].is_nonnegative or None


class Total(_Linear):
    """Total(x, k) is the sum of x over the index k."""

    @classmethod
    def eval(cls, term: Any, index: Any) -> Any:
        def of(monomial: Any) -> Any:
            if monomial == 1:
                return d if index == i else K
            if index == j and k not in monomial.free_symbols:  # so that one sum has one name
                return cls(monomial.xreplace(SWAP), k)
            return cls(monomial, index, evaluate=False)

        return sp.Add(*(factor * of(x) for factor, x in _monomials(term, lambda x: index in x.free_symbols)))

    @property
    def free_symbols(self) -> set[Any]:
        return self.args[0].free_symbols - {self.args[1]}

    def template(self, is_latex: bool) -> tuple[str, tuple[Any, ...]]:
        base, exponent = self.args[0].as_base_exp()
        if isinstance(base, Random) and exponent == 2 and base.args[-1] == self.args[1]:
            return r"\left\Vert %s\right\Vert^2" if is_latex else "‖%s‖²", (base.func(*base.args[:-1]),)
        return r"\sum_{%s}\left[%s\right]" if is_latex else "Σ_%s[%s]", self.args[::-1]


def is_random(term: Any, time: Any = 0) -> bool:
    """Whether the term may still be unknown after `time` arrivals."""
    if isinstance(term, Random | Mean):
        return not (term.args[isinstance(term, Mean)] - time).is_nonpositive
    return any(is_random(part, time) for part in term.args)


class Mean(_Linear):
    """Mean(x, n) is the expectation of x given the first n arrivals. What is known by then is taken out."""

    @classmethod
    def eval(cls, term: Any, time: Any) -> Any:
        def of(monomial: Any) -> Any:
            if isinstance(monomial, Total):
                summand, index = monomial.args
                if not all(is_random(factor, time) for factor in sp.Mul.make_args(summand)):
                    return Total(cls(summand, time), index)
            return monomial if monomial == 1 else cls(monomial, time, evaluate=False)

        return sp.Add(*(factor * of(x) for factor, x in _monomials(term, lambda x: is_random(x, time))))

    def template(self, is_latex: bool) -> tuple[str, tuple[Any, ...]]:
        if self.args[1] == 0:
            return r"\mathbb{E}\left[%s\right]" if is_latex else "E[%s]", self.args[:1]
        return r"\mathbb{E}_{%s}\left[%s\right]" if is_latex else "E_%s[%s]", self.args[::-1]


def Σ(term: Any, index: Any = k) -> Any:
    return Total(term, index)


def E(term: Any) -> Any:
    return Mean(term, 0)


def E_n(term: Any) -> Any:
    return Mean(term, n)


def is_constant(term: Any) -> bool:
    return not (is_random(term) or term.free_symbols & {n, i, j, k})
