"""What a new claim or study imports. See docs/development.md."""

from verification.core.suite.entries import REGISTRY, Run, claim, study

__all__ = ["REGISTRY", "Run", "claim", "study"]
