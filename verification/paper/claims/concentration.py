"""Lemmas 5.6 and 5.7, and their analogues in Section 8: probability bounds, simulated where they are below 1.

The printed bounds are far from tight, so each is also held to a sharp form.
"""

import math
from itertools import product

import numpy as np

import sdot
from verification.core.findings import Check, Plot, Series, number
from verification.core.findings.measured import estimates, in_band
from verification.core.oracle.rules import Array
from verification.core.stats import Interval, binomial, mean
from verification.core.suite.entries import Items, Run, claim
from verification.paper.claims import errata
from verification.paper.claims.cases import LINEAR, WITH_LINK, Case, Family

TAIL_CHANCES = [0.05, 0.2, 0.5]
STEPS, REGULARISERS = 100, [0.001, 1, 100]


def _square(family: Family) -> Case:
    return Case(family.model, np.eye(2).tolist(), [-1, -1], [1, 1], [0, 0])


def _tails(title: str, x_label: str, x: list[float], found: list[Interval], bounds: dict[str, list[float]]) -> Plot:
    lines = [estimates("simulated", x, found)]
    for label, y in bounds.items():
        lines.append(Series(label=label, x=x, y=y, style="predicted", group=len(lines)))
    caption = "Bars are exact 95% binomial intervals."
    return Plot(
        title=title, caption=caption, x_label=x_label, y_label="probability", series=lines, log_x=False, log_y=False
    )


