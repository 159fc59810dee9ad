"""Make the README's figure: `python docs/figure.py [FILE]`.

Algorithm 1 learns five Laguerre cells from noisy squared distances. The cells are those of the first run. The
curves are the means of all runs, beside the predictions of docs/theory.md, which have no fitted parameter.
"""

import sys
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

import sdot
from sdot.arguments import Array
from verification.core.engine import Runs, checkpoints, replicate
from verification.core.findings.measured import slope_of
from verification.core.oracle import Cells
from verification.core.theory import Prediction
from verification.core.theory.curves import predicted_curves
from verification.report.figures import COLOURS, PASTELS

SITES = np.array([[0.2, 0.22], [0.78, 0.18], [0.48, 0.52], [0.18, 0.8], [0.82, 0.76]])
PROBLEM = sdot.Problem(
    [0.21, 0.19, 0.24, 0.17, 0.19],
    sdot.Box([0, 0], [1, 1]),
    sdot.SquaredDistance(SITES),
    sdot.GaussianNoise(0.05),
    sdot.Algorithm(alpha=2),
)
SNAPSHOTS, STEPS, REPLICATES = (30, 300, 3_000, 30_000), 10**6, 256
INK, GREY = "#1f2328", "#59636e"
AXIS = np.linspace(0, 1, 900)
GRID = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)


def owners(cells: Cells) -> Array:
    return cells.scores(GRID).argmin(1).reshape(len(AXIS), -1)


def draw_cells(axes: Axes, prediction: Prediction, n: int) -> None:
    oracle = prediction.oracle
    run = replicate(PROBLEM, oracle.g_star, [n], 1)
    optimal, learnt = owners(oracle.cells()), owners(oracle.cells(run.g[0], run.coefficients[0]))
    shade = np.where(learnt == optimal, 1, 0.72)
    pixels = to_rgba_array(PASTELS)[learnt, :3] * shade[..., None]
    axes.imshow(pixels, origin="lower", extent=(0, 1, 0, 1), interpolation="nearest")
    scores = oracle.cells().scores(GRID)
    for k in range(len(SITES)):
        lead = np.delete(scores, k, 1).min(1) - scores[:, k]
        axes.contour(AXIS, AXIS, lead.reshape(optimal.shape), [0], colors=INK, linewidths=0.7)
    axes.plot(*SITES.T, "o", color="white", markeredgecolor=INK, markersize=5)
    axes.set_title(f"n = {n:,}: {(learnt != optimal).mean():.1%} wrong", fontsize=12.5, color=INK, pad=4)
    axes.set_axis_off()


def draw_rate(axes: Axes, runs: Runs, series: str, predicted: Array, title: str) -> None:
    shown = runs.n >= 100
    n, means = runs.n[shown], getattr(runs, series).mean(0)[shown]
    slope = slope_of(runs, series)
    fitted = f"slope {slope.value:.3f} ± {slope.error:.3f}".replace("-", "−")
    axes.loglog(n[::2], means[::2], "o", color=COLOURS[0], markersize=5.5, label="measured", zorder=3)
    axes.loglog(n, predicted[shown], color=COLOURS[1], linewidth=2, label="predicted")
    axes.set_title(title, fontsize=12.5, color=INK, loc="left", pad=4)
    axes.minorticks_off()
    axes.tick_params(labelsize=11.5, colors=GREY)
    axes.spines[:].set_color(GREY)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e8eb")
    corner = "lower left" if slope.value < 0 else "lower right"
    axes.legend(loc=corner, title=fitted, title_fontsize=12, alignment="left", edgecolor="none", fontsize=12)


def draw(figure: Figure) -> None:
    prediction = Prediction(PROBLEM)
    runs = replicate(PROBLEM, prediction.oracle.g_star, checkpoints(STEPS), REPLICATES)
    predicted = predicted_curves(prediction, runs.n.astype(float))
    left, right = figure.subfigures(1, 2, wspace=0.04)
    left.suptitle("Laguerre cells, learnt from noisy costs", fontsize=14, fontweight="bold", color=INK)
    left.supxlabel("Colours: learnt. Lines: optimal. Shaded: wrong.", fontsize=11.5, color=GREY)
    for axes, n in zip(left.subplots(2, 2).flat, SNAPSHOTS, strict=True):
        draw_cells(axes, prediction, n)
    right.suptitle(f"The paper's rates, over {REPLICATES} runs", fontsize=14, fontweight="bold", color=INK)
    right.supxlabel("Arrivals n. Slopes (± s.e.) are fitted from 10⁴ on.", fontsize=11.5, color=GREY)
    top, bottom = right.subplots(2, sharex=True)
    draw_rate(top, runs, "dual_error", predicted["dual_error"], "Squared error of the dual weights: 1/n")
    draw_rate(bottom, runs, "mistakes", predicted["mistakes"], "Wrong unforced choices so far: √n")


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_suffix(".png")
    with matplotlib.style.context("default"):
        canvas = Figure((10.5, 6), layout="constrained")
        canvas.get_layout_engine().set(w_pad=0.08, h_pad=0.06)
        draw(canvas)
        canvas.savefig(target, dpi=150, facecolor="white", bbox_inches="tight", pad_inches=0.15)
