"""Judge someone else's policy. See docs/policies.md."""

from verification.conformance.judging import conform, parametrize_with_checks
from verification.conformance.policies import Averaged, Reference
from verification.race import Setting, self_tuning

__all__ = ["Averaged", "Reference", "Setting", "conform", "parametrize_with_checks", "self_tuning"]
