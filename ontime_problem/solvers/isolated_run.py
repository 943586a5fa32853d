"""One run of a solver that may crash, hang or exit. Its outcome is plain values, or its error."""

from dataclasses import dataclass
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..common.alarm import Alarm
from ..common.arrays import Array
from ..common.errors import InputError
from ..common.parallel import Isolation, Lost, timed_out
from ..model.problem import TimetableProblem
from ..model.scope import route_scope
from .accounting.account import Terms
from .loading.options import Configured, configure
from .loading.submission import Submission
from .result import Record
from .solve import run_solver

_UNSTORED = ("record", "layout", "front", "front_x", "sample", "answers", "value", "criterion")


class _TimedOut(BaseException):
    """No Exception, so that a solver's `except Exception` lets it pass."""


@dataclass(frozen=True)
class Run:
    problem: TimetableProblem
    solver: Configured
    budget: int
    seed: int
    seconds: float | None = None
    front: Array | None = None  # the true one, if the run is scored by its hypervolume
    sample: int | None = None
    digest_at: tuple[int, ...] = ()  # numbers of evaluations, to digest the candidates up to


def isolation(timeout: float | None) -> Isolation:
    return Isolation(timeout, _warm_up)


def perform(run: Run, timeout: float | None = None) -> dict[str, Any] | Lost:
    """Return what a run found, or its error. After a timeout, its process is not to be trusted."""
    alarm = Alarm(_TimedOut)
    if timeout:
        alarm.ring_after(timeout)
    try:
        with threadpool_limits(1):  # more threads would change both timings and rounding
            terms = Terms(run.budget, run.seconds, record=bool(run.digest_at), sample=run.sample)
            settings = run.problem, run.solver, terms, run.seed, run.front
            result = alarm.watch(partial(run_solver, *settings))
    except KeyboardInterrupt:
        raise
    except _TimedOut as error:
        return Lost(timed_out(timeout or 0) + _where(error, run.solver))
    except SyntaxError as error:
        place = f"{Path(error.filename or '').name}, line {error.lineno or 1}"
        return {"error": f"{type(error).__name__}: {error.msg} ({place})"}
    except BaseException as error:
        return {"error": f"{type(error).__name__}: {error}{_where(error, run.solver)}"}
    facts = {name: value for name, value in vars(result).items() if name not in _UNSTORED}
    if result.criterion:
        facts["value"] = result.value
    if run.front is not None and result.front is not None:
        facts["hypervolume"] = result.trace[-1, 1]
        facts["front"] = np.rint(result.front * [1, run.problem.visits]).astype(int)
    if result.record:
        facts["digests"] = [_digest(result.record, result.trace, end) for end in run.digest_at]
    arrays = {name: value.tolist() for name, value in facts.items() if hasattr(value, "tolist")}
    return facts | arrays | {"error": ""}


def _digest(record: Record, trace: Array, end: int) -> str:
    """With a sample, a solver may also plan its days or its recommendations by the budget."""
    rows = record.spent <= end
    parts = record.x[rows], record.spent[rows], trace[trace[:, 0] <= end]
    return sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def as_record(outcome: dict[str, Any] | Lost, run: Run) -> dict[str, Any]:
    if isinstance(outcome, Lost):
        return {"error": f"Solver {run.solver.label} {outcome.cause}"}
    return outcome


def _where(error: BaseException, solver: Configured) -> str:
    """Name the last line that ran in the solver's own file, or else the line that raised."""
    frames, function = extract_tb(error.__traceback__), solver.function
    code = getattr(function, "__code__", None)
    own = function.name if isinstance(function, Submission) else code and code.co_filename
    mine = [frame for frame in frames if frame.filename == own]
    if not mine and isinstance(error, InputError | _TimedOut):
        return ""  # a line of ours would only mislead
    frame = (mine or frames)[-1]
    return f" ({Path(frame.filename).name}, line {frame.lineno})"


@cache
def _warm_up() -> None:
    """Compile or load the simulator, which is no solver's time."""
    trip = TimetableProblem.from_arrays([0, 300, 600], [[0, 200, 700], [0, 400, 800]])
    route = TimetableProblem("route", route_scope(trip.model.trips, 2))
    for problem in (trip, route):
        run_solver(problem, configure("random"), Terms(200), 0)
