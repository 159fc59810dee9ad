"""Section 9: Lemma 9.1, an integral over a shifted margin, and Lemma 9.2, a recursion that stays bounded."""

from sympy import Abs, Derivative, Function, Integral, Max, Min, sqrt

from verification.paper.proofs.lemmas import D1, D2
from verification.paper.proofs.statements import C1, C2, C3
from verification.paper.steps.joined import joined
from verification.paper.steps.ledger import definition, step
from verification.paper.steps.lines import Lines, cited, holds, identity, read, slip
from verification.paper.steps.notation import HALF, indicator, n, nonnegative, positive, real

δ, c, κ, ρ1, ρ2, ρ3 = positive("δ c κ ρ₁ ρ₂ ρ₃")
z, t, whole, part = real("z t I_whole I_part")
H_c, H_κ, integral_of_H = nonnegative("H(c) H(κ) ∫H")
HYPOTHESIS = [Min(δ, κ) >= 4 * c * Max(1, ρ1 / ρ2), κ <= ρ3]
integrand = Abs(z + t - δ) * indicator((-δ < z + t - δ) & (z + t - δ <= 0))  #: before its minimum over |t| ≤ c

definition(49, "lemma-9.1", "The lemma's hypothesis on δ, c and κ.")


@step(50, "lemma-9.1")
def both_cases() -> Lines:
    """The lemma's integral is at least its part up to δ − c, which (59) and (62) bound."""
    yield holds(integrand, "≥", 0)
    yield holds(integrand.subs(t, δ - z), "=", 0)
    cases = [(δ - c >= κ) | (part >= δ**2 * ρ2 / 8), (δ - c < κ) | (part >= κ**2 * ρ2 / 8)]
    yield holds(whole, "≥", ρ2 / 8 * Min(δ**2, κ**2), given=[whole >= part, *cases])


@step(51, "lemma-9.1")
def from_c() -> Lines:
    """The integrand is 0 for z below c."""
    yield slip(
        *(integrand.subs(t, c), "=", 0),
        given=[z >= 0, z < c],
        at={z: 0, c: 1, δ: 4},
        flaw="The text takes t = c to make the integrand 0, but there it is positive.",
        repair="Read t = −c for t = c.",
        kind="misprint",
        repaired=holds(integrand.subs(t, -c), "=", 0, given=[z < c]),
    )
    yield holds(c, "≤", Min(δ - c, κ), given=HYPOTHESIS)


@step(52, "lemma-9.1")
def absolute_value() -> Lines:
    """Up to δ − c the absolute value is δ − t − z."""
    yield holds(Abs(z + t - δ), "=", δ - t - z, given=[z <= δ - c, Abs(t) <= c])


@step(53, "lemma-9.1")
def minimum_over_t() -> Lines:
    """The minimum over t is δ − c − z."""
    inside = [c < z, z <= δ - c]
    yield slip(
        *(integrand.subs(t, -c), "=", δ - c - z),
        given=inside,
        at={z: 2, c: 1, δ: 4},
        flaw="The text sets t = −c for the minimum, which gives the maximum.",
        repair="Read t = c for t = −c.",
        kind="misprint",
        repaired=holds(integrand, "≥", δ - c - z, "=", integrand.subs(t, c), given=[*inside, Abs(t) <= c]),
    )


@step(54, "lemma-9.1")
def by_parts() -> Lines:
    """Integration by parts, with H′ = h."""
    H = Function("H")(z)
    yield cited("integration by parts", "It holds for the integral H of a bounded h")
    yield identity(Derivative(H * (δ - c - z), z) + H, (δ - c - z) * H.diff(z))


@step(55, "lemma-9.1")
def antiderivative() -> Lines:
    """H(ρ) ≥ ρρ₂, which is the lemma's hypothesis on h."""
    yield read("With H(0) = 0, this restates the hypothesis")


@step(56, "lemma-9.1")
def short_range() -> Lines:
    """If δ − c < κ, then (55) bounds the integral of H."""
    yield holds(0, "<", z, "≤", ρ3, given=[*HYPOTHESIS, δ - c < κ, c <= z, z <= δ - c])
    yield identity(ρ2 * Integral(z, (z, c, δ - c)), ρ2 / 2 * δ * (δ - 2 * c))


