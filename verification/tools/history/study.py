"""How often what `audit` says of a history is right, on histories whose truth is known."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

import sdot
from verification.core.findings import Check, Headline, Listing
from verification.core.findings.measured import in_band
from verification.core.oracle import Oracle
from verification.core.stats import Interval, binomial, mean
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.tools.history.fit import Fit
from verification.tools.history.gain import gain
from verification.tools.history.made_up import DEFECTS, ROWS, Rows, World
from verification.tools.history.verdict import diagnose
from verification.tools.history.weights import weight_intervals
from verification.tools.race.workers import Workers

EACH = 20  #: histories from one world
SLIGHT = 0.04  #: of a defect's full size


def _alarms(world: World, rows: Rows, rng: np.random.Generator) -> set[str]:
    return {name for name, found in diagnose(Fit(world.stated(rows)), rng).items() if found.status == "fails"}


def _world(rng: np.random.Generator, index: int, has_gain: bool = True) -> World:
    return World.draw(rng, sdot.Logistic if index % 10 == 9 else sdot.Linear, has_gain)


def _covered(run: Run, has_gain: bool, index: int) -> list[tuple[bool, float]]:
    """For each history of one world: whether the gain's interval holds the truth, and what share of the weights' do."""
    rng = run.rng(f"histories {has_gain} {index}")
    world, found = _world(rng, index, has_gain), []
    true_gain, true_weights = world.truth()
    for _ in range(EACH):
        stated = world.stated(world.rows(rng))
        fit, g_star = Fit(stated), Oracle(stated.problem).g_star
        saving, weights = gain(fit, g_star, rng), weight_intervals(fit, g_star)
        hits = [weight.low <= true <= weight.high for weight, true in zip(weights, true_weights, strict=True)]
        found.append((saving.low <= true_gain <= saving.high, float(np.mean(hits))))
    return found


def _clean(run: Run, index: int) -> list[set[str]]:
    rng = run.rng(f"clean histories {index}")
    worlds = [_world(rng, i) for i in range(EACH)]
    return [_alarms(world, world.rows(rng), rng) for world in worlds]


def _planted(run: Run, index: int) -> list[dict[str, set[str]]]:
    """The alarms on one history, with each defect in turn."""
    rng = run.rng(f"defective histories {index}")
    rows = (world := World.draw(rng)).rows(rng)
    return [{name: _alarms(world, plant(rows, rng, 1), rng) for name, (_, plant) in DEFECTS.items()}]


def _gather(run: Run, work: Callable[[int], list[Any]], count: int) -> list[Any]:
    """In processes, since the work holds the interpreter's lock."""
    with closing(Workers(work, run.compute.jobs, run.budget(None, math.inf))) as workers:
        return [item for part in workers.map(range(count), run.compute.progress) for item in part]


def _coverage(run: Run, has_gain: bool, count: int) -> tuple[Interval, Interval]:
    gains, weights = np.array(_gather(run, partial(_covered, run, has_gain), count // EACH)).T
    return binomial(int(gains.sum()), len(gains)), mean(weights)


def _slight_defects(run: Run, count: int) -> Check:
    rng = run.rng("slight defects")
    rows = (world := World.draw(rng)).rows(rng, count)
    for _, plant in DEFECTS.values():
        rows = plant(rows, rng, SLIGHT)
    alarms = ", ".join(sorted(_alarms(world, rows, rng)))
    return Check(
        name="Defects too small to matter sound no alarm",
        verdict=decided(not alarms),
        summary=f"All six were planted at {SLIGHT:.0%} of their size in {count:,} rows. Alarms: {alarms or 'none'}.",
    )


@study("histories", "What audit says of a history can be trusted", "statistical")
def histories(run: Run) -> Items:
    r"""Made-up histories have a known gain and known weights. The 95% intervals hold them 93% to 97% of the time, and
    no less often where there is nothing to gain. On clean histories any alarm at all sounds at most 5% of the time,
    and each planted defect is found at least 80% of the time. The quick profile has too few histories for these
    bounds, and checks only for a gross failure.
    """
    with_gain, without, clean, planted = run.budget((80, 80, 60, 10), (3000, 1000, 1000, 100))
    least, most, false_alarms = run.budget((0.72, math.inf, 0.2), (0.93, 0.97, 0.05))
    saving, weights = _coverage(run, True, with_gain)
    no_saving, flat_weights = _coverage(run, False, without)
    yield in_band("The gain", "The coverage", saving, least, most)
    yield in_band("The gain, where it is zero", "The coverage", no_saving, least, math.inf)
    yield in_band("The weights", "The coverage", weights, least, most)
    yield in_band("The weights, where the gain is zero", "The coverage", flat_weights, least, math.inf)

    alarms = _gather(run, partial(_clean, run), clean // EACH)
    any_alarm = binomial(sum(map(bool, alarms)), clean)
    yield in_band("False alarms", "The share of clean histories with any alarm", any_alarm, -math.inf, false_alarms)
    trials = _gather(run, partial(_planted, run), planted)
    found = {name: sum(name in trial[name] for trial in trials) for name in DEFECTS}
    if run.profile == "quick":
        pooled = binomial(sum(found.values()), planted * len(DEFECTS))
        yield in_band("Planted defects are found", "The power over all six", pooled, 0.75, math.inf)
    else:
        for name, count in found.items():
            yield in_band(f"A planted defect is found: {name}", "The power", binomial(count, planted), 0.8, math.inf)
    yield _slight_defects(run, run.budget(50_000, 10**6))

    yield Headline(
        text=f"On {with_gain:,} made-up histories the interval for the gain held the truth {saving.value:.1%} of the "
        f"time, and {no_saving.value:.1%} on {without:,} with nothing to gain. An alarm sounded on "
        f"{any_alarm.value:.1%} of clean histories, and the hardest of six planted defects was found "
        f"{min(found.values()) / planted:.0%} of the time."
    )
    yield Listing(
        title="The diagnostics",
        columns=["Diagnostic", "False alarms", "Planted defect", "Found", "Another alarm too"],
        rows=[
            [
                name,
                f"{sum(name in sounded for sounded in alarms)} of {clean:,}",
                what,
                f"{found[name]} of {planted}",
                f"{sum(bool(trial[name] - {name}) for trial in trials)} of {planted}",
            ]
            for name, (what, _) in DEFECTS.items()
        ],
        note=f"A history has {ROWS:,} rows, three features and 2 to 4 alternatives. In half of them the past choices "
        f"lean on the features. One in ten of those without a defect is logistic. For coverage, {EACH} histories "
        "share their true costs.",
    )
