"""Saving a plan or a comparison."""

from pathlib import Path

from ..common.files import PathLike, is_input, write_files
from ..lab.comparison import Comparison
from ..planning.plan import Plan
from .folder import write_comparison


def write_report(result: Plan | Comparison, out: PathLike) -> list[str]:
    """Write report.html and the data files beside it, all or none. Return the warnings."""
    if isinstance(result, Plan):
        from .plan_files import plan_files

        files, warnings = plan_files(result)
        write_files(out, files, result.history.network.inputs)
        stale = Path(out, "gtfs.zip")  # an earlier plan's would pass for this one's
        network = result.history.network
        if network.feed and "gtfs.zip" not in files and not is_input(stale, network.inputs):
            stale.unlink(missing_ok=True)
        return warnings
    write_comparison(result, Path(out), {})
    return result.warnings
