"""Sections 2 and 3: the gradient, the margin condition and the exploration sets."""

import math
from collections import Counter
from decimal import Decimal
from itertools import count, takewhile
from operator import attrgetter
from typing import Any

import numpy as np
from hypothesis import strategies as st

import sdot
from verification.core.findings import Headline
from verification.core.names import in_words
from verification.core.oracle import Estimate
from verification.core.oracle.rules import Array
from verification.core.suite.entries import Items, Run, claim
from verification.core.theory import forced
from verification.paper.claims import errata
from verification.paper.claims.cases import LINEAR, Case, Family, Move, offsets, own_case
from verification.paper.claims.own_problem import cannot_tell, introduce
from verification.paper.claims.search import Inequality, for_all

EXCLUDING_OFFSET = 1e3  # an alternative whose weight is lowered by this many κ₄ is never chosen
MAX_OWN_HORIZON = 100_000  # brute force follows a user's schedule for at most so many periods


@claim("proposition-2.1", "The gradient of the dual objective", "exact", takes_problem=True)
def gradient(run: Run) -> Items:
    r"""If the differences of scores have densities, then $\nabla_g E F(g,X) = -p^g$: the expected gradient is
    the gradient of the expectation. Checked through its remainder, which must be of second order:
    $|E F(g+h) - E F(g) + h^\top p^g| \le 2C_0\|h\|_\infty^2$. At the optimum the sharp bound is $\|h\|^2$ times
    half the largest curvature.
    """

    def remainder(case: Case, g: Array, h: Array) -> Estimate:
        before, after = case.oracle.objective(g), case.oracle.objective(g + h)
        slope = run.under_test("gradient", case.oracle.shares(g)).dot(h)
        return Estimate(abs(after.value - before.value + slope.value), before.error + after.error + slope.error)

    def second_order(case: Case, start: Move, step: Move) -> Inequality:
        h = step.delta()
        largest = np.abs(h).max()
        found = remainder(case, case.oracle.g_star + start.delta(), h)
        return Inequality(found, 2 * case.kappa.disagreement * largest**2, trivial=largest)

    def sharp(case: Case, step: Move) -> Inequality:
        h = step.centred(case.oracle.modes[:, -1])
        steepest = run.under_test("curvature", case.oracle.curvature.value[-1])
        return Inequality(remainder(case, case.oracle.g_star, h), steepest * (h @ h) / 2)

    if run.problem and not own_case(run).obstacle and not own_case(run).is_polyhedral:
        yield from cannot_tell("The remainder is below the oracle's error unless the cells are polytopes.")
        return
    yield from introduce(
        run, {"C₀": lambda c: c.kappa.disagreement}, {"the largest curvature": lambda c: c.oracle.curvature.value[-1]}
    )
    yield from LINEAR.for_all(
        run, "The remainder is of second order", second_order, start=offsets(1e-3, 0.5), step=offsets(1e-6, 1e-3)
    )
    yield from LINEAR.sharply(run, "the sharp bound", sharp, step=offsets(1e-4, 3e-4))


