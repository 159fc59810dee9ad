"""The study `everyday`: whether the answers of `audit` and `rates` hold on realistic random problems."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from verification.core.engine import checkpoints, replicate
from verification.core.findings import Check, Headline, Listing, Plot, Series
from verification.core.oracle import Oracle
from verification.core.problems.everyday import FAMILIES, MIX, everyday
from verification.core.stats import Interval, binomial, mean
from verification.core.stats.verdict import Verdict, weakest
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.tools.audit.forecast import forecast
from verification.tools.race import final_mean, race
from verification.tools.rates import words
from verification.tools.rates.measurement import Rates, measure_rates
from verification.tools.tuning.search import best_in_hindsight
from verification.tools.tuning.trial import Trial

STEPS = 10_000  #: runs are short, since an interval for a share needs many problems
MIN_SHARE_HELD = 0.95  #: the share of the problems on which an answer must hold
FINE_GRID_PROBLEMS = 40  # the grid is dear, and a mean needs fewer problems than a share
TOLERANCE = 0.25  #: how far a forecast or a limit may be off, and advice behind the best
CHECK_REPLICATES, RATES_REPLICATES = 256, 96


@dataclass(frozen=True)
class Audited:
    """The results on one problem. Each pair is for the paper's defaults and for the advised settings."""

    family: str
    forecasts: tuple[float, float]  # the forecast shares of wrong choices
    wrong: tuple[float, float]  # the shares of wrong choices in the independent simulation
    best: float | None  # the least share of wrong choices on the fine grid
    works: tuple[bool, bool, bool]  #: whether any settings work among the defaults, then also tuned, then centred
    works_later: bool  # whether the defaults work over ten times the arrivals
    promises: list[Interval]  #: the chance of a wrong choice in each stretch for which under 1% was promised
    is_decided: bool  #: `rates` gave some verdict
    wrong_verdicts: list[str]
    is_at_limit: bool  #: with the advice, mistakes end up within `TOLERANCE` of their limit law

    @property
    def forecast_holds(self) -> bool:
        return np.allclose(self.forecasts, self.wrong, rtol=TOLERANCE, atol=0)


def _promises(promised: Trial, longer: Trial) -> Iterator[Interval]:
    for measure in ("plug_in_wrong", "wrong"):
        if steps := promised.steps_for_99(measure):
            n, chances = longer.chances(measure)
            yield from map(mean, chances.T[n >= steps - 1])


def _mistakes_over_limit(prediction: Prediction, longer: Trial) -> float:
    n, chances = longer.chances("plug_in_wrong")
    return (2 * np.sqrt(n) * chances)[:, -4:].mean() / (prediction.limits["mistakes"] or np.nan)


def _wrong_verdicts(rates: Rates, longer: Trial) -> Iterator[str]:
    """A refutation is wrong above the threshold, where the rates hold in the end. A confirmation is wrong below it,
    or if the independent simulation ends more than twice or less than half the limit.
    """
    prediction = rates.prediction
    ratios = dict.fromkeys(["mistakes", "mistakes_with_forced"], _mistakes_over_limit(prediction, longer))
    ratios["dual_error"] = longer.value("dual_error") * longer.steps / (prediction.limits["dual_error"] or np.nan)
    is_above = prediction.algorithm.alpha > prediction.threshold
    for track, found in rates.judgements.items():
        name, ratio = track.name, ratios.get(track.name)
        evidence = words.summary(rates, track)
        if found.as_predicted is Verdict.REFUTED:
            yield f"rates refuted the prediction for {name}. {evidence}"
        elif ratio is not None and found.verdict is Verdict.REFUTED and is_above:
            yield f"rates refuted the rate of {name} above the threshold. {evidence}"
        elif ratio is not None and found.verdict is Verdict.CONFIRMED and not 0.5 <= ratio <= 2:
            yield f"rates confirmed {name}, which ends at {ratio:.2f} times its limit. {evidence}"


