"""How drivers really wait at timepoints, learned from the records: `hold="observed"`.

A bus leaves at max(scheduled time + lag, arrival + passenger dwell). The lag is NEVER for a driver
who does not wait, and below zero for one who leaves a little early. A record shows only the later
of the two terms, so the other is drawn from like visits. Every draw agrees with its record, which
is why a day replayed against its own timetable comes out as it happened.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from .simulation.kernel import NEVER
from .trip import Trip

_STEP = 15  # seconds; it divides a minute, so records in whole minutes sit on the grid
_LAGS = np.arange(-180, 121, _STEP)  # leaving outside these is not waiting for the timetable
_DWELLS = np.arange(0, 601, _STEP)
_PRIOR_VISITS = 3  # how much a stop leans on its route, and a route on "nobody waits"
_ROUNDS = 20
_ONE_TIME = 0.02  # a stop with fewer stands than this is recorded with one time a visit
_STOPS_DIFFER = 0.3  # the deviation expected, between a route's stops, in the share who wait
_USUAL_DELAY = 900  # seconds; a bus further off than this says nothing of habits
_SURE = 3  # standard errors; a network has hundreds of stops, and some would pass 2 by chance
_TEMPERS = 10  # kinds of steady driver, from the keenest to wait to the least


@dataclass(frozen=True)
class _Visits:
    """A route's observed visits between the ends of its trips. Times are seconds."""

    stop: Array  # numbered from 0, like the next two
    call: Array  # one trip at one timepoint
    run: Array
    delay: Array  # on leaving
    stand: Array
    onward: Array  # the running time to the next timepoint; NaN if not observed


@dataclass(frozen=True)
class _Evidence:
    """For each visit: how likely its record is, and what it means if the driver is one to wait."""

    share: Array  # of drivers who wait at its stop
    if_waiting: Array
    if_not: Array
    lag: Array
    waited: Array


def with_habits(trips: Iterable[Trip]) -> list[Trip]:
    """Return the trips with `lag` and `waited`, learned from those of the same route."""
    explained = list(trips)
    routes = defaultdict(list)
    for number, trip in enumerate(explained):
        routes[trip.route].append(number)
    for numbers in routes.values():
        own = _explain_route([explained[number] for number in numbers])
        for number, trip in zip(numbers, own, strict=True):
            explained[number] = trip
    return explained


def with_habits_of(fitted: Sequence[Trip], later: Sequence[Trip]) -> list[Trip]:
    """Explain later runs together with the fitted ones. A run among both stays as it was."""
    known = {trip.id: trip for trip in fitted}
    explained = with_habits([*fitted, *later])[len(fitted) :]
    for trip in explained:
        old = known.get(trip.id)
        if old and old.stops == trip.stops and old.lag is not None:
            _, runs, old_runs = np.intersect1d(trip.dates, old.dates, True, return_indices=True)
            same = np.isclose(trip.departure[runs], old.departure[old_runs], 0, equal_nan=True)
            runs, old_runs = runs[same.all(axis=1)], old_runs[same.all(axis=1)]
            for name in ("lag", "waited"):
                getattr(trip, name)[runs] = getattr(old, name)[old_runs]
    return explained


def _explain_route(trips: list[Trip]) -> list[Trip]:
    visits, used = _visits(trips)
    lag, waited = np.full(len(used), NEVER), np.zeros(len(used))
    if used.any():
        rng = np.random.default_rng(0)  # the same records always give the same problem
        one_time = _means(visits.stop, visits.stand > 0) < _ONE_TIME
        evidence = _from_running_times(visits)
        if one_time.all():
            # `_from_stands` is skipped for speed. It would draw three numbers for each visit, so
            # they are drawn anyway: later draws, and so released results, depend on that.
            rng.random((3, len(one_time)))
        else:
            by_runs, by_stands = vars(evidence), vars(_from_stands(visits, rng))
            evidence = _Evidence(
                **{k: np.where(one_time, by_runs[k], by_stands[k]) for k in by_runs}
            )
        waits = _draw_who_waits(visits.run, evidence, rng)
        lag[used], waited[used] = np.where(waits, evidence.lag, NEVER), waits * evidence.waited
    explained, start = [], 0
    for trip in trips:
        own, shape = slice(start, start + trip.arrival.size), trip.arrival.shape
        explained.append(
            trip.with_arrays(lag=lag[own].reshape(shape), waited=waited[own].reshape(shape))
        )
        start = own.stop
    return explained


