"""Saving a plan or a comparison."""

from pathlib import Path

from ..common.errors import InputError
from ..common.files import PathLike
from ..lab.comparison import Comparison
from ..planning.plan import Plan
from .comparison.files import write_comparison


def write_report(result: Plan | Comparison, out: PathLike) -> list[str]:
    """Write report.html and the data files beside it, all or none. Return the warnings."""
    if not isinstance(result, Plan | Comparison):
        raise InputError(
            "write_report takes a Plan from optimize(), or a Comparison from compare() or sweep(), "
            f"not {type(result).__name__}. For a solver's answer, write "
            "write_report(as_plan(history, problem, result), out)."
        )
    if isinstance(result, Plan):
        from .plan_files import write_plan

        return write_plan(result, Path(out))[0]
    write_comparison(result, Path(out), {})
    return result.warnings
