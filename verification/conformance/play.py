"""Run a policy that is not ours, and trust nothing that it does."""

import contextlib
import importlib
import sys
import traceback
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdot import Problem
from sdot.arguments import Array, array
from verification.engine.draws import seed_sequence
from verification.race import Factory, Setting


class PolicyError(Exception):
    """The policy raised, or returned nonsense."""


@dataclass(frozen=True)
class NamedFactory:
    """MODULE:FACTORY, which another process can import too."""

    name: str

    def load(self) -> Factory:
        module, _, attribute = self.name.rpartition(":")
        if not module or not attribute:
            raise ValueError(f"expected MODULE:FACTORY, not {self.name!r}")
        if module.endswith(".py"):
            folder, module = str(Path(module).resolve().parent), Path(module).stem
        else:
            folder = str(Path.cwd())
        if folder not in sys.path:
            sys.path.insert(0, folder)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                factory: Any = reduce(getattr, attribute.split("."), importlib.import_module(module))
        except (Exception, SystemExit) as error:
            raise ValueError(f"cannot load {self.name}: {type(error).__name__}: {error}") from None
        if not callable(factory):
            raise ValueError(f"{self.name} is not callable")
        return factory

    def __call__(self, setting: Setting) -> Any:
        return self.load()(setting)


@dataclass(frozen=True, eq=False)
class Played:
    costs: Array  #: the true ones, shape (steps, K)
    choices: NDArray[np.int64]
    g: Array | None  #: after each of the watched steps, if the policy has such an attribute


def play(
    factory: Factory, problem: Problem, steps: int, seed: int, index: int, watch: frozenset[int] = frozenset()
) -> Played:
    rng, size = np.random.default_rng(seed_sequence(seed, "conform", index)), len(problem.targets)
    contexts, noise = problem.contexts.sample(rng, steps), problem.noise.sample(rng, steps)
    costs, choices, weights = np.asarray(problem.costs(contexts)), np.empty(steps, np.int64), []
    algorithm, doing, n = problem.algorithm, "the factory", 0
    assert algorithm.exploration is not None
    setting = Setting(
        tuple(problem.targets.tolist()),
        problem.contexts.dimension,
        algorithm.alpha,
        algorithm.exploration.a,
        int(rng.integers(2**31)),
    )
    try:
        with contextlib.redirect_stdout(sys.stderr), np.errstate(all="ignore"):
            policy = factory(setting)
            for n, x in enumerate(contexts):
                doing = "select"
                k = policy.select(x.copy())
                if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 0 <= k < size:
                    raise PolicyError(
                        f"select returned {repr(k)[:60]} at step {n + 1}, not an integer from 0 to {size - 1}."
                    )
                choices[n], doing = k, "observe"
                policy.observe(x.copy(), int(k), float(costs[n, k] + noise[n]))
                if n + 1 in watch and hasattr(policy, "g"):
                    doing = "reading g"
                    weights.append(array("g", policy.g, size))
    except PolicyError:
        raise
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"at step {n + 1} ({Path(frame.filename).name}, line {frame.lineno})"
        raise PolicyError(f"{doing.capitalize()} raised {type(error).__name__} {place}: {str(error)[:200]}") from None
    return Played(costs, choices, np.array(weights) if watch and len(weights) == len(watch) else None)
