"""Dual weights for `SelfTuning`, solved on a sample. Costs have shape (K, N): a column for each context."""

import math

import numpy as np
from numpy.typing import NDArray

from sdot.arguments import Array, Mask

SOLVER_TOLERANCE = 0.05  # the solver may miss a share by this many standard errors
CHANCE_ERRORS = 3.0  # a share may be exceeded by this many standard errors before a prohibitive cost is paid
MAX_NEWTON_STEPS = 24
COOLING_RATIO = 4.0  # annealing divides the temperature by this at each stage
CHANCE_CHI_SQUARE = 3.0  # a miss of the shares is put down to chance up to this χ² per degree of freedom
SOFTMIN_CUTOFF = 14.0  # an alternative that trails by this many temperatures has a negligible probability
INITIAL_TRUST_RADIUS = 16.0  # the solver's first step moves g by at most this many temperatures
TYPICAL_WEIGHT_CHANGE = 40.0  # the solver first assumes that an epoch moves g by at most this many temperatures
SPREAD_CONTEXTS = 512  # a spread is measured on at most this many contexts
MAX_SPREAD_RATIO = 4.0  # a spread of all costs over this many times that of near rivals is due to far alternatives
PROHIBITIVE_EXCESS = 100.0  # a cost this many spreads above its alternative's low costs marks a forbidden pair
MAX_EXCESS = 1e9  # costs are capped at this many spreads, or rounding would lose the differences between the others


def best_allowed(scores: Array, places: Array, eligible: Mask | None) -> NDArray[np.intp]:
    """For each row of `scores` (N, K), the eligible alternative with room that scores least, or −1 if there is none."""
    allowed = places[None] > 0 if eligible is None else eligible & (places > 0)
    if np.count_nonzero(allowed) == allowed.size:
        return scores.argmin(1)
    return np.where(allowed.any(1), np.where(allowed, np.fmin(scores, 1e300), np.inf).argmin(1), -1)


