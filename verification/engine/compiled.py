"""How the engine's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

import sdot

_SOURCES = sorted([*Path(__file__).parent.glob("*.py"), *Path(sdot.__file__).parent.glob("*.py")])
CODE_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]

MAX_WIDTH = 500  #: the most coefficients for one alternative

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

#: Rounds exactly as NumPy does, so that the ties of the first steps break the same way as in `sdot`.
inlined: Any = numba.njit(**_INLINED)
#: May fuse and reorder sums.
inlined_fast: Any = numba.njit(**_INLINED, fastmath={"contract", "reassoc"})


@intrinsic
def _stack_space(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(numba.float64), size=MAX_WIDTH)

    return numba.types.CPointer(numba.float64)(), generate


@numba.njit(inline="always", **_OPTIONS)
def scratch(like: Any) -> Any:
    """A vector as long as `like` on the caller's stack. Nothing aliases it, so it can live in registers."""
    return numba.carray(_stack_space(), len(like))  # type: ignore[call-arg]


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
