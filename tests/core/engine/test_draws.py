"""The law of what the engine is fed, against closed forms."""

from itertools import combinations, islice

import numpy as np
import pytest
from scipy import stats

import sdot
from verification.core.engine import streams
from verification.core.engine.draws import CHUNK, chunks

LEVEL = 1e-4
SQUARE = sdot.Box([0, 0], [1, 1])
COVARIANCE = np.array([[4, -1], [-1, 0.5]])
ROWS = np.array([[0, 1], [1, 3], [2, -1], [3, 0], [4, 4]])


def fed(contexts=SQUARE, noise=None, costs=sdot.Linear, count=4, replicates=range(8), seed=0, study=""):
    """Contexts (steps, d, lanes), and noise and coins (steps, lanes)."""
    truth = costs(np.eye(2, contexts.dimension))
    problem = sdot.Problem([0.5, 0.5], contexts, truth, noise).with_algorithm(exploration=sdot.RandomExploration())
    copies = ([part.copy() for part in chunk] for chunk in islice(chunks(problem, seed, study, replicates), count))
    x, draws, coins = map(np.concatenate, zip(*copies, strict=True))
    return x, draws[:, 0], coins[:, 0]


def assert_law(values, law):
    """Equally likely bins, with finer ones in the tails. Their 65,536 values show a scale that is 3% off."""
    chances = np.array([0, 0.001, 0.01, *np.arange(1, 10) / 10, 0.99, 0.999, 1])
    counts = np.histogram(values, law.ppf(chances))[0]
    assert counts.sum() == values.size
    assert stats.chisquare(counts, values.size * np.diff(chances)).pvalue > LEVEL