def margin_mass(case: Case, pair: int, start: float, width: float, others: float) -> Estimate:
    """P(start < Z_jk ≤ start + width, and Z_ℓk ≥ others for every other ℓ), as a loss of k's share."""
    size = len(case.beta)
    k, j = pair % size, (pair % size + 1 + pair // size % (size - 1)) % size
    delta = np.full(size, others)
    delta[[k, j]] = 0, start
    shift = case.oracle.compare(case.cells(delta), case.cells(delta + width * np.eye(size)[j])).shift
    return shift.dot(-np.eye(size)[k])


def margin_checks(run: Run, family: Family) -> Items:
    """Lemma 3.1's three inequalities, on intervals given as fractions of their range."""

    def far(case: Case) -> float:
        return -EXCLUDING_OFFSET * case.kappa.kappa4

    def above(case: Case, pair: int, place: float, width: float) -> Inequality:
        radius = case.kappa.radius
        mass = margin_mass(case, pair, radius * (place * (2 - width) - 1), radius * width, far(case))
        return Inequality(run.under_test("least density", case.kappa.least_density) * radius * width, mass)

    def below(case: Case, pair: int, place: float, width: float) -> Inequality:
        length = case.weight_unit * width / 1000
        mass = margin_mass(case, pair, case.weight_unit * (2 * place - 1), length, far(case))
        return Inequality(mass, case.kappa.greatest_density * length, trivial=1)

    def clear(case: Case, pair: int, width: float) -> Inequality:
        radius = case.kappa.radius
        near, alone = (margin_mass(case, pair, 0, radius * width, others) for others in (far(case), radius))
        return Inequality(near * case.kappa.clearance, alone)

    size = len(run.problem.targets) if run.problem else 4
    pair, fraction = st.integers(0, size * (size - 1) - 1), st.integers(1, 99).map(lambda i: i / 100)
    yield from family.for_all(run, "(i) The density is at least κ′₂", above, pair=pair, place=fraction, width=fraction)
    yield from family.for_all(run, "(i) The density is at most κ′₃", below, pair=pair, place=fraction, width=fraction)
    yield from family.for_all(run, "(ii) The others are clear with probability κ′₄", clear, pair=pair, width=fraction)


@claim("lemma-3.1", "Pairwise margins", "exact", correction=errata.OTHER_INDICES, takes_problem=True)
def pairwise_margins(run: Run) -> Items:
    r"""(i) The difference $Z_{j,k}$ of two scores has a density that is at least $\kappa'_2$ on
    $[-\kappa'_1, \kappa'_1]$ and at most $\kappa'_3$ everywhere. (ii) Given $0 < Z_{j,k} \le \kappa$, every
    other $Z_{\ell,k}$ is at least $\kappa'_1$ with probability at least $\kappa'_4$.
    """
    names = {"κ′₁": "radius", "κ′₂": "least_density", "κ′₃": "greatest_density", "κ′₄": "clearance"}
    yield from introduce(run, {symbol: attrgetter(f"kappa.{name}") for symbol, name in names.items()}, {})
    yield from margin_checks(run, LINEAR)
    if run.problem:
        return
    case = Case(sdot.Linear, np.eye(3).tolist(), [-1] * 3, [1] * 3, [0] * 3)
    scores = case.cells().scores(case.oracle.method.cells(case.cells()).points)
    largest = (scores - scores[:, :1])[:, [0, 2]].min(1).max()  # j = 1 and k = 0
    summary = (
        f"The minimum over ℓ ≠ j includes Z_kk = 0. On the cube it never exceeds {largest:g}, so it reaches "
        f"κ′₁ = {case.kappa.radius:g} with probability 0, against κ′₄ = {case.kappa.clearance:.4g}."
    )
    yield errata.as_printed("the minimum over ℓ ≠ j", largest >= case.kappa.radius, summary, largest=largest)


def printed_periods(a: float, horizon: int) -> list[int]:
    """⌈exp(a·m^(1/9))⌉ for m = 1, 2, ... up to the horizon, in 28-digit arithmetic where a float is in doubt."""

    def period(m: int) -> int:
        value = math.exp(a * m ** (1 / 9))
        if abs(value - round(value)) < 1e-7:
            return math.ceil((Decimal(a) * Decimal(m) ** (Decimal(1) / 9)).exp())
        return math.ceil(value)

    return list(takewhile(lambda n: n <= horizon, map(period, count(1))))


def forced_by_policy(a: float, horizon: int, size: int, run: Run | None = None) -> dict[int, int]:
    """The alternative that `sdot` explores in each forced period up to the horizon."""
    schedule = (run or Run()).under_test("algorithm", sdot.Algorithm(exploration=sdot.ExplorationSets(a))).exploration
    rng, explored = np.random.default_rng(0), dict[int, int]()
    for n in range(horizon + 1):
        if schedule and (k := schedule.forced(n, len(explored), size, rng)) is not None:
            explored[n] = k
    return explored


def _own_schedule(a: float, size: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Strategies for one schedule: horizons that brute force can reach, and powers of ten past its crowded start."""
    periods = np.exp(np.minimum(a * np.geomspace(1, 20_000, 40) ** (1 / 9), math.log(MAX_OWN_HORIZON)))
    horizons = st.sampled_from(sorted({math.ceil(n) for n in periods}))
    digits = [i for i in range(8, 19) if 2 <= forced.indices(a, 10**i) <= 10**i / 3]
    late = st.sampled_from(digits) if digits else st.nothing()
    return {"a": st.just(a), "horizon": horizons, "size": st.just(size)}, {"a": st.just(a), "digits": late}


@claim(
    "exploration-sets",
    "The forced periods of Section 3.2",
    "exact",
    correction=errata.DISJOINT_SETS,
    takes_problem=True,
)
def exploration_sets(run: Run) -> Items:
    r"""The sets $T_k$ are disjoint, they share the forced periods equally, and each has of the order of
    $(\log n)^9$ periods up to $n$.
    """

    def counts_agree(a: float, horizon: int, size: int) -> Inequality:
        listed, explored = printed_periods(a, horizon), forced_by_policy(a, horizon, size, run)
        wrong = len(set(listed) ^ set(explored)) + abs(len(listed) - forced.indices(a, horizon))
        wrong += abs(len(set(listed)) - forced.periods(a, horizon))
        return Inequality(len(listed) + wrong, len(listed))

    def equal_shares(a: float, horizon: int, size: int) -> Inequality:
        counts = Counter(forced_by_policy(a, horizon, size, run).values())  # one alternative a period: disjoint
        return Inequality(max(counts[k] for k in range(size)), min(counts[k] for k in range(size)) + 1)

    def from_above(a: float, digits: int) -> Inequality:
        return Inequality(forced.periods(a, 10**digits), (digits * math.log(10) / a) ** 9 * (1 + 1e-12))

    def from_below(a: float, digits: int) -> Inequality:
        return Inequality((digits * math.log(10) / a) ** 9 / 2, forced.periods(a, 10**digits))

    cases, a = run.budget(48, 400), st.integers(0, 90).map(lambda i: round(2.7 + i / 30, 3))
    short = {"a": a, "horizon": st.integers(2, 99).map(lambda i: 80 * i), "size": st.integers(2, 12)}
    late = {"a": a, "digits": st.integers(8, 18)}
    if problem := run.problem:
        schedule, size = problem.algorithm.exploration, len(problem.targets)
        if not isinstance(schedule, sdot.ExplorationSets):
            yield from cannot_tell("Its algorithm does not use the exploration sets.")
            return
        cases, a, (short, late) = 9, st.just(schedule.a), _own_schedule(schedule.a, size)
        counts = [f"{forced.periods(schedule.a, n):,} of the first {n:,}" for n in (10**3, 10**5, 10**7)]
        verb = "would be forced if costs were learnt" if problem.algorithm.estimator == "known" else "are forced"
        yield Headline(text=f"With a = {schedule.a:g}, {in_words(counts)} periods {verb}.")
    yield from for_all(run, "The policy's periods and both counts equal brute force", counts_agree, cases, **short)
    yield from for_all(run, "The sets are disjoint, and their sizes differ by 1 at most", equal_shares, cases, **short)
    yield from for_all(run, "At most (log n / a)⁹ periods", from_above, cases, a=a, digits=st.integers(2, 18))
    yield from for_all(run, "At least half as many, from n = 10⁸", from_below, cases, **late)
    if run.problem:
        return

    listed = printed_periods(4.5, 10**4)
    first, second, third = (set(listed[k :: k + 1]) for k in (1, 2, 3))
    summary = (
        f"With a = 4.5, period {min(first & second, default=0)} is in both T₁ and T₂. "
        f"Up to n = 10,000, {len(third & first)} of "
        f"the {len(third)} periods of T₃ are in T₁, so a rule that the lowest index wins never forces alternative 3."
    )
    yield errata.as_printed("T_k holds the m that k + 1 divides", not (first & second or first & third), summary)
