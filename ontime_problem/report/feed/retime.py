"""Writing new times into a GTFS feed, and changing nothing else."""

import io
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import clocks
from ...common.display import counted, first_few
from ...common.errors import InputError
from ...reading.files.feed import Feed
from .blocks import parted_blocks, shorter_dwells
from .seasons import Copies, split_seasons
from .transfers import broken_transfers

_TIMES = ("arrival_time", "departure_time")
_WINDOWS = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")
_FIELD = re.compile(r"[a-z]+(_[a-z]+)+")  # such as stop_id
# These follow the trips that are split or retimed, or stay true when they are.
_KEPT_TRUE = {
    "trips", "stop_times", "calendar", "calendar_dates", "transfers", "attributions",
    "translations", "frequencies", "timeframes", "booking_rules", "shapes",
}  # fmt: skip


@dataclass(frozen=True)
class Retiming:
    """New times for some of a feed trip's stops, in some months; none means all."""

    months: tuple[int, ...]
    positions: Array  # among the trip's stops
    times: Array
    stops: tuple[str, ...]  # as the records name them, and so as --pin does

    def pins(self, position: int) -> list[str]:
        """Return the timepoints that hold the time at a stop: itself, or those on either side."""
        after = int(np.searchsorted(self.positions, position))
        is_timepoint = position in self.positions
        return list(self.stops[after if is_timepoint else max(after - 1, 0) : after + 1])


def retimed_feed(feed: Feed, changes: Mapping[str, list[Retiming]]) -> tuple[bytes, list[str]]:
    """Return the new feed as a zip, and what its publisher should know."""
    exact = feed.with_exact_ids()
    names = dict(zip(feed.trips.index, exact.trips.index, strict=True))
    feed, changes = exact, {names[trip]: seasons for trip, seasons in changes.items()}

    months = {trip: [own.months for own in seasons] for trip, seasons in changes.items()}
    tables, copies = split_seasons(feed, months)
    if changes:
        tables["stop_times.txt"] = _new_stop_times(feed, changes, copies)
    # A mended id must be spelled one way throughout.
    readable = [name for name in feed.files if _is_table(feed, name)] if feed.mended else []
    mended = [name for name in readable if name in feed.mended]
    tables = {name: feed.table(name) for name in mended} | tables
    files = feed.files | {
        name: _as_file(table, feed.files.get(name, b"")) for name, table in tables.items()
    }

    new = Feed(feed.path, files, exact_ids=True)
    origin = {trip_id: trip for trip, own in copies.items() for trip_id, _ in own}
    notes = broken_transfers(feed, new, origin, lambda trip, at: changes[trip][0].pins(at))
    notes += _stale_files(feed, changes, copies)
    if blocks := parted_blocks(feed, new, origin):
        table = new.table("trips.txt")
        table = table.assign(block_id=table["trip_id"].map(blocks).fillna(table["block_id"]))
        files["trips.txt"] = _as_file(table, files["trips.txt"])
        new = Feed(feed.path, files, exact_ids=True)
        notes.append(
            f"{counted(len(blocks), 'trip')} got a new block_id ({first_few(list(blocks))}). "
            "In the old block, a validator would see an overlap with a trip that another bus runs, "
            "or with the template of a frequency-based trip."
        )
    if dwells := shorter_dwells(feed, new, origin):
        stop_times = new.table("stop_times.txt").copy()
        for cell, time in dwells.items():
            stop_times.loc[cell] = time
        files["stop_times.txt"] = _as_file(stop_times, files["stop_times.txt"])
        trips = stop_times["trip_id"][[row for row, _ in dwells]].unique()
        notes.append(
            f"The dwell at a terminus was shortened for {counted(len(trips), 'trip')}, such as "
            f"{trips[0]}, so that no trip overlaps the next in its block."
        )
    if mended:
        notes.append(
            "Padding, number formats, times past midnight or the encoding were mended in "
            f"{', '.join(sorted(mended))} of the new feed."
        )
    if added := len(origin) - len(copies):
        notes.append(
            f"Seasons add {counted(added, 'trip')} to the feed under new ids, which a realtime "
            "feed must then use too."
        )
    if feed.frequency_based:
        untouched = counted(len(feed.frequency_based), "frequency-based trip")
        notes.append(f"The feed has {untouched}, left alone.")
    return _as_zip(files), notes


