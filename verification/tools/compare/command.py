"""Race policies on one problem, with the same arrivals and noise for all."""

import shlex
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

from sdot import Algorithm, Problem
from sdot.arguments import integer
from verification.core.engine import Compute, checkpoints
from verification.core.findings import FORMAT, Results, plain
from verification.core.names import normal, unknown
from verification.core.suite.entries import conclude
from verification.core.suite.record import record
from verification.core.theory import Prediction
from verification.tools.compare.standings import Standings
from verification.tools.inputs.problems.problem_file import Source, Stated, as_stated
from verification.tools.inputs.tables.text import within_limit
from verification.tools.race import Contestant, Guest, Named, Outcome, PolicyError, at_random, race, self_tuning
from verification.tools.race.workers import checked_limit
from verification.tools.tuning.budget import self_tuning_work, step_work
from verification.tools.tuning.search import advise

BUILT_IN = ["paper", "advised", "self-tuning", "random"]
Policy = str | Contestant
Policies = Iterable[Policy] | Mapping[str, Policy]
STEPS = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000]  #: the default is one of these
FEWEST_REPLICATES, MOST_REPLICATES = 8, 32  #: by default
SECONDS = 60  #: of one core, for the race at its default size


def _entered(policy: Policy) -> Policy | Named:
    if isinstance(policy, str):
        if ":" in policy or policy.endswith(".py"):
            return Named(policy)
        if (name := normal(policy)) not in BUILT_IN:
            raise unknown("policy", policy, [*BUILT_IN, "MODULE:FACTORY"])
        return name
    if not (callable(policy) or isinstance(policy, Algorithm)):
        raise ValueError(f"a policy must be a name, an Algorithm or a factory that takes a Setting, not {policy!r:.60}")
    return policy


def _entries(policies: Policies | None) -> dict[str, Policy | Named]:
    if isinstance(policies, Mapping) and policies:
        return {str(name): _entered(policy) for name, policy in policies.items()}
    entries: dict[str, Policy | Named] = {}
    for policy in [policies] if isinstance(policies, str) or callable(policies) else list(policies or BUILT_IN):
        if not isinstance(policy, str):
            name = getattr(policy, "__name__", type(policy).__name__)
            name = f"{name} {len(entries) + 1}" if name in entries else name
        elif (name := policy) in entries:
            raise ValueError(f"the policy {policy} is named twice")
        entries[name] = _entered(policy)
    return entries


def _built_in_seconds(problem: Problem, policy: Policy, steps: int) -> float:
    """For one replicate. It follows from the problem's size, so that a seed fixes the result."""
    work = self_tuning_work(problem, steps) if policy == "self-tuning" else steps * (600 + step_work(problem))
    return work / 2e9


def _pilot(guest: Guest, most: int, allowance: float) -> tuple[float, float]:
    """Seconds to make a user's policy, and for each step: from runs that grow to a fair part of the allowance."""

    def timed(steps: int) -> float:
        start = time.perf_counter()
        guest.race([steps], 1)
        return time.perf_counter() - start

    making = timed(1)
    for steps in [min(steps, most) for steps in STEPS]:
        stepping = max(timed(steps) - making, 0)
        if stepping + making > allowance / 5 or steps >= most / 5:
            break
    return making, stepping / steps


class _Comparison:
    """The policies that are still in the race, and why the others are out."""

    def __init__(self, ours: dict[str, Any], guests: dict[str, Guest], prediction: Prediction) -> None:
        self.ours, self.guests, self.prediction = ours, guests, prediction
        self.failures: dict[str, str] = {}
        self.settings: dict[str, Algorithm] = {}  #: of those that are Algorithm 1

    def each_guest(self, action: Any) -> dict[str, Any]:
        results = {}
        for name, guest in self.guests.items():
            try:
                if name not in self.failures:
                    results[name] = action(guest)
            except PolicyError as error:
                self.failures[name] = str(error)
        return results

    def budget(self, steps: int | None, replicates: int | None) -> tuple[int, int]:
        """The most steps that fit the time with few replicates, and then the most replicates."""
        if steps and replicates:
            return steps, replicates
        runs = replicates or FEWEST_REPLICATES
        paces = self.each_guest(lambda guest: _pilot(guest, steps or STEPS[-1], SECONDS / runs / len(self.guests)))

        def seconds(n: int) -> float:
            ours = sum(_built_in_seconds(self.prediction.problem, policy, n) for policy in self.ours.values())
            return ours + sum(making + n * stepping for making, stepping in paces.values())

        steps = steps or max((n for n in STEPS if runs * seconds(n) <= SECONDS), default=STEPS[0])
        counts = range(FEWEST_REPLICATES, MOST_REPLICATES + 1, 8)
        return steps, replicates or max((r for r in counts if r * seconds(steps) <= SECONDS), default=runs)

    def run(self, steps: int, replicates: int, seed: int, compute: Compute) -> dict[str, Outcome]:
        n, problem, oracle = checkpoints(steps), self.prediction.problem, self.prediction.oracle
        outcomes = self.each_guest(lambda guest: guest.race(n, replicates, compute.progress))
        named: dict[str, Any] = {"paper": problem.algorithm, "self-tuning": self_tuning, "random": at_random}
        for name, policy in self.ours.items():
            contestant = named.get(policy, policy)
            if policy == "advised":
                contestant = advise(problem, oracle, steps, seed, compute).problem.algorithm
            if isinstance(contestant, Algorithm):
                self.settings[name] = contestant
            outcomes |= race(problem, oracle.g_star, {name: contestant}, n, replicates, seed, "compare", compute)
        return outcomes


