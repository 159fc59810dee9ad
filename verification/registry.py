"""What a new claim or study imports. See docs/development.md."""

from verification.core.suite.entries import REGISTRY, claim, study
from verification.core.suite.run import Run

__all__ = ["REGISTRY", "Run", "claim", "study"]
