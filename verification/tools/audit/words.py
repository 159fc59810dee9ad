"""An audit in plain words: will it work, what will it cost, and what to change."""

import math

from verification.core.findings import number
from verification.core.names import in_words
from verification.core.problems.samplers import ORDER_REMEDY
from verification.tools import history
from verification.tools.audit.causes import Cause
from verification.tools.audit.examination import Audit
from verification.tools.audit.failures import with_failures
from verification.tools.audit.forecast import Forecast
from verification.tools.audit.limit_words import alternative_name
from verification.tools.tuning.trial import Trial

INDEPENDENT_DRAWS = "A cost function is forecast on independent draws only. Try order or dependence with `violate`."
OTHER_SHARES = "Change that alternative's share, or merge it with another."
#: For each cause, a clause, and a remedy for where no settings that were tried mend it.
CAUSES = {
    "out-of-reach": ("the steps are too short to carry the weight of {name} to its optimum", OTHER_SHARES),
    "emptied-cell": ("early steps push the weight of {name} the wrong way, and it is slow to return", OTHER_SHARES),
    "long-steps": ("the steps are so long that the weights jitter", "Use a smaller alpha."),
    "far-from-origin": (
        "the features are far from the origin (feature {feature} by {size} times its spread)",
        "Set centre = true under [contexts], and centre them in your system.",
    ),
    "unexplored": (
        "a greedy choice never explores feature {feature}: one alternative is misjudged where it is not tried",
        "Force more periods, by a smaller exploration.",
    ),
    "forced-periods": (
        "{amount:.0%} of the periods are forced, whatever the costs and the shares",
        "A larger exploration forces fewer, but this horizon may be too short.",
    ),
    "radius": (
        "the coefficients lie outside the ball in which the estimator looks",
        "Set radius = {amount:.1g} under [algorithm].",
    ),
    "penalty": (
        "the estimator's penalty biases the costs for the whole run",
        "Set a smaller penalty under [algorithm], or state features in larger numbers.",
    ),
    "estimator": (
        "the estimator does not suit this model or this noise",
        "Fit the true model by likelihood, and cap observations with heavy tails.",
    ),
    "model": ("the features say too little about these costs to learn from", "Add features that predict them."),
    "horizon": (
        "this many arrivals seem too few for the algorithm to settle",
        "Allow more arrivals, or use fewer features or alternatives.",
    ),
}
#: What takes a remedy's place where the advised settings mend the cause.
TUNED_REMEDIES = {
    "out-of-reach": "A larger alpha reaches it, as advised.",
    "emptied-cell": "The advised settings keep that cell filled.",
    "long-steps": "Use a smaller alpha, as advised.",
    "unexplored": "The advised settings explore enough.",
    "forced-periods": "The advised settings force fewer.",
    "horizon": "The advised settings learn sooner.",
}


def percent(share: float) -> str:
    """With the digits that keep it apart from 0, from 100%, and from the bounds of settings that work."""
    digits = 3 if share > 0.995 or round(share, 2) == 0.1 or round(share, 3) == 0.02 else 2
    return f"{number(100 * share, digits)}%" if not 0 < share < 1e-4 else "under 0.01%"


def cause_and_remedy(audit: Audit, cause: Cause) -> tuple[str, str]:
    clause, remedy = CAUSES[cause.id]
    untuned = audit.forecast and audit.forecast.self_tuning
    if cause.id in TUNED_REMEDIES and cause.is_mended:
        remedy = TUNED_REMEDIES[cause.id]
    elif cause.id in TUNED_REMEDIES and untuned and untuned.works:
        remedy = "Use sdot.SelfTuning, which works here."
    feature = str(cause.feature + 1)
    if audit.stated.history:
        feature = repr(audit.stated.history.features[cause.feature])
    name = alternative_name(audit.theory.names, cause.alternative or 0)
    parts = {"name": name, "feature": feature, "amount": cause.amount, "size": number(cause.amount, 2)}
    return clause.format_map(parts), remedy.format_map(parts)