def run_comparison(
    source: Source | Stated,
    policies: Policies | None,
    steps: int | None,
    replicates: int | None,
    seed: int,
    compute: Compute | None,
    time_limit: float | None,
) -> tuple[dict[str, Any], Results]:
    """The document that `compare` returns, and the same run as a report."""
    started, compute, entries = time.perf_counter(), compute or Compute(), _entries(policies)
    seed, time_limit = integer("seed", seed, 0), checked_limit(time_limit)
    if steps is not None:
        within_limit("steps", steps := integer("steps", steps, STEPS[0]))
    if replicates is not None:
        within_limit("replicates", replicates := integer("replicates", replicates, 2))
    stated = as_stated(source)
    prediction, notes = Prediction(stated.problem), list(stated.notes)
    with ExitStack() as stack:
        ours, guests = {}, {}
        for name, policy in entries.items():
            if isinstance(policy, str | Algorithm):
                ours[name] = policy
            else:
                guest = Guest(
                    stated.problem, prediction.oracle.g_star, policy, seed, "compare", compute.jobs, time_limit
                )
                guests[name] = stack.enter_context(closing(guest))
        comparison = _Comparison(ours, guests, prediction)
        comparison.each_guest(lambda guest: guest.race([1], 1))  # a name that cannot be imported is told at once
        size = comparison.budget(steps, replicates)
        outcomes = comparison.run(*size, seed, compute)
    if guests and size != (steps, replicates):
        notes.append(f"The size of the race was set by timing your policy. Repeat it with {_flags(*size)}.")
    standings = Standings(stated, prediction, list(entries), outcomes, comparison.failures, comparison.settings)
    problem = "PROBLEM" if isinstance(source, Problem | Stated) else shlex.quote(str(source))
    finding = conclude(
        standings.items(notes),
        id="compare",
        title="Policies on the same arrivals",
        statement="In each run every policy meets the same arrivals and the same noise.",
        evidence="statistical",
        command=f"sdot-verify compare {problem} {shlex.join(entries)} {_flags(*size)} --seed {seed}",
    )
    document = {"format": FORMAT, "steps": size[0], "replicates": size[1], "seed": seed, "notes": notes}
    results = record("compare", seed, started, title=f"Policies on {problem}", studies=[finding])
    return plain(document | standings.facts()), results


def _flags(steps: int, replicates: int) -> str:
    return f"--steps {steps} --replicates {replicates}"


def compare(
    problem: Source | Stated,
    policies: Policies | None = None,
    steps: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
    time_limit: float | None = None,
) -> dict[str, Any]:
    """Race policies on the same arrivals and noise, and return what `sdot-verify compare --json` prints.

    Parameters
    ----------
    problem : a Problem, a built-in name or the path of a problem file.
    policies : a list, or a dict with your names for them. Each is "paper", "advised", "self-tuning", "random",
        "MODULE:FACTORY", a factory that takes a `Setting`, or an `sdot.Algorithm`. By default the first four.
    steps, replicates : the length and the number of runs. By default up to 100,000 and 32, to take about a minute.
    seed : the same seed, steps and replicates give the same numbers.
    compute : how many workers there are, and where the built-in policies run.
    time_limit : as for `conform`. A policy that hangs, raises or returns nonsense has its `failure` in the result.
    """
    return run_comparison(problem, policies, steps, replicates, seed, compute, time_limit)[0]