@pytest.mark.parametrize(
    ("noise", "costs", "law"),
    [
        (sdot.GaussianNoise(0.7), sdot.Linear, stats.norm(0, 0.7)),
        (sdot.LaplaceNoise(0.7), sdot.Linear, stats.laplace(0, 0.7 / 2**0.5)),
        (sdot.StudentNoise(3, 0.7), sdot.Linear, stats.t(3, 0, 0.7)),
        (sdot.BernoulliNoise(), sdot.Logistic, stats.uniform()),
        (sdot.PoissonNoise(), sdot.Poisson, stats.uniform()),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_the_noise_and_the_coins_have_their_laws(noise, costs, law):
    _, draws, coins = fed(noise=noise, costs=costs)
    assert_law(draws, law)
    assert_law(coins, stats.uniform())


def test_a_box_is_uniform_and_may_hold_a_constant():
    x = fed(sdot.Box([-3, 1, 10], [2, 1, 10.5]))[0]
    assert_law(x[:, 0], stats.uniform(-3, 5))
    assert (x[:, 1] == 1).all()
    assert_law(x[:, 2], stats.uniform(10, 0.5))


def test_a_sphere_is_uniform():
    """In three dimensions the projection on any direction is uniform on [−1, 1] (Archimedes)."""
    x = fed(sdot.Sphere(3))[0]
    np.testing.assert_allclose(np.linalg.norm(x, axis=1), 1)
    for direction in ([1, 0, 0], [2 / 7, 3 / 7, 6 / 7]):
        assert_law(np.einsum("tir,i->tr", x, direction), stats.uniform(-1, 2))


def test_a_gaussian_has_its_mean_and_covariance():
    x = fed(sdot.Gaussian([1, -2], COVARIANCE))[0]
    for u in np.array([[1, 0], [0, 1], [1, 2]]):
        assert_law(np.einsum("tir,i->tr", x, u), stats.norm(u @ [1, -2], np.sqrt(u @ COVARIANCE @ u)))


def test_a_table_gives_whole_rows_in_proportion_to_their_weights():
    x = fed(sdot.Table(ROWS, [0, 5, 0, 0.02, 3]))[0].transpose(0, 2, 1).reshape(-1, 2)
    np.testing.assert_array_equal(x, ROWS[x[:, 0].astype(int)])
    counts = np.bincount(x[:, 0].astype(int))
    assert counts[0] == counts[2] == 0
    assert stats.chisquare(counts[[1, 3, 4]], len(x) * np.array([5, 0.02, 3]) / 8.02).pvalue > LEVEL


def test_a_long_table_gives_the_rows_that_its_own_code_would():
    rng = np.random.default_rng(0)
    table = sdot.Table(rng.random((5000, 2)), rng.exponential(size=5000) ** 4 * (rng.random(5000) < 0.7))
    np.testing.assert_array_equal(fed(table)[0], fed(sdot.Sampler(table.sample, 2))[0])


def test_a_sampler_or_a_subclass_keeps_its_own_law():
    def draw(rng, size):
        return rng.exponential([1, 7], (size, 2))

    subclass = type("Skewed", (sdot.Box,), {"sample": staticmethod(draw)})([0, 0], [1, 1])
    for contexts in (sdot.Sampler(draw, 2), subclass):
        x = fed(contexts)[0]
        assert_law(x[:, 0], stats.expon())
        assert_law(x[:, 1], stats.expon(0, 7))


def test_contexts_that_change_are_told_the_time():
    class Clock(sdot.Sphere):
        def sample_from(self, start, rng, size):
            return np.tile(np.arange(start, start + size)[:, None], 2)

    np.testing.assert_array_equal(fed(Clock(2))[0][:, 0, 5], np.arange(4 * CHUNK))


@pytest.mark.parametrize("noise", [sdot.GaussianNoise(), sdot.LaplaceNoise()], ids=lambda noise: noise.kind)
@pytest.mark.parametrize(
    "contexts",
    [SQUARE, sdot.Gaussian([0, 0], np.eye(2)), sdot.Table(np.indices((60, 60)).reshape(2, -1).T)],
    ids=["box", "gaussian", "table"],
)
def test_coordinates_noise_coins_steps_chunks_replicates_seeds_and_studies_are_independent(contexts, noise):
    """Every pair of series falls into its quartiles independently."""
    series = []
    for change in ({}, {"seed": 1}, {"study": "other"}, {"replicates": range(2, 4)}):
        x, draws, coins = fed(contexts, noise, **({"count": 3, "replicates": range(2)} | change))
        for values in (x[:, 0], x[:, 1], draws, coins):
            series.append(values[: 2 * CHUNK, 0])
            if not change:
                series += [values[: 2 * CHUNK, 1], values[1 : 2 * CHUNK + 1, 0], values[CHUNK:, 0]]
    quartiles = [np.searchsorted(np.quantile(values, [0.25, 0.5, 0.75]), values) for values in series]
    tables = np.array([np.bincount(4 * a + b, minlength=16).reshape(4, 4) for a, b in combinations(quartiles, 2)])
    expected = tables.sum(1, keepdims=True) * tables.sum(2, keepdims=True) / (2 * CHUNK)
    assert stats.chi2.sf(((tables - expected) ** 2 / expected).sum((1, 2)).max(), 9) > LEVEL / len(tables)


def test_the_generator_is_numpys_sfc64():
    seeds, out = np.random.SeedSequence(0).spawn(5), np.empty((100, 1, 5))
    streams.fill_uniform(streams.seeded(seeds), np.zeros(1), np.ones(1), out)
    np.testing.assert_allclose(
        out[:, 0, 4], np.random.Generator(np.random.SFC64(seeds[4])).random(100), atol=2**-52, rtol=0
    )


def test_the_normal_draws_are_normal_in_the_tails_too():
    out = np.empty((2**17, 1, 32))
    streams.fill_normal(streams.seeded(np.random.SeedSequence(0).spawn(32)), 1.0, out)
    edges = np.array([-np.inf, *np.arange(-4.4, 4.5, 0.1), np.inf])
    assert stats.chisquare(np.histogram(out, edges)[0], out.size * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
