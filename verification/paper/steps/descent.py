"""The dual step's recursion, and the rates that it gives: Lemma 4.3, Theorem 3.1 and Proposition 5.2.

These proofs are joined. What is written here are their slips.
"""

from sympy import Max, Min, Rational, exp, log, sqrt

from verification.paper.steps.joined import joined
from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Lines, Misprint, holds, slip
from verification.paper.steps.notation import K, indicator, n, named, nonnegative, positive, real, α, κ6, κp1

before, after = nonnegative("‖δⁿ‖² Eₙ‖δⁿ⁺¹‖²")  # the second is a mean, given the first n arrivals
u, u_next, u_later = nonnegative("E‖δⁿ‖² E‖δⁿ⁺¹‖² E‖δⁿ⁺²‖²")
c, C0, C1, C2, C4, D1 = positive("c C₀ C₁ C₂ C₄ D₁")
PROPOSITION_5_2 = "proposition-5.2 proposition-8.2"

# The counterexamples' values are those of X uniform on [−2, 2]², with c_k = x_k. There c = α/256 if κ′₁ = 1.


@step(30, "lemma-4.3")
def logarithmic_growth() -> Lines:
    """The error's steps are no longer than √2·α/(n + 1), so it grows at most as 3α log(n + 1)."""
    yield from joined(30)


def one_step(with_estimates: bool) -> Lines:
    """‖δⁿ⁺¹‖² in terms of ‖δⁿ‖². Estimated costs weaken the pull by Lemma 5.2, and add a bias by Lemma 5.3."""
    pull, first = real("(pⁿ−p)ᵀδ δ₁")
    claimed = (pull, "≥", C1 * Min(before, κp1**2))
    yield slip(
        *claimed,
        at={pull: 0, before: 2, κp1: 1},
        flaw="Lemmas 4.2 and 5.2 need δ₁ = 0, which δⁿ does not keep. At δ = (1, 1) no share moves, yet ‖δ‖² = 2.",
        repair="Shift g* so that Σδ⁰ = 0. The step keeps that sum, and both lemmas hold for such δ as they stand.",
        repaired=holds(*claimed, given=[pull >= C1 * Min(before + K * first**2, κp1**2)]),
    )
    yield from joined(42 if with_estimates else 31)


@step(31, "theorem-3.1")
def known_step() -> Lines:
    """One step of ‖δ‖², with the pull that Lemma 4.2 gives."""
    yield from one_step(with_estimates=False)


def _far_from_the_optimum() -> Lines:
    """Near the optimum the pull is linear, at a rate c. Far from it, the paper bounds the next error by Lemma 4.3."""
    contracted = (1 - c / (n + 1)) * before + 2 * (α / (n + 1)) ** 2
    is_far = before > C0**2
    claimed, near = (after, "≤", contracted + after * indicator(is_far)), is_far | (after <= contracted)
    yield slip(
        *claimed,
        given=[near],
        at={α: 12800, c: 50, C0: 2, n: 9, before: 10**6},
        flaw="Far from the optimum the bound still adds (1 − c/(n+1))‖δⁿ‖², which is negative while n + 1 < c.",
        repair="Start the recursion at n + 1 ≥ c, where c is the coefficient of 1/(n+1). Lemma 9.2 allows any start.",
        repaired=holds(*claimed, given=[near, n + 1 >= c]),
    )
    start = nonnegative("‖δ⁰‖")
    squared_bounds = (start + 3 * α * log(n + 2)) ** 2, "≤", (2 * start + 6 * α) ** 2 * log(n + 1) ** 2
    yield slip(
        *((3 * α * log(n + 1)) ** 2, "≤", α * C2 * log(n + 1)),
        at={n: exp(C2 / α) - 1},
        flaw="Lemma 4.3 bounds ‖δ‖ by a multiple of log(n+1), so a bound of that order on ‖δ‖² does not follow.",
        repair="Read log²(n+1) for log(n+1) in the bound on ‖δ‖², as the proof of Lemma 4.4 does.",
        kind="misprint",
        repaired=holds(*squared_bounds, given=[n >= 1, log(n + 1) >= log(2)]),
    )


@step(32, "theorem-3.1")
def known_rate() -> Lines:
    """The noise has mean 0, and n·E‖δⁿ‖² obeys the recursion of Lemma 9.2, with c = αC₃ above 1 once α > ᾱ."""
    yield from _far_from_the_optimum()
    recursion = u_next <= (1 - c / (n + 1)) * u + C4 / (n + 1) ** 2
    yield slip(
        *((n + 1) * u_later, "≤", (1 - (c - 1) / n) * n * u_next + C4 / n),
        given=[u_later <= (1 - c / (n + 2)) * u_next + C4 / (n + 2) ** 2],
        at={n: 98, c: 2, C4: 10**6, u_next: 20_000, u_later: 19_700},
        flaw="With aₙ = n·E‖δⁿ⁺¹‖², as printed, the recursion does not follow.",
        repair="Let aₙ = n·E‖δⁿ‖².",
        kind="misprint",
        repaired=holds((n + 1) * u_next, "≤", (1 - (c - 1) / n) * n * u + C4 / n, given=[recursion]),
    )
    yield from joined(32)
    yield Misprint("Lemma 9.2 needs αC₃ − 1 to be positive, not the coefficient of aₙ.")


@step(42, PROPOSITION_5_2)
def estimated_step() -> Lines:
    """One step of ‖δ‖², with the terms that Lemmas 5.2 and 5.3 give."""
    yield from one_step(with_estimates=True)


@step(43, PROPOSITION_5_2)
def estimated_cases() -> Lines:
    """The step's mean near the optimum and far from it, as in Theorem 3.1."""
    yield from _far_from_the_optimum()
    yield from joined(43)


@step(44, PROPOSITION_5_2)
def chance_of_being_far() -> Lines:
    """Lemma 5.9 bounds the chance of being far."""
    yield from joined(44)


@step(45, PROPOSITION_5_2)
def estimated_rate() -> Lines:
    """Proposition 5.1 bounds the terms in Δmax, and n·E‖δⁿ‖² obeys the recursion of Lemma 9.2 once α > ᾱ."""
    yield from joined(45)
    D0 = named("D₀", κ6 / (4 * C1))
    free_of_κ6 = (Max(1, D0**2 / κp1**2) / (2 * D1), "=", 1 / (2 * D1))
    yield slip(
        *free_of_κ6,
        at={κ6: Rational(2, 3), C1: 8 * sqrt(2), κp1: Rational(1, 100)},
        flaw="The text after Theorem 3.2 says that κ₆ does not influence ᾱ, but the threshold 1/D₅ holds it in D₀.",
        repair="First lower κ₆ until D₀ ≤ κ′₁, which Assumption 3.2 allows. Then ᾱ = 1/(2D₁).",
        repaired=holds(*free_of_κ6, given=[κp1 >= D0]),
    )
