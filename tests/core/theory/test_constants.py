"""The proofs' constants against values worked out by hand. They are so loose that no search would see one halved."""

import math

import numpy as np
import pytest
from scipy.special import expit

import sdot
from verification.core.oracle import Oracle
from verification.core.theory.constants import Constants, jacobian_norm, proof_constants, recursion_ceiling, tie_point

ROOT3 = math.sqrt(3)
#: The 3-cube with equal targets, and four alternatives with a link, chosen so that no two factors coincide.
CUBE, LINKED = (3, 1, 1 / 8, 1 / 8, ROOT3), (4, 3, 1 / 1000, 1 / 500, 9, 1 / 4)
BY_HAND = {
    "radius": (1 / 2, 3 / 2),  # κ′₁ = κ₁/2
    "least_density": (1 / 4, 0.108),  # κ′₂ = 2^(K−2)·κ₁^(K−1)·κ₂
    "greatest_density": (3 / 2, 11.664),  # κ′₃ = κ₃(2κ₄)^(K−1)
    "clearance": (3 / 32, 1 / 384),  # κ′₄ = κ₀κ₂/κ′₃, where the integral κ₀ is 9/8 and 243/8
    "concavity": (1 / 512, 9 / 512_000),  # q/4K, where q = κ′₂κ′₄ is 3/128 and 9/32,000
    "reach": (ROOT3, 9 / 4),  # κ₄κ₉
    "gate": (512 * ROOT3, 746_496),  # G = 8κ₄κ₉·max{1, κ′₃/q}
    "discount": (1536, 14_693_280.768),  # C′ = (K − 1)·G²·q/8K
    "share_shift": (36, 629.856),  # D = 4√K(K − 1)κ′₃κ₄κ₉
    "disagreement": (18, 279.936),  # C₀ = 2K(K − 1)κ′₃
    "information_per_weight": (54, 22_674.816),  # C₁ = κ₄²C₀
    "information_per_coefficient": (54 * ROOT3, 51_018.336),  # C₂ = κ₄³κ₉C₀
    "alpha_bar": (4096, 4_096_000 / 81),  # ᾱ = (2K/q)·max{1, 4/κ′₁²}
}


@pytest.mark.parametrize("name", BY_HAND)
def test_each_constant_has_its_value(name):
    assert [getattr(Constants(*kappa), name) for kappa in (CUBE, LINKED)] == pytest.approx(BY_HAND[name], rel=1e-12)


def test_no_constant_is_left_unpinned():
    assert {name for name, value in vars(Constants).items() if isinstance(value, property)} == set(BY_HAND)


def test_the_other_branch_of_each_maximum():
    kappa = Constants(2, 8, 1, 1 / 8, 2)  # κ′ = (4, 8, 1/2, 24)
    assert (kappa.gate, kappa.alpha_bar) == pytest.approx((16, 1 / 48))
    assert Constants(2, 1, 0, 1, 1).alpha_bar == math.inf


@pytest.mark.parametrize(("c", "ceiling"), [((2, 3, 5), 3 / 4 * 37), ((1 / 2, 7, 0), 42), ((5, 0, 10), 24)])
def test_the_ceiling_of_lemma_9_2(c, ceiling):
    assert recursion_ceiling(*c) == pytest.approx(ceiling, rel=1e-12)


def tied(costs, low, high, tie):
    """The oracle whose scores are all equal at `tie`, and its box."""
    size, box = len(costs.coefficients), sdot.Box(low, high)
    return Oracle(sdot.Problem([1 / size] * size, box, costs), 2**10, g_star=costs(tie)), box


@pytest.mark.parametrize(
    ("costs", "low", "high", "tie", "kappa"),
    [
        (sdot.Linear(np.eye(3)), [-1] * 3, [1] * 3, [0] * 3, (1, 1 / 8, 1 / 8, ROOT3, 1)),
        # Z = (x₁ + 2x₂, 4x₂)/10 fills a parallelogram of area 0.16. Its largest centred square has half-side 1/15.
        (sdot.Linear([[0.1, 0.2], [0, 0.4]]), [-4, 0], [-2, 2], [-3, 1], (1 / 15, 6.25, 6.25, math.sqrt(20), 1)),
        # x₃ is held within 1/6 of the tie, with chance 1/3, which uses half of the room of x₁. And x₄ is constant.
        (
            sdot.Linear([[2, 0, 6, 9], [0, 3, 0, 0]]),
            [0, -1, 0, 2],
            [4, 1, 1, 2],
            [1, 0.5, 0.25, 2],
            (1, 1 / 144, 1 / 48, math.hypot(10.5, 4.5), 1),
        ),
        # x₁ may use all its room, within 1/2 of the tie with chance 1/4, and takes 1/2 of the room 2 of x₂.
        (
            sdot.Linear([[1, 1, 0], [0, 0, 2]]),
            [0, -8, -1],
            [4, 2, 1],
            [3.5, 0, 0],
            (1.5, 1 / 160, 1 / 40, math.hypot(11.5, 2), 1),
        ),
        # βx is uniform on [−2, 2]², and the link's slope there lies between χ(2)χ(−2) and 1/4.
        (
            sdot.Logistic(2 * np.eye(2)),
            [-1, -1],
            [1, 1],
            [0.25, 0],
            (expit(2) - expit(0.5), 1, 1 / 16 / (expit(2) * expit(-2)) ** 2, math.sqrt(2), 1 / 4),
        ),
        # βx is uniform on [−1, 1] × [−2, 2], where the link's slopes lie above 1/e and 1/e², and below e².
        (
            sdot.Poisson(np.diag([1, 2])),
            [-1, -1],
            [1, 1],
            [0, 0],
            (1 - 1 / math.e, math.exp(-4) / 8, math.exp(3) / 8, math.hypot(math.e - 1, math.e**2 - 1), math.e**2),
        ),
    ],
)
def test_the_constants_of_assumption_3_1_on_a_box(costs, low, high, tie, kappa):
    found = proof_constants(*tied(costs, low, high, tie), np.array(tie))
    assert found.size == len(costs.coefficients)
    assert (found.kappa1, found.kappa2, found.kappa3, found.kappa4, found.kappa9) == pytest.approx(kappa)