def _designs(case: Case, rng: np.random.Generator, periods: int, replicates: int) -> Array:
    """V − E V, in batches that bound the memory."""
    contexts, batch = case.oracle.problem.contexts, 500
    samples = (contexts.sample(rng, batch * periods).reshape(batch, periods, -1) for _ in range(replicates // batch))
    designs = np.concatenate([x.transpose(0, 2, 1) @ x for x in samples])
    return designs - periods * case.oracle.second_moments.value.sum(0)


def _normal_limit(size: int = 400_000) -> Array:
    """Draws from the limit of (V − E V)/√|T| on the square, where Var X₁² = 4/45 and Var X₁X₂ = 1/9."""
    z = np.random.default_rng(0).standard_normal((size, 3)) * np.sqrt([4 / 45, 1 / 9, 4 / 45])
    return z[:, [0, 1, 1, 2]].reshape(size, 2, 2)


def _extremes(matrices: Array) -> dict[str, Array]:
    """E V is a multiple of I on the square, so λ_min falls by just the least eigenvalue of V − E V."""
    values = np.linalg.eigvalsh(matrices)
    return {"The deviation": np.abs(values).max(1), "The least eigenvalue": -values[:, 0]}


@claim("lemma-8.6", "Concentration of the design, with a link", "statistical", **WITH_LINK)
@claim("lemma-5.6", "Concentration of the design", "statistical")
def design(run: Run, family: Family = LINEAR) -> Items:
    r"""For $V_T = \sum_{n \in T} X^n(X^n)^\top$ over fixed periods $T$,
    $P(\|V_T - E V_T\| > z) \le 2d^2\exp(-z^2/(2d^2\kappa_4^4|T|))$ and
    $P(\lambda_{\min}(V_T) < \kappa_6K|T|/2) \le 2d^2\exp(-\kappa_6^2K^2|T|/(8d^2\kappa_4^4))$.
    The sharp form of both is the normal limit of $(V_T - E V_T)/\sqrt{|T|}$.
    """
    case, rng, d = _square(family), run.rng(f"design {family.problem}"), 2
    spread = run.under_test("printed spread", 2 * d**2 * case.kappa.kappa4**4)

    # The deviation can reach 5|T|/3, which is past every z below. Skewness moves a tail off the normal limit by
    # O(1/√|T|): about 15% of the chance 0.05 at |T| = 200, and so half of that here, against a band of 20%.
    periods, replicates = 800, 40_000
    found, limit = _extremes(_designs(case, rng, periods, replicates)), _extremes(_normal_limit())
    for level in TAIL_CHANCES:
        z = math.sqrt(spread * periods * math.log(2 * d**2 / level))
        chance = binomial((found["The deviation"] > z).sum(), replicates)
        what = f"With |T| = {periods} and z = {number(z)}, its probability"
        yield in_band(f"The deviation, where the bound is {level}", what, chance, -math.inf, level)
    for name, level in product(found, TAIL_CHANCES):
        z = run.under_test("design spread", math.sqrt(periods) * float(np.quantile(limit[name], 1 - level)))
        chance = binomial((found[name] > z).sum(), replicates)
        what = f"With |T| = {periods}, the probability that it is off by more than {number(z)}"
        yield in_band(f"{name}, where the sharp form gives {level}", what, chance, 0.8 * level, 1.2 * level, sharp=True)
    grid = np.linspace(0, found["The deviation"].max(), 16).tolist()
    chances = [binomial((found["The deviation"] > z).sum(), replicates) for z in grid]
    bounds = {
        "printed bound": [min(1, 2 * d**2 * math.exp(-(z**2) / (spread * periods))) for z in grid],
        "sharp form": [(math.sqrt(periods) * limit["The deviation"] > z).mean() for z in grid],
    }
    yield _tails("The tail of ‖V − E V‖", "z", grid, chances, bounds)

    floor, replicates = (case.oracle.kappa6.value + case.oracle.kappa6.error) * case.oracle.count, 1000
    periods = math.ceil(4 * spread * math.log(2 * d**2 / TAIL_CHANCES[-1]) / floor**2)
    least = periods / 3 - _extremes(_designs(case, rng, periods, replicates))["The least eigenvalue"]
    chance = binomial((least < floor * periods / 2).sum(), replicates)
    what = f"With |T| = {periods:,}, its probability"
    yield in_band(
        f"The least eigenvalue, where the bound is {TAIL_CHANCES[-1]}", what, chance, -math.inf, TAIL_CHANCES[-1]
    )


def _observed(run: Run, family: Family, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    """Contexts, and the noise in the first alternative's cost at each."""
    problem = run.as_run(_square(family).oracle.problem)
    x, draw = problem.contexts.sample(rng, size), problem.noise.sample(rng, size)
    cost = np.asarray(problem.costs(x))[:, 0]
    return x, cost - (draw < cost) if family.model is sdot.Logistic else draw


def _self_normalised(
    run: Run, family: Family, kappa5: float, regulariser: float, replicates: int
) -> tuple[Array, Array]:
    """vᵀ(V + regulariser·I)⁻¹v and log det(I + V/regulariser), at each step of each replicate.

    The policy works against the bound: it takes an observation only while the statistic is low, or when
    the context lies along v, where the noise can move it most.
    """
    rng = run.rng(f"self-normalised {family.problem} {regulariser}")
    contexts, noise = _observed(run, family, rng, STEPS * replicates)
    inverse, v = np.tile(np.eye(2) / regulariser, (replicates, 1, 1)), np.zeros((replicates, 2))
    statistic, log_det = np.zeros((2, STEPS + 1, replicates))
    for n, (x, error) in enumerate(zip(np.split(contexts, STEPS), np.split(noise, STEPS), strict=True)):
        along = np.abs((x * v).sum(1)) > 0.99 * np.linalg.norm(x, axis=1) * np.linalg.norm(v, axis=1)
        x *= ((statistic[n] < 6 * kappa5) | along)[:, None]
        v += x * error[:, None]
        gain = np.einsum("rij,rj->ri", inverse, x)
        growth = 1 + (gain * x).sum(1)
        inverse -= gain[:, :, None] * gain[:, None] / growth[:, None, None]
        statistic[n + 1], log_det[n + 1] = np.einsum("ri,rij,rj->r", v, inverse, v), log_det[n] + np.log(growth)
    return statistic[1:], log_det[1:]


def _sharp_crossing(run: Run, family: Family, kappa5: float) -> Check:
    """Part 1 is Markov's inequality for a stopped supermartingale. Its mean is 1 for normal noise, less for a coin."""
    statistic, log_det = _self_normalised(run, family, kappa5, regulariser=5, replicates=20_000)
    mixture = np.exp(statistic / (2 * kappa5) - log_det / 2)
    has_stopped = mixture >= 5
    has_stopped[-1] = True
    stopped = np.take_along_axis(mixture, has_stopped.argmax(0)[None], 0)[0]
    what = (
        "The bound rests on M = exp(statistic/2κ₅)/√det(I + V/μ) having a mean of at most 1. "
        "With μ = 5, and stopped on reaching 5, its mean"
    )
    if family.model is sdot.Logistic:
        return in_band("Part 1, through its supermartingale", what, mean(stopped), -math.inf, 1, sharp=True)
    return in_band("Part 1, in its sharp form", what, mean(stopped), 0.9, 1.1, sharp=True)


def _sharp_mean(run: Run, family: Family) -> Items:
    """With every observation taken, part 2 tends to E[Var(ε)‖X‖²]/(⅓ + μ), as E XXᵀ = I/3 on the square."""
    oracle, replicates = _square(family).oracle, 20_000
    x, noise = _observed(run, family, run.rng(f"every observation {family.problem}"), replicates * STEPS)
    x = x.reshape(replicates, STEPS, 2)
    gram, v = x.transpose(0, 2, 1) @ x, np.einsum("rni,rn->ri", x, noise.reshape(replicates, STEPS))
    spread = oracle.moments(scale=lambda x, _: oracle.problem.noise.variance(oracle.cells().costs(x)[:, 0]))
    variance = run.under_test("noise variance", float(np.trace(spread.value.sum(0))))
    for mu in REGULARISERS:
        statistic = np.einsum("ri,rij,rj->r", v, np.linalg.inv(gram + STEPS * mu * np.eye(2)), v)
        what = "With every observation taken, the mean over its limit"
        ratio = mean(statistic / (variance / (1 / 3 + mu)))
        yield in_band(f"Part 2 with μ = {mu}, in its sharp form", what, ratio, 0.95, 1.05, sharp=True)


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
    case, d, replicates = _square(family), 2, run.budget(2000, 20_000)
    variance = float(case.oracle.problem.noise.variance(np.full(1, 0.5))[0])  # for a coin, at its largest
    kappa4, kappa5 = case.kappa.kappa4, run.under_test("noise variance", variance)
    statistic = _self_normalised(run, family, kappa5, 1, replicates)[0]
    excess = (statistic / kappa5 - d * np.log1p(np.arange(1, STEPS + 1) * kappa4**2)[:, None]).max(0)
    found = [binomial((excess >= -2 * math.log(eta)).sum(), replicates) for eta in TAIL_CHANCES]
    for eta, chance in zip(TAIL_CHANCES, found, strict=True):
        what = f"In {STEPS} steps with μ = 1, the probability of crossing"
        yield in_band(f"Part 1 with η = {eta}", what, chance, -math.inf, eta)
    yield _tails("Crossing the boundary of part 1", "η", TAIL_CHANCES, found, {"bound": TAIL_CHANCES})
    yield _sharp_crossing(run, family, kappa5)
    for mu in REGULARISERS:
        last = mean(_self_normalised(run, family, kappa5, STEPS * mu, replicates)[0][-1])
        yield in_band(f"Part 2 with μ = {mu}", "The mean", last, -math.inf, corrected_bound(kappa5, kappa4, mu, d))
    yield from _sharp_mean(run, family)
    yield errata.small_regulariser()
