import json
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from verification.core.findings import Check, Finding, Listing, Plot, Series
from verification.report.markup import MATH, html_statement, markdown_statement
from verification.report.output import read_results, write_report
from verification.suite import entries

STORED = Path(__file__).parents[1] / "data" / "results-format-1.json"
HOSTILE = "<script>x</script> [a](b) | *c* $\\frac{$ \x1b"


@pytest.fixture
def small_suite(monkeypatch):
    claims = {id: entries()[id] for id in ("lemma-4.3", "lemma-5.7")}
    monkeypatch.setattr("verification.suite.entries", lambda: claims)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_report_and_render_write_the_same_files(command, small_suite, tmp_path):
    code, document, _ = command("report", "--out", tmp_path / "a", "--seed", 7, "--json")
    assert (code, document["seed"]) == (0, 7)
    assert document == json.loads((tmp_path / "a/results.json").read_text("utf-8"))
    assert command("render", tmp_path / "a/results.json", "--out", tmp_path / "b")[0] == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_stored_file_of_format_1_opens_whole(tmp_path):
    results = read_results(STORED)
    assert results.model_dump(mode="json", exclude_unset=True) == json.loads(STORED.read_text("utf-8"))
    write_report(results, tmp_path)
    page, markdown = ((tmp_path / name).read_text("utf-8") for name in ("index.html", "README.md"))
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.index("<nav") < page.index("<ol") < page.index("<img") < page.index("<math") < page.index("This run")
    figures = re.findall(r"\]\((figures/[^)]*)\)", markdown)
    assert len(figures) == page.count("<img") > 3
    assert all((tmp_path / name).exists() for name in figures)


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format": 2}', "needs a later"), ("[]", "no known format"), ('{"format": 1}', "profile"), ("{", "Expecting")],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_results(tmp_path / "results.json")


@pytest.mark.parametrize("name", ["README.md", "index.html", "results.json", "figures/lemma-4-3-1.svg"])
def test_a_file_that_is_not_ours_is_never_overwritten(command, small_suite, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    code, _, err = command("report", "--out", tmp_path)
    assert (code, contents(tmp_path)) == (2, {Path(name): b"mine"})
    assert "was not written by sdot-verify" in err


def test_a_failed_write_leaves_the_previous_report_whole(command, small_suite, tmp_path, monkeypatch):
    command("report", "--out", tmp_path)
    before, room = contents(tmp_path), iter([True] * 3)

    def fill_up(descriptor):
        if not next(room, False):
            raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    assert command("report", "--out", tmp_path, "--seed", 1)[0] == 2
    after = contents(tmp_path)
    assert json.loads(after.pop(Path("results.new.json")))["seed"] == 1
    assert after == before


def test_a_claim_that_raises_does_not_lose_the_others(command, small_suite, tmp_path, monkeypatch):
    monkeypatch.setattr("verification.paper.claims.paths._dual_step", lambda policy, k: 1 / 0)
    code, document, _ = command("report", "--out", tmp_path, "--junit", tmp_path / "junit.xml", "--json")
    assert (code, [claim["verdict"] for claim in document["claims"]]) == (2, ["inconclusive", "confirmed"])
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("errors"), suite.get("failures")) == ("2", "1", "0")
    assert float(suite.get("time")) == pytest.approx(sum(claim["seconds"] for claim in document["claims"]), abs=0.01)
    assert "ZeroDivisionError" in suite.find("testcase/error").get("message")
    assert suite.find("testcase/error").text.endswith(f"Repeat: {document['claims'][0]['command']}")


@pytest.mark.parametrize("group", ["claims", "studies"])
def test_text_stays_text(tmp_path, group):
    plot = Plot(
        title=HOSTILE,
        caption=HOSTILE,
        x_label=HOSTILE,
        y_label="",
        series=[Series(label=HOSTILE, x=[1, 2], y=[1, None])],
    )
    finding = Finding(
        id="../" + HOSTILE,
        title=HOSTILE,
        headline=HOSTILE,
        statement=r"$\text{&#60;script&#62;} \href{javascript:x}{y}$ " + HOSTILE,
        evidence="exact",
        verdict="refuted",
        checks=[Check(name=HOSTILE, verdict="refuted", summary=HOSTILE)],
        figures=[plot],
        tables=[Listing(title=HOSTILE, columns=[HOSTILE], rows=[[HOSTILE]])],
    )
    results = read_results(STORED).model_copy(update={"claims": [], "studies": [], group: [finding], "title": HOSTILE})
    write_report(results, tmp_path / "out", tmp_path / "out/junit.xml")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for path, content in contents(tmp_path / "out").items():
        assert path.suffix == ".json" or b"<script" not in content
        if path.suffix in (".svg", ".xml"):
            assert "<script>x</script>" in "".join(ElementTree.fromstring(content).itertext())
    assert "javascript:" not in (tmp_path / "out/index.html").read_text("utf-8")
    assert "[a](b)" not in (tmp_path / "out/README.md").read_text("utf-8")


@pytest.mark.parametrize("entry", entries().values(), ids=entries())
def test_every_statement_is_typeset(entry):
    text = f"{entry.fields['statement']} {entry.fields['correction']}"
    typeset = html_statement(text)
    assert typeset.count("<math") >= len(MATH.findall(text)) == text.count("$") // 2
    assert "\\" not in typeset


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (r"mistakes$/n$, ($x$)", "mistakes $`/n`$, ($`x`$)"),
        (r"$\operatorname{diag}(p)$ the $n$th", r"$`\mathrm{diag}(p)`$ the $`n`$ th"),
        ("- 1. $x$", r"\- 1. $`x`$"),
    ],
)
def test_mathematics_is_written_as_github_reads_it(statement, expected):
    assert markdown_statement(statement) == expected
