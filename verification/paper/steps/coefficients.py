"""Proposition 5.1: the information grows in proportion to n, so the coefficients' error falls as 1/n."""

from numpy.linalg import norm, solve
from sympy import Eq, Integral, Min, Rational, exp, log, oo, sqrt

from verification.paper.claims.search import Inequality
from verification.paper.steps.concentration import design_exponent, entry_by_entry
from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Lines, cited, for_large_n, holds, identity, read, slip
from verification.paper.steps.notation import HALF, PENALTY, Δ, d, indicator, n, nonnegative, positive, κ4, κ5, κ6
from verification.paper.steps.samples import Snapshot, least, on_runs, weyl

m, z, T, η, ρ, c, C1, C2, C3, D1, D2, count = positive("m z |T| η ρⁿ c C₁ C₂ C₃ D₁ D₂ count")
λ, total, deviation, chance, largest_δ, forced = nonnegative("λ Σλ(Sᵐ) ‖V−ΣS‖ P ‖δ‖∞ forced")
informed = λ >= κ6 * n / 10  #: the event E
BOTH = "proposition-5.1 proposition-8.1"


@step(109, BOTH)
def azuma() -> Lines:
    """The information is close to the sum of its conditional means."""
    yield cited("the Azuma–Hoeffding inequality", "Hoeffding's bound, for martingale increments in known ranges")
    yield from entry_by_entry()


@step(110, BOTH)
def good_cells() -> Lines:
    """Outside forced periods, a cell's second moments are seldom below κ₆/2."""
    yield slip(
        *(chance, "≤", D1 / n**9),
        given=[chance <= D1 / m**9, m <= n],
        at={m: 2, n: 4, chance: D1 / 2**9},
        flaw="Sᵐ depends on the estimates at m − 1, so Lemmas 5.8 and 5.9 give a bound in m, not in the later n.",
        repair="Read m − 1 for n in the estimates, and m⁹ for n⁹, as (114) does.",
        kind="misprint",
        repaired=holds(chance, "≤", 2**9 * c / m**9, given=[chance <= c / (m - 1) ** 9, m >= 2]),
    )
    yield slip(
        *(indicator(λ < κ6 / 2), "≤", D1 / m**9),
        at={λ: 0, D1: m**9 / 2},
        flaw="In a period that forces another alternative, Sᵐ = 0 surely, however late it is.",
        repair="Leave out the forced periods of all alternatives, here and up to (114).",
    )
    yield read("In any other period Sᵐ is S_k at the estimates, to which Lemma 5.5 applies")
    yield holds(κ6 - C1 * largest_δ - C2 * Δ, ">", κ6 / 2, given=[largest_δ <= κ6 / (4 * C1), κ6 / 4 > C2 * Δ])
    yield for_large_n(C2 * C3 * log(n) ** Rational(-5, 2), κ6 / 4)
    yield for_large_n(C3 * exp(-c * log(n) ** 4), 1 / n**9)


@step(111, BOTH)
def few_forced_periods() -> Lines:
    """Most of the last two thirds of the periods are not forced."""
    yield for_large_n(2 * n / 5, 2 * n / 3 - c * log(n) ** 9)


@step(112, BOTH)
def little_information() -> Lines:
    """Little information needs a large deviation, or small conditional means."""
    yield weyl()
    either = indicator(deviation > κ6 * n / 10) + indicator(total <= κ6 * n / 5)
    yield holds(indicator(total - deviation < κ6 * n / 10), "≤", either)
    yield identity(design_exponent.subs({z: κ6 * n / 10, T: n}), κ6**2 * n / (200 * κ4**4 * d**2))


@step(113, BOTH)
def some_small_term() -> Lines:
    """A small sum of many terms has a small term."""
    terms = 2 * n / 3 - forced
    small_sum = [count * λ <= total, total <= κ6 * n / 5]  # λ is the least term
    yield slip(
        *(λ, "≤", κ6 * n / (5 * terms)),
        given=[*small_sum, count <= forced],
        at={n: 30, forced: 2, count: 2, κ6: 1, λ: 2, total: 4},
        flaw="The sums run over T_k, which has too few terms for this, and to which (110) does not apply.",
        repair="Sum over the periods that are not forced, in (112) and (113).",
        kind="misprint",
        repaired=holds(
            λ, "≤", κ6 * n / (5 * terms), "≤", κ6 / 2, given=[*small_sum, count >= terms, terms >= 2 * n / 5]
        ),
    )
    yield read("λ is the least of the terms, so a union bound over them gives the sum of chances")


