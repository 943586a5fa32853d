"""Compilation with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk if any folder will take it."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # a read-only install with a read-only home
        return cast(F, numba.njit(nogil=True)(function))


def inlined(function: F) -> F:
    """Compile into each caller, so that loops over days become vector instructions."""
    return cast(F, numba.njit(inline="always")(function))
