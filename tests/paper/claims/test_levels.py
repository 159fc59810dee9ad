"""The constant to which the levels of Section 8 are held."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.optimize import brentq
from scipy.special import expit

from verification.core.suite.entries import Run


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
