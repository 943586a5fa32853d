"""Which column holds what. Layouts are data: see layouts.toml."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ...common.errors import InputError, unknown
from ...common.files import PathLike, read_toml
from ..audit import Audit
from ..files.columns import ACTUALS, first_filled, recode, stack
from ..files.feed import BOARDING, CONTINUOUS
from ..files.tables import Table, column_key
from .advice import likely_columns
from .shapes import fill_down
from .statuses import drop_not_run, status_columns, with_named_codes, without_estimates
from .times import NUMBERS

COLUMNS = (
    "service_date",
    "route_id",
    "direction_id",
    "trip_id",
    "stop_sequence",
    "stop_id",
    "scheduled_time",
    "actual_arrival",
    "actual_departure",
    "block_id",
)
DEVIATIONS = {"minutes_late": 60, "minutes_early": -60, "seconds_late": 1, "seconds_early": -1}
FIELDS = (
    *COLUMNS,
    "scheduled_arrival",
    "timepoint",
    "vehicle_id",
    *BOARDING,
    *CONTINUOUS,
    *DEVIATIONS,
)
DEADHEAD = "deadhead"  # the cause under which empty drives are left out
_SETTINGS = ("leave_out", "missing", "day_zero", "local_time", "numbers")  # that a user may give
_VEHICLE = "(vehicle|veh|bus|fleet)(id|no|nr|num|number|ref|label)|vehicle|bus"
_RECORDED = "actual|observed|^act(arr|dep)"
_ANY_TIME = (
    "(sch|plan|aim)(?!.*(date|seq|hdwy))|(sch|plan|aim).*time$|arr|dep|open|close|^actual(time)?$"
)

Names = str | list[str]  # of several columns, each row takes the first that has a value


@dataclass(frozen=True, eq=False)
class TableLayout:
    """How to read one kind of table. A field that `columns` omits is found by its own name."""

    columns: Mapping[str, Names] = field(default_factory=dict)
    leave_out: list[dict[str, Any]] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    day_zero: str | None = None
    local_time: bool = False
    numbers: str | None = None
    recognise: list[Names] = field(default_factory=list)
    join: dict[str, Any] | None = None
    realtime: str | None = None
    statuses: bool = True  # whether a status such as cancelled or estimated is heeded

    def find(self, names: Names, keys: list[str]) -> list[str]:
        """Return the keys of those named columns that exist."""
        wanted = [column_key(name) for name in ([names] if isinstance(names, str) else names)]
        if not self.realtime:
            return [key for key in wanted if key in keys]
        # Any path may come before a name, unless that could make it another column's.
        ends = [[key for key in keys if _ends_in(key, name)] for name in wanted]
        return [found[0] for found in ends if len(found) == 1] or [k for k in wanted if k in keys]

    def sources(self, keys: list[str]) -> dict[str, list[str]]:
        """Return the columns that feed each field."""
        named = {name: name for name in FIELDS} | dict(self.columns)
        found = {name: self.find(columns, keys) for name, columns in named.items()}
        if not found["vehicle_id"]:  # a column such as "Bus" may also be the route or the trip
            free = (key for key in keys if key not in found["route_id"] + found["trip_id"])
            likely = [key for key in free if re.fullmatch(_VEHICLE, key) and keys.count(key) == 1]
            found["vehicle_id"] = likely[:1]
        if any(found[name] for name in ACTUALS):  # a time is better evidence than a deviation
            found |= {name: [] for name in DEVIATIONS if name not in self.columns}
        return found | {
            "timepoint": [key for key in found["timepoint"] if key not in found["stop_id"]]
        }

    def wanted(self, keys: list[str]) -> set[str]:
        rules = (self.find(rule["column"], keys) for rule in self.leave_out)
        joined = self.find(self.join["on"], keys) if self.join else []
        statuses = status_columns(keys) if self.statuses else []
        return set(joined).union(*self.sources(keys).values(), *rules, statuses)


OWN = TableLayout()


def _ends_in(key: str, name: str) -> bool:
    return key == name if name == "timestamp" else key.endswith(name)


@cache
def known_layouts() -> list[TableLayout]:
    entries = tomllib.loads(files(__package__).joinpath("layouts.toml").read_text("utf-8"))
    return [TableLayout(**entry) for entry in entries.values()]


def user_layout(mapping: "Mapping[str, Any] | PathLike") -> TableLayout:
    """Read a mapping: a TOML file or its content, or simply {field: column}."""
    entry = dict(mapping) if isinstance(mapping, Mapping) else read_toml(Path(mapping))
    columns = entry.pop("columns", {})
    if not isinstance(columns, Mapping):
        raise InputError("In the mapping, [columns] must be a table of field = column.")
    columns = {**columns, **{key: entry.pop(key) for key in list(entry) if key not in _SETTINGS}}
    for name, column in columns.items():
        if name not in FIELDS:
            raise unknown("mapping field", name, FIELDS)
        if not all(isinstance(c, str) for c in (column if isinstance(column, list) else [column])):
            raise InputError(f"The mapping must give {name} a column's name, not {column!r}.")
    for rule in entry.get("leave_out", []):
        shape = set(rule) - {"cause", "column"} if isinstance(rule, Mapping) else set()
        if shape not in ({"when"}, {"unless"}) or len(rule) != 3:
            raise InputError(f"A leave_out rule has cause, column, and when or unless: {rule!r}")
    columns = {name: column for name, column in columns.items() if column != ""}  # left blank
    if entry.get("numbers", NUMBERS[0]) not in NUMBERS:
        raise unknown("kind of numbers", entry["numbers"], NUMBERS)
    return TableLayout(columns, **entry)


def choose_layout(
    table: Table, given: TableLayout | None, has_feed: bool, companions: list[Table]
) -> TableLayout:
    """Return the layout of a table, or show the mapping that it needs."""
    keys = table.keys
    layout = given or OWN
    if _lacking(layout, keys, has_feed):
        fits = (k for k in known_layouts() if all(k.find(name, keys) for name in k.recognise))
        # GTFS-realtime has no column of actual times, and a table with one must not lose it.
        has_actuals = any(re.search(_RECORDED, key) for key in keys)
        if known := next((k for k in fits if not (k.realtime and has_actuals)), None):
            layout = _amended(known, given) if given else known
    if given is not None:
        joined = [key for other in companions for key in other.keys] if layout.join else []
        for names in [*given.columns.values(), *(rule["column"] for rule in given.leave_out)]:
            if not given.find(names, keys + joined):
                raise unknown(f"column of {table.name}:", names, table.header)
    if lacking := _lacking(layout, keys, has_feed):
        raise InputError(_mapping_advice(table, layout, lacking))
    return layout


@cache
def _amended(known: TableLayout, given: TableLayout) -> TableLayout:
    columns, leave_out = {**known.columns, **given.columns}, known.leave_out + given.leave_out
    return replace(known, columns=columns, leave_out=leave_out, numbers=given.numbers)


def is_unrelated(table: Table, given: TableLayout | None) -> bool:
    """Whether a table has no times at all, as the list of vehicles in an export has none."""
    times = ("scheduled_time", "actual_arrival", "actual_departure")
    mapped = (given or OWN).sources(table.keys)
    hinted = (re.search(_ANY_TIME, key) for key in table.keys)
    return not any(mapped[name] for name in (*times, *DEVIATIONS)) and not any(hinted)


def is_companion(table: Table) -> bool:
    """Whether a table describes the trips of another, as TIDES trips_performed does."""
    return any(
        len(layout.find(layout.join["on"], table.keys)) == len(layout.join["on"])
        and not layout.sources(table.keys)["stop_sequence"]
        for layout in known_layouts()
        if layout.join
    )


def apply_layout(
    layout: TableLayout, tables: list[Table], companions: list[Table], audit: Audit
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read tables as text with a column for each field. Return the rows kept, and the deadheads."""
    frames = [table.read(layout.wanted(table.keys)) for table in tables]
    if not layout.realtime:
        frames = [fill_down(frame, layout.sources(list(frame.columns)), audit) for frame in frames]
    raw = stack(frames)
    audit.read += len(raw)
    if layout.join:
        raw = _join(layout, layout.join, raw, companions, audit)
    for key in raw if layout.missing else ():
        labels = raw[key].cat.categories
        raw[key] = recode(
            raw[key].cat.codes, labels.where(~labels.isin(layout.missing), ""), raw.index
        )
    sources = layout.sources(list(raw.columns))
    if audit.routes:  # so that the account can tell whose rows are left out
        for name in "route_id", "trip_id":
            raw[name] = first_filled(raw, sources[name])
    every, deadheads = raw, raw.index[:0]
    for rule in layout.leave_out:
        for key in layout.find(rule["column"], list(raw.columns))[:1]:
            values = np.atleast_1d(rule["when" if "when" in rule else "unless"]).tolist()
            labels = raw[key].cat.categories.str.casefold().str.removesuffix(".0")
            listed = labels.isin([str(value).casefold() for value in values])
            out = listed if "when" in rule else ~listed & (labels != "")
            out = out[raw[key].cat.codes]
            if rule["cause"] == DEADHEAD:
                deadheads = deadheads.union(raw.index[out])
            raw = audit.drop(raw, out, rule["cause"], expected=True)
    run_fields = ("service_date", "trip_id", "start_time", "timestamp")
    run_keys = [key for name in run_fields for key in sources.get(name, [])]
    raw = with_named_codes(raw, run_keys, audit)
    if layout.statuses:
        raw = drop_not_run(raw, audit)
    text, empty = (
        pd.DataFrame({name: first_filled(own, keys) for name, keys in sources.items()})
        for own in (raw, every.loc[deadheads])
    )
    if layout.statuses:
        text = without_estimates(text, raw, [*ACTUALS, *DEVIATIONS], audit)
    return text, empty


