"""A synthetic route whose drivers' habits are known. It shares no code with the product."""

from dataclasses import dataclass

import numpy as np

from ontime_problem import read_history
from support import frame, run_rows, seconds

TYPICAL = np.array([420, 540, 360, 600, 480, 450])  # seconds between timepoints


@dataclass
class Route:
    """`waits` is the share of drivers who wait at each of the five inner timepoints."""

    waits: list
    minutes: tuple = (9, 9, 8, 10, 9, 6)  # published
    trips: int = 8
    one_time: bool = False  # whether only arrivals are recorded

    def published(self, trip):
        return 3600 * (6 + trip) + 60 * np.cumsum([0, *self.minutes])

    def drive(self, times, days, rng):
        noise = 0.4 * rng.normal(size=(days, 1)) + 0.9 * rng.normal(size=(days, 6))
        runs, dwells = TYPICAL * np.exp(0.17 * noise), rng.exponential(15, (days, 6))
        waiting = rng.random((days, 6)) < [*self.waits, 0]
        arrival, departure = np.empty((2, days, 7))
        arrival[:, 0] = departure[:, 0] = times[0] + rng.exponential(50, days) - 15
        for j in range(1, 7):
            arrival[:, j] = departure[:, j - 1] + runs[:, j - 1]
            held = np.where(waiting[:, j - 1], times[j] + rng.normal(-5, 12, days), 0)
            departure[:, j] = np.maximum(arrival[:, j] + dwells[:, j - 1], held)
        return arrival.round(), departure.round()

    def history(self, days, seed=0):
        rng, runs = np.random.default_rng(seed), []
        dates = np.busday_offset("2025-01-06", np.arange(days))
        for trip in range(self.trips):
            arrival, departure = self.drive(self.published(trip), days, rng)
            for date, came, left in zip(dates, arrival, departure, strict=True):
                runs.append(
                    run_rows(
                        date,
                        f"T{trip}",
                        self.published(trip),
                        came,
                        None if self.one_time else left,
                    )
                )
        return read_history(frame(*runs))

    def score(self, times):
        delay = self.drive(times, 10_000, np.random.default_rng(99))[0] - times
        return 100 * np.mean((delay >= -60) & (delay <= 300))

    def true_score(self, plan):
        """Per cent on time on fresh days."""
        by_trip = plan.timetable.groupby("trip_id")["new_time"]
        return np.mean([self.score(np.array([*map(seconds, own)])) for _, own in by_trip])

    def best_minutes(self):
        """Move each time by a minute for as long as that helps."""
        times = self.published(0)
        moves = [sign * 60 * row for row in (*np.eye(7)[1:], *np.tri(7).T[1:]) for sign in (1, -1)]
        while self.score(
            best := max((times + move for move in moves), key=self.score)
        ) > self.score(times):
            times = best
        return tuple(np.diff(times) // 60)
