"""How a saved plan fares on records that it was not made from."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import months_of
from ..common.display import Summarised, counted
from ..common.errors import InputError, check_type
from ..common.files import PathLike, check_format, unescaped
from ..model.habits import with_habits
from ..model.rules import Rules
from ..model.trip import Trip
from ..reading.history import History
from ..reading.trips.recognise import RETIMED
from .months import nearest_month
from .plan import FORMAT_VERSION, Plan
from .scoring import Scorer, gain_interval


@dataclass(frozen=True, eq=False, repr=False)
class Score(Summarised):
    """A plan replayed on other records, beside the times that it replaced.

    Attributes
    ----------
    on_time
        The shares "observed" (as recorded), "published" and "plan" (both simulated).
    gain
        Plan less published, with the ends of its 95% interval; None for a single week.
    trips
        A row for each trip found in the plan: its visits, and those on time.
    warnings
        What a reader must know before trusting the figures.
    """

    on_time: dict[str, float]
    gain: tuple[float, float, float] | None
    trips: pd.DataFrame
    warnings: list[str]
    synthetic: bool

    def facts(self) -> dict[str, str]:
        old, new = self.on_time["published"], self.on_time["plan"]
        size = f"{counted(len(self.trips), 'trip')}, {counted(self.trips['visits'].sum(), 'visit')}"
        gain = f"{100 * (new - old):+.2f} points"
        if self.gain:
            gain += f" (95% interval {100 * self.gain[1]:+.2f} to {100 * self.gain[2]:+.2f})"
        return {
            "records": "synthetic: " * self.synthetic + size,
            "observed": f"{self.on_time['observed']:.2%} on time, as recorded",
            "old times": f"{old:.2%} simulated",
            "plan": f"{new:.2%} simulated",
            "gain": gain,
        }


@dataclass(frozen=True)
class _SavedTrip:
    id: str
    stops: tuple[str, ...]
    published: Array
    new: dict[int, Array]  # by month


def score(history: History, plan: "Plan | PathLike", *, hold: str = "observed") -> Score:
    """Replay records against a plan's old and new times.

    Parameters
    ----------
    plan
        A Plan, or the folder that `write_report` saved one in. It says what counts as on time.
    hold
        As in `Rules`. By default, drivers wait as these records show.
    """
    check_type("history", history, History, "what read_history returns")
    timetable, summary = (plan.timetable, plan.summary()) if isinstance(plan, Plan) else _open(plan)
    settings = summary["settings"]
    rules = Rules(window=settings["window"], judge=settings["judge"], hold=hold)  # type: ignore[arg-type]
    network, lines = history.network, _saved_trips(timetable)
    found = [trip for trip in network.trips.values() if len(trip.dates)]
    trips = {trip.id: trip for trip in (with_habits(found) if hold == "observed" else found)}
    saved = {
        trip.id: own
        for trip in trips.values()
        if (own := _find(trip, lines[trip.route, trip.direction]))
    }
    if not saved:
        raise InputError(
            "No trip of these records is in the plan. Read them with the flags that made the plan."
        )
    rows: list[tuple[Any, ...]] = []
    days = []
    for ids in network.units():
        if not (planned := [saved[trip_id] for trip_id in ids if trip_id in saved]):
            continue
        unit = tuple(trips[i].retimed(saved[i].published) for i in ids if i in saved)
        scorer = Scorer(unit, rules)
        months = months_of(scorer.dates)
        new = scorer.score(
            [
                (months == m, np.concatenate([one.new[m] for one in planned]))
                for m in set(months.tolist())
            ]
        )
        days.append((scorer.dates, new.by_day - scorer.published.by_day, scorer.visits))
        on_time = (one.by_trip[:, 1] for one in (scorer.observed(), scorer.published, new))
        rows += zip((trip.id for trip in unit), new.by_trip.sum(axis=1), *on_time, strict=True)

    table = pd.DataFrame(rows, columns=["trip_id", "visits", "observed", "published", "plan"])
    shares = {name: float(table[name].sum() / table["visits"].sum()) for name in table.columns[2:]}
    dates, gained, visits = map(np.concatenate, zip(*days, strict=True))
    interval = gain_interval(dates, gained, visits)
    gain = interval and (shares["plan"] - shares["published"], *interval)
    warnings = _warnings(len(trips) - len(saved), network.dates, summary)
    return Score(shares, gain, table, [*warnings, *history.notes], history.synthetic)


def _warnings(unplanned: int, dates: Array, summary: dict[str, Any]) -> list[str]:
    found = []
    if unplanned:
        found.append(f"Not in the plan, and so not scored: {counted(unplanned, 'trip')}.")
    if "last_date" not in summary:
        found.append("This plan does not record its dates. Check that these records are later.")
    elif seen := sum(summary["first_date"] <= str(day) <= summary["last_date"] for day in dates):
        found.append(
            f"These records have {counted(seen, 'day')} from the period that the plan was made "
            f"from, which flatters it. Leave them out with --since, after {summary['last_date']}."
        )
    return found


def _open(folder: PathLike) -> tuple[pd.DataFrame, dict[str, Any]]:
    check_type("plan", folder, str | Path, "a Plan or its folder")
    try:
        summary = json.loads(Path(folder, "summary.json").read_text("utf-8-sig"))
        check_format(Path(folder, "summary.json"), summary, FORMAT_VERSION)
        table = pd.read_csv(Path(folder, "timetable.csv"), dtype=str, keep_default_na=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} holds no plan: give the --out of `ontime optimize`.") from error
    return table.map(unescaped), summary


def _saved_trips(timetable: pd.DataFrame) -> dict[tuple[str, str], list[_SavedTrip]]:
    """Return the plan's trips by route and direction."""
    keys = ["route_id", "direction_id", "trip_id"]
    try:
        old, new = (
            pd.to_timedelta(timetable[name]).dt.total_seconds().astype(np.int64).to_numpy()
            for name in ("published_time", "new_time")
        )
        stops, seasons = timetable["stop_id"].to_numpy(), timetable["months"].to_numpy()
        rows_of = timetable.groupby(keys, sort=False).indices
    except (KeyError, ValueError) as error:
        raise InputError(f"The plan's timetable.csv is not as it was written: {error}") from error
    lines = defaultdict(list)
    for (route, direction, trip_id), rows in rows_of.items():
        times: dict[int, Array] = {}
        for season in dict.fromkeys(seasons[rows]):
            own = rows[seasons[rows] == season]
            times |= dict.fromkeys(map(int, season.replace("all", "1").split()), new[own])
        monthly = {month: times[nearest_month(month, times)] for month in range(1, 13)}
        lines[route, direction].append(_SavedTrip(trip_id, tuple(stops[own]), old[own], monthly))
    return lines


def _find(trip: Trip, line: list[_SavedTrip]) -> _SavedTrip | None:
    """Find a trip by its stops and then its id, or else its start, as ids may change daily."""
    best, best_rank = None, (False, False, False)
    for saved in line:
        remaining = iter(enumerate(saved.stops))
        at = [next((j for j, own in remaining if own == stop), -1) for stop in trip.stops]
        if -1 in at or abs(saved.published[at[0]] - trip.published[0]) > RETIMED:
            continue
        starts = {times[at[0]] for times in (saved.published, *saved.new.values())}
        same_start = trip.published[0] in starts and _same_days(trip, saved.id)
        rank = (saved.id == trip.id, same_start, same_start and saved.stops == trip.stops)
        if rank > best_rank:
            new = {month: times[at] for month, times in saved.new.items()}
            best, best_rank = replace(saved, published=saved.published[at], new=new), rank
    return best


def _same_days(trip: Trip, saved_id: str) -> bool:
    """A name that the reader gave to a trip tells its day type."""
    named = re.search(r"\d{4}(?:-(sat|sun))?(?:-\d+)?$", saved_id)
    if not named or not saved_id.startswith(f"{trip.route}-"):
        return True
    return [None, "sat", "sun"].index(named[1]) in trip.day_types
