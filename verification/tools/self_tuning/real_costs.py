"""Real costs: doctor visits in the RAND experiment, and handwritten digits sent to ten queues."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.datasets import randhie

from verification.core.engine import checkpoints
from verification.core.findings import Check, Headline, Listing, Plot, Series
from verification.core.findings.measured import in_band, measured
from verification.core.oracle import Oracle
from verification.core.stats import mean
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Item, Items, Run, study
from verification.tools.history import examine, real_costs
from verification.tools.inputs.problems.problem_file import ProblemSpec, load
from verification.tools.race import MEASURES, Contestant, Runs, at_random, final_mean, race, self_tuning
from verification.tools.self_tuning.tables import DIGITS
from verification.tools.tuning.search import advise

STEPS = 20_000
VISITS_CREDIT = "Data: the RAND Health Insurance Experiment, as statsmodels' randhie has it (public domain)."
DIGITS_CREDIT = f"Data: {DIGITS.credit}"


def _as_a_user_would(table: pd.DataFrame, top: str, contexts: str, costs: str) -> ProblemSpec:
    with tempfile.TemporaryDirectory() as name:
        table.to_csv(Path(name, "rows.csv"), index=False)
        file = f'{top}\n[contexts]\nkind = "table"\npath = "rows.csv"\ncentre = true\n{contexts}\n[costs]\n{costs}'
        Path(name, "problem.toml").write_text(file, "utf-8")
        return load(Path(name, "problem.toml"))


def visits() -> ProblemSpec:
    """The five levels of coinsurance are the alternatives. The columns left out describe the plan, not the person."""
    table = randhie.load_pandas().data
    table["coinsurance"] = np.expm1(table.lncoins).round().astype(int)
    columns = 'columns = ["physlm", "disea", "hlthg", "hlthf", "hlthp"]'
    return _as_a_user_would(table, "", columns, 'kind = "poisson"\nchoice = "coinsurance"\nobserved = "mdvis"')


def digits() -> ProblemSpec:
    """Ten queues in the classes' shares. The wrong queue costs 1."""
    pixels, labels = DIGITS.load()
    queues = [f"queue {k}" for k in range(10)]
    table = pd.DataFrame(pixels / 16).add_prefix("pixel ").join(pd.DataFrame(1 - np.eye(10)[labels], columns=queues))
    return _as_a_user_would(
        table, f"capacities = {np.bincount(labels).tolist()}", "", f'kind = "table"\ncolumns = {queues}'
    )


def _race(run: Run, name: str, spec: ProblemSpec, oracle: Oracle) -> dict[str, Runs]:
    problem = spec.problem
    replicates, share = run.budget((4, 0.003), (16, 0.5))
    advised = advise(problem, oracle, STEPS, run.seed, run.compute, share).problem.algorithm
    contestants: dict[str, Contestant] = {
        "Algorithm 1 at its defaults": problem.algorithm,
        "Algorithm 1 as advised": advised,
        "self-tuning": self_tuning,
        "random": at_random,
    }
    return race(problem, oracle.g_star, contestants, checkpoints(STEPS), replicates, run.seed, name, run.compute)


def _standings(title: str, raced: dict[str, Runs], note: str) -> Listing:
    rows = [[name, *(str(final_mean(runs, m)) for m in ("cost", *MEASURES))] for name, runs in raced.items()]
    method = f"Means over {STEPS:,} arrivals in {len(raced['random'].cost)} runs, with 95% intervals."
    method += " The advice comes from a smaller search than audit's."
    columns = ["Policy", "Cost", "Wrong", "Regret", "Share miss"]
    return Listing(title=title, columns=columns, rows=rows, note=f"{method} {note}")


def _visits(run: Run) -> Iterator[Item]:
    spec = visits()
    oracle = Oracle(spec.problem)
    facts = examine(spec, run.seed, oracle)
    for name, defect in (("spread", "overdispersion"), ("dependence", "correlated rows")):
        found = facts["diagnostics"][name]
        verdict = decided(found["status"] == "fails")
        yield Check(name=f"Doctor visits: the diagnostics find the {defect}", verdict=verdict, summary=found["reason"])
    yield Headline(text=f"On the RAND experiment, audit says: {facts['summary'][0]}")
    yield Listing(
        title="Doctor visits: the history",
        columns=["Diagnostic", "Status", "Reason"],
        rows=[[name, found["status"], found["reason"]] for name, found in facts["diagnostics"].items()],
        note=f"{facts['summary'][0]} {VISITS_CREDIT}",
    )
    note = "This simulates the fitted model, whose gain is flattered by the fit: the history's own verdict is above."
    yield _standings("Doctor visits: the policies", _race(run, "visits", spec, oracle), note)


def _digits(run: Run) -> Iterator[Item]:
    spec = digits()
    oracle = Oracle(spec.problem)
    facts = real_costs(spec, oracle)
    raced = _race(run, "digits", spec, oracle)
    paper, tuned = raced["Algorithm 1 at its defaults"], raced["self-tuning"]
    random = 1 - float(spec.problem.targets @ spec.problem.targets)
    yield Check(
        name="Digits: the best plan costs nothing, and random assignment 1 − Σp²",
        verdict=decided(abs(facts["optimal_cost"]) < 1e-9 and math.isclose(facts["random_cost"], random)),
        summary=facts["summary"][0],
    )
    for name, runs in (("Algorithm 1", paper), ("the self-tuning policy", tuned)):
        cost = final_mean(runs, "cost")
        yield in_band(f"Digits: {name} costs under half of random", "Its cost", cost, -math.inf, random / 2)
    if run.profile == "full":
        lead = mean(paper.cost[:, -1] - tuned.cost[:, -1])
        yield in_band("Digits: self-tuning costs less than Algorithm 1 at its defaults", "Its lead", lead, 0, math.inf)
    misrouted = {name: final_mean(runs, "cost").value for name, runs in raced.items()}
    yield Headline(
        text=f"Of {STEPS:,} handwritten digits, Algorithm 1 sends {misrouted['Algorithm 1 at its defaults']:.1%} to "
        f"the wrong queue at its defaults and {misrouted['Algorithm 1 as advised']:.1%} as advised, the self-tuning "
        f"policy {misrouted['self-tuning']:.1%}, the best linear fit {facts['best_in_model']:.1%}, and random "
        f"assignment {random:.0%}."
    )
    yield _standings("Digits: the policies", raced, f"{' '.join(facts['summary'])} {DIGITS_CREDIT}")
    n = paper.n.astype(float)
    lines = [measured(name, n, runs.cost, group) for group, (name, runs) in enumerate(raced.items())]
    lines.append(Series(label="best linear fit", x=n[[0, -1]], y=[facts["best_in_model"]] * 2, style="reference"))
    caption = f"Arrivals are drawn from the same 1,797 images. The bands are pointwise 95% intervals. {DIGITS_CREDIT}"
    yield Plot(title="Digits", caption=caption, x_label="arrivals n", y_label="share in the wrong queue", series=lines)


@study("real-costs", "Real costs: doctor visits, and digits", "statistical")
def real_costs_study(run: Run) -> Items:
    r"""The RAND Health Insurance Experiment is a history: each person had one of five levels of coinsurance, and the
    cost is the number of doctor visits in a year. Its counts are overdispersed and a person's years are consecutive
    rows, which the diagnostics must find. Handwritten digits are a table of real costs, on which a policy sees the
    pixels and only the cost of the queue that it chose.
    """
    yield from _visits(run)
    yield from _digits(run)
