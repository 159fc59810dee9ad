"""What users stored with version 0.1.0 opens whole. `freeze.py` wrote the files, with that version."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from verification import load_problem
from verification.report.output import read_results

STORED = Path(__file__).parent / "stored"
POLICIES = pickle.loads((STORED / "policies.pickle").read_bytes())
PROBLEMS = json.loads((STORED / "problems.json").read_bytes())


@pytest.mark.parametrize("name", POLICIES)
def test_a_pickled_policy_resumes_with_the_same_choices(name):
    stored = POLICIES[name]
    for start, pickled in stored["pickles"].items():
        policy = pickle.loads(pickle.dumps(pickle.loads(pickled)))
        for x, k, w in stored["arrivals"][start : start + 60]:
            assert policy.select(x) == k
            policy.observe(x, k, w)
    np.testing.assert_allclose(policy.g, stored["g"], rtol=1e-12)
    np.testing.assert_allclose(getattr(policy, "coefficients", []), stored["coefficients"], rtol=1e-7)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_file_means_what_it_meant(freeze, name):
    meaning = freeze.meaning(load_problem(STORED / name))
    assert meaning["words"] == PROBLEMS[name]["words"]
    assert meaning["numbers"] == pytest.approx(PROBLEMS[name]["numbers"], rel=1e-12)


def leaves(document, path=()):
    if isinstance(document, dict | list):
        items = document.items() if isinstance(document, dict) else enumerate(document)
        return {leaf: value for key, item in items for leaf, value in leaves(item, (*path, key)).items()}
    return {path: document}


def test_stored_results_open_whole():
    path = STORED.parents[1] / "data/results-format-1.json"
    stored, again = leaves(json.loads(path.read_bytes())), leaves(json.loads(read_results(path).to_json()))
    assert {leaf: again.get(leaf, "lost") for leaf in stored} == stored
