"""Race policies on one problem, with the same arrivals and noise for all."""

import shlex
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from sdot import Algorithm, Problem
from sdot.arguments import integer
from sdot.self_tuning.threads import one_blas_thread
from verification.core.engine import Compute, checkpoints
from verification.core.findings import FORMAT, Results, plain
from verification.core.names import normal, unknown
from verification.core.problems.as_given import algorithm_as_given
from verification.core.problems.recorded import visible_dimension
from verification.core.problems.samplers import require_any_piece_size
from verification.core.suite.entries import conclude
from verification.core.suite.record import record
from verification.core.theory import Prediction
from verification.tools.compare import dual_descent, page
from verification.tools.compare.hindsight import hindsight, whole_capacities
from verification.tools.compare.standings import standings
from verification.tools.inputs.problems.problem_file import ProblemSpec, Source, as_stated
from verification.tools.inputs.tables.text import LIMITS, within_limit
from verification.tools.race import Contestant, IsolatedPolicy, Named, PolicyError, Runs, at_random, race, self_tuning
from verification.tools.race.workers import checked_limit
from verification.tools.tuning.budget import self_tuning_work, step_work
from verification.tools.tuning.search import advise

T = TypeVar("T")
DEFAULT_POLICIES = ["paper", "advised", "self-tuning", "random"]
BUILT_IN_POLICIES = [*DEFAULT_POLICIES, "dual-descent"]  # with exact capacities all of these race by default
PolicySpec = str | Contestant
Policies = Iterable[PolicySpec] | Mapping[str, PolicySpec]
STEP_COUNTS = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000]
MIN_REPLICATES, MAX_REPLICATES = 8, 32  # the default number lies between these
BUDGET_SECONDS = 60  # a race of the default size takes about this long on one core
SEARCH_STEPS, SEARCH_REPLICATES = 100_000, 4  # dual descent's best step is c/√T, with much the same c at any T


def _entered(policy: PolicySpec) -> PolicySpec | Named:
    if isinstance(policy, str):
        if ":" in policy or policy.endswith(".py"):
            return Named(policy)
        if (name := normal(policy)) not in BUILT_IN_POLICIES:
            raise unknown("policy", policy, [*BUILT_IN_POLICIES, "MODULE:FACTORY"])
        return name
    if isinstance(policy, Algorithm):
        return algorithm_as_given(policy)
    if not callable(policy):
        raise ValueError(f"a policy must be a name, an Algorithm or a factory that takes a Setting, not {policy!r:.60}")
    return policy


def _entries(policies: Policies | None, exact: bool) -> dict[str, PolicySpec | Named]:
    if isinstance(policies, Mapping) and policies:
        return {str(name): _entered(policy) for name, policy in policies.items()}
    entries: dict[str, PolicySpec | Named] = {}
    given = [policies] if isinstance(policies, str) or callable(policies) else list(policies or ())
    for policy in given or (BUILT_IN_POLICIES if exact else DEFAULT_POLICIES):
        if not isinstance(policy, str):
            name = getattr(policy, "__name__", type(policy).__name__)
            name = f"{name} {len(entries) + 1}" if name in entries else name
        elif (name := policy) in entries:
            raise ValueError(f"the policy {policy} is named twice")
        entries[name] = _entered(policy)
    return entries


def _built_in_seconds(problem: Problem, policy: PolicySpec, steps: int) -> float:
    """For one replicate. It follows from the problem's size, so that a seed fixes the result."""
    if policy == "dual-descent":  # this includes its search, which tries about 40 settings
        work = steps * (600.0 + 2 * len(problem.targets) * visible_dimension(problem) ** 2)
        return work * (1 + 40 * SEARCH_REPLICATES / MIN_REPLICATES) / 2e9
    work = self_tuning_work(problem, steps) if policy == "self-tuning" else steps * (600 + step_work(problem))
    return work / 2e9


