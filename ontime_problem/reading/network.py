"""A history's trips and blocks: the record that the model and the planner work from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..common.arrays import Array
from ..common.errors import unknown
from ..model.block_warnings import BlockGaps
from ..model.successions import Succession
from ..model.trip import Trip
from .audit import Audit
from .files.feed import Feed
from .trips.links import OtherWork
from .trips.matching import Match
from .trips.recognise import Recognised


@dataclass(frozen=True, eq=False)
class AllStops:
    """A reading before its timepoints were chosen, from which `score` chooses a plan's."""

    trips: Recognised
    other_work: OtherWork
    feed: Feed | None  # the newest
    inputs: tuple[Path, ...]
    audit: Audit
    vehicle_column: str  # the heading of the records' column of buses, if they have one


@dataclass(frozen=True, eq=False)
class Network:
    """Internal. `History.network` holds one."""

    trips: dict[str, Trip]
    blocks: dict[str, tuple[str, ...]]
    successions: list[Succession]
    block_gaps: BlockGaps
    matches: dict[str, Match]
    unmatched: dict[str, str]  # why each other trip was not found in the feed
    all_stops: AllStops

    @property
    def feed(self) -> Feed | None:
        return self.all_stops.feed

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files never to overwrite."""
        return self.all_stops.inputs

    def trip(self, trip_id: str) -> Trip:
        if trip_id not in self.trips:
            raise unknown("trip", trip_id, self.trips)
        return self.trips[trip_id]

    def block(self, block_id: str) -> tuple[Trip, ...]:
        if block_id not in self.blocks:
            raise unknown("block", block_id, self.blocks)
        return tuple(self.trips[trip_id] for trip_id in self.blocks[block_id])

    def units(self) -> list[tuple[str, ...]]:
        """Return the trip ids of each block, and then each trip that is in none."""
        in_blocks = {trip_id for block in self.blocks.values() for trip_id in block}
        lone = [(trip_id,) for trip_id in self.trips if trip_id not in in_blocks]
        return [*self.blocks.values(), *lone]

    @cached_property
    def dates(self) -> Array:
        return np.unique(np.concatenate([trip.dates for trip in self.trips.values()]))

    def stop_name(self, stop_id: str) -> str:
        """Return the feed's name for a stop, or else its id."""
        return (self.feed and self.feed.stop_names.get(stop_id)) or stop_id
