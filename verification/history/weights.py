"""How well a history fixes the optimal weights."""

from dataclasses import replace

import numpy as np

from sdot.arguments import Array
from verification.history.fit import Fit, information
from verification.oracle.tables import soft_choices, soft_hessian, typical
from verification.stats import Interval

MOST_ROWS = 100_000  #: of contexts, for the shape of the boundaries


def weight_intervals(fit: Fit, g_star: Array) -> list[Interval]:
    """By the delta method, for the errors both of the coefficients and of the sample of contexts.

    Noise makes fitted costs vary more than true ones, which pushes the weights apart. An interval is stretched to
    hold also the weight that is left when the noise's part is taken out.
    """
    some = np.random.default_rng(0).permutation(fit.rows)[:MOST_ROWS]
    size, contexts, means = fit.size, fit.z(some), fit.means[:, some]
    temperature = 2 * typical(means)[1] * len(some) ** (-1 / 3)
    chances = soft_choices(means, g_star, temperature)[0]
    hessian = soft_hessian(chances, np.full(len(some), 1 / len(some)), temperature)
    inverse = np.linalg.pinv(hessian, rcond=1e-10, hermitian=True)
    influence, noise = np.zeros((size, fit.blocks)), 0.0
    for k, rows in enumerate(fit.members):
        z, slopes = fit.z(rows), fit.slopes[k, some]
        scores = np.array([fit.block_sums(feature * fit.residuals[rows], rows) for feature in z.T])
        errors = np.linalg.solve(information(z, fit.slopes[k, rows]), scores)  # of the coefficients, by block
        outflow = (np.eye(size)[:, [k]] - chances) * (chances[k] * slopes / (temperature * len(some)))
        influence += inverse @ (outflow @ contexts) @ errors
        variation = np.cov(contexts.T * slopes)
        noise += np.sum(variation * (errors @ errors.T)) * (size - 1) / size**2
    sampling = inverse @ (np.diag(fit.targets) - np.outer(fit.targets, fit.targets)) @ inverse / fit.rows
    level = fit.means.mean(1) - fit.means.mean()
    shifts = (level - g_star) * (1 - np.sqrt(max(0, 1 - noise / max(fit.signal**2, 1e-300))))
    intervals = []
    for k, shift in enumerate(shifts.tolist()):
        found = Interval.student(g_star[k], np.sqrt(influence[k] @ influence[k] + sampling[k, k]), fit.blocks)
        intervals.append(replace(found, low=found.low + min(shift, 0), high=found.high + max(shift, 0)))
    return intervals
