"""Lemmas 4.3, 4.4, 5.8 and 5.9, and their analogues in Section 8: bounds on one step and on a whole run.

The tail bounds have unstated constants. So `tails` measures how fast each falls at a radius that a run can reach,
and the inequality on which each proof rests is checked here.
"""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

import sdot
from sdot.policy import DualAscent
from verification.core.oracle import Estimate
from verification.core.oracle.rules import Array, link, penalised_logistic_loss
from verification.core.suite.entries import Items, Run, claim
from verification.core.theory.assumptions import constants
from verification.paper.claims import errata, tails
from verification.paper.claims.cases import (
    EXACT_COEFFICIENTS,
    LINEAR,
    LOGISTIC,
    SHARP_DISTANCE,
    SMALL_OFFSETS,
    WITH_LINK,
    Case,
    Family,
    Move,
    errors,
    offsets,
)
from verification.paper.claims.search import Inequality, for_all

ALPHAS = st.integers(-20, 40).map(lambda i: round(10 ** (i / 10), 3))
PERIODS = st.integers(0, 99).map(lambda i: round(10 ** (i / 8)) - 1)
PROOF_STEP = "A step of the proof: "


def _dual_ascent(run: Run, targets: Array, alpha: float) -> DualAscent:
    return DualAscent(targets, run.under_test("algorithm", sdot.Algorithm(alpha)).alpha)


def _dual_step(policy: DualAscent, k: int) -> Array:
    """Make the reference implementation choose k, and return how g moves."""
    before = policy.g
    policy.step(before - np.eye(len(before))[k])
    return policy.g - before


@claim("lemma-4.3", "The error grows at most logarithmically", "exact", takes_problem=True)
def logarithmic_growth(run: Run) -> Items:
    r"""On every path, $\|\delta^n\| \le \|\delta^0\| + 3\alpha\log(n+1)$. Checked on any sequence of choices,
    with the last one repeated, which is the fastest way out.
    """

    def within_reach(weights: list[float], alpha: float, choices: list[int], steps: int) -> Inequality:
        policy = _dual_ascent(run, np.array(weights) / sum(weights), alpha)
        for n in range(steps):
            _dual_step(policy, choices[min(n, len(choices) - 1)] % len(weights))
        return Inequality(float(np.linalg.norm(policy.g)), 3 * alpha * math.log(steps + 1))

    weights, choices = (
        st.lists(st.integers(1, 99), min_size=2, max_size=6),
        st.lists(st.integers(0, 5), min_size=1, max_size=8),
    )
    strategies: dict[str, Any] = {"weights": weights, "alpha": ALPHAS, "choices": choices, "steps": st.integers(1, 99)}
    if problem := run.problem:
        strategies |= {"weights": st.just(problem.targets.tolist()), "alpha": st.just(problem.algorithm.alpha)}
        strategies["choices"] = st.lists(st.integers(0, len(problem.targets) - 1), min_size=1, max_size=8)
    yield from for_all(run, "‖gⁿ − g⁰‖ ≤ 3α log(n + 1)", within_reach, run.budget(96, 1000), **strategies)


def _moves(run: Run, case: Case, alpha: float, n: int) -> Array:
    """How g moves in period n, with one row for each choice."""
    moves = []
    for k in range(len(case.beta)):
        policy = _dual_ascent(run, case.oracle.problem.targets, alpha)
        policy.n = n
        moves.append(_dual_step(policy, k))
    return np.array(moves)


def _drift_checks(run: Run, family: Family, learns: bool) -> Items:
    """Expectations are taken over sdot's own step, with the oracle's chances of each choice."""

    def expectation(case: Case, delta: Array, error: Move, values: Array) -> Estimate:
        shift = case.from_optimum(delta, error.error()).shift.dot(values)
        return Estimate(case.oracle.problem.targets @ values + shift.value, shift.error)

    def proof(case: Case, offset: Move, alpha: float, n: int, error: Move = EXACT_COEFFICIENTS) -> Inequality:
        """2α_n·(the promised pull) ≤ ‖δ‖² + 2α_n² − E‖δ⁺‖²."""
        delta, kappa, step, moves = offset.delta(), case.kappa, alpha / (n + 1), _moves(run, case, alpha, n)
        pull = kappa.concavity * min(float(delta @ delta), kappa.radius**2)
        if learns:
            pull = pull / 2 - kappa.discount * error.size**2 - kappa.share_shift * error.size * np.linalg.norm(delta)
        gains = 2 * step**2 - (moves**2).sum(1) - 2 * moves @ delta
        return Inequality(2 * step * pull, expectation(case, delta, error, gains))

    def sharp(case: Case, offset: Move, alpha: float, n: int, error: Move = EXACT_COEFFICIENTS) -> Inequality:
        """α_n·λ‖δ‖² ≤ −E δᵀ(δ⁺ − δ) + α_n‖J‖Δ‖δ‖."""
        delta, step = offset.centred(case.oracle.modes[:, 0]), alpha / (n + 1)
        push = step * case.share_shift(run)[0].value * error.size * offset.size if error.size else 0
        inward = expectation(case, delta, error, -_moves(run, case, alpha, n) @ delta)
        return Inequality(case.curvature(run) * (step * offset.size**2), Estimate(inward.value + push, inward.error))

    far: dict[str, Any] = {"alpha": ALPHAS, "n": PERIODS, "offset": offsets()}
    if learns:
        far |= {"offset": offsets(1e-3), "error": errors(1e-14, 1e-4)}
    yield from family.for_all(run, f"{PROOF_STEP}the drift of one step", proof, **far)
    estimated = errors(1e-8, SHARP_DISTANCE) if learns else None
    yield from family.sharply(run, "the sharp drift", sharp, estimated, alpha=ALPHAS, n=PERIODS, offset=SMALL_OFFSETS)


