"""Judge someone else's policy. See docs/policies.md."""

from verification.tools.conformance.judging import conform, parametrize_with_checks
from verification.tools.conformance.policies import Averaged, Reference
from verification.tools.race import Setting, self_tuning

__all__ = ["Averaged", "Reference", "Setting", "conform", "parametrize_with_checks", "self_tuning"]

__path__: list[str] = []  # released pickles name modules under this one: see `moved`
