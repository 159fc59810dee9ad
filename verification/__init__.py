"""Checks of the paper against its algorithm, and of your problem, policy or logs. See docs/api.md.

Names are imported on first use, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from verification.answers.audit import audit
    from verification.answers.compare import compare
    from verification.answers.fit import fit
    from verification.answers.rates import rates
    from verification.conformance import Setting, conform, parametrize_with_checks
    from verification.engine import Compute
    from verification.inputs import load_problem
    from verification.suite.runner import check

__all__ = [
    "Compute",
    "Setting",
    "audit",
    "check",
    "compare",
    "conform",
    "fit",
    "load_problem",
    "parametrize_with_checks",
    "rates",
]

_HOMES = {
    "Compute": "engine",
    "load_problem": "inputs",
    "check": "suite.runner",
    "audit": "answers.audit",
    "compare": "answers.compare",
    "fit": "answers.fit",
    "rates": "answers.rates",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'verification' has no attribute {name!r}")
    return getattr(importlib.import_module(f"verification.{_HOMES.get(name, 'conformance')}"), name)
