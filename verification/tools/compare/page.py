"""A race's standings in words, tables and figures."""

from collections.abc import Iterator

from sdot import Algorithm
from verification.core.findings import Check, Headline, Listing, Plot, Series, number
from verification.core.findings.measured import measured
from verification.core.names import in_words
from verification.core.stats import Interval
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items
from verification.tools.compare.dual_descent import CREDIT, DualDescent
from verification.tools.compare.standings import USUAL_MEASURES, Standing, Standings
from verification.tools.race import MEASURES

TITLES = {
    "wrong": "Wrong choices",
    "regret": "Regret",
    "share_miss": "Share miss",
    "cost": "Cost",
    "hindsight_regret": "Hindsight regret",
    "overshoot": "Overshoot",
}
MEANINGS = {
    "wrong": "the share of the choices that the optimal rule would not make",
    "regret": "what wrong choices lose, over what random assignment loses",
    "share_miss": "the largest gap between a share and its target",
    "cost": "the mean true cost of a choice, which can fall below the optimum by missing the shares",
    "hindsight_regret": "the cost above the best plan for the same arrivals, over the same for random assignment",
    "overshoot": "the places given over capacity in a run",
}
SCORES = {
    "wrong": "gets {} of {:,} choices wrong",
    "regret": "has {} of random assignment's regret over {:,} choices",
    "hindsight_regret": "keeps the counts, with {} of random assignment's hindsight regret over {:,} choices",
}
IN_PERCENT = (*MEASURES, "hindsight_regret")
BANDS = "The bands are pointwise 95% intervals."


def _label(race: Standings, name: str) -> str:
    """MODULE:FACTORY without the module, unless it takes that to tell two apart."""
    short = name.rpartition(":")[2]
    return short if [other.rpartition(":")[2] for other in race.names].count(short) == 1 else name


def _lead(race: Standings) -> Iterator[str]:
    labels = {policy.name: _label(race, policy.name) for policy in race.ranked}
    scores = {policy.name: f"{number(100 * policy.measures[race.criterion].value)}%" for policy in race.ranked}
    best = race.ranked[0]
    score = SCORES[race.criterion].format(scores[best.name], best.runs.n[-1])
    if not race.rivals:
        yield f"{labels[best.name]} {score}."
        return
    second = race.rivals[0].name
    yield f"{labels[best.name]} does best: it {score}, against {scores[second]} for {labels[second]}."
    if race.level_with_leader:
        yield f"These runs cannot tell it from {in_words([labels[p.name] for p in race.level_with_leader], 'or')}."
    for measure in MEASURES:
        if not race.capacities and (ahead := race.ahead_of_leader(measure)):
            yield f"On {TITLES[measure].lower()} it is behind {in_words([labels[p.name] for p in ahead])}."


def summary(race: Standings) -> str:
    sentences = [f"{_label(race, name)} failed." for name in race.failures]
    if race.ranked:
        sentences += ["No policy keeps the counts."] if race.ranked[0].overshoots else _lead(race)
    if over := [policy for policy in race.ranked if policy.overshoots]:
        places = [f"{number(policy.measures['overshoot'].value)} for {_label(race, policy.name)}" for policy in over]
        sentences.append(f"The places given over capacity in a run average {in_words(places)}.")
    return " ".join(sentences)


def _meanings(measures: list[str]) -> list[str]:
    return [f"{TITLES[measure]}: {MEANINGS[measure]}." for measure in measures]


def _column(measure: str) -> str:
    return TITLES[measure] + (" %" if measure in IN_PERCENT else "")


def _cell(found: Interval, measure: str) -> str:
    scale = 100 if measure in IN_PERCENT else 1
    scaled = Interval(scale * found.value, scale * found.error, scale * found.low, scale * found.high, found.count)
    return str(scaled) if found.error > 1e-9 * abs(found.value) else number(scaled.value, 6)


