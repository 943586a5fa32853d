"""The trips of one instance as an .npz file, with its later days and the rest of its scope."""

import io
import json
from itertools import islice
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.files import as_json
from ...model.scope import Scope, block_scope, route_scope, trip_scope
from ...model.successions import Succession
from ...model.trip import BY_RUN, SYNTHETIC, Trip

_UNSEEN = "unseen_"  # starts the names of the arrays of later days
_ARRAYS = ("published", "published_dwell", "unscored", *BY_RUN)
_LABELS = ("id", "stops", "route", "direction", "block", "fixed", "datasets", "resampled")
_SETTINGS = ("kind", "in_periods", "periods", "shifts", "keeps_order")


def pack(scope: Scope, unseen: Scope | None) -> bytes:
    arrays: dict[str, Any] = {"scope": _described(scope)} | _joined(scope.every_trip, "")
    if unseen:
        arrays |= _joined(unseen.every_trip, _UNSEEN)
        # From version 6, the buses may work otherwise on the later days.
        if not np.array_equal(_described(unseen), arrays["scope"]):
            arrays[f"{_UNSEEN}scope"] = _described(unseen)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def unpack(content: bytes, entry: dict[str, Any]) -> tuple[Scope, Scope | None]:
    """Undo `pack`. `entry` is the instance's in the index."""
    arrays = _parted(np.load(io.BytesIO(content)))
    if "scope" not in arrays:
        scope, unseen = _before_version_5(arrays, entry)
        return scope, scope.with_trips(unseen) if unseen else None
    return _scope(arrays, ""), _scope(arrays, _UNSEEN) if f"{_UNSEEN}dates0" in arrays else None


def _described(scope: Scope) -> Array:
    described = {
        "settings": {name: getattr(scope, name) for name in _SETTINGS},
        "groups": {name: len(own) for name, own in scope.groups.items()},
        "trips": [{name: getattr(trip, name) for name in _LABELS} for trip in scope.every_trip],
        "successions": scope.successions,
        "bounds": scope.bounds,
        "stops": sorted(scope.stops),
    }
    return np.frombuffer(as_json(described).encode(), np.uint8)


def _scope(arrays: dict[str, Array], prefix: str) -> Scope:
    described = json.loads(arrays.get(f"{prefix}scope", arrays["scope"]).tobytes())
    in_turn = iter(_trips(described["trips"], arrays, prefix))
    return Scope(
        groups={name: tuple(islice(in_turn, size)) for name, size in described["groups"].items()},
        others=tuple(in_turn),
        successions=tuple(Succession(*link) for link in described["successions"]),
        bounds=described["bounds"] and tuple(map(np.array, described["bounds"])),
        stops=frozenset(described["stops"]),
        **described["settings"],
    )


def _before_version_5(
    arrays: dict[str, Array], entry: dict[str, Any]
) -> tuple[Scope, tuple[Trip, ...]]:
    """The index then described the trips, and did not say what kind of problem they made."""
    shared = {"route": SYNTHETIC * entry["synthetic"], "datasets": entry.get("datasets", ())}
    labels = [
        {"id": name, "stops": stops, "fixed": fixed} | shared
        for name, stops, fixed in entry["trips"]
    ]
    trips, unseen = _trips(labels, arrays, ""), _trips(labels, arrays, _UNSEEN)
    if entry.get("periods"):
        return route_scope(trips, entry["periods"]), unseen
    if len(trips) > 1:
        return block_scope(trips), unseen
    return trip_scope(trips[0], entry["bounds"] and tuple(map(np.array, entry["bounds"]))), unseen


def _trips(labels: list[dict[str, Any]], arrays: dict[str, Any], prefix: str) -> tuple[Trip, ...]:
    if f"{prefix}dates0" not in arrays:
        return ()
    trips = []
    for number, label in enumerate(labels):
        own: dict[str, Any] = {key: arrays.get(f"{prefix}{key}{number}") for key in _ARRAYS}
        if own["published_dwell"] is None:  # version 1 has no scheduled dwells
            own["published_dwell"] = np.zeros_like(own["published"])
            own["scheduled_dwell"] = np.zeros_like(own["scheduled"])
        own |= label | {name: tuple(label[name]) for name in ("stops", "datasets")}
        trips.append(Trip(sequence=np.arange(1, len(label["stops"]) + 1), **own))
    return tuple(trips)


def _joined(trips: tuple[Trip, ...], prefix: str) -> dict[str, Any]:
    """Lay each field of all the trips end to end, as thousands of small arrays load slowly.

    Beside it goes a row for each trip that has the field: the trip's number, then the shape.
    """
    arrays = {}
    for name in _ARRAYS:
        fields = [getattr(trip, name) for trip in trips]
        if present := {number: own for number, own in enumerate(fields) if own is not None}:
            arrays[prefix + name] = np.concatenate([own.ravel() for own in present.values()])
            shapes = [[number, *own.shape] for number, own in present.items()]
            arrays[f"{prefix}{name}_shapes"] = np.array(shapes)
    return arrays


def _parted(archive: Any) -> dict[str, Array]:
    """Undo `_joined`. Up to version 3, files held these arrays: one for each field of each trip."""
    arrays = dict(archive)
    for name in [name for name in arrays if f"{name}_shapes" in arrays]:
        shapes = arrays[f"{name}_shapes"]
        parts = np.split(arrays[name], shapes[:-1, 1:].prod(axis=1).cumsum())
        for (number, *shape), part in zip(shapes.tolist(), parts, strict=True):
            arrays[f"{name}{number}"] = part.reshape(shape)
    return arrays
