"""Saving a plan or a comparison."""

from pathlib import Path

from ..common.files import PathLike, write_files
from ..lab.comparison import Comparison
from ..planning.plan import Plan


def write_report(result: Plan | Comparison, out: PathLike) -> list[str]:
    """Write report.html and the data files beside it, all or none. Return a plan's warnings."""
    if isinstance(result, Plan):
        from .plan_files import plan_files

        files, warnings = plan_files(result)
        write_files(out, files, result.history.network.inputs)
        return warnings
    from .study_figures import FIGURES
    from .study_files import study_files

    files = study_files(result)
    write_files(out, files)
    # What an earlier report exported would otherwise be read as part of this one.
    patterns = [f"figures/{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")]
    patterns += ["iohanalyzer/*/IOHprofiler_*.json", "iohanalyzer/*/data_*/IOHprofiler_*.dat"]
    for path in (path for pattern in patterns for path in Path(out).glob(pattern)):
        if path.relative_to(out).as_posix() not in files:
            path.unlink()
    return []
