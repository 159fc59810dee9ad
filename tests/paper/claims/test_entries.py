"""Registering a claim: it is found, graded, and keeps its statement."""

import importlib

from verification.core.suite.discovery import entries_in
from verification.registry import REGISTRY, Run, claim
from verification.suite import entries


def test_a_claim_is_found_wherever_it_lies_in_a_package(tmp_path, monkeypatch):
    (inner := tmp_path / "more_claims/inner").mkdir(parents=True)
    for folder in (inner, inner.parent):
        (folder / "__init__.py").touch()
    (inner / "new.py").write_text("from verification.registry import claim\n@claim('x', 'X', 'exact')\ndef f(run): ...")
    monkeypatch.syspath_prepend(tmp_path)
    assert entries_in(importlib.import_module("more_claims")) == {"x": REGISTRY.pop("x")}


def test_a_statement_survives_the_stripping_of_docstrings():
    def function(run):
        r"""Let $\alpha > 0$.
        It holds.
        """

    function.__doc__ = None  # as under python -OO
    claim("x", "X", "exact")(function)
    assert REGISTRY.pop("x").fields["statement"] == r"Let $\alpha > 0$. It holds."


def test_every_correction_has_the_grade_of_the_errata():
    graded = {}
    for id, entry in entries().items():
        if entry.is_claim and entry.fields["correction"]:
            graded.setdefault(entry.fields["correction_kind"], set()).add(id)
    assert set(graded) == {"convention", "slip", "false", "gap"}
    assert (graded["false"], graded["gap"]) == ({"lemma-5.7", "lemma-8.7"}, {"proposition-8.1"})
    assert graded["slip"] == {"exploration-sets", "lemma-3.1", "theorem-3.3", "corollary-3.1", "lemma-5.8", "lemma-8.8"}
    assert "alpha" not in entries()["theorem-3.2"].fields["correction"]


def test_a_correction_in_plain_text_has_no_grade():
    claim("x", "X", "exact", correction="Read y.")(lambda run: [])
    finding = REGISTRY.pop("x")(Run())
    assert (finding.correction, finding.correction_kind) == ("Read y.", None)
