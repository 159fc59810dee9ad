"""Argument checks. Each returns the clean value, or raises a ValueError that names the cause."""

import math
from collections.abc import Sized
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Numbers = TypeVar("Numbers", float, Array)


def array(name: str, value: Any, *shape: int | None) -> Array:
    """A finite, non-empty float64 copy of `value`. None in `shape` allows any length."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO":
            raise TypeError
        result = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold real numbers, in rows of equal length") from None
    if result.shape != shape:
        fits = all(want in (None, got) for want, got in zip(shape, result.shape, strict=False))
        if result.ndim != len(shape) or not fits:
            raise ValueError(f"{name} must have shape {shape}, not {result.shape}".replace("None", "any"))
        if result.size == 0:
            raise ValueError(f"{name} is empty")
    if np.count_nonzero(np.isfinite(result)) < result.size:
        raise ValueError(f"{name} must be finite: found NaN or infinity")
    return result


def finite(name: str, value: Any) -> float:
    return float(value) if isinstance(value, float) and math.isfinite(value) else float(array(name, value))


def positive(name: str, value: Any) -> float:
    if (result := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}")
    return result


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {span}, not {value!r}")
    return int(value)


def indices(name: str, value: Any, count: int, size: int) -> Array:
    """`count` alternatives out of `size`, as floats."""
    result = array(name, value, count)
    if np.asarray(value).dtype.kind not in "iu" or result.min() < 0 or result.max() >= size:
        raise ValueError(f"{name} must be an integer from 0 to {size - 1} in every row")
    return result


def small(value: Numbers, largest: float) -> Numbers:
    if (abs(value) if isinstance(value, float) else max(value.max(), -value.min())) > largest:
        raise ValueError("the observation is too large: the estimate would overflow")
    return value


def vector(name: str, value: Any, length: int, largest: float) -> list[float]:
    """A `small` array as a list. The usual kind, of moderate floats, passes without the slower checks."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.shape == (length,):
        numbers = value.tolist()
        if math.hypot(*numbers) <= largest:
            return numbers
    return small(array(name, value, length), largest).tolist()


def mask(name: str, value: Any, *shape: int) -> Mask:
    """A copy of `value` as booleans. Numbers are refused, since [0, 1] could as well be a list of alternatives."""
    try:
        result = np.array(value)
    except ValueError:
        raise ValueError(f"{name} must hold booleans, in rows of equal length") from None
    if result.dtype == object and all(isinstance(entry, bool | np.bool_) for entry in result.flat):
        result = result.astype(bool)  # pandas' nullable booleans arrive as objects
    if result.dtype != bool:
        raise ValueError(f"{name} must hold booleans, one for each alternative and none missing")
    if result.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {result.shape}")
    return result


def counts(name: str, value: Any) -> Array:
    """Whole numbers for two alternatives or more, as floats, which hold them exactly."""
    result = array(name, value, None)
    if len(result) < 2:
        raise ValueError(f"{name} must name at least two alternatives")
    if (wrong := result[(result < 0) | (result % 1 != 0)]).size:
        raise ValueError(f"{name} must be whole numbers, and not negative: found {wrong[0]:g}")
    if not 0 < result.max() <= 1e15:
        raise ValueError(f"the largest of the {name} must be from 1 to 1e15, not {result.max():g}")
    return result


def proportions(value: Any) -> Array:
    """The targets p, rescaled to remove rounding of the size that float32 leaves."""
    p = array("targets", value, None)
    if len(p) < 2:
        raise ValueError("targets must name at least two alternatives")
    if p.min() <= 0:
        raise ValueError(f"targets must be positive: found {p.min():g}")
    if abs(p.sum() - 1) > 1e-6:
        raise ValueError(f"targets must sum to 1, not {p.sum():.7g}: divide each by their sum")
    return p if abs(p.sum() - 1) < 1e-14 else p / p.sum()


def is_empty(batch: object) -> bool:
    """A period without arrivals or without feedback is no error."""
    return isinstance(batch, Sized) and getattr(batch, "ndim", 1) > 0 and len(batch) == 0


def store(instance: object, **fields: Any) -> None:
    """Put checked values into a frozen dataclass, and freeze the arrays among them."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(instance, name, value)