def vehicle_column(layout: TableLayout, tables: list[Table]) -> str:
    """Return the heading of the column that names the buses, or nothing."""
    for table in tables:
        if keys := layout.sources(table.keys)["vehicle_id"]:
            return table.header[table.keys.index(keys[0])]
    return ""


def _join(
    layout: TableLayout,
    join: dict[str, Any],
    raw: pd.DataFrame,
    companions: list[Table],
    audit: Audit,
) -> pd.DataFrame:
    if not companions:
        audit.note(
            f"No {join['table']} table was given, so routes, blocks, deadheads and cancelled "
            "trips are unknown. Pass it as well."
        )
        return raw
    prefix, on = column_key(join["table"]), layout.find(join["on"], list(raw.columns))
    rules = {column_key(rule["column"]).removeprefix(prefix) for rule in layout.leave_out}
    trips = stack([table.read(layout.wanted(table.keys) | rules) for table in companions])
    trips = trips.drop_duplicates()
    again = trips.duplicated(on)
    audit.mend(trips, again, f"conflicting second row of {join['table']} ignored")
    trips = trips[~again]
    found = pd.MultiIndex.from_frame(trips[on]).get_indexer(pd.MultiIndex.from_frame(raw[on]))
    for key in trips.columns.difference(on):
        labels = [*trips[key], ""]  # a row with no trip is found at -1
        raw[prefix + key] = recode(found, labels, raw.index)
        if key not in raw:
            raw[key] = raw[prefix + key]
        elif re.fullmatch(_VEHICLE, key):  # either table may name the bus
            raw[key] = first_filled(raw, [key, prefix + key])
    return audit.drop(raw, found < 0, f"not in {join['table']}")


