"""Break the paper's assumptions on one problem, and measure what each violation costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdot import Problem
from sdot.arguments import integer
from sdot.costs import Costs, FittedSquare
from sdot.self_tuning.threads import one_blas_thread
from verification.core.engine import Compute
from verification.core.findings import FORMAT, plain
from verification.core.names import normal, unknown
from verification.core.theory import Prediction
from verification.paper.violations.atlas import ASSUMPTIONS
from verification.paper.violations.named import NAMED, Scales, why_not
from verification.paper.violations.simulation import (
    Change,
    Scenario,
    decade_slope,
    named_scenario,
    numbers_in_a_run,
    simulate,
)
from verification.tools.inputs.problems.problem_file import Source, as_stated
from verification.tools.inputs.tables.text import within_limit
from verification.tools.tuning.budget import step_work
from verification.tools.violate import words
from verification.tools.violate.outcomes import Outcome, Outcomes
from verification.tools.violate.rate import MIN_REPLICATES, Growth, growth_of, limit_slope, rate_of_slope

Violations = Sequence[str] | Mapping[str, Change] | None
MAX_NUMBERS_IN_A_RUN = 10**8  # a violation is given a whole run, which must fit in memory


@dataclass(frozen=True)
class _Request:
    name: str
    size: float | None = None  # None for a user's function
    change: Change | None = None


def _parse(text: object) -> list[_Request]:
    """NAME=SIZE, or NAME for its mild and its severe size."""
    if not isinstance(text, str):
        raise ValueError('a violation in a list is a name, such as "delay=500". Give functions in a dict, by name')
    written, has_size, number = text.partition("=")
    if (name := normal(written)) not in NAMED:
        raise unknown("violation", written, NAMED)
    named = NAMED[name]
    if not has_size:
        return [_Request(name, size) for size in named.sizes]
    try:
        size = float(number)
    except ValueError:
        size = np.nan
    if not 0 <= size <= named.largest or (named.is_count and size % 1):
        kind = f"{'a whole number' if named.is_count else 'a number'} from 0 to {named.largest:,.12g}"
        raise ValueError(f"the size of {name} is {named.unit}, {kind}, not {number[:40]!r}")
    return [_Request(name, abs(size))]


def _requests(violations: Violations) -> list[_Request]:
    if isinstance(violations, Mapping):
        for name, change in violations.items():
            if not (isinstance(name, str) and name.strip() and callable(change)):
                raise ValueError(f"a dict of violations maps names to functions (arrivals, rng), unlike {name!r}")
        requests = [_Request(name, change=change) for name, change in violations.items()]
    elif isinstance(violations, list | tuple | str | None):
        texts = NAMED if violations is None else [violations] if isinstance(violations, str) else violations
        requests = list(dict.fromkeys(request for text in texts for request in _parse(text)))
    else:
        raise ValueError("violations must be a list of names, or a dict from your own names to functions")
    if not requests:
        raise ValueError("no violation was given: name some, or pass None for all ten")
    return requests


def _default_replicates(problem: Problem, steps: int) -> int:
    """For about half a minute of one core on all the violations. A longer run than the default keeps its number."""
    work = 300 + step_work(problem) + (0 if isinstance(problem.costs, Costs) else 2000)
    return int(np.clip(2.5e9 / (work * min(steps, 100_000)) // 8 * 8, MIN_REPLICATES, 48))


def run_violations(
    problem: Problem, violations: Violations, steps: int, replicates: int | None, seed: int, compute: Compute | None
) -> Outcomes:
    requests, steps, seed = _requests(violations), integer("steps", steps, 100), integer("seed", seed, 0)
    if numbers_in_a_run(problem, steps) > MAX_NUMBERS_IN_A_RUN:
        most = MAX_NUMBERS_IN_A_RUN // numbers_in_a_run(problem, 1)
        raise ValueError(f"a whole run is held in memory, so this problem can have {most:,} steps, not {steps:,}")
    replicates = _default_replicates(problem, steps) if replicates is None else replicates
    replicates = within_limit("replicates", integer("replicates", replicates, 2))
    scales = Scales(problem)
    skipped = {r.name: why for r in requests if not r.change and (why := why_not(r.name, scales))}
    requests = [request for request in requests if request.name not in skipped]
    scenarios = [
        Scenario(r.name, r.change, keeps_costs=None) if r.change else named_scenario(r.name, r.size or 0, scales)
        for r in requests
    ]
    of_control = Prediction(problem, scales.oracle).slopes["mistakes"]
    control, *each = simulate(
        scales, [Scenario(), *scenarios], steps, replicates, seed, "violate", compute or Compute()
    )
    baseline = Outcome("control", "control", None, None, control, growth_of(control, rate_of_slope(of_control)))
    kept_control, outcomes = control if baseline.growth.rate == "kept" else None, []
    for request, scenario, runs in zip(requests, scenarios, each, strict=True):
        if request.size is None:
            growth = growth_of(runs, None, kept_control)
            if growth.rate in ("slower", "lost") and baseline.growth.doubt:  # the control has not settled either
                growth = Growth(growth.slope, "undecided", "control-unsettled")
        elif NAMED[request.name].has_limit or not request.size:
            slope = limit_slope(request.name, request.size, of_control, issubclass(problem.model, FittedSquare))
            growth = growth_of(runs, rate_of_slope(slope), kept_control)
        else:
            growth = Growth(decade_slope(runs), None)
        assumption = None if request.change else ASSUMPTIONS[NAMED[request.name].assumption]
        outcomes.append(Outcome(scenario.name, request.name, request.size, assumption, runs, growth))
    return Outcomes(problem, seed, baseline, outcomes, skipped)


def _measures(outcome: Outcome) -> dict[str, Any]:
    estimates = {name: outcome.final(name).estimate() for name in ("wrong", "share_miss", "regret")}
    return estimates | {"slope": outcome.growth.slope.estimate(), "rate": outcome.growth.rate}


def as_json(found: Outcomes, notes: list[str]) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "answer": words.answer(found),
        "steps": found.steps,
        "replicates": found.replicates,
        "seed": found.seed,
        "control": _measures(found.control),
        "violations": {o.label: _measures(o) | {"size": o.size, "assumption": o.assumption} for o in found.violations},
        "notes": [*words.not_applicable(found), *words.doubts(found), *notes],
    }
    return plain(document)


@one_blas_thread()
def violate(
    problem: Source,
    violations: Violations = None,
    steps: int = 100_000,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
) -> dict[str, Any]:
    """Run Algorithm 1 under broken assumptions, beside a control on the same draws.

    Parameters
    ----------
    problem : Problem, str or path
        A problem, a built-in name or a problem file. It stays what the policy believes.
    violations : list of str, or dict of str to callable, optional
        Names such as ``["delay=500", "drift"]``, or your own functions ``(arrivals, rng) -> arrivals`` by name: see
        `Arrivals`. A name without a size is run at a mild and a severe one. By default all ten names.
    steps : int, default 100,000
        The arrivals in one run.
    replicates : int, optional
        The number of runs. By default 48, or fewer for a large problem.
    seed : int, default 0
        The same seed gives the same numbers.
    compute : Compute, optional
        Where the simulations run.

    Returns
    -------
    dict
        What ``sdot-verify violate --json`` prints. `control`, and each entry of `violations`, has `wrong`,
        `share_miss`, `regret` and `slope` as estimates (`value`, `low`, `high`), and `rate`: "kept", "slower",
        "lost", "undecided", or None where there is no limit. A violation also has `size` and `assumption`.
        `notes` says why a violation does not apply, or is undecided.

    Examples
    --------
    >>> found = violate("cube", ["feature-error=0.5"], steps=20_000, replicates=16)
    >>> found["violations"]["feature-error=0.5"]["rate"]
    'lost'
    """
    stated = as_stated(problem)
    return as_json(run_violations(stated.problem, violations, steps, replicates, seed, compute), stated.notes)
