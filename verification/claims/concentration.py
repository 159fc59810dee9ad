"""Lemmas 5.6 and 5.7, and their twins: probability bounds, simulated at sizes where they are below 1."""

import math

import numpy as np

import sdot
from verification.claims import errata
from verification.claims.cases import LINEAR, WITH_LINK, Case, Family
from verification.findings import Plot, Series, number
from verification.findings.measured import estimates, in_band
from verification.oracle.rules import Array
from verification.stats import Interval, binomial, mean
from verification.suite.entries import Items, Run, claim

LEVELS = [0.05, 0.2, 0.5]


def _square(family: Family) -> Case:
    return Case(family.model, np.eye(2).tolist(), [-1, -1], [1, 1], [0, 0])


def _tails(title: str, x_label: str, x: list[float], found: list[Interval], bounds: list[float]) -> Plot:
    lines = [estimates("simulated", x, found), Series(label="bound", x=x, y=bounds, style="predicted", group=1)]
    caption = "Bars are exact 95% binomial intervals."
    return Plot(
        title=title, caption=caption, x_label=x_label, y_label="probability", series=lines, log_x=False, log_y=False
    )


@claim("lemma-8.6", "Concentration of the design, with a link", "statistical", **WITH_LINK)
@claim("lemma-5.6", "Concentration of the design", "statistical")
def design(run: Run, family: Family = LINEAR) -> Items:
    r"""For $V_T = \sum_{n \in T} X^n(X^n)^\top$ over fixed periods $T$,
    $P(\|V_T - E V_T\| > z) \le 2d^2\exp(-z^2/(2d^2\kappa_4^4|T|))$ and
    $P(\lambda_{\min}(V_T) < \kappa_6K|T|/2) \le 2d^2\exp(-\kappa_6^2K^2|T|/(8d^2\kappa_4^4))$.
    """
    case, rng, replicates, d = (_square(family), run.rng(f"design {family.problem}"), run.budget(1000, 10_000), 2)
    oracle, spread = case.oracle, 2 * d**2 * case.kappa.kappa4**4

    def designs(periods: int) -> Array:
        return np.array([(x := oracle.problem.contexts.sample(rng, periods)).T @ x for _ in range(replicates)])

    periods = 50
    deviation = np.linalg.norm(designs(periods) - periods * oracle.second_moments.value.sum(0), 2, axis=(1, 2))
    for level in LEVELS:
        z = math.sqrt(spread * periods * math.log(2 * d**2 / level))
        found = binomial((deviation > z).sum(), replicates)
        yield in_band(
            f"The deviation, where the bound is {level}",
            f"With |T| = {periods} and z = {number(z)}, its probability",
            found,
            -math.inf,
            level,
        )
    grid = np.linspace(0, z, 25).tolist()
    bounds = [min(1, 2 * d**2 * math.exp(-(z**2) / (spread * periods))) for z in grid]
    yield _tails(
        "The tail of ‖V − E V‖", "z", grid, [binomial((deviation > z).sum(), replicates) for z in grid], bounds
    )

    floor = (oracle.kappa6.value + oracle.kappa6.error) * oracle.count
    periods = math.ceil(4 * spread * math.log(2 * d**2 / LEVELS[-1]) / floor**2)
    found = binomial((np.linalg.eigvalsh(designs(periods))[:, 0] < floor * periods / 2).sum(), replicates)
    yield in_band(
        f"The least eigenvalue, where the bound is {LEVELS[-1]}",
        f"With |T| = {periods:,}, its probability",
        found,
        -math.inf,
        LEVELS[-1],
    )


def _self_normalised(run: Run, family: Family, steps: int, regulariser: float) -> tuple[Array, float]:
    """vᵀ(V + regulariser·I)⁻¹v at each step of each replicate, and κ₅.

    The policy works against the bound: it takes an observation only while the statistic is low, or when
    the context lies along v, where the noise can move it most.
    """
    problem, rng = _square(family).oracle.problem, run.rng(f"self-normalised {family.problem} {regulariser}")
    replicates, is_binary = run.budget(2000, 20_000), family.model is sdot.Logistic
    kappa5 = 0.25 if is_binary else float(problem.noise.variance(np.zeros(1))[0])
    inverse = np.tile(np.eye(2) / regulariser, (replicates, 1, 1))
    v, statistic = np.zeros((replicates, 2)), np.zeros((steps + 1, replicates))
    for n in range(steps):
        x, draw = problem.contexts.sample(rng, replicates), problem.noise.sample(rng, replicates)
        cost = np.asarray(problem.costs(x))[:, 0]
        along = np.abs((x * v).sum(1)) > 0.99 * np.linalg.norm(x, axis=1) * np.linalg.norm(v, axis=1)
        x *= ((statistic[n] < 6 * kappa5) | along)[:, None]
        v += x * (cost - (draw < cost) if is_binary else draw)[:, None]
        gain = np.einsum("rij,rj->ri", inverse, x)
        inverse -= gain[:, :, None] * gain[:, None] / (1 + (gain * x).sum(1))[:, None, None]
        statistic[n + 1] = np.einsum("ri,rij,rj->r", v, inverse, v)
    return statistic[1:], kappa5


def corrected_bound(kappa5: float, kappa4: float, mu: float, d: int) -> float:
    return 2 * kappa5 * ((1 + kappa4**2 / mu) ** (d / 2) - 1)


@claim("lemma-8.7", "Self-normalised noise, with a link", "statistical", correction=errata.ANY_REGULARISER, **WITH_LINK)
@claim("lemma-5.7", "Self-normalised noise", "statistical", correction=errata.ANY_REGULARISER)
def self_normalised(run: Run, family: Family = LINEAR) -> Items:
    r"""Under any adaptive policy, with $v = \sum \varepsilon X$ and $V = \sum XX^\top$ over the periods that chose $k$:
    (1) $v^\top(V+\mu I)^{-1}v$ reaches $2\kappa_5\log(1/\eta) + \kappa_5 d\log(1+m\kappa_4^2/\mu)$ at some step
    $m \le n$ with probability at most $\eta$;
    (2) $E[v^\top(V+n\mu I)^{-1}v] \le 2\kappa_5((1+\kappa_4^2/\mu)^{d/2} - 1)$.
    """
    steps, d, kappa4 = 100, 2, _square(family).kappa.kappa4
    statistic, kappa5 = _self_normalised(run, family, steps, regulariser=1)
    excess = (statistic / kappa5 - d * np.log1p(np.arange(1, steps + 1) * kappa4**2)[:, None]).max(0)
    found = [binomial((excess >= -2 * math.log(eta)).sum(), len(excess)) for eta in LEVELS]
    for eta, interval in zip(LEVELS, found, strict=True):
        yield in_band(
            f"Part 1 with η = {eta}",
            f"In {steps} steps with μ = 1, the probability of crossing",
            interval,
            -math.inf,
            eta,
        )
    yield _tails("Crossing the boundary of part 1", "η", LEVELS, found, LEVELS)
    for mu in (0.001, 1, 100):
        last = mean(_self_normalised(run, family, steps, steps * mu)[0][-1])
        yield in_band(f"Part 2 with μ = {mu}", "The mean", last, -math.inf, corrected_bound(kappa5, kappa4, mu, d))
    yield errata.small_regulariser()