def _result(audit: Audit, trial: Trial) -> str:
    if not audit.real_costs:
        return f"{percent(trial.value('wrong'))} wrong"
    return f"a mean reward of {trial.reward}" if audit.stated.maximise else f"a mean cost of {trial.interval('cost')}"


def _shares(trial: Trial, causes: list[Cause]) -> str:
    k = causes[0].alternative if causes and causes[0].alternative is not None else trial.starved
    if trial.meets_shares or k is None:
        return f"the worst share misses its target by {percent(trial.value('share_miss')).rstrip('%')} points"
    got, due = percent(trial.unforced_shares[k]), percent(trial.problem.targets[k])
    whole = "the unforced ones" if trial.forced else "them"
    return f"{alternative_name(trial.problem.names, k)} gets {got} of {whole}, not {due}"


def _will_it_work(audit: Audit, trial: Trial) -> str:
    found = f"{percent(trial.value('wrong'))} of {trial.steps:,} choices are wrong"
    if audit.real_costs:
        found = f"{trial.steps:,} choices have {_result(audit, trial)}"
        found += "" if trial.chooses_well else ", with more regret than random ones"
    shares = _shares(trial, audit.given_causes)
    where = " on the fitted model" if audit.history else ""
    doubt = " It is a close call." if trial.is_close else ""
    if audit.failures and not audit.history:
        where = f", {'though' if trial.works else 'and'} {in_words(audit.failures)}"
    if trial.works:
        return f"These settings work{where}: {found}, and {shares}.{doubt}"
    cause = cause_and_remedy(audit, audit.given_causes[0])[0]
    return f"These settings do not work{where}: {found}, and {shares}. The likely cause is that {cause}.{doubt}"


def _what_it_costs(audit: Audit, forecast: Forecast) -> str:
    loss = forecast.excess
    regret = forecast.as_given.value("regret")
    noun, better = ("reward", "earns {} more") if audit.stated.maximise else ("cost", "costs {} less")
    beside = f"{percent(regret)} of" if regret < 1 else f"{number(regret, 2)} times"
    loses = f"loses {number(loss.priced, 2)} in your unit of {noun}, {beside} what it would lose if assigned at random."
    if loss.is_plain:
        return f"Against the best assignment each arrival {loses}"
    missed = "not met exactly" if forecast.as_given.meets_shares else "missed"
    first = f"Against the best assignment each arrival loses {number(loss.paid, 2)}, but the shares are {missed}."
    if loss.paid < 0:
        gap = better.format(number(-loss.paid, 2))
        first = f"Each arrival {gap} than under the best assignment, but only because the shares are {missed}."
    return f"{first} With that miss priced at the optimal weights, it {loses}"


def _what_to_change(audit: Audit, forecast: Forecast) -> str:
    best, untuned = forecast.best, forecast.self_tuning
    if best.works and forecast.advice:
        aim = "For" if forecast.as_given.meets_shares else "To meet the shares, with"
        return f"{aim} {_result(audit, best)}, put the lines below into those sections of the problem file."
    if best.works:
        if untuned and untuned.beats(best, by=0.5):
            return f"No other setting that was tried does much better. sdot.SelfTuning gives {_result(audit, untuned)}."
        return "No other setting that was tried does much better, so change nothing."
    advice = f"No setting that was tried works. {'The lines below give' if forecast.advice else 'Yours give'} "
    advice += _result(audit, best) + ("." if best.meets_shares else ", and miss the shares.")
    if untuned and untuned.works:
        return f"{advice} Use the policy sdot.SelfTuning, which gives {_result(audit, untuned)} and meets the shares."
    if untuned:
        advice += f" sdot.SelfTuning, with {_result(audit, untuned)}, does not work either."
    return f"{advice} {cause_and_remedy(audit, audit.best_causes[0])[1]}"