class _Entrants:
    """The policies that are still in the race, and why the others are out."""

    def __init__(
        self, ours: dict[str, Any], theirs: dict[str, IsolatedPolicy], prediction: Prediction, exact: bool
    ) -> None:
        self.ours = ours
        self.theirs = theirs
        self.problem = prediction.problem
        self.oracle = prediction.oracle
        self.exact = exact
        self.failures: dict[str, str] = {}
        self.settings: dict[str, Contestant] = {}  # what each built-in policy ran with

    def capacities(self, steps: int) -> list[int] | None:
        return whole_capacities(self.problem.targets, steps) if self.exact else None

    def each_of_theirs(self, action: Callable[[IsolatedPolicy], T]) -> dict[str, T]:
        results = {}
        for name, policy in self.theirs.items():
            try:
                if name not in self.failures:
                    results[name] = action(policy)
            except PolicyError as error:
                self.failures[name] = str(error)
        return results

    def timed(self, policy: IsolatedPolicy, steps: int = 1) -> float:
        start = time.perf_counter()
        policy.race([steps], 1, capacities=self.capacities(steps))
        return time.perf_counter() - start

    def _pilot(self, policy: IsolatedPolicy, most: int, allowance: float) -> tuple[float, float]:
        """Seconds to make a user's policy, and for each step: from runs that grow to a fair part of the allowance."""
        making = self.timed(policy)
        for steps in [min(steps, most) for steps in STEP_COUNTS]:
            stepping = max(self.timed(policy, steps) - making, 0)
            if stepping + making > allowance / 5 or steps >= most / 5:
                break
        return making, stepping / steps

    def budget(self, steps: int | None, replicates: int | None) -> tuple[int, int]:
        """The most steps that fit the time with few replicates, and then the most replicates."""
        if steps and replicates:
            return steps, replicates
        runs = replicates or MIN_REPLICATES
        paces = self.each_of_theirs(
            lambda p: self._pilot(p, steps or STEP_COUNTS[-1], BUDGET_SECONDS / runs / len(self.theirs))
        )

        def seconds(n: int) -> float:
            ours = sum(_built_in_seconds(self.problem, policy, n) for policy in self.ours.values())
            return ours + sum(making + n * stepping for making, stepping in paces.values())

        steps = steps or max((n for n in STEP_COUNTS if runs * seconds(n) <= BUDGET_SECONDS), default=STEP_COUNTS[0])
        counts = range(MIN_REPLICATES, MAX_REPLICATES + 1, 8)
        return steps, replicates or max((r for r in counts if r * seconds(steps) <= BUDGET_SECONDS), default=runs)

    def _contestant(self, policy: Any, steps: int, seed: int, compute: Compute) -> Contestant:
        """Settings are searched for on arrivals other than the race's."""
        if policy == "advised":
            return advise(self.problem, self.oracle, steps, seed, compute).problem.algorithm
        if policy == "dual-descent":
            steps = min(steps, SEARCH_STEPS)
            search = SEARCH_REPLICATES, seed, "search", compute, self.capacities(steps)
            return dual_descent.tune(self.problem, self.oracle, steps, *search)[0]
        by_name: dict[str, Contestant] = {
            "paper": self.problem.algorithm,
            "self-tuning": self_tuning,
            "random": at_random,
        }
        return by_name.get(policy, policy)

    def run(self, steps: int, replicates: int, seed: int, compute: Compute) -> dict[str, Runs]:
        n = checkpoints(steps)
        capacities = self.capacities(steps)
        raced = self.each_of_theirs(lambda policy: policy.race(n, replicates, compute.progress, capacities))
        self.settings = {name: self._contestant(policy, steps, seed, compute) for name, policy in self.ours.items()}
        g_star = self.oracle.g_star
        return raced | race(self.problem, g_star, self.settings, n, replicates, seed, "compare", compute, capacities)


def _check_hindsight_fits(problem: Problem, steps: int) -> None:
    most = LIMITS["numbers in a table"] // (len(problem.targets) + problem.contexts.dimension)
    if steps > most:
        raise ValueError(f"the best plan in hindsight holds a whole run in memory: --exact takes {most:,} steps here")


