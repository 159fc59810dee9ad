"""Lemmas 4.4 and 5.9: a long excursion of the dual error is rare.

The excursion starts at s = n − n′ + 1. A sum over its steps is bounded term by term, by differences that telescope.
"""

from sympy import Abs, Derivative, Eq, Expr, Limit, Min, Rational, ceiling, exp, log, oo, sqrt

from verification.paper.steps.descent import one_step
from verification.paper.steps.ledger import step
from verification.paper.steps.lines import Lines, Misprint, cited, for_large_n, holds, identity, read, slip
from verification.paper.steps.notation import HALF, Δ, indicator, n, named, nonnegative, positive, real, α, κp1

s, j, z, N, M, log_M, c, A = positive("s j z N M log(M) c A")
C0, C2, C3, C4, C5, D2, D3, D4 = positive("C₀ C₂ C₃ C₄ C₅ D₂ D₃ D₄")
squared, start, norm, length = nonnegative("‖δⁿ‖² ‖δˢ⁻¹‖² ‖δ‖ log(n/s)")
noise, y, L = real("Σnoise log(z) log(n)")
root = log(n) ** Rational(1, 3)  #: N is exp of this, rounded up, so log(N + 1) is at most log 3 more
drift = C0**2 * C3
named_A = named("A", 4 * α + 2 * drift)
LEMMA_5_9 = "lemma-5.9 lemma-8.9"


def _any_radius() -> Lines:
    yield holds(Min(squared, κp1**2), "≥", Min(κp1**2 / C0**2, 1) * Min(squared, C0**2))


@step(69, "lemma-4.4")
def known_step() -> Lines:
    """One step of ‖δ‖², as in (31), with the pull capped at C₀²."""
    yield from one_step(with_estimates=False)
    yield from _any_radius()


@step(70, "lemma-4.4")
def short_excursion() -> Lines:
    """Case 1: an excursion that starts at s = n − n′ + 1 > n/M grows by √2·α·Σ1/m at most, so it cannot get far."""
    total = nonnegative("Σ1/m")  # from s to j, bounded by induction on j
    yield slip(
        *(sqrt(2) * α / s, "≤", 2 * sqrt(2) * α * log(n / s)),
        at={s: n},
        flaw="For n′ = 1 the bound allows no growth at all, though the error takes a step.",
        repair="The growth is at most √2·α(1/s + log(n/s)), with s = n − n′ + 1. For large n Case 1 ends as printed.",
        repaired=holds(total + 1 / (j + 1), "≤", 1 / s + log((j + 1) / s), given=[total <= 1 / s + log(j / s)]),
    )
    yield read("Induction on j takes that bound from j = s up to n")
    yield holds(log(n / s), "≤", log(M), given=[s > n / M])
    yield holds(1 / s + length, "≤", 2 * log_M, given=[s > n / M, length <= log_M, M / n <= log_M])


@step(71, "lemma-4.4")
def full_pull() -> Lines:
    """Case 2: during the excursion the pull is at its cap."""
    yield slip(
        *(Min(start, C0**2), "≥", C0**2),
        given=[start < C0**2],
        at={start: C0**2 * Rational(99, 100)},
        flaw="The sum starts at m = n − n′, where by the event's definition the error is still below C₀.",
        repair="Add 2αC₀²C₃/s for that term. In (72) to (74), (103) and (104), 4α becomes A = 4α + 2C₀²C₃.",
        repaired=holds(-2 * α * C3 * Min(start, C0**2) / s + 4 * α**2 / s, "≤", -2 * α * drift / s + α * named_A / s),
    )
    yield holds(Min(squared, C0**2), "=", C0**2, given=[squared >= C0**2])


@step(72, "lemma-4.4")
def partial_sums() -> Lines:
    """The sums of 1/m² and 1/m from s to n are at most 2/s and at least log(n/s)."""
    yield read("Over m from s to n these terms telescope, and the sums go into the step before")
    yield holds(1 / j**2, "≤", 2 / j - 2 / (j + 1), given=[j >= 1])
    yield holds(1 / j, "≥", log(j + 1) - log(j))
    yield holds(log(n + 1) - log(s), "≥", log(n / s))


