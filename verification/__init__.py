"""Checks of the paper against its algorithm, and of your own problem, policy or logs. See docs/api.md.

The paper
    check                    Check its lemmas, theorems and studies by id.
Your problem
    load_problem             Read a problem file, or a built-in problem by name.
    from_history             Fit a problem to logged contexts, choices and costs.
    audit                    Say whether the algorithm will work on it, and what to change.
    rates                    Measure its rates, beside the predicted ones.
    violate                  Break the assumptions on it, and measure what each violation costs.
    Arrivals                 One run's arrivals, which a violation of your own changes.
    compare                  Race policies on it.
Your policy
    conform                  Check an implementation against the paper's algorithm.
    parametrize_with_checks  The same checks, as pytest tests.
    Setting                  What a policy's factory is told.
Your logs
    fit                      Fit the log-log slope of logged curves.
    assert_rate              Assert such a slope in a test.
Any simulation
    Compute                  Where it runs: threads, an executor, and a store to resume from.

Names are imported on first use, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from verification import moved

if TYPE_CHECKING:
    from verification.conformance import Setting, conform, parametrize_with_checks
    from verification.core.engine import Compute
    from verification.core.engine.replay import Arrivals
    from verification.suite import check
    from verification.tools.audit.command import audit
    from verification.tools.compare.command import compare
    from verification.tools.fit.command import assert_rate, fit
    from verification.tools.history.frames import from_history
    from verification.tools.inputs.problems.problem_file import load_problem
    from verification.tools.rates.command import rates
    from verification.tools.violate.command import violate

__all__ = [
    "Arrivals",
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
    "violate",
]

_MODULE_OF = {
    "Arrivals": "core.engine.replay",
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
    "violate": "tools.violate.command",
}

moved.keep_importable()


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'verification' has no attribute {name!r}")
    return getattr(importlib.import_module(f"verification.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
