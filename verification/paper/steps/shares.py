"""Lemmas 5.3 to 5.5: how far errors in the costs and the weights move the shares, the choices and the information."""

from sympy import Abs, Integral, Max, Rational

from verification.paper.steps import samples
from verification.paper.steps.joined import joined
from verification.paper.steps.ledger import definition, step
from verification.paper.steps.lines import Lines, Misprint, holds, identity, slip
from verification.paper.steps.notation import (
    DISAGREEMENT,
    PER_COEFFICIENT,
    PER_WEIGHT,
    Δ,
    K,
    indicator,
    named,
    nonnegative,
    positive,
    real,
    ε,
    κ4,
    κ6,
    κ9,
    κp1,
    κp3,
)

Z, z, error_j, error_k, δj, δk = real("Z_jk z d_j d_k δ_j δ_k")
lead, estimated_lead = real("lead_true lead_estimated")  #: by how much k beats the best of the others
best, chosen = indicator(lead >= 0), indicator(estimated_lead >= 0)
largest_δ, chance = nonnegative("‖δ‖∞ P_wrong")
C0 = named("C₀", DISAGREEMENT)
ERRORS = [Abs(error_j) <= ε, Abs(error_k) <= ε]
LEMMA_5_3, LEMMA_5_5 = "lemma-5.3 lemma-8.3", "lemma-5.5 lemma-8.5"

definition(37, "lemma-5.5", "The second moments S_k(b, g) of a cell.")
definition(48, "lemma-8.5", "The same, with a link.")


@step(33, LEMMA_5_3)
def gained_or_lost() -> Lines:
    """A share changes by no more than what its cell gains and loses."""
    yield from joined(33)


@step(34, LEMMA_5_3)
def narrow_margin() -> Lines:
    """A context changes cells only if some margin is within 2κ₄Δmax."""
    yield from joined(34)


@step(35, LEMMA_5_3)
def bounded_density() -> Lines:
    """The density's bound κ′₃ gives the lemma's constant D."""
    yield slip(
        *(indicator(2 * ε > 0), "≤", 4 * κp3 * ε),
        at={κp3: 1, κ4: 1, κ9: 1, Δ: Rational(1, 100)},
        flaw="The sum in (34) includes j = k, where Z_kk = 0 has no density and the probability is 1.",
        repair="Sum over j ≠ k in (34).",
        kind="misprint",
        repaired=identity(Integral(κp3, (z, -2 * ε, 2 * ε)), 4 * κp3 * ε),
    )
    shift, small = nonnegative("|p′_k−p_k|"), κp1 / (2 * κ4 * κ9) >= Δ
    printed = 4 * K * κp3 * ε * indicator(small) + 2 * indicator(~small)
    yield holds(shift, "≤", printed, given=[shift <= 1, shift <= (K - 1) * 4 * κp3 * ε])
    a1, a2, a3 = positive("a₁ a₂ a₃")
    yield holds(a1 * Δ * indicator(a3 >= Δ) + a2 * indicator(a3 < Δ), "≤", Δ * Max(a1, a2 / a3))
    yield from joined(35)


@step(36, "lemma-5.4 lemma-8.4")
def wrong_choice() -> Lines:
    """A wrong choice needs a margin within 2(κ₄Δmax + ‖δ‖∞), which gives the lemma's constant C₀."""
    width = 2 * (ε + largest_δ)
    given = [*ERRORS, Abs(δj) <= largest_δ, Abs(δk) <= largest_δ, Z < 0, error_k - δk <= Z + error_j - δj]
    yield holds(-width, "≤", error_k - δk - error_j + δj, "≤", Z, given=given)
    yield identity(K * (K - 1) * Integral(κp3, (z, -width, 0)), C0 * (ε + largest_δ))
    yield Misprint("The lemma's bᵀX_j is b_jᵀX.")


@step(93, LEMMA_5_5)
def change_of_information() -> Lines:
    """The least eigenvalue falls by no more than the change in S_k, whose contexts are bounded."""
    yield samples.weyl()
    length, norm, product = nonnegative("‖a‖ ‖X‖ |aᵀX|")
    given = [product <= length * norm, norm <= κ4]
    yield holds(Abs(product**2 * (chosen - best)), "≤", length**2 * κ4**2 * Abs(chosen - best), given=given)


@step(94, LEMMA_5_5)
def by_wrong_choices() -> Lines:
    """Lemma 5.4 bounds that change, which gives C₁ and C₂."""
    is_wrong = indicator(((lead >= 0) & (estimated_lead < 0)) | ((lead < 0) & (estimated_lead >= 0)))
    yield holds(Abs(chosen - best), "≤", is_wrong)
    bound = κ6 - named("C₁", PER_WEIGHT) * largest_δ - named("C₂", PER_COEFFICIENT) * Δ
    yield holds(κ6 - κ4**2 * chance, "≥", bound, given=[chance <= C0 * (ε + largest_δ)])
