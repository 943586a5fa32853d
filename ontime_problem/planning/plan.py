"""New timetables for a whole history, with the evidence for them."""

from collections import Counter, defaultdict
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Array
from ..common.clock import clock, clocks, mondays, months_of
from ..common.display import Summarised, counted
from ..common.versions import versions
from ..model.rules import window_seconds
from ..model.trip import by_trip
from ..reading.history import History
from .fit import Method, Status
from .outcome import UnitPlan
from .routes import Routes, Unit
from .scoring import folds_of, gain_interval

Season = tuple[tuple[int, ...], Array, Status]  # months, times, and why

FORMAT_VERSION = 1
KINDS = ("early", "on_time", "late")

_OFTEN = 0.1  # the share of early departures at which holding is a doubtful assumption
_FEW_DAYS = 20
_DISAGREE = 0.04  # between foretold and observed shares, beyond their sampling error
_FAR_APART = 0.1
_BLOCKS = "Give a block_id column, or --gtfs FEED."


@dataclass(frozen=True, eq=False)
class Detail:
    """Internal: what a report needs beyond a plan's tables."""

    method: Method
    units: list[tuple[Unit, UnitPlan]]
    seasons: dict[str, list[Season]]  # by trip


class Plan(Summarised):
    """New timetables, and how they score. `optimize` makes one and `write_report` saves it.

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
        method: Method,
        planned: list[tuple[Routes, list[UnitPlan]]],
        backtest: Array,
    ) -> None:
        units = [pair for routes, own in planned for pair in zip(routes.units, own, strict=True)]
        seasons = _seasons(units)
        self.history = history
        self.detail = Detail(method, units, {name: seasons[name] for name in history.trip_ids})
        self.backtest: dict[str, Any] | None = None
        changes, self._backtest_visits, predicted, observed = backtest.tolist()
        if visits := self._backtest_visits:
            shares = {"predicted": predicted / visits, "observed": observed / visits}
            self.backtest = {"changes": int(changes), **shares}
        self._borrowed = {i: runs for routes, _ in planned for i, runs in routes.borrowed.items()}

    @cached_property
    def timetable(self) -> pd.DataFrame:
        """A row for each timepoint of each trip and season, as in timetable.csv."""
        seasons = [
            (trip, " ".join(map(str, months)) if len(own) > 1 else "all", times, status)
            for trip_id, own in self.detail.seasons.items()
            for trip in [self.history.network.trips[trip_id]]
            for months, times, status in own
        ]
        heads = pd.DataFrame(
            [
                (t.route, t.direction, t.block, t.id, months, str(status))
                for t, months, _, status in seasons
            ],
            columns=["route_id", "direction_id", "block_id", "trip_id", "months", "status"],
        )
        table = heads.loc[heads.index.repeat([len(t.stops) for t, *_ in seasons])].reset_index(
            drop=True
        )
        return table.assign(
            stop_sequence=np.concatenate([trip.sequence for trip, *_ in seasons]),
            stop_id=[stop for trip, *_ in seasons for stop in trip.stops],
            published_time=clocks(np.concatenate([trip.published for trip, *_ in seasons])),
            new_time=clocks(np.concatenate([times for _, _, times, _ in seasons])),
            status=table.pop("status"),
        )

    @cached_property
    def trips(self) -> pd.DataFrame:
        """A row for each trip: its status, minutes added, and visits early, on time and late."""
        rows = {}
        for trips, plan in self.detail.units:
            for number, trip in enumerate(trips):
                own = self.detail.seasons[trip.id]
                added = [np.ptp(times) - np.ptp(trip.published) for _, times, _ in own]
                rows[trip.id] = {
                    "route_id": trip.route,
                    "direction_id": trip.direction,
                    "trip_id": trip.id,
                    "departs": clock(trip.published[0]),
                    "status": str(min((status for *_, status in own), key=list(Status).index)),
                    "timetables": len(own),
                    "days": len(trip.dates),
                    "visits": plan.scores["published"].by_trip[number].sum(),
                    "minutes_added": round(max(added) / 60, 2),
                    "longest_mean_wait": round(plan.waits[number] / 60, 2),
                } | {
                    f"{name}_{kind}": count
                    for name in ("observed", "published", "optimized", "held_out_optimized")
                    for kind, count in zip(KINDS, plan.scores[name].by_trip[number], strict=True)
                }
                borrowed = self._borrowed[trip.id]
                rows[trip.id] |= {
                    "borrowed_runs": borrowed,
                    "runs_drawn_on": len(trip.dates) + borrowed,
                }
        return pd.DataFrame([rows[trip_id] for trip_id in self.history.trip_ids])

    @cached_property
    def on_time(self) -> dict[str, float | None]:
        """On-time shares, as in summary.json. Held-out ones are None with only one fold."""
        visits = int(self.trips["visits"].sum())
        shares = {
            name: int(sum(plan.scores[name].by_day.sum() for _, plan in self.detail.units)) / visits
            for name in self.detail.units[0][1].scores
        }
        # Every day is held out once, and the published times were fitted to none of them here.
        shares["held_out_published"] = shares["published"]
        testable = len(set(folds_of(self.history.network.dates))) > 1
        return {
            name: s if testable or "held_out" not in name else None for name, s in shares.items()
        }

    @cached_property
    def gain(self) -> tuple[float, float, float] | None:
        """The held-out gain in on-time share, and the ends of its 95% interval."""
        if self.on_time["held_out_optimized"] is None:
            return None
        days = [
            (
                p.dates,
                p.scores["held_out_optimized"].by_day - p.scores["published"].by_day,
                p.visits,
            )
            for _, p in self.detail.units
        ]
        dates, gained, visits = map(np.concatenate, zip(*days, strict=True))
        interval = gain_interval(dates, gained, visits)
        return interval and (float(gained.sum() / visits.sum()), *interval)

    @cached_property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        found, rules = [], self.detail.method.rules
        statuses, longest = self._statuses, self.trips["days"].max()
        if longest < _FEW_DAYS:
            found.append(
                f"No trip was seen on more than {counted(longest, 'day')}. "
                "So few days say little about a typical one, even with runs borrowed from nearby "
                f"trips. Take the figures as a rough guide until you have {_FEW_DAYS} days."
            )
        if thin := statuses[Status.THIN]:
            found.append(
                f"{thin:,} of {counted(len(self.trips), 'trip')} have too little history (under "
                f"{self.detail.method.min_days} runs, own and borrowed) and are left as published."
            )
        if self.gain is None:
            found.append("The history has too few weeks to hold any out, so no gain can be tested.")
        if rules.hold == "paper" and self._early_departures > _OFTEN:
            found.append(
                f"Buses often leave early: {self._early_departures:.0%} of departures were more "
                f"than {max(0, -rules.window[0]):g} min ahead of time. The simulation assumes that "
                "drivers wait at timepoints. Have them wait, or plan with --hold observed."
            )
        elif apart := self._simulated_apart():
            found.append(
                "The published timetable simulates at {:.0%} on time, but {:.0%} was observed "
                "under it. Check --hold and the blocks before trusting any gain.".format(*apart)
            )
        if self.backtest and self._backtest_disagrees(self.backtest):
            found.append(
                "The simulator disagrees with what happened after past timetable changes: it "
                "foretold {predicted:.1%} on time, and {observed:.1%} came. Expect an error of "
                "that size in the new figures too.".format(**self.backtest)
            )
        if conflicts := list(
            dict.fromkeys(c for _, plan in self.detail.units for c in plan.conflicts)
        ):
            found.append(
                f"{counted(len(conflicts), 'trip')} left as published, for some or all months. "
                f"{conflicts[0]}"
            )
        if rules.min_layover and not self.history.network.successions:
            found.append(
                "No trip follows another in a block, so no layover is protected. " + _BLOCKS
            )
        if rules.max_shift and all(len(trips) == 1 for trips, _ in self.detail.units):
            found.append("Only trips in blocks can shift, and there are none. " + _BLOCKS)
        if short := self._short_layovers:
            found.append(
                f"{counted(len(short), 'published layover')} under {rules.min_layover:g} min, "
                f"such as before trip {short[0]['after']}. None was made shorter."
            )
        if frequency := statuses[Status.FREQUENCY]:
            found.append(f"{counted(frequency, 'frequency-based trip')} left alone.")
        proofs = self._proofs
        if self.detail.method.solver.label.partition("[")[0] == "exact" and proofs["unproven"]:
            found.append(f"{counted(proofs['unproven'], 'timetable')} unproven at the work limit.")
        return found

    def summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        history, method = self.history, self.detail.method
        settings = {
            name: value
            for name, value in vars(method).items()
            if name not in ("rules", "least_evidence")
        }
        return {
            "format_version": FORMAT_VERSION,
            "synthetic": history.synthetic,
            "visits": int(self.trips["visits"].sum()),
            "days": len(history.network.dates),
            "weeks": len(set(mondays(history.network.dates))),
            "first_date": str(history.network.dates[0]),
            "last_date": str(history.network.dates[-1]),
            "on_time": self.on_time,
            "backtest": self.backtest,
            "percentiles": sorted(
                {plan.percentile for _, plan in self.detail.units if plan.proven}
            ),
            "held_out_gain": self.gain
            and dict(zip(("share", "low", "high"), self.gain, strict=True)),
            "trips": {str(status): count for status, count in self._statuses.items()},
            "seasonal_trips": int((self.trips["timetables"] > 1).sum()),
            "timetables": self._proofs,
            "early_departures": self._early_departures,
            "short_layovers": self._short_layovers,
            "rows": history.account(),
            "warnings": [*self.warnings, *history.notes],
            "settings": settings | {"solver": method.solver.label} | asdict(method.rules),
            "versions": versions(),
        }

    def _simulated_apart(self) -> tuple[float, float] | None:
        """Return the simulated and observed shares of unchanged timetables, if they differ much."""
        trips = self.history.network.trips.values()
        steady = self.trips[[not (abs(t.scheduled - t.published) > 0).any() for t in trips]]
        simulated, observed = (
            steady[f"{name}_on_time"].sum() / max(steady["visits"].sum(), 1)
            for name in ("published", "observed")
        )
        return (simulated, observed) if abs(simulated - observed) > _FAR_APART else None

    def _backtest_disagrees(self, backtest: dict[str, Any]) -> bool:
        # A run's visits rise and fall together, so they count as about a quarter as many.
        error = np.sqrt(
            backtest["observed"] * (1 - backtest["observed"]) * 4 / self._backtest_visits
        )
        return bool(abs(backtest["predicted"] - backtest["observed"]) > max(_DISAGREE, 2 * error))

    @property
    def _statuses(self) -> Counter[Status]:
        return Counter(map(Status, self.trips["status"]))

    @property
    def _proofs(self) -> dict[str, int]:
        proven = [flag for _, plan in self.detail.units for flag in plan.proven]
        return {"proven": sum(proven), "unproven": len(proven) - sum(proven)}

    @cached_property
    def _early_departures(self) -> float:
        trips = self.history.network.trips.values()
        delays = np.concatenate([(t.departure - t.scheduled)[:, :-1].ravel() for t in trips])
        early = delays < min(0, window_seconds(self.detail.method.rules)[0])
        return float(early.sum() / max(1, np.count_nonzero(~np.isnan(delays))))

    @cached_property
    def _short_layovers(self) -> list[dict[str, Any]]:
        return [
            {"before": before, "after": after, "minutes": round(layover / 60, 2)}
            for before, after, layover in self.history.network.successions
            if layover < 60 * self.detail.method.rules.min_layover
        ]

    def facts(self) -> dict[str, str]:
        shares = {name: f"{share:.2%}" for name, share in self.on_time.items() if share is not None}
        statuses = "; ".join(f"{n:,} {status}" for status, n in self._statuses.most_common())
        facts = {
            "history": ", ".join(self.history.facts()[name] for name in ("data", "dates")),
            "trips": statuses,
            "observed": f"{shares['observed']} on time, as recorded",
            "published": f"{shares['published']} simulated",
            "optimised": f"{shares['optimized']} simulated, on the days it was fitted to",
        }
        if self.gain:
            gain, low, high = (100 * value for value in self.gain)
            facts["held out"] = (
                f"{shares['held_out_optimized']} simulated, on weeks it never saw "
                f"(percentile rule: {shares['held_out_percentile']})"
            )
            facts["gain"] = f"{gain:+.2f} points held out (95% interval {low:+.2f} to {high:+.2f})"
        if self.backtest:
            changes = counted(self.backtest["changes"], "past timetable change")
            shown = "{predicted:.1%} foretold and {observed:.1%} observed".format(**self.backtest)
            facts["backtest"] = f"{shown}, over {changes}"
        return facts


def _seasons(units: list[tuple[Unit, UnitPlan]]) -> dict[str, list[Season]]:
    """Return each trip's distinct timetables, with those of its own months that each serves."""
    seasons: dict[str, dict[bytes, Season]] = defaultdict(dict)
    for trips, plan in units:
        for months, times, status in plan.seasons:
            for trip, own in zip(trips, by_trip(trips, times), strict=True):
                served = {*months_of(trip.dates).tolist(), *trip.months}
                if len(plan.seasons) == 1 or served.intersection(months):
                    earlier = seasons[trip.id].get(own.tobytes(), ((),))[0]
                    both = tuple(sorted(served.intersection([*earlier, *months])))
                    seasons[trip.id][own.tobytes()] = both, own, status[trip.id]
    return {trip_id: list(own.values()) for trip_id, own in seasons.items()}