def _by_theory(audit: Audit) -> str:
    """Theory can rule the paper's rates out, but says nothing of any given n."""
    theory = audit.theory
    step_size = theory.conditions["step-size"].status
    if audit.real_costs:
        return "Real costs follow no model, so the theory cannot say whether these settings work."
    if audit.failures:
        too_short = f" Besides, those rates need alpha above {number(theory.alpha_threshold)}."
        because = "an assumption fails" if audit.history else in_words(audit.failures)
        verdict = f"The paper's rates are not guaranteed, since {because}."
        return verdict + (too_short if step_size == "fails" and math.isfinite(theory.alpha_threshold) else "")
    if math.isinf(theory.alpha_threshold):
        return "The paper's rates apply at no step size here: the objective has no curvature at its optimum."
    if step_size == "fails":
        return (
            f"These settings do not work at the paper's rates: the step size, {theory.alpha:g}, is too short for "
            f"these costs. Those rates need alpha above {number(theory.alpha_threshold)}."
        )
    if theory.slopes["dual_error"] > -1 and step_size == "holds":
        return f"These settings do not work at the paper's rates, at any step size: {CAUSES['estimator'][0]}."
    if step_size == "undecided":
        return "The step size is too near its threshold to tell whether the paper's rates hold in the end."
    verdict = "The step size is long enough for the paper's rates, but those are limits, and may set in very late."
    failed = [key for key, found in theory.statuses.items() if found.status == "fails"]
    if theory.table:  # it fails 3.1 only by being discrete, and the limits say from when that shows
        failed.remove("3.1")
    if failed:
        verdict += f" Their proofs do not cover this problem, since these assumptions fail: {in_words(failed)}."
    return verdict


def answer(audit: Audit) -> list[str]:
    """Short paragraphs. A history's gain comes from its rows, so it goes first, in place of the fitted model's cost."""
    if audit.history and not audit.theory_if_any:
        no_model = "The model fitted to these rows has no optimum to speak of, so nothing is said of the settings."
        return [" ".join(history.opening(audit.history)), no_model]
    if not audit.can_simulate:
        remedy = ORDER_REMEDY if audit.oracle.is_parametric else INDEPENDENT_DRAWS
        return [f"This audit cannot tell whether these settings work, since {in_words(audit.failures)}.", remedy]
    if found := audit.forecast:
        verdict = _will_it_work(audit, found.as_given)
        cost = [_what_it_costs(audit, found)]
        advice = _what_to_change(audit, found)
    else:
        verdict = _by_theory(audit)
        cost = []
        if audit.history and not audit.failures:
            verdict = f"On the fitted model, {verdict[0].lower()}{verdict[1:]}"
        advice = "Leave out --theory-only for a forecast, and for advice on the settings."
        if audit.horizon_to_try:
            advice = f"So many steps would take too long to simulate: try --horizon {audit.horizon_to_try}."
    if not audit.history:
        return [verdict, *cost, advice]
    first, *rest = history.opening(audit.history)
    if audit.history.worth.verdict == "cannot-tell" or audit.failures:
        verdict = f"What follows is about a model fitted to these rows, which may be far from the truth. {verdict}"
    return [" ".join([with_failures(first, audit.failures), *rest]), verdict, advice]


def lines_to_paste(audit: Audit) -> list[str]:
    if not audit.forecast or not (advice := audit.forecast.advice):
        return []
    algorithm = advice.problem.algorithm
    lines = ["[contexts]", "centre = true"] if advice is audit.forecast.centred else []
    lines += ["[algorithm]", f"alpha = {algorithm.alpha:.12g}"]
    if algorithm.estimator != "known" and algorithm.exploration:
        lines.append(f"exploration = {algorithm.exploration.a:g}")
        if audit.stated.problem.algorithm.exploration is None:
            lines.append('schedule = "sets"')
    return lines


def budget_note(forecast: Forecast) -> str:
    notes = []
    if forecast.is_cut_short:
        notes.append(f"This size and horizon get a smaller budget: at most {forecast.as_given.replicates} runs a row.")
    if forecast.steps_searched < forecast.horizon:
        notes.append(f"The search looked at the first {forecast.steps_searched:,} steps only.")
    return " ".join(notes)
