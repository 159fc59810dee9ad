import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import sdot
from sdot import Algorithm, ExplorationSets, KnownCosts, RandomExploration, SemiMyopic

TARGETS = np.array([0.5, 0.3, 0.2])
SEEDS = st.integers(0, 2**32)


def choices(policy, contexts):
    return [policy.select(x) for x in contexts]


def random_costs(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(3, 2)), rng.uniform(-1, 1, (200, 2))


def test_two_steps_by_hand():
    policy = KnownCosts([0.25, 0.75], lambda x: x, alpha=2)
    assert policy.select([0, 0]) == 0  # a tie
    np.testing.assert_allclose(policy.g, [-1.5, 1.5])
    assert policy.select([0, 2.9]) == 1
    np.testing.assert_allclose(policy.g, [-1.25, 1.25])


def test_period_n_forces_decision_n_plus_one():
    path = sdot.simulate(sdot.Problem(TARGETS, sdot.Sphere(3), sdot.Linear(np.eye(3))), 250, rng=0)
    periods = [math.ceil(math.exp(4.5 * m ** (1 / 9))) for m in range(1, 7)]
    assert periods[-1] == 243
    assert path.choices[periods].tolist() == [1, 2, 0, 1, 2, 0]
    assert set(np.flatnonzero(path.choices != path.plug_in)) <= set(periods)


def test_the_random_rule_explores_uniformly_at_its_rate():
    rule, rng = RandomExploration(4.5), np.random.default_rng(0)
    forced = [rule.forced(1000, 0, 3, rng) for _ in range(60_000)]
    expected = 20_000 * (math.log(1000) / 4.5) ** 9 / 1000
    assert [forced.count(k) for k in range(3)] == pytest.approx([expected] * 3, abs=4 * math.sqrt(expected))


def test_only_the_sampled_estimate_moves():
    policy = SemiMyopic(TARGETS, 1, Algorithm(estimator="ridge"))
    policy.select([1])
    policy.observe([1], 0, 4)
    choices(policy, [[1]] * 9)
    policy.observe([1], 1, 4)
    np.testing.assert_allclose(policy.coefficients[:, 0], [4 / 2, 4 / (2 + math.log(10) ** 3), 0])


@given(SEEDS, st.permutations(range(3)))
def test_relabelling_the_alternatives_relabels_the_choices(seed, order):
    beta, x = random_costs(seed)
    relabelled = choices(KnownCosts(TARGETS[order], sdot.Linear(beta[order])), x)
    assert [order[k] for k in relabelled] == choices(KnownCosts(TARGETS, sdot.Linear(beta)), x)


@given(SEEDS, st.floats(-100, 100))
def test_a_constant_added_to_g_changes_nothing(seed, shift):
    beta, x = random_costs(seed)
    shifted = KnownCosts(TARGETS, sdot.Linear(beta))
    shifted.g += shift
    assert choices(shifted, x) == choices(KnownCosts(TARGETS, sdot.Linear(beta)), x)


@given(SEEDS, st.floats(-100, 100))
def test_one_function_added_to_all_costs_changes_nothing(seed, size):
    beta, x = random_costs(seed)
    shifted = KnownCosts(TARGETS, lambda x: beta @ x + size * np.sin(x[0]))
    assert choices(shifted, x) == choices(KnownCosts(TARGETS, sdot.Linear(beta)), x)


@given(SEEDS, st.integers(-10, 10), st.sampled_from(["known", "rls", "ridge"]))
def test_scaling_costs_and_alpha_together_scales_g(seed, power, estimator):
    def path(scale):
        costs, noise = sdot.Linear(scale * random_costs(seed)[0]), sdot.GaussianNoise(0.2 * scale)
        problem = sdot.Problem(TARGETS, sdot.Sphere(2), costs, noise, Algorithm(5 * scale, estimator=estimator))
        return sdot.simulate(problem, 120, seed)

    np.testing.assert_array_equal(path(2.0**power).g, 2.0**power * path(1).g)


class OnlinePolicy(RuleBasedStateMachine):
    """The policy, beside a twin that is pickled at random moments."""

    contexts = st.lists(st.floats(-10, 10), min_size=2, max_size=2)

    @initialize(
        alpha=st.floats(0.01, 100),
        schedule=st.sampled_from([ExplorationSets(1), ExplorationSets(2.2), RandomExploration(2)]),
        estimator=st.sampled_from(["rls", "ridge", "glm"]),
    )
    def start(self, alpha, schedule, estimator):
        self.policy, self.twin = (SemiMyopic(TARGETS, 2, Algorithm(alpha, schedule, estimator), rng=1) for _ in "ab")

    @rule(x=contexts)
    def select(self, x):
        unforced = copy.deepcopy(self.policy)
        unforced.exploration = None
        assert self.policy.select(x) == self.twin.select(x)
        assert unforced.select(x) == self.policy.plug_in
        np.testing.assert_array_equal(unforced.g, self.policy.g)

    @rule(x=contexts, k=st.integers(0, 2), w=st.floats(-10, 10))
    def observe(self, x, k, w):
        self.policy.observe(x, k, w)
        self.twin.observe(x, k, w)

    @rule()
    def pickle_the_twin(self):
        self.twin = pickle.loads(pickle.dumps(self.twin))

    @invariant()
    def the_weights_keep_their_sum_and_obey_lemma_4_3(self):
        assert abs(self.policy.g.sum()) < 1e-10
        assert np.linalg.norm(self.policy.g) <= 3 * self.policy.alpha * math.log(self.policy.n + 1)
        np.testing.assert_array_equal(self.policy.coefficients, self.twin.coefficients)


TestOnlinePolicy = OnlinePolicy.TestCase