def _visits(trips: list[Trip]) -> tuple[_Visits, Array]:
    """Also return which cells of the trips' arrays, laid end to end, they are."""
    arrival, departure, scheduled = (
        np.concatenate([getattr(trip, name).ravel() for trip in trips])
        for name in ("arrival", "departure", "scheduled")
    )
    runs, lengths = np.array([trip.arrival.shape for trip in trips]).T
    run_lengths = np.repeat(lengths, runs)
    run = np.repeat(np.arange(len(run_lengths)), run_lengths)
    place = np.arange(len(run)) - (np.cumsum(run_lengths) - run_lengths)[run]
    call = np.repeat(np.cumsum(lengths) - lengths, runs)[run] + place
    numbers: dict[tuple[str, str], int] = {}
    stops = [numbers.setdefault((t.direction, s), len(numbers)) for t in trips for s in t.stops]
    used = (place > 0) & (place < run_lengths[run] - 1) & ~np.isnan(departure + scheduled)
    times = departure - scheduled, departure - arrival, np.roll(arrival, -1) - departure
    return _Visits(*(column[used] for column in (np.array(stops)[call], call, run, *times))), used


def _from_stands(visits: _Visits, rng: np.random.Generator) -> _Evidence:
    """Where arrival and departure are both known: was it the clock that let the bus go?

    The clock and the passengers are competing risks. Each has a hazard: of the visits that were
    over by some delay, or by some stand, the share that it ended just then. EM shares the blame.
    """
    stop, delay, stand = visits.stop, visits.delay, visits.stand
    # Column 0 takes all that left too early for any lag, and the last all that left too late.
    lags = np.array([NEVER, *_LAGS, NEVER])
    at_lag = np.rint((delay - _LAGS[0]) / _STEP + 1).clip(0, len(lags) - 1).astype(int)
    at_dwell = np.rint(stand / _STEP).clip(0, len(_DWELLS) - 1).astype(int)
    counts = np.zeros((stop.max() + 1, len(lags), len(_DWELLS)))
    np.add.at(counts, (stop, at_lag, at_dwell), 1.0)
    lags_at_risk, dwells_at_risk = counts.sum(axis=2).cumsum(1), counts.sum(axis=1).cumsum(1)
    clock, riders = np.full_like(lags_at_risk, 0.1), np.full_like(dwells_at_risk, 0.3)
    for _ in range(_ROUNDS):
        clock[:, [0, -1]], riders[:, 0] = 0, 1
        either = 1 - (1 - clock[:, :, None]) * (1 - riders[:, None])
        blame = counts / np.maximum(either, 1e-12)
        clock = _hazard(clock * blame.sum(axis=2), lags_at_risk)
        riders = _hazard(riders * blame.sum(axis=1), dwells_at_risk)
    riders[:, 0] = 1
    lag_by, dwell_by = _distribution(clock), _distribution(riders)

    never = lag_by[stop, 0]
    sooner = lag_by[stop, np.maximum(at_lag - 1, 0)] - never
    by_clock = lag_by[stop, at_lag] * clock[stop, at_lag]
    by_riders = sooner * riders[stop, at_dwell]
    held = rng.random(len(stop)) * (by_clock + by_riders) < by_clock
    lag = lags[_inverse(lag_by, stop, never + sooner * rng.random(len(stop)))]
    dwell = _DWELLS[_inverse(dwell_by, stop, dwell_by[stop, at_dwell] * rng.random(len(stop)))]
    return _Evidence(
        share=1 - never,
        if_waiting=(by_clock + by_riders) / np.maximum(1 - never, 1e-12),
        if_not=riders[stop, at_dwell],
        lag=np.where(held, delay, np.minimum(lag, delay)),
        waited=held * np.maximum(stand - dwell, 0),
    )


def _hazard(events: Array, at_risk: Array) -> Array:
    route = events.sum(axis=0) / (at_risk.sum(axis=0) + _PRIOR_VISITS)
    hazard: Array = (events + _PRIOR_VISITS * route) / (at_risk + _PRIOR_VISITS)
    return hazard


def _distribution(hazard: Array) -> Array:
    """Return the chance of each column's value or less, from hazards that run right to left."""
    below = np.cumprod(1 - hazard[:, :0:-1], axis=1)[:, ::-1]
    return np.column_stack([below, np.ones(len(hazard))])


