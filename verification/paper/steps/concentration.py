"""Lemmas 5.6 to 5.8: the design, the self-normalised noise, and the tail of the coefficients' error."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm
from sympy import Abs, Integral, Rational, cosh, exp, log, oo, pi, sqrt

from verification.paper.claims.search import Inequality
from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Lines, Misprint, cited, for_large_n, holds, identity, read, slip
from verification.paper.steps.notation import HALF, PENALTY, K, d, n, named, nonnegative, positive, real, κ4, κ5, κ6
from verification.paper.steps.samples import Snapshot, least, on_matrices, on_runs, power, weyl

T, z, μ, η, H, c, β = positive("|T| z μ η H c ‖β‖")
λ, Q, deviation, growth = nonnegative("λ Q ‖V−EV‖ E(exp(tε))")  #: λ is an eigenvalue of V, and Q is vᵀ(V + μI)⁻¹v
t, v, x_i, x_j = real("t v x_i x_j")
LEMMA_5_6, LEMMA_5_7 = "lemma-5.6 lemma-8.6", "lemma-5.7 lemma-8.7"
design_exponent = z**2 / (2 * d**2 * κ4**4 * T)


def entry_by_entry() -> Lines:
    """Each of the d² entries has terms within ±κ₄², and the spectral norm is at most d times the largest entry."""
    yield holds(Abs(x_i * x_j), "≤", κ4**2, given=[Abs(x_i) <= κ4, Abs(x_j) <= κ4])
    yield identity(2 * (z / d) ** 2 / (T * (2 * κ4**2) ** 2), design_exponent)
    yield on_matrices("‖A‖ ≤ d·max|A_ij|", lambda a, b: Inequality(float(norm(a - b, 2)), len(a) * np.abs(a - b).max()))


@step(38, LEMMA_5_6)
def hoeffding() -> Lines:
    """Hoeffding's inequality for each entry of the design, and a union bound."""
    yield cited(
        "Hoeffding's inequality", "T independent terms, each in a range r, are off by z with chance 2e^(−2z²/Tr²)"
    )
    yield from entry_by_entry()


@step(39, LEMMA_5_6)
def least_eigenvalue() -> Lines:
    """A small least eigenvalue needs a large deviation."""
    yield on_matrices("λmin(A + B) ≥ λmin(A) + λmin(B)", lambda a, b: Inequality(least(a) + least(b), least(a + b)))
    yield weyl()
    yield holds(deviation, ">", κ6 * K * T / 2, given=[λ < κ6 * K * T / 2, λ >= κ6 * K * T - deviation])
    yield identity(design_exponent.subs(z, κ6 * K * T / 2), κ6**2 * K**2 * T / (8 * d**2 * κ4**4))


@step(95, LEMMA_5_7)
def mixture() -> Lines:
    """The Gaussian mixture of the martingales, in each direction that is an eigenvector of V."""
    exponent, curvature = t * v - κ5 * λ * t**2 / 2 - κ5 * μ * t**2 / 2, κ5 * (λ + μ)
    yield cited("the spectral theorem", "The integral is a product, with one factor for each eigenvalue λ of V")
    named_H = named("H", curvature)
    yield slip(
        *(exponent, "=", t * v - named_H * t**2),
        at={t: 1, λ: 1},
        flaw="The second line has zᵀHz in the exponent, where the lines around it have half of that.",
        repair="Read ½zᵀHz for zᵀHz.",
        kind="misprint",
        repaired=holds(exponent, "=", t * v - named_H * t**2 / 2),
    )
    yield identity(t * v - H * t**2 / 2, -H * (t - v / H) ** 2 / 2 + v**2 / (2 * H))
    gaussian = Integral(exp(-H * t**2 / 2), (t, -oo, oo))
    yield identity(sqrt(κ5 * μ / (2 * pi)) * gaussian, sqrt(κ5 * μ / H))
    yield holds(κ5 * μ / curvature, "≥", μ / (μ + n * κ4**2), given=[λ <= n * κ4**2])


@step(96, LEMMA_5_7)
def mixture_again() -> Lines:
    """The same bound, rearranged. The lines after it show that the mixture is a supermartingale."""
    yield identity(log((μ / (μ + n * κ4**2)) ** (d / 2)), log(((μ + n * κ4**2) / μ) ** (-d / 2)))
    yield slip(
        *((cosh(1) * exp(-HALF)) ** 2, "≤", exp(v - HALF)),
        at={v: -1},
        flaw="The next lines condition on F̄ⁿ, which omits Wⁿ. With X = z = κ₅ = 1 and ε = ±1, E(M²|F̄¹) can pass M¹.",
        repair="In the supermartingale step, condition on F̄ⁿ⁺¹, as the inner expectation does.",
        kind="misprint",
        repaired=holds(growth / exp(κ5 * t**2 / 2), "≤", 1, given=[growth <= exp(κ5 * t**2 / 2)]),
    )
    yield read("F̄ⁿ⁺¹ determines Mⁿ and t = zᵀXⁿ⁺¹, so Assumption 3.2(i) bounds the mean of the next factor")


@step(40, LEMMA_5_7)
def ville() -> Lines:
    """The mixture is a supermartingale, so it seldom reaches 1/η. Q is vᵀ(V + μI)⁻¹v."""
    yield cited(
        "Ville's inequality", "A non-negative supermartingale that starts at 1 reaches 1/η with chance η at most"
    )
    spread = log(1 + n * κ4**2 / μ)
    yield holds(Q / (2 * κ5) - d / 2 * spread, "≥", -log(η), given=[-2 * κ5 * log(η) + κ5 * d * spread <= Q])
    yield Misprint("In that inequality μ is η. The indicators in V and v are of πᵐ = k, not πⁿ = k.")


