"""What the threshold for α depends on."""

import math

import numpy as np

import sdot
from sdot.arguments import Array
from verification.core.findings import Check, Headline
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.constants import Constants
from verification.paper.remarks.agreement import Point, agrees, figure, table
from verification.paper.remarks.size import SMALL_STEP, measure_threshold

BASE_KAPPAS = np.array([0.5, 0.2, 0.5, 3, 0.04])  # κ₁ to κ₅, of which one is varied at a time
STATED_SIGNS = [-1, -1, 1, 1]  # whether the paper has ᾱ fall or rise with each of κ₁ to κ₄


def problem_with(kappa: Array, alpha: float) -> sdot.Problem:
    """Z = X has the density κ₂ on [−κ₁, κ₁]², and κ₃ on two squares that reach out to ‖x‖ = κ₄, one in each cell."""
    core = 4 * kappa[0] ** 2 * kappa[1]
    outer = math.sqrt((1 - core) / (8 * kappa[2]))
    half_sides = np.array([[kappa[0]], [outer], [outer]])
    centres = (kappa[3] / math.sqrt(2) - outer) * np.array([[0, 0], [1, -1], [-1, 1]])

    def draw(rng: np.random.Generator, size: int) -> Array:
        square = np.where(rng.random(size) < core, 0, rng.integers(1, 3, size))
        return centres.take(square, 0) + half_sides.take(square, 0) * rng.uniform(-1, 1, (size, 2))

    noise, algorithm = sdot.GaussianNoise(math.sqrt(kappa[4])), sdot.Algorithm(alpha, sdot.ExplorationSets(6))
    return sdot.Problem([0.5, 0.5], sdot.Sampler(draw, 2), sdot.Linear(np.eye(2)), noise, algorithm)


@study("threshold-kappas", "How the threshold for α depends on the κ", "statistical")
def threshold_kappas(run: Run) -> Items:
    r"""The paper remarks that $\bar\alpha$ falls with $\kappa_1$ and $\kappa_2$, rises with $\kappa_3$ and $\kappa_4$,
    and ignores the noise $\kappa_5$. Each is doubled in turn, on a problem with two learnt costs for which all five
    are exact. The true threshold $1/(2\lambda)$ is then $1/(8\kappa_1\kappa_2)$: it should halve twice, and otherwise
    stay.
    """
    start, replicates, room = run.budget((30, 320, 0.25), (100, 1280, 0.1))
    cases = {"none": BASE_KAPPAS} | {
        f"κ{index}": BASE_KAPPAS * (1 + row) for index, row in zip("₁₂₃₄₅", np.eye(5), strict=True)
    }
    points = []
    for place, (doubled, kappa) in enumerate(cases.items()):
        threshold = 1 / (8 * kappa[0] * kappa[1])
        found = measure_threshold(
            run, f"kappas {doubled}", problem_with(kappa, SMALL_STEP * threshold), start, replicates
        )
        points.append(Point(f"{doubled} doubled", "threshold", place, threshold, found))
    proofs = np.array([Constants(2, *kappa[:4]).alpha_bar for kappa in cases.values()])
    factors = proofs[1:5] / proofs[0]
    summary = (
        f"From {proofs[0]:,.0f}, doubling κ₁ to κ₄ multiplies it by {', '.join(f'{factor:g}' for factor in factors)}."
    )
    verdict = decided((np.sign(factors - 1) == STATED_SIGNS).all())
    yield Check(name="The proof's ᾱ moves as stated", verdict=verdict, summary=summary)
    yield agrees("The true threshold halves with κ₁ and with κ₂", points[:3], room)
    yield agrees("It stays as κ₃, κ₄ and κ₅ double", points[3:], room)
    yield table("The true threshold", points)
    yield figure("The true threshold", points, "i, where κᵢ is doubled (0: none)", "α", log_x=False, log_y=False)
    base, *changed = (point.measured.value for point in points)
    yield Headline(
        text="The α that is really needed follows the density at the boundary, and not the bounds that the proof also "
        f"uses: on one problem it falls from {base:.1f} to {changed[0]:.1f} and {changed[1]:.1f} when κ₁ or κ₂ "
        f"doubles, and stays at {min(changed[2:]):.1f} to {max(changed[2:]):.1f} when κ₃, κ₄ or the noise does."
    )
