"""New timetables for a whole history, with the evidence for them."""

from collections import Counter
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..common.clock import clock, clocks, mondays, weekday_names, weekdays_of
from ..common.display import Summarised, counted
from ..common.versions import versions
from ..model.patterns import days_of
from ..reading.history import History
from ..reading.network import Network
from .answer import Answer
from .assessment.scoring import KINDS
from .folds import gain_interval, interval_text, outer_folds
from .group_plan import GroupPlan
from .pattern_plan import foremost
from .presentation import warnings
from .presentation.network_totals import NetworkTotals
from .route_groups import RouteGroup
from .settings import Settings
from .status import Status

FORMAT_VERSION = 2

_HELD_OUT = (
    "held_out_published", "held_out_optimized", "held_out_percentile", "no_hold_held_out",
    "hold_held_out",
)  # fmt: skip
_TRIP_COLUMNS = ["route_id", "direction_id", "block_id", "trip_id", "months", "status", "weekdays"]
_PERIOD_COLUMNS = [
    "route_id", "direction_id", "pattern", "service", "months", "from", "to", "segment",
    "from_stop_id", "to_stop_id", "old_minutes", "new_minutes", "trips", "days", "layover_minutes",
    "status", "reason",
]  # fmt: skip


class Plan(Summarised):
    """New timetables, and how they score. `optimize` or `as_plan` makes one.

    Attributes
    ----------
    history
        What it was made from.
    backtest
        For the timetable changes within the history: their number (`changes`), and the share on
        time under them as `predicted` from earlier days and as `observed`. None with no change.
    detail
        What the report is drawn from. It is internal, and may change.
    """

    def __init__(
        self,
        history: History,
        settings: Settings | Answer,
        groups: list[tuple[RouteGroup, GroupPlan]],
        network: Network | None = None,  # if the plan covers only some of the history's trips
    ) -> None:
        self.history = history
        self.detail = NetworkTotals(network or history.network, settings, groups)
        self.backtest = self.detail.backtest

    @cached_property
    def timetable(self) -> pd.DataFrame:
        """A row for each timepoint of each trip and season, as in timetable.csv."""
        heads, seasons = [], []
        for trip_id, own in self.detail.seasons.items():
            trip = self.detail.network.trips[trip_id]
            weekdays = weekday_names(weekdays_of(days_of(trip)))
            for season, times, status in own:
                months = " ".join(map(str, season)) if len(own) > 1 else "all"
                names = trip.route, trip.direction, trip.block, trip.id
                heads.append((*names, months, str(status), weekdays))
                seasons.append((trip, times))
        table = pd.DataFrame(heads, columns=_TRIP_COLUMNS)
        table = table.loc[table.index.repeat([len(trip.stops) for trip, _ in seasons])]
        table = table.reset_index(drop=True)
        return table.assign(
            stop_sequence=np.concatenate([trip.sequence for trip, _ in seasons]),
            stop_id=[stop for trip, _ in seasons for stop in trip.stops],
            published_time=clocks(np.concatenate([trip.published for trip, _ in seasons])),
            new_time=clocks(np.concatenate([times for _, times in seasons])),
            status=table.pop("status"),
            weekdays=table.pop("weekdays"),
        )

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each segment of each period of each pattern and season, as in periods.csv."""
        seasons = Counter(one.pattern for one in self.detail.patterns)
        rows = (
            row
            for one in self.detail.patterns
            for row in one.rows(
                " ".join(map(str, one.months)) if seasons[one.pattern] > 1 else "all"
            )
        )
        return pd.DataFrame(rows, columns=_PERIOD_COLUMNS)

    @cached_property
    def trips(self) -> pd.DataFrame:
        """A row for each trip: its status, minutes added, and visits early, on time and late."""
        rows, pooled = {}, Counter[str]()
        for one in self.detail.patterns:
            pooled.update(
                {t.id: int(n) for t, n in zip(one.pattern.trips, one.pooled_runs, strict=True)}
            )
        for group, planned in self.detail.groups:
            scores = {name: own.by_trip for name, own in planned.scores.items()}
            unknown = np.full((len(group.trips), len(KINDS)), np.nan)
            counts = {
                f"{name}_{kind}": scores.get(name, unknown)[:, column].tolist()
                for name in ("observed", "published", "optimized", "held_out_optimized")
                for column, kind in enumerate(KINDS)
            }
            for number, trip in enumerate(group.trips):
                own = self.detail.seasons[trip.id]
                longest = max(times[-1] - times[0] for _, times, _ in own)
                rows[trip.id] = {
                    "route_id": trip.route,
                    "direction_id": trip.direction,
                    "trip_id": trip.id,
                    "departs": clock(trip.published[0]),
                    "status": str(foremost([status for *_, status in own])),
                    "timetables": len(own),
                    "days": len(trip.dates),
                    "visits": sum(counts[f"published_{kind}"][number] for kind in KINDS),
                    "minutes_added": round(
                        int(longest - trip.published[-1] + trip.published[0]) / 60, 2
                    ),
                    "longest_mean_wait": round(float(planned.waits[number]) / 60, 2),
                    **{name: values[number] for name, values in counts.items()},
                    "borrowed_runs": pooled[trip.id],
                    "runs_drawn_on": len(trip.dates) + pooled[trip.id],
                    "minutes_lacking": planned.lacking.get(trip.id, 0),
                }
        return pd.DataFrame([rows[trip_id] for trip_id in self.detail.network.trips])

    @cached_property
    def on_time(self) -> dict[str, float | None]:
        """On-time shares, as in summary.json. Held-out ones are None if no day was held out."""
        visits = int(self.trips["visits"].sum())
        shares = {
            name: int(sum(own.by_day.sum() for own in self.detail.scores(name))) / visits
            for name in self.detail.groups[0][1].scores
        }
        if answer := self.detail.answer:
            return (
                dict.fromkeys(_HELD_OUT) | shares | (answer.later.on_time if answer.later else {})
            )
        # Every day is held out once, and the published times were fitted to none of them here.
        shares["held_out_published"] = shares["published"]
        testable = len(set(outer_folds(self.detail.network.dates))) > 1
        return {
            name: s if testable or "held_out" not in name else None for name, s in shares.items()
        }

    @cached_property
    def gain(self) -> tuple[float, float, float] | None:
        """The held-out gain in on-time share, and the ends of its 95% interval."""
        if answer := self.detail.answer:
            return answer.later.gain if answer.later else None
        if self.on_time["held_out_optimized"] is None:
            return None
        days = [
            (
                p.dates,
                p.scores["held_out_optimized"].by_day - p.scores["published"].by_day,
                p.visits,
            )
            for _, p in self.detail.groups
        ]
        dates, gained, visits = map(np.concatenate, zip(*days, strict=True))
        interval = gain_interval(dates, gained, visits)
        return interval and (float(gained.sum() / visits.sum()), *interval)

    @cached_property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        others = warnings.warnings(self.detail, self._statuses, self.gain is not None)
        return [*self.contradictions, *others]

    @cached_property
    def contradictions(self) -> list[str]:
        """Those of the warnings that speak against the simulated gain."""
        return list(warnings.contradictions(self.detail, self.on_time))

    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        history, detail, dates = self.history, self.detail, self.detail.network.dates
        return {
            "format_version": FORMAT_VERSION,
            "synthetic": history.synthetic,
            "visits": int(self.trips["visits"].sum()),
            "days": len(dates),
            "weeks": len(set(mondays(dates))),
            "first_date": str(dates[0]),
            "last_date": str(dates[-1]),
            "on_time": self.on_time,
            "backtest": self.backtest,
            "percentiles": sorted(set().union(*(own.percentiles for _, own in detail.groups))),
            "held_out_gain": self.gain
            and dict(zip(("share", "low", "high"), self.gain, strict=True)),
            "trips": {str(status): count for status, count in self._statuses.items()},
            "seasonal_trips": int((self.trips["timetables"] > 1).sum()),
            "timetables": detail.proofs,
            "early_departures": detail.early_departures,
            "short_layovers": detail.short_layovers,
            "short_blocks": detail.short_blocks,
            "costs": detail.costs(),
            "contradictions": self.contradictions,
            "rows": history.account(),
            "warnings": [*self.warnings, *history.notes],
            "settings": detail.settings.choices() | asdict(detail.settings.rules),
            "answer": detail.answer and detail.answer.summary(),
            "versions": versions(),
        }

    @property
    def _statuses(self) -> Counter[Status]:
        return Counter(map(Status, self.trips["status"]))

    def facts(self) -> dict[str, str]:
        shares = {name: f"{share:.2%}" for name, share in self.on_time.items() if share is not None}
        statuses = "; ".join(f"{n:,} {status}" for status, n in self._statuses.most_common())
        facts = {"caution": self.contradictions[0]} if self.contradictions else {}
        facts |= {
            "history": ", ".join(self.history.facts()[name] for name in ("data", "dates")),
            "trips": statuses,
            "observed": f"{shares['observed']} on time, as recorded",
            "published": f"{shares['published']} simulated",
            "optimised": f"{shares['optimized']} simulated, on the days it was fitted to",
        }
        if answer := self.detail.answer:
            facts |= answer.facts()
        elif self.gain:
            facts["held out"] = (
                f"{shares['held_out_optimized']} simulated, on weeks it never saw "
                f"(percentile rule: {shares['held_out_percentile']})"
            )
            facts["gain"] = (
                f"{100 * self.gain[0]:+.2f} points held out ({interval_text(self.gain)})"
            )
        costs = self.detail.costs()
        if costs["new"]["periods"]:
            old, new = costs["published"], costs["new"]
            facts["periods"] = f"{new['periods']:.1f} a pattern (published: {old['periods']:.1f})"
        if self.backtest:
            changes = counted(self.backtest["changes"], "past timetable change")
            shown = "{predicted:.1%} predicted and {observed:.1%} observed".format(**self.backtest)
            facts["backtest"] = f"{shown}, over {changes}"
        return facts
