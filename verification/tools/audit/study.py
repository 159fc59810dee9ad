"""Whether what `audit` and `rates` say holds on problems as users have them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sdot import Algorithm, Problem
from verification.core.engine import checkpoints
from verification.core.findings import Check, Headline, Listing, Plot, Series
from verification.core.oracle import Oracle
from verification.core.problems.everyday import FAMILIES, MIX, everyday
from verification.core.stats import binomial
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.tools.audit.forecast import forecast
from verification.tools.race import race
from verification.tools.rates.command import measure_rates
from verification.tools.tuning.search import best_in_hindsight
from verification.tools.tuning.trial import Trial

HORIZON = 100_000
CLOSE = 0.25  #: how far a forecast or a limit may be off, and advice behind the best
LONGER, FOR_RATES = 256, 96  #: replicates of the independent simulation, and of each call of `rates`


@dataclass(frozen=True)
class Case:
    family: str
    problem: Problem  #: at the paper's defaults
    oracle: Oracle


def case(run: Run, index: int) -> Case:
    """Not kept between calls: an oracle's points take tens of megabytes. Its optimum is."""
    family = MIX[index % len(MIX)]
    problem = everyday(run.rng(f"everyday {index}"), family)
    g_star = run.once(("everyday optimum", index), lambda: Oracle(problem).g_star)
    return Case(family, problem, Oracle(problem, g_star=g_star))


def tuned(run: Run, index: int) -> Algorithm:
    """The α and a that are best in hindsight at the horizon. Studies share the search."""

    def search() -> Algorithm:
        found = case(run, index)
        return best_in_hindsight(found.problem, found.oracle, HORIZON, run.seed, f"hindsight {index}", run.compute)

    return run.once(("everyday tuned", index), search)


@dataclass(frozen=True)
class Measured:
    """One problem. `given` is the paper's defaults, and a pair holds those and the advised settings."""

    family: str
    forecasts: tuple[float, float]  #: of the share of wrong choices
    wrong: tuple[float, float]  #: the same in the independent simulation
    best: float  #: and for the best of the fine grid
    works: tuple[bool, bool]
    works_centred: bool  #: the advised settings work, or the centred ones do
    promises: list[float]  #: for each promise of 99%, the least share of correct choices from then on
    verdicts: list[str]  #: of `rates`: right, undecided, or what was wrong
    limit_from: float  #: the n from which the limit constant of the advised settings applies

    @property
    def forecast_holds(self) -> bool:
        return np.allclose(self.forecasts, self.wrong, rtol=CLOSE, atol=0)

    @property
    def advice_holds(self) -> bool:
        return self.wrong[1] <= (1 + CLOSE) * self.best

    @property
    def wrong_verdicts(self) -> list[str]:
        pairs = zip(("At the defaults", "As advised"), self.verdicts, strict=True)
        return [f"{settings}, rates {verdict}" for settings, verdict in pairs if verdict not in ("right", "undecided")]


def _chances(trial: Trial, measure: str) -> tuple[np.ndarray, np.ndarray]:
    """The chance of a wrong choice between checkpoints, and the n in the middle."""
    n = trial.outcome.n
    return np.sqrt(n[1:] * n[:-1]), np.diff(getattr(trial.outcome, measure).mean(0) * n) / np.diff(n)


def _promises(promised: Trial, longer: Trial) -> Iterator[float]:
    for measure in ("plug_in_wrong", "wrong"):
        if steps := promised.steps_for_99(measure):
            n, chances = _chances(longer, measure)
            yield 1 - chances[n >= steps - 1].max()


def _over_limit(prediction: Prediction, longer: Trial) -> tuple[np.ndarray, np.ndarray]:
    n, chances = _chances(longer, "plug_in_wrong")
    return n, chances * 2 * np.sqrt(n) / (prediction.limits["mistakes"] or np.nan)


def _limit_from(prediction: Prediction, longer: Trial) -> float:
    n, ratios = _over_limit(prediction, longer)
    applies = np.logical_and.accumulate(np.abs(ratios[::-1] - 1) <= CLOSE)[::-1]
    return float(n[applies][0]) if applies.any() else np.inf


