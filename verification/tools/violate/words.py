"""What `violate` found, in words and figures."""

import shlex
from collections import defaultdict

from verification.core.findings import Headline, Listing, Plot, Results, Section
from verification.core.findings.measured import curves_of, fitted, measured, reference
from verification.core.names import in_words
from verification.core.problems.recorded import criterion, has_real_costs
from verification.core.suite.entries import conclude
from verification.core.suite.record import record
from verification.paper.violations.named import NAMED
from verification.tools.violate.outcomes import Outcome, Outcomes
from verification.tools.violate.rate import MIN_REPLICATES, MIN_STEPS

DOUBTS = {
    "too-short": f"a verdict needs {MIN_STEPS:,} steps and {MIN_REPLICATES} replicates",
    "unsettled": "the slope is still changing, or too uncertain. More steps or replicates would decide",
    "transient": "the runs are slower than theory gives in the limit, so a transient is not over. Try more steps",
    "bias-hidden": "theory expects a worse rate in the limit than these runs show yet. Try more steps",
    "control-unsettled": "the runs are slow, but the control has not settled either. Try more steps",
}


def answer(found: Outcomes) -> str:
    if not found.violations:
        return "None of the violations asked for applies to this problem."
    measure, control = criterion(found.problem), found.control
    if not (worst := found.worst):
        baseline = f"{control.final('wrong').value:.1%} of {found.steps:,} choices wrong"
        harm = f"No violation tried did measurably worse than the control, which has {baseline}."
    else:
        names = in_words([outcome.label for outcome in worst])
        subject = f"{names} hurts most" if len(worst) == 1 else f"{names} hurt most, about equally"
        value, usual = (f"{outcome.final(measure).value:.1%}" for outcome in (worst[0], control))
        cost = f"{value} of {found.steps:,} choices are wrong"
        if measure == "regret":
            cost = f"over {found.steps:,} arrivals the regret is {value} of random assignment's"
        harm = f"{subject}: {cost}, against {usual} with no violation."
    if control.growth.rate in ("slower", "lost"):
        return f"{harm} This problem lacks the √n rate even with no violation."
    if control.growth.rate == "undecided":
        return f"{harm} The √n rate is undecided even with no violation."
    lost = [outcome.label for outcome in found.violations if outcome.growth.rate == "lost"]
    return f"{harm} The √n rate is lost under {in_words(lost)}." if lost else harm


def _grouped(pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Names that share a reason, listed together beside it."""
    names = defaultdict(list)
    for name, reason in pairs:
        names[reason].append(name)
    return [(in_words(group), reason) for reason, group in names.items()]


def not_applicable(found: Outcomes) -> list[str]:
    return [f"Does not apply: {names}, since {why}." for names, why in _grouped(list(found.not_applicable.items()))]


def doubts(found: Outcomes) -> list[str]:
    pairs = [(o.label, DOUBTS[o.growth.doubt]) for o in (found.control, *found.violations) if o.growth.doubt]
    return [f"Undecided for {names}: {why}." for names, why in _grouped(pairs)]


def _table(found: Outcomes) -> Listing:
    measures = {"wrong": "Wrong choices"} | ({"regret": "Regret"} if has_real_costs(found.problem) else {})
    rows = [
        [
            outcome.label,
            "none" if outcome is found.control else outcome.assumption or "your own",
            *(f"{outcome.final(measure):.2%}" for measure in measures),
            outcome.growth.rate or "no limit",
        ]
        for outcome in (found.control, *found.violations)
    ]
    note = (
        f"Means of {found.replicates:,} runs on the same draws, with 95% intervals. A choice is wrong if the best "
        "fixed rule for the true costs would not make it. The rate is that of the unforced wrong choices."
    )
    if any(outcome.growth.rate is None for outcome in found.violations):
        note += " A violation that is spread over the run has no limit, and so no rate."
    columns = ["Violation", "Assumption broken", *measures.values(), "√n rate"]
    return Listing(title="", columns=columns, rows=rows, note=note)


def sections(found: Outcomes, notes: list[str]) -> list[Section]:
    names = dict.fromkeys(outcome.name for outcome in found.violations if outcome.size is not None)
    sizes = [f"Sizes. {'; '.join(f'{name}: {NAMED[name].unit}' for name in names)}."] if names else []
    return [
        Section(paragraphs=[answer(found)], tables=[_table(found)]),
        Section(paragraphs=[*not_applicable(found), *doubts(found), *sizes, *notes]),
    ]


def _figure(name: str, outcomes: list[Outcome]) -> Plot:
    """`outcomes` begins with the control."""
    curves = [curves_of(outcome.runs, "mistake_probability") for outcome in outcomes]
    lines = [measured(o.label, *curve, group) for group, (o, curve) in enumerate(zip(outcomes, curves, strict=True))]
    n = curves[0][0]
    caption = "Where the √n rate is kept, a curve ends parallel to the dotted line. Where it is lost, it ends flat."
    if outcomes[-1].growth.rate is None:
        caption = "The best fixed rule is that of the whole run, so these curves show no rate."
    return Plot(
        title=name,
        caption=caption,
        x_label="steps n",
        y_label="chance of a wrong unforced choice",
        series=[*lines, reference(-0.5, n[fitted(n)], lines[0])],
    )


def page(found: Outcomes, notes: list[str], source: str, started: float) -> Results:
    groups = defaultdict(list)
    for outcome in found.violations:
        groups[outcome.name].append(outcome)
    figures = [_figure(name, [found.control, *group]) for name, group in groups.items()]
    curves = Section(title="The curves", paragraphs=["Bands are pointwise 95% intervals."], figures=figures)
    names = [outcome.label for outcome in found.violations] + list(found.not_applicable)
    budget = f"--steps {found.steps} --replicates {found.replicates} --seed {found.seed}"
    finding = conclude(
        [Headline(text=answer(found))],
        id="violate",
        title="Which broken assumptions does it survive?",
        statement=r"Under the paper's assumptions the number of wrong choices grows as $\sqrt{n}$.",
        evidence="statistical",
        sections=[*sections(found, notes), *([curves] if figures else [])],
        command=f"sdot-verify violate {shlex.join([source, *names])} {budget}",
    )
    return record("violate", found.seed, started, title=f"Violations on {shlex.quote(source)}", studies=[finding])
