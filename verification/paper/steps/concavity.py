"""Local strong concavity: Lemmas 4.1 and 4.2, and with estimated costs Lemmas 5.1 and 5.2.

A line speaks of the scores of two alternatives, and of the least of all the others, so it holds for every K.
"""

from typing import Any

from hypothesis import strategies as st
from sympy import Abs, Eq, Max, Min, Rational

from verification.paper.claims.cases import LINEAR, Case
from verification.paper.claims.search import Inequality
from verification.paper.claims.setting import EXCLUDING_OFFSET, margin_mass
from verification.paper.steps.joined import joined
from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Lines, Misprint, cited, holds, identity, read, searched, slip
from verification.paper.steps.margins import minimum_includes_k
from verification.paper.steps.notation import (
    CONCAVITY,
    DISCOUNT,
    GATE,
    HALF,
    Δ,
    K,
    indicator,
    named,
    nonnegative,
    positive,
    real,
    ε,
    κ4,
    κ9,
    κp1,
    κp2,
    κp3,
    κp4,
)

score_j, score_k, others, δj, δk, δjk, Z = real("score_j score_k others δ_j δ_k δ̄ Z_jk")
F, F_moved, before, after = real("F(g) F(g+δ) δᵀp(g) δᵀp(g+δ)")
term, integral, total, squares = nonnegative("E(term) integral sum ‖δ‖²")
κ, C, C0, C1, C_Δ = positive("κ C C₀ C₁ C′")
was_best, is_best = indicator(Eq(score_k, F)), indicator(Eq(score_k - δk, F_moved))
q = κp2 * κp4
gate = named("C₀", GATE)
pair_bound = q / 4 * Min(δjk**2, κp1**2)
LEMMA_5_1, LEMMA_5_2 = "lemma-5.1 lemma-8.1", "lemma-5.2 lemma-8.2"


@step(17, "lemma-4.1")
def split_the_change() -> Lines:
    """The change in the least score is T₁ + T₂, term by term."""
    T1, T2 = δk * was_best, (score_k - δk) * (was_best - is_best)
    yield holds(score_k * was_best - (score_k - δk) * is_best, "=", T1 + T2)


@step(18, "lemma-4.1")
def average_over_rivals() -> Lines:
    """T₂ is at least its mean over the rivals j."""
    moved_k, moved_j = score_k - δk, score_j - δj
    lost = (moved_k - F_moved) * was_best * indicator(moved_k > F_moved)
    least = [F_moved <= moved_k, F_moved <= moved_j]
    yield holds((moved_k - F_moved) * (was_best - is_best), "=", lost, given=least)
    yield holds(lost, "≥", lost.subs(F_moved, moved_j), given=least)


@step(19, "lemma-4.1")
def condition_on_the_margin() -> Lines:
    """Each term's expectation, given the margin Z_jk."""
    margin, overtaken = score_j - score_k, score_k - δk > score_j - δj
    printed = indicator((others - score_k >= 0) & (margin >= 0) & (margin < δj - δk))
    yield holds(indicator(Eq(score_k, Min(score_k, score_j, others)) & overtaken), "=", printed)
    yield cited("the tower property", "An integrable variable's mean is the mean of its conditional means")
    yield holds(Abs((δjk - Z) * indicator((Z >= 0) & (δjk > Z))), "≤", Abs(δjk))


@step(20, "lemma-4.1")
def first_half() -> Lines:
    """Keep only the margins up to δ̄/2."""
    kept = δjk / 2 * indicator((Z >= 0) & (δjk / 2 >= Z))
    yield holds((δjk - Z) * indicator((Z >= 0) & (δjk > Z)), "≥", kept, given=[δjk > 0])


@step(21, "lemma-4.1")
def others_are_clear() -> Lines:
    """Keep only the contexts at which the others are κ′₁ behind."""
    yield holds(indicator(others - score_k >= 0), "≥", indicator(others - score_k >= κp1))


@step(22, "lemma-4.1")
def clearance() -> Lines:
    """Lemma 3.1(ii), as a ratio of integrals."""

    def ratio(case: Case, pair: int, width: int) -> Inequality:
        radius = case.kappa.radius
        near, alone = (margin_mass(case, pair, 0, radius * width / 100, lead) for lead in (-EXCLUDING_OFFSET, radius))
        return Inequality(near * case.kappa.clearance, alone)

    sizes = {"pair": st.integers(0, 11), "width": st.integers(1, 99)}
    says = "The ratio is at least κ′₄, with the minimum over ℓ ∉ {j, k}"
    yield minimum_includes_k(searched(says, ratio, LINEAR, **sizes))


