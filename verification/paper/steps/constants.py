"""Hold the constants that the claims use to those that the steps arrive at."""

from itertools import product

from verification.core.theory.constants import Constants, recursion_ceiling
from verification.paper.proofs import statements
from verification.paper.steps import notation
from verification.paper.steps.notation import LEMMA_3_1, K, κ1, κ2, κ3, κ4, κ9, κp1, κp2, κp3, κp4

DERIVED = {
    "radius": κp1,
    "least_density": κp2,
    "greatest_density": κp3,
    "clearance": κp4,
    "concavity": notation.CONCAVITY,
    "alpha_bar": notation.ALPHA_BAR,
    "gate": notation.GATE,
    "discount": notation.DISCOUNT,
    "share_shift": notation.SHARE_SHIFT,
    "disagreement": notation.DISAGREEMENT,
    "information_per_weight": notation.PER_WEIGHT,
    "information_per_coefficient": notation.PER_COEFFICIENT,
}
KAPPAS = [(0.3, 0.07, 0.11, 1.7, 0.25), (5.0, 0.002, 0.013, 19.0, 1.3)]  #: κ′₁ is below 2 in one, and above in one


def departures() -> dict[str, float]:
    """For each constant, the most by which the suite's differs from the derived one, as a share of it."""
    found = dict.fromkeys(DERIVED, 0.0)
    for (name, formula), size, kappas in product(DERIVED.items(), (2, 3, 7), KAPPAS):
        derived = formula.subs(LEMMA_3_1).subs(zip((K, κ1, κ2, κ3, κ4, κ9), (size, *kappas), strict=True))
        found[name] = max(found[name], abs(getattr(Constants(size, *kappas), name) / float(derived) - 1))
    ceiling = statements.CEILING.subs({statements.C1: 2, statements.C2: 3, statements.C3: 5})
    return found | {"recursion_ceiling": abs(recursion_ceiling(2, 3, 5) / float(ceiling) - 1)}