@pytest.mark.parametrize(
    ("costs", "low", "high", "tie", "deepest", "depth"),
    [
        (sdot.Linear(np.eye(2)), [-1, -1], [1, 1], [0, 0.5], [-0.25, 0.25], 0.75),
        # With x = (3 + 2u, 3 + 3v) the ties are 4u − 9v = 6.5, and the deepest has u = −v = 1/2.
        (sdot.Linear(np.diag([2, 3])), [1, 0], [5, 6], [4.75, 2], [4, 1.5], 0.5),
        # The ties are x₁ + x₃ − 2x₂ = 1, at any scale.
        (sdot.Linear([[1e-9, 0, 1e-9], [0, 2e-9, 0]]), [-1] * 3, [1] * 3, [1, 0, 0], [0.25, -0.25, 0.25], 0.75),
        (sdot.Logistic(2 * np.eye(2)), [-1, -1], [1, 1], [0.2, -0.2], [0.2, -0.2], 0.8),
        (sdot.Poisson(np.eye(2)), [-1, -1], [1, 1], [0.9, -0.9], [0.9, -0.9], 0.1),
    ],
)
def test_the_deepest_tie(costs, low, high, tie, deepest, depth):
    point, found = tie_point(*tied(costs, low, high, tie))
    assert (*point, found) == pytest.approx((*deepest, depth), abs=1e-4)


@pytest.mark.parametrize("outside", [[3, 0], [2, 0]])
def test_scores_that_never_tie_inside_the_box_have_a_negative_depth(outside):
    point, depth = tie_point(*tied(sdot.Linear(np.eye(2)), [0, 0], [2, 4], outside))
    assert (*point, depth) == (1, 2, -1)


@pytest.mark.parametrize(
    ("costs", "low", "high", "tie", "norm"),
    [
        # The boundary x₁ = x₂ has the weight 1/2 and the mean (2, 2). Δ₁ and −Δ₂ each move √2 across it.
        (sdot.Linear(np.eye(2)), [1, 1], [3, 3], [2, 2], 4),
        (sdot.Linear([[1], [-1]]), [-1], [1], [0], 0),  # the boundary is the origin, where no Δ moves a cost
    ],
)
def test_the_norm_of_the_jacobian_and_where_it_is_attained(costs, low, high, tie, norm):
    oracle = tied(costs, low, high, tie)[0]
    found, worst = jacobian_norm(oracle)
    assert found == pytest.approx(norm)
    assert np.linalg.norm(np.einsum("klm,lm->k", oracle.jacobian.value, worst)) == pytest.approx(norm)


def test_no_error_of_unit_size_moves_three_shares_further_than_that_norm():
    oracle = tied(sdot.Linear([[1, 0.4], [0, 1], [-1, -0.5]]), [-1, -2], [2, 1], [0.5, -0.25])[0]
    # For a direction u of the shares, the best Δ_l lies along uᵀJ_l. That leaves a search on a circle.
    angle = np.linspace(0, np.pi, 20_000)
    directions = np.column_stack([np.cos(angle), np.sin(angle)]) @ oracle.modes.T
    largest = np.linalg.norm(np.tensordot(directions, oracle.jacobian.value, 1), axis=2).sum(1).max()
    norm, worst = jacobian_norm(oracle)
    assert norm == pytest.approx(largest, rel=1e-7)
    assert np.linalg.norm(worst, axis=1) == pytest.approx([1, 1, 1])


def test_a_shift_at_which_the_scores_cannot_tie_is_passed_over():
    """With parallel costs no shift gives a tie."""
    box, costs = sdot.Box([-1, -1], [1, 1]), sdot.Linear([[1, 0], [1, 0]])
    oracle = Oracle(sdot.Problem([0.5, 0.5], box, costs), 2**10, g_star=np.array([0, 0.5]))
    assert tie_point(oracle, box)[1] < 0
