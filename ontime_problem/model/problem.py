"""The optimisation problem."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, frozen
from ..common.clock import DAY
from ..common.display import Summarised, counted, first_few
from ..common.errors import InputError, check_type
from ..common.names import as_texts
from .block_warnings import Buses, block_warnings, lost_link_warnings, unread_warnings
from .candidates import as_floats, as_integers, checked, refuse
from .criteria.criterion import Criterion
from .encoding.chain import Chain
from .encoding.layout import Layout
from .model import Model
from .patterns import choose_pattern, line_patterns
from .rules import Rules, check_pins, check_rules
from .scope import Scope, block_scope, line_scope, route_scope, trip_scope
from .simulation.replay import Replay
from .successions import Succession, guess_warnings
from .trip import Trip, end_to_end

if TYPE_CHECKING:
    import pandas as pd


P = TypeVar("P", bound="TimetableProblem")


class _Network(Buses, Protocol):
    @property
    def trips(self) -> dict[str, Trip]: ...
    def trip(self, trip_id: str) -> Trip: ...
    def block(self, block_id: str) -> tuple[Trip, ...]: ...


class TripSource(Protocol):
    """What the model needs of a History."""

    @property
    def stop_ids(self) -> frozenset[str]: ...
    @property
    def network(self) -> _Network: ...
    def with_trips_as(self, trips: Sequence[Trip]) -> tuple[dict[str, Trip], list[Succession]]: ...


class TimetableProblem(Summarised):
    """Choose the minutes between timepoints so that the most visits are on time.

    Build one with `from_route`, `from_line`, `from_history`, `from_block` or `from_arrays`. It is
    immutable and picklable.

    Attributes
    ----------
    name, rules
        As given.
    criterion
        What `scored_by` was given. None stands for the share of visits on time.
    n_var, lower, upper
        The number of integer variables and their bounds, both ends included.
    published
        The published timetable as a vector, rounded to minutes. For a route or a line, it is the
        nearest that the periods can come to it.
    kind
        "trip", "block", "route" or "line".
    layout
        What the variables mean: their names, and how x splits into boundaries and rows.
    periods
        The number of periods in each direction of a route or line; None for a trip or block.
    visits
        The number of observed visits that a timetable is scored on.
    model
        The arrays that the simulator reads. They are internal, and may change.
    """

    name: str
    rules: Rules
    criterion: Criterion | None
    n_var: int
    lower: Array
    upper: Array
    published: Array
    kind: str
    layout: Layout
    periods: int | None
    visits: int
    model: Model
    _bounds: Array
    _divisor: Array

    def __init__(self, name: str, scope: Scope, rules: Rules | None = None) -> None:
        rules = rules or Rules()
        check_rules(rules)
        check_pins(rules, scope.known_ids()["stop"])
        self.__setstate__((name, Model.of(scope, rules)))

    @classmethod
    def of_chain(cls, name: str, chain: Chain) -> Self:
        """Internal: pose one row of times, whose arrays are ready."""
        return cls.of_model(name, Model(trip_scope(chain.trips[0]), chain, chain.simulation))

    @classmethod
    def of_model(cls, name: str, model: Model) -> Self:
        """Internal: wrap a model that is ready."""
        problem = object.__new__(cls)
        problem.__setstate__((name, model))
        return problem

    def __getstate__(self) -> tuple[str, Model]:
        return self.name, self.model

    def __setstate__(self, state: tuple[str, Model]) -> None:
        name, model = state
        lower, upper, published = map(frozen, model.encoding.variables)
        scope, visits = model.scope, model.simulation.visits
        if not visits or not len(lower):
            raise InputError(f"{name} needs two timepoints and an observed run. Choose another.")
        own = vars(self)
        own.update(name=name, rules=model.rules, model=model, visits=visits, layout=model.layout)
        own.update(criterion=model.criterion)
        own.update(kind=scope.kind, periods=scope.periods if scope.in_periods else None)
        own.update(n_var=len(lower), lower=lower, upper=upper, published=published)
        own.update(_bounds=np.array([lower, upper]))  # numba is slow to take a read-only array
        own.update(_divisor=np.array(float(model.judge.divisor)))  # and NumPy to divide by a number

    @classmethod
    def within(cls, history: TripSource, name: str, scope: Scope, rules: Rules | None) -> Self:
        """Internal: pose some trips of a history."""
        return cls(name, scope.within(history.network.trips.values(), history.stop_ids), rules)

    @classmethod
    def from_route(
        cls,
        history: TripSource,
        route_id: str,
        direction_id: str,
        periods: int = 6,
        rules: Rules | None = None,
        *,
        pattern: str | None = None,
        service: str | None = None,
    ) -> Self:
        """The problem of a route's whole day, in periods that each have one row of running times.

        The variables are `periods - 1` boundaries, in minutes after midnight, and then each
        period's segments in turn. A trip keeps its start, and belongs to the period after the last
        boundary at or before it.

        Parameters
        ----------
        pattern
            Such as "A to D", or the id of one of its trips. By default, that with the most runs.
        service
            Such as "Mon-Fri" or "Sat". By default, that with the most runs.
        """
        line = str(route_id), str(direction_id)
        trips = choose_pattern(_network_of(history).trips.values(), *line, pattern, service).trips
        name = "-".join(filter(None, line)) or "route"
        return cls.within(history, name, route_scope(trips, periods), rules)

    @classmethod
    def from_line(
        cls,
        history: TripSource,
        route_id: str | Iterable[str],
        periods: int = 6,
        rules: Rules | None = None,
        *,
        service: str | None = None,
    ) -> Self:
        """The problem of a route in all its directions, with the buses that run it.

        Each direction has `periods` periods of its own. The variables are the boundaries of each
        direction in turn, and then their rows. With `rules.max_shift`, each row starts with a shift
        of its trips' starts. A bus that ends a trip late may start its next one late. Layovers and
        the order of trips are kept, and trips of other routes and patterns keep their times.

        Parameters
        ----------
        route_id
            One route, or a list of routes that share buses.
        service
            As for `from_route`.
        """
        network, routes = _network_of(history), list(dict.fromkeys(as_texts(route_id)))
        patterns = line_patterns(network.trips.values(), routes, service)
        scope = line_scope(patterns, periods, network.trips, network.successions)
        gaps = block_warnings(scope.every_trip, rules, network)
        for warning in *gaps, *guess_warnings(scope.successions):
            warnings.warn(warning, stacklevel=2)
        return cls.within(history, "+".join(routes) or "line", scope, rules)

    @classmethod
    def from_history(cls, history: TripSource, trip_id: str, rules: Rules | None = None) -> Self:
        """The problem of one trip: a variable for each segment between timepoints."""
        scope = trip_scope(_network_of(history).trip(str(trip_id)))
        return cls.within(history, str(trip_id), scope, rules)

    @classmethod
    def from_block(cls, history: TripSource, block_id: str, rules: Rules | None = None) -> Self:
        """The problem of one vehicle's trips, with lateness carried from each to the next.

        The variables are each trip's segments in turn. With `rules.max_shift`, the shift of a
        trip's first departure comes before its segments.
        """
        network = _network_of(history)
        scope = block_scope(network.block(str(block_id)), network.successions)
        for warning in *unread_warnings(scope.trips, network), *guess_warnings(scope.successions):
            warnings.warn(warning, stacklevel=2)
        return cls.within(history, str(block_id), scope, rules)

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
        if lower is None and upper is None:
            return cls(name, trip_scope(trip), rules)
        default = cls(name, trip_scope(trip))
        least = as_integers(default.lower if lower is None else lower, default.layout)
        most = as_integers(default.upper if upper is None else upper, default.layout)
        if (least < 0).any() or (least > most).any() or (most > DAY // 60).any():
            raise InputError("Bounds must satisfy 0 <= lower <= upper <= 1440 for every variable.")
        return cls(name, trip_scope(trip, (least, most)), rules)

    def evaluate(self, x: ArrayLike) -> Any:
        """Return the score: a float for a vector, an array for a matrix of rows.

        It is the on-time share, unless the problem has a criterion. A vector that breaks a rule
        scores as its `repair`.
        """
        values = as_floats(x, self.layout, keep_integers=True)
        rows = values if values.ndim == 2 else values[None]
        xs = checked(rows, self._bounds)
        if len(xs) < len(rows):
            self._within_bounds(values)
        totals = self.model.score(xs)
        return totals / self._divisor if values.ndim == 2 else totals.item() / self._divisor.item()

    def repair(self, x: ArrayLike) -> Array:
        """Return x, changed so that it meets the rules. Feasible x is unchanged.

        Boundaries are sorted, and each variable in turn is clipped. On a line, times are then
        brought forward until every layover and the order of trips are kept. On a route, the row of
        a period without trips may be clipped too, which changes no time.
        """
        repaired = self._within_bounds(x)
        self.model.encoding.repair(repaired.reshape(-1, self.n_var))
        return repaired

    def violations(self, x: ArrayLike) -> Array:
        """Return the minutes by which x breaks each of `constraints`: at most 0 where it is kept.

        A matrix gives a row for each x. The numbers tell nothing of the recorded times, and so
        `max_wait` is not among them: only `repair` keeps that.
        """
        values = self._within_bounds(x)
        lacking = self.model.violations(values.reshape(-1, self.n_var))
        return lacking if values.ndim == 2 else lacking[0]

    @property
    def constraints(self) -> tuple[str, ...]:
        """A name for each number that `violations` returns, such as "layover from A to B"."""
        return self.model.constraints.names

    def timetable(self, x: ArrayLike | None = None) -> Array:
        """Return the time of each timepoint in seconds; the published times if x is None.

        A matrix gives a row for each x.
        """
        if x is None:
            return end_to_end(self.model.trips)
        repaired = self.repair(x)
        times = self.model.timetables(repaired.reshape(-1, self.n_var)).astype(np.int64)
        return times.reshape(*repaired.shape[:-1], times.shape[1])

    def replay(self, x: ArrayLike | None = None) -> Replay:
        """Replay every day in detail: under x, each row of a matrix, or the published times."""
        return self.model.simulation.replay(self.timetable(x))

    def scheduled_minutes(self, x: ArrayLike | None = None) -> Any:
        """Return the running time of all the trips together, as published if x is None.

        Like `evaluate`, it gives a number for a vector and an array for a matrix of rows.
        """
        if x is None:
            return (
                sum(int(trip.published[-1] - trip.published[0]) for trip in self.model.trips) / 60
            )
        repaired = self.repair(x)
        minutes = self.model.scheduled_minutes(repaired.reshape(-1, self.n_var))
        return minutes if repaired.ndim == 2 else int(minutes[0])

    def to_frame(self, x: ArrayLike) -> "pd.DataFrame":
        """Return the timetable that x stands for, with a row for each segment of each period.

        `from` and `to` are the starts of the period's first and last trips, and are empty if it
        has none. `visits` and `on_time` count the visits at the segment's end. A period's first
        segment also counts the departures that start it, so the totals give the on-time share.
        For a line, the columns `group` and `shift` give each period's direction and its shift.
        """
        from .tables import period_frame

        replayed = self.replay(x)
        if replayed.times.ndim > 1:
            raise InputError("A table comes from one vector, not a matrix.")
        outcome = replayed.times, replayed.delay, replayed.punctual
        return period_frame(self.model.trips, self.layout, self.repair(x), *outcome)

    def with_rules(self, rules: Rules) -> Self:
        """Return the same history under other rules."""
        problem = type(self)(self.name, self.model.scope, rules)
        if self.model.as_posed:
            return problem
        model = replace(problem.model, criterion=self.criterion)
        return self.of_model(self.name, model.on(self.model.later) if self.model.later else model)

    def scored_by(self, criterion: Criterion | None) -> Self:
        """Return the same problem with another score. None gives the on-time share again."""
        return scored_alike([self], criterion)[0]

    def on(self, history: TripSource) -> Self:
        """Return the same problem on other days, so that an x stands for the same timetable.

        It keeps the variables, bounds, rules, criterion and drivers' habits. Trips are recognised
        as `score` does, and a warning says how many were not found.
        """
        _network_of(history)
        scope = self.model.scope
        trips, successions = history.with_trips_as(scope.trips)
        if not any(len(trips[trip.id].dates) for trip in scope.trips):
            raise InputError(
                f"No trip of {self.name} is in these records. Read them as the problem's were read."
            )
        later = scope.on(trips, successions)
        model = self.model.on(later)
        lost_links = lost_link_warnings(self.model.simulation, model.simulation)
        for warning in *_other_days_warnings(scope, later, trips), *lost_links:
            warnings.warn(warning, stacklevel=2)
        return self.of_model(self.name, model)

    @cached_property
    def checksum(self) -> str:
        """A digest of all that a solver can see. Equal problems have equal checksums."""
        return hashlib.sha256(self.model.content()).hexdigest()

    def _within_bounds(self, x: ArrayLike) -> Array:
        values = as_integers(x, self.layout)
        outside = (values < self.lower) | (values > self.upper)
        if outside.any():
            i = np.argwhere(outside)[0][-1]
            fix = f"Keep it within its bounds, {self.lower[i]} to {self.upper[i]}."
            refuse(np.asarray(self.layout.in_order(x)), outside, fix)
        return values

    def facts(self) -> dict[str, str]:
        sizes = (
            (len(self.model.trips), "trip"),
            (len(self.model.dates), "day"),
            (self.visits, "visit"),
        )
        facts = {"name": self.name, "history": ", ".join(counted(*size) for size in sizes)}
        published = f"{self.replay().on_time:.2%} on time"
        if self.layout.in_periods:
            periods = counted(self.layout.groups[0].periods, "period")
            groups = self.layout.groups
            each = f" in each of {len(groups)} directions" * (len(groups) > 1)
            facts["variables"] = (
                f"{self.n_var}, for {periods}{each} and the boundaries between them"
            )
            for group in groups:  # every period has the same bounds
                lower, upper = (group.split(side)[1][0].tolist() for side in self._bounds)
                row = "shift and " * group.shifts + "segments"
                facts[f"{group.name} {row}".strip()] = f"from {lower} to {upper} minutes"
        else:
            facts |= {"variables": f"{self.n_var}", "lower": str(self.lower.tolist())}
            facts["upper"] = str(self.upper.tolist())
            published = f"{self.published.tolist()}, {published}"
        if any(trip.inferred for trip in self.model.trips) and not self.model.independent:
            facts["blocks"] = "inferred from the trip ids"
        elif self.model.scope.keeps_order and not self.model.scope.successions:
            facts["blocks"] = "none, so no lateness is carried and no layover is kept"
        facts |= {"published": published, "rules": repr(self.rules)}
        return facts | ({"criterion": self.criterion.name} if self.criterion else {})

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A TimetableProblem is immutable. See with_rules() and scored_by().")

    __delattr__ = __setattr__


def scored_alike(problems: Sequence[P], criterion: Criterion | None) -> list[P]:
    """Give some problems one criterion. Each id in its weights need only be known to one."""
    if criterion is not None:
        check_type("criterion", criterion, Criterion, "a Criterion, such as Criterion.expected()")
        if criterion.weights:
            criterion.weights.check_ids(problem.model.scope for problem in problems)
    return [own.of_model(own.name, replace(own.model, criterion=criterion)) for own in problems]


def _other_days_warnings(fitted: Scope, later: Scope, recorded: dict[str, Trip]) -> Iterator[str]:
    if missing := [trip.id for trip in later.trips if not len(trip.dates)]:
        yield (
            f"Not found in these records, and so not scored: {len(missing):,} of the problem's "
            f"{counted(len(later.trips), 'trip')} ({first_few(missing)})."
        )
    own, dates = {trip.id for trip in later.trips}, end_to_end(later.trips, "dates")
    patterns = {(trip.route, trip.stops) for trip in later.trips if later.in_periods}
    alike = (t for t in recorded.values() if (t.route, t.stops) in patterns and t.id not in own)
    if added := [trip.id for trip in alike if np.isin(trip.dates, dates).any()]:
        count = counted(len(added), "trip")
        yield f"Not in the problem, and so not scored: {count} ({first_few(added)})."
    if seen := len(np.intersect1d(dates, end_to_end(fitted.trips, "dates"))):
        yield (
            f"These records have {counted(seen, 'day')} that the problem was posed on, which "
            "flatters a timetable that was fitted to it. Leave them out with since=."
        )


def _network_of(history: TripSource) -> _Network:
    if not hasattr(history, "network"):
        raise InputError(f"history must come from read_history, but is a {type(history).__name__}.")
    return history.network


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
    trip = Trip(name, stops, numbers, published, dates, due, arrived, left, 0 * due, 0 * published)
    return trip.observed()
