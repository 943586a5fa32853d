"""Which variables of a problem are period boundaries, and which are rows of running times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError, unknown
from ...common.names import unused_name
from ..successions import Succession
from ..trip import Trip


@dataclass(frozen=True)
class Group:
    """Trips that share boundaries and rows: a direction of a route, or one trip of a block.

    Attributes
    ----------
    name
        Such as "trip 2". It is empty if the problem has no other group.
    starts
        The minute after midnight in which each trip is due to leave, in order.
    periods, width
        The number of rows, and of variables in each.
    shifts
        Whether each row starts with a shift of its trips' starts, before its segments.
    first_boundary, first_row
        The positions in x at which its boundaries and its rows begin.
    """

    name: str
    starts: tuple[int, ...]
    periods: int
    width: int
    shifts: bool
    first_boundary: int
    first_row: int

    @cached_property
    def start_array(self) -> Array:
        """Internal: `starts` as an array."""
        return np.array(self.starts)

    def split(self, x: Array) -> tuple[Array, Array]:
        """Return its boundaries and its matrix of rows, as views: to change them changes x."""
        boundaries = x[..., self.first_boundary : self.first_boundary + self.periods - 1]
        rows = x[..., self.first_row : self.first_row + self.periods * self.width]
        return boundaries, rows.reshape(*x.shape[:-1], self.periods, self.width)

    def period_of_trips(self, x: Array) -> Array:
        """Return the row that each of its trips runs to under a vector x, counted from 0."""
        return np.sort(self.split(x)[0]).searchsorted(self.start_array, side="right")


@dataclass(frozen=True)
class Layout:
    """Which variables are boundaries between periods, and which are rows of running times.

    A route has a row for each period. A trip is one period with no boundaries. A block has no
    boundaries either, and has a row for each trip. A layout holds nothing of the recorded times.

    Attributes
    ----------
    names
        A name for each variable, such as "boundary 1" or "period 2: A to B". A dict, Series
        or DataFrame that has these labels is read by them, in whatever order they come.
    groups
        Each `Group` of trips. In x, the boundaries of all come first, and then their rows.
    in_periods
        Whether the trips' day is cut into periods, as a route's is.
    shared_buses
        The pairs of groups, by their places in `groups`, in which a bus runs a trip of one right
        after a trip of the other. A change to one may make the other late, or cut its times.
    """

    names: tuple[str, ...]
    groups: tuple[Group, ...]
    in_periods: bool
    shared_buses: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(
        cls,
        trips: dict[str, tuple[Trip, ...]],
        periods: int,
        shifts: bool,
        in_periods: bool,
        successions: Iterable[Succession] = (),
    ) -> Self:
        """Internal: lay out some groups of trips, which are given by name."""
        groups, boundaries, rows = [], list[str](), list[str]()
        for name, own in trips.items():
            prefix, row = f"{name}: " * bool(name), ["shift"] * shifts + _segment_names(own[0])
            starts = tuple(int(trip.published[0]) // 60 for trip in own)
            places = len(boundaries), len(trips) * (periods - 1) + len(rows)
            groups.append(Group(name, starts, periods, len(row), shifts, *places))
            boundaries += [f"{prefix}boundary {number}" for number in range(1, periods)]
            for number in range(1, periods + 1):
                rows += [prefix + f"period {number}: " * in_periods + part for part in row]
        group_of = {trip.id: number for number, own in enumerate(trips.values()) for trip in own}
        links = (
            (group_of.get(link.before, -1), group_of.get(link.after, -1)) for link in successions
        )
        pairs = {(min(link), max(link)) for link in links if 0 <= min(link) < max(link)}
        return cls((*boundaries, *rows), tuple(groups), in_periods, tuple(sorted(pairs)))

    @cached_property
    def widths(self) -> tuple[int, ...]:
        """The number of variables in each row."""
        return tuple(group.width for group in self.groups for _ in range(group.periods))

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """The minute after midnight in which each trip is due to leave, group by group."""
        return tuple(start for group in self.groups for start in group.starts)

    @property
    def periods(self) -> int:
        """The number of rows."""
        return len(self.widths)

    @cached_property
    def boundaries(self) -> int:
        """The number of boundaries. They come first in x, as minutes after midnight."""
        return len(self.names) - sum(self.widths)

    def split(self, x: ArrayLike) -> tuple[Array, Any]:
        """Return copies of the boundaries and the rows, so that `rows[period][segment]` is minutes.

        The rows are a matrix, or a list of vectors where they differ in length. If x is a matrix
        of candidates, each part gains a first axis for them.
        """
        values = np.array(self.in_order(x))
        if values.shape[-1:] != (len(self.names),):
            raise InputError(f"x has shape {values.shape}. Give {len(self.names)} variables.")
        boundaries = values[..., : self.boundaries]
        if self._ragged:
            return boundaries, [values[..., row.start : row.stop] for row in self.positions]
        shape = (*values.shape[:-1], self.periods, self.widths[0])
        return boundaries, values[..., self.boundaries :].reshape(shape)

    def join(self, boundaries: ArrayLike, rows: ArrayLike | Sequence[ArrayLike]) -> Array:
        """Return the x that has these boundaries and rows. It undoes `split`."""
        boundaries = np.asarray(boundaries)
        try:
            if self._ragged:
                parts = [np.asarray(row) for row in rows]  # type: ignore[union-attr]
                fits = tuple(part.shape[-1] for part in parts) == self.widths
            else:
                table = np.asarray(rows)
                fits = table.shape[-2:] == (self.periods, self.widths[0])
                parts = [table.reshape(*table.shape[:-2], self.periods * self.widths[0])]
            # An empty list is an array of floats, which would make all of x floats.
            x = np.concatenate([boundaries, *parts] if boundaries.size else parts, axis=-1)
        except (ValueError, IndexError):
            fits = False
        if not fits or x.shape[-1] != len(self.names):
            raise InputError(
                f"Give {self.boundaries} boundaries, and rows of the lengths {list(self.widths)}."
            )
        return x

    def period_of_trips(self, x: ArrayLike) -> Array:
        """Return the row that each trip runs to under a vector x, counted from 0."""
        values, rows, first = self.join(*self.split(x)), [], 0
        for group in self.groups:
            rows.append(first + group.period_of_trips(values))
            first += group.periods
        return np.concatenate(rows)

    def in_order(self, x: Any) -> Any:
        """Internal: order a dict, a Series or a DataFrame by the variables that they name."""
        if not hasattr(x, "keys"):
            return x
        labels, count, is_dict = list(x.keys()), len(self.names), isinstance(x, Mapping)
        # `Record.to_frame` numbers the variables.
        for names in (self.names, [f"x{i}" for i in range(count)]):
            if len(labels) == count and set(labels) == set(names):
                return [x[name] for name in names] if is_dict else x[list(names)]
        lacking = [name for name in self.names if name not in labels]
        if lacking and (is_dict or len(lacking) < count):
            raise InputError(f"x is labelled by layout.names, but has no {lacking[0]!r}. Add it.")
        if is_dict:
            raise unknown("variable", next(key for key in x if key not in self.names), self.names)
        return x

    def sort_boundaries(self, x: Array) -> None:
        """Internal: sort each group's boundaries in place."""
        for group in self.groups if self.boundaries else ():
            group.split(x)[0].sort()

    @cached_property
    def opened_rows(self) -> Array:
        """Internal: the row that each boundary opens."""
        periods = [period for group in self.groups for period in range(group.periods)]
        return np.flatnonzero(periods)

    @cached_property
    def positions(self) -> tuple[range, ...]:
        """Internal: where each row is in x."""
        edges = accumulate(self.widths, initial=self.boundaries)
        return tuple(range(first, end) for first, end in pairwise(edges))

    @cached_property
    def _ragged(self) -> bool:
        return len(set(self.widths)) > 1

    def __repr__(self) -> str:
        return f"Layout(periods={self.periods}, boundaries={self.boundaries}, widths={self.widths})"


def _segment_names(trip: Trip) -> list[str]:
    """A trip may drive one segment twice, and then the second gets a number."""
    taken = set[str]()
    return [unused_name(f"{start} to {end}", taken) for start, end in pairwise(trip.stops)]
