"""An instance as one JSON file that any language can read. docs/export.md defines the format."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.display import first_few
from ...common.names import file_name, unused_name
from ...model.problem import TimetableProblem
from ...model.rules import window_seconds
from ...model.simulation.kernel import DWELL, LAG, RUN, SEEN
from ...model.simulation.legs import ALONE, NO_RUN
from ...model.trip import by_trip
from ...reading.files.datasets import credit_lines
from ...solvers.solve import solve
from .suite import Instance

FORMAT_VERSION = 1
_RANDOM_VECTORS = 3  # good vectors seldom hold a bus up, so they test an evaluator too little

Record = dict[str, Any]


class _Run(NamedTuple):
    """One trip on one day, in seconds."""

    date: str
    trip: int
    leader: int | None  # the trip that its bus ran before
    start_delay: int
    running_times: Array  # by segment
    dwells: Array  # at the end of each segment
    scored: Array  # by timepoint


def export_files(instances: Iterable[Instance]) -> tuple[dict[str, str], list[str]]:
    """Return a file for each instance that the format covers, and say why it covers no others."""
    files, taken, refused = {}, {"index"}, defaultdict(list)  # never replace a suite's index.json
    for instance in instances:
        if reason := _not_covered(instance.problem):
            refused[reason].append(instance.id)
        else:
            name = unused_name(file_name(instance.id) or "instance", taken)
            files[f"{name}.json"] = _text(instance)
    return files, [f"Cannot export {first_few(ids)}: {why}." for why, ids in refused.items()]


def _not_covered(problem: TimetableProblem) -> str | None:
    if problem.criterion:
        name = problem.criterion.name
        return f"the format scores the share on time, and not the criterion {name!r}"
    if problem.model.later:
        return "the format does not cover a problem that was moved to other days"
    if problem.rules.hold != "none":
        return f'the format covers hold="none", as in open-lines, and not "{problem.rules.hold}"'
    return None


def _text(instance: Instance) -> str:
    problem = instance.problem
    bounds = zip(problem.layout.names, problem.lower.tolist(), problem.upper.tolist(), strict=True)
    facts = {
        "format_version": FORMAT_VERSION,
        "instance": instance.id,
        "checksum": problem.checksum,
        "credit": credit_lines(instance.datasets),
        "synthetic": instance.synthetic,
        "resampled": instance.resampled,
        "inferred_blocks": instance.inferred,
        "best_known": instance.best_known,
        "upper_bound": instance.upper_bound,
        "window": window_seconds(problem.rules),
        "visits": problem.visits,
    }
    tables = {
        "variables": [{"name": name, "lower": low, "upper": high} for name, low, high in bounds],
        "groups": _groups(problem),
        "trips": _trips(problem),
        "inequalities": _inequalities(problem),
        "runs": _runs(problem),
        "vectors": _vectors(instance),
    }
    # With a line for each record, a file is small and can be read by eye.
    parts = [f'"{key}": {json.dumps(value)}' for key, value in facts.items()]
    for key, records in tables.items():
        lines = ",".join(f"\n  {json.dumps(record)}" for record in records)
        parts.append(f'"{key}": [{lines}\n]')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _groups(problem: TimetableProblem) -> Iterator[Record]:
    for group in problem.layout.groups:
        boundaries, rows = group.split(np.arange(problem.n_var))
        periods = [
            {"shift": row[0] if group.shifts else None, "segments": row[group.shifts :]}
            for row in rows.tolist()
        ]
        yield {"name": group.name, "boundaries": boundaries.tolist(), "periods": periods}


def _trips(problem: TimetableProblem) -> Iterator[Record]:
    """Yield the trips that x retimes, and then the others that their buses run."""
    scope, x = problem.model.scope, problem.repair(problem.published)
    groups, bases = [], []
    times = iter(by_trip(scope.trips, problem.timetable(x)))
    for number, group in enumerate(problem.layout.groups):
        for row in group.split(x)[1][group.period_of_trips(x)]:
            minutes = np.cumsum(row if group.shifts else [0, *row])
            groups.append(number)
            bases.append(next(times) - 60 * minutes)
    own = zip(scope.trips, groups, bases, strict=True)
    others = ((trip, None, trip.published) for trip in scope.others)
    for trip, group_number, base in (*own, *others):
        start = int(trip.published[0]) // 60
        record = {"id": trip.id, "group": group_number, "start_minute": start}
        yield record | {"stops": trip.stops, "base": base.tolist()}


def _inequalities(problem: TimetableProblem) -> Iterator[Record]:
    constraints, trips = problem.model.constraints, problem.model.scope.trips
    timepoints = [(number, j) for number, trip in enumerate(trips) for j in range(len(trip.stops))]
    places = dict(enumerate(timepoints))  # a gap's end that is not among them is midnight
    # The constraints on the order of boundaries come first, and have no gaps.
    names = constraints.names[len(constraints.names) - len(constraints.firsts) :]
    for name, gaps in zip(names, np.split(constraints.gaps, constraints.firsts)[1:], strict=True):
        for earlier, later, least in gaps.tolist():
            ends = {"earlier": places.get(earlier), "later": places.get(later)}
            yield {"name": name} | ends | {"least": least}


def _runs(problem: TimetableProblem) -> Iterator[Record]:
    """Yield each day's runs in order of start, so that each comes after the one that it follows."""
    trips = problem.model.scope.every_trip
    runs = sorted(
        _simulated_runs(problem), key=lambda run: (run.date, trips[run.trip].published[0])
    )
    positions = {(run.date, run.trip): position for position, run in enumerate(runs)}
    for run in runs:
        leaves = np.append(0, np.cumsum(run.running_times + run.dwells))
        judged = leaves.copy()
        if problem.rules.judge == "arrival":  # which is due a scheduled dwell before leaving
            judged[1:] += trips[run.trip].published_dwell[1:] - run.dwells
        visits = zip(judged.tolist(), run.scored, strict=True)
        yield {
            "date": run.date,
            "trip": run.trip,
            "follows": None if run.leader is None else positions[run.date, run.leader],
            "start_delay": run.start_delay,
            "duration": int(leaves[-1]),
            "elapsed": [seconds if scored else None for seconds, scored in visits],
        }


