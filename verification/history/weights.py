"""How well a history fixes the optimal weights."""

from dataclasses import replace

import numpy as np

from sdot.arguments import Array
from verification.history.fit import Fit, information
from verification.oracle.tables import soft_choices, soft_hessian, typical
from verification.stats import Interval


def weight_intervals(fit: Fit, g_star: Array) -> list[Interval]:
    """By the delta method, for the errors both of the coefficients and of the sample of contexts.

    Noise makes fitted costs vary more than true ones, which pushes the weights apart. An interval is stretched to
    hold also the weight that is left when the noise's part is taken out.
    """
    size, equal = fit.size, np.full(fit.rows, 1 / fit.rows)
    temperature = 2 * typical(fit.means[:, :: fit.rows // 20_000 + 1])[1] * fit.rows ** (-1 / 3)
    chances = soft_choices(fit.means, g_star, temperature)[0]
    inverse = np.linalg.pinv(soft_hessian(chances, equal, temperature), rcond=1e-10, hermitian=True)
    influence, noise = np.empty((size, fit.rows)), 0.0
    for k, rows in enumerate(fit.members):
        z, slopes = fit.z[rows], fit.slopes[k]
        errors = np.linalg.solve(information(z, slopes[rows]), z.T * fit.residuals[rows])
        outflow = (np.eye(size)[:, [k]] - chances) * (chances[k] * slopes / (temperature * fit.rows))
        influence[:, rows] = inverse @ (outflow @ fit.z) @ errors
        mean = slopes @ fit.z / fit.rows
        variation = (fit.z.T * slopes**2) @ fit.z / fit.rows - np.outer(mean, mean)
        noise += np.sum(variation * (errors @ errors.T)) * (size - 1) / size**2
    sampling = inverse @ (np.diag(fit.targets) - np.outer(fit.targets, fit.targets)) @ inverse / fit.rows
    level = fit.means.mean(1) - fit.means.mean()
    shifts = (level - g_star) * (1 - np.sqrt(max(0, 1 - noise / fit.signal**2)))
    intervals = []
    for k, shift in enumerate(shifts.tolist()):
        found = Interval.student(g_star[k], np.sqrt(fit.variance_of_sum(influence[k]) + sampling[k, k]), fit.blocks)
        intervals.append(replace(found, low=found.low + min(shift, 0), high=found.high + max(shift, 0)))
    return intervals
