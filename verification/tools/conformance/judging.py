"""Run the checks on a policy, for a JSON result or for pytest."""

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any

from sdot.arguments import integer
from sdot.self_tuning.threads import one_blas_thread
from verification.core.findings import FORMAT, plain
from verification.core.stats.verdict import Verdict, weakest
from verification.tools.conformance import checks
from verification.tools.conformance.candidate import REPLICATES, TRAP_RUNS, Candidate
from verification.tools.conformance.checks import OUTCOMES, QUICK, RATES, Test, judge, name_of
from verification.tools.race import Factory, Named


def _tests(step_for_step: bool, outcomes: bool) -> list[Test]:
    tests = OUTCOMES if outcomes else QUICK + RATES
    return [*tests, checks.step_for_step] if step_for_step else tests


def new_candidate(
    factory: Factory | str,
    replicates: int,
    seed: int,
    time_limit: float | None,
    executor: Executor | None = None,
    jobs: int | None = 1,
) -> Candidate:
    replicates = integer("replicates", replicates, 8, 10_000)
    return Candidate(
        factory=Named(factory) if isinstance(factory, str) else factory,
        seed=integer("seed", seed, 0),
        replicates=replicates,
        executor=executor,
        jobs=jobs,
        time_limit=time_limit,
        trap_runs=max(TRAP_RUNS, replicates * TRAP_RUNS // REPLICATES),
    )


def document_of(candidate: Candidate, step_for_step: bool, outcomes: bool) -> dict[str, Any]:
    with closing(candidate):
        judged = {name_of(test): judge(test, candidate) for test in _tests(step_for_step, outcomes)}
    made = [check for check in judged.values() if check]
    return plain(
        {
            "format": FORMAT,
            "verdict": weakest(check.verdict for check in made),
            "checks": [{"id": check.name, "verdict": check.verdict, "summary": check.summary} for check in made],
            "skipped": [name for name, check in judged.items() if not check],
        }
    )


@one_blas_thread()
def conform(
    factory: Factory | str,
    step_for_step: bool = False,
    replicates: int = REPLICATES,
    seed: int = 0,
    executor: Executor | None = None,
    time_limit: float | None = None,
    outcomes: bool = False,
) -> dict[str, Any]:
    """Check that a policy is a correct Algorithm 1, or that it learns as fast.

    Parameters
    ----------
    factory : callable or str
        Makes a policy from a `Setting`. It may also be named, as "MODULE:FACTORY".
    step_for_step : bool
        Also require the same choices as Algorithm 1.
    replicates : int
        The number of runs of 10,000 steps that measure the rates.
    seed : int
        The same seed gives the same arrivals.
    executor : concurrent.futures.Executor, optional
        Shares out those runs.
    time_limit : float, optional
        The seconds after which one call of the policy counts as a hang. To keep that limit the policy runs in another
        process. By default it runs in this one, where a debugger can see it.
    outcomes : bool
        Judge only what the policy achieves, and not whether it explores and steps as the paper does.

    Returns
    -------
    dict
        What `sdot-verify conform --json` prints. See docs/policies.md.
    """
    return document_of(new_candidate(factory, replicates, seed, time_limit, executor), step_for_step, outcomes)


def parametrize_with_checks(
    factories: Iterable[Factory | str],
    step_for_step: bool = False,
    replicates: int = REPLICATES,
    seed: int = 0,
    time_limit: float | None = None,
    outcomes: bool = False,
) -> Any:
    """Make a pytest test of each check of `conform`, for each factory.

    Parameters
    ----------
    factories : iterable of callable or str
        Each is as `factory` of `conform`, whose other parameters follow.
    step_for_step, outcomes : bool
    replicates, seed : int
    time_limit : float, optional

    Returns
    -------
    pytest.MarkDecorator
        For `def test_policy(check): check()`.
    """
    import pytest

    def run(test: Test, candidate: Candidate) -> None:
        with closing(candidate):
            check = judge(test, candidate)
        if check is None:
            pytest.skip("the policy has no attribute g")
        elif check.verdict is not Verdict.CONFIRMED:
            pytest.fail(f"{check.name} is {check.verdict}. {check.summary}", pytrace=False)

    cases = []
    for factory in factories:
        candidate = new_candidate(factory, replicates, seed, time_limit)
        name = factory if isinstance(factory, str) else getattr(factory, "__name__", "policy")
        for test in _tests(step_for_step, outcomes):
            cases.append(pytest.param(partial(run, test, candidate), id=f"{name}-{name_of(test)}"))
    return pytest.mark.parametrize("check", cases)
