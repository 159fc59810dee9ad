"""The closed list of axioms."""

from typing import Any

from sympy import Eq, Ne, log, sqrt

from verification.paper.proofs.terms import Σ, E, E_n, Total, i, j, k
from verification.paper.steps.notation import indicator

OPERATORS = {"Σ_i": lambda x: Σ(x, i), "Σ_j": lambda x: Σ(x, j), "Σ_k": Σ, "E": E, "E_n": E_n}


def cauchy_schwarz(over: str, x: Any, y: Any) -> Any:
    """With y = 1 it is Jensen's inequality for the square."""
    operator = OPERATORS[over]
    return operator(x * y) ** 2 <= operator(x**2) * operator(y**2)


def tower_property(x: Any) -> Any:
    return Eq(E(E_n(x)), E(x))


def leave_one_out(x: Any) -> Any:
    if x.has(Total):
        raise ValueError("putting k for j inside a sum could change what is summed")
    return Eq(Σ(indicator(Ne(j, k)) * x, j), Σ(x, j) - x.xreplace({j: k}))


def logarithm_below_root(x: Any, power: Any) -> Any:
    return (x < 1) | (power < 1) | (log(x) ** power <= (2 * power) ** power * sqrt(x))


AXIOMS: dict[Any, str] = {
    cauchy_schwarz: "the Cauchy–Schwarz inequality",
    tower_property: "the tower property",
    leave_one_out: "splitting one term off a sum",
    logarithm_below_root: "(log x)ᵐ ≤ (2m)ᵐ√x for x, m ≥ 1",
}
#: The axioms that act on facts, by the kernel's rule. The terms apply linearity and take out what is known.
RULE_AXIOMS = {
    "monotone": "linearity and monotonicity of sums and expectations, and taking out what is known",
    "induction": "induction",
}
