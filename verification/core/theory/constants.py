"""The constants that the paper's proofs give."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog, minimize_scalar
from scipy.special import logit

from sdot import Box
from verification.core.oracle import Oracle
from verification.core.oracle.rules import Array, link

INVERSE_LINK = {"linear": lambda c: c, "logistic": logit, "poisson": np.log}


@dataclass(frozen=True)
class Constants:
    """Valid constants κ₁..κ₄ for Assumption 3.1, the link's κ₉, and what the proofs make of them."""

    size: int
    kappa1: float
    kappa2: float
    kappa3: float
    kappa4: float
    kappa9: float = 1.0

    @property
    def radius(self) -> float:
        """κ′₁ of Lemma 3.1."""
        return self.kappa1 / 2

    @property
    def least_density(self) -> float:
        """κ′₂."""
        return self.kappa2 * (2 * self.kappa1) ** (self.size - 1) / 2

    @property
    def greatest_density(self) -> float:
        """κ′₃."""
        return self.kappa3 * (2 * self.kappa4) ** (self.size - 1)

    @property
    def clearance(self) -> float:
        """κ′₄."""
        others = self.size - 1
        return self.kappa2 / self.kappa3 * (3 * self.kappa1 / (4 * self.kappa4)) ** others / others

    @property
    def concavity(self) -> float:
        """κ′₂κ′₄/(4K), of Lemmas 4.1 and 4.2. Lemmas 5.1 and 5.2 have half of it."""
        return self.least_density * self.clearance / (4 * self.size)

    @property
    def reach(self) -> float:
        """κ₄κ₉: how far a cost moves for each unit of error in its coefficients."""
        return self.kappa4 * self.kappa9

    @property
    def gate(self) -> float:
        """G: Lemma 5.1 counts a δ_k only if it is at least G·Δmax."""
        return 8 * self.reach * max(1, self.greatest_density / (self.least_density * self.clearance))

    @property
    def discount(self) -> float:
        """C′ of Lemma 5.2."""
        return (self.size - 1) * self.concavity / 2 * self.gate**2

    @property
    def share_shift(self) -> float:
        """D of Lemma 5.3."""
        return 4 * math.sqrt(self.size) * (self.size - 1) * self.greatest_density * self.reach

    @property
    def disagreement(self) -> float:
        """C₀ of Lemma 5.4."""
        return 2 * self.size * (self.size - 1) * self.greatest_density

    @property
    def information_per_weight(self) -> float:
        """C₁ of Lemma 5.5."""
        return self.kappa4**2 * self.disagreement

    @property
    def information_per_coefficient(self) -> float:
        """C₂ of Lemma 5.5."""
        return self.information_per_weight * self.reach

    @property
    def alpha_bar(self) -> float:
        """ᾱ of Theorem 3.1."""
        return max(1, 4 / self.radius**2) / (2 * self.concavity) if self.concavity else math.inf


def recursion_ceiling(c1: float, c2: float, c3: float) -> float:
    """The bound of Lemma 9.2 on a sequence that starts below it."""
    return (c1**-2 + c1**-1) * (c3**2 + 2 * c1 * c2)


def _range(box: Box, beta: Array) -> tuple[Array, Array]:
    """The least and the greatest β_kᵀx on the box."""
    middle, swing = beta @ (box.low + box.high) / 2, np.abs(beta) @ (box.high - box.low) / 2
    return middle - swing, middle + swing


def tie_point(oracle: Oracle, box: Box) -> tuple[Array, float]:
    """The context deepest in the box at which all scores are equal, and its depth (1 at the centre).

    The depth is negative if there is none inside. The coefficients must have full row rank.
    """
    d, half, centre = box.dimension, (box.high - box.low) / 2, (box.low + box.high) / 2
    walls = np.column_stack([np.vstack([np.eye(d), -np.eye(d)]), -np.ones(2 * d)])

    def deepest(shift: float) -> Array:
        level = INVERSE_LINK[oracle.kind](oracle.g_star + shift) - oracle.beta @ centre
        scale = np.abs(oracle.beta * half).max(1)
        equations = np.pad(oracle.beta * half / scale[:, None], ((0, 0), (0, 1)))
        program = linprog(np.eye(d + 1)[d], walls, np.zeros(2 * d), equations, level / scale, (None, None))
        return program.x if program.success else np.full(d + 1, 1e9)

    lowest, highest = (link(oracle.kind, t)[0] - oracle.g_star for t in _range(box, oracle.beta))
    if lowest.max() >= highest.min():
        return centre, -1.0
    span = highest.min() - lowest.max()
    best = minimize_scalar(lambda u: deepest(lowest.max() + u * span)[d], bounds=(0, 1), method="bounded")
    solution = deepest(lowest.max() + best.x * span)
    return centre + half * solution[:d], float(1 - solution[d])


def proof_constants(oracle: Oracle, box: Box, tie: Array) -> Constants:
    """For costs χ(β_kᵀx) on a box, with g* shifted so that Z = 0 at the interior point `tie`.

    Given the other d − K coordinates, βx is uniform on a parallelepiped. That bounds its density above,
    and below on a cube that stays inside while those coordinates are near the tie.
    """
    beta, size, width = oracle.beta, oracle.count, box.high - box.low
    main, rest = np.split(qr(beta * width, pivoting=True)[2], [size])
    rest = rest[width[rest] > 0]  # a constant coordinate has nothing to condition on
    inverse, room = np.linalg.inv(beta[:, main]), np.minimum(tie - box.low, box.high - tie)
    spill = np.abs(inverse @ beta[:, rest]) @ room[rest]
    used = 1 / max(1.0, 2 * (spill / room[main]).max())
    half_side = ((room[main] - used * spill) / np.abs(inverse).sum(1)).min()
    greatest = 1 / abs(np.linalg.det(beta[:, main] * width[main]))
    least = greatest * np.prod(2 * used * room[rest] / width[rest])

    level = link(oracle.kind, beta @ tie)[0]
    near = link(oracle.kind, beta @ tie + np.array([[-half_side], [half_side]]))[0]
    ends, slopes = link(oracle.kind, np.array(_range(box, beta)))
    steepest = 0.25 if oracle.kind == "logistic" else float(slopes.max())
    largest = max(np.linalg.norm(np.abs(ends - level).max(0)), np.linalg.norm(np.maximum(-box.low, box.high)))
    kappa1, kappa3 = np.abs(near - level).min(), greatest / slopes.min(0).prod()
    return Constants(size, float(kappa1), float(least / steepest**size), float(kappa3), float(largest), steepest)


def jacobian_norm(oracle: Oracle) -> tuple[float, Array]:
    """The norm of J from max_k‖Δ_k‖₂ to ℓ₂, and a Δ that attains it: power iteration from many starts."""
    jacobian = oracle.jacobian.value
    shift = np.random.default_rng(0).standard_normal((32, oracle.count))
    for _ in range(100):
        delta = np.einsum("sk,klm->slm", shift, jacobian)
        delta /= np.linalg.norm(delta, axis=2, keepdims=True).clip(1e-300)
        shift = np.einsum("klm,slm->sk", jacobian, delta)
    norms = np.linalg.norm(shift, axis=1)
    return float(norms.max()), delta[norms.argmax()]