def _graded(series: dict[str, Any], prediction: Prediction, longer: Trial) -> str:
    """A refutation is wrong above the threshold, where the rates hold in the end. A confirmation is wrong below it,
    or if the independent simulation ends more than twice or less than half the limit.
    """
    holds = prediction.algorithm.alpha > prediction.threshold
    ratios = dict.fromkeys(["mistakes", "mistakes_with_forced"], _over_limit(prediction, longer)[1][-4:].mean())
    ratios["dual_error"] = longer.value("dual_error") * HORIZON / (prediction.limits["dual_error"] or np.nan)
    for name, ratio in ratios.items():
        verdict = series[name]["verdict"]
        if verdict == "refuted" and holds:
            return f"refuted the rate of {name} above the threshold. {series[name]['summary']}"
        if verdict == "confirmed" and not 0.5 <= ratio <= 2:
            return f"confirmed {name}, which ends at {ratio:.2f} times its limit. {series[name]['summary']}"
    for name, facts in series.items():
        if facts.get("as_predicted") == "refuted":
            return f"refuted the prediction for {name}. {facts['summary']}"
    return "undecided" if all(series[name]["verdict"] == "inconclusive" for name in ratios) else "right"


def measure(run: Run, index: int) -> Measured:
    found, seed = case(run, index), int(run.rng(f"everyday audit {index}").integers(2**31))
    audited = forecast(found.problem, found.oracle, HORIZON, seed, run.compute, with_self_tuning=False)
    trials, best = (audited.as_given, audited.advised), tuned(run, index)
    settings = {algorithm: algorithm for algorithm in (*(trial.problem.algorithm for trial in trials), best)}
    n, g_star = checkpoints(HORIZON), found.oracle.g_star
    outcomes = race(found.problem, g_star, settings, n, LONGER, run.seed, f"everyday longer {index}", run.compute)
    given, advised = longer = [Trial(trial.problem, outcomes[trial.problem.algorithm]) for trial in trials]
    predictions = [Prediction(trial.problem, found.oracle) for trial in trials]
    documents = [measure_rates(prediction, HORIZON, FOR_RATES, seed, run.compute)[0] for prediction in predictions]
    return Measured(
        family=found.family,
        forecasts=(audited.as_given.value("wrong"), audited.advised.value("wrong")),
        wrong=(given.value("wrong"), advised.value("wrong")),
        best=outcomes[best].final("wrong").value,
        works=(given.works, advised.works),
        works_centred=advised.works or audited.best.works,
        promises=[kept for pair in zip(trials, longer, strict=True) for kept in _promises(*pair)],
        verdicts=[_graded(d["series"], p, t) for d, p, t in zip(documents, predictions, longer, strict=True)],
        limit_from=_limit_from(predictions[1], advised),
    )


def _on_most(name: str, what: str, holds: list[bool]) -> Check:
    """The target is on the problems drawn. Short of it, the interval says whether chance could be the reason."""
    share = binomial(sum(holds), len(holds))
    verdict = Verdict.CONFIRMED if share.value >= 0.95 else share.within(0.95, 1)
    summary = f"{what} on {sum(holds)} of {len(holds)} problems: a share of {share}, against a target of 0.95."
    return Check(name=name, verdict=verdict, summary=summary, numbers={"holds": sum(holds), "problems": len(holds)})


def _checks(results: list[Measured]) -> Iterator[Check]:
    what = f"Both forecasts of wrong choices are within {CLOSE:.0%} of {LONGER} independent runs"
    yield _on_most("The forecast holds", what, [r.forecast_holds for r in results])
    what = f"The advised settings make at most {1 + CLOSE} times the wrong choices of a fine grid's best"
    yield _on_most("The advice is near the best", what, [r.advice_holds for r in results])
    kept = [share for r in results for share in r.promises]
    summary = f"Of {len(kept)} promises, the worst is measured at {min(kept):.2%}." if kept else "None was made."
    verdict = decided(min(kept) >= 0.98) if kept else Verdict.INCONCLUSIVE
    yield Check(name="No promise of 99% is measured below 98%", verdict=verdict, summary=summary)
    verdicts = [verdict for r in results for verdict in r.verdicts]
    what = (
        f"With {FOR_RATES} replicates, rates decides {len(verdicts) - verdicts.count('undecided')} of its "
        f"{len(verdicts)} calls at least in part. It gives no wrong verdict"
    )
    yield _on_most("The verdicts of rates are right", what, [not r.wrong_verdicts for r in results])


