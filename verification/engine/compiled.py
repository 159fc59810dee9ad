"""How the engine's functions are compiled and cached."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.cpython.unsafe import numbers

import sdot

_SOURCES = sorted([*Path(__file__).parent.glob("*.py"), *Path(sdot.__file__).parent.glob("*.py")])
CODE_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

MAX_WIDTH = 500  #: the most coefficients for one alternative
VECTOR = 4  #: the floats in one vector instruction

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

#: Rounds exactly as NumPy does, so that the ties of the first steps break the same way as in `sdot`.
inlined: Any = numba.njit(**_INLINED)
#: May fuse and reorder sums.
inlined_fast: Any = numba.njit(**_INLINED, fastmath={"contract", "reassoc"})
intrinsic: Any = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros


@intrinsic
def _stack_space(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(numba.float64), size=MAX_WIDTH)

    return numba.types.CPointer(numba.float64)(), generate


@numba.njit(inline="always", **_OPTIONS)
def scratch(like: Any) -> Any:
    """A vector as long as `like` on the caller's stack. Nothing aliases it, so it can live in registers."""
    return numba.carray(_stack_space(), len(like))


@intrinsic
def add_scaled(typing_context: Any, s: Any, y: Any, a: Any, x: Any) -> Any:
    """y += a·x on rows as long as those of `s.matrix`. The compiler would unroll so short a loop, not vectorise it."""
    row = ir.VectorType(ir.DoubleType(), s.typeof("matrix").shape[-1])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, source = (
            builder.bitcast(context.make_array(kind)(context, builder, value).data, row.as_pointer())
            for kind, value in ((y, arguments[1]), (x, arguments[3]))
        )
        first = builder.insert_element(row(None), arguments[2], ir.IntType(32)(0))
        factor = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), row.count)(None))
        term = builder.fmul(factor, builder.load(source, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(target, align=8), term, flags=["contract"]), target, align=8)

    return numba.void(s, y, a, x), generate


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def entry_point(function: Callable[..., Any], variant: str = "") -> Any:
    """Compile `function` for calls from Python, with a cache on disk wherever one can be written.

    The cache file is named after the variant and the code. Numba alone would miss a change to an inlined
    function in another file, and two processes could write different variants to one file.
    """
    function.__qualname__ = f"{function.__name__}_{variant}_{CODE_VERSION}".replace("-", "_")
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(function, **_OPTIONS)
