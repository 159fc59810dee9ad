"""The README's figures are those of the committed report."""

import re
from pathlib import Path

import pytest

from verification.report.markup import slug
from verification.report.opening import opening
from verification.report.output import read_results

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")
EVIDENCE = re.compile(r"\]\(reports/full/README\.md#user-content-([\w-]+)\)")
FINDINGS = re.search(r"^## What we found\n(.*?)^## ", README, re.DOTALL | re.MULTILINE)[1].split("\n- ")[1:]
PASSAGES = FINDINGS + [p for p in README.split("\n\n") if EVIDENCE.search(p) and not p.startswith("- ")]


def figures(text):
    return set(re.findall(r"−?\d+(?:[.,]\d+)*%?", re.sub(r"\]\([^)]*\)", "", text)))


@pytest.fixture(scope="module")
def reported():
    """By its anchor, what the report's opening and a finding's headline say. The opening's count has none."""
    results = read_results(ROOT / "reports" / "full" / "results.json")
    found = {slug(finding.id): finding.headline for finding in results.findings}
    for point in opening(results):
        anchor = slug(point.id or "report index")
        found[anchor] = f"{found.get(anchor, '')} {point.text}"
    return found


def unsupported(passage, reported):
    return figures(passage) - figures(" ".join(reported[anchor] for anchor in EVIDENCE.findall(passage)))


@pytest.mark.parametrize("passage", PASSAGES, ids=lambda passage: slug(passage)[:30])
def test_each_figure_is_in_the_finding_that_it_links_to(passage, reported):
    assert EVIDENCE.search(passage)
    assert not unsupported(passage, reported)


def test_a_figure_that_the_report_lacks_is_noticed(reported):
    passage = "In the proofs, 987 lines fail ([report](reports/full/README.md#user-content-steps))."
    assert unsupported(passage, reported) == {"987"}
