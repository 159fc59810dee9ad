"""All that a joined proof may take from the paper: its definitions, its assumptions and its results.

Read this file against the paper. Each statement holds almost surely, for all alternatives j and k, from n = `start` on.
Arrival n + 1 meets the weights gⁿ and the estimates β̂ⁿ, so E_n is the paper's mean over X with those held fixed.
"""

from dataclasses import dataclass
from typing import Any

from sympy import Abs, Eq, Function, Max, Min, Symbol, log, sqrt, true

from verification.core.names import result_name
from verification.paper.proofs.terms import Σ, E, E_n, i, j, k, n, random
from verification.paper.steps import notation
from verification.paper.steps.notation import K, indicator, named, nonnegative, positive, α, κ4, κ9, κp1, κp3


@dataclass(frozen=True, eq=False)
class Statement:
    """A definition, an assumption or a result."""

    name: str
    says: Any
    start: Any = 0
    provided: tuple["Statement", ...] = ()  #: a result's own hypotheses
    exists: tuple[Any, ...] = ()  #: constants for which its proof must give positive values
    for_all: tuple[Any, ...] = ()  #: what a proof that cites it may choose


δ = random("δ")  # gⁿ − g*. Z may take another common shift of g*, as no choice depends on it
X, Z = random("X"), random("Z")  # an arrival's features, and its true scores c_k(X) − g*_k
Δ, Δmax = random("Δ"), random("Δmax", nonnegative=True)  # β̂ⁿ − β, and the largest norm of its rows
error = random("d")(n + 1, k)  # an estimated cost less the true one
wrong = random("wrong")  # whether the plug-in choice is not the optimal one
mistakes, forced = random("mistakes"), Function("forced", real=True)  # counts among the first n choices
p = Function("p", positive=True)(k)
step_size = α / (n + 1)


def squared(time: Any) -> Any:
    return Σ(δ(time, k) ** 2)


def norm(time: Any) -> Any:
    return sqrt(squared(time))


class Choice:
    """The alternative with the least score, as a vector of indicators. A fixed rule breaks ties."""

    def __init__(self, mark: str, score: Any) -> None:
        self.ζ, self.least = random(f"ζ{mark}")(n + 1, k), random(f"F{mark}")(n + 1)
        is_argmin = (self.least <= score) & (Eq(self.ζ, 0) | (Eq(self.ζ, 1) & Eq(self.least, score)))
        self.is_argmin = Statement("the definition of a choice", is_argmin)
        self.is_one = Statement("the definition of a choice", Eq(Σ(self.ζ), 1))


OPTIMAL = Choice("*", Z(n + 1, k))
ESTIMATED = Choice("′", Z(n + 1, k) + error)  # the choice by the estimated costs and the optimal weights
PLUG_IN = Choice("", Z(n + 1, k) + error - δ(n, k))
ζ = PLUG_IN.ζ

ALTERNATIVES = Statement("K ≥ 2", K >= 2)
TARGETS = Statement("the targets sum to 1", Eq(Σ(p), 1))
p_min = positive("p_min")
LEAST_TARGET = Statement("the definition of p_min", p >= p_min)
DUAL_STEP = Statement("the dual step (12), (13)", Eq(δ(n + 1, k), δ(n, k) - step_size * (ζ - p)))
CENTRED = Statement("g* is shifted so that Σδ⁰ = 0", Eq(Σ(δ(0, k)), 0))
COST_ERROR = Statement("the cost model", Abs(error) <= κ9 * Abs(Σ(Δ(n, k, i) * X(n + 1, i), i)))  # κ₉ = 1 if linear
LARGEST_ERROR = Statement("the definition of Δmax", Σ(Δ(n, k, i) ** 2, i) <= Δmax(n) ** 2)
INDICATOR = Statement("an indicator is at most 1", wrong(n + 1) <= 1)
POLICY = Statement(
    "the policy (14)",
    Eq(mistakes(0), 0) & Eq(forced(0), 0) & (mistakes(n + 1) - mistakes(n) <= wrong(n + 1) + forced(n + 1) - forced(n)),
)
DEFINITIONS = (
    *(fact for choice in (OPTIMAL, ESTIMATED, PLUG_IN) for fact in (choice.is_argmin, choice.is_one)),
    *(ALTERNATIVES, TARGETS, LEAST_TARGET, DUAL_STEP, CENTRED, COST_ERROR, LARGEST_ERROR, INDICATOR, POLICY),
)

# Of Assumptions 3.1 and 3.2 only the bounded support is used directly. The rest enters through the cited results.
RICH = Statement("Assumption 3.1", (Σ(X(n + 1, i) ** 2, i) <= κ4**2) & (Σ(Z(n + 1, k) ** 2) <= κ4**2))
KNOWN_COSTS = Statement("the costs are known", Eq(error, 0))
KNOWN = (RICH, KNOWN_COSTS)
LEARNED = (RICH, Statement("Assumption 3.2", true), Statement("Algorithm 1 learns the costs", true))

RESULTS: dict[str, Statement] = {}  #: a proof may cite only those that come before its own


def _result(id: str, says: Any, start: Any = 0, provided: tuple[Statement, ...] = (), **more: Any) -> Statement:
    RESULTS[id] = Statement(result_name(id), says, start, provided, **more)
    return RESULTS[id]


