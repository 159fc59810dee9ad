"""From a history to a running policy, and back to a verdict on its log: python examples/whole_loop.py"""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sdot
import verification

CAPACITIES = {"Central": 2000, "Harbour": 1200, "Hillside": 800}
ARRIVALS = sum(CAPACITIES.values())
BATCH = 20
RUNS = 12

# 1. A history, and its audit.
visits = pd.read_csv(Path(__file__).with_name("visits.csv"))
problem = verification.from_history(visits, choice="clinic", cost="cost")
audit = verification.audit(problem, horizon=ARRIVALS, theory_only=True)
print("The audit's verdict:", audit["history"]["verdict"])

places = np.array([CAPACITIES[name] for name in problem.names])
log = []
for run in range(RUNS):  # a rate needs independent runs, so the fitted model stands in for the real world
    world = np.random.default_rng(run)

    # 2. A policy with exact capacities, which starts from all that the history shows.
    policy = sdot.SelfTuning.for_capacities(places, problem.contexts.dimension, rng=world)
    policy.observe_many(problem.contexts.rows, problem.history.choices, problem.history.costs)

    while policy.n < ARRIVALS:
        patients = problem.contexts.sample(world, BATCH)
        clinics = policy.select_many(patients)
        costs = problem.costs(patients)[range(BATCH), clinics] + problem.noise.sample(world, BATCH)
        policy.observe_many(patients, clinics, costs)
        shares = (places - policy.remaining) / policy.n
        log.append({"run": run, "n": policy.n, "share_miss": np.abs(shares - policy.targets).max()})

        # 3. A restart, which loses nothing.
        if policy.n == ARRIVALS // 2:
            policy = pickle.loads(pickle.dumps(policy))
print("Places left:", policy.remaining.tolist())

# 4. Does the log show the shares closing in at least as fast as 1/√n? The capacities force the end, so leave it out.
with tempfile.TemporaryDirectory() as folder:
    pd.DataFrame(log).to_csv(Path(folder, "log.csv"), index=False)
    rate = verification.fit(Path(folder, "log.csv"), expect=-0.5, at_most=True, stop=ARRIVALS / 2)
print(f"The share miss has slope {rate['slope']:.2f} [{rate['low']:.2f}, {rate['high']:.2f}]: {rate['verdict']}")
