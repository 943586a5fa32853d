"""What the stages hand to each other. Nothing here is changed once it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...model.encoding.limits import Bounds
from ...model.encoding.pattern_runs import PatternRuns
from ...model.encoding.segmentation import Spans
from ...model.simulation.table import Grid
from ...model.trip import end_to_end
from ..route_groups import RouteGroup
from ..status import CHANGES
from .month_clusters import Months, season_of

# By the weights of a period's runs and its limits: its minutes, and whether they are proven.
SolvedRows: TypeAlias = Mapping[tuple[bytes, bytes], tuple[Array, bool]]


@dataclass(frozen=True, eq=False)
class Sample:
    """One pattern's runs in some months: either all of them, or those of one season."""

    pattern: int  # its position in the group
    route: str
    months: Months
    runs: PatternRuns
    seasonal: bool = False
    has_alternative: bool = False  # whether its route has both seasonal and all-year samples


@dataclass(frozen=True, eq=False)
class ScoreTables:
    """The visits on time to be expected from each time that a sample's trips could be given."""

    sample: Sample
    bounds: Bounds  # the least and most minutes for each segment, from the recorded drives
    limits: Array  # by trip and timepoint: those bounds with the rules, as the simulator's POINT
    grid: Grid  # the minutes that the columns of a table stand for
    nearness: Array  # trips x trips: how much one's runs count for another
    pooled_runs: Array  # by trip: the runs of other trips that it can draw on
    folds: Array  # by run, for the inner cross-validation
    table: Array  # trips x timepoints x minutes
    fold_tables: list[Array]  # the same without each fold; none if there is only one


@dataclass(frozen=True, eq=False)
class Validation:
    """How a sample's periods did on runs that they were not fitted to."""

    tried: Array  # the positions of the trips that were free to change
    fold_spans: list[Spans]  # fitted without each fold
    on_time: Array | None  # by run; None where no decision needs it


@dataclass(frozen=True, eq=False)
class Fit:
    """A sample's times so far. Arrays are by trip."""

    scores: ScoreTables
    status: Array
    limits: Array  # those of `scores`, with any bounds that later stages added
    offsets: Array  # seconds from each trip's start
    shift: Array  # minutes by which each trip starts later
    thin: Array  # whether a trip has too few runs to change
    conflicts: tuple[str, ...] = ()
    proven: tuple[bool, ...] = ()  # for each period
    validation: Validation | None = None  # None with a single run, or with nothing to change
    periods: int | None = None  # if cross-validation has chosen their number
    spans: Spans | None = None  # if they are known for these limits and free trips
    solved_rows: SolvedRows = field(default_factory=dict)

    @property
    def sample(self) -> Sample:
        return self.scores.sample

    @property
    def runs(self) -> PatternRuns:
        return self.scores.sample.runs

    @cached_property
    def free(self) -> Array:
        """Which trips may change."""
        return np.array([own in CHANGES for own in self.status.tolist()])

    @property
    def starts(self) -> Array:
        starts: Array = self.runs.starts + 60 * self.shift
        return starts

    @property
    def times(self) -> Array:
        times: Array = self.starts[:, None] + self.offsets
        return times

    @property
    def held_out_on_time(self) -> Array | None:
        """By run: the visits on time under periods that were fitted without its fold."""
        return self.validation.on_time if self.validation else None


@dataclass(frozen=True, eq=False)
class Timetable:
    """New times for a group of routes. Timepoints are numbered with its trips end to end.

    A `choice` picks one season of each pattern, by its position.
    """

    group: RouteGroup
    fits: list[list[Fit]]  # for each pattern, one for each of its seasons
    choices: list[tuple[int, ...]]  # for each month, from January
    missing_layover: Array | None = None  # by layover: the seconds that unbounded times lacked

    @classmethod
    def of(cls, group: RouteGroup, fits: list[list[Fit]]) -> "Timetable":
        seasons = [[fit.sample.months for fit in own] for own in fits]
        choices = [tuple(season_of(month, own) for own in seasons) for month in range(1, 13)]
        return cls(group, fits, choices)

    def chosen(self, choice: tuple[int, ...]) -> list[tuple[Array, Fit]]:
        """Return the numbers of each pattern's timepoints, with its fit."""
        own = zip(self.group.places, self.fits, choice, strict=True)
        return [(places, seasons[number]) for places, seasons, number in own]

    def times(self, choice: tuple[int, ...]) -> Array:
        times = end_to_end(self.group.trips)
        for places, fit in self.chosen(choice):
            times[places] = fit.times
        return times

    def by_month(self) -> Array:
        """Return the times of all timepoints, from January to December."""
        times = {choice: self.times(choice) for choice in set(self.choices)}
        return np.array([times[choice] for choice in self.choices])
