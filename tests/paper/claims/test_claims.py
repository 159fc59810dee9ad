"""Each claim can fail. That each one holds is tested in tests/theory."""

import importlib
import re
from dataclasses import replace

import numpy as np
import pytest

import sdot
from verification.core.findings import Check
from verification.core.oracle import Estimate
from verification.core.suite import entries as registry
from verification.core.suite.entries import Run
from verification.core.theory.constants import Constants
from verification.paper.claims import cases, rates, search, tails
from verification.paper.claims.search import Inequality, for_all
from verification.paper.power.flaws import Flaw
from verification.paper.power.mutants import Mutant, MutatedRun
from verification.suite import entries, lemma_ids, rate_ids

ENTRIES = entries()
RATES = rate_ids()
WITHOUT_SEARCH = ["lemma-5.6", "lemma-5.7", "lemma-8.6", "lemma-8.7"]
SEARCHES = [id for id in [*lemma_ids(), "assumption-3.1"] if id not in WITHOUT_SEARCH]


@pytest.fixture
def few_shrinks(monkeypatch):
    monkeypatch.setattr(search, "MAX_SHRINKS", 5)


@pytest.fixture
def no_tails(monkeypatch):
    """They have their own tests."""
    for name in ("of_weights", "of_coefficients"):
        monkeypatch.setattr(tails, name, lambda *arguments: [])


def refuted(id, run=None):
    finding = ENTRIES[id](run or Run())
    assert (finding.verdict, finding.error) == ("refuted", "")
    return [check for check in finding.checks if not (check.as_printed or check.proved)]


def test_every_numbered_result_has_a_claim():
    assert len([id for id in lemma_ids() + RATES if re.fullmatch(r"[a-z]+-\d\.\d", id)]) >= 34  # as many as the paper
    assert set(registry.REGISTRY) == set(ENTRIES)
    assert {id for entry in ENTRIES.values() for id in entry.fields["rests_on"]} <= set(ENTRIES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("id", "as_printed"),
    [("lemma-4.2", None), ("lemma-5.7", "refuted"), ("exploration-sets", "refuted"), ("theorem-3.1", "refuted")],
)
def test_a_true_claim_is_confirmed_and_repeatable(id, as_printed):
    first, second = ENTRIES[id](Run(seed=3)), ENTRIES[id](Run(seed=3))
    assert (first.verdict, first.as_printed) == ("confirmed", as_printed)
    assert first.checks == second.checks


@pytest.mark.parametrize("id", SEARCHES)
def test_every_search_refutes_an_overstated_inequality(id, monkeypatch, few_shrinks, no_tails):
    """The small side is inflated far past the proofs' slack, which only a check that computes nothing survives."""
    outcome = Inequality.outcome
    monkeypatch.setattr(Inequality, "outcome", lambda self: outcome(replace(self, small=self.small * 10**12)))
    assert {check.verdict for check in refuted(id) if "non_vacuous" in check.numbers} == {"refuted"}


SHARP_CONSTANTS = {
    "curvature": "proposition-2.1 lemma-4.1 lemma-4.2 lemma-4.4 lemma-5.1 lemma-5.2 lemma-5.9 lemma-8.1 lemma-8.2",
    "share shift": "lemma-5.3 lemma-8.3",
    "largest cut": "lemma-5.4 lemma-8.4",
    "boundary moment": "lemma-5.5 lemma-8.5",
}


@pytest.mark.parametrize(("id", "name"), [(id, name) for name, ids in SHARP_CONSTANTS.items() for id in ids.split()])
def test_a_sharp_constant_that_is_6_percent_off_is_refuted_from_either_side(id, name, monkeypatch):
    monkeypatch.setattr(Run, "budget", lambda *_: 8)
    runs = [MutatedRun(mutant=Mutant(Flaw("", "", name), factor, id, sharp=True)) for factor in (0.94, 1.06)]
    assert [refuted(id, run)[-1].verdict for run in runs] == ["refuted", "refuted"]


def test_a_counterexample_is_shrunk_to_round_numbers(monkeypatch):
    monkeypatch.setattr(Run, "under_test", lambda self, name, value: value * 1.1 if name == "curvature" else value)
    proof, holds, attained = refuted("lemma-4.2")
    assert (proof.verdict, holds.verdict, attained.verdict) == ("confirmed", "refuted", "refuted")
    costs_and_box = holds.numbers["counterexample"].split("tied")[0]
    assert set(re.findall(r"[\d.]+", costs_and_box)) == {"0.0", "1.0"}


