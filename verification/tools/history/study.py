"""How often what `audit` says of a history is right, on histories whose truth is known."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from verification.core.findings import Check, Headline, Listing
from verification.core.findings.measured import in_band
from verification.core.stats import Interval, binomial
from verification.core.suite.entries import Items, Run, study
from verification.tools.history.appraisal import appraise, weigh
from verification.tools.history.fit import Fit
from verification.tools.history.synthetic import (
    CLEAR,
    CURVED,
    DEFECTS,
    HIDDEN_CAUSE,
    LEANING,
    LINEAR,
    NULL,
    RANDOM,
    THIN,
    WEAK,
    Kind,
    Shuffled,
    Truth,
)
from verification.tools.history.words import checks
from verification.tools.race.workers import Workers

AnyKind = Kind | Shuffled
K = TypeVar("K", bound=AnyKind)
T = TypeVar("T")
BATCH = 25  # histories in one task of a worker
NO_GAIN = Truth(0, 0, np.zeros(0))
MEASURES = {
    "worth": "“Worth doing”",
    "cannot": "“Cannot tell”",
    "gain": "The gain's interval covers",
    "past": "The interval of the gain over the past covers",
}


@dataclass(frozen=True)
class Tally:
    """For each measure, whether it held in each history. Coverage is over those that got an answer."""

    name: str
    truth: Truth = NO_GAIN
    held: dict[str, list[bool]] = field(default_factory=dict)

    def rate(self, measure: str) -> Interval:
        if not self.held.get(measure):
            return Interval(math.nan, math.nan, 0, 1, 0)
        return binomial(sum(self.held[measure]), len(self.held[measure]))

    def count(self, measure: str) -> str:
        return f"{sum(self.held[measure])} of {len(self.held[measure])}" if measure in self.held else "no answer"


def _repeat(run: Run, counts: dict[K, int], work: Callable[[K, Generator], T], stream: str = "") -> dict[K, list[T]]:
    """`work` on so many histories of each kind. One set of processes does all, since each takes a while to warm up."""
    tasks = [(kind, range(n)[start : start + BATCH]) for kind, n in counts.items() for start in range(0, n, BATCH)]

    def batch(task: int) -> list[T]:
        kind, indices = tasks[task]
        return [work(kind, run.rng(f"history {i}: {stream}{kind.name}")) for i in indices]

    found: dict[K, list[T]] = {kind: [] for kind in counts}
    with closing(Workers(batch, run.compute.jobs, math.inf)) as workers:
        for (kind, _), results in zip(tasks, workers.map(range(len(tasks)), run.compute.progress), strict=True):
            found[kind] += results
    return found


def _tallies(run: Run, counts: dict[AnyKind, int], truths: dict[AnyKind, Truth]) -> dict[AnyKind, Tally]:
    def score(kind: AnyKind, rng: Generator) -> dict[str, bool]:
        worth, truth = weigh(Fit(kind.draw(rng), rng)), truths.get(kind, NO_GAIN)
        held = {"worth": worth.verdict == "worth-doing", "cannot": worth.verdict == "cannot-tell"}
        held["bends"] = bool(worth.flexible and worth.flexible.columns == ["x0"])
        if worth.gain and worth.gain_over_past:
            held["gain"] = worth.gain.low <= truth.gain <= worth.gain.high
            held["past"] = worth.gain_over_past.low <= truth.gain_over_past <= worth.gain_over_past.high
        return held

    tallies = {kind: Tally(kind.name, truths.get(kind, NO_GAIN)) for kind in counts}
    for kind, histories in _repeat(run, counts, score).items():
        for held in histories:
            for measure, value in held.items():
                tallies[kind].held.setdefault(measure, []).append(value)
    return tallies


def _pooled(name: str, tallies: list[Tally]) -> Tally:
    return Tally(name, held={m: [value for tally in tallies for value in tally.held.get(m, [])] for m in MEASURES})


def _within(run: Run, name: str, tallies: list[Tally], measure: str, low: float, high: float) -> Iterator[Check]:
    """Kind by kind. The quick profile has too few histories for that, so it pools them and allows a tenth more."""
    if run.profile == "quick":
        tallies, low, high = [_pooled(name, tallies)], low - 0.1, high + 0.1
    for tally in tallies:
        yield in_band(f"{tally.name}: {MEASURES[measure]}", "The rate", tally.rate(measure), low, high)


def _alarms(weights: np.ndarray, kind: Kind, rng: Generator) -> tuple[set[str], bool]:
    """The checks that fail on one history, and whether the first weight's interval covers."""
    stated = kind.draw(rng)
    halves = replace(stated.problem, targets=np.array([0.5, 0.5]))  # the shares whose weights are known
    found = appraise(replace(stated, problem=halves), int(rng.integers(2**32)))
    covers = bool(found.weights and found.weights[0].low <= weights[0] <= found.weights[0].high)
    return {name for name, check in checks(found).items() if check.status == "fails"}, covers


