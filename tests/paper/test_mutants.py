"""The study of mutants. That each is refuted is the full report's job."""

from dataclasses import replace

import pytest

from verification.core.engine import Compute
from verification.core.findings import Check
from verification.core.suite.entries import Run
from verification.paper.claims import levels
from verification.paper.power import flaws, mutants
from verification.paper.power.mutants import Mutant, MutatedRun, refutations
from verification.suite import check, entries

HARMLESS = flaws.Flaw("harmless", "Nothing", "no such name")


def claim(function):
    return {"x": replace(entries()["lemma-9.1"], function=function)}


def test_every_claim_has_a_mutant_of_its_own_statement():
    claims = [id for id, entry in entries().items() if entry.is_claim] + ["a-new-claim"]
    aimed_at = {id for mutant in mutants.mutants_for(claims) if not mutant.sharp for id in mutant.breaks.split()}
    assert aimed_at == set(claims)


def test_a_mutant_is_recorded_and_does_not_reach_a_later_claim():
    results = check(["mutants", "lemma-9.1"], seed=1)
    assert results.as_expected
    assert {"id": "integral", "refutes": ["lemma-9.1"]} in results.mutants
    assert ["lemma-9.1", "The integral's bound × 1.001", "·"] in results.studies[0].tables[0].rows


def test_a_mutant_that_survives_refutes_the_study_and_an_erratum_is_no_catch(monkeypatch):
    monkeypatch.setattr(mutants, "MUTANTS", [Mutant(HARMLESS, 1, "exploration-sets", in_quick=True)])
    finding = entries()["mutants"](Run(seed=1))
    assert finding.verdict == "refuted"
    assert "harmless on exploration-sets" in finding.checks[0].summary


@pytest.mark.parametrize(("sharp", "caught_by"), [(False, []), (True, ["ours"])])
def test_a_refuted_sharp_form_says_nothing_of_the_papers_statement(sharp, caught_by):
    checks = [Check(name="ours", verdict="refuted", summary="", sharp=True)]
    found = refutations(Mutant(HARMLESS, 1, "x", sharp), claim(lambda run: checks), Run())
    assert [refutation.check for refutation in found] == caught_by


@pytest.mark.parametrize(("detected", "reported"), [(1.2, [1.25]), (1.9, [2]), (5.1, [])])
def test_a_flaw_that_survives_is_doubled_and_reported_at_the_size_that_failed(detected, reported):
    def detects(run):
        yield Check(name="", verdict="refuted" if run.under_test("gradient", 1) > detected else "confirmed", summary="")

    found = refutations(Mutant(flaws.GRADIENT, 1.25, "x"), claim(detects), Run())
    assert [refutation.mutant.factor for refutation in found] == reported


def test_a_mutants_runs_reach_neither_the_store_nor_a_later_claim(tmp_path):
    errors = []

    def simulates(run):
        errors.append(run.simulate_built_in("square", 10_000, 32)[1].dual_error[:, -1].mean())
        yield Check(name="it", verdict="refuted", summary="")

    run = Run(compute=Compute(store=tmp_path))
    assert list(refutations(Mutant(flaws.SMALL_STEP, 100, "x"), claim(simulates), run))
    assert not list(tmp_path.iterdir())
    list(simulates(run))
    assert list(tmp_path.iterdir())
    assert errors[0] > 100 * errors[1]


@pytest.mark.slow
def test_choosing_by_the_true_costs_passes_the_slope_and_fails_the_level(monkeypatch):
    monkeypatch.setattr(levels, "REPLICATES", 64)
    told = MutatedRun(seed=1, mutant=Mutant(flaws.TRUE_COSTS, 1, ""))
    for run, expected in ((Run(seed=1), "confirmed"), (told, "refuted")):
        slope, level, _ = levels.on_random_problems(run, "mistakes", 0.5)
        assert (slope.verdict, level.verdict) == ("confirmed", expected)