@pytest.mark.parametrize("id", ["lemma-4.3", "lemma-4.4", "lemma-5.9"])
def test_a_wrong_dual_step_is_refuted(id, monkeypatch, few_shrinks, no_tails):
    monkeypatch.setattr(sdot.policy.DualAscent, "step_size", lambda self: -3 * self.alpha / (self.n + 1))
    assert refuted(id)[0].verdict == "refuted"


@pytest.mark.parametrize(("id", "estimator"), [("lemma-5.8", sdot.Ridge), ("lemma-8.8", sdot.Likelihood)])
def test_an_estimate_with_the_wrong_sign_is_refuted(id, estimator, monkeypatch, few_shrinks, no_tails):
    def flipped(self, *arguments, update=estimator.update):
        update(self, *arguments)
        self.b = -self.b

    monkeypatch.setattr(estimator, "update", flipped)
    assert ENTRIES[id](Run()).checks[0].verdict == "refuted"  # a later simulation finds that the engine disagrees


def test_overlapping_or_late_exploration_is_refuted(monkeypatch, few_shrinks):
    forced = sdot.ExplorationSets.forced
    monkeypatch.setattr(
        sdot.ExplorationSets, "forced", lambda self, n, taken, size, rng: forced(self, n - 1, taken, 2, rng)
    )
    assert [check.verdict for check in refuted("exploration-sets")[:2]] == ["refuted", "refuted"]


@pytest.mark.parametrize("id", ["lemma-5.6", "lemma-8.7"])
def test_a_probability_bound_with_too_small_a_constant_is_refuted(id, monkeypatch):
    monkeypatch.setattr(cases.Case, "kappa", Constants(2, 1, 1, 1, kappa4=0.01))
    changes = {"noise variance": lambda variance: variance / 10, "design spread": lambda z: z / 2}
    monkeypatch.setattr(Run, "under_test", lambda self, name, value: changes.get(name, lambda same: same)(value))
    assert {check.verdict for check in refuted(id)} == {"refuted"}


class Stalling(Run):
    """An implementation whose steps are too short, and whose estimates cannot leave a small ball or a prior."""

    def simulate(self, study, problem, g_star, steps, replicates):
        return super().simulate(study, problem.with_algorithm(alpha=0.05, penalty=1e12), g_star, steps // 10, 32)


STALLING = Stalling()  # shared, so that each prediction is made once


@pytest.mark.parametrize("id", RATES)
def test_a_rate_is_refuted_on_an_implementation_that_stalls(id):
    assert {check.verdict for check in refuted(id, STALLING) if "band" in check.numbers} == {"refuted"}


def test_too_few_replicates_are_inconclusive_and_name_a_budget(monkeypatch):
    monkeypatch.setattr(rates, "REPLICATES", 4)
    monkeypatch.setattr(rates, "on_random_problems", lambda *arguments: [])
    finding = ENTRIES["theorem-3.1"](Run())
    assert finding.verdict == "inconclusive"
    assert "replicates would decide" in finding.checks[1].summary


@pytest.mark.parametrize(
    "inequality",
    [
        lambda x: Inequality(0, x + 1),
        lambda x: Inequality(x + 1, Estimate(x + 0.9, 0.2)),
        lambda x: Inequality(x + 1, Estimate(x + 1.1, 0.2)),
        lambda x: Inequality(1, 2),
    ],
    ids=["vacuous", "false within the error", "true within the error", "one case repeated"],
)
def test_cases_that_say_nothing_decide_nothing(inequality):
    check = next(iter(for_all(Run(), "name", inequality, 12, x=search.st.integers(0, 99))))
    assert check.verdict == "inconclusive"


def test_a_seed_fixes_a_search_whatever_has_been_imported(tmp_path, monkeypatch):
    """Hypothesis would draw the literals of the caller's modules."""

    def drawn():
        seen = []
        strategies = {"port": search.st.integers(0, 10**6), "share": search.st.floats(0, 1)}
        list(for_all(Run(), "name", lambda **given: seen.append(given) or Inequality(1, 2), 100, **strategies))
        return seen

    before = drawn()
    (tmp_path / "server_settings.py").write_text("PORT = 8080\nSHARE = 0.3137\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(search.providers, "is_local_module_file", lambda path: "server_settings" in path)
    importlib.import_module("server_settings")
    assert drawn() == before


def test_a_study_that_raises_keeps_what_it_had():
    def items():
        yield Check(name="first", verdict="confirmed", summary="")
        raise np.linalg.LinAlgError("singular")

    finding = registry.conclude(items(), id="x", title="", statement="", evidence="exact")
    assert (finding.verdict, len(finding.checks)) == ("inconclusive", 1)
    assert "singular" in finding.error
