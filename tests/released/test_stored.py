"""What users stored with a release opens whole. `freeze.py` wrote the files, with that release."""

import json
import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

from verification import load_problem
from verification.report.output import read_results

STORED = Path(__file__).parent / "stored"
RELEASES = {"c21f17d": STORED, "039ee68": STORED / "039ee68", "4eb5190": STORED / "4eb5190"}
POLICIES = [
    pytest.param(stored, id=f"{release}-{name}")
    for release, folder in RELEASES.items()
    for name, stored in pickle.loads((folder / "policies.pickle").read_bytes()).items()
]
PROBLEMS = [
    pytest.param(folder / name, meaning, id=f"{release}-{name}")
    for release, folder in RELEASES.items()
    for name, meaning in json.loads((folder / "problems.json").read_bytes()).items()
]


def compressed_pickles(file):
    return [
        pytest.param(stored, id=f"{path.parent.name}-{name}")
        for path in sorted(STORED.glob(f"*/{file}"))
        for name, stored in pickle.loads(lzma.decompress(path.read_bytes())).items()
    ]


@pytest.mark.parametrize("stored", POLICIES)
def test_a_pickled_policy_resumes_with_the_same_choices(stored):
    for start, pickled in stored["pickles"].items():
        policy = pickle.loads(pickle.dumps(pickle.loads(pickled)))
        for x, k, w in stored["arrivals"][start : start + 60]:
            assert policy.select(x) == k
            policy.observe(x, k, w)
    np.testing.assert_allclose(policy.g, stored["g"], rtol=1e-12)
    np.testing.assert_allclose(getattr(policy, "coefficients", []), stored["coefficients"], rtol=1e-7)


@pytest.mark.parametrize("stored", compressed_pickles("self-tuning.pickle.xz"))
def test_a_pickled_self_tuning_policy_knows_what_it_had_learnt(stored):
    """Its choices may differ. Five new costs make it refit, so a policy that had lost its data would go astray."""
    policy = pickle.loads(pickle.dumps(pickle.loads(stored["pickle"])))
    assert (policy.n, policy.g.tolist(), policy.targets.tolist()) == (stored["n"], stored["g"], [0.5, 0.3, 0.2])
    for feedback in stored["pending"]:
        policy.observe(*feedback)
    choices = []
    for x, costs in zip(stored["later"], stored["costs_of_the_first"], strict=False):
        choices.append(policy.select(x))
        policy.observe(x, choices[-1], costs[choices[-1]])
    choices += policy.select_many(stored["later"][5:]).tolist()
    assert policy.n == stored["n"] + 600
    if stored["has_learnt"]:
        assert np.equal(choices, stored["choices"]).mean() > 0.85


@pytest.mark.parametrize("stored", compressed_pickles("capacities.pickle.xz"))
def test_a_pickled_policy_keeps_its_capacities(stored):
    policy, choices = pickle.loads(pickle.dumps(pickle.loads(stored["pickle"]))), []
    assert policy.remaining.tolist() == stored["remaining"]
    for x, eligible, costs, _ in stored["later"]:
        choices.append(policy.select(x, eligible))
        policy.observe(x, choices[-1], costs[choices[-1]])
    assert policy.n == policy.horizon
    assert (np.bincount(choices) <= stored["remaining"]).all()
    assert np.equal(choices, [k for *_, k in stored["later"]]).mean() > 0.85


@pytest.mark.parametrize(("path", "meant"), PROBLEMS)
def test_a_problem_file_means_what_it_meant(freeze, path, meant):
    meaning = freeze.meaning(load_problem(path))
    is_fitted = "observed" in path.read_text("utf-8")  # to a history, and a fit may be improved
    assert meaning["words"] == meant["words"]
    assert meaning["numbers"] == pytest.approx(meant["numbers"], rel=0.02 if is_fitted else 1e-12)


def leaves(document, path=()):
    if isinstance(document, dict | list):
        items = document.items() if isinstance(document, dict) else enumerate(document)
        return {leaf: value for key, item in items for leaf, value in leaves(item, (*path, key)).items()}
    return {path: document}


@pytest.mark.parametrize("file", ["../../data/results-format-1.json", "4eb5190/results.json.xz"])
def test_stored_results_open_whole(file, tmp_path):
    content, path = (STORED / file).read_bytes(), tmp_path / "results.json"
    path.write_bytes(lzma.decompress(content) if file.endswith(".xz") else content)
    stored, again = leaves(json.loads(path.read_bytes())), leaves(json.loads(read_results(path).to_json()))
    changed = {leaf: value for leaf, value in stored.items() if again.get(leaf, "lost") != value}
    assert [leaf for leaf in changed if "series" not in leaf] == []  # a figure's points are kept to six digits
    assert {leaf: again.get(leaf, "lost") for leaf in changed} == pytest.approx(changed, rel=1e-5)
