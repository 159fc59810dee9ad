"""Log the error of POT's semidiscrete solver on the problem `square`, as CSV on standard output."""

import numpy as np
import ot

G_STAR = np.array([-0.25, 0.25])

print("run,n,value")
for run in range(24):
    rng = np.random.default_rng(run)
    for iterations in (10, 30, 100, 300, 1000):  # the solver has no callback, so each checkpoint is a new solve
        g = ot.semidiscrete.solve_semidiscrete(
            np.eye(2),
            lambda size, rng=rng: rng.uniform(-1, 1, (size, 2)),
            np.array([9 / 32, 23 / 32]),
            metric=lambda x, beta: x @ beta.T,
            max_iter=iterations,
        )
        print(run, 32 * iterations, ((g - g.mean() - G_STAR) ** 2).sum(), sep=",")