@claim("lemma-4.4", "Tail of the dual error", "statistical", "lemma-4.2 lemma-4.3", errata.CENTRED)
def dual_tail(run: Run) -> Items:
    r"""$P(\|\delta^n\| > 2) \le C/n^9$. The proof rests on the drift of one step:
    $E[\|\delta^{n+1}\|^2 \mid \delta] \le \|\delta\|^2 + 2\alpha_n^2 - 2\alpha_n \frac{\kappa'_2\kappa'_4}{4K}
    \min\{\|\delta\|^2, (\kappa'_1)^2\}$.
    """
    yield from tails.of_weights(run, run.prediction("square"))
    yield from _drift_checks(run, LINEAR, learns=False)
    yield errata.normalisation(run, radius=2)


@claim(
    "lemma-8.9",
    "Tail of the dual error, with a link",
    "statistical",
    "lemma-4.3 lemma-8.2 lemma-8.3 lemma-8.8",
    errata.CENTRED,
    **WITH_LINK,
)
@claim(
    "lemma-5.9",
    "Tail of the dual error with estimated costs",
    "statistical",
    "lemma-4.3 lemma-5.2 lemma-5.3 lemma-5.8",
    errata.CENTRED,
)
def estimated_dual_tail(run: Run, family: Family = LINEAR) -> Items:
    r"""$P(\|\delta^n\| > \kappa_6/(4C_1)) \le C_6/n^9$. The proof rests on the drift of one step:
    $E[\|\delta^{n+1}\|^2 \mid \delta, \Delta] \le \|\delta\|^2 + 2\alpha_n^2 - 2\alpha_n (C\min\{\|\delta\|^2,
    (\kappa'_1)^2\} - C'(\Delta^{\max})^2 - D\Delta^{\max}\|\delta\|)$.
    """
    yield from tails.of_weights(run, tails.far_from_optimum(run, family))
    yield from _drift_checks(run, family, learns=True)
    oracle = run.prediction("square").oracle
    kappa = constants(oracle)
    assert kappa is not None
    yield errata.normalisation(run, radius=oracle.kappa6.value / (4 * kappa.information_per_weight))


def _scaled(case: Case, scale: int) -> sdot.Problem:
    """The same costs on larger features, where the paper's penalty weighs less."""
    box = sdot.Box(scale * np.array(case.low), scale * np.array(case.high))
    return sdot.Problem(case.oracle.problem.targets, box, case.model(np.array(case.beta) / scale))


SCALES, SEEDS = st.sampled_from([1, 5, 30, 1000]), st.integers(0, 99)


