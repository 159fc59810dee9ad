"""Sections 2, 3 and 6: the dual problem, its gradient, the policy, and the results that follow from the rates."""

import math
from collections import Counter

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog
from sympy import Abs, Eq, Min, Mod

import sdot
from verification.core.oracle import Estimate
from verification.paper.claims.cases import LINEAR, Case, Move, offsets
from verification.paper.claims.search import Inequality
from verification.paper.steps.joined import joined
from verification.paper.steps.ledger import definition, step
from verification.paper.steps.lines import Lines, Misprint, cited, holds, identity, searched, slip
from verification.paper.steps.notation import indicator, nonnegative, positive, real, κ4

#: One alternative's score c_k − g_k, and the least of all the others, so that a line holds for every K.
score, others, g, φ = real("score_k others g_k φ")

definition(1, "proposition-2.1", "The primal objective, the expected cost.")
definition(2, "proposition-2.1", "Each alternative gets its target share.")
definition(3, "proposition-2.1", "The contexts keep their density.")
definition(4, "proposition-2.1", "The joint likelihood is not negative.")
definition(6, "proposition-2.1", "The dual's constraint.")
definition(11, "proposition-2.1", "The optimal policy π*.")
definition(12, "theorem-3.1", "The dual step with known costs.")
definition(13, "theorem-3.2", "The dual step with estimated costs.")
definition(15, "theorem-3.2", "The ridge estimator.")
definition(47, "proposition-8.2", "The dual step with a link.")


@step(5, "proposition-2.1")
def kantorovich() -> Lines:
    """The dual has the primal's optimal value."""

    def no_gap(rows: int, size: int, seed: int) -> Inequality:
        rng = np.random.default_rng(seed)
        costs, targets = rng.uniform(1, 2, (rows, size)), rng.dirichlet(np.ones(size))
        marginals = np.vstack([np.tile(np.eye(size), rows), np.repeat(np.eye(rows), size, axis=1)])
        primal = linprog(costs.ravel(), A_eq=marginals, b_eq=np.append(targets, np.full(rows, 1 / rows)))
        weights = primal.eqlin.marginals[:size]
        return Inequality(primal.fun, (costs - weights).min(1).mean() + targets @ weights + 1e-7)

    yield cited("Villani, Theorem 1.3", "Kantorovich duality, for costs that are continuous and bounded below")
    yield holds(score + g, "≥", g - κ4, given=[Abs(score) <= κ4])
    sizes = {"rows": st.integers(2, 12), "size": st.integers(2, 5), "seed": st.integers(0, 999)}
    yield searched("On finite tables, some g gives the dual the primal's value", no_gap, **sizes)


@step(7, "proposition-2.1")
def semi_dual() -> Lines:
    """The best φ is the least score, and the objective that remains is concave in g."""
    yield holds(indicator((φ <= score) & (φ <= others)), "=", indicator(φ <= Min(score, others)))
    t, (score2, others2) = nonnegative("t"), real("score′_k others′")
    mixed = Min(t * score + (1 - t) * score2, t * others + (1 - t) * others2)
    yield holds(mixed, "≥", t * Min(score, others) + (1 - t) * Min(score2, others2), given=[t <= 1])


@step(8, "proposition-2.1")
def gradient() -> Lines:
    """The gradient of the least score is −1 at the argmin, and passes through the expectation."""
    (t, largest), (h, h_others) = positive("t max|h|"), real("h_k h_others")
    quotient = (Min(score - t * h, others - t * h_others) - Min(score, others)) / t
    bounded = [Abs(h) <= largest, Abs(h_others) <= largest]
    yield cited("dominated convergence", "A bounded sequence that converges almost surely converges in mean")
    yield holds(quotient, "=", -h, given=[*bounded, 2 * t * largest < others - score])
    yield holds(Abs(quotient), "≤", largest, given=bounded)


@step(9, "proposition-2.1")
def shares_are_met() -> Lines:
    """An optimal g meets every target."""

    def can_improve(case: Case, start: Move) -> Inequality:
        oracle, before = case.oracle, case.oracle.g_star + start.delta()
        miss = oracle.problem.targets - oracle.shares(before).value
        move = 1e-4 * miss
        old, new = oracle.objective(before), oracle.objective(before + move)
        gain = Estimate(new.value - old.value + oracle.problem.targets @ move, old.error + new.error)
        return Inequality(miss @ move / 2, gain)

    says = "Where the shares miss the targets, a short step toward them raises the objective (7)"
    yield searched(says, can_improve, LINEAR, start=offsets(0.01, 3))


@step(10, "proposition-2.1")
def weak_duality() -> Lines:
    """No feasible plan costs less than the dual's value, and π* costs just that."""
    cost = score + g
    yield holds(Min(score, others) + g, "≤", cost)
    yield holds(Min(score, others) + g, "=", cost, given=[score <= others])


@step(14, "exploration-sets")
def one_decision() -> Lines:
    """The semi-myopic policy, which needs the sets T_k to be disjoint."""

    def shared_equally(a: float, size: int, horizon: int) -> Inequality:
        schedule, rng, counts = sdot.ExplorationSets(a), np.random.default_rng(0), Counter[int]()
        for period in range(horizon):
            if (k := schedule.forced(period, counts.total(), size, rng)) is not None:
                counts[k] += 1
        return Inequality(max(counts[k] for k in range(size)), min(counts[k] for k in range(size)) + 1)

    def highest_wins(k: int, above: int, count: int) -> Inequality:
        indices = [(k + 1) * (1 + t * math.factorial(k + above + 1)) for t in range(count)]
        winners = [max(j for j in range(1, k + above + 1) if m % (j + 1) == 0) for m in indices]
        return Inequality(count, winners.count(k))

    m = positive("m")
    sizes = {"a": st.integers(12, 18).map(lambda i: i / 4), "size": st.integers(2, 9), "horizon": st.integers(99, 999)}
    yield slip(
        *(indicator(Eq(Mod(m, 2), 0)) + indicator(Eq(Mod(m, 3), 0)), "≤", 1),
        at={m: 6},
        flaw="T_k holds the periods whose index m is divisible by k + 1, so m = 6 forces two alternatives at once.",
        repair="Let the highest index win, or deal the distinct periods to the alternatives in turn.",
        repaired=searched("Dealt in turn, the periods are shared equally", shared_equally, **sizes),
    )
    sizes = {"k": st.integers(1, 9), "above": st.integers(1, 9), "count": st.integers(1, 999)}
    yield searched("If the highest index wins, k keeps every m = (k + 1)(1 + t·(K + 1)!)", highest_wins, **sizes)


@step(16, "theorem-3.3 corollary-3.1")
def wrong_choices() -> Lines:
    """Lemma 5.4 and Theorem 3.2 bound the chance of a wrong choice, and its sum grows as √n."""
    yield from joined(16)


@step(46, "partition")
def squared_distance() -> Lines:
    """A squared noisy distance is linear in the features (1, −2X), up to terms of mean zero."""
    x, site, noise = real("X x_k ε")
    distance, variance = nonnegative("‖X−x_k‖ Eε²")
    residual = 2 * distance * noise + (noise**2 - variance)
    yield identity((distance + noise) ** 2, variance + distance**2 + residual)
    yield identity((x - site) ** 2, x**2 + site**2 - 2 * x * site)  # in each coordinate
    yield Misprint("The intercept in the text after it is E(ε²), not E(ε)².")