def spread(costs: Array) -> float:
    """How much the differences between costs vary with the context, whatever a few outliers do.

    It is about the standard deviation of the double-centred costs, and 0 only if the alternatives cost the same.
    """
    sample = costs[:, :: 1 + costs.shape[1] // SPREAD_CONTEXTS]
    differences = sample - sample[0]
    differences -= differences.sum(0) / len(costs)
    typical = np.sort(differences)[:, sample.shape[1] // 2, None]
    deviations = np.sort(np.abs(differences - typical), axis=None)
    ninth_decile = deviations[int(0.9 * len(deviations))]
    return float(max(ninth_decile / 1.645, 1e-4 * np.abs(typical).max()) or np.ptp(costs, axis=0).mean())


def rival_spread(costs: Array) -> float:
    """`spread`, unless forbidden pairs or dear alternatives inflate it. It then comes from the two best costs' gap."""
    overall, sample = spread(costs), costs[:, :: 1 + costs.shape[1] // SPREAD_CONTEXTS]
    rounding = 1e-9 * np.abs(sample.min(0))
    if overall <= MAX_SPREAD_RATIO * (near := _gap_scale(sample, rounding)):
        return overall
    # A weight can cancel a constant, so an alternative that is always dearer may still be a near rival.
    excess = sample - sample.min(0)
    nearer = _gap_scale(excess - np.sort(excess)[:, excess.shape[1] // 2, None], rounding)
    return nearer if near > MAX_SPREAD_RATIO * nearer else near


def _gap_scale(costs: Array, rounding: Array) -> float:
    """Three times the lower quartile of the gap from the least cost to the next: for normal costs, about the spread."""
    excess = costs - costs.min(0)
    gaps = np.sort(np.where(excess > rounding, excess, np.inf).min(0))
    # Contexts with one affordable alternative may be the majority. Their gaps lie beyond a jump, and are left out.
    is_jump = gaps[3:] > PROHIBITIVE_EXCESS * gaps[2:-1]
    return 3 * float(gaps[(3 + is_jump.argmax() if is_jump.any() else len(gaps)) // 4])


def _cap_prohibitive(costs: Array, scale: float) -> Array:
    """The costs with prohibitive ones lowered, so that no weight grows to outbid them. If none is, the same array."""
    if scale == math.inf or np.ptp(costs) <= PROHIBITIVE_EXCESS * scale:
        return costs
    excess, decile = costs - costs.min(0), costs.shape[1] // 10
    low_excess = np.partition(excess, decile)[:, decile, None]
    caps = np.minimum(low_excess, MAX_EXCESS * scale) + PROHIBITIVE_EXCESS * scale
    return np.minimum(excess, caps) if (excess > caps).any() else costs


class SmoothDual:
    """The softmin of (costs − g)/temperature, as g shifts by up to `reach` temperatures.

    A context that no such shift can move to another alternative is only counted, which saves most of the work.
    For each arrival there are also `spare` dummy ones, which cost the same everywhere and fill the spare room.
    """

    def __init__(self, costs: Array, g: Array, temperature: float, reach: float = 0.0, spare: float = 0.0) -> None:
        scores = costs - g[:, None]
        scores -= scores.min(0)
        close = scores <= (reach + SOFTMIN_CUTOFF) * temperature
        contested = close.sum(0, dtype=np.int32) > 1
        self.settled = np.array([np.count_nonzero(row) for row in close & ~contested]) / costs.shape[1]
        self.scores = np.concatenate([scores.compress(contested, 1), (g.max() - g)[:, None]], axis=1) / temperature
        self.mass = np.full(self.scores.shape[1], 1 / costs.shape[1])
        self.mass[-1] = spare

    def at(self, shift: Array) -> tuple[float, Array, Array]:
        """The mean soft minimum up to a constant, the shares, and their derivatives by the shift."""
        chances = shift[:, None] - self.scores
        best = chances.max(0)
        chances -= best
        np.exp(np.maximum(chances, -50, out=chances), out=chances)  # exp is slow where it underflows
        total = chances.sum(0)
        chances /= total
        shares = chances @ self.mass
        value = -(best + np.log(total)) @ self.mass - self.settled @ shift
        return value, shares + self.settled, np.diag(shares) - (chances * self.mass) @ chances.T


def shares_at(costs: Array, barred: Mask, g: Array, temperature: float) -> tuple[Array, Array]:
    """The softmin's shares if no `barred` pair is chosen, and their derivatives by g/temperature."""
    if barred.any():
        costs = np.where(barred, costs.max() + np.ptp(g) + 2 * SOFTMIN_CUTOFF * temperature, costs)
    return SmoothDual(costs, g, temperature).at(np.zeros(len(g)))[1:]


def discount_chance(aim: Array, g: Array, unweighted: Array, count: int) -> tuple[Array, Array]:
    """Shrink the aim toward the shares that `count` contexts have without weights, and g toward 0, by James–Stein."""
    slack = (aim - unweighted).clip(1e-12)
    miss = aim - unweighted - (aim.sum() - 1) * slack / slack.sum()  # spare room may stay empty
    shrinkage = max(count * (miss**2 / aim).sum() / (CHANCE_CHI_SQUARE * (len(aim) - 1)), 1) ** -2
    return aim - shrinkage * miss, (1 - shrinkage) * g


def solve_within(
    costs: Array, barred: Mask, aim: Array, start: Array, temperature: float, errors: Array, scale: float
) -> Array:
    """`solve`, for shares with these standard `errors`.

    Costs that are prohibitive beside `scale` are paid only if the aim would otherwise be missed by more than chance.
    """
    capped = _cap_prohibitive(costs, scale)
    g = solve(capped, barred, aim, start, temperature, SOLVER_TOLERANCE * errors)
    if capped is costs or (shares_at(costs, barred, g, temperature)[0] <= aim + CHANCE_ERRORS * errors).all():
        return g
    return solve(costs, barred, aim, start, temperature, SOLVER_TOLERANCE * errors)


def solve(costs: Array, barred: Mask, aim: Array, start: Array, temperature: float, tolerance: Array) -> Array:
    """The g, summing to 0, at which the softmin of (costs − g)/temperature has the shares `aim` ± `tolerance`.

    What the aim has over 1 is spare room. A `barred` pair costs more than a chain of swaps could save, but not
    infinitely more, so an aim that the bars rule out still has weights: those that come nearest to it.
    """
    spare = max(aim.sum() - 1, 0)
    penalty = 0.0
    if barred.any():
        penalty = len(costs) * float(np.quantile(np.ptp(costs, axis=0), 0.99)) + 2 * SOFTMIN_CUTOFF * temperature
        costs = costs + penalty * barred

    def attempt(g: Array, temperature: float, reach: float) -> tuple[Array, bool]:
        shift, converged = _newton(SmoothDual(costs, g, temperature, reach, spare), aim, tolerance, reach)
        return g + temperature * shift, converged

    for reach in (TYPICAL_WEIGHT_CHANGE, math.inf):
        g, converged = attempt(start, temperature, reach)
        if converged:
            return g - g.mean()
    # The start was far off, so anneal from a temperature at which the problem is smooth.
    g = np.median(costs - costs.mean(0), axis=1)
    hottest = max(spread(costs), penalty, float(np.ptp(g)), temperature)
    for stage in range(math.ceil(math.log(hottest / temperature, COOLING_RATIO)), -1, -1):
        g, _ = attempt(g, temperature * COOLING_RATIO**stage, math.inf)
    return g - g.mean()


def _newton(dual: SmoothDual, aim: Array, tolerance: Array, reach: float) -> tuple[Array, bool]:
    """Newton's method with a trust region. Returns the shift, and whether it meets the aim without leaving `reach`."""
    shift, radius = np.zeros(len(aim)), INITIAL_TRUST_RADIUS
    value, shares, curvature = dual.at(shift)
    for _ in range(MAX_NEWTON_STEPS):
        miss = aim - shares
        if shift.max() - shift.min() > reach:
            break
        if (np.abs(miss) <= tolerance).all():
            return shift, True
        # The curvature is a graph Laplacian, so this damping keeps every coordinate of the step within the radius.
        step = np.linalg.solve(curvature + np.diag((np.abs(miss) + tolerance) / radius), miss)
        tried = dual.at(shift + step)
        gain, promised = aim @ step + tried[0] - value, miss @ step
        if gain > 0.1 * promised:
            shift, (value, shares, curvature) = shift + step, tried
            radius *= 3 if gain > 0.5 * promised else 1
        else:
            radius = np.abs(step).max() / 3
    return shift, False
