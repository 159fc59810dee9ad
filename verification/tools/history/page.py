"""An appraisal as JSON, and as sections for the terminal and the page."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from verification.core.findings import Listing, Plot, Section, Series, plain
from verification.core.oracle import Oracle
from verification.core.stats import Interval
from verification.tools.history import words
from verification.tools.history.appraisal import Appraisal, appraise
from verification.tools.history.rule import Route, RuleSummary
from verification.tools.inputs.problems.problem_file import ProblemSpec

MAX_SERIES = 7


def _estimate(found: Interval | None) -> dict[str, float | None]:
    return found.estimate() if found else {"value": None, "low": None, "high": None}


def as_json(found: Appraisal) -> dict[str, Any]:
    fit, worth, flexible = found.fit, found.worth, found.worth.flexible
    unknown: list[Interval | None] = [None] * fit.size
    weights = zip(fit.names, fit.members, found.weights or unknown, strict=True)
    rule = [
        {
            "where": words.where(line.where),
            "share": line.share,
            "to": dict(zip(fit.names, line.destinations, strict=True)),
        }
        for line in (found.rule.lines if found.rule else [])
    ]
    facts = {
        "verdict": worth.verdict,
        "rows": fit.rows,
        "rows_left_out": fit.history.left_out,
        "gaps": fit.history.gaps,
        "gain": _estimate(worth.gain),
        "gain_over_past": _estimate(worth.gain_over_past),
        "flexible": flexible and {"gain": _estimate(flexible.gain), "columns": flexible.columns},
        "suspect_columns": list(dict.fromkeys(name for suspect in worth.suspects for name in suspect.columns)),
        "rule": rule,
        "weights": [{"name": name, "rows": len(rows), **_estimate(weight)} for name, rows, weight in weights],
        "diagnostics": {name: asdict(diagnosis) for name, diagnosis in words.checks(found).items()},
        "summary": [*words.opening(found), *words.details(found)],
    }
    return plain(facts)


def examine(stated: ProblemSpec, seed: int = 0, oracle: Oracle | None = None) -> dict[str, Any]:
    """`appraise`, as `audit --json` has it under `history`."""
    return as_json(appraise(stated, seed, oracle))


def _destinations(line: Route, names: tuple[str, ...]) -> str:
    first, *others = np.argsort(-line.destinations)[:3]
    if line.destinations[first] >= 0.95:
        return names[first]
    shown = [first, *(k for k in others if line.destinations[k] >= 0.05)]
    return ", ".join(f"{names[k]} ({line.destinations[k]:.0%})" for k in shown)


def _figure(found: Appraisal, rule: RuleSummary) -> Plot:
    column, names = rule.column, found.fit.names
    shown = sorted(np.argsort(-np.ptp(rule.destinations, axis=0))[:MAX_SERIES])
    series = [
        Series(label=names[k], x=column.values, y=100 * rule.destinations[:, k], group=group)
        for group, k in enumerate(shown)
    ]
    caption = f"The share of the arrivals that the rule sends to each alternative, by {column.name}."
    if len(shown) < len(names):
        caption += f" These are the {len(shown)} whose shares vary most."
    return Plot(
        title=f"Who goes where, by {column.name}",
        caption=caption,
        x_label=column.name,
        y_label="% of the arrivals",
        series=series,
        log_x=False,
        log_y=False,
        categories=list(column.levels),
    )


def _rule(found: Appraisal, rule: RuleSummary) -> Section:
    rows = [
        [words.where(line.where) or "any", f"{line.share:.0%}", _destinations(line, tuple(found.fit.names))]
        for line in rule.lines
    ]
    model = f"the fitted {found.fit.model.kind} model" if found.worth.verdict == "worth-doing" else "the flexible model"
    note = (
        f"A summary of the best rule under {model}, which meets the target shares. For {rule.agreement:.0%} of the "
        "arrivals that rule picks the first alternative on their line."
    )
    table = Listing(title="", columns=["Arrivals whose", "Share", "Go to"], rows=rows, note=note)
    return Section(title="The rule", tables=[table], figures=[_figure(found, rule)])


def sections(found: Appraisal) -> Iterator[Section]:
    if found.rule:
        yield _rule(found, found.rule)
    checks = [[name, check.status, check.reason] for name, check in words.checks(found).items()]
    tables = [Listing(title="", columns=["Check", "Status", "Reason"], rows=checks)]
    if found.weights:
        weights = zip(found.fit.names, found.fit.members, found.weights, strict=True)
        rows = [[name, f"{len(members):,}", str(weight)] for name, members, weight in weights]
        note = "The optimal weights, with the 95% intervals that the history gives if the model is right."
        tables.append(Listing(title="The weights", columns=["Alternative", "Rows", "Weight"], rows=rows, note=note))
    details = " ".join(words.details(found))
    yield Section(title="The history", paragraphs=[details] if details else [], tables=tables)
