"""An audit as sections: the terminal shows their text and tables, and the page their figures too."""

import math
import shlex
from collections.abc import Iterator

import sdot
from verification.core.engine import Compute
from verification.core.findings import Headline, Listing, Plot, Results, Section, Series, number
from verification.core.findings.measured import estimates, measured
from verification.core.stats import Interval
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import conclude
from verification.core.suite.record import record
from verification.tools import history
from verification.tools.audit import words
from verification.tools.audit.examination import Audit
from verification.tools.audit.forecast import Forecast, at_each_alpha
from verification.tools.audit.limit_words import assumptions_and_limits
from verification.tools.race import Runs, final_mean
from verification.tools.tuning.trial import Trial

LABELS = {"wrong": "wrong", "regret": "regret", "share_miss": "share miss"}
MAX_SHARES_IN_FIGURE = 7


def _in_percent(estimate: Interval) -> str:
    return f"{estimate:.{1 if estimate.value >= 0.02 else 2 if estimate.value >= 0.001 else 3}%}"


def _your_data(audit: Audit) -> Iterator[Section]:
    if audit.real_costs:
        yield Section(title="Your data", paragraphs=audit.real_costs["summary"])
    if audit.history:
        yield from history.sections(audit.history)


def _settings(label: str, trial: Trial) -> str:
    algorithm = trial.problem.algorithm
    explores = algorithm.estimator != "known" and algorithm.exploration
    return f"{label}: alpha = {algorithm.alpha:g}" + (f", exploration = {explores.a:g}." if explores else ".")


def _forecast(found: Forecast) -> Section:
    tried = {"As given": found.as_given, "Tuned": found.advised, "Centred": found.centred}
    settings = " ".join(_settings(label, trial) for label, trial in tried.items() if trial)
    choices, shares = [], []
    for label, trial in (tried | {"SelfTuning": found.self_tuning}).items():
        if trial:
            wrong, regret, share_miss = (_in_percent(trial.interval(measure)) for measure in LABELS)
            choices.append([label, wrong, regret])
            shares.append([label, share_miss, f"{trial.overshoot:,.0f}"])
    on_choices = (
        f"{settings} Brackets hold 95% intervals. A choice is wrong if the best assignment has a better one. Regret "
        "is the loss as a share of random assignment's."
    )
    if steps := found.as_given.steps_for_99("plug_in_wrong"):
        on_choices += f" As given, 99% of the unforced choices are right from n = {steps:,} to the horizon."
    on_shares = (
        "Share miss is the largest gap between a share and its target. Places over counts the arrivals that "
        "alternatives get beyond their shares by the horizon. If counts must be kept exactly, use "
        "sdot.SelfTuning.for_capacities, which never exceeds them."
    )
    columns = ["Policy", "Wrong", "Regret"]
    tables = [
        Listing(title="", columns=columns, rows=choices, note=f"{on_choices} {words.budget_note(found)}".strip()),
        Listing(title="", columns=["Policy", "Share miss", "Places over"], rows=shares, note=on_shares),
    ]
    return Section(title=f"Forecast for {found.horizon:,} arrivals", tables=tables)


def _what_goes_wrong(audit: Audit) -> Iterator[Section]:
    paragraphs: dict[str, str] = {}
    for settings, causes in (("As given", audit.given_causes), ("As advised", audit.best_causes)):
        for cause in causes:
            clause, remedy = words.cause_and_remedy(audit, cause)
            paragraphs.setdefault(clause, f"{settings}, {clause}. {remedy}")
    if paragraphs:
        yield Section(title="What goes wrong", paragraphs=list(paragraphs.values()))