@step(23, "lemma-4.1")
def mass_of_the_margin() -> Lines:
    """The least density κ′₂ bounds the denominator."""
    mass = positive("P_margin")
    yield holds(integral, "≥", κ * q, given=[κp4 <= integral / mass, mass >= κ * κp2])


@step(24, "lemma-4.1")
def small_offset() -> Lines:
    """For δ̄ below κ′₁, from (21), and (23) at κ = δ̄/2."""
    yield holds(term, "≥", q / 4 * δjk**2, given=[δjk > 0, term >= δjk / 2 * integral, integral >= δjk / 2 * q])


@step(25, "lemma-4.1")
def large_offset() -> Lines:
    """For a larger δ̄ the term is at least what it is at κ′₁."""
    growing = (δjk - Z) * indicator((Z >= 0) & (δjk > Z))
    yield holds(growing, "≥", growing.subs(δjk, κp1), given=[δjk >= κp1])
    yield holds(term, "≥", κp1**2 * q / 4, given=[term >= κp1 / 2 * integral, integral >= κp1 / 2 * q])


@step(26, "lemma-4.1")
def either_offset() -> Lines:
    """(24) and (25) together."""
    cases = [(δjk >= κp1) | (term >= q / 4 * δjk**2), (δjk < κp1) | (term >= q / 4 * κp1**2)]
    yield holds(term, "≥", pair_bound, given=[δjk > 0, *cases])


@step(27, "lemma-4.1")
def either_sign() -> Lines:
    """For δ̄ of either sign, as the term is never negative."""
    yield holds(term, "≥", pair_bound * indicator(δjk >= 0), given=[(δjk <= 0) | (term >= pair_bound)])


@step(28, "lemma-4.1")
def sum_over_pairs() -> Lines:
    """The sum over pairs, of which those with the first alternative give the lemma."""
    counted = pair_bound * indicator(δjk >= 0) / K
    yield holds(counted, "≥", 0)
    yield holds(counted.subs(δjk, δk) + counted.subs(δjk, -δk), "=", CONCAVITY * Min(δk**2, κp1**2))


@step(29, "lemma-4.2")
def strong_concavity() -> Lines:
    """Concavity turns Lemma 4.1's bound on the objective into one on the shares."""
    yield from joined(29)


@step(85, LEMMA_5_1)
def estimated_split() -> Lines:
    """(17) and (18) with estimated costs."""
    scores, moved = (score_j, score_k), (score_j - δj, score_k - δk)  # K = 2

    def bound(was: list[Any], now: list[Any]) -> tuple[Any, ...]:
        T2 = sum(moved[k] * (was[k] - now[k]) for k in (0, 1))
        return T2, "≥", sum(Max(0, moved[k] - moved[1 - k]) * was[k] for k in (0, 1)) / 2

    every_tie = ([indicator(Eq(score, Min(*both))) for score in both] for both in (scores, moved))
    lowest_index = ([indicator(first <= second), indicator(first > second)] for first, second in (scores, moved))
    yield slip(
        *bound(*every_tie),
        at={score_j: 0, score_k: 0, δj: 0, δk: 1},
        flaw="Estimated costs can tie, as all do at the start b = 0. Then T₂ = 0 at δ = (0, 1), and the bound is ½.",
        repair="Break ties by a fixed rule, such as the lowest index, here and in p^{b,g}.",
        repaired=holds(*bound(*lowest_index)),
    )
    yield read("That is for K = 2. For any K, T₂ is then the moved score of the index chosen at g, less the least one")
    least = [F_moved <= moved[0], F_moved <= moved[1]]
    yield holds(moved[1] - F_moved, "≥", Max(0, moved[1] - moved[0]), given=least)
    yield Misprint("F(g, X) in the indicator is Fᵇ(g, X).")


@step(86, LEMMA_5_1)
def worst_error() -> Lines:
    """The errors of the costs are replaced by their worst, and Lemma 9.1 bounds the integral."""
    (error_j, error_k, t, t_others), (norm, change) = real("d_j d_k Δ̄_jk Δ̄_others"), nonnegative("‖X‖ |Δ_kᵀX|")
    yield holds(Abs(error_k), "≤", ε, given=[Abs(error_k) <= κ9 * change, change <= Δ * norm, norm <= κ4])
    yield holds(Abs(error_j - error_k), "≤", 2 * ε, given=[Abs(error_j) <= ε, Abs(error_k) <= ε])
    gain = (δjk - Z - t) * indicator((Z + t >= 0) & (Z + t < δjk))
    given = [Abs(t_others) <= 2 * ε, κp1 / (2 * κ4 * κ9) >= Δ]
    yield holds(gain * indicator(others + t_others >= 0), "≥", gain * indicator(others >= κp1), "≥", 0, given=given)
    yield holds(gain, "=", (δjk - Z - t) * indicator((-δjk <= Z + t - δjk) & (Z + t - δjk < 0)))
    yield cited("the tower property", "As in (19), with the mean taken given Z_jk")
    yield holds(4 * 2 * ε * Max(1, κp3 / q), "=", gate * Δ)  # (49), with c = 2ε, ρ₁ = κ′₃ and ρ₂ = κ′₂κ′₄
    yield identity(q / 8 / K, CONCAVITY / 2)


