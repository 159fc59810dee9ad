"""Judge someone else's policy. See docs/policies.md."""

from verification.conformance.checks import conform, parametrize_with_checks
from verification.conformance.play import Setting
from verification.conformance.policies import Averaged, Reference

__all__ = ["Averaged", "Reference", "Setting", "conform", "parametrize_with_checks"]