@step(57, "lemma-9.1")
def bounded_density() -> Lines:
    """h ≤ ρ₁ bounds H(c)."""
    yield read("H(c) is the integral of h ≤ ρ₁ from 0 to c, so it is at most ρ₁c")
    given = [*HYPOTHESIS, integral_of_H >= ρ2 / 2 * δ * (δ - 2 * c), H_c <= ρ1 * c]
    lower = (δ - 2 * c) * (ρ2 / 2 * δ - H_c)
    yield holds(-H_c * (δ - 2 * c) + integral_of_H, "≥", lower, "≥", lower.subs(H_c, ρ1 * c), given=given)


@step(58, "lemma-9.1")
def hypothesis_on_delta() -> Lines:
    """(49) bounds both factors."""
    yield holds((δ - 2 * c) * (ρ2 / 2 * δ - ρ1 * c), "≥", δ / 2 * δ * ρ2 / 4, given=HYPOTHESIS)


@step(59, "lemma-9.1")
def first_case() -> Lines:
    """The first case's bound."""
    yield identity(δ / 2 * δ * ρ2 / 4, δ**2 * ρ2 / 8)


@step(60, "lemma-9.1")
def long_range() -> Lines:
    """If δ − c ≥ κ, the term in H(κ) − H(c) can go."""
    printed = Integral(z, (z, c, κ)).doit()
    area = ρ2 / 2 * (κ**2 - c**2)
    yield slip(
        *(ρ2 * printed, "≥", printed),
        at={ρ2: HALF, c: 1, κ: 4},
        flaw="The line before bounds ∫H by ∫z dz, without the factor ρ₂. It fails for H(z) = z/2.",
        repair="Read ρ₂∫z dz for ∫z dz.",
        kind="misprint",
        repaired=identity(ρ2 * Integral(z, (z, c, κ)), area),
    )
    start = H_κ * (δ - c - κ) - H_c * (δ - 2 * c) + area
    regrouped = (H_κ - H_c) * (δ - c - κ) - H_c * (κ - c) + area
    yield holds(start, "=", regrouped, "≥", -H_c * (κ - c) + area, given=[δ - c >= κ, H_κ >= H_c])


@step(61, "lemma-9.1")
def hypothesis_on_kappa() -> Lines:
    """h ≤ ρ₁ and (49) bound both factors."""
    product = (κ - c) * (ρ2 / 2 * (κ + c) - H_c)
    yield identity(-H_c * (κ - c) + ρ2 / 2 * (κ**2 - c**2), product)
    lower = ["≥", product.subs(H_c, ρ1 * c), "≥", 3 * κ / 4 * (ρ2 / 2 * κ - ρ1 * c), "≥", 3 * κ / 4 * κ * ρ2 / 4]
    yield holds(product, *lower, given=[*HYPOTHESIS, H_c <= ρ1 * c])


@step(62, "lemma-9.1")
def second_case() -> Lines:
    """The second case's bound."""
    yield holds(3 * κ / 4 * κ * ρ2 / 4, "=", 3 * κ**2 * ρ2 / 16, "≥", κ**2 * ρ2 / 8)


@step(63, "lemma-9.2")
def induction() -> Lines:
    """A sequence that obeys this recursion stays below the larger of D₂ and its start, by induction."""
    a, after = nonnegative("aₙ aₙ₊₁")
    recursion = [n >= 1, after <= (1 - C1 / n) * a + C2 / n + C3 * sqrt(a) / n]
    yield slip(
        *(after, "<", (1 - C1 / n) * D1 + C2 / n + C3 * sqrt(D1) / n),
        given=[*recursion, a < D1],
        at={n: 2, C1: 3, C2: 3, C3: 0, a: 0, after: 3 * HALF},
        flaw="The second case puts D₁ for aₙ in (1 − C₁/n)aₙ, which needs n ≥ C₁.",
        repair="Drop the term −C₁aₙ/n instead: aₙ₊₁ ≤ aₙ + C₂ + C₃√aₙ < D₂ for every n ≥ 1.",
        repaired=holds(after, "≤", a + C2 + C3 * sqrt(a), "<", D2, given=[*recursion, a < D1]),
    )
    yield from joined(63)


@step(64, "lemma-9.2")
def ceiling() -> Lines:
    """D₂ = (1 + C₁)D₁ is at most the lemma's ceiling."""
    yield from joined(64)
