"""On a given run, with feedback that is late or missing, the engine makes sdot's decisions."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdot
from sdot.simulate import new_policy
from verification.core.engine.agreement import DisagreementError
from verification.core.engine.replay import Replay, draw_arrivals
from verification.core.engine.runs import Simulation

G_STAR = np.array([0.2, 0, -0.2])
VARIANTS = [
    (sdot.Linear, "known"),
    (sdot.Linear, "rls"),
    (sdot.Linear, "ridge"),
    (sdot.Distance, "rls"),
    (sdot.Logistic, "glm"),
    (sdot.Poisson, "glm"),
]


def replay_of(costs, algorithm, steps, seed, delay, lost):
    rng = np.random.default_rng(seed)
    truth = costs(rng.uniform(-1, 1, (3, 2)))
    problem = sdot.Problem([0.5, 0.3, 0.2], sdot.Box([-1, 0], [1, 2]), truth, algorithm=algorithm)
    original = draw_arrivals(problem, steps, rng)
    observed = np.where(rng.random((steps, 3)) < lost, np.nan, original.observed)
    seen = original.contexts + rng.normal(size=(steps, 2)) / 4
    arrivals = replace(original, contexts=seen, observed=observed, delay=delay)
    simulation = Simulation(problem, G_STAR, 0.0, [algorithm], np.arange(1, steps + 1), seed, "", range(1))
    return problem, Replay.of(simulation, arrivals, original, rng)


@pytest.mark.parametrize(("costs", "estimator"), VARIANTS)
@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    delay=st.integers(0, 30) | st.sampled_from([99, 100]),
    lost=st.sampled_from([0.3, 0, 0.8, 1]),
    schedule=st.sampled_from([sdot.ExplorationSets(3), sdot.RandomExploration(4), None]),
)
def test_late_and_missing_feedback_gives_sdots_decisions(costs, estimator, seed, delay, lost, schedule):
    problem, replay = replay_of(costs, sdot.Algorithm(5, schedule, estimator), 100, seed, delay, lost)
    arrivals, policy, choices, errors = replay.arrivals, new_policy(problem), [], []
    policy.rng = SimpleNamespace(random=iter(replay.coins[:, 0]).__next__)
    for t, x in enumerate(arrivals.contexts):
        choices.append(policy.select(x))
        errors.append(((policy.g - G_STAR) ** 2).sum())
        if t >= delay and not np.isnan(w := arrivals.observed[t - delay, choices[t - delay]]):
            policy.observe(arrivals.contexts[t - delay], choices[t - delay], w)
    found = replay.measures()
    np.testing.assert_allclose(found["dual_error"][0], errors, rtol=1e-12)
    np.testing.assert_array_equal(found["counts"][0], np.eye(3)[choices].cumsum(0))
    best = (arrivals.costs - G_STAR).argmin(1)
    np.testing.assert_array_equal(found["mistakes_with_forced"][0], (choices != best).cumsum())
    if estimator != "known":
        np.testing.assert_allclose(found["coefficients"][0], policy.coefficients, rtol=1e-6, atol=1e-7)


def test_the_comparison_with_sdot_waits_for_the_first_feedback(monkeypatch):
    _, replay = replay_of(sdot.Linear, sdot.Algorithm(), 1000, seed=0, delay=900, lost=0.5)
    replay.compare_with_sdot()
    monkeypatch.setattr(sdot.SemiMyopic, "observe", lambda *arguments: None)
    with pytest.raises(DisagreementError, match=r"at step 90\d: the estimated cost"):
        replay.compare_with_sdot()