def _diagnostics(run: Run, weights: np.ndarray) -> Items:
    clean, planted = run.budget((30, 3), (400, 30))
    counts = {LINEAR: clean} | dict.fromkeys(DEFECTS.values(), planted)
    results = _repeat(run, counts, partial(_alarms, weights), "checks on ")
    alarms, covered = zip(*results[LINEAR], strict=True)
    any_alarm = binomial(sum(map(bool, alarms)), clean)
    yield in_band("Clean trials: any check fails", "The rate", any_alarm, -math.inf, run.budget(0.25, 0.05))
    coverage = binomial(sum(covered), clean)
    yield in_band("Clean trials: a weight's interval covers", "The rate", coverage, run.budget(0.65, 0.9), math.inf)
    found = {name: sum(name in failed for failed, _ in results[kind]) for name, kind in DEFECTS.items()}
    for name, count in ({"any": sum(found.values())} if run.profile == "quick" else found).items():
        power = binomial(count, planted * run.budget(len(DEFECTS), 1))
        yield in_band(f"A planted defect is found: {name}", "The rate", power, run.budget(0.6, 0.8), math.inf)
    rows = [
        [name, f"{sum(name in failed for failed in alarms)} of {clean}", kind.name, f"{found[name]} of {planted}"]
        for name, kind in DEFECTS.items()
    ]
    yield Listing(title="The six checks", columns=["Check", "False alarms", "Planted defect", "Found"], rows=rows)


def _headline(null: list[Tally], answered: list[Tally], clear: list[Tally]) -> Headline:
    mistaken, found = _pooled("", null).rate("worth"), _pooled("", clear).rate("worth")
    worst = max((tally.rate("worth") for tally in null), key=lambda rate: rate.value)
    coverages = [tally.rate(measure) for tally in answered for measure in ("gain", "past")]
    least = min(coverages, key=lambda rate: rate.value)
    return Headline(
        text=f"Of {mistaken.count:,} histories with nothing to gain, audit called {mistaken:.1%} worth doing, and "
        f"{worst:.1%} in the worst of {len(null)} kinds. It found {found:.1%} of the clear gains. Over the "
        f"{len(answered)} kinds that it should answer, the least coverage of a gain's 95% interval was {least:.1%}."
    )


@study("histories", "What audit says of a history, where the truth is known", "statistical")
def histories(run: Run) -> Items:
    r"""In each kind of history with nothing to gain, audit says “worth doing” at most 5% of the time. In each kind
    that it should answer and whose effect is linear or nil, the 95% intervals of both gains cover at least 90%. It
    finds a clear gain at least 90% of the time, and says “cannot tell” of at most 2% of clean trials. The quick profile
    has too few histories for these bounds: it pools the kinds, and checks only for a gross failure.
    """
    # “Worth doing” is a one-sided test at 2.5%. At that rate, 900 histories confirm the bound of 5% with probability
    # 0.98, and 400 only with 0.7. `few` suffice for kinds that almost never get a verdict.
    many, some, few, arrivals = run.budget((12, 10, 8, 20_000), (900, 400, 100, 200_000))
    truths: dict[AnyKind, Truth] = {
        kind: kind.truth(run.rng(f"truth: {kind.name}"), arrivals) for kind in [*CLEAR, WEAK]
    }
    counts = {kind: some if isinstance(kind, Shuffled) else many for kind in NULL}
    # Its scores are skewed, which raises the rate to about 3.5%. Three times the histories restore that power.
    counts[HIDDEN_CAUSE] = run.budget(many, 3 * many)
    counts |= {kind: many if kind is LEANING else few for kind in [*THIN, CURVED]} | dict.fromkeys(truths, some)
    tallies = _tallies(run, counts, truths)
    null, thin, clear = ([tallies[kind] for kind in kinds] for kinds in (NULL, THIN, CLEAR))
    weak, curved = tallies[WEAK], tallies[CURVED]
    answered = [*null, *clear, weak]
    clean = [tally for tally in answered if tally.name in (RANDOM.name, LINEAR.name, WEAK.name)]

    yield from _within(run, "Nothing to gain", [*null, *thin], "worth", -math.inf, 0.05)
    yield from _within(run, "Linear effects, or none", answered, "gain", 0.9, math.inf)
    yield from _within(run, "Linear effects, or none", answered, "past", 0.9, math.inf)
    yield from _within(run, "Clear gains", clear, "worth", 0.9, math.inf)
    yield from _within(run, "Clean trials", clean, "cannot", -math.inf, 0.02)
    yield in_band(
        f"{CURVED.name}: its column is named", "The rate", curved.rate("bends"), run.budget(0.5, 0.9), math.inf
    )
    yield _headline([*null, *thin], answered, clear)
    yield Listing(
        title="The verdicts",
        columns=["Kind of history", "True gain; over the past", "Worth doing", "Cannot tell", "Covers", "Covers, past"],
        rows=[
            [tally.name, f"{tally.truth.gain:.2g}; {tally.truth.gain_over_past:.2g}", *map(tally.count, MEASURES)]
            for tally in [*null, *thin, *clear, weak]
        ],
        note="A history has 1,500 to 5,000 rows. Coverage is among those that got an answer. randhie is the RAND "
        "Health Insurance Experiment, as statsmodels has it (public domain).",
    )
    yield from _diagnostics(run, truths[LINEAR].weights)
