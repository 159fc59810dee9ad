"""`SelfTuning` with prohibitive costs, dear alternatives, outliers, a warm start and capacities that cannot bind."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import sdot
from sdot import SelfTuning

ARRIVALS = 600
ROW_NUMBERS = np.arange(ARRIVALS)[:, None]  # the contexts of a policy that looks its known costs up in a table


def world(size=3, count=ARRIVALS, seed=0):
    """Contexts, linear costs of 50 ± 10, and those costs with a noise of 5."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, size))
    return x, 50 + 10 * x, 50 + 10 * x + rng.normal(0, 5, x.shape)


def looked_up(table):
    return lambda row: table[int(row[0])]


def play(policy, x, w):
    choices = np.empty(0, int)
    while (n := len(choices)) < len(x):
        rows = np.arange(n, min(len(x), n + 1 + n // 10))
        choices = np.append(choices, policy.select_many(x[rows]))
        policy.observe_many(x[rows], choices[rows], w[rows, choices[rows]])
    return choices


def regret(costs, choices):
    """0 for the best plan with the same counts, and 1 for a random one. Rows sent past the last column are left out."""
    costs, choices = costs[choices < costs.shape[1]], choices[choices < costs.shape[1]]
    places = costs[:, choices]
    best = places[linear_sum_assignment(places)].mean()
    return (places.diagonal().mean() - best) / (places[np.isfinite(places)].mean() - best)


@pytest.mark.parametrize(("price", "share", "step"), [(1e3, 0.2, 0), (1e6, 0.2, 0), (1e100, 0.6, 0), (1e9, 0.2, 1000)])
def test_a_prohibitive_cost_works_as_ineligibility_does(price, share, step):
    """Each alternative is dearer than the last by `step`, which changes no best plan."""
    rng, costs = np.random.default_rng(1), world()[1]
    eligible = rng.random(costs.shape) > share
    eligible[range(ARRIVALS), rng.integers(3, size=ARRIVALS)] |= ~eligible.any(1)
    stepped = costs + step * np.arange(3)
    priced, barred = (
        SelfTuning([0.4, 0.35, 0.25], 1, costs=looked_up(table), rng=0).select_many(ROW_NUMBERS, allowed)
        for table, allowed in ((np.where(eligible, stepped, price), None), (stepped, eligible))
    )
    assert eligible[range(ARRIVALS), priced].all()
    assert regret(np.where(eligible, costs, np.inf), priced) < regret(np.where(eligible, costs, np.inf), barred) + 0.05


def test_a_target_that_needs_prohibitive_costs_is_still_met():
    x = np.random.default_rng(0).random((4000, 1))
    policy = SelfTuning([0.7, 0.3], 1, costs=lambda row: [row[0] + 1e6 * (row[0] > 0.5), 0.25], rng=0)
    assert np.mean(policy.select_many(x) == 0) == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize(
    ("is_known", "level", "noise", "places"),
    [(True, 1e4, 0, 6), (True, 1e50, 0, 600), (False, 1e4, 5, 6), (False, 1e9, 2e8, 6), (False, 1e4, 5, 600)],
)
def test_a_dear_alternative_does_not_blur_the_choice_among_the_others(is_known, level, noise, places):
    (x, costs, w), rng = world(), np.random.default_rng(1)
    dear = level * (1 + 0.1 * x.sum(1)) + rng.normal(0, noise, ARRIVALS)
    capacities = [200, 200, 194 if places == 6 else 200, places]
    if is_known:
        policy = SelfTuning.for_capacities(capacities, 1, ARRIVALS, costs=looked_up(np.c_[costs, dear]), rng=0)
        choices = policy.select_many(ROW_NUMBERS)
    else:
        choices = play(SelfTuning.for_capacities(capacities, 3, ARRIVALS, rng=0), x, np.c_[w, dear])
    assert regret(costs, choices) < 0.08
    assert np.sum(choices == 3) <= 10


@pytest.mark.parametrize(
    ("column", "rows", "value"),
    [("cost", 0, 5000), ("cost", [50, 90], -1e30), ("feature", 0, 99_999), ("feature", [20, 70, 71, 200], -999)],
)
def test_outliers_cost_little(column, rows, value):
    x, costs, w = world()
    {"cost": w, "feature": x[:, 0]}[column][rows] = value
    assert regret(costs, play(SelfTuning([0.4, 0.35, 0.25], 3, rng=0), x, w)) < 0.08


def test_an_outlier_in_a_warm_start_of_counts_costs_little():
    (x, costs, _), rng = world(), np.random.default_rng(1)
    k = np.arange(ARRIVALS) % 3
    counts = rng.poisson(np.exp(costs[range(ARRIVALS), k] / 20))
    counts[0] = 10**6
    policy = SelfTuning([1 / 3] * 3, 3, sdot.Poisson, rng=0)
    policy.observe_many(x, k, counts)
    assert regret(np.exp(costs / 20), policy.select_many(x)) < 0.05


@pytest.mark.parametrize("law", ["rare disaster", "lognormal"])
def test_the_mean_of_a_long_tailed_cost_is_learnt(law):
    """The first alternative is nearly always cheaper, and on average dearer by 50. The weights show that gap."""
    rng = np.random.default_rng(0)
    tails = {"rare disaster": 5000 * (rng.random(20_000) < 0.012), "lognormal": rng.lognormal(-2, 2, 20_000) * 60}
    w = np.column_stack([tails[law], np.full(20_000, 10)]) + rng.standard_normal((20_000, 2))
    play(policy := SelfTuning([0.5, 0.5], 1, rng=0), np.zeros((20_000, 1)), w)
    assert policy.g[0] - policy.g[1] == pytest.approx(50, abs=16)  # three standard errors


def test_an_outlier_that_is_held_back_survives_a_pickle_and_counts_once_it_has_company():
    policy = SelfTuning([0.5, 0.5], 1, rng=0)
    policy.observe_many(np.zeros((200, 1)), np.arange(200) % 2, np.random.default_rng(0).standard_normal(200))
    gaps = []
    for _ in range(3):
        policy = pickle.loads(pickle.dumps(policy))
        policy.observe([0], 0, 5000)
        belief = policy._regression.fit()
        gaps.append(belief.mean[0, 0] - belief.mean[1, 0])
    assert gaps == pytest.approx([0, 0, 3 * 5000 / 103], rel=0.1, abs=0.5)


@pytest.mark.parametrize("history", [3000, 20_000])
def test_a_warm_start_strands_no_more_arrivals_than_a_cold_one(history):
    """A fifth of the arrivals may have only the first alternative, and a tenth of the places are spare."""
    x, (old, _, w) = world(4)[0], world(4, history, seed=1)
    eligible = (np.random.default_rng(2).random((ARRIVALS, 1)) > 0.2) | (np.arange(4) == 0)
    policy = SelfTuning.for_capacities([165] * 4, 4, ARRIVALS, rng=0)
    policy.observe_many(old, np.arange(history) % 4, w[range(history), np.arange(history) % 4])
    batch, choices = pickle.loads(pickle.dumps(policy)).select_many(x[:300], eligible[:300]), []
    for context, allowed in zip(x, eligible, strict=True):
        if policy.remaining[allowed].any():
            choices.append(policy.select(context, allowed))
    assert len(choices) >= ARRIVALS - 5
    assert choices[:300] == batch.tolist()


@pytest.mark.parametrize("capacities", [[200, 200, 200], [10**9, 200, 5000]])
def test_under_capacities_that_cannot_bind_every_arrival_gets_its_nearest_site(capacities):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x, distances = rng.random((200, 2)), sdot.Distance(rng.random((3, 2)))
        policy = SelfTuning.for_capacities(capacities, 2, 200, costs=distances, rng=seed)
        assert [policy.select(x[0]), *policy.select_many(x[1:])] == distances(x).argmin(1).tolist()