@step(73, "lemma-4.4")
def still_far() -> Lines:
    """The error ends above C₀, so the rest of (72) is not negative."""
    given = [squared >= C0**2, squared <= C0**2 + α * A / s - 2 * α * noise - 2 * α * drift * length]
    yield holds(A / s - 2 * noise - 2 * drift * length, "≥", 0, given=given)


@step(74, "lemma-4.4")
def drift_wins() -> Lines:
    """For large n the drift outweighs the term in 1/s. Here c is C₀²C₃ log M."""
    yield holds(log(n / s), "≥", log(M), given=[s <= n / M])
    yield holds(drift * length, "≥", A / s, given=[s >= N, drift * length >= c, c >= A / N])
    yield for_large_n(A / exp(root), c)


@step(75, "lemma-4.4")
def noise_must_be_large() -> Lines:
    """So the event needs a large sum of noise."""
    given = [A / s - 2 * noise - 2 * drift * length >= 0, drift * length >= A / s]
    yield holds(Abs(noise), "≥", drift * length / 2, given=given)


@step(76, "lemma-4.4")
def azuma() -> Lines:
    """Azuma's inequality for that sum. C₂ is sufficiently large to bound ‖δᵐ‖/log j, where j = m + 1."""
    bound = sqrt(2) * C2 * log(j) / j
    yield cited("Azuma's inequality", "Martingale increments within ±c_m sum past z with chance 2·exp(−z²/2Σc_m²)")
    yield holds(sqrt(2) * norm / j, "≤", bound, given=[norm <= C2 * log(j)])
    yield identity(2 * bound**2, 4 * C2**2 * (log(j) / j) ** 2)


@step(77, "lemma-4.4")
def tail_of_the_series() -> Lines:
    """The series of (log m/m)² from s on is at most C₄(log s)²/s, with C₄ = 6 for s ≥ 3."""
    term, tail = (log(s) / s) ** 2, (log(s) ** 2 + 2 * log(s) + 2) / s
    yield cited("the integral test", "A falling series is at most its first term plus its integral")
    yield identity(Derivative(tail, s), -term)
    yield identity(Limit(tail, s, oo), 0)
    yield holds(term.diff(s), "≤", 0, given=[log(s) >= 1])
    yield holds(term + tail, "≤", 6 * log(s) ** 2 / s, given=[log(s) >= 1])


@step(78, "lemma-4.4")
def chance_of_one_excursion() -> Lines:
    """(77) at the z of (75)."""
    exponent = z**2 * s / (4 * C2**2 * C4 * log(s) ** 2)
    printed = C0**4 * C3**2 * s * length**2 / (16 * C2**2 * C4 * log(s) ** 2)
    yield identity(exponent.subs(z, drift * length / 2), printed, given=[s > 1])


@step(79, "lemma-4.4")
def least_exponent() -> Lines:
    """The exponent's logarithm h rises and then falls, so it is least at an end of the range."""
    h = log(z) + 2 * log(log(n / z)) - 2 * log(log(z))
    yield identity(exp(h), z * log(n / z) ** 2 / log(z) ** 2, given=[z > 1, z < n])
    yield identity(Derivative(h, z), (1 - 2 / (log(n) - log(z)) - 2 / log(z)) / z, given=[z > 1, z < n])
    low, high = ((L + sign * sqrt(L**2 - 8 * L)) / 2 for sign in (-1, 1))
    rising = indicator(1 - 2 / (L - y) - 2 / y >= 0)
    yield holds(rising, "=", indicator((low <= y) & (y <= high)), given=[y > 0, y < L, L >= 8])
    yield identity(Limit(low, L, oo), 2)
    yield identity(Limit(high - L, L, oo), -2)
    yield for_large_n(1, 2 * log(log(n) - root) - 2 * log(root))  # h − (log n)^⅓ at z = exp((log n)^⅓) ≤ N
    yield for_large_n(root, log(n) - log_M + 2 * log(log_M) - 2 * log(log(n) - log_M))  # h at n/M
    yield read("For large n the range starts past the lower root, so h is least at one of these two ends")