def _inverse(distribution: Array, rows: Array, chances: Array) -> Array:
    stacked = distribution + 2 * np.arange(len(distribution))[:, None]
    columns: Array = np.searchsorted(stacked.ravel(), chances + 2 * rows) % distribution.shape[1]
    return columns


def _from_running_times(visits: _Visits) -> _Evidence:
    """Where a visit has one time, a wait shows as a slower run to the next timepoint.

    Within one trip, each second early adds to that run the share of drivers who wait.
    """
    stop, call, delay = visits.stop, visits.call, visits.delay
    early, onward = np.maximum(-delay, 0), np.nan_to_num(visits.onward)
    usual = ~np.isnan(visits.onward) & (np.abs(delay) < _USUAL_DELAY)

    def centred(values: Array, among: Array) -> Array:
        deviations: Array = among * (values - _means(call, values, among))
        return deviations

    # A slow day stays slow. Late buses, which never wait, show how much of that to take out.
    late = usual & (early == 0)
    lateness = centred(delay, late)
    slower = onward - delay * (lateness @ onward) / (lateness @ lateness + _USUAL_DELAY**2)
    x, y = centred(early, usual), centred(slower, usual)
    freedom = max(1, usual.sum() - len(np.unique(call[usual])))
    xx, xy = np.bincount(stop, x * x) + 1e-9, np.bincount(stop, x * y)
    noise = np.square(y - x * (xy / xx)[stop]).sum() / freedom + 1
    route = xy.sum() / xx.sum()
    # One wrong time stamp looks like a long wait, so many visits must agree, not a few large ones.
    scatter = np.bincount(stop, np.square(x * y)) * usual.sum() / freedom
    route *= xy.sum() > _SURE * np.sqrt(scatter.sum())
    lean = noise / _STOPS_DIFFER**2
    shares = (xy + lean * route) / (xx + lean)
    shares *= (route > 0) | (xy > _SURE * np.sqrt(scatter))
    share = shares.clip(0, 1)[stop]

    def likelihood(surprise: Array) -> Array:
        """Student's t with 4 degrees of freedom, since incidents are common."""
        return np.where(usual, (1 + np.square(surprise) / (2 * noise)) ** -2.5, 1)

    extra = y + share * (early - x)  # over the trip's usual run with no wait
    could_wait = (early == 0) | (early < onward)
    return _Evidence(
        share, could_wait * likelihood(extra - early), likelihood(extra), 0 * early, early
    )


def _draw_who_waits(run: Array, evidence: _Evidence, rng: np.random.Generator) -> Array:
    """Some drivers keep one temper for a whole run, and the others decide anew at each stop."""
    share, first = evidence.share.clip(0, 1 - 1e-6), np.diff(run, prepend=-1) > 0

    def likelihoods(temper: Array | int) -> tuple[Array, Array]:
        """Return each record's likelihood with a wait, and in all. Temper 0 decides anew."""
        steady_chance = (_TEMPERS * share - (temper - 1)).clip(0, 1 - 1e-6)
        chance = np.where(temper, steady_chance, share)
        waiting = chance * evidence.if_waiting
        return waiting, waiting + (1 - chance) * evidence.if_not + 1e-30

    starts = np.flatnonzero(first)
    logs = np.column_stack(
        [np.add.reduceat(np.log(likelihoods(temper)[1]), starts) for temper in range(_TEMPERS + 1)]
    )
    fits = np.exp(logs - logs.max(axis=1, keepdims=True))  # runs x tempers
    fickle, firm, steady = fits[:, 0], fits[:, 1:].mean(axis=1), 0.5
    for _ in range(_ROUNDS):
        steady = np.mean(steady * firm / (steady * firm + (1 - steady) * fickle))
    odds = np.cumsum(fits * [1 - steady, *[steady / _TEMPERS] * _TEMPERS], axis=1)
    tempers = (odds < odds[:, -1:] * rng.random((len(odds), 1))).sum(axis=1)
    waiting, either = likelihoods(tempers[np.cumsum(first) - 1])
    waits: Array = rng.random(len(run)) * either < waiting
    return waits


def _means(groups: Array, values: Array, weights: Array | None = None) -> Array:
    """Return for each value the mean of its group."""
    weights = np.ones(len(values)) if weights is None else weights
    means = np.bincount(groups, values * weights) / np.maximum(np.bincount(groups, weights), 1)
    by_value: Array = means[groups]
    return by_value
