"""The dual step's recursion, and the rates that it gives: Lemma 4.3, Theorem 3.1 and Proposition 5.2."""

from sympy import Abs, Eq, Min, Rational, exp, log, sqrt

from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Line, Lines, Misprint, Slip, holds, identity, slip
from verification.paper.steps.notation import (
    ALPHA_BAR,
    CONCAVITY,
    Δ,
    K,
    indicator,
    n,
    nonnegative,
    positive,
    real,
    α,
    κp1,
)

before, after, gradient, norm = nonnegative("‖δⁿ‖² ‖δⁿ⁺¹‖² ‖ζ−p‖² ‖δⁿ‖")
u, u_next, u_later, chance = nonnegative("E‖δⁿ‖² E‖δⁿ⁺¹‖² E‖δⁿ⁺²‖² P_far")
noise, pull, bias = real("(ζ−pⁿ)ᵀδ pull bias")  #: the three parts of (ζ − p)ᵀδⁿ
c, C, C0, C1, C2, C4, C7, D2, D3 = positive("c C C₀ C₁ C₂ C₄ C₇ D₂ D₃")
step_size = α / (n + 1)
PROPOSITION_5_2 = "proposition-5.2 proposition-8.2"


@step(30, "lemma-4.3")
def logarithmic_growth() -> Lines:
    """The error's recursion. Its steps are no longer than √2·α/(n + 1), so it grows at most as 3α log(n + 1)."""
    g, g_star, ζ, p = real("gⁿ g* ζ p")
    yield identity(g + step_size * (-ζ + p) - g_star, (g - g_star) - step_size * (ζ - p))
    share, others, squares, harmonic = nonnegative("p_k Σp Σp² Σ1/m")
    yield holds(squares + share**2, "≤", (others + share) ** 2, given=[squares <= others**2])  # by induction on K
    yield holds((1 - share) ** 2 + squares, "≤", 2, given=[Eq(share + others, 1), squares <= others**2])
    yield holds(harmonic + 1 / (n + 1), "≤", 1 + log(n + 1), given=[harmonic <= 1 + log(n)])
    yield holds(1 + log(n), "≤", log(4 * n), "≤", log((n + 1) ** 2), "=", 2 * log(n + 1))
    yield holds(2 * sqrt(2) * log(n + 1), "≤", 3 * log(n + 1))


def _centring() -> Lines:
    yield slip(
        *(pull, "≥", C1 * Min(before, κp1**2)),
        at={pull: 0, before: 2, κp1: 1},
        flaw="Lemmas 4.2 and 5.2 need δ₁ = 0, which δⁿ does not keep. At δ = (1, 1) no share moves, yet ‖δ‖² = 2.",
        repair="Shift g* so that Σδ⁰ = 0. The step keeps that sum, and both lemmas hold for such δ as they stand.",
    )
    δ, first = real("δ_k δ₁")
    yield identity((δ - first) ** 2, δ**2 - 2 * first * δ + first**2)  # whose middle terms sum to 0
    shifted = before + K * first**2
    yield holds(pull, "≥", C1 * Min(before, κp1**2), given=[pull >= C1 * Min(shifted, κp1**2)])


def one_step(with_estimates: bool) -> Lines:
    """‖δⁿ⁺¹‖² in terms of ‖δⁿ‖². Estimated costs weaken the pull by Lemma 5.2, and add a bias by Lemma 5.3."""
    δ, move = real("δ_k ζ_k−p_k")
    yield identity((δ - step_size * move) ** 2, δ**2 + step_size**2 * move**2 - 2 * step_size * move * δ)
    yield from _centring()
    error = Δ if with_estimates else 0
    expanded = before + step_size**2 * gradient - 2 * step_size * (noise + pull + bias)
    bound = before + 2 * step_size**2 - 2 * step_size * (noise + C1 * Min(before, κp1**2))
    given = [gradient <= 2, pull >= C1 * Min(before, κp1**2) - D2 * error**2, Abs(bias) <= D3 * norm * error]
    yield holds(expanded, "≤", bound + 2 * step_size * (D2 * error**2 + D3 * norm * error), given=given)


@step(31, "theorem-3.1")
def known_step() -> Lines:
    """One step of ‖δ‖², with the pull that Lemma 4.2 gives."""
    yield from one_step(with_estimates=False)