def run_comparison(
    source: Source | ProblemSpec,
    policies: Policies | None,
    steps: int | None,
    replicates: int | None,
    seed: int,
    compute: Compute | None,
    time_limit: float | None,
    exact: bool = False,
) -> tuple[dict[str, Any], Results]:
    """The document that `compare` returns, and the same run as a report."""
    started = time.perf_counter()
    compute = compute or Compute()
    entries = _entries(policies, exact)
    seed = integer("seed", seed, 0)
    time_limit = checked_limit(time_limit)
    if steps is not None:
        steps = within_limit("steps", integer("steps", steps, STEP_COUNTS[0]))
    if replicates is not None:
        replicates = within_limit("replicates", integer("replicates", replicates, 2))
    stated = as_stated(source)
    require_any_piece_size(stated.problem.contexts)
    if exact and steps:
        _check_hindsight_fits(stated.problem, steps)
    prediction = Prediction(stated.problem)
    with ExitStack() as stack:
        ours, theirs = {}, {}
        for name, policy in entries.items():
            if isinstance(policy, str | Algorithm):
                ours[name] = policy
            else:
                isolated = IsolatedPolicy(
                    stated.problem, prediction.oracle.g_star, policy, seed, "compare", compute.jobs, time_limit
                )
                theirs[name] = stack.enter_context(closing(isolated))
        entrants = _Entrants(ours, theirs, prediction, exact)
        entrants.each_of_theirs(entrants.timed)  # a name that cannot be imported is told at once
        size = entrants.budget(steps, replicates)
        raced = entrants.run(*size, seed, compute)
    notes = list(stated.notes)
    if theirs and size != (steps, replicates):
        notes.append(f"The size of the race was set by timing your policy. Repeat it with {_flags(*size)}.")
    plans = hindsight(stated.problem, *size, seed, "compare") if exact else None
    found = standings(stated, prediction, list(entries), raced, entrants.failures, entrants.settings, plans)
    problem = "PROBLEM" if isinstance(source, Problem | ProblemSpec) else shlex.quote(str(source))
    flags = f"{_flags(*size)} --seed {seed}" + (" --exact" if exact else "")
    finding = conclude(
        page.items(found, notes),
        id="compare",
        title="Policies on the same arrivals",
        statement="In each run every policy meets the same arrivals and the same noise.",
        evidence="statistical",
        command=f"sdot-verify compare {problem} {shlex.join(entries)} {flags}",
    )
    document = {"format": FORMAT, "steps": size[0], "replicates": size[1], "seed": seed, "notes": notes}
    results = record("compare", seed, started, title=f"Policies on {problem}", studies=[finding])
    return plain(document | {"summary": page.summary(found)} | found.as_json()), results


def _flags(steps: int, replicates: int) -> str:
    return f"--steps {steps} --replicates {replicates}"


@one_blas_thread()
def compare(
    problem: Source | ProblemSpec,
    policies: Policies | None = None,
    steps: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
    time_limit: float | None = None,
    exact: bool = False,
) -> dict[str, Any]:
    """Race policies on the same arrivals and noise.

    Parameters
    ----------
    problem : sdot.Problem, str or Path
        A problem, a built-in one's name or a problem file.
    policies : list or dict, optional
        A dict gives them your own names. Each is "paper", "advised", "self-tuning", "random", "dual-descent",
        "MODULE:FACTORY", a factory that takes a `Setting`, or an `sdot.Algorithm`. By default the first four, or with
        `exact` the first five.
    steps, replicates : int, optional
        The length and the number of runs. By default up to 100,000 and 32, to take about a minute.
    seed : int
        The same seed, steps and replicates give the same numbers.
    compute : Compute, optional
        How many workers there are, and where the built-in policies run.
    time_limit : float, optional
        As for `conform`. A policy that hangs, raises or returns nonsense has its `failure` in the result.
    exact : bool
        Whether the target shares are capacities, to be kept exactly.

    Returns
    -------
    dict
        What `sdot-verify compare --json` prints. See docs/compare.md.
    """
    return run_comparison(problem, policies, steps, replicates, seed, compute, time_limit, exact)[0]
