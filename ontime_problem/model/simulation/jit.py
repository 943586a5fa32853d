"""Compilation with numba."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

ZERO: int = np.int64(0)  # type: ignore[assignment]  # for a plain 0, numba compiles each callee twice

# No divisor is ever zero, and nothing is called through a pointer. Less code compiles sooner.
_LEAN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_CALLABLE = _LEAN | {"nogil": True, "_nrt": True}  # it may make arrays, whoever calls it


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if any folder will take it."""
    try:
        return cast(F, numba.njit(cache=True, **_CALLABLE)(function))
    except RuntimeError:  # a read-only install with a read-only home
        return cast(F, numba.njit(**_CALLABLE)(function))


def compiled_to_tuple(function: F) -> F:
    """Compile a function that returns arrays in a tuple, for calls from Python.

    On Ctrl-C, numba raises SystemError while it builds such a tuple, and crashes on a named one.
    """
    fast = compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return fast(*arguments)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    return cast(F, call)


def direct(function: F) -> F:
    """Compile for the types of the first call, which all later calls must have too.

    That skips the microseconds that numba takes to find the type of a read-only array.
    """
    dispatcher: Any = function if hasattr(function, "py_func") else compiled(function)
    entry_points: list[Any] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not entry_points:
            types = tuple(map(numba.typeof, arguments))
            jitted = hasattr(dispatcher, "compile")  # NUMBA_DISABLE_JIT leaves a plain function
            entry_points.append(dispatcher.compile(types) if jitted else function)
        return entry_points[0](*arguments)

    return cast(F, call)


def inlined(function: F) -> F:
    """Compile once, and copy into each caller. It counts no references, so can make no array."""
    return cast(
        F, numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_LEAN)(function)
    )


def spliced(function: F) -> F:
    """Inline before compiling. That costs more, but the caller's equal arguments then merge."""
    return cast(F, numba.njit(inline="always")(function))


def shared(function: F) -> F:
    """Leave a function as it is for Python, and let compiled code call it too."""
    return cast(F, register_jitable(error_model="numpy")(function))
