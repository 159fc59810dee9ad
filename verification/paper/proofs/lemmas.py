"""The joined proofs of Lemmas 4.2, 4.3, 5.3 and 9.2."""

from functools import cache
from typing import Any

from sympy import Abs, Eq, Max, Min, Ne, log, sqrt

from verification.paper.proofs import statements as paper
from verification.paper.proofs.axioms import cauchy_schwarz, leave_one_out
from verification.paper.proofs.kernel import Proof, Step, at, axiom, have, induction, monotone, swapped, unfold
from verification.paper.proofs.statements import (
    C0,
    C1,
    C2,
    C3,
    ESTIMATED,
    OPTIMAL,
    PLUG_IN,
    Δ,
    X,
    a,
    norm,
    offset,
    p,
    squared,
    step_size,
    δ,
    ζ,
)
from verification.paper.proofs.terms import SWAP, Σ, E_n, i, j, k, n
from verification.paper.steps.notation import SHARE_SHIFT, K, indicator, named, α, κp1, κp3

is_other = indicator(Ne(j, k))
gradient = ζ - p
D1 = named("D₁", ((C3 + sqrt(C3**2 + 4 * C1 * C2)) / (2 * C1)) ** 2)  # D₁ and D₂ are from Lemma 9.2's proof
D2 = named("D₂", D1 + C2 + C3 * sqrt(D1))


def summed(says: Any, *by: Any, over: str = "Σ_k") -> Step:
    """Prove it for each term, and add up."""
    return monotone(have(says, *by), over)


def at_most_the_sum(term: Any) -> Step:
    """For a term in k that is never negative."""
    return have(term <= Σ(term), axiom(leave_one_out, term.xreplace(SWAP)))


def lemma_9_2() -> Proof:
    is_root = have(Eq(C1 * D1, C2 + C3 * sqrt(D1)) & (C1 * sqrt(D1) >= C3), unfold(D1))
    large = have((a(n) < D1) | (a(n + 1) <= a(n)), paper.RECURSION, is_root)
    small = have((a(n) >= D1) | (a(n + 1) <= D2), paper.RECURSION, unfold(D2))
    bounded = induction(a(n) <= Max(a(C0), D2), C0, large, small, equation=63)
    elementary = have(D1 <= (2 * C3**2 + 2 * (C3**2 + 4 * C1 * C2)) / (4 * C1**2), unfold(D1))
    ceiling = have(D2 <= paper.CEILING, have(Eq(D2, (1 + C1) * D1), unfold(D2), is_root), elementary)
    return Proof("lemma-9.2", [bounded, ceiling], equation=64)


@cache
def one_step() -> Step:
    """‖δⁿ⁺¹‖² ≤ ‖δⁿ‖² + 2α²/(n + 1)² − 2α(ζ − p)ᵀδⁿ/(n + 1)."""
    bound = squared(n) + 2 * step_size**2 - 2 * step_size * Σ(gradient * δ(n, k))
    return have(squared(n + 1) <= bound, _expanded(), _short_gradient())


@cache
def _expanded() -> Step:
    return summed(Eq(δ(n + 1, k) ** 2, (δ(n, k) - step_size * gradient) ** 2), paper.DUAL_STEP)


@cache
def _short_gradient() -> Step:
    each = summed(gradient**2 <= ζ + p, PLUG_IN.is_argmin, at_most_the_sum(p), paper.TARGETS)
    return have(Σ(gradient**2) <= 2, each, PLUG_IN.is_one, paper.TARGETS)


@cache
def triangle() -> Step:
    """A step is no longer than √2·α/(n + 1)."""
    inner = Σ(gradient * δ(n, k))
    bounded = have(inner**2 <= 2 * squared(n), axiom(cauchy_schwarz, "Σ_k", gradient, δ(n, k)), _short_gradient())
    return have(norm(n + 1) <= norm(n) + sqrt(2) * step_size, one_step(), bounded)


def lemma_4_3() -> Proof:
    grows = induction(norm(n) <= norm(0) + sqrt(2) * α * (1 + log(n)), 1, at(triangle(), 0), triangle())
    return Proof("lemma-4.3", [grows], equation=30)


def lemma_4_2() -> Proof:
    gain = PLUG_IN.least - OPTIMAL.least
    chosen = summed(ζ * (gain + δ(n, k)) >= 0, PLUG_IN.is_argmin, OPTIMAL.is_argmin, paper.KNOWN_COSTS)
    concave = summed(gain + Σ(ζ * δ(n, k)) >= 0, chosen, PLUG_IN.is_one, over="E_n")
    term = Min(offset**2, κp1**2)
    is_small = indicator(Σ(term) < κp1**2)  # and then no term is capped
    minima = have(Σ(term) >= paper.capped, summed(is_small * offset**2 <= is_small * term, at_most_the_sum(term)))
    return Proof("lemma-4.2", [concave, minima, paper.LEMMA_4_1], equation=29)


def lemma_5_3() -> Proof:
    width, narrow = paper.margin_width, is_other * paper.is_narrow
    product = axiom(cauchy_schwarz, "Σ_i", Δ(n, k, i), X(n + 1, i))
    close = have(Abs(paper.error) <= width / 2, paper.COST_ERROR, product, paper.LARGEST_ERROR, paper.RICH)

    traded = ESTIMATED.ζ * OPTIMAL.ζ.xreplace(SWAP) - OPTIMAL.ζ * ESTIMATED.ζ.xreplace(SWAP)  # k gains from j, or loses
    moved = have(
        Eq(ESTIMATED.ζ - OPTIMAL.ζ, Σ(is_other * traded, j)),
        *(axiom(leave_one_out, traded), OPTIMAL.is_one, ESTIMATED.is_one),
        equation=33,
    )
    facts = (OPTIMAL.is_argmin, ESTIMATED.is_argmin, close)
    needs_margin = have(Abs(traded) <= paper.is_narrow, *facts, *map(swapped, facts))

    def one_side(sign: int) -> Step:
        union = summed(sign * is_other * traded <= narrow, needs_margin, over="Σ_j")
        return monotone(have(sign * (ESTIMATED.ζ - OPTIMAL.ζ) <= Σ(narrow, j), moved, union), "E_n")

    shift = E_n(ESTIMATED.ζ) - p
    union = have(Abs(shift) <= E_n(Σ(narrow, j)), one_side(1), one_side(-1), paper.PROPOSITION_2_1, equation=34)
    density = summed(E_n(narrow) <= is_other * 2 * κp3 * width, paper.LEMMA_3_1, over="Σ_j")
    bound = (K - 1) * 2 * κp3 * width
    each = have(Abs(shift) <= bound, union, density, axiom(leave_one_out, 1))
    return Proof("lemma-5.3", [summed(shift**2 <= bound**2, each), paper.ALTERNATIVES], {paper.D3: SHARE_SHIFT}, 35)
