"""The constant to which the levels of Section 8 are held, and the rules for a run with a wild start."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.optimize import brentq
from scipy.special import expit

from verification.core.engine import checkpoints
from verification.core.findings.measured import slope_of
from verification.core.suite.entries import Run
from verification.paper.claims import levels


def test_section_8s_limit_covariance_is_the_inverse_fisher_information_of_the_cell():
    """With u = x/1000 uniform on [−1, 1]², the first cell is χ(2u₁) − χ(2u₂) < gap, and has the share 0.6."""

    def over_cell(gap, f):
        def edge(u2):
            cost = np.clip(expit(2 * u2) + gap, expit(-2), expit(2))
            return np.log(cost / (1 - cost)) / 2

        return dblquad(f, -1, 1, -1, edge, epsabs=1e-5)[0] / 4

    gap = brentq(lambda gap: over_cell(gap, lambda *u: 1) - 0.6, 0, 0.5, xtol=1e-6)
    fisher = [
        [over_cell(gap, lambda *u, i=i, j=j: expit(2 * u[0]) * expit(-2 * u[0]) * u[i] * u[j]) for j in (0, 1)]
        for i in (0, 1)
    ]
    assert 1000**2 * Run().prediction("wide-logistic").covariance[0] == pytest.approx(np.linalg.inv(fisher), rel=2e-3)


@pytest.mark.parametrize(("wild_until", "steps", "decades"), [(0, 10**5, 2), (5000, 10**5, 1), (50_000, 10**6, 1)])
def test_a_wild_start_is_outlasted_and_left_out_of_the_fit(wild_until, steps, decades):
    def simulate(study, problem, g_star, steps, replicates):
        n = checkpoints(steps)
        errors = np.random.default_rng(0).chisquare(2, (replicates, len(n))) / n
        errors[0, n < wild_until] = 10
        return SimpleNamespace(n=n, dual_error=errors)

    runs = levels._past_the_start(SimpleNamespace(simulate=simulate), "", Run().prediction("square"), 10**5)
    assert (runs.n[-1], levels._decades(runs, "dual_error")) == (steps, decades)
    assert slope_of(runs, "dual_error", decades=decades).within(-1.1, -0.9) == "confirmed"
