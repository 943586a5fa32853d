"""Compilation with numba."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if any folder will take it."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # a read-only install with a read-only home
        return cast(F, numba.njit(nogil=True)(function))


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


def inlined(function: F) -> F:
    """Compile into each caller, so that loops over days become vector instructions."""
    return cast(F, numba.njit(inline="always")(function))