@step(80, "lemma-4.4")
def middle_range() -> Lines:
    """Case 2's events together have a chance of at most 2/n⁹."""
    yield for_large_n(10 * log(n), c * exp(root))
    yield identity(2 * n * exp(-10 * log(n)), 2 / n**9)


@step(81, "lemma-4.4")
def long_excursion() -> Lines:
    """Case 3: (72) again, from N on."""
    yield read("The error is above C₀ from N on, so the steps of (71) add up from the error at N, with s = N + 1")
    yield from partial_sums()


@step(82, "lemma-4.4")
def early_start() -> Lines:
    """The drift outweighs the error at N, and Azuma's inequality bounds Case 3's chance by 2/n⁹.
    Here z is exp((log n)^⅓).
    """
    yield slip(
        *(log(n / (ceiling(exp(root)) + 1)), "≥", log(n) - root),
        at={n: 3000},
        flaw="N + 1 is above exp((log n)^⅓), so the bound on log(n/(N+1)) is the wrong way round.",
        repair="Subtract log 3 from its right side.",
        repaired=holds(log(n / (N + 1)), "≥", log(n) - log(3 * z), given=[z >= 1, z + 1 > N]),
    )
    log_N = root + log(3)
    yield for_large_n(α**2 * C2**2 * log_N**2 + 4 * α**2, α * drift * (log(n) - log_N))
    yield for_large_n(log(n) / 2, log(n) - log_N)
    given = [squared >= C0**2, squared <= -2 * α * noise - α * drift * L / 2]
    yield slip(
        *(-noise, "≥", drift * L / 4 + C0 / (2 * α)),
        given=given,
        at={C0: HALF, C3: Rational(1, 128), L: 16, α: 1, squared: Rational(1, 4), noise: Rational(-17, 128)},
        flaw="The next line has C₀/2α, where ‖δⁿ‖² ≥ C₀² gives C₀²/2α.",
        repair="Read C₀²/2α for C₀/2α.",
        kind="misprint",
        repaired=holds(-noise, "≥", drift * L / 4 + C0**2 / (2 * α), given=given),
    )
    yield read("(77) bounds the chance of so large a sum by 2·exp(−x), where x is the right side of the next line")
    yield for_large_n(10 * log(n), c * log(n) ** 2 * exp(root) / log_N**2)


def _only_long_excursions() -> Lines:
    is_far, is_out = indicator(norm >= z), indicator(norm >= C0)
    yield slip(
        *(is_far * is_out, "=", is_out),
        given=[z > C0],
        at={C0: 1, z: 2, norm: 1},
        flaw="An excursion need not end far out, so dropping that condition does not leave the probability equal.",
        repair="Read ≤ for =.",
        kind="misprint",
        repaired=holds(is_far * is_out, "≤", is_out),
    )
    yield read("An error above C₀ is in one excursion E_n′, which starts just after the last time that it was below")


@step(83, "lemma-4.4")
def three_cases() -> Lines:
    """A large error lies in some excursion, and by Case 1 not in a short one."""
    yield from _only_long_excursions()


@step(84, "lemma-4.4")
def total_chance() -> Lines:
    """Cases 2 and 3 together."""
    yield holds(N * 2 / n**10 + 2 / n**9, "≤", 4 / n**9, given=[n >= N])


@step(100, LEMMA_5_9)
def estimated_step() -> Lines:
    """One step of ‖δ‖², as in (42)."""
    yield from one_step(with_estimates=True)
    yield Misprint("κ₁ is κ′₁, here and in Lemma 8.2.")


@step(101, LEMMA_5_9)
def capped_pull() -> Lines:
    """The pull is capped at D₀², as after (69)."""
    yield from _any_radius()


