"""How a saved plan fares on records that it was not made from."""

import re
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import months_of, parse_weekday_names
from ..common.display import Summarised, counted
from ..common.errors import InputError, check_type
from ..common.files import PathLike, read_json, stored, unescaped
from ..common.frames import group_positions
from ..model.block_warnings import unread_warnings
from ..model.habits import with_habits
from ..model.rules import Rules
from ..model.trip import Trip
from ..reading.history import History
from ..reading.trips.counterparts import counterparts
from ..reading.trips.matching import Journey
from .assessment.scoring import Scorer
from .fitting.month_clusters import nearest_month
from .folds import gain_interval, interval_text
from .plan import FORMAT_VERSION, Plan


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
        return {
            "records": "synthetic: " * self.synthetic + size,
            "observed": f"{self.on_time['observed']:.2%} on time, as recorded",
            "old times": f"{old:.2%} simulated",
            "plan": f"{new:.2%} simulated",
            "gain": f"{100 * (new - old):+.2f} points ({interval_text(self.gain)})",
        }


@dataclass(frozen=True)
class _SavedTrip:
    published: Array
    new: Array  # months x timepoints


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
    if isinstance(plan, Plan):
        summary, saved = plan.summary(), _saved_trips(plan.timetable)
    else:
        summary, saved = _open(plan)
    settings = summary["settings"]
    rules = Rules(window=settings["window"], judge=settings["judge"], hold=hold)  # type: ignore[arg-type]
    places = counterparts(history.network.all_stops.trips, saved, history.network.feed)
    if not places:
        raise InputError(
            "No trip of these records is in the plan. Read them with the flags that made the plan."
        )
    network = history.cut_to(places)  # the plan's own timepoints, whichever the reader chose
    found = [trip for trip in network.trips.values() if len(trip.dates)]
    trips, new = {}, {}
    for name, trip in ((trip.id, trip) for trip in found):
        planned = saved[places[name].planned]
        at = [places[name].places[step] for step in trip.sequence]
        if at[0] > 0:  # the plan's times count from its own first stop
            trip = _from_unseen_start(trip, planned.published[at[0]] - planned.published[0])
            at = [0, *at]
        trips[name], new[name] = trip.retimed(planned.published[at]), planned.new[:, at]
    if hold == "observed":
        trips = {trip.id: trip for trip in with_habits(trips.values())}

    in_order = tuple(trips[name] for unit in network.units() for name in unit if name in trips)
    scorer = Scorer(in_order, network.successions, rules)
    times = np.hstack([new[trip.id] for trip in in_order])[months_of(scorer.dates) - 1]
    before, after = scorer.score(scorer.published), scorer.score(times)
    scores = {"observed": scorer.observed(), "published": before, "plan": after}
    table = pd.DataFrame(
        {"trip_id": [trip.id for trip in in_order], "visits": after.by_trip.sum(axis=1)}
        | {name: own.by_trip[:, 1] for name, own in scores.items()}
    )
    shares = {name: float(table[name].sum() / table["visits"].sum()) for name in scores}
    interval = gain_interval(scorer.dates, after.by_day - before.by_day, scorer.visits)
    gain = interval and (shares["plan"] - shares["published"], *interval)
    recorded = [name for name, trip in history.network.trips.items() if len(trip.dates)]
    warnings = _warnings(len(set(recorded) - places.keys()), network.dates, summary)
    warnings += unread_warnings(network.trips.values(), network)
    return Score(shares, gain, table, [*warnings, *history.notes], history.synthetic)


def _from_unseen_start(trip: Trip, earlier: int) -> Trip:
    """Put a timepoint that no run recorded some seconds before a trip's first."""
    firsts = {
        "sequence": trip.sequence[0] - 1,
        "scheduled": trip.scheduled[:, 0] - earlier,
        "arrival": np.nan,
        "departure": np.nan,
        "scheduled_dwell": 0,
        "published": trip.published[0] - earlier,
        "published_dwell": 0,
    }
    arrays: dict[str, Any] = {
        name: np.insert(getattr(trip, name), 0, first, axis=-1) for name, first in firsts.items()
    }
    return replace(trip, stops=("", *trip.stops), **arrays)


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


def _open(folder: PathLike) -> tuple[dict[str, Any], dict[Journey, _SavedTrip]]:
    wanted = "a Plan or its folder (as_plan(history, problem, x) makes one of a solver's answer)"
    check_type("plan", folder, str | Path, wanted)
    summary_file, table_file = Path(folder, "summary.json"), Path(folder, "timetable.csv")
    if not (summary_file.exists() or table_file.exists()):
        raise InputError(f"{folder} holds no plan: give the --out of `ontime optimize`.")
    remedy = "Restore it, or make the plan again with `ontime optimize`."
    with stored(summary_file, remedy):
        summary = read_json(summary_file, FORMAT_VERSION)
        itemgetter("window", "judge")(summary["settings"])
        trips = sum(summary["trips"].values())
    with stored(table_file, remedy):
        table = pd.read_csv(table_file, dtype=str, keep_default_na=False).map(unescaped)
        if table["trip_id"].nunique() != trips or (table["status"] == "").any():
            raise ValueError("Rows are lacking.")
        return summary, _saved_trips(table)


def _saved_trips(timetable: pd.DataFrame) -> dict[Journey, _SavedTrip]:
    """Return each trip under its old times, and again under each of its new ones."""
    old, new = (
        pd.to_timedelta(timetable[name]).dt.total_seconds().astype(np.int64).to_numpy()
        for name in ("published_time", "new_time")
    )
    stops, seasons = timetable["stop_id"].to_numpy(), timetable["months"].to_numpy()
    weekdays = timetable["weekdays"].to_numpy() if "weekdays" in timetable else None
    found = {}
    groups = group_positions(timetable, ["route_id", "direction_id", "trip_id"])
    for (route, direction, name), rows in groups.items():
        times: dict[int, Array] = {}
        for season in dict.fromkeys(seasons[rows]):
            own = rows[seasons[rows] == season]
            times |= dict.fromkeys(map(int, season.replace("all", "1").split()), new[own])
        monthly = np.array([times[nearest_month(month, times)] for month in range(1, 13)])
        saved = _SavedTrip(old[own], monthly)
        days = _named_days(name, route) if weekdays is None else weekdays[own[0]]
        week = frozenset(day + 4 for day in parse_weekday_names(days))  # day 4 was a Monday
        for row in dict.fromkeys(tuple(row.tolist()) for row in (old[own], *times.values())):
            found[Journey((name,), route, direction, tuple(stops[own]), row, week)] = saved
    return found


def _named_days(name: str, route: str) -> str:
    """Version 1 has no weekdays, but a name that the reader gave to a trip tells its day type."""
    named = re.search(r"\d{4}(?:-(sat|sun))?(?:-\d+)?$", name)
    if not named or not name.startswith(f"{route}-"):
        return "Mon-Sun"
    return (named[1] or "").capitalize() or "Mon-Fri"