@step(87, LEMMA_5_2)
def estimated_tangent() -> Lines:
    """Concavity turns Lemma 5.1 into a bound on the shares."""
    yield holds((score_k - δk) - Min(score_k, others) + δk, "≥", 0)  # F(g + δ) − F(g) + δ_k, for the k best at g + δ
    bound = q / (8 * K) * total * indicator(κp1 / (2 * κ4 * κ9) >= Δ)
    yield holds(after - before, "≥", bound, given=[F_moved - F + after >= 0, F - F_moved - before >= bound])


gated = Min(δk**2, κp1**2) * indicator(Min(Abs(δk), κp1) >= C0 * Δ)


@step(88, LEMMA_5_2)
def ungate() -> Lines:
    """The indicator is traded for a term in Δmax²."""
    yield holds(gated, "≥", Min(δk**2, κp1**2) - C0**2 * Δ**2, given=[κp1 >= C0 * Δ])


@step(89, LEMMA_5_2)
def one_condition() -> Lines:
    """The two conditions on Δmax become one."""
    small, both = indicator(κp1 / (2 * κ4 * κ9) >= Δ), indicator(Min(κp1 / (2 * κ4 * κ9), κp1 / C0) >= Δ)
    ungated = Min(δk**2, κp1**2) - C0**2 * Δ**2
    yield holds(gated * small, "≥", ungated * small * indicator(κp1 >= C0 * Δ), "=", ungated * both)


@step(90, LEMMA_5_2)
def sum_of_discounts() -> Lines:
    """The sum over k."""
    discount = C0**2 * Δ**2
    so_far = total >= Min(squares, κp1**2) - (K - 2) * discount  # the bound on the first K − 1 terms
    yield slip(
        *(total - K * discount, "≥", Min(squares, κp1**2) - discount),
        at={K: 3, total: HALF, squares: HALF, κp1: 1, C0: 4000, Δ: Rational(1, 10**4)},
        flaw="(88) subtracts C₀²Δmax² from each term of the sum, and (90) subtracts it only once.",
        repair="Subtract it K − 1 times, as the term with δ₁ = 0 needs none. Only C′ changes.",
        repaired=holds(total + gated, "≥", Min(squares + δk**2, κp1**2) - (K - 1) * discount, given=[so_far]),
    )
    yield read("That line adds the K-th term to the sum. Induction on K gives the whole, from the term with δ₁ = 0")


@step(91, LEMMA_5_2)
def constants() -> Lines:
    """The lemma's bound, for Δmax up to C₁."""
    least = Min(squares, κp1**2)
    yield identity(
        q / (8 * K) * (least - (K - 1) * gate**2 * Δ**2), CONCAVITY / 2 * least - named("C′", DISCOUNT) * Δ**2
    )


@step(92, LEMMA_5_2)
def large_error() -> Lines:
    """For a larger Δmax the bound is not positive, and concavity gives it."""
    bound = C * (Min(squares, κp1**2) - C_Δ * Δ**2)
    yield slip(
        *(bound, "≤", C * κp1**2 - C_Δ * C1),
        given=[Δ > C1],
        # The constants of X uniform on [−2, 2]² with the costs x₁ and x₂, where C₀ = 144.
        at={C: Rational(1, 256), C_Δ: 144**2, C1: Rational(1, 144), Δ: Rational(1, 100), κp1: 1, squares: 1},
        flaw="The right side drops a factor C and a square, which the left side has.",
        repair="Read C·C′·C₁² for C′·C₁.",
        kind="misprint",
        repaired=holds(bound, "≤", C * κp1**2 - C * C_Δ * C1**2, given=[Δ > C1]),
    )
    yield holds(Min(κp1 / (2 * κ4 * κ9), κp1 / gate), "=", κp1 / gate)  # C₁
    yield holds(bound.subs(C_Δ, (K - 1) * C0**2), "≤", 0, given=[K >= 2, κp1 / C0 < Δ])
