"""The joined proofs of the rates: Theorems 3.1 to 3.3, Proposition 5.2, Corollary 3.1, and our short proof."""

from functools import cache
from typing import Any

from sympy import Abs, Eq, Max, Min, exp, log, sqrt

from verification.paper.proofs import statements as paper
from verification.paper.proofs.axioms import cauchy_schwarz, logarithm_below_root, tower_property
from verification.paper.proofs.kernel import Fact, Proof, Step, at, axiom, have, induction, instance, monotone, unfold
from verification.paper.proofs.lemmas import at_most_the_sum, gradient, one_step, summed, triangle
from verification.paper.proofs.statements import (
    D0,
    D1,
    D2,
    D3,
    PLUG_IN,
    Z,
    Δmax,
    concavity,
    is_far,
    norm,
    p,
    p_min,
    squared,
    step_size,
    wrong,
    δ,
    ζ,
)
from verification.paper.proofs.terms import Σ, E, E_n, k, n
from verification.paper.steps.notation import K, named, α, κ4, κp1

now, later = squared(n), squared(n + 1)
capped = Min(now, κp1**2)
B = named("B", (norm(0) + 3 * α) ** 2)


@cache
def _centred() -> Step:
    """The step keeps Σδ = 0."""
    kept = have(Eq(Σ(δ(n + 1, k)), Σ(δ(n, k))), monotone(paper.DUAL_STEP, "Σ_k"), PLUG_IN.is_one, paper.TARGETS)
    return induction(Eq(Σ(δ(n, k)), 0), 0, paper.CENTRED, kept)


@cache
def _slow_growth() -> Step:
    return have(now <= B * n**2, have(norm(n) <= (norm(0) + 3 * α) * n, paper.LEMMA_4_3), unfold(B))


def _descent(pull: Any, *by: Fact, equation: int) -> Step:
    """(ζ − p)ᵀδⁿ is noise plus a mean of at least `pull`."""
    noise = Σ((ζ - E_n(ζ)) * δ(n, k))
    in_mean = have(Σ((E_n(ζ) - p) * δ(n, k)) >= pull, *by, have(paper.capped >= capped, _centred()))
    bound = now + 2 * step_size**2 - 2 * step_size * (noise + pull)
    return have(later <= bound, one_step(), in_mean, equation=equation)


@cache
def known_step() -> Step:
    return _descent(concavity * capped, paper.LEMMA_4_2, equation=31)


estimation = D2 * Δmax(n) ** 2 + D3 * norm(n) * Δmax(n)  # by how much estimated costs weaken the pull


def estimated_step() -> Step:
    shift = E_n(paper.ESTIMATED.ζ) - p
    product = axiom(cauchy_schwarz, "Σ_k", δ(n, k), shift)
    bias = have(Σ(δ(n, k) * shift) >= -D3 * norm(n) * Δmax(n), product, paper.LEMMA_5_3)
    return _descent(D1 * capped - estimation, paper.LEMMA_5_2, bias, equation=42)


def _contraction(descent: Step, c: Any, slope: Any, radius: Any, extra: Any, equation: int | None = None) -> Step:
    """Within `radius` the pull is linear, at the rate c. Beyond it, Lemma 4.3 bounds what is lost."""
    near = now - B * n**2 * is_far(radius)
    linear = have(capped >= Min(1, κp1**2 / radius**2) * near, _slow_growth())
    pull = have(2 * α * slope * capped >= c * near, linear, unfold(c))
    bound = now + 2 * step_size**2 - c * near / (n + 1) + 2 * step_size * extra
    return have(E_n(later) <= bound, monotone(descent, "E_n"), pull, equation=equation)  # where the noise has mean 0