def measure(run: Run, index: int) -> Audited:
    family = MIX[index % len(MIX)]
    problem = everyday(run.rng(f"everyday {index}"), family)
    oracle = Oracle(problem)
    seed = int(run.rng(f"everyday audit {index}").integers(2**31))
    audited = forecast(problem, oracle, STEPS, seed, run.compute, with_self_tuning=False)
    trials = audited.as_given, audited.advised
    best = None
    if index < FINE_GRID_PROBLEMS:
        best = best_in_hindsight(problem, oracle, STEPS, run.seed, f"hindsight {index}", run.compute)
    settings = {algorithm: algorithm for algorithm in (*(t.problem.algorithm for t in trials), best) if algorithm}
    n, g_star = checkpoints(STEPS), oracle.g_star
    raced = race(problem, g_star, settings, n, CHECK_REPLICATES, run.seed, f"everyday longer {index}", run.compute)
    given, advised = longer = [Trial(trial.problem, raced[trial.problem.algorithm]) for trial in trials]
    rates = [measure_rates(Prediction(t.problem, oracle), STEPS, RATES_REPLICATES, seed, run.compute) for t in trials]
    later = replicate(problem, g_star, [10 * STEPS], 32, run.seed, f"everyday later {index}", run.compute)
    works_tuned = given.works or advised.works
    return Audited(
        family=family,
        forecasts=(audited.as_given.value("wrong"), audited.advised.value("wrong")),
        wrong=(given.value("wrong"), advised.value("wrong")),
        best=final_mean(raced[best], "wrong").value if best else None,
        works=(given.works, works_tuned, works_tuned or bool(audited.centred and audited.centred.works)),
        works_later=Trial(problem, later).works,
        promises=[kept for pair in zip(trials, longer, strict=True) for kept in _promises(*pair)],
        is_decided=any(verdict is not Verdict.INCONCLUSIVE for one in rates for verdict in one.verdicts),
        wrong_verdicts=[text for pair in zip(rates, longer, strict=True) for text in _wrong_verdicts(*pair)],
        is_at_limit=bool(abs(_mistakes_over_limit(rates[1].prediction, advised) - 1) <= TOLERANCE),
    )


def _on_most(name: str, what: str, holds: list[bool]) -> Check:
    share = binomial(sum(holds), len(holds))
    verdict = share.within(MIN_SHARE_HELD, 1)
    summary = f"{what} on {sum(holds)} of {len(holds)} problems: a share of {share}."
    if verdict is Verdict.INCONCLUSIVE:
        summary += f" More problems are needed to tell that from {MIN_SHARE_HELD}."
    return Check(name=name, verdict=verdict, summary=summary, numbers={"holds": sum(holds), "problems": len(holds)})


def _advice(results: list[Audited]) -> Check:
    ratios = np.array([r.wrong[1] / r.best for r in results if r.best])
    logarithm = mean(np.log(ratios))
    low, value, high = np.exp([logarithm.low, logarithm.value, logarithm.high])
    typical = replace(logarithm, value=value, low=low, high=high)
    near = int((ratios <= 1 + TOLERANCE).sum())
    summary = (
        f"The advised settings make {typical:.2f} times the wrong choices of a fine grid's best, as a geometric mean. "
        f"They are within {TOLERANCE:.0%} on {near} of {len(ratios)} problems: "
        f"a share of {binomial(near, len(ratios))}."
    )
    name = f"On average the advice is within {TOLERANCE:.0%} of the best"
    return Check(name=name, verdict=typical.within(0, 1 + TOLERANCE), summary=summary)


def checks(results: list[Audited]) -> Iterator[Check]:
    what = f"Both forecasts of wrong choices are within {TOLERANCE:.0%} of {CHECK_REPLICATES} independent runs"
    yield _on_most(f"The forecast holds on {MIN_SHARE_HELD:.0%} of problems", what, [r.forecast_holds for r in results])
    yield _advice(results)
    chances = [chance for r in results for chance in r.promises]
    summary = "None was made: more problems are needed."
    if chances:
        worst = max(chances, key=lambda chance: chance.high)
        count = sum(bool(r.promises) for r in results)
        summary = f"It is promised on {count} of the problems. At worst, {worst:.2%} of the choices are wrong."
    verdict = weakest(chance.within(-np.inf, 0.02) for chance in chances)
    yield Check(name="Where 99% right is promised, over 98% are", verdict=verdict, summary=summary)
    decided = sum(r.is_decided for r in results)
    what = f"With {RATES_REPLICATES} replicates, rates decides some series on {decided} of the problems. "
    holds = [not r.wrong_verdicts for r in results]
    yield _on_most(f"Verdicts are right on {MIN_SHARE_HELD:.0%} of problems", f"{what}It gives no wrong verdict", holds)


