"""Make a user's problem safe to judge.

The oracle and the engine read the data of `sdot`'s classes and never call their methods, so they would ignore an
override. Here each override is turned into something that they do call, or is refused by name.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import sdot
from sdot.arguments import Array, array, store
from sdot.costs import FittedSquare
from verification.core.names import in_words
from verification.core.problems.recorded import Recorded

BUILT_IN_CLASSES = {getattr(sdot, name) for name in sdot.__all__} | {FittedSquare, Recorded}
REMEDIES = {
    "problem": "Build a plain sdot.Problem.",
    "costs": "Known costs may be any function. For costs that the policy's model gets wrong, use `violate`.",
    "model": "Race a policy with a model of your own in `compare`.",
    "noise": "To change what the policy observes, give `violate` a function of the arrivals.",
    "algorithm": "Race a policy of your own in `compare`.",
    "exploration": "Race a policy of your own in `compare`.",
}


@dataclass(frozen=True, eq=False)
class CheckedCosts:
    """A user's cost function, whose every result is checked."""

    function: Callable[[Array], ArrayLike]
    count: int

    def __call__(self, x: Array) -> Array:
        try:
            return array("its result", self.function(x.copy()), self.count)
        except (ValueError, TypeError, IndexError) as error:
            raise ValueError(
                f"the cost function must take one context, of shape {x.shape}, and return {self.count} finite costs. "
                f"At x = {np.array2string(x, precision=4, threshold=8)}: {error}"
            ) from error


def _class_of(part: Any) -> type:
    return part if isinstance(part, type) else type(part)


def _built_in_base(part: Any) -> type | None:
    return next((base for base in _class_of(part).__mro__ if base in BUILT_IN_CLASSES), None)


def _departure(part: Any) -> str:
    """How a class or an instance behaves otherwise than its built-in base, in words. Empty if it does not."""
    if (base := _built_in_base(part)) is None:
        return "is none of sdot's classes"
    data = {field.name for field in fields(base)}
    names = [name for name in dir(base) if not name.startswith("_") or name in ("__call__", "__getattribute__")]
    changed = [
        name
        for name in names
        if name not in data and inspect.getattr_static(part, name) is not inspect.getattr_static(base, name)
    ]
    return f"overrides {in_words(changed)} of sdot.{base.__name__}" if changed else ""


def as_built_in(role: str, part: Any) -> Any:
    """The same class or instance as its built-in base. `role` is a key of `REMEDIES`, for the refusal."""
    if departure := _departure(part):
        raise ValueError(
            f"the {role} cannot be judged as given: {_class_of(part).__name__} {departure}, which only "
            f"sdot.simulate would honour. {REMEDIES[role]}"
        )
    base: Any = _built_in_base(part)
    if isinstance(part, type):
        return base
    if type(part) is base:
        return part
    plain = object.__new__(base)  # a subclass's constructor may take other arguments
    store(plain, **{field.name: getattr(part, field.name) for field in fields(base)})
    return plain


def algorithm_as_given(algorithm: sdot.Algorithm) -> sdot.Algorithm:
    plain = as_built_in("algorithm", algorithm)
    exploration = plain.exploration and as_built_in("exploration", plain.exploration)
    return sdot.Algorithm(plain.alpha, exploration, plain.estimator, plain.penalty, plain.radius)


def as_given(problem: sdot.Problem) -> sdot.Problem:
    """The same problem in built-in classes alone, or a ValueError that names what cannot be honoured."""
    if not type(problem).__module__.startswith("verification."):  # a history's problem only remembers more
        problem = as_built_in("problem", problem)
    algorithm = algorithm_as_given(problem.algorithm)
    contexts, costs, model = problem.contexts, problem.costs, problem.model
    if _departure(contexts):
        contexts = sdot.Sampler(contexts.sample, contexts.dimension)
    else:
        contexts = as_built_in("contexts", contexts)
    if algorithm.estimator == "known" and _departure(costs):
        costs = costs if isinstance(costs, CheckedCosts) else CheckedCosts(costs, len(problem.targets))
        model = sdot.Linear
    else:
        costs, model = as_built_in("costs", costs), as_built_in("model", model)
    noise = as_built_in("noise", problem.noise)
    return sdot.Problem(problem.targets, contexts, costs, noise, algorithm, model, problem.names)
