"""GTFS-realtime snapshots become flat tables."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from ...common.errors import InputError, import_extra
from ...common.files import File, open_unpacked
from ...common.size import check_size

SNAPSHOTS = (".pb", ".pb.gz", ".pbf", ".protobuf", ".bin")
MAX_SNAPSHOT = 256 * 2**20

_TRIP = [
    "trip_id", "start_date", "start_time", "route_id", "direction_id",
    "trip.schedule_relationship", "vehicle.id",
]  # fmt: skip
_POSITION = [*_TRIP, "timestamp", "stop_id", "current_stop_sequence", "current_status"]
_EVENT = ["time", "delay", "uncertainty", "scheduled_time"]
_UPDATE = [
    *_TRIP,
    "timestamp",
    "stop_id",
    "stop_sequence",
    "stop_time_update.schedule_relationship",
    *(f"{event}.{name}" for event in ("arrival", "departure") for name in _EVENT),
]


def parse_snapshot(content: bytes) -> Any:
    """Return the FeedMessage in some bytes, or raise ValueError."""
    message = bindings().FeedMessage()
    try:
        message.ParseFromString(content)
    except import_extra("google.protobuf.message", "realtime").DecodeError as error:
        raise ValueError("not a GTFS-realtime message") from error
    if not message.header.gtfs_realtime_version:
        raise ValueError("not a GTFS-realtime message")
    return message


def bindings() -> Any:
    return import_extra("google.transit.gtfs_realtime_pb2", "realtime")


def read_snapshots(paths: list[File], note: Callable[[str], None]) -> list[pd.DataFrame]:
    """Return a table of vehicle positions and one of stop time updates, where there are any."""
    bindings()
    positions: list[tuple[Any, ...]] = []
    updates: list[tuple[Any, ...]] = []
    damaged = []
    for path in paths:
        try:
            message = parse_snapshot(_content(path))
        except InputError:
            raise
        except (ValueError, EOFError, gzip.BadGzipFile, zlib.error):
            damaged.append(path)
            continue
        for entity in message.entity:
            if entity.HasField("vehicle"):
                positions.append(_position(entity.vehicle, message.header.timestamp))
            if entity.HasField("trip_update"):
                updates.extend(_updates(entity.trip_update, message.header.timestamp))
        check_size("The GTFS-realtime archive", len(positions) + len(updates))
    if len(damaged) == len(paths):
        raise InputError(f"{damaged[0]} is not a GTFS-realtime message. Record it again.")
    if damaged:
        note(f"{len(damaged):,} damaged snapshots were not read, such as {damaged[0].name}.")
    tables = ((positions, _POSITION), (updates, _UPDATE))
    return [pd.DataFrame(rows, columns=columns) for rows, columns in tables if rows]


def _content(path: File) -> bytes:
    with open_unpacked(path, path.name.lower().endswith(".gz")) as file:
        content = file.read(MAX_SNAPSHOT + 1)
    if len(content) > MAX_SNAPSHOT:
        raise InputError(f"{path} passes the limit of {MAX_SNAPSHOT >> 20} MiB for one snapshot.")
    return bytes(content)


def _trip(report: Any) -> tuple[Any, ...]:
    trip, vehicle = report.trip, report.vehicle.id or report.vehicle.label
    line = trip.route_id, _optional(trip, "direction_id")
    return (
        trip.trip_id,
        trip.start_date,
        trip.start_time,
        *line,
        trip.schedule_relationship,
        vehicle,
    )


def _optional(message: Any, name: str) -> Any:
    return getattr(message, name) if message.HasField(name) else None


def _position(vehicle: Any, sent: int) -> tuple[Any, ...]:
    place = vehicle.stop_id, _optional(vehicle, "current_stop_sequence"), vehicle.current_status
    return *_trip(vehicle), vehicle.timestamp or sent or None, *place


def _updates(update: Any, sent: int) -> Iterator[tuple[Any, ...]]:
    head = *_trip(update), update.timestamp or sent or None
    for stop in update.stop_time_update:
        events = (_optional(e, name) for e in (stop.arrival, stop.departure) for name in _EVENT)
        yield (
            *head,
            stop.stop_id,
            _optional(stop, "stop_sequence"),
            stop.schedule_relationship,
            *events,
        )
    if not update.stop_time_update:  # as a cancelled trip has none, and must still be counted
        yield *head, *[None] * (len(_UPDATE) - len(head))