def _misses(results: list[Measured]) -> Iterator[Listing]:
    rows: list[list[Any]] = []
    for index, r in enumerate(results):
        misses = r.wrong_verdicts
        if not r.forecast_holds:
            misses.append("The forecasts were {:.2%} and {:.2%}, for {:.2%} and {:.2%}.".format(*r.forecasts, *r.wrong))
        if not r.advice_holds:
            misses.append(f"The advice gives {r.wrong[1]:.2%} wrong, and the best settings {r.best:.2%}.")
        rows += [[index + 1, r.family, miss] for miss in misses]
    if rows:
        note = "Each figure is a mean over runs. A pair of them is for the defaults and for the advised settings."
        yield Listing(title="Where an answer missed", columns=["Problem", "Family", "Miss"], rows=rows, note=note)


def _by_family(results: list[Measured]) -> Listing:
    rows: list[list[Any]] = []
    for family in (*FAMILIES, "all"):
        if group := [r for r in results if family in (r.family, "all")]:
            works = np.sum([(*r.works, r.works_centred) for r in group], axis=0)
            medians = np.median([r.wrong for r in group], axis=0)
            rows.append([family, len(group), *works, *(f"{median:.1%}" for median in medians)])
    columns = [
        "Family",
        "Problems",
        "Defaults work",
        "Advice works",
        "With centring",
        "Wrong, defaults",
        "Wrong, advised",
    ]
    note = (
        "Settings work if at most 10% of the choices are wrong, no share is off by more than 0.02, and every "
        "alternative gets half its share unforced. The last two columns are medians over the problems."
    )
    return Listing(title=f"How often Algorithm 1 works, in {HORIZON:,} steps", columns=columns, rows=rows, note=note)


def _limits(results: list[Measured]) -> Listing:
    counts = {n: sum(r.limit_from <= n for r in results) for n in (HORIZON // 100, HORIZON // 10, HORIZON)}
    return Listing(
        title="From which n the limit constant applies",
        columns=["By n", "Problems", "Share"],
        rows=[[n, count, str(binomial(count, len(results)))] for n, count in counts.items()],
        note=f"With the advised settings, the chance of a wrong plug-in choice stays within {CLOSE:.0%} of its limit.",
    )


def _figure(results: list[Measured]) -> Plot:
    series = []
    for group, family in enumerate(FAMILIES):
        if members := [r for r in results if r.family == family]:
            x, y = zip(*(r.wrong for r in members), strict=True)
            series.append(Series(label=family, x=x, y=y, style="points", group=group))
    span = [min(r.wrong[0] for r in results), max(r.wrong[0] for r in results)]
    return Plot(
        title="Share of wrong choices, before and after the advice",
        caption=f"A point for each problem, from {LONGER} runs. Maps are not centred here.",
        x_label="at the paper's defaults",
        y_label="with the advised α and a",
        series=[*series, Series(label="no change", x=span, y=span, style="reference")],
    )


@study("everyday", "Algorithm 1 and our advice on everyday problems", "statistical", in_quick=False)
def everyday_problems(run: Run) -> Items:
    r"""Random problems with an intercept, their own units, features off centre and shares as small as 0.02: six in ten
    have linear costs, and the others logistic costs, categories alone, or distances in degrees or in map metres. Each
    is audited for $10^5$ steps, and the answers are held to an independent simulation.
    """
    pool = ThreadPoolExecutor(1 if run.compute.jobs == 1 else 2)  # one's oracle overlaps with the other's runs
    try:
        results = list(pool.map(partial(measure, run), range(run.budget(10, 100))))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    count, hopeless = len(results), sum(not r.works_centred for r in results)
    yield Headline(
        text=f"On {count} random problems in everyday units, the paper's defaults work on "
        f"{sum(r.works[0] for r in results)}, and on {hopeless} no step size or exploration does, even with centring. "
        f"After tuning, the limit constant describes {sum(r.limit_from <= HORIZON for r in results)} of them by "
        f"n = {HORIZON:,}."
    )
    yield from _checks(results)
    yield from (_by_family(results), _limits(results), *_misses(results))
    yield _figure(results)
