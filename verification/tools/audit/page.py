"""An audit's details as tables, and the whole of it as a page with figures."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from verification.core.engine import Compute
from verification.core.findings import Headline, Listing, Plot, Results, Series, number
from verification.core.findings.measured import estimates, measured
from verification.core.oracle import Oracle
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import conclude
from verification.core.suite.record import record
from verification.tools.audit.command import Audit
from verification.tools.audit.forecast import Forecast
from verification.tools.audit.in_the_limit import statuses
from verification.tools.race import MEASURES, race
from verification.tools.tuning import budget
from verification.tools.tuning.search import alphas
from verification.tools.tuning.trial import Trial

POLICIES = {"as_given": "As given", "advised": "Advised", "centred": "Centred", "self_tuning": "SelfTuning"}
COLUMNS = {"wrong": "Wrong", "regret": "Regret", "share_miss": "Share miss"}
MOST_SHARES = 7  #: in one figure


def _in_percent(estimate: dict[str, float]) -> str:
    value, half = 100 * estimate["value"], 100 * (estimate["high"] - estimate["value"])
    digits = 1 if value >= 2 else 2 if value >= 0.1 else 3
    return f"{value:.{digits}f} ± {max(half, 10.0**-digits):.{digits}f}"


def _forecast(facts: dict[str, Any]) -> Iterator[Listing]:
    found = facts["forecast"]
    rows = [
        [label, entry.get("alpha"), entry.get("exploration"), *(_in_percent(entry[m]) for m in MEASURES)]
        for key, label in POLICIES.items()
        if (entry := found[key])
    ]
    note = (
        "In percent, with 95% intervals. A choice is wrong if the best assignment has a better one. Regret is the loss "
        "over that of random assignment. Share miss is the largest gap between a share and its target."
    )
    if steps := facts["steps_for_99"]:
        note += f" As given, 99% of the unforced choices are right from n = {steps:,} on."
    columns = ["Policy", "alpha", "exploration", *COLUMNS.values()]
    title = f"Forecast for {found['horizon']:,} arrivals"
    yield Listing(title=title, columns=columns, rows=rows, note=f"{note} {found['note']}".strip())
    causes = {cause["id"]: cause for group in facts["causes"].values() for cause in group}.values()
    if rows := [[f"{cause['cause'][0].upper()}{cause['cause'][1:]}.", cause["remedy"]] for cause in causes]:
        yield Listing(title="What goes wrong", columns=["Cause", "Remedy"], rows=rows)


def _history(history: dict[str, Any]) -> Listing:
    rows = [[name, found["status"], found["reason"]] for name, found in history["diagnostics"].items()]
    return Listing(title="The assumptions, tested on your data", columns=["Test", "Status", "Reason"], rows=rows)


def _optimum(facts: dict[str, Any]) -> Listing:
    if facts["table"]:
        accuracy = "are optimal, though others nearby may be too"
    else:
        accuracy = "are not unique" if facts["g_star_error"] is None else f"are within {facts['g_star_error']:.1g}"
    note = (
        f"The best assignment takes the least cost less weight, and costs {number(facts['optimal_cost'], 4)} an "
        f"arrival. The weights {accuracy} ({facts['method']})."
    )
    columns, parts = ["Alternative", "Target", "Weight"], [facts["names"], facts["targets"], facts["g_star"]]
    if "history" in facts:
        columns += ["From", "To"]
        parts += [[weight[end] for weight in facts["history"]["weights"]] for end in ("low", "high")]
        note += " From and To are the 95% interval that the history gives."
    return Listing(title="The optimum", columns=columns, rows=list(zip(*parts, strict=True)), note=note)


def details(facts: dict[str, Any]) -> Iterator[Listing]:
    """What follows the answer, in the terminal and on the page."""
    if facts["forecast"]:
        yield from _forecast(facts)
    if "history" in facts:
        yield _history(facts["history"])
    yield _optimum(facts)
    if facts["in_the_limit"]:
        columns, note = ["Assumption", "Status", "Reason"], " ".join(facts["in_the_limit"])
        title = "The paper's assumptions and limits" + (", for the fitted model" if "history" in facts else "")
        yield Listing(title=title, columns=columns, rows=statuses(facts), note=note)


def about_the_data(facts: dict[str, Any]) -> list[str]:
    """A paragraph on what the rows say beyond the answer, and one on how the file was read."""
    findings = [sentence for key in ("history", "real_costs") if key in facts for sentence in facts[key]["summary"]]
    paragraphs = [[sentence for sentence in findings if sentence not in facts["answer"]], facts["notes"]]
    return [" ".join(paragraph) for paragraph in paragraphs if paragraph]


def _against_alpha(found: Forecast, oracle: Oracle, seed: int, compute: Compute | None) -> Plot:
    problem, given = found.best.problem, found.as_given.problem.algorithm.alpha
    ladder = sorted({given, problem.algorithm.alpha, *alphas(oracle, 2.5)})
    runs = budget.replicates(0.2 * budget.affordable_runs(problem, found.horizon) / len(ladder))
    contestants = {alpha: replace(problem.algorithm, alpha=alpha) for alpha in ladder}
    outcomes = race(problem, oracle.g_star, contestants, [found.horizon], runs, seed, "step sizes", compute).values()
    series = []
    for group, measure in enumerate(MEASURES):
        points = estimates(COLUMNS[measure].lower(), ladder, [outcome.final(measure) for outcome in outcomes], group)
        series.append(points.model_copy(update={"style": "measured"}))
    marks = {"as given": given, "advised": problem.algorithm.alpha}
    return Plot(
        title="The measures against the step size",
        caption=f"With the other settings as advised. Bands are 95% intervals from {runs} runs at each step size.",
        x_label="alpha",
        y_label=f"over {found.horizon:,} arrivals",
        series=series,
        marks={"advised": given} if given == problem.algorithm.alpha else marks,
    )


def _shares(label: str, trial: Trial) -> Plot:
    outcome, p, names = trial.outcome, trial.problem.targets, trial.problem.names
    shown = sorted((-abs(trial.shares / p - 1)).argsort()[:MOST_SHARES])
    series = [measured(names[k], outcome.n, outcome.shares[..., k], group) for group, k in enumerate(shown)]
    ends = outcome.n[[0, -1]]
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
    facts, found = audit.facts, audit.forecast
    items: list[Any] = [Headline(text=" ".join(facts["answer"]))]
    if facts["paste"]:
        items.append(
            Listing(title="Lines to paste", columns=["Problem file"], rows=[[line] for line in facts["paste"]])
        )
    if paragraphs := about_the_data(facts):
        items.append(Listing(title="Your data", columns=["Findings"], rows=[[text] for text in paragraphs]))
    items += details(facts)
    if found:
        items += [_against_alpha(found, audit.prediction.oracle, seed, compute), _shares("as given", found.as_given)]
        if facts["paste"]:
            items.append(_shares("as advised", found.best))
    name, option = shlex.quote(source), f"--horizon {found.horizon} --seed {seed}" if found else "--theory-only"
    finding = conclude(
        items,
        id="audit",
        title="Will it work?",
        statement="",
        evidence="statistical",
        command=f"sdot-verify audit {name} {option}",
    )
    finding = finding.model_copy(update={"verdict": Verdict.CONFIRMED})  # an audit has done its job whatever it finds
    return record("audit", seed, started, title=f"Audit of {name}", studies=[finding])
