"""The paper's symbols, and the constants that its proofs arrive at.

A norm, an integral, a probability or an expectation is a real unknown. Section 8's proofs are Section 5's with
κ₄κ₉ wherever κ₄ multiplies Δ, so the steps carry κ₉, which is 1 for linear costs.
"""

from collections.abc import Sequence
from typing import Any

from sympy import Basic, Dummy, Max, Piecewise, Rational, log, sqrt, symbols, sympify

_DEFINITIONS: dict[Any, Any] = {}


def real(names: str) -> Any:
    return symbols(names, real=True)


def positive(names: str) -> Any:
    return symbols(names, positive=True)


def nonnegative(names: str) -> Any:
    return symbols(names, nonnegative=True)


def indicator(condition: Any) -> Any:
    return Piecewise((1, condition), (0, True))


def named(name: str, value: Any) -> Any:
    """A constant that is printed by its name, and stands for `value` when a line is decided."""
    symbol = Dummy(name, real=True, positive=sympify(value).is_positive, nonnegative=sympify(value).is_nonnegative)
    _DEFINITIONS[symbol] = sympify(value)
    return symbol


def definitions_in(terms: Sequence[Any]) -> dict[Any, Any]:
    """The value of each named constant in the terms, and of those in the values."""
    used = set().union(*(term.free_symbols for term in terms if isinstance(term, Basic)))
    found = {symbol: value for symbol, value in _DEFINITIONS.items() if symbol in used}
    return found | definitions_in(list(found.values())) if found else {}


def spelled_out(term: Any) -> Any:
    """With every named constant replaced by its value."""
    term = sympify(term)
    return spelled_out(term.xreplace(_DEFINITIONS)) if definitions_in([term]) else term


HALF = Rational(1, 2)
n, K, d, α = positive("n K d α")
κ1, κ2, κ3, κ4, κ5, κ6, κ7, κ8, κ9 = positive("κ₁ κ₂ κ₃ κ₄ κ₅ κ₆ κ₇ κ₈ κ₉")
κp1, κp2, κp3, κp4 = positive("κ′₁ κ′₂ κ′₃ κ′₄")  # p for prime
Δ = nonnegative("Δmax")
ε = κ4 * κ9 * Δ  #: the most by which an estimated cost is wrong
PENALTY = 1 + log(n) ** 3  #: ρⁿ

LEMMA_3_1 = {
    κp1: κ1 / 2,
    κp2: 2 ** (K - 2) * κ1 ** (K - 1) * κ2,
    κp3: κ3 * (2 * κ4) ** (K - 1),
    κp4: κ2 / κ3 * (3 * κ1 / (4 * κ4)) ** (K - 1) / (K - 1),
}
CONCAVITY = κp2 * κp4 / (4 * K)  #: the constant of Lemmas 4.1 and 4.2
GATE = 8 * Max(1, κp3 / (κp2 * κp4)) * κ4 * κ9  #: C₀ of Lemma 5.1
DISCOUNT = CONCAVITY / 2 * (K - 1) * GATE**2  #: C′ of Lemma 5.2
SHARE_SHIFT = 4 * sqrt(K) * (K - 1) * κp3 * κ4 * κ9  #: D of Lemma 5.3
DISAGREEMENT = 2 * K * (K - 1) * κp3  #: C₀ of Lemma 5.4
PER_WEIGHT = κ4**2 * DISAGREEMENT  #: C₁ of Lemma 5.5
PER_COEFFICIENT = κ4**3 * κ9 * DISAGREEMENT  #: C₂ of Lemma 5.5
ALPHA_BAR = Max(1, 4 / κp1**2) / (2 * CONCAVITY)  #: Theorem 3.1's threshold for α
