"""Constants and limits predicted from a problem's oracle, with no simulation and no fitted parameter."""

from verification.core.theory.limits import Prediction