def _in_mean(contraction: Step, c: Any, radius: Any, tail: Fact, C: Any, extra: Any, **label: Any) -> tuple[Step, Any]:
    """Take expectations. `tail` bounds the chance of being beyond `radius` by C/n⁹."""
    C4 = named("C₄", 2 * α**2 + 2 * c * B * C)
    rare = have(n**2 * E(is_far(radius)) <= 2 * C / (n + 1), tail)
    small = have(2 * step_size**2 + c * B * n**2 * E(is_far(radius)) / (n + 1) <= C4 / (n + 1) ** 2, rare, unfold(C4))
    bound = (1 - c / (n + 1)) * E(now) + C4 / (n + 1) ** 2 + 2 * step_size * E(extra)
    return have(E(later) <= bound, monotone(contraction, "E"), axiom(tower_property, later), small, **label), C4


def _by_lemma_9_2(id: str, recursion: Step, above_one: Step, c: Any, C2: Any, C3: Any, equation: int | None) -> Proof:
    """aₙ = n·E‖δⁿ‖² is bounded, and its bound is the result's constant."""
    values = {paper.a: n * E(now), paper.C0: 1, paper.C1: c - 1, paper.C2: C2, paper.C3: C3}
    bounded = instance(paper.LEMMA_9_2, values, recursion, above_one)
    return Proof(id, [bounded, above_one], {paper.RESULTS[id].exists[0]: bounded.says.rhs}, equation)


def _known_rate(id: str, radius: Any, tail: Fact, C: Any, threshold: list[Fact], equation: int | None) -> Proof:
    c = named("c", 2 * α * concavity * Min(1, κp1**2 / radius**2))
    recursion, C4 = _in_mean(_contraction(known_step(), c, concavity, radius, 0), c, radius, tail, C, 0)
    return _by_lemma_9_2(id, recursion, have(c > 1, unfold(c), *threshold), c, C4, 0, equation)


def theorem_3_1() -> Proof:
    threshold: list[Fact] = [paper.ABOVE_THRESHOLD, unfold(concavity)]
    return _known_rate("theorem-3.1", 2, paper.LEMMA_4_4, paper.C_tail, threshold, 32)


def proposition_5_2() -> Proof:
    c, C7 = named("c", 2 * α * D1 * Min(1, κp1**2 / D0**2)), paper.C7
    contraction = _contraction(estimated_step(), c, D1, D0, estimation, equation=43)
    in_mean, C4 = _in_mean(contraction, c, D0, paper.LEMMA_5_9, paper.C6, estimation, equation=44)
    product = axiom(cauchy_schwarz, "E", norm(n), Δmax(n))
    cross = have(E(norm(n) * Δmax(n)) <= sqrt(C7 * E(now) / n), product, paper.PROPOSITION_5_1)
    scaled = have(E(estimation) <= (D2 * C7 + D3 * sqrt(C7 * n * E(now))) / n, cross, paper.PROPOSITION_5_1)
    D6, D7 = 2 * α * D3 * sqrt(C7), C4 + 2 * α * D2 * C7
    bound = (1 - c / (n + 1)) * E(now) + C4 / (n + 1) ** 2 + 2 * step_size * scaled.says.rhs
    recursion = have(E(later) <= bound, in_mean, scaled)
    return _by_lemma_9_2("proposition-5.2", recursion, have(c > 1, unfold(c), paper.FAST[-1]), c, D7, D6, 45)


def theorem_3_2() -> Proof:
    witnesses = {paper.C_Δ: paper.C7, paper.C_δ: paper.C8}
    return Proof("theorem-3.2", [paper.PROPOSITION_5_1, paper.PROPOSITION_5_2], witnesses)


def theorem_3_3() -> Proof:
    coefficients, weights = (
        have(E(error) <= sqrt(C / n), axiom(cauchy_schwarz, "E", error, 1), paper.THEOREM_3_2)
        for error, C in ((Δmax(n), paper.C_Δ), (norm(n), paper.C_δ))
    )
    A = named("A", paper.C_wrong * (κ4 * sqrt(paper.C_Δ) + sqrt(paper.C_δ)))
    in_mean = monotone(paper.LEMMA_5_4, "E"), axiom(tower_property, wrong(n + 1))
    following = have(E(wrong(n + 1)) <= A / sqrt(n), *in_mean, coefficients, weights, unfold(A))
    first, D = at(monotone(paper.INDICATOR, "E"), 0), 1 + sqrt(2) * A
    every = induction(E(wrong(n)) <= D / sqrt(n), 1, first, following)
    return Proof("theorem-3.3", [every], {paper.D_wrong: D}, equation=16)


