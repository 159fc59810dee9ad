"""Sections 4.1 and 5.1, and their analogues in Section 8: the shape of the objective near the optimum."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from verification.core.oracle import Estimate, Oracle
from verification.core.oracle.rules import Array, Rule
from verification.core.suite.entries import Items, Run, claim
from verification.paper.claims import errata
from verification.paper.claims.cases import (
    EXACT_COEFFICIENTS,
    LINEAR,
    SHARP_DISTANCE,
    SMALL_OFFSETS,
    WITH_LINK,
    WITH_PROOF_CONSTANT,
    Case,
    Family,
    Move,
    errors,
    offsets,
)
from verification.paper.claims.own_problem import introduce
from verification.paper.claims.search import Inequality


def _curvature(case: Case) -> float:
    return case.oracle.curvature.value[0]


def _sharp_regret(run: Run) -> Callable[..., Inequality]:
    def regret(case: Case, offset: Move, error: Move = EXACT_COEFFICIENTS) -> Inequality:
        delta = offset.centred(case.oracle.modes[:, 0])
        bound = case.curvature(run) * (delta @ delta / 2)
        return Inequality(bound, case.moving(delta, error.error()).regret)

    return regret


def _sharp_pull(run: Run) -> Callable[..., Inequality]:
    def pull(case: Case, offset: Move, error: Move = EXACT_COEFFICIENTS) -> Inequality:
        delta = offset.centred(case.oracle.modes[:, 0])
        bound = case.curvature(run) * (delta @ delta)
        return Inequality(bound, case.moving(delta, error.error()).shift.dot(delta))

    return pull


@claim("lemma-4.1", "Quadratic growth of the objective", "exact", "lemma-3.1", takes_problem=True)
def quadratic_growth(run: Run) -> Items:
    r"""$E F(g^*,X) - E F(g^*+\delta,X) - \delta^\top p \ge \frac{\kappa'_2\kappa'_4}{4K} \sum_k
    \min\{\delta_k^2, (\kappa'_1)^2\}$ when $\delta_1 = 0$. The sharp constant is $\lambda/2$.
    """

    def proof(case: Case, offset: Move) -> Inequality:
        delta, kappa = offset.delta(), case.kappa
        return Inequality(kappa.concavity * np.minimum(delta**2, kappa.radius**2).sum(), case.moving(delta).regret)

    yield from introduce(run, {"κ′₂κ′₄/4K": lambda c: c.kappa.concavity}, {"λ/2": lambda c: _curvature(c) / 2})
    yield from LINEAR.for_all(run, WITH_PROOF_CONSTANT, proof, offset=offsets())
    yield from LINEAR.sharply(run, "the sharp constant λ/2", _sharp_regret(run), offset=SMALL_OFFSETS)


def strong_concavity_bound(case: Case, offset: Move) -> Inequality:
    """Lemma 4.2, with its proof's constant."""
    delta, kappa = offset.delta(), case.kappa
    return Inequality(kappa.concavity * min(float(delta @ delta), kappa.radius**2), case.moving(delta).shift.dot(delta))


@claim("lemma-4.2", "Local strong concavity", "exact", "lemma-4.1", takes_problem=True)
def local_strong_concavity(run: Run) -> Items:
    r"""$\delta^\top(p^{g^*+\delta} - p) \ge \frac{\kappa'_2\kappa'_4}{4K} \min\{\|\delta\|^2, (\kappa'_1)^2\}$.
    The sharp constant is the curvature $\lambda$.
    """
    yield from introduce(run, {"κ′₂κ′₄/4K": lambda c: c.kappa.concavity}, {"λ": _curvature})
    yield from LINEAR.for_all(run, WITH_PROOF_CONSTANT, strong_concavity_bound, offset=offsets())
    yield from LINEAR.sharply(run, "the sharp constant λ", _sharp_pull(run), offset=SMALL_OFFSETS)


@claim(
    "lemma-8.1",
    "Quadratic growth, with a link",
    "exact",
    "lemma-3.1 lemma-9.1",
    errata.ONE_ARGMIN,
    takes_problem=True,
    **WITH_LINK,
)
@claim(
    "lemma-5.1",
    "Quadratic growth with estimated costs",
    "exact",
    "lemma-3.1 lemma-9.1",
    errata.ONE_ARGMIN,
    takes_problem=True,
)
def estimated_growth(run: Run, family: Family = LINEAR) -> Items:
    r"""$E F^b(g^*,X) - E F^b(g^*+\delta,X) - \delta^\top p^{b,g^*} \ge \frac{\kappa'_2\kappa'_4}{8K} \sum_k
    \min\{\delta_k^2, (\kappa'_1)^2\}$, summed over the $k$ with
    $\min\{|\delta_k|, \kappa'_1\} \ge G\Delta^{\max}$, where $G = 8\kappa_4\max\{1, \kappa'_3/(\kappa'_2\kappa'_4)\}$.
    """

    def proof(case: Case, offset: Move, error: Move) -> Inequality:
        delta, kappa = offset.delta(), case.kappa
        capped = np.minimum(np.abs(delta), kappa.radius)
        bound = kappa.concavity / 2 * (capped[capped >= kappa.gate * error.size] ** 2).sum()
        return Inequality(bound, case.moving(delta, error.error()).regret)

    yield from introduce(
        run,
        {"κ′₂κ′₄/8K": lambda c: c.kappa.concavity / 2, "G": lambda c: c.kappa.gate},
        {"λ/2": lambda c: _curvature(c) / 2},
    )
    yield from family.for_all(run, WITH_PROOF_CONSTANT, proof, offset=offsets(), error=errors(1e-12, 1e-2))
    yield from family.sharply(
        run, "the sharp constant λ/2", _sharp_regret(run), errors(1e-7, 10 * SHARP_DISTANCE), offset=SMALL_OFFSETS
    )
    if not run.problem:
        yield errata.ties("regret")


@claim(
    "lemma-8.2",
    "Local strong concavity, with a link",
    "exact",
    "lemma-8.1",
    errata.ONE_ARGMIN,
    takes_problem=True,
    **WITH_LINK,
)
@claim(
    "lemma-5.2",
    "Local strong concavity with estimated costs",
    "exact",
    "lemma-5.1",
    errata.ONE_ARGMIN,
    takes_problem=True,
)
def estimated_concavity(run: Run, family: Family = LINEAR) -> Items:
    r"""$\delta^\top(p^{b,g^*+\delta} - p^{b,g^*}) \ge \max\{0, C\min\{\|\delta\|^2, (\kappa'_1)^2\} -
    C'(\Delta^{\max})^2\}$.
    """

    def proof(case: Case, offset: Move, error: Move) -> Inequality:
        delta, kappa = offset.delta(), case.kappa
        bound = kappa.concavity / 2 * min(float(delta @ delta), kappa.radius**2) - kappa.discount * error.size**2
        return Inequality(max(0, bound), case.moving(delta, error.error()).shift.dot(delta))

    yield from introduce(
        run, {"C": lambda c: c.kappa.concavity / 2, "C′": lambda c: c.kappa.discount}, {"λ": _curvature}
    )
    yield from family.for_all(run, WITH_PROOF_CONSTANT, proof, offset=offsets(), error=errors(1e-12, 1e-2))
    yield from family.sharply(
        run, "the sharp constant λ", _sharp_pull(run), errors(1e-7, 10 * SHARP_DISTANCE), offset=SMALL_OFFSETS
    )
    if not run.problem:
        yield errata.ties("pull")


def share_shift_bound(case: Case, error: Move) -> Inequality:
    """Lemma 5.3, with its proof's constant."""
    shift = case.from_optimum(0.0, error.error()).shift.norm()
    return Inequality(shift, case.kappa.share_shift * error.size, trivial=np.sqrt(2))


@claim("lemma-8.3", "Shares under estimated costs, with a link", "exact", "lemma-3.1", takes_problem=True, **WITH_LINK)
@claim("lemma-5.3", "Shares under estimated costs", "exact", "lemma-3.1", takes_problem=True)
def share_shift(run: Run, family: Family = LINEAR) -> Items:
    r"""$\|p^{b,g^*} - p\| \le D\Delta^{\max}$. The sharp constant is the norm of $J = \partial p/\partial b$."""

    def sharp(case: Case, error: Move) -> Inequality:
        norm, worst = case.share_shift(run)
        shift = case.from_optimum(0.0, error.error(around=worst)).shift.norm()
        # J can vanish, where a boundary is centred on the origin; the second-order term is then all there is.
        second_order = 1e3 * error.size / case.error_unit**2
        return Inequality(shift, Estimate(norm.value, norm.error + second_order) * error.size)

    yield from introduce(run, {"D": lambda c: c.kappa.share_shift}, {"‖J‖": lambda c: c.share_shift(run)[0].value})
    yield from family.for_all(run, WITH_PROOF_CONSTANT, share_shift_bound, error=errors(1e-7, 0.1))
    yield from family.sharply(run, "the sharp D", sharp, error=errors(SHARP_DISTANCE / 100, SHARP_DISTANCE / 10))


def largest_cut(oracle: Oracle) -> tuple[float, Array]:
    """The sharp constant of Lemma 5.4 at b = β: Σ |δ_j − δ_k|·|H_jk| is largest at a vertex of the cube."""
    signs = np.array(list(product([1.0, -1.0], repeat=oracle.count)))
    cuts = np.einsum("sj,jk,sk->s", signs, oracle.hessian.value, signs) / 2
    return float(cuts.max()), signs[cuts.argmax()]


@claim("lemma-8.4", "Wrong choices from the errors, with a link", "exact", "lemma-3.1", takes_problem=True, **WITH_LINK)
@claim("lemma-5.4", "Wrong choices from the errors", "exact", "lemma-3.1", takes_problem=True)
def disagreement(run: Run, family: Family = LINEAR) -> Items:
    r"""$P(\pi^{b,g} \ne \pi^*) \le C_0(\kappa_4\Delta^{\max} + \|\delta\|_\infty)$."""

    def proof(case: Case, offset: Move, error: Move) -> Inequality:
        delta, kappa = offset.delta(), case.kappa
        bound = kappa.disagreement * (kappa.reach * error.size + np.abs(delta).max())
        return Inequality(case.from_optimum(delta, error.error()).disagreement, bound, trivial=1)

    def sharp(case: Case, offset: Move) -> Inequality:
        constant, signs = largest_cut(case.oracle)
        delta = offset.centred(signs)
        cut = run.under_test("largest cut", Estimate(constant, case.oracle.hessian.error.sum() / 2))
        return Inequality(case.moving(delta).disagreement, cut * (np.ptp(delta) / 2))

    yield from introduce(run, {"C₀": lambda c: c.kappa.disagreement}, {"C₀": lambda c: largest_cut(c.oracle)[0]})
    yield from family.for_all(run, WITH_PROOF_CONSTANT, proof, offset=offsets(1e-7, 0.1), error=errors(1e-8, 0.1))
    yield from family.sharply(run, "at b = β, the sharp C₀", sharp, offset=SMALL_OFFSETS)


def _squares(case: Case, rule: Rule) -> Array:
    """xxᵀ of the features at each point, as a row."""
    x = case.cells().features(rule.points)
    return np.einsum("ni,nj->nij", x, x).reshape(len(x), x.shape[1] ** 2)


def _spectral_norms(rows: Array) -> Array:
    width = math.isqrt(rows.shape[1])
    return np.linalg.norm(rows.reshape(-1, width, width), 2, axis=(1, 2))


def _moved_information(case: Case, delta: Array, error: Any) -> Estimate:
    """max_k ‖S_k(b, g) − S_k‖, in the spectral norm."""
    rule = case.from_optimum(delta, error).rule
    lost, gained = (rule.total(_squares(case, rule), labels, len(delta)) for labels in rule.labels.T)
    doubt = np.linalg.norm(lost.error + gained.error, axis=1).max()
    return Estimate(_spectral_norms(gained.value - lost.value).max(), doubt)


def _boundary_moment(case: Case) -> tuple[Estimate, int]:
    """The largest spectral norm of the second moment on a cell's boundary, and that cell."""
    facets = case.oracle.facets
    first, second = (facets.total(_squares(case, facets), labels, len(case.beta)) for labels in facets.labels.T)
    norms = _spectral_norms(first.value + second.value)
    return Estimate(norms.max(), np.linalg.norm(first.error + second.error, axis=1).max()), int(norms.argmax())


@claim(
    "lemma-8.5",
    "Information in the estimated cells, with a link",
    "exact",
    "lemma-8.4",
    takes_problem=True,
    **WITH_LINK,
)
@claim("lemma-5.5", "Information in the estimated cells", "exact", "lemma-5.4", takes_problem=True)
def information(run: Run, family: Family = LINEAR) -> Items:
    r"""$\lambda_{\min}(S_k(b,g)) \ge \kappa_6 - C_1\|\delta\|_\infty - C_2\Delta^{\max}$. Checked in the stronger
    form that $S_k$ moves by no more than that in the spectral norm. The sharp $C_1$ is twice the largest norm of
    the second moment on a cell's boundary.
    """

    def proof(case: Case, offset: Move, error: Move) -> Inequality:
        delta, kappa = offset.delta(), case.kappa
        bound = kappa.information_per_weight * np.abs(delta).max() + kappa.information_per_coefficient * error.size
        return Inequality(_moved_information(case, delta, error.error()), bound, trivial=case.oracle.kappa6.value)

    def sharp(case: Case, offset: Move) -> Inequality:
        constant, cell = _boundary_moment(case)
        delta = offset.centred(np.eye(len(case.beta))[cell])  # tight where that cell alone grows
        bound = run.under_test("boundary moment", constant) * np.ptp(delta)
        return Inequality(_moved_information(case, delta, 0.0), bound)

    yield from introduce(
        run,
        {"C₁": lambda c: c.kappa.information_per_weight, "C₂": lambda c: c.kappa.information_per_coefficient},
        {"C₁": lambda c: 2 * _boundary_moment(c)[0].value, "κ₆": lambda c: c.oracle.kappa6.value},
    )
    yield from family.for_all(run, WITH_PROOF_CONSTANT, proof, offset=offsets(1e-9, 1e-4), error=errors(1e-9, 1e-4))
    yield from family.sharply(run, "at b = β, the sharp C₁", sharp, offset=SMALL_OFFSETS)
