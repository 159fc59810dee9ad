"""Registering a claim: it is found, graded, and keeps its statement."""

import pytest

from verification.registry import REGISTRY, Run, claim
from verification.suite import listing
from verification.suite.runner import entries


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "ROOT", tmp_path / "verification")

    def write(name, source):
        (listing.ROOT / name).parent.mkdir(parents=True)
        (listing.ROOT / name).write_text(source)

    return write


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("claims.new", "@registry.claim('x', 'X', 'exact')\ndef f(run): ..."),
        ("claims.new", "from verification.registry import claim as lemma\n@lemma('x', 'X', 'exact')\ndef f(run): ..."),
        ("claims.new", "@claim(title='X', id='x', evidence='exact')\ndef f(run): claim = 1; return claim"),
        ("claims.new", "if True:\n    claim('x', 'X', 'exact')(f)"),
        ("claims.new", "class A:\n    claim: str\nkey = lambda a: a.claim\n@claim('x', 'X', 'exact')\ndef f(run): ..."),
        ("claims.more.new", "@claim('x', 'X', 'exact')\ndef f(run): ..."),
        ("studies.new", "@claim('x', 'X', 'exact')\ndef f(run): ..."),
    ],
)
def test_a_claim_is_listed_under_any_spelling(write, module, source):
    write(module.replace(".", "/") + ".py", source)
    assert listing.claims() == [("x", "X", f"verification.{module}")]


@pytest.mark.parametrize(
    "source", ["lemma = claim", "lemma = partial(claim, evidence='exact')", "def lemma(id): return claim(id, 'X')"]
)
def test_a_spelling_that_cannot_be_read_is_an_error_that_names_its_line(write, source):
    write("claims/new.py", "\n" + source)
    with pytest.raises(ValueError, match=r"new\.py, line 2: call claim directly"):
        listing.claims()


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