@claim(
    "lemma-5.8",
    "Tail of the coefficient error",
    "statistical",
    "exploration-sets lemma-5.6 lemma-5.7",
    errata.DEPENDENCE_OF_TAIL,
)
def coefficient_tail(run: Run) -> Items:
    r"""$P(\max_k\|\Delta_k^n\| > C_3(\log n)^{-5/2}) \le C_4\exp(-C_5(\log n)^4)$. The proof rests on a bound for
    every path: $\|\Delta_k\| \le \rho\|\beta_k\|/(\rho+\lambda) + \|(I+V)^{-1/2}v\|/\sqrt{\rho+\lambda}$, with
    $\lambda = \lambda_{\min}(V)$.
    """

    def on_every_path(case: Case, scale: int, steps: int, seed: int) -> Inequality:
        problem = _scaled(case, scale).with_algorithm(estimator="ridge")
        path = sdot.simulate(problem, steps, seed)
        assert isinstance(path.policy, sdot.SemiMyopic)
        k = path.choices[-1]  # so that its estimate has this step's ρ
        x, w, beta = path.contexts[path.choices == k], path.observations[path.choices == k], problem.coefficients[k]
        gram, noise, rho = x.T @ x, (w - x @ beta) @ x, 1 + math.log(steps) ** 3
        floor = rho + np.linalg.eigvalsh(gram)[0]
        whitened = noise @ np.linalg.solve(np.eye(len(beta)) + gram, noise)
        bound = rho * np.linalg.norm(beta) / floor + np.sqrt(whitened / floor)
        # The solve loses a relative ε·cond(V + ρI), and the largest scale takes that condition number to about 10⁸.
        return Inequality(Estimate(np.linalg.norm(path.policy.coefficients[k] - beta), 1e-6 * bound), bound)

    yield from tails.of_coefficients(run, LINEAR)
    yield from LINEAR.for_all(
        run, f"{PROOF_STEP}the bound on every path", on_every_path, scale=SCALES, steps=st.integers(1, 99), seed=SEEDS
    )
    yield errata.dependence_on_start(run, LINEAR.problem)
    yield errata.error_grows_with_beta(run)


def _logistic_fit(case: Case, scale: int, steps: int, seed: int) -> tuple[Array, Array, Array, Array]:
    """Contexts and outcomes of the first alternative, its true coefficients, and Section 8's estimate of them."""
    problem, rng = _scaled(case, scale), np.random.default_rng(seed)
    x, beta = problem.contexts.sample(rng, steps), problem.coefficients[0]
    w = rng.binomial(1, link("logistic", x @ beta)[0]).astype(float)
    estimator = sdot.Likelihood(len(beta), sdot.Logistic, radius=5 / scale, exact=True)
    estimator.data = np.column_stack([x, w])[:-1]  # only the last refit matters
    estimator.update(x[-1], w[-1], steps)
    return x, w, beta, estimator.b


@claim(
    "lemma-8.8",
    "Tail of the coefficient error, with a link",
    "statistical",
    "exploration-sets lemma-8.6 lemma-8.7",
    errata.DEPENDENCE_WITH_LINK,
)
def likelihood_tail(run: Run) -> Items:
    r"""Lemma 5.8 for the penalised likelihood estimator. The proof rests on a bound for every path:
    $\frac{\kappa_8}{2}\|\tilde\Delta\|^2 \le \|H\|\|\tilde\Delta\| + 2\kappa_7\rho\|\Delta\|$, with
    $\tilde\Delta = (V+\mu I)^{1/2}\Delta$, $H = (V+\mu I)^{-1/2}v$ and $\mu = 2\rho/\kappa_8$.
    """

    def no_worse_than_truth(case: Case, scale: int, steps: int, seed: int) -> Inequality:
        x, w, beta, estimate = _logistic_fit(case, scale, steps, seed)
        rho = 1 + math.log(steps) ** 3
        fitted, true = (penalised_logistic_loss(b, x, w, rho) for b in (estimate, beta))
        return Inequality(fitted, Estimate(true, 1e-8 * true))

    def on_any_data(case: Case, scale: int, steps: int, seed: int) -> Inequality:
        x, w, beta, estimate = _logistic_fit(case, scale, steps, seed)
        chance = link("logistic", x @ beta)[0]
        error, gram, noise, rho = estimate - beta, x.T @ x, (chance - w) @ x, 1 + math.log(steps) ** 3
        # The least valid constants: a ball that just holds β and the estimate, and the loss's curvature on it.
        kappa7 = max(np.linalg.norm(beta), np.linalg.norm(beta + error))
        kappa8 = link("logistic", kappa7 * scale * np.linalg.norm(np.maximum(np.negative(case.low), case.high)))[1]
        matrix = gram + 2 * rho / kappa8 * np.eye(len(beta))
        tilde, whitened = np.sqrt(error @ matrix @ error), np.sqrt(noise @ np.linalg.solve(matrix, noise))
        bound = whitened * tilde + 2 * kappa7 * rho * np.linalg.norm(error)
        return Inequality(kappa8 / 2 * tilde**2, Estimate(bound, 1e-8 * bound))

    steps = st.integers(0, 40).map(lambda i: round(10 ** (i / 10)))
    data: dict[str, Any] = {"scale": SCALES, "steps": steps, "seed": SEEDS}
    yield from tails.of_coefficients(run, LOGISTIC)
    # The bound is loose enough for a search to miss a wrong estimate. The line that it comes from is not.
    yield from LOGISTIC.for_all(run, f"{PROOF_STEP}no more penalised loss than the truth", no_worse_than_truth, **data)
    yield from LOGISTIC.for_all(run, f"{PROOF_STEP}the bound on any data", on_any_data, **data)
    yield errata.dependence_on_start(run, LOGISTIC.problem)
