"""Call a user's policy, and validate all that it returns."""

import contextlib
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import sdot
from sdot.arguments import Array, array
from sdot.costs import Costs
from sdot.noise import Noise

BATCH_DIVISOR = 20  #: a batch holds a twentieth of the arrivals so far, so feedback is at most that late
CALLS = ["", "The import", "The factory", "Select", "Observe", "select_many", "observe_many", "Reading g"]
NO_CALL, IMPORT, FACTORY, SELECT, OBSERVE, SELECT_MANY, OBSERVE_MANY, WEIGHTS = range(len(CALLS))
#: The call in progress: when it began, at which step, and which of the `CALLS` it is.
#: A worker puts shared memory here, so that it can be watched even while native code holds its interpreter.
current_call: Any = [0.0, 0, NO_CALL]


@dataclass(frozen=True)
class Setting:
    """All that a factory is told when it makes a policy.

    Parameters
    ----------
    targets : tuple of K float
        The target shares.
    dimension : int
        The length of a context.
    alpha, exploration : float
        Algorithm 1's step size is alpha / (n + 1), and `exploration` is the a of its exploration sets.
    seed : int
        For any randomness of the policy's own.
    model : type
        The class of the costs. Its `kind` is the name in a problem file.
    costs : callable or None
        The true costs, if the problem says that they are known.
    horizon : int or None
        How many arrivals the run will have.
    capacities : tuple of K int, or None
        The places of each alternative, if they are to be kept exactly.
    """

    targets: tuple[float, ...]
    dimension: int
    alpha: float
    exploration: float
    seed: int
    model: type[Costs] = sdot.Linear
    costs: Callable[[Array], Any] | None = None
    horizon: int | None = None
    capacities: tuple[int, ...] | None = None


Factory = Callable[[Setting], Any]


class PolicyError(ValueError):
    """The policy raised, returned nonsense, hung or crashed."""


class Hang(PolicyError):
    """A call did not return within the time limit."""


def announce(call: int, step: int = 0) -> None:
    current_call[0], current_call[1], current_call[2] = time.monotonic(), step, call


def _observed(noise: Noise, costs: Array, draws: Array) -> Array:
    if noise.kind == "poisson":
        return stats.poisson.ppf(draws, costs).clip(0)
    return (draws < costs).astype(float) if noise.kind == "bernoulli" else costs + draws


class CheckedPolicy:
    """One run of one policy. It is handed copies, and whatever it does wrong is a PolicyError.

    With `batches`, a policy that has `select_many` and `observe_many` gets its arrivals through them.
    """

    def __init__(self, factory: Factory, setting: Setting, noise: Noise, batches: bool) -> None:
        self.size = len(setting.targets)
        self.noise = noise
        self.n = 0
        self.call = NO_CALL
        with self._guard():
            self._begin(FACTORY)
            self.policy = factory(setting)
            self.batches = batches and hasattr(self.policy, "select_many") and hasattr(self.policy, "observe_many")

    def _begin(self, call: int) -> None:
        self.call = call
        announce(call, self.n + 1)

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except (PolicyError, KeyboardInterrupt):
            raise
        except BaseException as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"at step {self.n + 1:,} ({Path(frame.filename).name}, line {frame.lineno})"
            raise PolicyError(f"{CALLS[self.call]} raised {type(error).__name__} {place}: {error!s:.200}") from None
        finally:
            announce(NO_CALL)

    def choose(self, x: Array, costs: Array, draws: Array) -> NDArray[np.int32]:
        """The choices for the contexts x (steps, d), given their true costs (steps, K) and the noise's draws."""
        choices = np.empty(len(x), np.int32)
        t = 0
        with self._guard():
            while t < len(x):
                if self.batches:
                    count = min(len(x) - t, 1 + self.n // BATCH_DIVISOR)
                    rows = slice(t, t + count)
                    choices[rows] = self._batch(x[rows], costs[rows], draws[rows])
                else:
                    count = 1
                    choices[t] = self._single(x[t], costs[t], draws[t])
                t += count
                self.n += count
        return choices

    def _single(self, x: Array, costs: Array, draw: float) -> int:
        self._begin(SELECT)
        k = self.policy.select(x.copy())
        if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 0 <= k < self.size:
            raise self._nonsense("select", k, "an integer")
        self._begin(OBSERVE)
        self.policy.observe(x.copy(), int(k), float(self.noise.observe(costs[k], draw)))
        return int(k)

    def _batch(self, x: Array, costs: Array, draws: Array) -> NDArray[np.integer]:
        self._begin(SELECT_MANY)
        k = np.array(returned := self.policy.select_many(x.copy()))
        if k.shape != (len(x),) or k.dtype.kind not in "iu" or k.min() < 0 or k.max() >= self.size:
            raise self._nonsense("select_many", returned, "for each row an integer")
        self._begin(OBSERVE_MANY)
        self.policy.observe_many(x.copy(), k.copy(), _observed(self.noise, costs[np.arange(len(x)), k], draws))
        return k

    def _nonsense(self, method: str, returned: Any, wanted: str) -> PolicyError:
        return PolicyError(
            f"{method} returned {returned!r:.60} at step {self.n + 1:,}, not {wanted} from 0 to {self.size - 1}."
        )

    def weights(self) -> Array | None:
        """The policy's `g`, if it has one."""
        with self._guard():
            self._begin(WEIGHTS)
            return array("g", self.policy.g, self.size) if hasattr(self.policy, "g") else None
