"""How much each visit matters: a weight by its route, its trip and its stop."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, unknown
from ..scope import Scope
from ..trip import Trip

_KINDS = ("route", "trip", "stop")
_KNOWN_IDS = {
    "route": "Name only the routes that were read.",
    "trip": "Use history.trip_ids of the fitted days. The reader renames a trip whose id varies.",
    "stop": "Name only the timepoints of the routes that were read.",
}


@dataclass(frozen=True)
class Weights:
    by: tuple[str, ...]  # some of _KINDS
    table: dict[tuple[str, ...], float]  # by an id of each of those kinds

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read a dict by stop id, or a DataFrame or Series by any of route, trip and stop."""
        if isinstance(given, cls):
            return given
        if hasattr(given, "iloc") and set(map(_kind, given.index.names)) & set(_KINDS):
            given = given.reset_index()
        if hasattr(given, "columns"):
            by, rows = _table_rows(given)
        elif isinstance(given, Mapping) or hasattr(given, "iloc"):
            by, rows = ("stop",), given.items()
        else:
            is_path = isinstance(given, str | Path)
            hint = " Read a file with pd.read_csv(path, dtype=str)." if is_path else ""
            raise InputError(
                "weights must be a dict by stop id, or a DataFrame with a column of weights and "
                f"any of route_id, trip_id and stop_id, but its type is {type(given).__name__}."
                + hint
            )
        table = {}
        for *ids, weight in rows:
            key = tuple(map(_as_id, ids))
            if key in table:
                raise InputError(f"{_named(by, key)} has two weights. Add them up, or keep one.")
            table[key] = _checked(weight, _named(by, key))
        return cls(by, table)

    def check_ids(self, scopes: Iterable[Scope]) -> None:
        """Refuse an id that none of the problems' records have, as it may be mistyped."""
        ids = [scope.known_ids() for scope in scopes]
        for place, kind in enumerate(self.by):
            known = set().union(*(own[kind] for own in ids))
            for key in self.table:
                if key[place] not in known:
                    error = unknown(kind, key[place], sorted(known - {""}))
                    raise InputError(f"A weight matches nothing. {error} {_KNOWN_IDS[kind]}")

    def by_timepoint(self, trips: Sequence[Trip]) -> Array:
        """Return the weights of the trips' timepoints, laid end to end."""
        weights = []
        for trip in trips:
            for j, stop in enumerate(trip.stops):
                ids = {"route": trip.route, "trip": trip.id, "stop": stop}
                key = tuple(ids[kind] for kind in self.by)
                if key not in self.table and (trip.unscored is None or not trip.unscored[j]):
                    raise InputError(
                        f"{_named(self.by, key)} has no weight. Give it one, or 0 to leave it out."
                    )
                weights.append(self.table.get(key, 0.0))
        return np.array(weights)


def _table_rows(frame: Any) -> tuple[tuple[str, ...], Iterable[Any]]:
    """Return the kinds of id that a DataFrame has, and rows of those ids and a weight."""
    ids = {_kind(name): name for name in frame.columns if _kind(name) in _KINDS}
    others = [name for name in frame.columns if _kind(name) not in _KINDS]
    weights = ["weight"] if "weight" in others else others
    if not ids or len(weights) != 1:
        hint = " Separate a CSV file's columns with commas." if len(frame.columns) == 1 else ""
        raise InputError(
            f"The weights have the columns {list(frame.columns)}. They need any of route_id, "
            'trip_id and stop_id, and one other column. Among several, name that one "weight".'
            + hint
        )
    by = tuple(kind for kind in _KINDS if kind in ids)
    return by, zip(*(frame[ids[kind]] for kind in by), frame[weights[0]], strict=True)


def _kind(column: object) -> str:
    return str(column).removesuffix("_id")


def _as_id(value: object) -> str:
    """A table may hold ids as numbers, and even as floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _checked(weight: Any, owner: str) -> float:
    try:
        number = float(weight)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"{owner} has the weight {weight!r}. Give a finite number of 0 or more.")
    return number


def _named(by: tuple[str, ...], key: tuple[str, ...]) -> str:
    text = ", ".join(f"{kind} {name!r}" for kind, name in zip(by, key, strict=True))
    return text[0].upper() + text[1:]
