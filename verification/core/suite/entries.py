"""Claims and studies: one definition each, which pytest, the command and the report all run."""

import ast
import inspect
import textwrap
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from verification.core.engine import ComputeFailure
from verification.core.engine.agreement import DisagreementError
from verification.core.findings import Check, Evidence, Finding, Headline, Listing, Partition, Plot, Series
from verification.core.findings.records import CorrectionKind
from verification.core.stats.verdict import Verdict, weakest
from verification.core.suite.run import Run

T = TypeVar("T")
#: What a claim or a study yields. Series are the slack of its inequalities, and share one figure.
#: A dict adds top-level entries to `results.json`.
Item = Check | Headline | Listing | Plot | Partition | Series | dict[str, Any]
Items = Iterable[Item]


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
    except DisagreementError as raised:
        error = str(raised)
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
    """A registered claim or study. Calling it with a `Run` gives its finding."""

    function: Callable[[Run], Items]
    fields: dict[str, Any]
    is_claim: bool
    in_quick: bool
    module: str
    source: str  # the file and line of its definition
    takes_problem: bool = False
    cases: dict[str, Callable[[Run], Items]] = field(default_factory=dict)

    def __call__(self, run: Run, on_item: Callable[[Item], None] = lambda item: None) -> Finding:
        def items() -> Iterator[Item]:
            for item in self.function(run):
                on_item(item)
                yield item

        command = f"sdot-verify check {self.fields['id']} --profile {run.profile} --seed {run.seed}"
        return conclude(items(), command=command, **self.fields)

    def case(self, id: str) -> "Entry":
        """One case of a study, as a study of its own."""
        return replace(self, function=self.cases[id], fields=self.fields | {"id": id}, cases={})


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


def claim(
    id: str,
    title: str,
    evidence: Evidence,
    rests_on: str = "",
    correction: Correction | str = "",
    preface: str = "",
    in_quick: bool = True,
    takes_problem: bool = False,
    **arguments: Any,
) -> Callable[[T], T]:
    """Register a function as the check of one of the paper's results.

    The function takes a `Run`, and yields checks, tables and figures. Its docstring is the statement.
    pytest, the command and the report all find it in the registry.

    Parameters
    ----------
    id, title : str
        As `sdot-verify list` shows them.
    evidence : {"exact", "statistical", "consequence"}
        Whether it is checked with an oracle, by simulation, or through a step of its proof.
    rests_on : str
        The ids of the results that the proof uses, separated by spaces.
    correction : Correction or str
        What had to be changed in the printed statement. A plain string has no grade.
    preface : str
        Text that goes before the statement.
    in_quick : bool
        Whether the quick report runs it.
    takes_problem : bool
        Whether it checks `run.problem`, a user's own problem, when there is one.
    **arguments : any
        Passed on to the function.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.

    Examples
    --------
    >>> from hypothesis import strategies as st
    >>> from verification.paper.claims.search import Inequality, for_all
    >>> @claim("am-gm", "A product is at most half the sum of squares", "exact")
    ... def am_gm(run):
    ...     r"$2xy \\le x^2 + y^2$."
    ...     bound, number = lambda x, y: Inequality(2 * x * y, x * x + y * y), st.integers(1, 99)
    ...     yield from for_all(run, "On whole numbers", bound, 30, x=number, y=number)
    >>> print(REGISTRY.pop("am-gm")(Run()).verdict)
    confirmed
    """
    graded = correction if isinstance(correction, Correction) else Correction(None, correction)

    def register(function: Any) -> Any:
        statement = " ".join(f"{preface} {docstring(function)}".split())
        fields = {"id": id, "title": title, "statement": statement, "evidence": evidence}
        fields_of_claim = {"rests_on": rests_on.split(), "correction": graded.text, "correction_kind": graded.kind}
        source = f"{function.__code__.co_filename}:{function.__code__.co_firstlineno}"
        run = partial(function, **arguments)
        REGISTRY[id] = Entry(run, fields | fields_of_claim, True, in_quick, function.__module__, source, takes_problem)
        return function

    return register


def study(
    id: str, *described: Any, cases: Mapping[str, Callable[[Run], Items]] | None = None, **options: Any
) -> Callable[[T], T]:
    """Register a function as a study: a check of anything that is not one of the paper's results.

    Parameters
    ----------
    id : str
        As `sdot-verify list` shows it.
    *described, **options : any
        The title, the evidence and the rest, as for `claim`.
    cases : dict of str to callable, optional
        Parts of the study that can be run alone, by id. Each takes a `Run` and yields checks.

    Returns
    -------
    callable
        A decorator, which leaves the function as it is.
    """

    def register(function: T) -> T:
        claim(id, *described, **options)(function)
        REGISTRY[id] = replace(REGISTRY[id], is_claim=False, cases=dict(cases or {}))
        return function

    return register