def _simulated_runs(problem: TimetableProblem) -> Iterator[_Run]:
    """Only this function reads the simulation's arrays."""
    simulation = problem.model.simulation
    legs = by_trip(problem.model.scope.every_trip, simulation.legs)
    for trip, day in np.argwhere(simulation.follows != NO_RUN).tolist():
        own, before = legs[trip][:, :, day], int(simulation.follows[trip, day])
        date, leader = str(simulation.dates[day]), None if before == ALONE else before
        yield _Run(date, trip, leader, int(own[0, LAG]), own[1:, RUN], own[1:, DWELL], own[:, SEEN])


def _vectors(instance: Instance) -> Iterator[Record]:
    problem, rng = instance.problem, np.random.default_rng(0)
    named = {"published": problem.published}
    if (best := _best_x(instance)) is not None:
        named["best known"] = best
    for number in range(1, _RANDOM_VECTORS + 1):
        named[f"random {number}"] = rng.integers(problem.lower, problem.upper + 1)
    for name, x in named.items():
        share = problem.evaluate(x)
        score = {"visits_on_time": round(share * problem.visits), "on_time": share}
        yield {"name": name} | score | {"x": problem.repair(x).tolist()}


def _best_x(instance: Instance) -> Array | None:
    """Suites do not store an x that `exact` can find again."""
    if instance.best_x is not None or instance.best_known is None:
        return instance.best_x
    result = solve(instance.problem, "exact")
    return result.x if result.on_time == instance.best_known else None
