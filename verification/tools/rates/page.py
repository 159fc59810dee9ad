"""What `rates` found, as a page."""

import shlex

from verification.core.findings import Check, Headline, Listing, Plot, Results, Section
from verification.core.findings.measured import LABELS, rate_plot
from verification.core.stats import mean
from verification.core.suite.entries import Item, conclude
from verification.core.suite.record import record
from verification.core.theory.forced import realised_shares
from verification.tools.audit.failures import judged_by_history
from verification.tools.audit.in_the_limit import theory_of
from verification.tools.audit.limit_words import assumptions_and_limits
from verification.tools.rates import words
from verification.tools.rates.measurement import Rates
from verification.tools.rates.verdicts import COUNTS, Track


def _figure(track: Track) -> Plot:
    predicted = track.as_judged(track.curve) if track.constant and track.curve is not None else None
    slope = track.prediction.slopes[track.name]
    plot = rate_plot(LABELS[track.name], track.judged, track.name, slope, predicted, track.centre)
    return plot.model_copy(update={"y_label": "2 × the count's growth in log n"}) if track.name in COUNTS else plot


def _at_the_end(rates: Rates) -> Section:
    problem, runs, g_star = rates.prediction.problem, rates.runs, rates.prediction.oracle.g_star
    shares = realised_shares(problem, rates.steps)[1]
    names = list(enumerate(problem.names))
    rows = [[f"Share of {name}", shares[k], str(mean(runs.selections[:, k] / rates.steps))] for k, name in names]
    rows += [[f"Weight of {name}", g_star[k], str(mean(runs.g[:, k]))] for k, name in names]
    note = "With 95% intervals. The predicted shares allow for forced periods."
    table = Listing(title="", columns=["Quantity", "Predicted", "Measured"], rows=rows, note=note)
    return Section(title="At the end of the run", tables=[table])


def page(rates: Rates, notes: list[str], source: str, started: float) -> Results:
    name = shlex.quote(source)
    theory = judged_by_history(theory_of(rates.prediction.problem, rates.prediction.oracle), rates.history)
    items: list[Item] = [Headline(text=words.answer(rates))]
    for track, found in rates.judgements.items():
        label = f"{LABELS[track.name]}: as predicted"
        items.append(Check(name=label, verdict=found.as_predicted, summary=words.summary(rates, track)))
    figures = Section(title="The rates in figures", figures=[_figure(track) for track in rates.judgements])
    finding = conclude(
        items,
        id="rates",
        title="Do the paper's rates show?",
        statement=r"The paper's rates are $1/n$ for the squared errors and $\sqrt{n}$ for the number of wrong choices.",
        evidence="statistical",
        sections=[*words.sections(rates, notes), figures, _at_the_end(rates), *assumptions_and_limits(theory)],
        command=f"sdot-verify rates {name} --steps {rates.steps} --replicates {rates.replicates} --seed {rates.seed}",
    )
    return record("rates", rates.seed, started, title=f"Rates of {name}", studies=[finding])