def _new_stop_times(
    feed: Feed, changes: Mapping[str, list[Retiming]], copies: Copies
) -> pd.DataFrame:
    text, stops = feed.table("stop_times.txt"), feed.stop_times
    old = stops[["arrival", "departure"]].to_numpy()
    stand_from = stops["stand_from"].to_numpy()
    names = [*_TIMES, *(name for name in _WINDOWS if name in text)]
    written = feed.columns("stop_times.txt", names).loc[stops.index]
    old_text = written.to_numpy(object)
    old_seconds = np.column_stack([old, *(feed.seconds(written[name]) for name in names[2:])])
    rows, trip_ids, new_text = [], [], []
    for trip in sorted(changes.keys() | copies.keys()):
        at = feed.rows_of.get(trip, np.empty(0, int))
        for trip_id, month in copies.get(trip, [(trip, 0)]):
            own = [r for r in changes.get(trip, []) if not r.months or month in r.months]
            new = old[at]
            if own:
                new = spread_times(new, *_with_arrival_rows(own[0], new, stand_from[at]))
            new = np.hstack([new, _moved_along(old_seconds[at, 2:], old[at], new)])
            same = (new == old_seconds[at]) | (old_text[at] == "") | np.isnan(new)
            new_text.append(np.where(same, old_text[at], clocks(new.ravel()).reshape(new.shape)))
            rows.append(stops.index[at])
            trip_ids += [trip_id] * len(at)
    changed = text.loc[np.concatenate(rows)].assign(trip_id=trip_ids)
    changed[names] = np.concatenate(new_text)
    # A trip's own rows stay where they were, and its copies go to the end.
    is_copy = (changed["trip_id"] != text.loc[changed.index, "trip_id"].to_numpy()).to_numpy()
    in_place = pd.concat([text.drop(changed.index[~is_copy]), changed[~is_copy]]).sort_index()
    return pd.concat([in_place, changed[is_copy]])


def _with_arrival_rows(retiming: Retiming, old: Array, stand_from: Array) -> tuple[Array, Array]:
    """Return the rows to move and their times, as `spread_times` takes them.

    The plan's last time is an arrival. Where an arrival has a row of its own, that row moves too.
    """
    written = np.append(old[:-1, 1], old[-1, 0])
    times = dict(zip(retiming.positions, retiming.times, strict=True))
    end = retiming.positions[-1]
    times[end] += np.nan_to_num(written[end] - stand_from[end])
    for position, time in list(times.items()):
        if stand_from[position] < old[position, 0]:
            times.setdefault(position - 1, time - written[position] + written[position - 1])
    positions = sorted(times)
    return np.array(positions), np.array([times[position] for position in positions])


def spread_times(old: Array, positions: Array, times: Array) -> Array:
    """Return arrival and departure at every stop, given new times at the timepoints.

    Stops between two timepoints keep their share of the old running time, or are spaced evenly if
    it was none. Those beyond the outer timepoints move with them. Blanks stay blank.
    """
    events = old.ravel()  # arrival and departure of each stop in turn
    known = ~np.isnan(events)
    filled = np.interp(np.arange(len(events)), np.flatnonzero(known), events[known])
    # A timepoint keeps its dwell, as far as the new running time has room for it.
    dwell = filled[2 * positions + 1] - filled[2 * positions]
    leaves = times + dwell * (positions == len(old) - 1)
    arrives = np.maximum(leaves - dwell, np.append(0, leaves[:-1]))
    anchors = np.column_stack([2 * positions, 2 * positions + 1]).ravel()
    targets = np.column_stack([arrives, leaves]).ravel()
    along = filled + 1e-6 * (np.arange(len(events)) // 2) + 1e-12 * np.arange(len(events))
    new = np.interp(along, np.maximum.accumulate(along[anchors]), targets)
    new[: anchors[0]] = filled[: anchors[0]] + targets[0] - filled[anchors[0]]
    new[anchors[-1] :] = filled[anchors[-1] :] + targets[-1] - filled[anchors[-1]]
    new[anchors] = targets
    in_order = np.maximum.accumulate(np.maximum(np.round(new), 0))
    return np.where(known, in_order, np.nan).reshape(old.shape)


def _moved_along(windows: Array, old: Array, new: Array) -> Array:
    """Move the pickup windows of a flexible trip as the times around them move."""
    known = ~np.isnan(old + new)
    if not (windows.size and known.any()):
        return windows
    moved: Array = windows + np.round(np.interp(windows, old[known], (new - old)[known]))
    return moved


def _is_table(feed: Feed, name: str) -> bool:
    """A feed may carry a licence or a note too, whose first line names no field."""
    if not name.endswith(".txt") or "/" in name:
        return False
    try:
        return any(map(_FIELD.fullmatch, feed.table(name).columns))
    except InputError:
        return False


def _stale_files(feed: Feed, changes: Mapping[str, object], copies: Copies) -> list[str]:
    """Warn of files outside the standard that name a trip or service which has changed."""
    split = [trip for trip, own in copies.items() if len(own) > 1]
    services = feed.trips.loc[split, "service_id"].tolist()
    notes = []
    for name in feed.files:
        if name.removesuffix(".txt") in _KEPT_TRUE or not _is_table(feed, name):
            continue
        table = feed.table(name)
        trips, calendars = table.filter(regex="trip_id$"), table.filter(regex="service_id$")
        if trips.isin(split).any(axis=None) or calendars.isin(services).any(axis=None):
            notes.append(
                f"{name} names trips or services that were split into seasons, and was copied "
                "as it is. Update it by hand, or plan with --months never."
            )
        elif trips.isin(list(changes)).any(axis=None) and table.filter(like="time").size:
            notes.append(f"{name} holds times of retimed trips. Update it by hand.")
    return notes


def _as_file(table: pd.DataFrame, original: bytes) -> bytes:
    ending = "\r\n" if b"\r\n" in original[:4096] else "\n"
    return str(table.fillna("").to_csv(index=False, lineterminator=ending)).encode()


def _as_zip(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # undated, so that equal feeds are equal bytes
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
