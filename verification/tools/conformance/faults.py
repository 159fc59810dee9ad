"""Algorithm 1 with one seeded fault each. Every class is a factory, and its docstring says what is wrong."""

import math
from dataclasses import replace

from numpy.random import Generator
from numpy.typing import ArrayLike

import sdot
from verification.tools.conformance.policies import Reference
from verification.tools.race import Setting


class FlippedSign(Reference):
    """The dual step has the wrong sign."""

    def step_size(self) -> float:
        return -super().step_size()


class PermutedTargets(Reference):
    """The targets are in reverse order."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(replace(setting, targets=setting.targets[::-1]))


class ConstantStep(Reference):
    """The step is α/100 for ever."""

    def step_size(self) -> float:
        return self.alpha / 100


class RootStep(Reference):
    """The step is α/√n."""

    def step_size(self) -> float:
        return self.alpha / math.sqrt(self.n + 1)


class SquareStep(Reference):
    """The step is α/n²."""

    def step_size(self) -> float:
        return self.alpha / (self.n + 1) ** 2


class DoubleAlpha(Reference):
    """α is twice what was asked."""

    def step_size(self) -> float:
        return 2 * super().step_size()


class HalfAlpha(Reference):
    """α is half what was asked."""

    def step_size(self) -> float:
        return super().step_size() / 2


class DualOnForced(Reference):
    """The dual step follows the forced choice."""

    def select(self, x: ArrayLike) -> int:
        step, k = self.step_size(), super().select(x)
        self.g[self.plug_in] += step
        self.g[k] -= step
        return k


class WrongAlternative(Reference):
    """An observation updates the plug-in choice, even when another was forced."""

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        super().observe(x, self.plug_in, w)


class OffByOne(Reference):
    """An observation updates the next alternative."""

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        super().observe(x, (k + 1) % len(self.g), w)


class ForcedOnly(Reference):
    """Only forced periods are learnt from."""

    learnt = 0

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        if self.explored > self.learnt:
            self.learnt = self.explored
            super().observe(x, k, w)


class Forgetting(Reference):
    """Least squares forgets with a factor of 0.99."""

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        self.estimators[k].root /= math.sqrt(0.99)  # type: ignore[union-attr]
        super().observe(x, k, w)


class _PrintedSets(sdot.ExplorationSets):
    def forced(self, n: int, taken: int, size: int, rng: Generator) -> int | None:
        if super().forced(n, taken, size, rng) is None:
            return None
        return next((k for k in range(size) if math.floor(self.growth(n)) % (k + 2) == 0), None)


class OverlappingSets(Reference):
    """The exploration sets are as printed, and the lowest index wins."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, exploration=_PrintedSets(setting.exploration))


class NoExploration(Reference):
    """No period is forced."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, exploration=None)


FAULTS: dict[str, type[Reference]] = {
    "flipped-sign": FlippedSign,
    "permuted-targets": PermutedTargets,
    "constant-step": ConstantStep,
    "root-step": RootStep,
    "square-step": SquareStep,
    "double-alpha": DoubleAlpha,
    "half-alpha": HalfAlpha,
    "dual-on-forced": DualOnForced,
    "wrong-alternative": WrongAlternative,
    "off-by-one": OffByOne,
    "forced-only": ForcedOnly,
    "forgetting": Forgetting,
    "overlapping-sets": OverlappingSets,
    "no-exploration": NoExploration,
}
#: The faults that harm outcomes: wrong choices stop falling as 1/√n, or the policy stays in the greedy trap.
RATE_FAULTS = [
    "flipped-sign",
    "permuted-targets",
    "constant-step",
    "root-step",
    "square-step",
    "off-by-one",
    "forced-only",
    "forgetting",
]
TRAP_FAULTS = ["wrong-alternative", "overlapping-sets", "no-exploration"]