def _optimum(audit: Audit) -> Section:
    theory, cost = audit.theory, audit.theory.optimal_cost
    accuracy = f"are within {theory.g_star_error:.1g}" if math.isfinite(theory.g_star_error) else "are not unique"
    if theory.table:
        accuracy = "are optimal, though others nearby may be too"
    note = f"The best assignment takes the least cost less weight, and costs {number(cost, 4)} an arrival."
    if audit.stated.maximise:
        reward = 1 - cost if isinstance(audit.stated.problem.costs, sdot.Logistic) else -cost
        note = f"The best assignment takes the greatest reward plus weight, and earns {number(reward, 4)} an arrival."
    note += f" The weights {accuracy} ({theory.method})."
    rows = list(zip(theory.names, theory.targets, theory.g_star, strict=True))
    table = Listing(title="", columns=["Alternative", "Target", "Weight"], rows=rows, note=note)
    return Section(title="The optimum" + (", for the fitted model" if audit.history else ""), tables=[table])


def sections(audit: Audit, with_limits: bool) -> Iterator[Section]:
    yield Section(paragraphs=words.answer(audit), code=words.lines_to_paste(audit))
    yield from _your_data(audit)
    if audit.stated.notes:
        yield Section(title="How the file was read", paragraphs=[" ".join(audit.stated.notes)])
    if not audit.theory_if_any:
        return
    if audit.forecast:
        yield _forecast(audit.forecast)
    yield from _what_goes_wrong(audit)
    yield _optimum(audit)
    if not audit.real_costs:
        assumptions, limits = assumptions_and_limits(audit.theory, bool(audit.history))
        yield from (assumptions, limits) if with_limits else [assumptions]


def _against_alpha(found: Forecast, raced: dict[float, Runs]) -> Plot:
    series = []
    for group, (measure, label) in enumerate(LABELS.items()):
        points = estimates(label, list(raced), [final_mean(runs, measure) for runs in raced.values()], group)
        series.append(points.model_copy(update={"style": "measured"}))
    given, best = found.as_given.problem.algorithm.alpha, found.best.problem.algorithm.alpha
    marks = {"advised" if found.advice else "as given": best}
    if not 0.7 < given / best < 1.4:  # nearer labels would overlap
        marks["as given"] = given
    return Plot(
        title="The measures against the step size",
        caption=f"With the other settings as {'advised' if found.advice else 'given'}. Bands are 95% intervals.",
        x_label="alpha",
        y_label=f"over {found.horizon:,} arrivals",
        series=series,
        marks=marks,
    )


def _shares(label: str, trial: Trial) -> Plot:
    runs, p, names = trial.runs, trial.problem.targets, trial.problem.names
    shown = sorted((-abs(trial.shares / p - 1)).argsort()[:MAX_SHARES_IN_FIGURE])
    series = [measured(names[k], runs.n, runs.shares[..., k], group) for group, k in enumerate(shown)]
    ends = runs.n[[0, -1]]
    targets = Series(
        label="targets",
        x=[n for _ in shown for n in (*ends, None)],
        y=[share for k in shown for share in (p[k], p[k], None)],
        style="reference",
    )
    caption = "Each alternative's share of the arrivals so far: the mean of the runs, with a 95% band."
    if len(shown) < len(p):
        caption += f" These are the {len(shown)} that end furthest from their targets."
    return Plot(
        title=f"Shares over time, {label}",
        caption=caption,
        x_label="arrivals",
        y_label="share",
        series=[*series, targets],
        log_y=False,
    )


def page(audit: Audit, source: str, seed: int, started: float, compute: Compute | None) -> Results:
    parts = list(sections(audit, with_limits=True))
    option = "--theory-only"
    if found := audit.forecast:
        figures = [_against_alpha(found, at_each_alpha(found, audit.oracle, seed, compute))]
        figures.append(_shares("as given", found.as_given))
        if found.advice:
            figures.append(_shares("as advised", found.advice))
        parts.append(Section(title="The forecast in figures", figures=figures))
        option = f"--horizon {found.horizon}"
    finding = conclude(
        [Headline(text=" ".join(words.answer(audit)))],
        id="audit",
        title="Will it work?",
        statement="",
        evidence="statistical",
        sections=parts,
        command=f"sdot-verify audit {shlex.quote(source)} {option} --seed {seed}",
    )
    finding = finding.model_copy(update={"verdict": Verdict.CONFIRMED})  # an audit has done its job whatever it finds
    return record("audit", seed, started, title=f"Audit of {shlex.quote(source)}", studies=[finding])
