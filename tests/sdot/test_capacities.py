"""`SelfTuning` with exact capacities and with eligibility."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import sdot
from sdot import SelfTuning
from sdot.self_tuning.samples import RESERVOIR_SIZE

MODELS = [None, sdot.Linear, sdot.Logistic, sdot.Poisson, sdot.Distance, sdot.SquaredDistance]  # None: known costs
LINE = sdot.Linear([[0], [1], [2]])  # the larger x is, the more it gains from a low-numbered alternative


def some(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


@st.composite
def worlds(draw):
    """A policy, its capacities, and for each arrival the context, the observable costs and the eligibility."""
    capacities = np.array(draw(st.lists(st.integers(0, 12), min_size=2, max_size=5).filter(any)))
    horizon = draw(st.none() | st.integers(1, int(capacities.sum())))
    model, rng = draw(st.sampled_from(MODELS)), np.random.default_rng(draw(st.integers(0, 999)))
    truth = (model or sdot.Linear)(rng.standard_normal((len(capacities), 2)))
    policy = SelfTuning.for_capacities(capacities, 2, horizon, type(truth), None if model else truth, rng)
    x = rng.standard_normal((policy.horizon, 2)).round(draw(st.sampled_from([0, 6])))
    eligible = rng.random((len(x), len(capacities))) < draw(st.sampled_from([0.5, 0.9, 1.0]))
    return policy, capacities, x, truth(x), eligible


def assert_refused(policy, call, message):
    before = pickle.dumps(policy)
    with pytest.raises(ValueError, match=message):
        call()
    assert pickle.dumps(policy) == before


@some(50)
@given(worlds(), st.integers(0, 20), st.integers(0, 20))
def test_no_capacity_is_exceeded_and_no_ineligible_alternative_chosen(world, delay, restart):
    policy, places, x, w, eligible = world
    made = []
    for i in range(len(x)):
        if i == restart:
            policy = pickle.loads(pickle.dumps(policy))
        if not places[eligible[i]].any():
            assert_refused(policy, lambda i=i, p=policy: p.select(x[i], eligible[i]), "no eligible alternative has")
            eligible[i] = True
        made.append(k := policy.select(x[i], eligible[i]))
        places[k] -= 1
        assert eligible[i, k]
        assert places[k] >= 0
        assert policy.remaining.tolist() == places.tolist()
        if i >= delay:
            policy.observe(x[i - delay], made[i - delay], w[i - delay, made[i - delay]])
    assert np.isfinite(policy.g).all()
    assert_refused(policy, lambda: policy.select(x[0]), "horizon .* is past")
    assert_refused(policy, lambda: policy.select_many(x[:1]), "horizon .* is past")


@some(50)
@given(worlds(), st.integers(1, 40), st.booleans())
def test_a_batch_gets_the_choices_of_single_calls_or_is_refused_whole(world, batch, restricted):
    policy, _, x, w, eligible = world
    for rows in np.split(np.arange(len(x)), range(batch, len(x), batch)):
        single, allowed = pickle.loads(pickle.dumps(policy)), eligible[rows] if restricted else None
        try:
            expected = [single.select(x[i], eligible[i] if restricted else None) for i in rows]
        except ValueError:
            assert_refused(policy, lambda r=rows, a=allowed: policy.select_many(x[r], a), "no eligible alternative")
            continue
        assert policy.select_many(x[rows], allowed).tolist() == expected
        assert (policy.remaining == single.remaining).all()
        policy.observe_many(x[rows], expected, w[rows, expected])


@some(30)
@given(worlds(), st.sampled_from([1e-30, 1e20]), st.integers(0, 30))
def test_wild_contexts_and_costs_that_fit_no_model_break_no_capacity(world, unit, warm):
    policy, capacities, x, w, _ = world
    rng, (low, high) = np.random.default_rng(warm), policy.model.observable
    x = x * np.exp(8 * rng.standard_normal(x.shape))
    w = (unit * rng.standard_cauchy(w.shape)).clip(low, high)
    policy.observe_many(x[:warm], np.zeros(len(x[:warm]), int), w[:warm, 0])
    choices = []
    for rows in np.split(np.arange(len(x)), range(7, len(x), 7)):
        choices.extend(k := policy.select_many(x[rows]))
        policy.observe_many(x[rows], k, w[rows, k])
    assert (np.bincount(choices, minlength=len(capacities)) <= capacities).all()
    assert np.isfinite(policy.g).all()


def test_capacities_that_eligibility_cannot_fill_are_used_as_far_as_they_can_be():
    """A tenth of the arrivals may have the last alternative, which has two fifths of the places."""
    rng, policy = np.random.default_rng(0), SelfTuning.for_capacities([300, 300, 400], 1, costs=LINE, rng=0)
    x, eligible = rng.random((1000, 1)), rng.random((1000, 3)) < [1, 1, 0.1]
    stranded = np.flatnonzero(~eligible[:, 2])[600]  # whatever a policy does
    choices = policy.select_many(x[: stranded - 10], eligible[: stranded - 10])
    assert ((choices == 2) == eligible[: stranded - 10, 2])[20:].all()  # the first few cannot show the shortage
    rest = slice(stranded - 10, stranded + 1)
    assert_refused(policy, lambda: policy.select_many(x[rest], eligible[rest]), "no eligible alternative has room")


def test_a_batch_is_refused_whole_when_its_own_rows_take_the_last_place():
    policy = SelfTuning.for_capacities([2, 5], 1, costs=sdot.Linear([[0], [1]]), rng=0)
    assert_refused(policy, lambda: policy.select_many(np.ones((3, 1)), [[True, False]] * 3), "room for row 2")
    assert_refused(policy, lambda: policy.select_many(np.ones((8, 1))), "horizon of 7 arrivals has 7 left, not 8")


@pytest.mark.parametrize("capacities", [[300, 200, 100], [200, 300, 600], [50, 10**12, 0], [600, 600, 600]])
@pytest.mark.parametrize("share_eligible", [1, 0.7])
def test_it_comes_near_the_best_plan_in_hindsight(capacities, share_eligible):
    rng = np.random.default_rng(0)
    x, policy = rng.random((600, 1)), SelfTuning.for_capacities(capacities, 1, 600, costs=LINE, rng=0)
    eligible = np.ones((600, 3), bool)
    eligible[:500, 0] = rng.random(500) < share_eligible
    costs = np.where(eligible, LINE(x), np.inf)
    places = costs[:, np.repeat(range(3), np.minimum(capacities, 600))]
    best = places[linear_sum_assignment(places)].mean()
    assert best <= costs[range(600), policy.select_many(x, eligible)].mean() + 1e-12 < best + 0.01


@pytest.mark.parametrize("spare", [0, 50_000])
def test_far_past_the_kept_contexts_the_cuts_are_the_quantiles_to_the_end(spare):
    x = np.random.default_rng(0).random((200_000, 1))
    policy = SelfTuning.for_capacities([100_000, 60_000, 40_000 + spare], 1, len(x), costs=LINE, rng=0)
    wrong = policy.select_many(x) != np.digitize(x[:, 0], [0.5, 0.2])
    assert policy.remaining.tolist() == [0, 0, spare]
    assert wrong[2 * RESERVOIR_SIZE :].mean() < 0.008


def test_without_capacities_the_weights_allow_for_eligibility():
    """Half of the arrivals may not have the first alternative, so it takes 60% of the others."""
    rng, policy = np.random.default_rng(0), SelfTuning([0.3, 0.7], 1, costs=sdot.Linear([[0], [1]]), rng=0)
    x, eligible = rng.random((60_000, 1)), rng.random((60_000, 2)) < [0.5, 1]
    assert np.mean(policy.select_many(x, eligible) != ~(eligible[:, 0] & (x[:, 0] > 0.4))) < 0.01
    assert np.isinf(policy.remaining).all()
    assert_refused(policy, lambda: policy.select([0.5], [False, False]), "no eligible alternative")


def test_a_target_that_eligibility_rules_out_is_met_as_nearly_as_it_can_be():
    rng, policy = np.random.default_rng(0), SelfTuning([0.3, 0.3, 0.4], 1, costs=LINE, rng=0)
    x, eligible = rng.random((60_000, 1)), rng.random((60_000, 3)) < [1, 1, 0.1]
    choices = policy.select_many(x, eligible)
    assert np.mean((choices == 2) != eligible[:, 2]) < 0.001
    assert np.bincount(choices)[:2].min() > 0.29 * len(x)
    assert np.ptp(policy.g) < 10  # the costs are under 2, and the weights do not run away


def test_a_warm_start_takes_no_places_and_remaining_is_a_copy():
    policy = SelfTuning.for_capacities([2.0, 1.0], 1, rng=0)
    policy.observe_many(np.arange(10.0)[:, None], np.arange(10) % 2, np.arange(10.0))
    policy.remaining[:] = 0
    assert policy.remaining.tolist() == [2, 1]
    assert policy.remaining.dtype.kind == "i"


@pytest.mark.parametrize(
    ("capacities", "horizon", "message"),
    [
        ([5], None, "at least two"),
        ([5, -1], None, "not negative"),
        ([0.5, 0.5], None, "whole numbers"),
        ([0, 0], None, "from 1 to"),
        ([5, np.inf], 3, "must be finite"),
        ([5, 5], 11, "more than the 10 places"),
        ([5, 5], 0, "horizon must be an integer"),
    ],
)
def test_bad_capacities_are_refused(capacities, horizon, message):
    with pytest.raises(ValueError, match=message):
        SelfTuning.for_capacities(capacities, 1, horizon)


@pytest.mark.parametrize("eligible", [[0, 2], [True, False], [[True] * 3], "yes", [1.0, 0.5, 0.0], [True, [True]]])
def test_bad_eligibility_is_refused(eligible):
    policy = SelfTuning.for_capacities([2, 2, 2], 1, rng=0)
    assert_refused(policy, lambda: policy.select([0], eligible), "eligible must")
    assert_refused(policy, lambda: policy.select_many([[0]], [eligible]), "eligible must")


@pytest.mark.parametrize("dtypes", ["boolean", object, {0: "boolean", 1: bool}])
def test_eligibility_may_be_a_frame_of_nullable_booleans_without_gaps(dtypes):
    policy = SelfTuning.for_capacities([5, 5], 1, rng=0)
    eligible = pd.DataFrame([[True, False], [False, True]]).astype(dtypes)
    assert policy.select_many([[0], [0]], eligible).tolist() == [0, 1]
    assert policy.select([0], eligible.iloc[1]) == 1
    eligible.iloc[0, 0] = pd.NA
    assert_refused(policy, lambda: policy.select_many([[0], [0]], eligible), "none missing")
