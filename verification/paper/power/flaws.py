"""What a mutant can have wrong. Most flaws have a size, which is a factor above 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import mul
from typing import Any


@dataclass(frozen=True)
class Flaw:
    id: str
    description: str  # {} in it stands for the factor
    target: str  # the name under which a claim passes the quantity to `Run.under_test`
    change: Callable[[Any, float], Any] = mul


def _divided(value: Any, factor: float) -> Any:
    return value * (1 / factor)


def _setting(id: str, description: str, name: str, change: Callable[[Any, float], Any]) -> Flaw:
    return Flaw(id, description, "algorithm", lambda old, f: replace(old, **{name: change(getattr(old, name), f)}))


# Wrong algorithms
TRUE_COSTS = Flaw("true-costs", "Choices by the true costs", "knows costs", lambda *_: True)
NO_EXPLORATION = _setting("no-exploration", "No forced periods", "exploration", lambda *_: None)
RARE_EXPLORATION = _setting("rare-exploration", "a × {}", "exploration", lambda old, f: replace(old, a=old.a * f))
SMALL_STEP = _setting("small-step", "α ÷ {}", "alpha", _divided)
LARGE_STEP = _setting("large-step", "α × {}", "alpha", mul)
SMALL_BALL = _setting("small-ball", "The estimator's radius ÷ {}", "radius", _divided)
HEAVY_PENALTY = _setting(
    "heavy-penalty", "The penalty fixed at its last value × {}", "penalty", lambda _, f: f * (1 + math.log(1e5) ** 3)
)
MORE_NOISE = Flaw("more-noise", "The noise × {}", "noise", lambda noise, f: replace(noise, sd=noise.sd * f))

# The paper's bounds, overstated
TIGHTER = Flaw("tighter", "The bound tightened × {}", "inequality", lambda old, f: replace(old, small=old.small * f))
GRADIENT = Flaw("gradient", "The gradient × {}", "gradient")
DENSITY = Flaw("density", "κ′₂ × {}", "least density")
EXPONENT = Flaw("exponent", "The bound's exponent × {}", "printed spread", _divided)
VARIANCE = Flaw("variance", "The noise's variance, and with it κ₅, ÷ {}", "noise variance", _divided)
INTEGRAL = Flaw("integral", "The integral's bound × {}", "integral")
CEILING = Flaw("ceiling", "The ceiling ÷ {}", "ceiling", _divided)

# False sharp constants
CURVATURE = Flaw("curvature", "The curvature × {}", "curvature")
LOW_CURVATURE = Flaw("low-curvature", "The curvature ÷ {}", "curvature", _divided)
SHARE_SHIFT = Flaw("share-shift", "The sharp D ÷ {}", "share shift", _divided)
CUT = Flaw("cut", "The sharp C₀ ÷ {}", "largest cut", _divided)
INFORMATION = Flaw("information", "The sharp C₁ ÷ {}", "boundary moment", _divided)
SPREAD = Flaw("spread", "The design's spread ÷ {}", "design spread", _divided)
LEVEL = Flaw("level", "The predicted level ÷ {}", "predicted level", _divided)
