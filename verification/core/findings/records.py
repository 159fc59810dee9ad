"""What a claim or a study returns, and what `results.json` stores.

Only `statement`, `correction` and `typeset` hold markup: LaTeX between dollar signs. Every other string is plain text.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from verification.core.findings.equations import CheckedProof, Equation
from verification.core.stats.verdict import Verdict, decided

FORMAT = 1
SIGNATURE = "Written by sdot-verify"  #: near the top of every file that may be overwritten
Evidence = Literal["exact", "statistical", "consequence"]
CorrectionKind = Literal["convention", "slip", "false", "gap"]


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def number(value: float, digits: int = 3) -> str:
    """For a sentence or a table, with a true minus sign."""
    text = f"{value + 0.0:.{digits}g}"
    if "e+" in text and abs(value) < 1e6:  # 5,250 is easier to read than 5.25e+03
        text = f"{float(text):,.0f}"
    return text.replace("-", "−").replace("e−", "e-")


def _drawable(values: Any) -> Any:
    try:
        return [value if value is None else float(f"{value:.6g}") for value in plain(values)]
    except (TypeError, ValueError, OverflowError):
        raise ValueError("it must be a list of numbers") from None


Numbers = Annotated[dict[str, Any], BeforeValidator(plain)]
Points = Annotated[Any, BeforeValidator(_drawable)]  # a list of numbers, with None for a gap


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Check(Frozen):
    """One comparison of a measurement with what the paper or the theory says."""

    name: str
    id: str | None = None  #: set only if other code looks this check up
    verdict: Verdict
    summary: str  #: the evidence in a sentence or two; if inconclusive, the budget that would decide
    sharp: bool = False  #: whether it tests a form sharper than the paper states, which comes from the limit theory
    expected: Verdict = Verdict.CONFIRMED  #: refuted for an erratum or a broken assumption
    as_printed: bool = False  #: whether it tests the uncorrected form of a corrected statement
    proved: bool = False  #: whether a solver proved it for all inputs
    numbers: Numbers = {}

    @property
    def outcome(self) -> Verdict:
        """The verdict on the expectation: confirmed if the check came out as expected."""
        return self.verdict if self.verdict is Verdict.INCONCLUSIVE else decided(self.verdict is self.expected)


class Series(Frozen):
    label: str
    x: Points
    y: Points
    low: Points = Field(default_factory=list)  #: with `high`, a 95% band
    high: Points = Field(default_factory=list)
    style: Literal["measured", "points", "predicted", "reference"] = "measured"
    group: int = 0  #: series of one group share a colour

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if len(self.x) != len(self.y) or len(self.low) != len(self.high) or len(self.low) not in (0, len(self.x)):
            raise ValueError("x, y and the band must have one length")
        return self


class Plot(Frozen):
    kind: Literal["plot"] = "plot"
    title: str
    caption: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = True
    log_y: bool = True
    window: tuple[float, float] | None = None  #: the range of x that was fitted
    marks: dict[str, float] = {}  #: labelled vertical lines
    categories: list[str] = []  #: if given, x is a place in this list, and the series are stacked bars


class Partition(Frozen):
    """The true and the learned cells in the plane, as rasters: one digit a pixel, bottom row first."""

    kind: Literal["partition"] = "partition"
    title: str
    caption: str
    extent: tuple[float, float, float, float]  #: left, right, bottom, top
    true: list[str]
    learned: list[str]
    sites: list[tuple[float, float]]
    points: list[tuple[float, float]] = []  #: the rows of a table, where the contexts are one

    @model_validator(mode="after")
    def _rasters_agree(self) -> Self:
        rows = self.true + self.learned
        if len(self.true) != len(self.learned) or len(set(map(len, rows))) != 1 or not "".join(rows).isdecimal():
            raise ValueError("true and learned must be rectangles of digits, of one size")
        return self


class Listing(Frozen):
    title: str
    columns: list[str]
    rows: Annotated[Sequence[Sequence[str | int | float | None]], BeforeValidator(plain)]
    note: str = ""


class Headline(Frozen):
    """What a study found, in one or two plain sentences with its figures."""

    text: str


class Section(Frozen):
    """A part of a page about a user's problem. Its contents are shown in this order."""

    title: str = ""  #: empty for a page's first section
    paragraphs: list[str] = []
    code: list[str] = []  #: lines to paste
    tables: list[Listing] = []
    figures: list[Plot] = []


class Finding(Frozen):
    id: str
    title: str
    statement: str
    evidence: Evidence
    verdict: Verdict  #: confirmed when every check came out as expected
    as_printed: Verdict | None = None  #: left out of the JSON unless the statement had to be corrected
    correction: str = ""
    correction_kind: CorrectionKind | None = None  #: how serious the correction is
    headline: str = ""
    rests_on: list[str] = []  #: the ids of the results that its proof uses
    sections: list[Section] = []  #: a tool's own page shows these instead of the headline
    checks: list[Check] = []
    tables: list[Listing] = []
    figures: list[Annotated[Plot | Partition, Field(discriminator="kind")]] = []
    command: str = ""  #: the command that repeats this finding
    seconds: float = 0.0
    error: str = ""  #: what it raised, if it could not finish
    exports: dict[str, Any] = Field({}, exclude=True)  #: top-level entries for `Results`


class Results(Frozen):
    """A whole run."""

    format: int = FORMAT
    generator: str = SIGNATURE
    title: str = "Semidiscrete optimal transport with unknown costs"
    profile: str
    seed: int
    created: str
    seconds: float = Field(allow_inf_nan=False)
    versions: dict[str, str]
    hardware: dict[str, str]
    claims: list[Finding] = []
    studies: list[Finding] = []
    violations: list[Numbers] = []  #: each has `id` and `as_predicted`
    faults: list[Numbers] = []  #: each has `id` and `caught_by`
    mutants: list[Numbers] = []  #: each has `id` and `refutes`
    experiments: Numbers = {}
    steps: list[Equation] = []
    proofs: dict[str, CheckedProof] = {}  #: each result's proof, by the result's id
    everyday: Numbers = {}  #: the counts in the headline of the study `everyday`

    @property
    def findings(self) -> list[Finding]:
        return self.claims + self.studies

    @property
    def as_expected(self) -> bool:
        return all(finding.verdict is Verdict.CONFIRMED for finding in self.findings)

    def to_json(self) -> str:
        return self.model_dump_json(exclude_none=True)
