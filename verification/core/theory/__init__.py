"""What should be true of a problem, worked out from its oracle with no simulation and no fitted parameter."""

from verification.core.theory.limits import Prediction
