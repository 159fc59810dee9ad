"""Lemma 8.8 and Proposition 8.1, the two results of Section 8 that have proofs of their own."""

from numpy.linalg import norm
from scipy.special import expit
from sympy import Abs, Eq, Expr, Limit, Rational, exp, log, oo, sqrt

from verification.core.oracle.rules import penalised_logistic_loss
from verification.paper.claims.search import Inequality
from verification.paper.steps.ledger import definition, step
from verification.paper.steps.lines import Line, Lines, Misprint, cited, for_large_n, holds, identity, read, slip
from verification.paper.steps.notation import PENALTY, d, indicator, n, nonnegative, positive, real, κ4, κ5, κ6, κ7, κ8
from verification.paper.steps.samples import RADIUS, Snapshot, least, on_runs, power

ρ, μ, c, D2, D3, D4, D5 = positive("ρⁿ μⁿ c D₂ D₃ D₄ D₅")
error, scaled, H, β, quadratic, λ, chance = nonnegative("‖Δ‖ ‖Δ̃‖ ‖H‖ ‖β‖ ΔᵀVΔ λ P")
rms, mean_error = nonnegative("√E‖Δ̃‖² E‖Δ‖")
linear, product = real("vᵀΔ βᵀΔ")
informed = λ >= κ6 * n / 10

definition(125, "lemma-8.8", "v and V, with the loss's slope as the noise.")
definition(127, "lemma-8.8", "The scaled error Δ̃ and the scaled noise H.")


@step(121, "lemma-8.8")
def taylor() -> Lines:
    """The loss to second order, at a point that stays within the range of Assumption 8.2(ii)."""
    (true, fitted), η = real("βᵀX β̂ᵀX"), nonnegative("η")
    yield cited("Taylor's theorem", "Lagrange's remainder, for a loss with a second derivative on that range")
    given = [Abs(true) <= κ4 * κ7, Abs(fitted) <= κ4 * κ7, η <= 1]
    yield holds(Abs(true + η * (fitted - true)), "≤", κ4 * κ7, given=given)


@step(122, "lemma-8.8")
def curved_loss() -> Lines:
    """The loss's curvature is at least κ₈."""
    slope, curvature, change = real("L₂ L₂₂ ΔᵀX")
    expansion = slope * change + curvature * change**2 / 2
    yield holds(expansion, "≥", slope * change + κ8 * change**2 / 2, given=[curvature >= κ8])


@step(123, "lemma-8.8")
def minimiser() -> Lines:
    """The estimate has no more penalised loss than the truth."""

    def no_worse(seen: Snapshot) -> Inequality:
        fitted, true = (penalised_logistic_loss(b, seen.x, seen.w, seen.ρ) for b in (seen.estimate, seen.beta))
        return Inequality(fitted, true)

    yield on_runs("the logistic estimate meets (123)", no_worse, is_linear=False)


@step(124, "lemma-8.8")
def summed() -> Lines:
    """(122) summed over the observations, in (123)."""

    def basic(seen: Snapshot) -> Inequality:
        reach = RADIUS * norm(seen.x, axis=1).max()
        curved = expit(reach) * expit(-reach) / 2 * seen.Δ @ seen.V() @ seen.Δ
        room = float(seen.ρ * seen.beta @ seen.beta - seen.v @ seen.Δ)
        return Inequality(curved + seen.ρ * seen.estimate @ seen.estimate, room)

    yield on_runs("the logistic estimate meets (124)", basic, is_linear=False)


@step(126, "lemma-8.8")
def regulariser() -> Lines:
    """The penalty's own curvature joins V as a regulariser μⁿ."""
    given = [Abs(product) <= β * error, β <= κ7, ρ * (-(error**2) - 2 * product) >= linear + κ8 * quadratic / 2]
    chain = (2 * κ7 * ρ * error, "≥", linear + κ8 * (quadratic + μ * error**2) / 2)
    shrunk = Rational(20, 3)  # by the penalty, from β = 10 with one exact observation at X = 1 and squared loss
    yield slip(
        *chain,
        given=[*given, Eq(μ, 2 * ρ * κ7 / κ8)],
        at={κ7: 10, κ8: 1, ρ: 1, μ: 20, β: 10, error: shrunk, product: -10 * shrunk, quadratic: shrunk**2, linear: 0},
        flaw="With μⁿ = 2ρⁿκ₇/κ₈ it does not follow if κ₇ > 1, and fails for a squared loss with β = 10 and n = 1.",
        repair="Take μⁿ = 2ρⁿ/κ₈.",
        repaired=holds(*chain, given=[*given, Eq(μ, 2 * ρ / κ8)]),
    )


