"""watch.html: recorded runs, played side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.display import Summarised
from ..common.errors import InputError
from ..common.files import PathLike, write_files
from ..model.problem import TimetableProblem
from ..plots import day_steps, group_of, landscape, marks, recorded_runs
from ..reading.files.datasets import credit_lines
from ..solvers.loading.options import Configured
from ..solvers.result import Record, Result
from .pages import page
from .watch_hints import hint

# Each limit keeps the page under 3 MB, whatever the budget and the history.
_MOST_CANDIDATES = 120_000  # of all solvers together
_MOST_DELAYS = 250_000  # likewise, in the pictures of the best timetables
_MOST_IMPROVEMENTS = 12_000  # likewise, in the race
_MOST_DAYS = 60
_MOST_CELLS = 60  # along each side of the landscape
_MOST_STEPS = 200_000  # periods in the timetables of a route, for all solvers together
_MOST_GENERATIONS = 60  # of a route, for each solver
_MOST_MEMBERS = 30  # of each of those

_LONE_CANDIDATES = 25  # shown at once, for a solver that scores one at a time

Pictures = tuple[dict[str, Any], list[dict[str, Any]]]  # what all solvers share, and each one's


@dataclass(frozen=True, eq=False, repr=False)
class Watch(Summarised):
    """Solvers at work on one problem. A notebook shows it as a page that plays.

    Attributes
    ----------
    results
        Each solver's result, with its record.
    best
        The proven optimum, or else the best that is known. Under a criterion, it is the best that
        `auto` or any of the solvers found.
    html
        The page, which needs no other file and no network.
    """

    results: list[Result]
    best: Result
    html: str

    def save(self, out: PathLike) -> Path:
        """Write watch.html into a folder, and return its path."""
        write_files(out, {"watch.html": self.html})
        return Path(out, "watch.html")

    def facts(self) -> dict[str, str]:
        scores = {result.solver: _score(result) + marks(result) for result in self.results}
        return scores | {"proven " * self.best.proven + _goal(self.best): _score(self.best)}

    def _repr_html_(self) -> str:
        return (
            f'<iframe srcdoc="{escape(self.html)}" sandbox="allow-scripts" title="Solvers at work" '
            'style="width:100%;height:720px;border:0"></iframe>'
        )


def watch_page(
    problem: TimetableProblem,
    solvers: Sequence[Configured],
    results: Sequence[Result],
    best: Result,
    variables: tuple[int, int] | None,
) -> str:
    pictures = _route_pictures if problem.layout.in_periods else _trip_pictures
    shared, own = pictures(problem, results, best, variables)
    data = shared | {
        "clock": max(result.evaluations for result in results),
        "criterion": best.criterion,
        "optimum": best.value,
        "lowest": min(float(_record(result).value.min()) for result in results),
        "goal": _goal(best),
        "sample": results[0].sample,
        "lone": _LONE_CANDIDATES,
        "window": [float(minutes) for minutes in problem.rules.window],
        "runs": [
            pictured | {
                "name": result.solver,
                "marks": marks(result),
                "evaluations": result.evaluations,
                "trace": _trace(problem, result, _MOST_IMPROVEMENTS // len(results)),
            }
            for result, pictured in zip(results, own, strict=True)
        ],
    }  # fmt: skip
    synthetic = any(trip.synthetic for trip in problem.model.trips)
    script = Path(__file__).with_name("templates").joinpath("watch.js").read_text("utf-8")
    thinned = any(run.get("stride", 1) > 1 for run in own)
    return page(
        "watch.html", data=data, script=script, problem=problem, synthetic=synthetic,
        resampled=any(trip.resampled for trip in problem.model.trips),
        days=len(problem.model.dates), most_days=_MOST_DAYS, thinned=thinned,
        credits=credit_lines(problem.model.trips[0].datasets),
        hints=list(map(hint, solvers, results)), best=best, best_score=_score(best),
    )  # fmt: skip


def _goal(best: Result) -> str:
    if best.proven:
        return "optimum"
    return "best found" if best.criterion else "best known"


def _score(result: Result) -> str:
    share = f"{result.on_time:.2%} on time"
    return f"{result.value:.5g} by {result.criterion}, {share}" if result.criterion else share


def _improvements(result: Result) -> list[tuple[int, Array, float]]:
    """Return each best timetable so far, with its evaluation and its score."""
    if result.answers is not None:
        answers = zip(result.trace, result.answers, strict=True)
        return [(int(at), x, score) for (at, score), x in answers]
    record = _record(result)
    steps = [(int(at), record.x[int(at) - 1], score) for at, score in result.trace]
    # The last is the result itself, which may be a later timetable of equal score.
    final = int(np.flatnonzero((record.x == result.x).all(axis=1))[0]) + 1
    return steps + [(final, result.x, result.value)] * (final > steps[-1][0])


def _trace(problem: TimetableProblem, result: Result, most: int) -> list[dict[str, Any]]:
    """Return the figures of each best timetable so far."""
    steps = _improvements(result)
    moments, xs, scores = zip(*(steps[number] for number in _evenly(len(steps), most)), strict=True)
    columns: dict[str, Any] = {"at": moments, "score": scores}
    if result.criterion:
        columns["share"] = problem.model.on_time(np.array(xs)).tolist()
    if result.sample:
        columns["believed"] = _believed(_record(result), moments, xs)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _believed(record: Record, moments: Sequence[int], answers: Sequence[Array]) -> list[Any]:
    """Return what each answer scored on its last sample before it was chosen, or else its first.

    It is None for an answer that the solver never scored.
    """
    rows: dict[bytes, list[int]] = {x.tobytes(): [] for x in answers}
    for row, x in enumerate(record.x):
        if (key := x.tobytes()) in rows:
            rows[key].append(row)
    believed = []
    for at, x in zip(moments, answers, strict=True):
        own = rows[x.tobytes()]
        earlier = int(np.searchsorted(record.spent[own], at, side="right"))
        believed.append(float(record.value[own[max(earlier - 1, 0)]]) if own else None)
    return believed


def _rounded(scores: Array) -> list[float]:
    """Keep significant digits, as a criterion may have any size."""
    return [float(f"{score:.6g}") for score in scores]


def _record(result: Result) -> Record:
    assert result.record is not None  # `watch` records every run
    return result.record


def _evenly(count: int, most: int) -> list[int]:
    """Return up to `most` positions among `count`, with the first and the last."""
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def _route_pictures(
    problem: TimetableProblem,
    results: Sequence[Result],
    best: Result,
    variables: tuple[int, int] | None,
) -> Pictures:
    if variables:
        raise InputError("A route is drawn as its day, and not over two variables. Leave them out.")

    timetables = _MOST_STEPS // (len(results) * problem.layout.periods)
    most = int(np.clip(timetables // (2 * _MOST_MEMBERS), 2, _MOST_GENERATIONS))
    own = []
    for result in results:
        bests, record = _improvements(result), _record(result)
        bests = [bests[number] for number in _evenly(len(bests), max(2, timetables // 4))]
        own.append({
            "bests": [{"at": at, "steps": _steps(problem, x)} for at, x, _ in bests],
            "generations": [
                {
                    "spent": record.spent[rows].tolist(),
                    "members": [_steps(problem, x) for x in record.x[rows]],
                    "scores": _rounded(record.value[rows]),
                }
                for rows in _generations(record, most)
            ],
        })  # fmt: skip
    dots = recorded_runs(group_of(problem, 0)[0]).round(2).tolist()
    return {"dots": dots, "target": _steps(problem, best.x)}, own


def _steps(problem: TimetableProblem, x: Array) -> list[int]:
    """Return a day's steps in minutes: an edge, a running time, the next edge, and so on."""
    corners = np.rint(day_steps(problem, x) * [60, 1]).astype(int)
    return [*corners[::2].ravel().tolist(), int(corners[-1, 0])]


