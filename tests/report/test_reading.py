"""What a reader meets, and in what order."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from verification.core.findings import Check, Finding, Listing, Plot, Results, Section, Series
from verification.core.findings.equations import Equation
from verification.report import figures
from verification.report.ledger import proof_summaries
from verification.report.markup import table_style
from verification.report.opening import opening, undecided, unexpected
from verification.report.outline import chapters
from verification.report.output import read_results
from verification.report.pages import pages

PASSED = Check(name="a check", verdict="confirmed", summary="It holds.")
FAILED = Check(name="the bound", verdict="refuted", summary="It fails at 3.")


def finding(id, **fields):
    usual = {"title": "Title", "statement": "", "evidence": "exact", "verdict": "confirmed", "checks": [PASSED]}
    return Finding(id=id, **usual | fields)


def run(claims=(), studies=(), profile="quick"):
    about = {"seed": 0, "created": "", "seconds": 1, "versions": {}, "hardware": {}}
    return Results(profile=profile, claims=claims, studies=studies, **about)


def texts(results):
    files, _ = pages(results)
    return [files[name].decode() for name in ("README.md", "index.html")]


def test_the_opening_gives_the_rates_the_serious_corrections_and_findings_on_the_paper():
    slope = PASSED.model_copy(update={"id": "dual_error slope", "numbers": {"value": -1.02, "error": 0.01}})
    claims = [
        finding("theorem-3.2", checks=[PASSED, slope]),
        finding("lemma-4.4", correction="c", correction_kind="gap"),
        finding("lemma-5.1", correction="c", correction_kind="convention"),
        finding("lemma-5.7", correction="c", correction_kind="false"),
    ]
    ids = ["faults", "mutants", "violations", "self-tuning", "ridge-bias", "step-size", "steps"]
    rates, statements, *rest = opening(run(claims, [finding(id, headline=id) for id in ids]))
    assert "−1.020 ± 0.010 for the weights' squared error (paper: −1)" in rates.text
    assert statements.text == (
        "Every statement checked holds on the problems tried, 3 of them only once corrected. "
        "False as printed: Lemma 5.7. A gap in the proof: Lemma 4.4."
    )
    assert [point.text for point in rest] == ["violations", "steps", "step-size", "ridge-bias"]


def test_the_unexpected_comes_first_and_no_summary_hides_it():
    claims = [finding("lemma-4.2"), finding("lemma-9.2", verdict="refuted", checks=[PASSED, FAILED])]
    results = run(claims, [finding("slack", verdict="inconclusive", error="OSError")])
    assert [point.id for point in unexpected(results)] == ["lemma-9.2", "slack"]
    for page in texts(results):
        assert page.index("It fails at 3.") < page.index("1 of the 2 statements checked hold") < page.index("Lemma 4.2")


def test_an_undecided_study_is_a_note_below_the_findings():
    open_check = Check(name="the “best” case", verdict="inconclusive", summary="More runs would decide.")
    studies = [finding("histories", verdict="inconclusive", checks=[PASSED, open_check])]
    results = run([finding("lemma-4.2", verdict="inconclusive", checks=[open_check])], studies)
    assert unexpected(results) == []
    assert undecided(results)[1].text == "Histories. 1 of 2 checks did not decide."
    for page in texts(results):
        assert "Not as expected" not in page
        assert page.index("Inconclusive: Lemma 4.2.") < page.index("1 of 2 checks did not decide")


def test_a_study_with_a_failed_check_is_on_top_even_if_another_did_not_decide():
    open_check = Check(name="another", verdict="inconclusive", summary="")
    results = run([finding("lemma-4.2")], [finding("slack", verdict="inconclusive", checks=[open_check, FAILED])])
    assert [point.text for point in unexpected(results)] == ["Slack. Refuted: the bound. It fails at 3."]
    assert undecided(results) == []


def test_kept_slower_and_lost_look_different():
    table = Listing(title="", columns=["Rate"], rows=[["kept"], ["slower"], ["lost"], ["not lost"]])
    markdown, html = texts(run(studies=[finding("violate", tables=[table])]))
    assert "| kept |\n| *slower* |\n| **lost** |\n| not lost |" in markdown
    assert [html.count(f'class="verdict {word}"') for word in ("kept", "slower", "lost")] == [1, 1, 1]


def test_every_finding_has_one_place():
    claims = [finding(id) for id in ("lemma-4.1", "lemma-4.2", "theorem-3.1", "lemma-7.1")]
    studies = [finding(id) for id in ("new", "partition", "violations")]
    placed = {chapter.name: [f.id for f in chapter.findings] for chapter in chapters(run(claims, studies))}
    assert list(placed.items()) == [
        ("Main results", ["theorem-3.1", "lemma-4.2"]),
        ("Atlas", ["violations"]),
        ("Practice", ["lemma-7.1", "new"]),
        ("§4", ["lemma-4.1"]),
        ("§6", ["partition"]),
    ]


def test_a_correction_shows_its_grade_and_a_study_its_finding():
    claim = finding("lemma-4.4", evidence="consequence", as_printed="refuted", correction="c", correction_kind="slip")
    for page in texts(run([claim], [finding("slack", headline="They are loose.")])):
        body = page[page.index("Lemma 4.4") : page.index("Index of")]
        assert "Correction (a slip)" in body
        assert "a step of the proof" in body
        assert "refuted" not in body
        study = body[body.index("Beyond the paper") :].split("<details")[0]
        assert "They are loose." in study
        assert "confirmed" not in study


def test_a_page_about_one_problem_says_nothing_of_the_papers_claims():
    table = Listing(title="Forecast", columns=["a"], rows=[[1]])
    study = finding("audit", headline="It works.", verdict="inconclusive", checks=[], tables=[table])
    for page in texts(run(studies=[study], profile="audit")):
        body = page.split("</style>")[-1]
        assert body.index("It works.") < body.index("Forecast")
        assert [word for word in ("<details", "<nav", "Key", "inconclusive", "Checks", "Repeat") if word in body] == []


def test_sections_keep_their_order_and_their_text_stays_text():
    line, table = Series(label="m", x=[1, 2], y=[1, 2]), Listing(title="", columns=["a"], rows=[["a cell"]])
    sections = [
        Section(paragraphs=["First <b>.", "Second."], code=["[algorithm]", "``` </code>"]),
        Section(title="The rule", tables=[table], figures=[plot([line])]),
        Section(title="The rest"),
    ]
    markdown, html = texts(run(studies=[finding("audit", headline="Joined.", sections=sections, checks=[])]))
    assert "First &lt;b&gt;.\n\nSecond.\n\n    [algorithm]\n    ``` </code>\n\n## The rule" in markdown
    assert "<pre><code>[algorithm]\n``` &lt;/code&gt;</code></pre>" in html
    places = [html.index(part) for part in ("First &lt;b&gt;.</p>", "The rule", "a cell", "<img", "The rest")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("row", "style"), [([1.5] * 4, "narrow"), ([0.1234] * 8, "broad"), ([1, "a sentence that needs to wrap"], "wordy")]
)
def test_a_table_too_wide_for_a_phone_is_stacked(row, style):
    assert table_style(Listing(title="t", columns=["Name"] * len(row), rows=[row])) == style


def plot(series):
    return Plot(title="t", caption="", x_label="n", y_label="y", series=series)


def test_a_rate_figure_shows_a_miss_of_five_per_cent():
    n, canvas = np.geomspace(10, 1e6, 6), Figure()
    measured, predicted = Series(label="m", x=n, y=1.05 / n), Series(label="predicted", x=n, y=1 / n, style="predicted")
    figures._plot(plot([measured, predicted]), canvas)
    ratio = canvas.axes[1]
    assert ratio.lines[-1].get_ydata() == pytest.approx(1.05)
    assert np.ptp(ratio.get_ylim()) < 0.4


def test_many_long_labels_stay_apart_and_leave_the_curves_their_room():
    lines = [Series(label=f"{'a long name ' * 30}{k}", x=[1, 2], y=[1, k + 1], group=k) for k in range(14)]
    canvas = Figure((figures.WIDTH, 3.9), layout="constrained")
    figures._plot(plot(lines), canvas)
    canvas.draw_without_rendering()
    assert len({(line.get_color(), line.get_marker()) for line in canvas.axes[0].lines}) == 14
    assert len({text.get_text() for text in canvas.legends[0].texts}) == 14
    assert canvas.legends[0].get_window_extent().width < canvas.bbox.width
    assert canvas.axes[0].bbox.height > 2.3 * canvas.dpi


def test_the_series_of_categories_are_stacked_bars():
    parts = [Series(label="a", x=[0, 1], y=[1, 2]), Series(label="b", x=[1], y=[3], group=1)]
    bars, canvas = plot(parts).model_copy(update={"categories": ["north", "south"]}), Figure()
    figures._bars(bars, canvas)
    assert [(bar.get_x(), bar.get_width()) for bar in canvas.axes[0].patches] == [(0, 1), (0, 2), (2, 3)]
    assert b"south" in figures.draw(bars)


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    canvas = Figure()
    figures._plot(plot([Series(label="_mine", x=[1, 2], y=[1, 2])]), canvas)
    assert [text.get_text() for text in canvas.legends[0].texts] == ["_mine"]


@pytest.mark.parametrize("y", [[0, 0], [None, None]])
def test_a_curve_with_nothing_positive_is_still_drawn(y):
    lines = [Series(label="m", x=[1, 2], y=y), Series(label="predicted", x=[1, 2], y=y, style="predicted")]
    assert b"</svg>" in figures.draw(plot(lines))


def test_every_result_says_how_much_of_its_proof_is_checked():
    results = read_results(Path(__file__).parents[2] / "reports" / "full" / "results.json")
    summaries = proof_summaries(results)
    assert list(summaries) == [claim.id for claim in results.claims]
    assert summaries["lemma-9.1"].label == "checked line by line"


def equation(number, claim):
    line = {"status": "proved", "by": "z3", "says": "0 ≤ 1", "holds": True}
    return Equation(equation=number, claim=claim, status="proved", holds=True, repair=None, says="", lines=[line])


def test_an_equation_defines_each_named_constant_once():
    first = equation(63, "lemma-9.2")
    lines = [first.lines[0].model_copy(update={"typeset": [f"${n} < D$", "where $D = 77$"]}) for n in (1, 2)]
    results = run([finding("lemma-9.2")]).model_copy(update={"steps": [first.model_copy(update={"lines": lines})]})
    markdown, html = texts(results)
    assert (markdown.count("< D`$"), markdown.count("D = 77"), html.count("<mn>77</mn>")) == (2, 1, 1)


def test_only_a_joined_proof_is_more_than_checked_line_by_line_and_it_lists_what_it_takes():
    proofs = {
        "lemma-4.3": {"joined": True, "from": ["the triangle inequality", "induction"]},
        "lemma-9.1": {"joined": False, "from": []},
    }
    steps = [equation(30, "lemma-4.3"), equation(50, "lemma-9.1")]
    results = Results(
        **dict(run([finding(id) for id in proofs], [finding("steps")])) | {"proofs": proofs, "steps": steps}
    )
    assert json.loads(results.to_json())["proofs"] == proofs
    assert [summary.label for summary in proof_summaries(results).values()] == ["joined", "checked line by line"]
    for page in texts(results):
        assert page.count("the triangle inequality; induction") == 2


def test_a_run_from_before_the_joined_proofs_calls_no_result_proved():
    check = PASSED.model_copy(update={"name": "The steps of Lemma 9.1", "proved": True})
    study = finding("steps", headline="Lemma 9.1 is proved whole.", checks=[check])
    results = run([finding("lemma-9.1")], [study]).model_copy(update={"steps": [equation(50, "lemma-9.1")]})
    markdown, html = texts(results)
    assert "**The steps of Lemma 9.1**: confirmed" in markdown
    assert "proved whole" not in markdown + html + opening(results)[1].text
