"""What a user or a solver gives as x, made into the arrays that the model takes."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.clock import DAY
from ..common.errors import InputError
from .encoding.layout import Layout
from .simulation.jit import compiled, direct

_WHOLE = np.dtype(np.int64)
_COLUMNS = (
    "x seems to hold a candidate in each column, as SciPy passes them with vectorized=True. "
    "Pass x.T, as in lambda x: objective.cost(x.T)."
)


def as_floats(x: ArrayLike, layout: Layout, keep_integers: bool = False) -> Array:
    """Return a vector, or a matrix of rows, with a float for each variable."""
    n_var, whole = len(layout.names), False
    if isinstance(x, np.ndarray):
        whole = keep_integers and x.dtype is _WHOLE
    else:
        x = layout.in_order(x)
    try:
        values = np.asarray(x, None if whole else np.float64, "C")
    except (TypeError, ValueError) as error:
        raise InputError(f"x must be a vector of {n_var} numbers, or rows of them.") from error
    if not 1 <= values.ndim <= 2 or values.shape[-1] != n_var:
        hint = f" {_COLUMNS}" if values.ndim == 2 and len(values) == n_var else ""
        raise InputError(
            f"x has shape {values.shape}. Give a vector of length {n_var}, "
            f"or a matrix with {n_var} columns.{hint}"
        )
    return values if values.flags.writeable else values.copy()  # or numba would compile anew


def check_not_transposed(x: ArrayLike, lower: Array, upper: Array) -> None:
    """Refuse a square matrix that is stored by columns, if only they lie within the bounds."""
    if isinstance(x, np.ndarray) and x.shape == (len(lower), len(lower)) and x.flags.fnc:
        # Bounds for real numbers are wider, by less than a minute.
        rows_fit, columns_fit = (((lower - 1 < m) & (m < upper + 1)).all() for m in (x, x.T))
        if columns_fit and not rows_fit:
            raise InputError(_COLUMNS)


def as_integers(x: ArrayLike, layout: Layout) -> Array:
    values = as_floats(x, layout)
    if not np.isfinite(values).all():
        refuse(values, ~np.isfinite(values), "Give finite numbers, without NaN.")
    if (values != np.round(values)).any():
        refuse(values, values != np.round(values), "Round to whole minutes first.")
    return np.clip(values, -DAY, DAY).astype(np.int64)


def refuse(values: Array, wrong: Array, fix: str) -> NoReturn:
    place = np.argwhere(wrong)[0]
    raise InputError(f"x{place.tolist()} is {values[tuple(place)]}. {fix}")


@compiled
def checked(rows: Array, bounds: Array) -> Array:
    """Return the rows as integers, or none at all unless each is whole and within the bounds."""
    xs, sound = np.empty(rows.shape, np.int64), True
    lower, upper = bounds[0], bounds[1]
    for row in range(len(rows)):
        for i in range(rows.shape[1]):  # with no branch, this runs as vector instructions
            value = rows[row, i]
            xs[row, i] = value
            sound &= (lower[i] <= value) & (value <= upper[i]) & (value == xs[row, i])
    return xs if sound else xs[:0]


@direct
def round_into(rows: Array, bounds: Array, xs: Array) -> bool:
    """Write the rows into xs, rounded and clipped to the bounds. Return whether all are finite."""
    lower, upper, finite = bounds[0], bounds[1], True
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            finite &= np.isfinite(rows[row, i])
            xs[row, i] = min(max(np.rint(rows[row, i]), lower[i]), upper[i])
    return finite
