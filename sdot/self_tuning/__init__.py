"""`SelfTuning`, a policy with nothing to tune. It is not from the paper, and the paper's theorems do not cover it."""

import sys

from sdot.self_tuning import regression, samples, weights
from sdot.self_tuning.policy import SelfTuning
from sdot.self_tuning.samples import _minus_gumbel, _student  # noqa: F401

__all__ = ["SelfTuning"]

# Pickles from versions up to 0.3.0 name these modules, and look for the two private functions here.
sys.modules["sdot.self_tuning_costs"] = regression
sys.modules["sdot.self_tuning_samples"] = samples
sys.modules["sdot.self_tuning_weights"] = weights
