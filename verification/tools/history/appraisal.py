"""Everything that a history says, before any of it is put into words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from verification.core.oracle import Oracle
from verification.core.stats import Interval
from verification.tools.history import obstacles, order, residuals
from verification.tools.history.basis import Basis
from verification.tools.history.defects import Defect
from verification.tools.history.fit import FOLDS, Fit
from verification.tools.history.gain import (
    Learner,
    Scorer,
    Scores,
    best_rule,
    flexible_model,
    papers_model,
    time_adjusted_model,
)
from verification.tools.history.obstacles import FewEvents, FewHeavyRows, NoOverlap, Unbalanced, UnevenGaps
from verification.tools.history.outcome_model import OutcomeModel
from verification.tools.history.propensity import estimate_propensity, propensity_of_choice
from verification.tools.history.rule import RuleSummary, summarise_rule
from verification.tools.history.weights import weight_intervals
from verification.tools.inputs.problems.problem_file import ProblemSpec
from verification.tools.inputs.problems.suspects import Suspect, suspects

#: Five of the six checks. The sixth, overlap, is judged together with the gain.
DIAGNOSTICS: dict[str, Callable[[Fit, Generator], Defect | None]] = {
    "model": residuals.model,
    "tails": residuals.tails,
    "spread": residuals.spread,
    "dependence": order.dependence,
    "drift": order.drift,
}
DECISIVE_Z_SCORE = 4  # a few extreme rows cannot fake a gain of this many standard errors
RULE_SAMPLE = 20_000  # rows from which the rule is summarised
Obstacle = Suspect | FewEvents | NoOverlap | Unbalanced | FewHeavyRows | UnevenGaps


@dataclass(frozen=True, eq=False)
class Flexible:
    """A rule that may bend, where it clearly gains more than the paper's model."""

    gain: Interval
    columns: list[str]
    outcomes: OutcomeModel


@dataclass(frozen=True, eq=False)
class Worth:
    """The gains, or what stands in their way."""

    suspects: list[Suspect]
    overlap: NoOverlap | Unbalanced | None  #: None if the overlap is sound
    obstacles: list[Obstacle]  #: the gravest first
    gain: Interval | None = None  #: the saving over random assignment in the target shares
    gain_over_past: Interval | None = None
    flexible: Flexible | None = None
    learner: Learner | None = None  #: fits the linear rule whose gain this is
    gaps: UnevenGaps | None = None
    time_moves_choices: bool = False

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
    defects: dict[str, Defect | None]  #: what each diagnostic that was run found, by its name
    weights: list[Interval] | None  #: None where the history cannot tell
    rule: RuleSummary | None  #: None unless a rule is shown to gain


def _flexible(fit: Fit, outcomes: OutcomeModel, scorer: Scorer, linear: Scores) -> Flexible | None:
    if not outcomes.bends:
        return None
    scores = scorer.scores(flexible_model(outcomes))
    gain, lead = scorer.gains(scores)[0], scorer.mean(scores.over_random - linear.over_random)
    if gain.low <= 0 or lead.value < max(3 * lead.error, gain.value / 10):
        return None
    features = [fit.features[j] for j in outcomes.bent_features(fit.shuffled[:RULE_SAMPLE])]
    columns = [
        c.name for c in fit.history.columns if any(f == c.name or f.startswith(f"{c.name} = ") for f in features)
    ]
    return Flexible(gain, columns, outcomes)


def weigh(fit: Fit) -> Worth:
    history = fit.history
    doubts = suspects(history.columns, history.observed, fit.choices, fit.groups)
    found: list[Obstacle] = [suspect for suspect in doubts if suspect.holds_the_cost]
    if found:  # such a column tells the choice too, and would fake a lack of overlap
        return Worth(doubts, None, found)
    basis = Basis(fit)
    overlap: NoOverlap | Unbalanced | None
    if history.propensity:
        # A row is here if it was chosen and its cost was then recorded.
        chances = history.propensity.values * (fit.shares / fit.past_shares)[fit.choices]
        overlap = obstacles.unbalanced(fit, chances)
    else:
        model = estimate_propensity(fit, basis)
        chances = propensity_of_choice(fit, model, np.arange(fit.rows))
        overlap = obstacles.no_overlap(fit, model, basis.time_moves_choices)
    if overlap and not (isinstance(overlap, NoOverlap) and overlap.share <= obstacles.MAX_SHARE_WITHOUT_OVERLAP):
        found.append(overlap)
    if few := obstacles.few_events(fit):
        found.append(few)
    worth = Worth(doubts, overlap, found, gaps=obstacles.uneven_gaps(fit), time_moves_choices=basis.time_moves_choices)
    return worth if found else _with_gains(worth, fit, OutcomeModel(fit, basis), chances)


def _with_gains(worth: Worth, fit: Fit, outcomes: OutcomeModel, chances: np.ndarray) -> Worth:
    scorer = Scorer(fit, outcomes, chances)
    learner = time_adjusted_model(outcomes) if worth.time_moves_choices else papers_model(fit)
    scores = scorer.scores(learner)
    gain, over_past = scorer.gains(scores)
    flexible = _flexible(fit, outcomes, scorer, scores)
    # A code for a gap is harmless only if a gain shows in spite of it, and no greater one hides behind it.
    is_harmless = gain.low > 0 and not flexible
    codes = [suspect for suspect in worth.suspects if suspect.kind == "gap-code"]
    found: list[Obstacle] = [code for code in codes if not is_harmless or fit.history.observed.name in code.columns]
    if gain.value <= DECISIVE_Z_SCORE * gain.error and (heavy := obstacles.few_heavy_rows(fit, scorer.corrections)):
        found.append(heavy)
    if worth.gaps and 0 < gain.low <= worth.gaps.bias:
        found.append(worth.gaps)
    if worth.gaps and flexible and flexible.gain.low <= worth.gaps.bias:
        flexible = None
    if found:
        return replace(worth, obstacles=found)
    return replace(worth, gain=gain, gain_over_past=over_past, flexible=flexible, learner=learner)


def diagnose(fit: Fit, rng: Generator) -> dict[str, Defect | None]:
    without_noise = ("model", "tails", "spread") if fit.is_exact else ()
    return {name: diagnostic(fit, rng) for name, diagnostic in DIAGNOSTICS.items() if name not in without_noise}


def _rule(fit: Fit, worth: Worth) -> RuleSummary | None:
    """The paper's model's, or the flexible one if only that is shown to gain."""
    if worth.learner and worth.verdict == "worth-doing":
        learn = worth.learner
    elif worth.flexible:
        learn = flexible_model(worth.flexible.outcomes)
    else:
        return None
    some = fit.shuffled[:RULE_SAMPLE]
    chances = best_rule(learn(FOLDS, some), fit.targets, sharpness=1000)[0]
    return summarise_rule([column.only(some) for column in fit.history.columns], chances.T)


def appraise(stated: ProblemSpec, seed: int = 0, oracle: Oracle | None = None) -> Appraisal:
    """Whether assigning by context pays, and whether the assumptions hold, by a history alone.

    Parameters
    ----------
    stated : ProblemSpec
        A problem with a history, from `problem_file.load`.
    seed : int
        Decides how the rows are split into folds.
    oracle : Oracle, optional
        The problem's oracle, to save computing it again.
    """
    rng = np.random.default_rng(seed)
    fit = Fit(stated, rng)
    worth = weigh(fit)
    weights = weight_intervals(fit, (oracle or Oracle(stated.problem)).g_star) if worth.gain else None
    return Appraisal(fit, stated.maximise, worth, diagnose(fit, rng), weights, _rule(fit, worth))
