"""Checks of the paper against its algorithm, and of your problem, policy or logs. See docs/api.md.

Names are imported on first use, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from verification import moved

if TYPE_CHECKING:
    from verification.conformance import Setting, conform, parametrize_with_checks
    from verification.core.engine import Compute
    from verification.suite import check
    from verification.tools.audit.command import audit
    from verification.tools.compare.command import compare
    from verification.tools.fit.command import assert_rate, fit
    from verification.tools.history.frames import from_history
    from verification.tools.inputs.problems.problem_file import load_problem
    from verification.tools.rates.command import rates

__all__ = [
    "Compute",
    "Setting",
    "assert_rate",
    "audit",
    "check",
    "compare",
    "conform",
    "fit",
    "from_history",
    "load_problem",
    "parametrize_with_checks",
    "rates",
]

_HOMES = {
    "Compute": "core.engine",
    "Setting": "conformance",
    "assert_rate": "tools.fit.command",
    "audit": "tools.audit.command",
    "check": "suite",
    "compare": "tools.compare.command",
    "conform": "conformance",
    "fit": "tools.fit.command",
    "from_history": "tools.history.frames",
    "load_problem": "tools.inputs.problems.problem_file",
    "parametrize_with_checks": "conformance",
    "rates": "tools.rates.command",
}

moved.keep_importable()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'verification' has no attribute {name!r}")
    return getattr(importlib.import_module(f"verification.{_HOMES[name]}"), name)
