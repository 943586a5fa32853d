"""Tables laid out for the eye become a row for each visit, with every cell filled."""

import re
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from ..audit import Audit
from ..files.columns import NOTHING, as_text, codes, first_filled, stack
from ..files.tables import Table, frame_table
from .times import split_times

RUN_FIELDS = ("service_date", "trip_id", "route_id", "direction_id", "block_id")

_GROUPED = 0.8  # of a column's values, the share with a blank below that marks them as headings
_WORDS = {
    "scheduled": r"sch(?:ed(?:uled?)?)?|plan(?:ned)?|timetabled?|aimed",
    "actual": r"act(?:ual)?|obs(?:erved)?",
    "arrival": r"arr(?:ival|ives?|ived)?",
    "departure": r"dep(?:art(?:ure|s|ed)?)?",
    "": r"time",
}


def fill_down(raw: pd.DataFrame, sources: dict[str, list[str]], audit: Audit) -> pd.DataFrame:
    """Repeat a date, trip, route, direction or block that stands only on a group's first row."""
    trip_heads = (first_filled(raw, sources["trip_id"]) != "").cumsum()
    for name in RUN_FIELDS:
        for key in sources[name] if len(sources[name]) == 1 else ():
            given = (raw[key] != "").to_numpy()
            if not given[:-1].any() or (~given[1:])[given[:-1]].mean() < _GROUPED:
                continue
            column = raw[key].where(given)
            # A block that is written again for its next trip is absent where it is not written.
            by_trip = name == "block_id" and (np.diff(codes(raw[key])[given]) == 0).any()
            filled = column.groupby(trip_heads).ffill() if by_trip else column.ffill()
            if (added := filled.notna() & ~given).any():
                raw = raw.assign(**{key: filled.fillna("")})
                audit.mend(raw, added, f"{name} filled down from the row above")
                audit.note(
                    "Some values stand only on the first row of a group, and were filled down. "
                    "That is right only if the rows are still in their original order."
                )
    return raw


def one_row_a_visit(table: Table, sources: dict[str, list[str]], audit: Audit) -> Table | None:
    """Unfold a table with a row for each trip and columns for each timepoint, if it is one."""
    if sources["stop_id"] or not (sources["trip_id"] and sources["service_date"]):
        return None
    whole = table.load(list(range(len(table.header))))
    cells = [as_text(whole.iloc[:, place]) for place in range(len(table.header))]
    raw = pd.DataFrame(dict(zip(table.keys, cells, strict=True)))
    taken = {key for name in (*RUN_FIELDS, "vehicle_id") for key in sources[name]}
    others = [place for place, key in enumerate(table.keys) if key not in taken]
    row_kind = next(filter(None, (_row_kinds(cells[place]) for place in others)), None)

    calls: dict[tuple[str, int], dict[str, pd.Series]] = defaultdict(dict)
    seen: Counter[tuple[str, str]] = Counter()  # a loop calls at a stop twice
    for place in others:
        stop, words = _split_heading(table.header[place])
        if not stop or not _holds_times(cells[place], marked=bool(words or row_kind)):
            continue
        every_row = pd.Series(True, cells[place].index)
        for kind, rows in (row_kind or {"": every_row}).items():
            for field in _fields({*words, kind}):
                calls[stop, seen[stop, field]][field] = cells[place][rows]
                seen[stop, field] += 1
    if len(calls) < 2:
        return None

    raw = fill_down(raw, sources, audit)
    runs = pd.DataFrame({name: first_filled(raw, sources[name]) for name in RUN_FIELDS})
    # Runs may share an id, so the second scheduled row of one goes with its second actual row.
    keys = [runs[name] for name in RUN_FIELDS]
    kind_of_row = row_kind["actual"] if row_kind else np.zeros(len(runs))
    turn = runs.groupby([*keys, kind_of_row], observed=True).cumcount()
    run = runs.groupby([*keys, turn], observed=True).ngroup()
    bus = first_filled(raw, sources["vehicle_id"])
    runs["vehicle_id"] = bus.where(bus != "")  # it may stand only on a run's actual row
    parts = []
    for (stop, _), columns in calls.items():
        times = pd.DataFrame(columns).astype(object)
        times = times.where(times.map(lambda text: str(text).casefold() not in NOTHING))
        visits = runs.join(times.dropna(how="all"), how="inner")
        if row_kind:  # a run's scheduled and actual times are on two rows
            visits = visits.groupby(run).first()
        parts.append(visits.assign(stop_id=stop).apply(as_text))
    stops = ", ".join(stop for stop, _ in calls)
    audit.note(f"{table.name} has columns for each timepoint, and was read as visits to {stops}.")
    return frame_table(stack(parts), table.name)


def _split_heading(heading: str) -> tuple[str, set[str]]:
    """Split 'Depot sched dep' into the stop and what its column holds."""
    words = set()
    for word, pattern in _WORDS.items():
        heading, count = re.subn(rf"(?i)(?<![^\W_])(?:{pattern})(?![^\W_])", "", heading, count=1)
        words |= {word} if count and word else set()
    return re.sub(r"\(\s*\)|\[\s*\]", "", heading).strip(" _-.:/,"), words


def _fields(words: set[str]) -> list[str]:
    if "scheduled" in words:
        return ["scheduled_arrival" if "arrival" in words else "scheduled_time"]
    events = [event for event in ("arrival", "departure") if event in words]
    return [f"actual_{event}" for event in events or ("arrival", "departure")]


def _row_kinds(column: pd.Series) -> dict[str, pd.Series] | None:
    """Return the scheduled rows and the actual ones, if this column tells them apart."""
    rows = {k: column.str.fullmatch(_WORDS[k], case=False) for k in ("scheduled", "actual")}
    both = all(own.any() for own in rows.values())
    return rows if both and (rows["scheduled"] | rows["actual"] | (column == "")).all() else None


def _holds_times(column: pd.Series, marked: bool) -> bool:
    """Plain numbers could be anything, so they count only under a heading that names a time."""
    labels = column.cat.categories
    labels = labels[~labels.str.casefold().isin(NOTHING)]
    readable = split_times(labels)["seconds"].notna().to_numpy()
    if not marked:
        readable = readable & ~labels.str.fullmatch(r"[\d.,]+")
    return bool(len(labels) and readable.mean() > 0.5)
