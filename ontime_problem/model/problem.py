"""The optimisation problem."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, aligned, frozen
from ..clock import DAY
from ..display import Summarised, counted
from ..errors import InputError, unknown
from ..trip import Trip
from . import kernel
from .legs import Days, build_legs
from .limits import Bounds, build_limits
from .replay import Replay, replay
from .rules import Rules, check_rules


class TripSource(Protocol):
    """What the model needs of a History."""

    @property
    def stop_ids(self) -> frozenset[str]: ...
    def _trip(self, trip_id: str) -> Trip: ...
    def _block(self, block_id: str) -> tuple[Trip, ...]: ...


class TimetableProblem(Summarised):
    """Choose the minutes between timepoints so that the most visits are on time.

    Build one with `from_history`, `from_block` or `from_arrays`. It is immutable and picklable.

    Attributes
    ----------
    name, rules
        As given.
    n_var, lower, upper
        The number of integer variables and their bounds, both ends included.
    published
        The published timetable as a vector, rounded to minutes.
    visits
        The number of observed visits that a timetable is scored on.
    """

    name: str
    rules: Rules
    n_var: int
    lower: Array
    upper: Array
    published: Array
    visits: int
    _trips: tuple[Trip, ...]
    _bounds: Bounds | None
    _dates: Array
    _legs: Array
    _points: Array
    _feasible: Array

    def __init__(
        self,
        name: str,
        trips: Sequence[Trip],
        rules: Rules | None,
        bounds: Bounds | None = None,
        days: Days | None = None,
    ) -> None:
        trips, rules = tuple(trips), rules or Rules()
        check_rules(rules)
        dates, legs = days or build_legs(trips, rules.hold)
        legs = aligned(legs)
        points, feasible = build_limits(trips, legs, rules, bounds)
        variables = points[points["variable"] >= 0]
        visits = int(points["visits"].sum())
        if not visits or not len(variables):
            raise InputError(f"{name} needs two timepoints and an observed run. Choose another.")
        vars(self).update(
            name=name,
            rules=rules,
            n_var=len(variables),
            lower=frozen(variables["lower"]),
            upper=frozen(variables["upper"]),
            published=frozen(variables["published"]),
            visits=visits,
            _trips=trips,
            _bounds=bounds,
            _dates=dates,
            _legs=legs,
            _points=points,
            _feasible=frozen(feasible),
        )

    @classmethod
    def from_history(cls, history: TripSource, trip_id: str, rules: Rules | None = None) -> Self:
        """The problem of one trip: a variable for each segment between timepoints."""
        check_pins(history, rules)
        return cls(str(trip_id), [history._trip(str(trip_id))], rules)

    @classmethod
    def from_block(cls, history: TripSource, block_id: str, rules: Rules | None = None) -> Self:
        """The problem of one vehicle's trips, with lateness carried from each to the next.

        The variables are each trip's segments in turn. With `rules.max_shift`, the shift of a
        trip's first departure comes before its segments.
        """
        check_pins(history, rules)
        return cls(str(block_id), history._block(str(block_id)), rules)

    @classmethod
    def from_arrays(
        cls,
        scheduled: ArrayLike,
        arrival: ArrayLike,
        departure: ArrayLike | None = None,
        *,
        rules: Rules | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        name: str = "trip",
    ) -> Self:
        """The problem of one trip, from seconds laid out as days by timepoints.

        NaN marks a visit that was not observed. `scheduled` may be a single row; its last row is
        the published timetable. The stops are named "1", "2" and so on.
        """
        trip = _trip_from_arrays(name, scheduled, arrival, departure)
        for stop in rules.pinned if isinstance(rules, Rules) else ():
            if stop not in trip.stops:
                raise unknown("pinned stop", stop, trip.stops)
        if lower is None and upper is None:
            return cls(name, [trip], rules)
        default = cls(name, [trip], None)
        least = default._whole(default.lower if lower is None else lower)
        most = default._whole(default.upper if upper is None else upper)
        if (least < 0).any() or (least > most).any() or (most > DAY // 60).any():
            raise InputError("Bounds must satisfy 0 <= lower <= upper <= 1440 for every variable.")
        return cls(name, [trip], rules, (least, most))

    def evaluate(self, x: ArrayLike) -> Any:
        """Return the on-time share: a float for a vector, an array for a matrix of rows.

        A vector that breaks a rule scores as its `repair`.
        """
        values = as_floats(x, self.n_var)
        rows = values.reshape(-1, self.n_var)
        shares = kernel.checked_shares(rows, self._legs, self._points, self._feasible, self.visits)
        if len(shares) < len(rows):
            self._within_bounds(values)
        return shares if values.ndim == 2 else float(shares[0])

    def repair(self, x: ArrayLike) -> Array:
        """Return x with each variable in turn clipped to the rules. Feasible x is unchanged."""
        repaired = self._within_bounds(x)
        kernel.score(repaired.reshape(-1, self.n_var), self._legs, self._points, self._feasible)
        return repaired

    def timetable(self, x: ArrayLike | None = None) -> Array:
        """Return the time of each timepoint in seconds; the published times if x is None."""
        if x is None:
            return np.concatenate([trip.published for trip in self._trips])
        repaired, points = self.repair(x), self._points
        if repaired.ndim != 1:
            raise InputError("A timetable comes from one vector, not a matrix.")
        steps = np.where(points["variable"] >= 0, repaired[points["variable"]], 0)
        by_trip = np.split(steps, np.flatnonzero(points["starts"])[1:])
        times: Array = points["anchor"] + 60 * np.concatenate(list(map(np.cumsum, by_trip)))
        return times

    def replay(self, x: ArrayLike | None = None) -> Replay:
        """Replay every day in detail; against the published times if x is None."""
        return replay(self._trips, self._dates, self._legs, self.rules, self.timetable(x))

    def with_rules(self, rules: Rules) -> Self:
        """Return the same history under other rules."""
        return type(self)(self.name, self._trips, rules, self._bounds)

    @cached_property
    def checksum(self) -> str:
        """A digest of all that a solver can see. Equal problems have equal checksums."""
        legs = self._legs[:, :, : len(self._dates)]
        return hashlib.sha256(legs.tobytes() + self._points.tobytes()).hexdigest()

    def _whole(self, x: ArrayLike) -> Array:
        values = as_floats(x, self.n_var)
        if not np.isfinite(values).all():
            _refuse(values, ~np.isfinite(values), "Give finite numbers, without NaN.")
        if (values != np.round(values)).any():
            _refuse(values, values != np.round(values), "Round to whole minutes first.")
        return np.clip(values, -DAY, DAY).astype(np.int64)

    def _within_bounds(self, x: ArrayLike) -> Array:
        values = self._whole(x)
        outside = (values < self.lower) | (values > self.upper)
        if outside.any():
            i = np.argwhere(outside)[0][-1]
            bounds = f"{self.lower[i]} to {self.upper[i]}"
            _refuse(np.asarray(x), outside, f"Keep it within its bounds, {bounds}.")
        return values

    def _facts(self) -> dict[str, str]:
        sizes = (len(self._trips), "trip"), (len(self._dates), "day"), (self.visits, "visit")
        return {
            "name": self.name,
            "history": ", ".join(counted(*size) for size in sizes),
            "variables": str(self.n_var),
            "lower": str(self.lower.tolist()),
            "upper": str(self.upper.tolist()),
            "published": f"{self.published.tolist()}, {self.replay().on_time:.2%} on time",
            "rules": repr(self.rules),
        }

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A TimetableProblem is immutable. See with_rules().")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        days = self._dates, self._legs
        return type(self), (self.name, self._trips, self.rules, self._bounds, days)


def as_floats(x: ArrayLike, n_var: int) -> Array:
    """Return a vector, or a matrix of rows, of n_var floats."""
    try:
        values = np.asarray(x, np.float64, "C")
    except (TypeError, ValueError) as error:
        raise InputError(f"x must be a vector of {n_var} numbers, or rows of them.") from error
    if not 1 <= values.ndim <= 2 or values.shape[-1] != n_var:
        raise InputError(
            f"x has shape {values.shape}. Give a vector of length {n_var}, "
            f"or a matrix with {n_var} columns."
        )
    return values if values.flags.writeable else values.copy()  # or numba would compile anew


def check_pins(history: TripSource, rules: Rules | None) -> None:
    """Refuse a pinned stop that the history lacks, which would otherwise pin nothing."""
    for stop in rules.pinned if isinstance(rules, Rules) else ():
        if stop not in history.stop_ids:
            raise unknown("pinned stop", stop, sorted(history.stop_ids))


def _refuse(values: Array, wrong: Array, fix: str) -> NoReturn:
    place = np.argwhere(wrong)[0]
    raise InputError(f"x{place.tolist()} is {values[tuple(place)]}. {fix}")


def _trip_from_arrays(
    name: str, scheduled: ArrayLike, arrival: ArrayLike, departure: ArrayLike | None
) -> Trip:
    try:
        arrived = np.round(np.array(arrival, float))
        left = arrived if departure is None else np.round(np.array(departure, float))
        due = np.round(np.broadcast_to(np.array(scheduled, float), arrived.shape))
    except (TypeError, ValueError) as error:
        raise InputError(f"Times must be seconds, as days by timepoints: {error}") from error
    if arrived.ndim != 2 or left.shape != arrived.shape or arrived.shape[1] < 2 or not left.size:
        raise InputError("arrival and departure must both be days by at least two timepoints.")
    arrived, left = (
        np.where(np.isnan(arrived), left, arrived),
        np.where(np.isnan(left), arrived, left),
    )
    if np.isnan(due).any() or (np.abs([due, arrived, left]) > 7 * DAY).any():
        raise InputError("Times must be seconds on the service day's clock, with no NaN scheduled.")
    events = np.stack([arrived, left], axis=2).reshape(len(arrived), -1)
    backwards = (events < np.fmax.accumulate(events, axis=1)).any(1) | (np.diff(due) < 0).any(1)
    if backwards.any():
        raise InputError(f"Times run backwards in row {backwards.argmax()}. Mend or remove it.")
    numbers = np.arange(1, arrived.shape[1] + 1)
    dates = np.arange(len(arrived)).astype("M8[D]")
    stops, published = tuple(map(str, numbers)), due[-1].astype(np.int64)
    trip = Trip(name, stops, numbers, published, dates, due, arrived, left)
    return trip.observed()
