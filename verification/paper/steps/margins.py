"""Lemma 3.1: the density of the difference of two scores, and the chance that the other scores are clear of both."""

from sympy import Abs, Derivative, Integral, Matrix, Max, Min, Symbol

from verification.paper.steps.ledger import definition, step
from verification.paper.steps.lines import Line, Lines, Slip, cited, holds, identity, read, slip
from verification.paper.steps.notation import (
    LEMMA_3_1,
    K,
    indicator,
    nonnegative,
    positive,
    real,
    κ1,
    κ2,
    κ3,
    κ4,
    κp1,
    κp2,
    κp3,
    κp4,
)

a, z, u = real("a z u")
κ = positive("κ")
f, φ = nonnegative("f φ")

definition(65, "lemma-3.1", "The joint density of two scores.")


@step(66, "lemma-3.1")
def density_of_a_difference() -> Lines:
    """The density of Z_j − Z_k, and its bounds κ′₂ and κ′₃."""
    yield cited("change of variables", "The density of (Z_j − Z_k, Z_k), which needs a Jacobian of 1")
    yield identity(Matrix([[Derivative(part, x) for x in (a, z)] for part in (a + z, z)]).det(), 1)
    yield holds(Min(κ4 - a, κ4) - Max(-κ4 - a, -κ4), "≤", 2 * κ4)  # the length of S_a
    yield identity(κ3 * 2 * κ4 * (2 * κ4) ** (K - 2), LEMMA_3_1[κp3])
    yield holds(Abs(a + z), "≤", κ1, given=[Abs(a) <= LEMMA_3_1[κp1], Abs(z) <= κ1 / 2])
    yield identity(Integral(κ2 * (2 * κ1) ** (K - 2), (z, -κ1 / 2, κ1 / 2)), LEMMA_3_1[κp2])


@step(67, "lemma-3.1")
def inside_the_cube() -> Lines:
    """Counting only the cube [−κ₁, κ₁]ᴷ lowers the probability."""
    yield holds(f * φ, "≥", f * φ * indicator(nonnegative("max|z|") <= κ1))


def minimum_includes_k(repaired: Line) -> Slip:
    return slip(
        *(κp4, "≤", indicator(Min(0, real("others")) >= κp1)),
        at={},
        flaw="The minimum over ℓ ≠ j includes Z_kk = 0, so it never reaches κ′₁.",
        repair="Take the minimum over ℓ ∉ {j, k}, in Lemma 3.1(ii) and its proof, in (21) to (25), and in (86).",
        kind="misprint",
        repaired=repaired,
    )


@step(68, "lemma-3.1")
def uniform_scores() -> Lines:
    """On the cube the scores may be taken as uniform, which gives κ′₄."""
    radius = LEMMA_3_1[κp1]
    (mass, κ0), joint = positive("P_margin κ₀"), nonnegative("P_joint")  # the minimum in P_joint is over ℓ ∉ {j, k}
    yield minimum_includes_k(holds(joint / mass, "≥", κ0 * κ2 / κp3, given=[joint >= κ * κ0 * κ2, mass / κ <= κp3]))
    yield holds(f * φ, "≥", κ2 * f, given=[φ >= κ2])
    printed = indicator(u + radius <= κ1) * ((κ1 - u - radius) / (2 * κ1)) ** (K - 2)
    yield slip(
        *(1, "=", printed),
        at={K: 2, κ1: 1, u: 1},
        flaw="The chance that all the other U_ℓ are clear is computed for K ≥ 3. For K = 2 there is none, so it is 1.",
        repair="For K = 2, read ≥ for = in the chance that the other U_ℓ are clear, and in the lines after it.",
        kind="misprint",
        repaired=holds(1, "≥", printed.subs(K, 2)),
    )
    yield identity(Integral(1 / (2 * κ1), (z, u + radius, κ1)), (κ1 - u - radius) / (2 * κ1))  # for each other U_ℓ
    yield holds(Min(κ1, κ + u) - Max(-κ1, u), "=", κ, given=[-κ1 <= u, u <= κ1 - radius, κ < radius])
    others = Symbol("K−2", integer=True, nonnegative=True)
    integral = Integral(z**others, (z, 0, 2 * κ1 - radius))  # κ₀, with z = κ₁ − u − κ′₁
    yield identity(integral * κ2 / LEMMA_3_1[κp3].subs(K, others + 2), LEMMA_3_1[κp4].subs(K, others + 2))
    yield read("The U_ℓ are independent, so these factors multiply and integrate to P_joint ≥ κ·κ₀·κ₂")