def _near_or_far() -> Lines:
    """Near the optimum the pull is linear, at a rate c. Far from it, Lemma 4.3 bounds the next error."""
    yield holds(Min(before, κp1**2), "≥", before * Min(1, κp1**2 / C0**2), given=[before <= C0**2])
    contracted = (1 - c / (n + 1)) * before + 2 * step_size**2
    yield slip(
        *(after, "≤", contracted + after),
        at={α: 100, c: 50, n: 9, before: 100},
        flaw="Far from the optimum the bound still adds (1 − c/(n+1))‖δⁿ‖², which is negative while n + 1 < c.",
        repair="Start the recursion at n + 1 ≥ c, where c is the coefficient of 1/(n+1). Lemma 9.2 allows any start.",
    )
    is_far = before > C0**2
    given = [n + 1 >= c, is_far | (after <= contracted)]
    yield holds(after, "≤", contracted + after * indicator(is_far), given=given)
    yield slip(
        *((3 * α * log(n + 1)) ** 2, "≤", α * C2 * log(n + 1)),
        at={n: exp(C2 / α) - 1},
        flaw="Lemma 4.3 bounds ‖δ‖ by a multiple of log(n+1), so no multiple of it bounds the square.",
        repair="Read log²(n+1), which the factor n⁻⁹ absorbs as well.",
    )
    start = nonnegative("‖δ⁰‖")
    yield holds(start + 3 * α * log(n + 2), "≤", (2 * start + 6 * α) * log(n + 1), given=[n >= 1, log(n + 1) >= log(2)])


def _far_is_rare() -> Line:
    return holds(log(n + 1) ** 2 / n**9, "≤", 4 / (n + 1) ** 2, given=[n >= 1])


def _wrong_index() -> Slip:
    return slip(
        *((n + 1) * u_later, "≤", (1 - (c - 1) / n) * n * u_next + C4 / n),
        given=[u_later <= (1 - c / (n + 2)) * u_next + C4 / (n + 2) ** 2],
        at={n: 1, c: 2, C4: 1, u_next: 9, u_later: Rational(28, 9)},
        flaw="With aₙ = n·E‖δⁿ⁺¹‖², as printed, the recursion does not follow.",
        repair="Let aₙ = n·E‖δⁿ‖².",
    )


@step(32, "theorem-3.1")
def known_rate() -> Lines:
    """n·E‖δⁿ‖² obeys the recursion of Lemma 9.2, with c = αC₃ above 1 once α > ᾱ."""
    yield from _near_or_far()
    yield _far_is_rare()
    yield _wrong_index()
    given = [u_next <= (1 - c / (n + 1)) * u + C4 / (n + 1) ** 2]
    yield holds((n + 1) * u_next, "≤", (1 - (c - 1) / n) * n * u + C4 / n, given=given)
    yield holds(2 * ALPHA_BAR * CONCAVITY * Min(1, κp1**2 / 2**2), "=", 1)
    yield Misprint("Lemma 9.2 needs αC₃ − 1 to be positive, not the coefficient of aₙ. ᾱ depends on K too.")


@step(42, PROPOSITION_5_2)
def estimated_step() -> Lines:
    """One step of ‖δ‖², with the terms that Lemmas 5.2 and 5.3 give."""
    yield from one_step(with_estimates=True)


@step(43, PROPOSITION_5_2)
def estimated_cases() -> Lines:
    """The step near the optimum and far from it, as in Theorem 3.1."""
    yield from _near_or_far()


@step(44, PROPOSITION_5_2)
def far_from_the_optimum() -> Lines:
    """Lemma 5.9 bounds the chance of being far."""
    yield holds(log(n + 1) ** 2 * chance, "≤", C * log(n + 1) ** 2 / n**9, given=[chance <= C / n**9])


@step(45, PROPOSITION_5_2)
def estimated_rate() -> Lines:
    """Proposition 5.1 bounds the terms in Δmax, and n·E‖δⁿ‖² obeys the recursion of Lemma 9.2."""
    mean_square, cross = nonnegative("EΔmax² E‖δ‖Δmax")
    given = [mean_square <= C7 / n, cross**2 <= u * mean_square]  # Cauchy–Schwarz
    yield holds(D2 * mean_square + D3 * cross, "≤", C7 * D2 / n + sqrt(C7) * D3 * sqrt(u) / sqrt(n), given=given)
    yield holds(1 / (n * (n + 1)), "≤", 2 / (n + 1) ** 2, given=[n >= 1])
    yield _far_is_rare()
    D6, D7 = positive("D₆ D₇")
    given = [u_next <= (1 - c / (n + 1)) * u + D6 * sqrt(u) / (sqrt(n) * (n + 1)) + D7 / (n + 1) ** 2]
    yield holds((n + 1) * u_next, "≤", (1 - (c - 1) / n) * n * u + D6 * sqrt(n * u) / n + D7 / n, given=given)
