"""The plans of all groups of routes together, which tables, warnings and reports draw on."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.clock import months_of
from ...model.patterns import days_of
from ...model.rules import window_seconds
from ...model.successions import Succession
from ...reading.network import Network
from ..answer import Answer
from ..assessment.scoring import Scores
from ..constraints import new_layover
from ..group_plan import GroupPlan
from ..pattern_plan import PatternPlan, cuts_of
from ..route_groups import RouteGroup
from ..settings import Settings
from ..status import Status

Season = tuple[tuple[int, ...], Array, Status]  # months, times, and why


@dataclass(frozen=True, eq=False)
class NetworkTotals:
    """Internal. `Plan.detail` holds one."""

    network: Network  # the trips that the plan covers
    settings: Settings | Answer
    groups: list[tuple[RouteGroup, GroupPlan]]

    @property
    def answer(self) -> Answer | None:
        """What is known of the solver's answer, if the planner did not make the times."""
        return self.settings if isinstance(self.settings, Answer) else None

    @cached_property
    def patterns(self) -> list[PatternPlan]:
        """Each pattern in each of its seasons, by route and direction."""
        found = (one for _, own in self.groups for seasons in own.patterns for one in seasons)
        return sorted(found, key=lambda one: (one.pattern.route, one.pattern.direction))

    @cached_property
    def seasons(self) -> dict[str, list[Season]]:
        """Each trip's distinct timetables, with those of its own months that each serves."""
        found: dict[str, dict[bytes, Season]] = defaultdict(dict)
        for group, planned in self.groups:
            for name, status in group.kept.items():
                found[name][b""] = (), self.network.trips[name].published, status
            for one, seasonal in ((p, len(own) > 1) for own in planned.patterns for p in own):
                for trip, times, status in zip(
                    one.pattern.trips, one.times, one.status, strict=True
                ):
                    days = [*days_of(trip), *trip.dates.astype(int)] if seasonal else []
                    served = set(months_of(np.array(days, "M8[D]")).tolist()) & set(one.months)
                    if served or not seasonal:
                        earlier = found[trip.id].get(times.tobytes(), ((),))[0]
                        found[trip.id][times.tobytes()] = (
                            tuple(sorted({*earlier, *served})),
                            times,
                            status,
                        )
        return {name: list(found[name].values()) for name in self.network.trips}

    def scores(self, name: str) -> list[Scores]:
        return [planned.scores[name] for _, planned in self.groups]

    @cached_property
    def steady_shares(self) -> tuple[float, float]:
        """The simulated and the observed share on time, of the trips whose times never changed."""
        trips = (trip for group, _ in self.groups for trip in group.trips)
        steady = [not (abs(trip.scheduled - trip.published) > 0).any() for trip in trips]
        simulated, observed = (
            np.vstack([own.by_trip for own in self.scores(name)])[steady].sum(axis=0)
            for name in ("published", "observed")
        )
        visits = max(observed.sum(), 1)
        return simulated[1] / visits, observed[1] / visits

    @property
    def backtest_visits(self) -> float:
        return float(sum(planned.backtest[1] for _, planned in self.groups))

    @cached_property
    def backtest(self) -> dict[str, Any] | None:
        totals = np.sum([planned.backtest for _, planned in self.groups], axis=0)
        changes, visits, predicted, observed = totals.tolist()
        if not visits:
            return None
        return {
            "changes": int(changes),
            "predicted": predicted / visits,
            "observed": observed / visits,
        }

    @property
    def proofs(self) -> dict[str, int]:
        proven = [flag for one in self.patterns for flag in one.proven]
        return {"proven": sum(proven), "unproven": len(proven) - sum(proven)}

    @cached_property
    def early_departures(self) -> float:
        trips = self.network.trips.values()
        delays = np.concatenate([trip.departure_delays.ravel() for trip in trips])
        early = delays < min(0, window_seconds(self.settings.rules)[0])
        return float(early.sum() / max(1, np.count_nonzero(~np.isnan(delays))))

    @cached_property
    def short_layovers(self) -> list[dict[str, Any]]:
        return [
            {"before": before, "after": after, "minutes": round(layover / 60, 2)}
            for before, after, layover, *_ in self.network.successions
            if layover < 60 * self.settings.rules.min_layover
        ]

    @cached_property
    def short_blocks(self) -> list[dict[str, Any]]:
        """The blocks that cannot hold the fitted times, those that lack the most first."""
        chains = {name: block for block, names in self.network.blocks.items() for name in names}
        lacking: dict[str, dict[str, int]] = defaultdict(dict)
        for _, planned in self.groups:
            for name, minutes in planned.lacking.items():
                block = chains.get(name, self.network.trips[name].block)
                lacking[block or f"{name} (a linked trip)"][name] = minutes
        blocks = sorted(lacking.items(), key=lambda item: -sum(item[1].values()))
        return [{"block_id": b, "minutes": sum(own.values()), "trips": own} for b, own in blocks]

    def layovers(self, one: PatternPlan) -> Array:
        """By trip: its shortest layover under the new times, less any deadhead. NaN if unknown."""
        found = np.full(len(one.times), np.nan)
        for number, trip in enumerate(one.pattern.trips):
            for link in self._links_from.get(trip.id, ()):
                moved = {trip.id: one.times[number] - trip.published}
                if following := self.seasons.get(link.after):  # a start is the same all year
                    moved[link.after] = following[0][1] - self.network.trips[link.after].published
                found[number] = np.fmin(found[number], new_layover(link, moved) - link.deadhead)
        return found

    @cached_property
    def _links_from(self) -> dict[str, list[Succession]]:
        links = defaultdict(list)
        for link in self.network.successions:
            links[link.before].append(link)
        return links

    def costs(self) -> dict[str, dict[str, float | None]]:
        """What the published times and the new ones ask of the operator, in the slowest season."""
        trips, found = self.network.trips, {}
        new = {name: np.max([t for _, t, _ in own], axis=0) for name, own in self.seasons.items()}
        old = {name: trip.published for name, trip in trips.items()}
        for side, times in ("published", old), ("new", new):
            moved = {name: times[name] - old[name] for name in trips}
            layovers = [new_layover(link, moved) for link in self.network.successions]
            days = (one.times if side == "new" else one.published for one in self.patterns)
            periods = [len(cuts_of(own)) - 1 for own in days]
            found[side] = {
                "scheduled_hours": sum(int(own[-1] - own[0]) for own in times.values()) / 3600,
                "mean_layover": float(np.mean(layovers)) / 60 if layovers else None,
                "shortest_layover": float(min(layovers)) / 60 if layovers else None,
                "periods": float(np.mean(periods)) if periods else None,
            }
        return found
