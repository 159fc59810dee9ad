"""The proofs: one test for each result. docs/proofs.md says what "joined" and "checked line by line" cover."""

import pytest

from verification.paper.steps.joined import joined_proofs
from verification.paper.steps.ledger import all_steps
from verification.paper.steps.study import check_proof

JOINED = sorted(joined_proofs())
LINE_BY_LINE = sorted({id for step in all_steps().values() for id in step.claims} - set(JOINED))


@pytest.mark.parametrize("id", JOINED)
def test_the_result_follows_from_the_results_and_axioms_that_it_lists(id, run):
    check = check_proof(id, run)
    assert check.proved, check.summary


@pytest.mark.parametrize("id", LINE_BY_LINE)
def test_each_line_of_the_proof_passes_as_printed_or_as_corrected(id, run):
    check = check_proof(id, run)
    assert check.verdict == "confirmed", check.summary