@step(41, LEMMA_5_7)
def mean_of_the_statistic() -> Lines:
    """The mixture's mean of at most 1 bounds that of the statistic Q = vᵀ(V + nμI)⁻¹v."""
    on_a_disc = 1 - 4 * μ * log(1 + 1 / (4 * μ))  # E[X²/(X² + μ)], with X² uniform on [0, ¼]
    mean, moment = nonnegative("E(Q) E(exp(Q/2κ₅))")
    given = [mean <= 2 * κ5 * (moment - 1), moment <= (1 + κ4**2 / μ) ** (d / 2)]
    yield slip(
        *(on_a_disc, "≤", 2 * κ5 * ((1 + κ4**2) ** (d / 2) - 1)),
        at={μ: Rational(1, 1000), κ4: HALF, κ5: 1, d: 2},
        flaw="It is proved for μ = 1 only, and is false for small μ: take n = 1, N(0, 1) noise and a disc of radius ½.",
        repair="The bound is 2κ₅((1 + κ₄²/μ)^(d/2) − 1).",
        repaired=holds(mean, "≤", 2 * κ5 * ((1 + κ4**2 / μ) ** (d / 2) - 1), given=given),
    )
    yield holds(Q, "≤", 2 * κ5 * (exp(Q / (2 * κ5)) - 1))
    yield identity(1 + n * κ4**2 / (n * μ), 1 + κ4**2 / μ)
    yield read("The supermartingale's mean is at most 1, so (96) with the regulariser nμ bounds the mean of exp(Q/2κ₅)")


def _bias_and_noise(exponent: float, only_forced: bool) -> Callable[[Snapshot], Inequality]:
    def inequality(seen: Snapshot) -> Inequality:
        rows = seen.forced if only_forced else seen.x
        floor = seen.ρ + least(rows.T @ rows)
        bound = seen.ρ / floor * norm(seen.beta) + norm(power(seen.V(1), exponent) @ seen.v) / floor**0.5
        return Inequality(float(norm(seen.Δ)), bound)

    return inequality


@step(97, "lemma-5.8")
def bias_and_noise() -> Lines:
    """The error is at most the ridge's bias and a term in the noise."""
    yield on_runs("‖Δ‖ is within (97)", _bias_and_noise(0.5, only_forced=False))
    yield holds(1 / (λ + z), "≤", 1 / (λ + 1), "≤", λ + 1, given=[z >= 1])
    ρ, frozen = positive("ρⁿ ρ_frozen")
    given = [frozen >= 1, frozen <= ρ]
    yield slip(
        *(1 / sqrt(frozen + λ), "≤", 1 / sqrt(ρ + λ)),
        given=given,
        at={frozen: 1, ρ: 1 + log(2) ** 3, λ: 1},
        flaw="The proof uses the penalty ρⁿ of (15). Step 3 keeps the penalty from when k was last chosen.",
        repair="That penalty is between 1 and ρⁿ, so bound the bias with ρⁿ and the noise with 1, here and from (116).",
        repaired=holds(
            *(frozen / (frozen + λ) * β + sqrt(Q) / sqrt(frozen + λ), "≤", ρ / (ρ + λ) * β + sqrt(Q) / sqrt(1 + λ)),
            given=given,
        ),
    )


@step(98, "lemma-5.8")
def forced_periods() -> Lines:
    """The forced periods alone bound the least eigenvalue."""
    yield on_runs("‖Δ‖ is within (98)", _bias_and_noise(0.5, only_forced=True))
    yield Misprint("A period m of T_k forces the observation m + 1, and |T_k| ≥ D₁(log n)⁹ is meant for large n.")


@step(99, "lemma-5.8")
def tail() -> Lines:
    """Lemmas 5.6 and 5.7 bound both terms, by a multiple of (log n)^(−5/2)."""
    boundary = 2 * κ5 * log(1 / η) + κ5 * d * log(1 + n * κ4**2)
    yield slip(
        *((1 + κ4**2) * κ4**2, "≤", boundary),
        at={n: 1, d: 2, κ4: 3, κ5: 1, η: HALF},
        flaw="Lemma 5.7 bounds ‖(I+V)^(−½)v‖, not ‖(I+V)^½v‖, which is past the bound if ‖X‖ = 3 and ε = ±1.",
        repair="Read (I + V)^(−½)v for (I + V)^½v, from (97) on.",
        kind="misprint",
        repaired=on_runs("‖Δ‖ is within (98) with the exponent −½", _bias_and_noise(-0.5, only_forced=True)),
    )
    information = c * log(n) ** 9
    bias, noise = PENALTY / (PENALTY + information) * β, sqrt(boundary.subs(η, exp(-(log(n) ** 4))) / (1 + information))
    yield slip(
        *(β / (1 + λ), "≤", c),
        at={β: 2 * c * (1 + λ)},
        flaw="The bias grows with ‖β‖, so the constants cannot depend on d, K and the κ alone, as the lemma says.",
        repair="They also depend on ‖β‖, and through D₁ on a.",
        repaired=for_large_n(bias + noise, 2 * sqrt(2 * κ5 / c) * log(n) ** Rational(-5, 2)),
    )
    yield for_large_n(2 * d**2 * exp(-c * log(n) ** 9), exp(-(log(n) ** 4)))