@step(128, "lemma-8.8")
def bounded_error() -> Lines:
    """(126) in the scaled terms, with the error bounded by the set B."""
    chain, given = (2 * κ7 * ρ * error, "≤"), [error <= 2 * κ7]
    yield slip(
        *(*chain, 2 * κ7**2 * ρ),
        given=given,
        at={error: 2 * κ7},
        flaw="The estimate and the truth are both within κ₇ of 0, so they can be 2κ₇ apart.",
        repair="Read 4κ₇² for 2κ₇², as (129) does.",
        kind="misprint",
        repaired=holds(*chain, 4 * κ7**2 * ρ, given=given),
    )
    yield cited("the spectral theorem", "The scaled terms are sums over the eigenvectors of V")
    v, Δ = real("v Δ")
    yield identity(v / sqrt(λ + μ) * sqrt(λ + μ) * Δ + (sqrt(λ + μ) * Δ) ** 2, v * Δ + (λ + μ) * Δ**2)


def _quadratic_formula(unknown: Expr, noise: Expr) -> Line:
    given = [κ8 * unknown**2 / 2 - noise * unknown - 4 * κ7**2 * ρ <= 0]
    solution = (noise + sqrt(noise**2 + 8 * κ7**2 * κ8 * ρ)) / κ8
    return holds(unknown, "≤", solution, "<", (2 * noise + 3 * κ7 * sqrt(κ8 * ρ)) / κ8, given=given)


@step(129, "lemma-8.8")
def solved() -> Lines:
    """A quadratic inequality in ‖Δ̃‖, which with Lemmas 8.6 and 8.7 gives the lemma."""
    inequality = κ8 * scaled**2 / 2 - H * scaled - 4 * κ7**2 * ρ
    yield holds(inequality, "≤", 0, given=[Abs(linear) <= H * scaled, κ8 * scaled**2 / 2 + linear <= 4 * κ7**2 * ρ])
    yield slip(
        *(scaled, "≤", (H + sqrt(H**2 + 8 * κ7**2 * ρ)) / κ8),
        given=[inequality <= 0],
        at={H: 0, κ7: 1, κ8: 2, ρ: 1, scaled: 2},
        flaw="The quadratic formula leaves κ₈ out of the root.",
        repair="Read κ₈ρⁿ for ρⁿ in the lines that follow, as the proof of Proposition 8.1 does.",
        kind="misprint",
        repaired=_quadratic_formula(scaled, H),
    )
    yield read("Lemma 8.7 bounds ‖H‖ and Lemma 8.6 bounds λmin(V), which go into this as in (99)")
    noise = sqrt(2 * κ5 * log(n) ** 4 + κ5 * d * log(1 + κ4**2 * κ8 * n / 2))  # as μⁿ ≥ 2/κ₈
    bound = (2 * noise + 3 * κ7 * sqrt(κ8 * PENALTY)) / (κ8 * sqrt(c * log(n) ** 9))
    yield for_large_n(bound, 3 * sqrt(2 * κ5 / c) / κ8 * log(n) ** Rational(-5, 2))
    yield Misprint("The last bound lacks the factor d² of (39).")


@step(130, "proposition-8.1")
def bounded_noise() -> Lines:
    """The scaled noise has a bounded second moment."""
    on, off, at_one = nonnegative("E_on‖H‖² E_off‖H‖² E(Q)")  # Q is the statistic of (41) at μ = 1
    bound, factor = 2 * κ5 * ((1 + κ4**2) ** (d / 2) - 1), 1 + 10 / κ6
    given = [on <= factor * at_one, at_one <= bound, off <= 1 + κ8 / 2]
    yield slip(
        *(2 * κ5 * ((1 + n * κ4**2 / μ) ** (d / 2) - 1), "≤", D3),
        at={d: 2, n: μ * D3 / (κ5 * κ4**2)},
        flaw="It is true, but cites (41) with a regulariser μⁿ far below n, where the corrected bound grows with n.",
        repair="On the event E of (117), compare V + μⁿI with V + nI and use (41) at μ = 1. Off E, use (118)–(120).",
        repaired=holds(on + off, "≤", factor * bound + 1 + κ8 / 2, given=given),
    )
    yield read("The means on and off E are bounded by the next lines, which hold for each eigenvalue λ of V")
    yield holds(1 / (λ + μ), "≤", factor / (λ + n), given=[informed])
    yield holds(1 / (λ + 2 * ρ / κ8), "≤", (1 + κ8 / 2) / (λ + ρ))
    yield for_large_n(sqrt(PENALTY) * D2 / n**8 + 4 * κ5 * exp(-sqrt(PENALTY) / (4 * κ5)), 1)


