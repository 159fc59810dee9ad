"""Everything that a history says, before any of it is put into words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from verification.core.oracle import Oracle
from verification.core.stats import Interval
from verification.tools.history import obstacles, order, residuals
from verification.tools.history.chances import MOST_ROWS, estimated_chances, of_choice
from verification.tools.history.defects import Defect
from verification.tools.history.fit import PARTS, Fit
from verification.tools.history.gain import Scorer, Scores, best_rule, flexible_model, papers_model
from verification.tools.history.judge import Basis, Judge
from verification.tools.history.obstacles import FewEvents, FewHeavyRows, Unbalanced, Unreached
from verification.tools.history.rule import RuleInBrief, in_brief
from verification.tools.history.weights import weight_intervals
from verification.tools.inputs.problems.problem_file import Stated
from verification.tools.inputs.problems.suspects import Suspect, suspects

#: With overlap, which the gain decides, these are the six checks.
DIAGNOSTICS: dict[str, Callable[[Fit, Generator], Defect | None]] = {
    "model": residuals.model,
    "tails": residuals.tails,
    "spread": residuals.spread,
    "dependence": order.dependence,
    "drift": order.drift,
}
BEYOND_DOUBT = 4  #: standard errors, which a few heavy rows cannot fake
Obstacle = Suspect | FewEvents | Unreached | Unbalanced | FewHeavyRows


@dataclass(frozen=True, eq=False)
class Flexible:
    """A rule that may bend, where it clearly gains more than the paper's model."""

    gain: Interval
    columns: list[str]
    judge: Judge


@dataclass(frozen=True, eq=False)
class Worth:
    """The gains, or what stands in their way."""

    suspects: list[Suspect]
    overlap: Unreached | Unbalanced | None  #: what is amiss with it
    obstacles: list[Obstacle]  #: the gravest first
    gain: Interval | None = None  #: over random assignment in the target shares
    gain_over_past: Interval | None = None
    flexible: Flexible | None = None

    @property
    def verdict(self) -> Literal["worth-doing", "not-shown", "cannot-tell"]:
        if self.gain is None:
            return "cannot-tell"
        return "worth-doing" if self.gain.low > 0 else "not-shown"


@dataclass(frozen=True, eq=False)
class Appraisal:
    fit: Fit
    maximise: bool
    worth: Worth
    defects: dict[str, Defect | None]  #: by the diagnostics that were run
    weights: list[Interval] | None  #: None where the history cannot tell
    rule: RuleInBrief | None  #: None unless a rule is shown to gain


def _flexible(fit: Fit, judge: Judge, scorer: Scorer, linear: Scores) -> Flexible | None:
    if not judge.bends:
        return None
    scores = scorer.scores(flexible_model(judge))
    gain, lead = scorer.gains(scores)[0], scorer.mean(scores.over_random - linear.over_random)
    if gain.low <= 0 or lead.value < max(3 * lead.error, gain.value / 10):
        return None
    features = [fit.features[j] for j in judge.bent_features(fit.shuffled[:MOST_ROWS])]
    columns = [
        c.name for c in fit.history.columns if any(f == c.name or f.startswith(f"{c.name} = ") for f in features)
    ]
    return Flexible(gain, columns, judge)


def weigh(fit: Fit) -> Worth:
    history = fit.history
    doubts = suspects(history.columns, history.observed, fit.choices)
    found: list[Obstacle] = [suspect for suspect in doubts if suspect.holds_the_cost]
    if found:  # such a column tells the choice too, and would fake a lack of overlap
        return Worth(doubts, None, found)
    basis = Basis(fit)
    overlap: Unreached | Unbalanced | None
    if history.propensity:
        chances = history.propensity.values
        overlap = obstacles.unbalanced(fit, chances)
    else:
        model = estimated_chances(fit, basis)
        chances, overlap = of_choice(fit, model, np.arange(fit.rows)), obstacles.unreached(fit, model)
    if overlap and not (isinstance(overlap, Unreached) and overlap.share <= obstacles.MOST_UNREACHED):
        found.append(overlap)
    if few := obstacles.few_events(fit):
        found.append(few)
    worth = Worth(doubts, overlap, found)
    return worth if found else _with_gains(worth, fit, Judge(fit, basis), chances)


def _with_gains(worth: Worth, fit: Fit, judge: Judge, chances: np.ndarray) -> Worth:
    scorer = Scorer(fit, judge, chances)
    scores = scorer.scores(papers_model(fit))
    gain, over_past = scorer.gains(scores)
    flexible = _flexible(fit, judge, scorer, scores)
    # A code for a gap is harmless only if a gain shows in spite of it, and no greater one hides behind it.
    is_harmless = gain.low > 0 and not flexible
    codes = [suspect for suspect in worth.suspects if suspect.kind == "gap-code"]
    found: list[Obstacle] = [code for code in codes if not is_harmless or fit.history.observed.name in code.columns]
    if gain.value <= BEYOND_DOUBT * gain.error and (heavy := obstacles.few_heavy_rows(fit, scorer.corrections)):
        found.append(heavy)
    if found:
        return replace(worth, obstacles=found)
    return replace(worth, gain=gain, gain_over_past=over_past, flexible=flexible)


def diagnose(fit: Fit, rng: Generator) -> dict[str, Defect | None]:
    without_noise = ("model", "tails", "spread") if fit.is_exact else ()
    return {name: diagnostic(fit, rng) for name, diagnostic in DIAGNOSTICS.items() if name not in without_noise}


def _rule(fit: Fit, worth: Worth) -> RuleInBrief | None:
    """The paper's model's, or the flexible one if only that is shown to gain."""
    if worth.verdict == "worth-doing":
        learn = papers_model(fit)
    elif worth.flexible:
        learn = flexible_model(worth.flexible.judge)
    else:
        return None
    some = fit.shuffled[:MOST_ROWS]
    chances = best_rule(learn(PARTS, some), fit.targets, sharpness=1000)[0]
    return in_brief([column.only(some) for column in fit.history.columns], chances.T)


def appraise(stated: Stated, seed: int = 0, oracle: Oracle | None = None) -> Appraisal:
    """Whether assigning by context pays, and whether the assumptions hold, by a history alone.

    Parameters
    ----------
    stated : a problem with a history, from `problem_file.load`.
    seed : decides which rows judge the rule.
    oracle : the problem's, if there is one already.
    """
    rng = np.random.default_rng(seed)
    fit = Fit(stated, rng)
    worth = weigh(fit)
    weights = weight_intervals(fit, (oracle or Oracle(stated.problem)).g_star) if worth.gain else None
    return Appraisal(fit, stated.maximise, worth, diagnose(fit, rng), weights, _rule(fit, worth))
