"""Claims and studies: one definition each, which pytest, the command and the report all run."""

import ast
import inspect
import textwrap
import time
import traceback
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sdot import Problem
from verification.core.engine import Compute, ComputeFailure, Runs, checkpoints, replicate
from verification.core.engine.draws import seed_sequence
from verification.core.findings import Check, Evidence, Finding, Headline, Listing, Partition, Plot, Series
from verification.core.findings.records import CorrectionKind
from verification.core.problems import BUILT_IN
from verification.core.stats.verdict import Verdict, weakest
from verification.core.theory import Prediction

T = TypeVar("T")
#: What a claim or a study yields. Series are the slack of its inequalities, and share one figure.
#: A dict adds top-level entries to `results.json`.
Item = Check | Headline | Listing | Plot | Partition | Series | dict[str, Any]
Items = Iterable[Item]


@dataclass(frozen=True)
class Run:
    """The settings of one run of the suite, and the work that its claims share."""

    profile: str = "quick"
    seed: int = 0
    compute: Compute = field(default_factory=Compute)
    _done: dict[Hashable, Any] = field(default_factory=dict)

    def budget(self, quick: T, full: T) -> T:
        return quick if self.profile == "quick" else full

    def rng(self, name: str) -> np.random.Generator:
        return np.random.default_rng(seed_sequence(self.seed, name))

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self._done:
            self._done[key] = compute()
        return self._done[key]

    def under_test(self, name: str, value: T) -> T:
        """A constant, a setting or a law that a claim is about. It stays as it is, but in the study `mutants`."""
        return value

    def wants(self, sharp: bool) -> bool:
        """Whether to make the checks of this kind. Only the study `mutants` leaves one kind out."""
        return True

    def as_run(self, problem: Problem) -> Problem:
        """The problem to simulate, where predictions and bounds are those of `problem`."""
        algorithm, noise = self.under_test("algorithm", problem.algorithm), self.under_test("noise", problem.noise)
        is_unchanged = algorithm is problem.algorithm and noise is problem.noise
        return problem if is_unchanged else replace(problem, algorithm=algorithm, noise=noise)

    def prediction(self, name: str, **changes: Any) -> Prediction:
        """For a built-in problem, with some of its algorithm's settings changed."""
        base = self.once(name, lambda: Prediction(BUILT_IN[name].problem))
        return self.once(
            (name, *changes.items()), lambda: Prediction(base.problem.with_algorithm(**changes), base.oracle)
        )

    def simulate(self, study: str, problem: Problem, g_star: Any, steps: int, replicates: int) -> Runs:
        n = checkpoints(steps)
        return self.once(
            (study, steps, replicates),
            lambda: replicate(self.as_run(problem), g_star, n, replicates, self.seed, study, self.compute),
        )

    def simulate_built_in(self, name: str, steps: int, replicates: int, **changes: Any) -> tuple[Prediction, Runs]:
        prediction = self.prediction(name, **changes)
        study = f"{name} {sorted(changes.items())}"
        return prediction, self.simulate(study, prediction.problem, prediction.oracle.g_star, steps, replicates)


def _slack_plot(items: list[Item]) -> list[Plot]:
    slacks = [item for item in items if isinstance(item, Series)]
    if not slacks:
        return []
    lines = [series.model_copy(update={"group": i}) for i, series in enumerate(slacks)]
    return [
        Plot(
            title="Slack in the non-vacuous cases",
            caption="Slack is the larger side over the smaller. A point below the line would be a counterexample.",
            x_label="share of the cases, tightest first",
            y_label="slack",
            series=[*lines, Series(label="equality", x=[0, 1], y=[1, 1], style="reference")],
            log_x=False,
        )
    ]


def conclude(items: Items, **fields: Any) -> Finding:
    """Gather the items into a finding. An exception becomes an inconclusive one, and keeps the rest."""
    start, gathered, error = time.perf_counter(), [], ""
    try:
        for item in items:
            gathered.append(item)
    except ComputeFailure:  # it would fail every other claim too
        raise
    except Exception as raised:
        error = "".join(traceback.format_exception_only(raised)).strip()
    checks = [item for item in gathered if isinstance(item, Check)]
    printed = [check.verdict for check in checks if check.as_printed]
    return Finding(
        verdict=weakest([check.outcome for check in checks] + [Verdict.INCONCLUSIVE] * bool(error)),
        as_printed=weakest(printed) if printed else None,
        headline=" ".join(item.text for item in gathered if isinstance(item, Headline)),
        checks=checks,
        tables=[item for item in gathered if isinstance(item, Listing)],
        figures=[item for item in gathered if isinstance(item, Plot | Partition)] + _slack_plot(gathered),
        exports={key: value for item in gathered if isinstance(item, dict) for key, value in item.items()},
        seconds=round(time.perf_counter() - start, 2),
        error=error,
        **fields,
    )


@dataclass(frozen=True)
class Entry:
    function: Callable[[Run], Items]
    fields: dict[str, Any]
    is_claim: bool
    in_quick: bool
    module: str

    def __call__(self, run: Run) -> Finding:
        command = f"sdot-verify check {self.fields['id']} --profile {run.profile} --seed {run.seed}"
        return conclude(self.function(run), command=command, **self.fields)


REGISTRY: dict[str, Entry] = {}


@dataclass(frozen=True)
class Correction:
    """A change that a statement or its proof needs, and how serious that is. docs/errata.md explains the kinds."""

    kind: CorrectionKind | None
    text: str


def docstring(function: Any) -> str:
    """`python -OO` strips docstrings, but the source still has them."""
    if text := inspect.getdoc(function):
        return text
    try:
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        return ast.get_docstring(definition) or ""
    except (OSError, SyntaxError, TypeError):
        return ""


def _register(
    is_claim: bool,
    id: str,
    title: str,
    evidence: Evidence,
    rests_on: str = "",
    correction: Correction | str = "",
    preface: str = "",
    in_quick: bool = True,
    **arguments: Any,
) -> Callable[[T], T]:
    """Register a generator of checks, tables and figures. Its docstring is the statement.

    Parameters
    ----------
    id, title : as `sdot-verify list` shows them.
    evidence : "exact", "statistical" or "consequence".
    rests_on : the ids of the results that the proof uses, with spaces between them.
    correction : what had to be changed. A plain string has no grade.
    preface : goes before the statement.
    in_quick : whether the quick profile runs it.
    arguments : are passed on to the function.
    """
    graded = correction if isinstance(correction, Correction) else Correction(None, correction)

    def decorate(function: Any) -> Any:
        statement = " ".join(f"{preface} {docstring(function)}".split())
        fields = {"id": id, "title": title, "statement": statement, "evidence": evidence}
        fields_of_claim = {"rests_on": rests_on.split(), "correction": graded.text, "correction_kind": graded.kind}
        run = partial(function, **arguments)
        REGISTRY[id] = Entry(run, fields | fields_of_claim, is_claim, in_quick, function.__module__)
        return function

    return decorate


claim, study = partial(_register, True), partial(_register, False)