def _cauchy_schwarz() -> Line:
    return cited(
        "the Cauchy–Schwarz inequality", "The mean of a product is at most the product of the root mean squares"
    )


@step(131, "proposition-8.1")
def first_bound() -> Lines:
    """(129) in expectation bounds E‖Δ̃‖² by a multiple of (log n)³."""
    yield _cauchy_schwarz()
    yield _quadratic_formula(rms, sqrt(D3))
    yield for_large_n(((2 * sqrt(D3) + 3 * κ7 * sqrt(κ8 * PENALTY)) / κ8) ** 2, 10 * κ7**2 / κ8 * log(n) ** 3)
    yield Misprint("D₄ in the quadratic formula is D₃.")


@step(132, "proposition-8.1")
def unscaled() -> Lines:
    """The scaled error bounds the error."""

    def stretched(seen: Snapshot) -> Inequality:
        return Inequality(
            norm(seen.Δ) * (least(seen.V()) + seen.ρ) ** 0.5, norm(power(seen.V(seen.ρ), 0.5) @ seen.Δ) + 1e-12
        )

    yield on_runs("‖Δ̃‖ ≥ ‖Δ‖√(λmin + μ)", stretched, is_linear=False)


@step(133, "proposition-8.1")
def uninformed() -> Lines:
    """Off E the error is at most 2κ₇."""
    bound = 4 * κ7**2 * indicator(~informed) + error**2 * indicator(informed)
    yield holds(error**2, "≤", bound, given=[error <= 2 * κ7])


@step(134, "proposition-8.1")
def on_and_off() -> Lines:
    """(115) bounds the first term, and (132) the second."""
    given = [chance <= D2 / n**8, scaled >= error * sqrt(λ + μ)]
    yield holds(4 * κ7**2 * chance + error**2, "≤", 4 * κ7**2 * D2 / n**8 + scaled**2 / (λ + μ), given=given)


@step(135, "proposition-8.1")
def nearly_the_rate() -> Lines:
    """So E‖Δ‖² is of order (log n)³/n."""
    yield holds(scaled**2 * indicator(informed) / (λ + μ), "≤", scaled**2 / (κ6 * n / 10))
    yield for_large_n(4 * κ7**2 * D2 / n**8 + D4 * log(n) ** 3 / (κ6 * n / 10), 11 * D4 / κ6 * log(n) ** 3 / n)


@step(136, "proposition-8.1")
def second_pass() -> Lines:
    """(128) in expectation, with (130) and (135) put in."""
    mean_square, L = nonnegative("E‖H‖² log(n)")
    given = [mean_square <= D3, mean_error**2 <= D5 * L**3 / n]
    bound = sqrt(D3) * rms + 2 * κ7 * ρ * sqrt(D5) * L ** Rational(3, 2) / sqrt(n)
    yield _cauchy_schwarz()
    yield holds(sqrt(mean_square) * rms + 2 * κ7 * ρ * mean_error, "≤", bound, given=given)


@step(137, "proposition-8.1")
def the_rate() -> Lines:
    """The last term vanishes, so E‖Δ̃‖² is bounded, and E‖Δ‖² is of order 1/n."""
    yield identity(Limit(2 * κ7 * PENALTY * sqrt(D5 / n) * log(n) ** Rational(3, 2), n, oo), 0)
    yield holds(rms, "≤", (sqrt(D3) + sqrt(D3 + 2 * κ8 * c)) / κ8, given=[κ8 * rms**2 / 2 <= sqrt(D3) * rms + c])
    yield for_large_n(4 * κ7**2 * D2 / n**8 + c / (κ6 * n / 10), 11 * c / (κ6 * n))
    yield Misprint("D₆ in the last line is D₆².")