@step(114, BOTH)
def each_term() -> Lines:
    """(110) bounds the chance of each, and is largest at m = n/3."""
    yield holds(chance, "≤", D1 * (3 / n) ** 9, given=[chance <= D1 / m**9, m >= n / 3])


@step(115, BOTH)
def seldom_little() -> Lines:
    """So the information is seldom below κ₆n/10."""
    yield for_large_n(2 * d**2 * exp(-c * n) + (2 * n / 3 + 1) * D1 * (3 / n) ** 9, 3**9 * D1 / n**8)


@step(116, "proposition-5.1")
def bias() -> Lines:
    """The squared error is at most twice the bias's and the noise's, and the bias's is of order 1/n."""

    def split(seen: Snapshot) -> Inequality:
        bias, noise = seen.ρ / (seen.ρ + least(seen.V())) * norm(seen.beta), norm(solve(seen.V(seen.ρ), seen.v))
        return Inequality(float(seen.Δ @ seen.Δ), 2 * bias**2 + 2 * noise**2)

    yield on_runs("‖Δ‖² is within (116), before the expectation", split)
    yield holds((ρ / (ρ + λ)) ** 2, "≤", (ρ / (ρ + κ6 * n / 10)) ** 2 + indicator(~informed))
    yield for_large_n((PENALTY / (PENALTY + κ6 * n / 10)) ** 2 + D2 / n**8, 1 / n)


@step(117, "proposition-5.1")
def noise() -> Lines:
    """On E the noise's term is of order 1/n, by (41) with μ = 1."""
    ratio = (n + λ) / (ρ + λ) ** 2
    yield cited("the spectral theorem", "All these matrices are functions of V, so they compare by its eigenvalues")
    yield identity(1 / (ρ + λ) ** 2, ratio / (n + λ))
    yield holds(ratio.diff(λ), "≤", 0, given=[ρ <= 2 * n])
    yield holds(ratio, "≤", (1 + 10 / κ6) * 10 / κ6 / n, given=[informed])
    yield holds(1 / (ρ + λ) ** 2, "≤", 1 / (ρ + λ) / ρ)


@step(118, BOTH)
def tail_of_the_noise() -> Lines:
    """For z ≥ √ρⁿ, (40) gives an exponential tail."""
    spread = κ5 * d * log(1 + n * κ4**2)  # as ρⁿ ≥ 1
    given = [Eq(z, 4 * κ5 * log(1 / η)), z >= sqrt(ρ), spread <= sqrt(ρ) / 2]
    yield slip(
        *(η, "=", exp(-z / (4 * κ5))),
        given=[Eq(z, log(1 / η))],
        at={z: 1, η: exp(-1), κ5: 1},
        flaw="The text takes z = log(1/η), which does not give this tail.",
        repair="Read z = 4κ₅ log(1/η) for z = log(1/η).",
        kind="misprint",
        repaired=holds(2 * κ5 * log(1 / η) + spread, "≤", z, given=given),
    )
    yield for_large_n(spread, HALF * sqrt(PENALTY))


@step(119, BOTH)
def layer_cake() -> Lines:
    """Off E, the statistic's mean is an integral of its tail, which (115) caps."""
    is_large, is_uninformed = indicator(total > z), indicator(~informed)
    yield cited("the layer-cake formula", "A non-negative variable's mean is the integral of its tail")
    yield holds(is_large * is_uninformed, "≤", Min(is_large, is_uninformed))


@step(120, BOTH)
def integral_of_the_tail() -> Lines:
    """That integral is of a smaller order than 1/n."""
    yield read("The integral is split at √ρⁿ. (115) bounds the integrand below that, and (118) above it")
    remainder = 4 * κ5 * exp(-sqrt(ρ) / (4 * κ5))
    yield identity(Integral(exp(-z / (4 * κ5)), (z, sqrt(ρ), oo)), remainder)
    yield for_large_n((sqrt(ρ) * D2 / n**8 + remainder).subs(ρ, PENALTY), 1 / n)
