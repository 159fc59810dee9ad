"""What users stored with version 0.1.0 opens whole. `freeze.py` wrote the files, with that version."""

import pickle
from pathlib import Path

import numpy as np
import pytest

STORED = Path(__file__).parent / "stored"
POLICIES = pickle.loads((STORED / "policies.pickle").read_bytes())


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
