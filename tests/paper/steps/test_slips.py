"""The slips that the ledger publishes, and how its lines are typeset."""

import re
from pathlib import Path

import pytest
from sympy import Function, Integral, exp, oo, sqrt

from verification.core.suite.entries import Run
from verification.paper.steps.ledger import all_steps
from verification.paper.steps.lines import Line, Slip, holds, identity, lines_of, slip
from verification.paper.steps.notation import HALF, indicator, n, named, positive, real, κp1
from verification.paper.steps.typeset import latex
from verification.report.markup import MATH, html_statement

x, t = positive("x"), real("t")


@pytest.fixture(scope="module")
def items():
    return {number: list(step.derive()) for number, step in all_steps().items()}


def slips_in(items):
    return [(number, item) for number, found in items.items() for item in found if isinstance(item, Slip)]


def test_each_repair_is_the_conclusion_of_a_line_or_says_that_it_is_only_read(items):
    for number, found in slips_in(items):
        assert found.repaired in lines_of(items[number])
        assert found.repaired.status in ("proved", "tested") or "only read" in found.repaired.says, number
    assert [number for number, found in slips_in(items) if found.repaired.status == "read"] == [110]


def test_a_wrong_repair_does_not_pass():
    found = slip(
        t, "≤", t**2, at={t: HALF}, flaw="", repair="Take t ≥ 0.", repaired=holds(t, "≤", t**2, given=[t >= 0])
    )
    assert found.checked(Run()).repaired.holds is False


@pytest.mark.parametrize("kind", ["repair", "misprint"])
def test_the_errata_list_the_slips_of_each_kind_and_no_others(items, kind):
    errata = (Path(__file__).parents[3] / "docs" / "errata.md").read_text("utf-8").replace("\\", "")
    section = errata.split(f"### {kind.capitalize()}s")[1].split("###")[0]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| (")]
    listed = {(int(number), row[-1]) for row in rows for number in re.findall(r"\d+", row[0])}
    assert listed == {(number, found.repair) for number, found in slips_in(items) if found.kind == kind}


@pytest.mark.parametrize("number", [41, 57, 81, 85, 90, 110, 113, 120])
def test_a_step_whose_lines_assume_its_substance_says_what_is_only_read(items, number):
    assert "read" in [line.status for line in lines_of(items[number])]


def test_every_line_of_a_solver_is_typeset(items):
    lines = [item for found in items.values() for item in found if isinstance(item, Line)]
    lines += [line for _, found in slips_in(items) for line in (found.counterexample, found.repaired)]
    assert all(line.typeset for line in lines if line.status == "proved")
    for row in {row for line in lines for row in line.typeset}:
        assert len(MATH.findall(row)) == row.count("$") / 2, row
        assert "\\" not in html_statement(row), row
        assert not re.search(r"([_^])\{[^{}]*(\{[^{}]*\})?\}\1|'_\{.\}\^", row), row  # TeX refuses a double script


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (κp1**2, "(κ'_{1})^{2}"),
        (positive("E‖δⁿ⁺¹‖²"), r"E\Vert δ^{n+1}\Vert ^{2}"),
        (positive("E‖δ‖") ** 2, r"(E\Vert δ\Vert)^{2}"),
        (sqrt(positive("‖δ‖²")), r"\Vert δ\Vert"),
        (sqrt(positive("‖x‖‖δ‖²")), r"\sqrt{\Vert x\Vert \Vert δ\Vert ^{2}}"),
        (Function("a")(n + 1) ** 2, "a_{n + 1}^{2}"),
        (1 - x / n, r"1 - \frac{x}{n}"),
        (x * indicator(t > 0), r"x \cdot \mathbf{1}\left\lbrace t > 0 \right\rbrace"),
        (Integral(exp(-t), (t, 0, oo)), r"\int_{0}^{\infty} \exp\left(- t\right)\, dt"),
    ],
)
def test_formulas_are_written_as_the_paper_writes_them(term, expected):
    assert latex(term).strip() == expected


def test_a_named_constant_is_shown_by_name_and_decided_by_value():
    D = named("D₁", 4 * x**2)
    line = holds(t, "≤", sqrt(D), given=[t <= 2 * x])
    assert line.typeset == [r"$t \le \sqrt{D_{1}}$", r"given $t \le 2\, x$", r"where $D_{1} = 4\, x^{2}$"]
    assert line.decide(Run())[0] is True
    assert holds(t, "≤", sqrt(D), given=[t <= 3 * x]).decide(Run())[0] is False
    assert identity(D, 4 * x**2).decide(Run())[0] is True
