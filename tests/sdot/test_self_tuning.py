"""What a caller sees of `SelfTuning` without capacities."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.datasets import load_digits

import sdot
from sdot import SelfTuning
from sdot.self_tuning.samples import RESERVOIR_SIZE

TARGETS = np.array([0.5, 0.3, 0.2])
BETA = np.array([[1.0, 0.0], [0.0, 1.0], [-0.5, -0.5]])
few = settings(max_examples=5, deadline=None, derandomize=True, database=None)
powers = st.floats(-30, 30).map(lambda exponent: 10**exponent)


def arrivals(count, seed=0, sd=0.3):
    """Contexts, and the noisy cost of every alternative."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (count, 2))
    return x, x @ BETA.T + sd * rng.standard_normal((count, 1))


def play(policy, x, w):
    """In batches of a twentieth of the arrivals so far."""
    choices, n = np.empty(len(x), int), 0
    while n < len(x):
        rows = np.arange(n, min(len(x), n + 1 + policy.n // 20))
        choices[rows] = k = policy.select_many(x[rows])
        policy.observe_many(x[rows], k, w[rows, k])
        n += len(rows)
    return choices


def run(x, w, targets=TARGETS, **options):
    return play(SelfTuning(targets, x.shape[1], rng=1, **options), x, w)


def share_miss(choices, targets=TARGETS):
    return np.abs(np.bincount(choices, minlength=len(targets)) / len(choices) - targets).max()


# Two alternatives whose costs differ monotonically in u, uniform on (0, 1). The first should get u < 0.3.
LINES = {
    "known": (sdot.Linear([[1, 2], [3, -1]]), None),
    "linear": (sdot.Linear([[1, 2], [3, -1]]), sdot.GaussianNoise(0.5)),
    "logistic": (sdot.Logistic([[-2, 3], [1, -3]]), sdot.BernoulliNoise()),
    "poisson": (sdot.Poisson([[0, 2], [2, -1]]), sdot.PoissonNoise()),
    "large counts": (sdot.Poisson([[12, 2], [14, -1]]), sdot.PoissonNoise()),
    "squared distance": (sdot.SquaredDistance([[1, 0.1], [1, 0.9]]), sdot.GaussianNoise(0.1)),
    "distance": (sdot.Distance([[1, 0.1], [1, 0.9]]), sdot.GaussianNoise(0.02)),
}


@pytest.mark.parametrize("name", LINES)
def test_it_finds_the_optimal_split_for_every_kind_of_cost(name):
    (costs, noise), rng = LINES[name], np.random.default_rng(2)
    x = np.column_stack([np.ones(30_000), rng.random(30_000)])
    w = costs(x)
    if noise is not None:
        draws = {"bernoulli": lambda: rng.binomial(1, w), "poisson": lambda: rng.poisson(w)}
        w = draws.get(noise.kind, lambda: w + noise.sample(rng, len(x))[:, None])()
    policy = SelfTuning([0.3, 0.7], 2, type(costs), costs if noise is None else None, rng=3)
    choices = play(policy, x, w)
    assert np.mean(choices != (x[:, 1] > 0.3)) < 0.02
    assert share_miss(choices, [0.3, 0.7]) < 0.012
    assert policy.g.sum() == pytest.approx(0, abs=1e-9 * np.abs(policy.g).max())
    gap = np.diff(costs([[1, 0.27], [1, 0.33]]))[:, 0]
    assert gap.min() < np.diff(policy.g)[0] < gap.max()


@few
@given(unit=powers, origin=st.floats(-1e4, 1e4), known=st.booleans())
def test_the_unit_and_origin_of_the_costs_change_no_choice(unit, origin, known):
    x, w = arrivals(1000)
    plain = run(x, w, costs=sdot.Linear(BETA) if known else None)
    moved = run(x, unit * (w + origin), costs=(lambda row: unit * (BETA @ row + origin)) if known else None)
    assert (plain == moved).all()


@few
@given(
    units=st.tuples(powers, powers), origin=st.floats(-1e4, 1e4), model=st.sampled_from([sdot.Linear, sdot.Logistic])
)
def test_the_unit_and_origin_of_a_feature_change_no_choice(units, origin, model):
    x, w = arrivals(1000)
    w = (w > 0) * 1.0 if model is sdot.Logistic else w
    assert (run(x, w, model=model) == run((x + origin) * units, w, model=model)).all()


def test_units_change_no_choice_past_the_kept_contexts():
    x, w = arrivals(2 * RESERVOIR_SIZE)
    assert (run(x, w) == run(1e6 * (x + 7), 1e-9 * (w - 40))).all()


def test_a_map_gives_the_same_choices_in_kilometres_and_in_metres_from_far_away():
    x, noise = arrivals(2000)[0], np.random.default_rng(1).normal(0, 0.05, (2000, 1))
    w = sdot.Distance(BETA)(x) + noise
    assert (run(x, w, model=sdot.Distance) == run(1000 * x + [5e5, 5e6], 1000 * w, model=sdot.Distance)).all()


def test_relabelling_changes_no_law():
    """The first choices, where a label could break a tie, over many seeds."""
    x, w = arrivals(6)
    order, tables = np.array([2, 0, 1]), np.zeros((len(x), 2, 3))
    for seed in range(300):
        side, labels = seed % 2, order if seed % 2 else np.arange(3)
        choices = play(SelfTuning(TARGETS[labels], 2, rng=seed), x, w[:, labels])
        tables[np.arange(len(x)), side, labels[choices]] += 1
    assert min(stats.chi2_contingency(table[:, table.any(0)]).pvalue for table in tables) > 1e-3


@few
@given(cuts=st.lists(st.integers(1, 2999), max_size=30, unique=True), known=st.booleans())
def test_the_size_of_the_batches_changes_no_choice(cuts, known):
    (old, w), (x, _), choices = arrivals(50), arrivals(3000, 1), []
    for batches in ([x], np.split(x, sorted(cuts))):
        policy = SelfTuning(TARGETS, 2, costs=sdot.Linear(BETA) if known else None, rng=0)
        policy.observe_many(old, np.arange(50) % 3, w[np.arange(50), np.arange(50) % 3])
        choices.append(np.concatenate([policy.select_many(batch) for batch in batches]))
    assert (choices[0] == choices[1]).all()


@pytest.mark.parametrize(
    "options", [{}, {"model": sdot.Logistic}, {"model": sdot.Distance}, {"costs": sdot.Linear(BETA)}]
)
def test_single_calls_are_batches_of_one(options):
    one, many = SelfTuning(TARGETS, 2, rng=0, **options), SelfTuning(TARGETS, 2, rng=0, **options)
    contexts, costs = arrivals(300)
    for x, w in zip(contexts, sdot.Logistic.link(costs), strict=True):
        k = one.select(x)
        assert type(k) is int
        assert [k] == many.select_many([x]).tolist()
        one.observe(x, k, w[k])
        many.observe_many([x], [k], [w[k]])
    assert one.n == 300
    assert (one.g == many.g).all()


@pytest.mark.parametrize("model", [sdot.Linear, sdot.Logistic])
@pytest.mark.parametrize("pause", [5, RESERVOIR_SIZE + 3000])
def test_a_pickle_resumes_exactly(model, pause):
    (x, w), policy = arrivals(pause + 4000), SelfTuning(TARGETS, 2, model, rng=0)
    play(policy, x[:pause], w[:pause] > 0)
    copy = pickle.loads(pickle.dumps(policy))
    assert (play(policy, x[pause:], w[pause:] > 0) == play(copy, x[pause:], w[pause:] > 0)).all()
    assert (policy.g == copy.g).all()


@pytest.mark.parametrize("model", [sdot.Linear, sdot.Logistic])
def test_memory_is_bounded(model):
    (x, w), policy = arrivals(300_000), SelfTuning(TARGETS, 2, model, rng=0)
    play(policy, x, w > 0)
    assert len(pickle.dumps(policy)) < 2.2e6  # the arrivals and their costs alone would take 7 MB


def test_the_callers_arrays_are_neither_changed_nor_kept():
    (x, w), choices = arrivals(600), []
    for overwrite in (False, True):
        policy, given_x, given_w = SelfTuning(TARGETS, 2, rng=0), x[:300].copy(), w[:300, 0].copy()
        policy.observe_many(given_x, policy.select_many(given_x), given_w)
        assert (given_x == x[:300]).all()
        assert (given_w == w[:300, 0]).all()
        if overwrite:
            given_x[:], given_w[:] = 0, 0
        choices.append(policy.select_many(x[300:]))
    assert (choices[0] == choices[1]).all()


def test_without_feedback_it_keeps_the_shares_and_late_feedback_is_used_at_once():
    (x, w), policy = arrivals(41_000), SelfTuning([0.3, 0.7], 2, rng=0)
    blind = policy.select_many(x[:40_000])
    assert share_miss(blind, [0.3, 0.7]) < 0.01
    policy.observe_many(x[:40_000], blind, w[np.arange(40_000), blind])
    best = x[40_000:, 0] - x[40_000:, 1] > np.sqrt(2.4) - 2  # the triangular law's quantile at 0.3
    assert np.mean(policy.select_many(x[40_000:]) != best) < 0.02


@pytest.mark.parametrize("count", [3000, 4 * RESERVOIR_SIZE])
def test_a_warm_start_is_right_from_the_first_choice_even_if_it_is_sorted(count):
    (x, w), policy = arrivals(count), SelfTuning([0.5, 0.5], 2, rng=0)
    order, k = np.argsort(x[:, 0]), np.arange(count) % 2
    policy.observe_many(x[order], k, w[order, k])
    new = arrivals(200, 1)[0]
    assert np.mean(policy.select_many(new) != (new[:, 0] > new[:, 1])) < 0.04


def test_it_recovers_from_early_arrivals_unlike_the_later_ones():
    x = np.random.default_rng(0).random((500_000, 1))
    x[:20_000] = 0.1 * x[:20_000] - 0.1
    policy = SelfTuning([0.5, 0.5], 1, costs=sdot.Linear([[0], [1]]), rng=0)
    assert share_miss(policy.select_many(x)[-50_000:], [0.5, 0.5]) < 0.1


@pytest.mark.parametrize("known", [True, False])
def test_ties_are_split_in_the_target_shares(known):
    x = np.eye(2)[np.random.default_rng(0).integers(2, size=100_000)]
    w = x @ BETA.T + np.random.default_rng(1).normal(0, 0.3, (len(x), 1))
    assert share_miss(run(x, w, costs=sdot.Linear(BETA) if known else None)) < 0.005


@pytest.mark.parametrize("costs", [[0, 0, 0], [5, 5, 5], [1, 2, 3e9]])
@pytest.mark.parametrize("known", [True, False])
def test_costs_that_ignore_the_context_still_get_their_shares(costs, known):
    choices = run(arrivals(5000)[0], np.tile(costs, (5000, 1)), costs=(lambda x: costs) if known else None)
    assert share_miss(choices) < 4 * np.sqrt(0.25 / 5000)


@pytest.mark.parametrize("sd", [0, 0.3])
@pytest.mark.parametrize("model", [sdot.Linear, sdot.Logistic])
def test_constant_collinear_and_huge_features_do_no_harm(sd, model):
    x, w = arrivals(10_000, sd=sd)
    w = sdot.Logistic.link(3 * w) if model is sdot.Logistic else w
    wide = np.column_stack([x, np.zeros(len(x)), np.full(len(x), 1e90), x.sum(1), 1e100 * x[:, 0], 1.7e9 + x[:, 1]])
    choices = run(wide, w, [0.5, 0.5], model=model)
    assert np.mean(choices != (x[:, 0] > x[:, 1])) < 0.04


def test_one_wild_context_does_not_blur_the_other_choices():
    x, w = arrivals(10_000)
    x[0] = 1e50
    choices = run(x, w, [0.5, 0.5], costs=sdot.Linear(BETA[:2]))
    assert np.mean(choices != (x[:, 0] > x[:, 1])) < 0.02


@pytest.mark.parametrize("model", [sdot.Linear, sdot.Logistic])
def test_it_learns_real_costs_with_many_features(model):
    """Naming a handwritten digit costs 0 if it is right and 1 if not. Guessing costs 0.9."""
    images, labels = load_digits(return_X_y=True)
    rows = np.random.default_rng(0).integers(len(labels), size=6000)
    choices = run(images[rows], 1.0 * (labels[rows, None] != np.arange(10)), np.full(10, 0.1), model=model)
    assert np.mean((choices != labels[rows])[-2000:]) < 0.2
    assert share_miss(choices, np.full(10, 0.1)) < 0.02


def test_one_pass_through_the_digits_costs_under_a_fifth():
    """Dual descent with a ridge regression costs 0.16 to 0.25 here, over its settings."""
    (images, labels), costs = load_digits(return_X_y=True), []
    for seed in range(3):
        rows = np.random.default_rng(seed).permutation(len(labels))
        policy = SelfTuning.for_capacities(np.bincount(labels), 64, rng=seed)
        costs.append(np.mean(play(policy, images[rows], 1.0 - np.eye(10)[labels[rows]]) != labels[rows]))
    assert np.mean(costs) < 0.2


def share_of_flagged_that_get_the_second(seed):
    """The flagged have u = 1, where the second alternative looks dear, and the history never gave it to them."""
    rng = np.random.default_rng(seed)
    flag = rng.random(50_000) < 0.2
    u = np.where(flag, 1, rng.random(len(flag)))
    x, w = np.column_stack([u, flag]), np.column_stack([1 - u, u - 2 * flag]) + rng.normal(0, 0.1, (len(u), 1))
    policy, past = SelfTuning([0.6, 0.4], 2, rng=seed), np.where(flag[:2000], 0, rng.integers(2, size=2000))
    policy.observe_many(x[:2000], past, w[range(2000), past])
    return play(policy, x[2000:], w[2000:])[flag[2000:]][-500:].mean()


def test_the_thompson_noise_finds_what_a_greedy_rule_never_tries(monkeypatch):
    assert np.median([share_of_flagged_that_get_the_second(seed) for seed in range(5)]) > 0.99
    monkeypatch.setattr("sdot.self_tuning.policy.THOMPSON_SCALE", 0)
    assert max(share_of_flagged_that_get_the_second(seed) for seed in range(3)) == 0


def test_a_miss_of_the_shares_that_chance_explains_moves_no_weight():
    """The classes are far apart, and weights that split a sample of 22 and 18 in halves would send two astray."""
    x = np.repeat([[-1.0], [1.0]], [22, 18], axis=0) + np.linspace(0, 0.1, 40)[:, None]
    for targets, is_moved in (([0.5, 0.5], False), ([0.1, 0.9], True)):
        policy = SelfTuning(targets, 1, costs=sdot.Linear([[1], [-1]]), rng=0)
        policy.observe_many(x, np.zeros(40, int), np.zeros(40))
        policy.select([1])
        assert (np.ptp(policy.g) > 1) == is_moved


BAD_CALLS = [
    ("select", [[1.0]], "x must have shape"),
    ("select", [[1, np.nan]], "x must be finite"),
    ("select", [["a", "b"]], "real numbers"),
    ("select", [[1e300, 0]], "too large"),
    ("select_many", [[0.1, 0.2]], "X must have shape"),
    ("select_many", [[[0, 0], [0, np.inf]]], "X must be finite"),
    ("observe", [[0, 0], 3, 1], "k must be an integer from 0 to 2"),
    ("observe", [[0, 0], 1.0, 1], "k must be an integer"),
    ("observe", [[0, 0], 0, np.nan], "w must be finite"),
    ("observe", [[0, 0], 0, 1.5], r"w must lie in \[0, 1\] for logistic"),
    ("observe", [[1e200, 0], 0, 1], "the observation is too large"),
    ("observe_many", [[[0, 0], [1, 1]], [0, -1], [1, 1]], "k must be an integer from 0 to 2"),
    ("observe_many", [[[0, 0], [1, 1]], [0, 0.5], [1, 1]], "k must be an integer"),
    ("observe_many", [[[0, 0], [1, 1]], [0], [1, 1]], "k must have shape"),
    ("observe_many", [[[0, 0], [1, 1]], [0, 1], [1, -1]], "w must lie in"),
]


@pytest.mark.parametrize(("method", "arguments", "message"), BAD_CALLS)
def test_bad_input_is_refused_and_changes_nothing(method, arguments, message):
    (x, w), policy = arrivals(20), SelfTuning(TARGETS, 2, sdot.Logistic, rng=0)
    for steps in (0, 20):
        play(policy, x[:steps], w > 0)
        before = pickle.dumps(policy)
        with pytest.raises(ValueError, match=message):
            getattr(policy, method)(*arguments)
        assert pickle.dumps(policy) == before


def test_a_bad_known_cost_late_in_a_batch_changes_nothing():
    policy = SelfTuning(TARGETS, 1, costs=lambda x: [0, 1, np.nan if x[0] else 2], rng=0)
    with pytest.raises(ValueError, match="the costs of x must be finite"):
        policy.select_many([[0], [0], [1]])
    assert policy.n == 0


def test_an_empty_batch_does_nothing():
    policy = SelfTuning(TARGETS, 2, rng=0)
    before = pickle.dumps(policy)
    choices = policy.select_many(np.empty((0, 2)))
    policy.observe_many(np.empty((0, 2)), choices, [])
    assert choices.shape == (0,)
    assert pickle.dumps(policy) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": [0.5, 0.6]}, "sum to 1"),
        ({"dimension": 0}, "dimension must be an integer"),
        ({"model": sdot.Linear(BETA)}, "model must be a class"),
        ({"costs": BETA}, "costs must be a model"),
        ({"costs": sdot.Linear(BETA[:2])}, "for 3 alternatives"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        SelfTuning(**{"targets": TARGETS, "dimension": 2} | options)
