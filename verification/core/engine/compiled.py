"""How the engine's functions are compiled."""

import contextlib
import ctypes
import hashlib
import inspect
import math
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending

from verification.core.engine.numba_internals import cached_cfunc, if_known, keep_on_disk

MAX_WIDTH = 500  #: the most coefficients for one alternative
SIMD_WIDTH = 4  #: the floats in one vector instruction
LANES = 32  #: the most replicates in a block
CHUNK = 2048  #: the steps whose random numbers are drawn at once

_SHARED_CODE = [Path(__file__).with_name(f"{name}.py") for name in ("compiled", "state", "scoring")]
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | if_known(no_cfunc_wrapper=True)
_INLINED: dict[str, Any] = _OPTIONS | {"forceinline": True} | if_known(no_cpython_wrapper=True)
_FAST: dict[str, Any] = {"fastmath": {"contract", "reassoc"}}
# Reference counting on each slice would take half of a step's time. Code compiled without it cannot allocate.
NO_REFCOUNT: dict[str, Any] = if_known(_nrt=False)
_CONFIG: Any = numba.config
_JIT_SWITCH = threading.RLock()


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    with _JIT_SWITCH:
        disabled = _CONFIG.DISABLE_JIT
        _CONFIG.DISABLE_JIT = False
        try:
            yield
        finally:
            _CONFIG.DISABLE_JIT = disabled


def _with_jit(function: Any) -> Any:
    """The engine cannot run uncompiled, so NUMBA_DISABLE_JIT is lifted for its own calls, one at a time."""
    return _jit_enabled()(function) if _CONFIG.DISABLE_JIT else function


# `inlined` rounds exactly as NumPy does, so that the ties of the first steps break the same way as in `sdot`.
inlined = _with_jit(numba.njit(**_INLINED, **NO_REFCOUNT))
# `inlined_fast` may fuse and reorder sums.
inlined_fast = _with_jit(numba.njit(**_INLINED, **_FAST))
# `inline_always` copies a function into its caller before compiling, so it rounds as the caller does.
inline_always = _with_jit(numba.njit(inline="always", **_OPTIONS))
Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
array_at: Any = numba.carray
intrinsic: Any = extending.intrinsic


@intrinsic
def trailing_zeros(typing_context: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic
def prefetch(typing_context: Any, address: Any) -> Any:
    """Start to bring an address into the cache. It need not be a valid one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])

    return numba.void(numba.intp), generate


@intrinsic
def _stack_space(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(ir.DoubleType(), MAX_WIDTH)

    return numba.types.CPointer(numba.float64)(), generate


@inline_always
def scratch(like: Any) -> Any:
    """A vector as long as `like` on the caller's stack. Nothing aliases it, so it can live in registers."""
    return array_at(_stack_space(), len(like))


@intrinsic
def multiply_add(typing_context: Any, fit: Any, out: Any, a: Any, x: Any, y: Any) -> Any:
    """out = a·x + y, or a·x if y is None, on rows like those of `fit.matrix`.

    The compiler would unroll so short a loop, not vectorise it.
    """
    vector = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)  # a longer one is cut into scalars wherever it crosses a branch

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(argument: int, start: int) -> Any:
            row = context.make_array(signature.args[argument])(context, builder, arguments[argument])
            return builder.bitcast(builder.gep(row.data, [ir.IntType(64)(start)]), vector.as_pointer())

        first = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        factor = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SIMD_WIDTH)(None))
        for start in range(0, fit.typeof("matrix").shape[-1], SIMD_WIDTH):
            result = builder.fmul(factor, builder.load(address(3, start), align=8), flags=["contract"])
            if y != numba.types.none:
                result = builder.fadd(builder.load(address(4, start), align=8), result, flags=["contract"])
            builder.store(result, address(1, start), align=8)

    return numba.void(fit, out, a, x, y), generate


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def _name_after_code(function: Callable[..., Any], variant: str) -> None:
    """The name keys the cache. Compiled code may use only its own file, this one, `state.py` and `scoring.py`."""
    digest = hashlib.sha256()
    for path in (*_SHARED_CODE, Path(inspect.getfile(function))):
        with contextlib.suppress(OSError):  # a function without a file is not cached
            digest.update(path.read_bytes())
    function.__qualname__ = f"{function.__name__}_{variant}_{digest.hexdigest()[:12]}"


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` for calls from Python, with a cache on disk wherever one can be written."""
    _name_after_code(function, "")
    dispatcher = _with_jit(numba.njit(**_OPTIONS, **options))(function)
    keep_on_disk(dispatcher, function)
    return _with_jit(dispatcher)


def callback(function: Callable[..., None], variant: str, exact: bool) -> Any:
    """Compile a function of three addresses, for compiled code to call without being compiled again itself.

    `variant` must tell apart the constants that the function closes over. Unless `exact`, sums may be reordered.
    """
    _name_after_code(function, variant)
    options = _OPTIONS if exact else _OPTIONS | _FAST
    compiled = _with_jit(cached_cfunc)(function, (numba.types.voidptr,) * 3, options)
    pointer = Callback(compiled.address)
    pointer.compiled = compiled  # type: ignore[attr-defined]  # keeps the machine code alive
    return pointer
