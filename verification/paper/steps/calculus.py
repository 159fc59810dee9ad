"""Ask SymPy about integrals, derivatives and limits."""

from typing import Any

import sympy as sp

from verification.paper.steps.notation import n
from verification.paper.steps.solver import Answer


def are_equal(left: Any, right: Any) -> Answer:
    difference = sp.simplify(sp.expand_log(sp.sympify(left - right).doit()))
    if difference == 0:
        return True, ""
    return False if difference.equals(0) is False else None, f"the two sides differ by {difference}"


def is_eventually_less(small: Any, large: Any) -> Answer:
    log_n = sp.Dummy(positive=True)
    above, below = (sp.sympify(side).subs(n, sp.exp(log_n)) for side in (small, large))
    ratio = sp.limit(above / below, log_n, sp.oo)
    is_positive = below.is_positive or sp.limit(below, log_n, sp.oo).is_extended_positive
    return (1 - ratio).is_extended_positive if is_positive else None, f"the ratio tends to {ratio}"