@step(102, LEMMA_5_9)
def small_errors() -> Lines:
    """While the coefficients are within C₃(log n)^(−5/2), the two new terms are small."""
    given = [C3 * L ** Rational(-5, 2) >= Δ, norm <= D4 * L, L > 0]  # D₄ is "suitably large", so it takes up α
    new_terms, cross = D2 * Δ**2 + D3 * norm * Δ, C3 * D3 * D4 * L ** Rational(-3, 2)
    yield slip(
        *(new_terms, "≤", C4**2 * D2 / L**5 + cross),
        given=given,
        at={L: 4, C3: 32, C4: 16, D4: 1, Δ: 1, norm: 4},
        flaw="The event F_n′ bounds the error by C₃, and the bound on its square has C₄².",
        repair="Read C₃² for C₄², here and up to (105).",
        kind="misprint",
        repaired=holds(new_terms, "≤", C3**2 * D2 / L**5 + cross, given=given),
    )
    yield Misprint("In the event F_n′, the error and its bound are those at m, from m = n − n′ on.")


@step(103, LEMMA_5_9)
def sums_of_small_errors() -> Lines:
    """(72), with the sums of the two new terms."""
    true, estimated = nonnegative("p_true p_estimated")  # one alternative's share at gᵐ, under either costs

    def mean_noise(centre: Expr) -> Expr:
        return estimated * (1 - centre) - (1 - estimated) * centre

    yield slip(
        *(mean_noise(true), "=", 0),
        at={true: HALF, estimated: Rational(3, 5)},
        flaw="The noise is centred at pᵐ, the shares under the true costs, so its mean is not 0.",
        repair="Read the shares under the estimates for pᵐ, as (102) does, here and in Case 3.",
        kind="misprint",
        repaired=holds(mean_noise(estimated), "=", 0),
    )
    yield read("Each bound on a tail is convex, so its slope at m + 2 bounds its fall, and the falls add up")
    yield from partial_sums()
    for term, tail in [(log(n) ** -5, log(s) ** -4), (log(n) ** Rational(-3, 2), 8 / sqrt(log(s)))]:
        yield for_large_n(2 * term / (n + 1) * n * log(n) ** 5, -tail.diff(s).subs(s, n + 2) * n * log(n) ** 5)


@step(104, LEMMA_5_9)
def drift_still_wins() -> Lines:
    """For large n the drift, at least a multiple of log M, outweighs the new terms too, as s ≥ N."""
    yield for_large_n(A / exp(root) + C3**2 * D2 / root**4 + 8 * C3 * D3 * D4 * α / sqrt(root), c)


@step(105, LEMMA_5_9)
def early_start_still() -> Lines:
    """Case 3's drift outweighs the error at N and the new terms."""
    log_N = root + log(3)
    new_terms = 2 * C3**2 * D2 * α / root**4 + 16 * C3 * D3 * D4 * α**2 / sqrt(root)
    yield for_large_n(α**2 * D4**2 * log_N**2 + 4 * α**2 + new_terms, α * c * (log(n) - log_N))
    yield slip(
        *(n - N + 1, "≤", N),
        at={n: 3000, N: 8},
        flaw="The text after it has the event F_N, which starts at n − N + 1 and not at N.",
        repair="Read F_{n−N+1} for F_N, as the next line does.",
        kind="misprint",
        repaired=holds(n - j + 1, "≤", N, given=[Eq(j, n - N + 1)]),
    )


@step(106, LEMMA_5_9)
def three_cases_again() -> Lines:
    """As (83)."""
    yield from _only_long_excursions()


@step(107, LEMMA_5_9)
def with_or_without_small_errors() -> Lines:
    """Each excursion comes with small errors in the coefficients, or without."""
    is_out, is_small = indicator(norm >= C0), indicator(c >= Δ)
    yield holds(is_out, "≤", is_out * is_small + (1 - is_small))
    yield from total_chance()
    yield read("Case 3 has N + 1 excursions, which share one event F. Each excursion of Case 2 has its own")


@step(108, LEMMA_5_9)
def large_errors_are_rare() -> Lines:
    """Lemma 5.8 bounds the chance of a large error in the coefficients at any time from N on."""
    yield holds(exp(-C5 * y**4), "≤", exp(-C5 * z**4), given=[y >= z])
    yield for_large_n(C4 * n**2 * exp(-C5 * root**4), 1 / n**9)
    yield Misprint("In the bound on P(Fᶜ), log n is log m, and log n − n′ + 1 is log(n − n′ + 1).")
