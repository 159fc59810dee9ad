"""Simulate one problem and judge each of its rates, before any of it is put into words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdot import Problem, Table
from verification.core.engine import Compute, Runs, checkpoints, replicate
from verification.core.findings.measured import DECADES, curves_of, fitted
from verification.core.problems.samplers import order_defect
from verification.core.stats.verdict import Verdict, weakest
from verification.core.theory import Prediction
from verification.core.theory.assumptions import conditions
from verification.core.theory.curves import predicted_curves
from verification.core.theory.forced import realised_shares
from verification.core.theory.limits import PAPER_SLOPES
from verification.core.theory.startup import slowest_refill
from verification.core.theory.tables import table_effects
from verification.tools.audit.failures import failures
from verification.tools.history import Appraisal
from verification.tools.rates.verdicts import Doubts, Judgement, Track, judge_series
from verification.tools.tuning.budget import step_work

MIN_STEPS, MIN_REPLICATES = 10_000, 8  # a verdict needs two decades from n = 100
MAX_WRONG_AT_START = 0.1  #: with more choices wrong than this, a linearisation says little


@dataclass(frozen=True, eq=False)
class Rates:
    prediction: Prediction
    runs: Runs
    seed: int
    doubts: Doubts
    judgements: dict[Track, Judgement]
    history: Appraisal | None = None  # the history that the problem was fitted to, if any

    @cached_property
    def failures(self) -> list[str]:
        """A clause for each assumption that fails and matters."""
        return failures(self.prediction.problem, self.prediction.oracle, self.history)

    @property
    def steps(self) -> int:
        return int(self.runs.n[-1])

    @property
    def replicates(self) -> int:
        return len(self.runs.g)

    @property
    def verdicts(self) -> list[Verdict]:
        """On the paper's rate, for each series."""
        return [found.verdict for found in self.judgements.values()]

    @property
    def as_predicted(self) -> Verdict:
        return weakest(found.as_predicted for found in self.judgements.values())


def default_budget(problem: Problem) -> tuple[int, int]:
    """Steps and replicates for about a minute of one core, or less."""
    work = step_work(problem)
    steps = 10**6 if work < 500 else 10**5
    return steps, int(np.clip(6e10 / (work * steps) // 32 * 32, 32, 512))


def _starved(prediction: Prediction, runs: Runs) -> int | None:
    """An alternative whose cell stayed empty in some runs, or by the theory can."""
    problem, steps = prediction.problem, int(runs.n[-1])
    is_short = runs.selections / steps < realised_shares(problem, steps)[1] - problem.targets / 4
    if (is_starved := is_short.mean(0) > 0.01).any():
        return int(is_starved.argmax())
    refill = slowest_refill(prediction)
    return refill.alternative if refill.horizon > steps / 10 ** (DECADES + 1) else None


def _doubts(prediction: Prediction, runs: Runs) -> Doubts:
    steps = int(runs.n[-1])
    is_table = isinstance(prediction.problem.contexts, Table)
    n, wrong = curves_of(runs, "mistake_probability")
    wrong_at_start = wrong[:, fitted(n).argmax()].mean()
    starved = _starved(prediction, runs)
    defect = order_defect(prediction.problem.contexts)
    is_too_short = steps < MIN_STEPS or len(runs.g) < MIN_REPLICATES
    of_theory = {
        "correlated": defect == "correlated",
        "table": is_table and steps > (table_effects(prediction).horizon or 0) / 10,
        "near-threshold": conditions(prediction)["step-size"].status == "undecided",
    }
    of_start = {
        "unsettled": wrong_at_start > MAX_WRONG_AT_START,
        "starved": starved is not None,
        "rough-optimum": prediction.oracle.g_error**2 > runs.dual_error[:, -1].mean(),
    }
    return Doubts(
        no_verdict="depends-on-call" if defect == "depends-on-call" else "too-short" if is_too_short else "",
        theory=next((reason for reason, applies in of_theory.items() if applies), ""),
        start=next((reason for reason, applies in of_start.items() if applies), ""),
        wrong_at_start=wrong_at_start,
        starved=starved,
    )


def measure_rates(prediction: Prediction, steps: int, replicates: int, seed: int, compute: Compute | None) -> Rates:
    n = checkpoints(steps)
    runs = replicate(prediction.problem, prediction.oracle.g_star, n, replicates, seed, "rates", compute)
    curves = predicted_curves(prediction, n.astype(float))
    doubts = _doubts(prediction, runs)
    tracks = [Track(name, prediction, runs, curves.get(name)) for name in PAPER_SLOPES if name in prediction.slopes]
    found = {track.name: judge_series(track, doubts) for track in tracks}
    if found["mistakes_with_forced"].verdict is Verdict.CONFIRMED:  # forced periods could drown a miss of the rest
        found["mistakes_with_forced"] = found["mistakes"]
    return Rates(prediction, runs, seed, doubts, {track: found[track.name] for track in tracks})
