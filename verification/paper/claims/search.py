"""Look for a counterexample to an inequality with Hypothesis, steering toward the smallest slack."""

import contextlib
import math
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any
from unittest import mock

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir, storage_directory
from hypothesis.errors import Unsatisfiable
from hypothesis.internal.conjecture import providers

from verification.core.findings import Check, Series, number
from verification.core.oracle import Estimate
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Items, Run

MAX_TRIES_PER_CASE = 8  # most draws are vacuous for some bounds, so a search may draw this many for each case
MAX_SHRINKS = 300  # Hypothesis gets this many tries to simplify a counterexample
_HOME_LOCK = threading.RLock()  # Hypothesis has one home for all threads
Side = Estimate | float | Fraction


def _parts(side: Side) -> tuple[Any, Any]:
    return (side.value, side.error) if isinstance(side, Estimate) else (side, 0)


@dataclass(frozen=True)
class Inequality:
    """small ≤ large. A case is vacuous if `small` is not positive, or if `large` reaches the `trivial` bound."""

    small: Side
    large: Side
    trivial: float = math.inf

    @property
    def sides(self) -> tuple[Any, Any]:
        return self.small, self.large

    def outcome(self) -> tuple[str, float]:
        """One of holds, fails, vacuous and undecided (within the oracle's error), and the slack large/small."""
        (small, small_error), (large, large_error) = _parts(self.small), _parts(self.large)
        slack = float(large / small) if small > 0 else math.inf
        if small - large > small_error + large_error:
            return "fails", slack
        if small <= 0 or large >= self.trivial:
            return "vacuous", slack
        return "holds" if large - small >= small_error + large_error else "undecided", slack


class _Counterexample(Exception):
    pass


class _OutOfBudget(BaseException):
    """Ends a search that has used its budget. It is not an Exception, so Hypothesis stops at once."""


@st.composite
def _arguments(draw: st.DrawFn, strategies: dict[str, Any]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, strategy in strategies.items():
        arguments[name] = draw(strategy if isinstance(strategy, st.SearchStrategy) else strategy(arguments))
    return arguments


@cache
def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


@contextlib.contextmanager
def _own_home() -> Iterator[None]:
    """Keep Hypothesis's caches out of the caller's folders, and give the caller's home back afterwards."""
    with _HOME_LOCK:
        theirs: Any = storage_directory(intent_to_write=False)
        set_hypothesis_home_dir(_scratch_folder().name)
        try:
            yield
        finally:
            set_hypothesis_home_dir(getattr(theirs, "path", theirs))  # earlier releases return the path itself


@contextlib.contextmanager
def _without_harvested_constants() -> Iterator[None]:
    """Hypothesis draws literals from whichever modules are loaded, so an import could change a seeded search.

    It has no setting for this. A test fails if these private names stop having the effect.
    """
    private: Any = {"_get_local_constants": lambda: providers.Constants(), "CONSTANTS_CACHE": {}}
    with mock.patch.multiple(providers, create=True, **private):
        yield


def _own_settings(cases: int) -> hypothesis.settings:
    """Whatever is not set here would come from the caller's profile."""
    recent: dict[str, Any] = {"observability": None} if hasattr(hypothesis.settings, "observability") else {}
    return hypothesis.settings(
        max_examples=cases,
        backend="hypothesis",
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate, Phase.target, Phase.shrink],
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
        **recent,
    )


def for_all(run: Run, name: str, inequality: Callable[..., Inequality], cases: int, **strategies: Any) -> Items:
    """Yield a check that `inequality` holds on `cases` informative inputs, and the series of their slack.

    Each argument comes from a strategy, or from a function that makes one from the arguments before it.
    """
    seen: dict[str, tuple[str, float]] = {}
    sides: set[tuple[Any, ...]] = set()
    failures: list[str] = []
    calls_left = MAX_TRIES_PER_CASE * cases

    def evaluate(arguments: dict[str, Any]) -> tuple[str, float]:
        found = run.under_test("inequality", inequality(**arguments))
        outcome, slack = found.outcome()
        values = tuple(f"{float(_parts(s)[0]):.9g}" for s in found.sides)
        # Other inputs, such as a rescaled direction, can give the same case.
        is_repeat = outcome == "holds" and values in sides
        sides.add(values)
        return "repeat" if is_repeat else outcome, slack

    @hypothesis.seed(int(run.rng(f"{name} {inequality.__qualname__}").integers(2**62)))
    @_own_settings(cases)
    @hypothesis.given(_arguments(strategies))
    def search(arguments: dict[str, Any]) -> None:
        nonlocal calls_left
        if (calls_left := calls_left - 1) < 0:
            raise _OutOfBudget
        key = ", ".join(f"{parameter} = {value}" for parameter, value in arguments.items())
        outcome, slack = seen[key] = seen.get(key) or evaluate(arguments)
        if outcome == "fails":
            calls_left = calls_left if failures else run.under_test("shrinks", MAX_SHRINKS)
            failures.append(key)
            raise _Counterexample
        hypothesis.assume(outcome == "holds")  # so that only informative cases use up the budget
        hypothesis.target(-math.log(slack))

    with _own_home(), _without_harvested_constants(), contextlib.suppress(_Counterexample, _OutOfBudget, Unsatisfiable):
        search()
    slacks = sorted(slack for outcome, slack in seen.values() if outcome == "holds")
    counts = {kind: sum(outcome == kind for outcome, _ in seen.values()) for kind in ("vacuous", "undecided")}
    numbers: dict[str, Any] = {"non_vacuous": len(slacks), "smallest_slack": min(slacks, default=None), **counts}
    others = {"were vacuous": counts["vacuous"], "were within the oracle's error": counts["undecided"]}
    tally = f"{len(slacks)} non-vacuous cases" + "".join(f"; {n} more {how}" for how, n in others.items() if n)
    if failures:  # shrinking goes from each one to a simpler one
        numbers |= {"counterexample": failures[-1], "smallest_slack": seen[failures[-1]][1]}
        verdict, summary = Verdict.REFUTED, f"Fails, with slack {number(seen[failures[-1]][1], 4)}, at {failures[-1]}."
    elif len(slacks) < (needed := math.ceil(cases / 3)):
        verdict, summary = Verdict.INCONCLUSIVE, f"Only {tally}. A verdict needs {needed}; the full profile tries more."
    else:
        verdict, summary = Verdict.CONFIRMED, f"No counterexample in {tally}. The smallest slack is {slacks[0]:.4g}."
    yield Check(name=name, verdict=verdict, summary=summary, numbers=numbers)
    if slacks:
        yield Series(label=name, x=[(i + 1) / len(slacks) for i in range(len(slacks))], y=slacks, style="points")
