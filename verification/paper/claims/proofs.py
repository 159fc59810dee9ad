"""Algebraic steps of the paper's proofs, proved for all real inputs by the solver z3, if it is installed.

A proof counts only if its hypotheses can be met and a stronger twin is false, so that a slip in the
encoding cannot make it true for nothing. A step's docstring is shown as what was proved.
"""

from collections.abc import Callable
from itertools import permutations
from typing import Any, NamedTuple

from verification.core.findings import Check, Listing
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Items, docstring

try:
    import z3
except ImportError:
    z3 = None

SIZES = range(2, 7)
TIMEOUT = 60_000  #: milliseconds; each question takes a few


class Step(NamedTuple):
    hypotheses: list[Any]
    conclusion: Any
    twin: Any  #: a stronger conclusion, which must not follow


def bounded_induction() -> list[Step]:
    """For n ≥ 1, C₁ > 0 and C₂, C₃ ≥ 0: if a_n ≥ 0 is at most an M ≥ (C₁⁻² + C₁⁻¹)(C₃² + 2C₁C₂), so is a_{n+1}.
    The twin has a quarter of that constant.
    """
    n, c1, c2, c3, root, after, m = z3.Reals("n c1 c2 c3 root after m")
    hypotheses = [n >= 1, c1 > 0, c2 >= 0, c3 >= 0, root >= 0, root**2 <= m]
    hypotheses.append(n * after <= (n - c1) * root**2 + c2 + c3 * root)
    conclusion, twin = (z3.Implies(k * m * c1**2 >= (1 + c1) * (c3**2 + 2 * c1 * c2), after <= m) for k in (1, 4))
    return [Step(hypotheses, conclusion, twin)]


def one_over_n() -> list[Step]:
    """If u_{n+1} ≤ (1 − c/(n+1))u_n + C/(n+1)² with 1 < c ≤ n + 1, n ≥ 1 and C ≥ 0, then u_n ≤ D/n gives
    u_{n+1} ≤ D/(n+1) for any D ≥ C/(c − 1). The twin asks only for D ≥ C/c.
    """
    n, c, noise, d, before, after = z3.Reals("n c noise d before after")
    hypotheses = [n >= 1, c > 1, c <= n + 1, noise >= 0, n * before <= d]
    hypotheses.append((n + 1) ** 2 * after <= (n + 1) * (n + 1 - c) * before + noise)
    conclusion, twin = (z3.Implies(d * rate >= noise, (n + 1) * after <= d) for rate in (c - 1, c))
    return [Step(hypotheses, conclusion, twin)]


def short_gradient() -> list[Step]:
    """For K = 2 to 6 and any shares p, the gradient p − e_k has a squared length of at most 2. The twin has 1.99."""
    steps = []
    for p in (z3.RealVector("p", size) for size in SIZES):
        squared = (p[0] - 1) ** 2 + sum(share**2 for share in p[1:])  # the choice is numbered first
        steps.append(Step([*(share >= 0 for share in p), sum(p) == 1], squared <= 2, squared <= 1.99))
    return steps


def logarithmic_step() -> list[Step]:
    """For n ≥ 0, a step of α/(n+1) along a gradient of squared length at most 2 is no longer than 3αL, for any
    L ≥ 1/(n+2), such as log(n+2) − log(n+1). The twin has 2.8αL.
    """
    n, alpha, length, gain = z3.Reals("n alpha length gain")
    hypotheses = [n >= 0, alpha > 0, length >= 0, length**2 <= 2, gain * (n + 2) >= 1]
    conclusion, twin = (alpha * length <= factor * alpha * gain * (n + 1) for factor in (3, 2.8))
    return [Step(hypotheses, conclusion, twin)]


def _positive(value: Any) -> Any:
    return z3.If(value > 0, value, 0)


def _regret(scores: list[Any], delta: list[Any]) -> tuple[Any, list[Any]]:
    """F(g) − F(g + δ) − δ_k, and the hypotheses that define it. The choice k at g is numbered first."""
    least, moved = z3.Real("least"), [score - shift for score, shift in zip(scores, delta, strict=True)]
    definition = [*(least <= score for score in moved), z3.Or([least == score for score in moved])]
    return moved[0] - least, [*definition, *(scores[0] <= score for score in scores)]


