"""The array type, and operations that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]

_CACHE_LINE = 64  # bytes


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def aligned(values: Array) -> Array:
    """Return a read-only copy that starts on a cache line, where vector loads are quickest."""
    room = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
    array = np.ndarray(values.shape, values.dtype, room, -room.ctypes.data % _CACHE_LINE)
    array[...] = values
    array.flags.writeable = False
    return array


def column_medians(values: Array) -> Array:
    """Like np.nanmedian over axis 0, but quick on small arrays and quiet on empty columns."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])  # NaN sorts last
    count = np.count_nonzero(~np.isnan(values), axis=0)
    medians: Array = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    return medians


def steps(values: Array) -> Array:
    """np.diff of a vector, without the checks that cost more than a short one's arithmetic."""
    differences: Array = values[1:] - values[:-1]
    return differences
