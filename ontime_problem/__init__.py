"""Bus timetabling for on-time performance, as one problem for any optimisation library."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.6.0"

if TYPE_CHECKING:
    from .common.errors import InputError as InputError
    from .lab.comparison import Comparison as Comparison
    from .lab.suites.suite import Instance as Instance
    from .lab.suites.suite import load_suite as load_suite
    from .model.criteria.criterion import Criterion as Criterion
    from .model.encoding.layout import Group as Group
    from .model.encoding.layout import Layout as Layout
    from .model.problem import TimetableProblem as TimetableProblem
    from .model.rules import Rules as Rules
    from .model.simulation.replay import Replay as Replay
    from .planning.as_plan import as_plan as as_plan
    from .planning.optimize import optimize as optimize
    from .planning.plan import Plan as Plan
    from .planning.saved_plan import Score as Score
    from .planning.saved_plan import score as score
    from .reading.history import History as History
    from .reading.read import read_history as read_history
    from .reading.synthetic import synthetic_history as synthetic_history
    from .report.watch_page import Watch as Watch
    from .report.write import write_report as write_report
    from .solvers.noise import SharedDays as SharedDays
    from .solvers.objective import Objective as Objective
    from .solvers.result import Record as Record
    from .solvers.result import Result as Result
    from .solvers.solve import solve as solve
    from .study import compare as compare
    from .study import sweep as sweep
    from .study import watch as watch

# Names load on first use, so that `ontime --help` waits for neither numba nor pandas.
_HOMES = {
    "Comparison": "lab.comparison",
    "Criterion": "model.criteria.criterion",
    "Group": "model.encoding.layout",
    "History": "reading.history",
    "InputError": "common.errors",
    "Instance": "lab.suites.suite",
    "Layout": "model.encoding.layout",
    "Objective": "solvers.objective",
    "Plan": "planning.plan",
    "Record": "solvers.result",
    "Replay": "model.simulation.replay",
    "Result": "solvers.result",
    "Rules": "model.rules",
    "Score": "planning.saved_plan",
    "SharedDays": "solvers.noise",
    "TimetableProblem": "model.problem",
    "Watch": "report.watch_page",
    "as_plan": "planning.as_plan",
    "compare": "study",
    "load_suite": "lab.suites.suite",
    "optimize": "planning.optimize",
    "read_history": "reading.read",
    "score": "planning.saved_plan",
    "solve": "solvers.solve",
    "sweep": "study",
    "synthetic_history": "reading.synthetic",
    "watch": "study",
    "write_report": "report.write",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__():
        return [*_HOMES, "__version__"]
