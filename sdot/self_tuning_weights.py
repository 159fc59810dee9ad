"""Dual weights for `SelfTuning`, solved on a sample. Costs have shape (K, N): a column for each context."""

import math

import numpy as np

from sdot.arguments import Array

MOST_PASSES, FIRST_RADIUS, COOLING = 24, 16.0, 4.0


def spread(costs: Array) -> float:
    """How much the differences between costs vary with the context, whatever a few outliers do.

    It is about the standard deviation of the double-centred costs, and 0 only if the alternatives cost the same.
    """
    sample = costs[:, :: 1 + costs.shape[1] // 512]
    differences = sample - sample[0]
    differences -= differences.mean(0)
    typical = np.sort(differences)[:, sample.shape[1] // 2, None]
    deviations = np.sort(np.abs(differences - typical), axis=None)
    ninth_decile = deviations[int(0.9 * len(deviations))]
    return float(max(ninth_decile / 1.645, 1e-4 * np.abs(typical).max()) or np.ptp(costs, axis=0).mean())


def softmin(scores: Array) -> tuple[Array, float]:
    """Each alternative's chance in each context, which overwrites `scores`, and the mean soft minimum."""
    least = scores.min(0)
    np.subtract(least, scores, out=scores)
    np.exp(np.maximum(scores, -50, out=scores), out=scores)  # exp is slow where it underflows
    total = scores.sum(0)
    scores *= 1 / total
    return scores, float((least - np.log(total)).sum()) / len(total)


def solve(costs: Array, aim: Array, start: Array, temperature: float, tolerance: Array) -> Array:
    """The g, summing to 0, at which the softmin of (costs − g)/temperature has the shares `aim` ± `tolerance`."""
    g, converged = _newton(costs, aim, start, temperature, tolerance)
    if not converged:  # the start was far off, so come down from a temperature at which the problem is smooth
        g = np.median(costs - costs.mean(0), axis=1)
        stages = math.ceil(math.log(max(spread(costs) / temperature, 1), COOLING))
        for stage in range(stages, -1, -1):
            g, _ = _newton(costs, aim, g, temperature * COOLING**stage, tolerance)
    return g - g.mean()


def _newton(costs: Array, aim: Array, start: Array, temperature: float, tolerance: Array) -> tuple[Array, bool]:
    """Climb the smoothed dual within a trust region. Steps are measured in temperatures, so they have no unit."""
    scores = costs - start[:, None]
    scores -= scores.min(0)
    scores /= temperature
    shift, radius = np.zeros(len(aim)), FIRST_RADIUS
    chances, value = softmin(scores.copy())
    for _ in range(MOST_PASSES):
        shares = chances.sum(1) / costs.shape[1]
        miss = aim - shares
        if (np.abs(miss) <= tolerance).all():
            return start + temperature * shift, True
        # The curvature is a graph Laplacian, so this damping keeps every coordinate of the step within the radius.
        damping = (np.abs(miss) + tolerance) / radius
        step = np.linalg.solve(np.diag(shares + damping) - chances @ chances.T / costs.shape[1], miss)
        tried, soft_minimum = softmin(scores - (shift + step)[:, None])
        gain = aim @ (shift + step) + soft_minimum - value
        if gain > 0.1 * (miss @ step):
            shift, chances, value = shift + step, tried, value + gain
            radius *= 3 if gain > 0.5 * (miss @ step) else 1
        else:
            radius = np.abs(step).max() / 3
    return start + temperature * shift, False