def pointwise_regret() -> list[Step]:
    """For K = 2 to 6, at any context whose best alternative is k: F(g) − F(g+δ) − δ_k is at least 1/K times
    Σ_j max{0, δ_j − δ_k − Z_jk}. The twin has 1.01/(K − 1) for 1/K.
    """
    steps = []
    for size in SIZES:
        z, delta = z3.RealVector("z", size), z3.RealVector("delta", size)
        regret, hypotheses = _regret(z, delta)
        total = sum(_positive(delta[j] - delta[0] - (z[j] - z[0])) for j in range(size))
        steps.append(Step(hypotheses, size * regret >= total, (size - 1) * regret >= 1.01 * total))
    return steps


def estimated_regret() -> list[Step]:
    """For K = 2 to 6, if each estimated cost is within ε of the truth and 2ε < κ′₁, the same regret by the
    estimated costs is at least 1/K times Σ max{0, δ_j − δ_k − Z_jk − 2ε}, over the pairs with Z_jk > 2ε and every
    other Z_ℓk ≥ κ′₁. The twin has 1.99ε in the maximum.
    """
    steps = []
    for size in SIZES:
        (z, estimate, delta), (eps, radius) = (z3.RealVector(name, size) for name in "zed"), z3.Reals("eps radius")
        regret, hypotheses = _regret(estimate, delta)
        hypotheses += [2 * eps < radius, *(z3.Abs(estimate[j] - z[j]) <= eps for j in range(size))]
        margins = []
        for j, k in permutations(range(size), 2):
            clear = [z[j] - z[k] > 2 * eps, *(z[i] - z[k] >= radius for i in range(size) if i not in (j, k))]
            margins.append(z3.If(z3.And(clear), delta[j] - delta[k] - (z[j] - z[k]), 0))
        conclusion, twin = (size * regret >= sum(_positive(m - lost * eps) for m in margins) for lost in (2, 1.99))
        steps.append(Step(hypotheses, conclusion, twin))
    return steps


def narrow_margin() -> list[Step]:
    """For K = 2 to 6, if each estimated cost is within ε of the truth and j is chosen where k is best, then
    0 ≤ Z_jk ≤ 2(ε + ‖δ‖∞). The twin has 1.99 for 2.
    """
    steps = []
    for size in SIZES:
        (z, estimate, delta), (eps, norm) = (z3.RealVector(name, size) for name in "zed"), z3.Reals("eps norm")
        hypotheses = []
        for i in range(size):  # k is numbered first, and j second
            hypotheses += [z[0] <= z[i], estimate[1] - delta[1] <= estimate[i] - delta[i]]
            hypotheses += [z3.Abs(estimate[i] - z[i]) <= eps, z3.Abs(delta[i]) <= norm]
        conclusion, twin = (z3.And(z[1] >= z[0], z[1] - z[0] <= factor * (eps + norm)) for factor in (2, 1.99))
        steps.append(Step(hypotheses, conclusion, twin))
    return steps


def _solve(*formulas: Any) -> tuple[Any, Any]:
    """sat, unsat or unknown, and a solution if there is one."""
    solver = z3.Solver()
    solver.set(timeout=TIMEOUT)
    solver.add(*formulas)
    answer = solver.check()
    return answer, solver.model() if answer == z3.sat else None


def _judge(step: Step) -> tuple[Verdict, str]:
    answer, counterexample = _solve(*step.hypotheses, z3.Not(step.conclusion))
    if answer == z3.sat:
        return Verdict.REFUTED, f"z3 found the counterexample {' '.join(str(counterexample).split())}."
    if answer != z3.unsat:
        return Verdict.INCONCLUSIVE, f"z3 gave no answer in {TIMEOUT // 1000} seconds."
    if _solve(*step.hypotheses)[0] != z3.sat:
        return Verdict.INCONCLUSIVE, "z3 found no input that meets the hypotheses."
    if _solve(*step.hypotheses, z3.Not(step.twin))[0] != z3.sat:
        return Verdict.INCONCLUSIVE, "z3 did not refute the twin, so the encoding is in doubt."
    return Verdict.CONFIRMED, "z3 proved this for all real inputs, met its hypotheses, and refuted the twin."


def prove(name: str, steps: Callable[[], list[Step]]) -> Items:
    """A check, or without z3 a note, which leaves the claim's verdict to its other checks."""
    statement = " ".join(docstring(steps).split())
    if z3 is None:
        note = "The proof was not run. It needs z3: install sdot-verify with the extra [proofs]."
        yield Listing(title=f"Not proved here: {name}", columns=["Step"], rows=[[statement]], note=note)
        return
    for step in steps():
        verdict, outcome = _judge(step)
        if verdict is not Verdict.CONFIRMED:
            break
    summary = f"{statement} {outcome}"
    yield Check(name=f"For all inputs: {name}", verdict=verdict, summary=summary, proved=verdict is Verdict.CONFIRMED)