def _generations(record: Record, most: int) -> list[list[int]]:
    """Return the rows of some generations, spread over a run. A generation is one call's rows."""
    generations = []
    for call in np.unique(record.call[_evenly(len(record.call), most)]):
        first, end = np.searchsorted(record.call, [call, call + 1]).tolist()
        if end - first == 1:
            first = max(0, end - _LONE_CANDIDATES)
        generations.append([first + row for row in _evenly(end - first, _MOST_MEMBERS)])
    return generations


def _trip_pictures(
    problem: TimetableProblem,
    results: Sequence[Result],
    best: Result,
    variables: tuple[int, int] | None,
) -> Pictures:
    axes = variables or _most_telling(problem)
    across, up, scores = landscape(problem, best.x, axes, _MOST_CELLS)
    stops = problem.replay().stops
    shared = {
        "target": best.x[list(axes)].tolist(),
        "labels": [f"x[{i}]: {problem.layout.names[i]} (min)" for i in axes],
        "across": across.tolist(),
        "up": up.tolist(),
        "scores": [_rounded(row) for row in scores],
        "stops": stops,
    }
    return shared, [_run(problem, result, axes, len(results)) for result in results]


def _most_telling(problem: TimetableProblem) -> tuple[int, int]:
    """Choose two neighbouring variables that both have room to move. Early ones matter most."""
    room = np.minimum(problem.upper - problem.lower, 6)
    first = int(np.argmax(room[:-1] * room[1:])) if problem.n_var > 1 else 0
    return first, min(first + 1, problem.n_var - 1)


def _run(
    problem: TimetableProblem, result: Result, axes: tuple[int, int], solvers: int
) -> dict[str, Any]:
    record = _record(result)
    stride = -(-len(record.x) * solvers // _MOST_CANDIDATES)
    positions = record.asked.clip(problem.lower - 0.5, problem.upper + 0.5)[::stride, list(axes)]
    starts = np.flatnonzero(np.diff(record.call[::stride], prepend=0))

    steps, points = _improvements(result), len(problem.timetable())
    days = int(np.clip(_MOST_DELAYS // (solvers * len(steps) * points), 4, _MOST_DAYS))
    pictures = max(2, _MOST_DELAYS // (solvers * (days + 1) * points))
    kept = _evenly(len(steps), pictures)
    return {
        "stride": stride,
        "pace": stride * result.evaluations / len(record.x),  # budget between candidates drawn
        "positions": np.rint(10 * positions).astype(int).ravel().tolist(),  # tenths of a minute
        "calls": starts.tolist() if len(starts) * 2 <= len(positions) else None,
        "bests": [_best(problem, *steps[number][:2], axes, days) for number in kept],
    }


def _best(
    problem: TimetableProblem, at: int, x: Array, axes: tuple[int, int], days: int
) -> dict[str, Any]:
    delay = problem.replay(x).delay
    shown = delay[_evenly(len(delay), days)]
    seconds = [[None if np.isnan(value) else int(value) for value in day] for day in shown]
    return {"at": at, "x": x.tolist(), "place": x[list(axes)].tolist(), "delays": seconds}
