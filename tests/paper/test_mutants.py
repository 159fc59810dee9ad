"""The study of mutants. That each is refuted is the full report's job."""

from dataclasses import replace

from verification.core.engine import Compute
from verification.core.findings import Check
from verification.core.suite.entries import Entry, Run
from verification.paper.claims import levels
from verification.paper.power import mutants
from verification.paper.power.mutants import ALGORITHMS, CONSTANTS, Mutant, MutatedRun, refutations
from verification.suite import check, entries

BY_ID = {mutant.id: mutant for mutant in ALGORITHMS + CONSTANTS}


def test_every_claim_has_a_mutant():
    aimed_at = {id for mutant in BY_ID.values() for id in mutant.breaks.split()}
    assert aimed_at == {id for id, entry in entries().items() if entry.is_claim}


def test_a_mutant_is_recorded_and_does_not_reach_a_later_claim():
    results = check(["mutants", "lemma-9.1"], seed=1)
    assert results.as_expected
    assert {"id": "integral", "refutes": ["lemma-9.1"]} in results.mutants


def test_a_mutant_that_survives_refutes_the_study_and_an_erratum_is_no_catch(monkeypatch):
    monkeypatch.setattr(mutants, "ALGORITHMS", [])
    monkeypatch.setattr(mutants, "CONSTANTS", [Mutant("harmless", "Nothing", "exploration-sets", in_quick=True)])
    finding = entries()["mutants"](Run(seed=1))
    assert finding.verdict == "refuted"
    assert "harmless on exploration-sets" in finding.checks[0].summary


def test_a_mutant_leaves_nothing_in_the_store_or_the_shared_work(tmp_path):
    def simulates(run):
        run.simulate_built_in("square", 10_000, 32)
        yield Check(name="it", verdict="refuted", summary="")

    run = Run(compute=Compute(store=tmp_path))
    assert refutations(BY_ID["small-step"], {"x": Entry(simulates, {}, True, True)}, run) == {"x": "it"}
    assert (list(tmp_path.iterdir()), run._done) == ([], {})
    list(simulates(run))
    assert list(tmp_path.iterdir())


def test_choosing_by_the_true_costs_passes_the_slope_and_fails_the_level(monkeypatch):
    monkeypatch.setattr(levels, "REPLICATES", 64)
    honest = MutatedRun(seed=1, mutant=replace(BY_ID["true-costs"], knows_costs=False))
    for run, expected in ((honest, "confirmed"), (MutatedRun(seed=1, mutant=BY_ID["true-costs"]), "refuted")):
        slope, level, _ = levels.on_random_problems(run, "mistakes", 0.5)
        assert (slope.verdict, level.verdict) == ("confirmed", expected)