def _lacking(layout: TableLayout, keys: list[str], has_feed: bool) -> list[str]:
    sources = layout.sources(keys)
    needs: list[tuple[str, ...]] = [("trip_id", "start_time") if layout.realtime else ("trip_id",)]
    if not layout.realtime:
        needs += [("service_date",), (*ACTUALS, *DEVIATIONS)]
        if has_feed:
            needs += [("stop_id", "stop_sequence")]
        else:
            needs += [("stop_id",), ("scheduled_time", "scheduled_arrival")]
    return [names[0] for names in needs if not any(sources[name] for name in names)]


def _mapping_advice(table: Table, layout: TableLayout, lacking: list[str]) -> str:
    """Say what is missing, with a mapping in which whatever is in doubt is left blank."""
    found = replace(layout, realtime=None).sources(table.keys)
    known = {name: table.header[table.keys.index(keys[0])] for name, keys in found.items() if keys}
    guess = likely_columns(table, known)
    shown = {name: guess.get(name, "") for name in COLUMNS if name in guess or name in lacking}
    feed = " A GTFS feed (--gtfs) can supply scheduled_time." * ("scheduled_time" in lacking)
    if (deviation := guess.get("deviation")) and guess.keys().isdisjoint(ACTUALS):
        # Its name must give its unit. One such as "adherence" is often positive for early buses.
        unit = re.search("sec|min", column_key(deviation))
        if unit and re.search("deviat|delay|late", column_key(deviation)):
            shown.pop("actual_arrival", None)
            shown["seconds_late" if unit[0] == "sec" else "minutes_late"] = deviation
        feed += (
            f" If {deviation} is the deviation from the schedule, map it as one of "
            f"{', '.join(DEVIATIONS)}, by its unit and by what a positive value means."
        )
    return (
        f"{table.name} has no column for {', '.join(lacking)}. "
        f"Its columns are: {', '.join(table.header)[:600]}.{feed}\n"
        f"Name each with --column {lacking[0]}=COLUMN, or complete this mapping, "
        f"save it and pass it with --mapping FILE:\n\n{tomli_w.dumps({'columns': shown})}"
    )