def _misses(results: list[Audited]) -> Iterator[Listing]:
    rows: list[list[Any]] = []
    for index, r in enumerate(results):
        misses = r.wrong_verdicts[:1]
        if not r.forecast_holds:
            misses.append("The forecasts were {:.2%} and {:.2%}, for {:.2%} and {:.2%}.".format(*r.forecasts, *r.wrong))
        if r.best and r.wrong[1] > (1 + TOLERANCE) * r.best:
            misses.append(f"The advice gives {r.wrong[1]:.2%} wrong, and the best settings {r.best:.2%}.")
        rows += [[index + 1, r.family, miss] for miss in misses]
    if rows:
        note = "Each figure is a mean over runs. A pair of them is for the defaults and for the advised settings."
        yield Listing(title="Where an answer missed", columns=["Problem", "Family", "Miss"], rows=rows, note=note)


def _by_family(results: list[Audited]) -> Listing:
    rows: list[list[Any]] = []
    for family in FAMILIES:
        if group := [r.works for r in results if r.family == family]:
            rows.append([family, len(group), *np.sum(group, axis=0)])
    shares = [binomial(count, len(results)) for count in np.sum([r.works for r in results], axis=0)]
    at_limit = binomial(sum(r.is_at_limit for r in results), len(results))
    return Listing(
        title=f"On how many problems Algorithm 1 works, over {STEPS:,} arrivals",
        columns=["Family", "Problems", "Defaults", "Tuned", "Centred too"],
        rows=[*rows, ["all", len(results), *(f"{share:.0%}" for share in shares)]],
        note="Tuned is with audit's search for α and a. A setting that it misses could still work. Once tuned, "
        f"the final chance of a mistake is within {TOLERANCE:.0%} of its limit law on {at_limit:.0%} of the problems.",
    )


def _figure(results: list[Audited]) -> Plot:
    series = []
    for group, family in enumerate(FAMILIES):
        if members := [r for r in results if r.family == family]:
            x, y = zip(*(r.wrong for r in members), strict=True)
            series.append(Series(label=family, x=x, y=y, style="points", group=group))
    span = [min(r.wrong[0] for r in results), max(r.wrong[0] for r in results)]
    return Plot(
        title="Share of wrong choices, before and after the advice",
        caption=f"A point for each problem, from {CHECK_REPLICATES} runs. Maps are not centred here.",
        x_label="at the paper's defaults",
        y_label="with the advised α and a",
        series=[*series, Series(label="no change", x=span, y=span, style="reference")],
    )


@study("everyday", "Algorithm 1 and our advice on everyday problems", "statistical", in_quick=False)
def everyday_problems(run: Run) -> Items:
    r"""Random problems with an intercept, their own units, features off centre and shares as small as 0.02: six in ten
    have linear costs, and the others logistic costs, categories alone, or distances in degrees or in map metres. Each
    is audited for $10^4$ steps, and the answers are held to an independent simulation.
    """
    pool = ThreadPoolExecutor(1 if run.compute.jobs == 1 else 2)  # one's oracle overlaps with the other's runs
    try:
        results = list(pool.map(partial(measure, run), range(run.budget(2, 200))))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    defaults, searched, centred = np.sum([r.works for r in results], axis=0).tolist()
    later = sum(r.works_later for r in results)
    yield Headline(
        text=f"Over {STEPS:,} arrivals on {len(results)} random problems in everyday units, "
        f"Algorithm 1 works on {defaults} at the paper's settings ({later} over {10 * STEPS:,} arrivals), on "
        f"{searched} after a coarse search for its step size and exploration, and on {centred} if features may be "
        "centred too. To work is to get at least 90% of the choices right, every share within 2 points of its target, "
        "and half of each share without forcing."
    )
    counts = {"defaults": defaults, "defaults_later": later, "tuned": searched, "centred": centred}
    yield {"everyday": {"problems": len(results), "steps": STEPS, **counts}}
    yield from checks(results)
    yield from (_by_family(results), *_misses(results))
    yield _figure(results)
