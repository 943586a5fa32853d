"""The files of a comparison or sweep."""

from pathlib import Path

import pandas as pd

from ...common.files import as_csv, refuse_overwrite, write_files
from ...lab.analysis import measures
from ...lab.comparison import Comparison
from ...lab.records import record_files
from ...lab.storage import folders
from ...lab.storage.copies import COPIES
from ...lab.storage.folders import FRONTS, TABLES
from ...lab.storage.merging import origins_of
from ..figures import data_url, render
from ..pages import page
from .figures import FIGURES, study_figures
from .iohanalyzer import iohanalyzer_files
from .paper import paper_files
from .tables import (
    ert_tables,
    family_text,
    latex,
    leaderboard_text,
    markdown,
    page_leaderboard,
    standings_text,
)


def write_comparison(comparison: Comparison, folder: Path, more: dict[str, str | bytes]) -> None:
    refuse_overwrite([folder / name for name in TABLES], [])
    with folders.locked(folder):
        files = more | folders.stored_files(folder, comparison.manifest, comparison.records)
        files |= study_files(comparison)
        write_files(folder, files)
        folders.settle(folder)
        # What an earlier report exported would otherwise be read as part of this one.
        patterns = [f"figures/{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")]
        patterns.append(FRONTS)
        patterns += ["iohanalyzer/*/IOHprofiler_*.json", "iohanalyzer/*/data_*/IOHprofiler_*.dat"]
        copied = {Path(name).parts[2] for name in more if name.startswith(f"{COPIES}/")}
        patterns += [f"{COPIES}/{name}/**/*.py" for name in copied]
        for path in [path for pattern in patterns for path in folder.glob(pattern)]:
            if path.relative_to(folder).as_posix() not in files:
                path.unlink()


def study_files(comparison: Comparison) -> dict[str, str | bytes]:
    """Return every file by its path within the output folder."""
    hits = comparison.hits
    ert = measures.expected_running_time(hits, ["instance", "solver", "target"]).reset_index()
    boxes = hits[hits["solver"].isin(comparison.tests.ranks.index)]
    by_size = measures.expected_running_time(boxes, ["n_var", "solver", "target"]).reset_index()
    standings = comparison.standings()
    frames = [comparison.runs, comparison.traces, comparison.leaderboard, comparison.pairwise]
    frames += [ert, by_size, standings]
    files: dict[str, str | bytes] = dict(zip(TABLES, map(as_csv, frames), strict=True))
    if len(comparison.fronts):
        files[FRONTS] = as_csv(comparison.fronts)
    whole = leaderboard_text(comparison, keep_empty=True)
    files |= {"leaderboard.md": markdown(whole), "leaderboard.tex": latex(whole)}
    files |= paper_files(comparison) | record_files(comparison.manifest, comparison.runs)
    pictures = {}
    for name, figure in study_figures(comparison).items():
        png = files[f"figures/{name}.png"] = render(figure, "png")
        files[f"figures/{name}.pdf"] = render(figure, "pdf")
        pictures[name] = data_url(png)
    files |= {f"iohanalyzer/{path}": text for path, text in iohanalyzer_files(comparison).items()}
    runs = comparison.runs
    # One failed seed leaves no mean, as that of the others would flatter the solver.
    gaps = runs.groupby(["instance", "solver"])["gap"].agg(pd.Series.mean, skipna=False).unstack()
    optima = runs.drop_duplicates("instance").set_index("instance")
    optima["best_run"] = runs.groupby("instance")[comparison.goal.column].max()
    files["report.html"] = page(
        "study.html",
        comparison=comparison,
        manifest=comparison.manifest,
        goal=comparison.goal,
        table=page_leaderboard(comparison),
        family=family_text(comparison.tests),
        pictures=pictures,
        tests=comparison.tests,
        targets=sorted(hits["target"].unique()),
        gaps=gaps[comparison.leaderboard["solver"]],
        failures=measures.failures(runs),
        yours=set(comparison.manifest["solvers"]) - comparison.baselines,
        optima=optima,
        unproven=optima[~optima["optimum_proven"]],
        standings=standings_text(standings, comparison.goal),
        ert=ert_tables(by_size, boxes, comparison.tests.ranks.index),
        origins=origins_of(comparison.manifest),
    )
    return files