def _ranking(race: Standings) -> Listing:
    measures = [race.criterion, "overshoot"] if race.capacities else [race.criterion]
    rows = []
    for policy in race.ranked:
        is_rival = any(policy is rival for rival in race.rivals)
        behind = _cell(policy.differences[race.criterion], race.criterion) if is_rival else ""
        first, *rest = (_cell(policy.measures[measure], measure) for measure in measures)
        rows.append([_label(race, policy.name), first, behind, *rest])
    notes = [f"Means of {len(race.ranked[0].runs.cost):,} runs, with 95% intervals. Differences are taken run by run."]
    notes += _meanings(measures)
    if race.capacities:
        notes.append(f"The capacities are the target shares of the arrivals: {race.capacities}.")
    columns = ["Policy", _column(race.criterion), "Minus the best", *map(_column, measures[1:])]
    return Listing(title="The ranking", columns=columns, rows=rows, note="\n".join(notes))


def _other_measures(race: Standings, remarks: list[str]) -> Listing:
    told = "share_miss" if race.capacities else race.criterion  # the ranking already shows this measure
    measures = [measure for measure in USUAL_MEASURES if measure != told]
    rows = [
        [_label(race, policy.name), *(_cell(policy.measures[measure], measure) for measure in measures)]
        for policy in race.ranked
    ]
    notes = _meanings(measures)
    if race.best_in_model is not None:
        rows.append(["(best in model)", "", "", number(race.best_in_model, 5)])
        notes.append("Best in model: the rule that follows a least-squares fit to the whole table.")
    rows.append(["(the optimum)", "0", "0", number(race.optimal_cost, 5)])
    if race.stated.maximise:
        notes.append("A cost is a reward with its sign changed.")
    columns = ["Policy", *map(_column, measures)]
    return Listing(title="The other measures", columns=columns, rows=rows, note="\n".join([*notes, *remarks]))


def _settings(race: Standings) -> Iterator[str]:
    is_known = race.stated.problem.algorithm.estimator == "known"
    for policy in race.ranked:
        if isinstance(settings := policy.settings, Algorithm):
            how = f"a = {settings.exploration.a:g}" if settings.exploration else "no forced periods"
            how = "known costs" if settings.estimator == "known" else how
            yield f"{policy.name} is Algorithm 1 with α = {settings.alpha:g} and {how}."
        elif isinstance(settings, DualDescent):
            how = "known costs" if is_known else f"a bonus of {settings.bonus:g} on a ridge of {settings.penalty:g}"
            yield f"{policy.name} has a step of {settings.step_size:g}/√T and {how}. It is from {CREDIT}."


def _curves(race: Standings, policies: list[Standing], measure: str) -> list[Series]:
    return [
        measured(_label(race, p.name), p.runs.n.astype(float), getattr(p.runs, measure), race.names.index(p.name))
        for p in policies
    ]


def _plots(race: Standings) -> Iterator[Plot]:
    for measure in MEASURES:
        title = TITLES[measure]
        lines = _curves(race, race.ranked, measure)
        caption = f"Over the first n arrivals: {MEANINGS[measure]}. {BANDS}"
        log_y = not (race.capacities and measure == "share_miss")  # that share miss ends at 0
        yield Plot(title=title, caption=caption, x_label="arrivals n", y_label=title.lower(), series=lines, log_y=log_y)
    lines = _curves(race, [policy for policy in race.ranked if policy.shows_weights], "dual_error")
    if race.capacities or not lines:  # weights that aim at the places left are no estimate of the optimal ones
        return
    caption = f"The squared distance of the weights from the optimal ones, for policies that show them. {BANDS}"
    if race.efficiency_bound and race.bound_holds.status == "holds":
        n = race.ranked[0].runs.n[[0, -1]]
        lines.append(Series(label="efficiency bound", x=n, y=race.efficiency_bound / n, style="reference"))
        caption += f" The efficiency bound, {number(race.efficiency_bound)}/n, is a limit as n grows."
    else:
        caption += " No efficiency bound is drawn."
    caption += f" {race.bound_holds.reason}"
    yield Plot(title="Error of the weights", caption=caption, x_label="arrivals n", y_label="E‖δⁿ‖²", series=lines)


def items(race: Standings, notes: list[str]) -> Items:
    yield Headline(text=summary(race))
    failures = " ".join(f"{name}: {why}" for name, why in race.failures.items())
    yield Check(
        name="Every policy finished",
        verdict=decided(not failures),
        summary=failures or "None raised an error, made an invalid choice or hung.",
    )
    if race.ranked:
        yield _ranking(race)
        yield _other_measures(race, [*_settings(race), *notes])
        yield from _plots(race)