def corollary_3_1() -> Proof:
    D, mistakes, forced = paper.D_wrong, paper.mistakes, paper.forced
    unforced = mistakes(n) - forced(n)
    first = summed(Eq(mistakes(0), forced(0)), paper.POLICY, over="E")
    added = summed(unforced.subs(n, n + 1) <= unforced + wrong(n + 1), paper.POLICY, over="E")
    plug_in = induction(E(unforced) <= 2 * D * sqrt(n), 0, first, added, at(paper.THEOREM_3_3, n + 1))
    A = 2 * 18**9 * paper.C_forced
    few = have(forced(n) <= A * sqrt(n), paper.EXPLORATION, axiom(logarithm_below_root, n + 1, 9))
    return Proof("corollary-3.1", [plug_in, few], {paper.D_total: 2 * D + A}, equation=16)


def _sure_pull() -> Step:
    """On every arrival, (ζ − p)ᵀδ ≥ p_min‖δ‖ − 2κ₄: the chosen weight is within 2κ₄ of the largest."""
    score = Z(n + 1, k)
    bounded = have(Abs(score) <= κ4, at_most_the_sum(score**2), paper.RICH)
    choice = PLUG_IN.is_argmin, paper.KNOWN_COSTS, bounded
    chosen = summed(ζ * (PLUG_IN.least + δ(n, k) + κ4) >= 0, *choice)
    top = κ4 - PLUG_IN.least  # no weight is above it
    slack = have(top - δ(n, k) >= 0, *choice)
    shortfall = Abs(top - δ(n, k))
    total = have(Eq(Σ(shortfall), K * top), summed(Eq(shortfall, top - δ(n, k)), slack), _centred())
    squares = summed((top - δ(n, k)) ** 2 <= K * top * (top - δ(n, k)), at_most_the_sum(shortfall), total, slack)
    spread = have(norm(n) <= K * top, squares, total, _centred())
    weighted = summed(p * (top - δ(n, k)) >= p_min * (top - δ(n, k)), paper.LEAST_TARGET, slack)
    sums = PLUG_IN.is_one, paper.TARGETS, _centred()
    pull = have(Σ(gradient * δ(n, k)) >= p_min * K * top - 2 * κ4, chosen, weighted, *sums)
    return have(Σ(gradient * δ(n, k)) >= p_min * norm(n) - 2 * κ4, pull, spread)


def short_proof() -> Proof:
    """Theorem 3.1 without Lemma 4.4: from some N on, δⁿ lies surely within R = 6κ₄/p_min."""
    R = paper.sure_radius
    early = step_size > κ4
    is_inside = norm(n) <= 2 * R / 3
    falls = have(early | is_inside | (later <= now - 2 * κ4 * step_size), one_step(), _sure_pull(), unfold(R))
    at_most_one = have(p_min <= 1, paper.LEAST_TARGET, at_most_the_sum(p), paper.TARGETS)
    stays = have(early | ~is_inside | (later <= R**2), triangle(), have(6 * κ4 <= R, at_most_one, unfold(R)))

    U = named("U", squared(0) + B * (α / κ4) ** 2 + 2 * α**2)
    fallen = U - 2 * α * κ4 * log(n + 1)
    at_first = have(~early | (later <= fallen.subs(n, n + 1)), at(_slow_growth(), n + 1), unfold(U))
    start = have(squared(0) <= U, unfold(U))
    enters = induction(now <= Max(R**2, fallen), 0, start, at_first, falls, stays)

    N = named("N", exp(U / (2 * α * κ4)))
    inside = have((n <= N) | (now <= R**2), enters, unfold(N))
    tail = monotone(have(is_far(R) <= N**9 / n**9, 1, inside), "E")
    return _known_rate("theorem-3.1-short", R, tail, N**9, [paper.SHORT[-1]], None)