a, C0 = Function("a", nonnegative=True), Symbol("C₀", integer=True, positive=True)
C1, (C2, C3) = positive("C₁"), nonnegative("C₂ C₃")
CEILING = (C1**-2 + C1**-1) * (C3**2 + 2 * C1 * C2)
RECURSION = Statement("the recursion (63)", a(n + 1) <= (1 - C1 / n) * a(n) + C2 / n + C3 * sqrt(a(n)) / n, C0)
LEMMA_9_2 = _result("lemma-9.2", a(n) <= Max(a(C0), CEILING), C0, (RECURSION,), for_all=(a, C0, C1, C2, C3))

PROPOSITION_2_1 = _result("proposition-2.1", Eq(E_n(OPTIMAL.ζ), p), 0, (RICH,))  # (9): g* meets the targets
C_forced = positive("C_forced")
EXPLORATION = _result("exploration-sets", forced(n) <= C_forced * log(n + 1) ** 9, 1, exists=(C_forced,))
margin_width = 2 * κ4 * κ9 * Δmax(n)
is_narrow = indicator(Abs(Z(n + 1, j) - Z(n + 1, k)) <= margin_width)
LEMMA_3_1 = _result("lemma-3.1", Eq(j, k) | (E_n(is_narrow) <= 2 * κp3 * margin_width), 0, (RICH,))  # part (i)

# The paper takes δ₁ = 0. No share moves when all the weights do, so its lemmas are stated for δ − δ₁.
offset = δ(n, k) - δ(n, 1)
capped = Min(Σ(offset**2), κp1**2)
concavity = named("C", notation.CONCAVITY)
objective_gap = E_n(OPTIMAL.least) - E_n(PLUG_IN.least) - Σ(δ(n, k) * p)
LEMMA_4_1 = _result("lemma-4.1", objective_gap >= concavity * Σ(Min(offset**2, κp1**2)), 0, KNOWN)
LEMMA_4_2 = _result("lemma-4.2", Σ(δ(n, k) * (E_n(ζ) - p)) >= concavity * capped, 0, KNOWN)
LEMMA_4_3 = _result("lemma-4.3", norm(n) <= norm(0) + 3 * α * log(n + 1), 1)


def is_far(radius: Any) -> Any:
    return indicator(squared(n) > radius**2)


def _rate(id: str, says: Any, provided: tuple[Statement, ...], *exists: Any) -> Statement:
    return _result(id, says, 1, provided, exists=exists)


C_tail, D = positive("C_tail D")
LEMMA_4_4 = _rate("lemma-4.4", E(is_far(2)) <= C_tail / n**9, KNOWN, C_tail)
ABOVE_THRESHOLD = Statement("α > ᾱ", α > notation.ALPHA_BAR)
THEOREM_3_1 = _rate("theorem-3.1", E(squared(n)) <= D / n, (*KNOWN, ABOVE_THRESHOLD), D)

D0 = positive("D₀")  # Lemma 5.9's radius κ₆/(4C₁), with the C₁ of Lemma 5.5
D1, (D2, D3) = named("D₁", notation.CONCAVITY / 2), positive("D₂ D₃")
C_wrong, C6, C7, C8, C_Δ, C_δ, D_wrong, D_total = positive("C_wrong C₆ C₇ C₈ C_Δ C_δ D_wrong D′")
estimated_pull = Σ(δ(n, k) * (E_n(ζ) - E_n(ESTIMATED.ζ)))
# The lemma says that some C > 0 will do. It is cited with the one that its proof gives in (91).
LEMMA_5_2 = _result("lemma-5.2", estimated_pull >= D1 * capped - D2 * Δmax(n) ** 2, 0, (RICH,), exists=(D2,))
LEMMA_5_3 = _result("lemma-5.3", Σ((E_n(ESTIMATED.ζ) - p) ** 2) <= (D3 * Δmax(n)) ** 2, 0, (RICH,), exists=(D3,))
wrong_bound = C_wrong * (κ4 * Δmax(n) + norm(n))  # the paper has ‖δ‖∞, which is no larger
LEMMA_5_4 = _result("lemma-5.4", E_n(wrong(n + 1)) <= wrong_bound, 0, (RICH,), exists=(C_wrong,))
LEMMA_5_9 = _rate("lemma-5.9", E(is_far(D0)) <= C6 / n**9, LEARNED, C6)
PROPOSITION_5_1 = _rate("proposition-5.1", E(Δmax(n) ** 2) <= C7 / n, LEARNED, C7)
LEARNED_THRESHOLD = Max(1, D0**2 / κp1**2) / (2 * D1)
FAST = (*LEARNED, Statement("α > ᾱ", α > LEARNED_THRESHOLD))
PROPOSITION_5_2 = _rate("proposition-5.2", E(squared(n)) <= C8 / n, FAST, C8)
THEOREM_3_2 = _rate("theorem-3.2", (E(Δmax(n) ** 2) <= C_Δ / n) & (E(squared(n)) <= C_δ / n), FAST, C_Δ, C_δ)
THEOREM_3_3 = _rate("theorem-3.3", E(wrong(n)) <= D_wrong / sqrt(n), FAST, D_wrong)
COROLLARY_3_1 = _rate("corollary-3.1", E(mistakes(n)) <= D_total * sqrt(n), FAST, D_total)

# Not from the paper: Theorem 3.1 without Lemma 4.4, for a larger α.
sure_radius, D_short = named("R", 6 * κ4 / p_min), positive("D_short")
SHORT = (*KNOWN, Statement("α > max(1, R²/κ′₁²)/(2C)", α > Max(1, sure_radius**2 / κp1**2) / (2 * concavity)))
SHORT_PROOF = _rate("theorem-3.1-short", E(squared(n)) <= D_short / n, SHORT, D_short)
