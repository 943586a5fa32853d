"""Conducting a comparison, so that its folder's manifest, recipe and tables always agree."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from .common.errors import Damaged, InputError
from .common.files import PathLike, is_input, read_toml, refuse_overwrite
from .lab.comparison import Comparison, check_shown, checkpoints
from .lab.running.experiment import Cases, experiment_toml
from .lab.running.runner import Execution, Study
from .lab.storage import folders
from .lab.storage.copies import rerun_files
from .lab.storage.folders import RECIPE, TABLES
from .lab.storage.merging import Part, merged, without
from .lab.storage.shipped_runs import baselines_for
from .lab.storage.sources import sources_of
from .lab.suites.suite import suite_files
from .report.comparison.files import write_comparison
from .solvers.loading.options import with_file_name
from .solvers.loading.registry import installed, shipped_namesake
from .solvers.loading.submission import is_handed_in, is_submission, misplaced_in


def conduct(
    study: Study,
    cases: Cases,
    out: "PathLike | None",
    execution: Execution,
    baselines: bool = False,
    command: str | None = None,
    at: Sequence[str] = (),
    show: Sequence[str] = (),
) -> Comparison:
    """Make a study's runs, and write the results, the report and the file that reruns them."""
    if baselines:
        apart = [with_file_name(s) if shipped_namesake(s.label) else s for s in study.solvers]
        study = replace(study, solvers=apart)
    sources = {solver.label: sources_of(solver) for solver in study.solvers}
    own: folders.Manifest = study.manifest() | {
        "command": command,
        "baselines": baselines,
        "at": list(at),
        "show": list(show),
        "imports": {label: sorted(found.imported) for label, found in sources.items()},
    }
    own["caveats"] += cases.caveats
    budgets = checkpoints(own)
    others = [baselines_for(own)] if baselines else []
    folder = None if out is None else Path(out)
    if folder:
        refuse_overwrite([folder / name for name in TABLES], cases.inputs)
    with folders.locked(folder) if folder else nullcontext():
        if folder and (earlier := _earlier_runs(folder, own)):
            others = [earlier, *(without(part, earlier[0]["solvers"]) for part in others)]
        check_shown(
            show, [*own["solvers"], *(name for one, _ in others for name in one["solvers"])]
        )
        if folder:
            manifest, records = merged([(own, {}), *others])
            files = folders.stored_files(folder, manifest, records) | rerun_files(sources, manifest)
            folders.announce(
                folder, files | _recipe_files(folder, study, cases, manifest, execution)
            )
        records, computed, jobs = study.compute(folder, execution, budgets)
        own["hardware"] |= {"workers": "dask" if execution.scheduler else jobs}
        whole = merged([(own, records), *others])
        comparison = Comparison.assemble(whole[0], whole[1], computed)
        if folder:
            waiting = folders.waiting(folder)
            write_comparison(comparison, folder, waiting[1] if waiting else {})
    return comparison


def report_on(
    sources: list[Path], out: Path, baselines: bool, at: list[str], show: list[str]
) -> Comparison:
    """Write the report of what some folders hold by now."""
    parts, files = [], {}
    for folder in sources:
        manifest, own_files = folders.waiting(folder) or (None, {})
        parts.append(folders.read_folder(folder, manifest))
        if own_files and folder.resolve() == out.resolve():
            files = own_files
    whole = merged(parts)
    if baselines:
        whole = merged([whole, baselines_for(whole[0])])
    foreign = (out / folders.MANIFEST).exists() and out.resolve() not in map(Path.resolve, sources)
    if foreign and not folders.read_manifest(out)["solvers"].keys() <= whole[0]["solvers"].keys():
        raise InputError(f"{out} holds another comparison. Merge it too, or change --out.")
    comparison = Comparison.assemble(whole[0] | ({"at": at} if at else {}), whole[1], computed=0)
    comparison = comparison.showing(show) if show else comparison
    write_comparison(comparison, out, files)
    return comparison


def _earlier_runs(folder: Path, own: folders.Manifest) -> Part | None:
    """Return the folder's runs of other solvers, if they can stand beside the new ones.

    Either way, the new manifest gets a note of what became of them.
    """
    if not (folder / folders.MANIFEST).exists():
        return None
    try:
        stored = folders.read_manifest(folder)
    except Damaged:
        own["notes"].append(
            f"{folder / folders.MANIFEST} was damaged, and has been rebuilt. Any runs of other "
            "solvers stay on disk, and their command brings them back."
        )
        return None
    records = folders.read_records(folder, folders.run_keys(stored))
    own["notes"] += _replaced(stored, own)
    labels, failed = _sort_out((stored, records), own)
    if failed:
        own["notes"].append(f"Earlier solvers that only failed are left out: {', '.join(failed)}.")
    if not labels:
        return None
    earlier = without((stored, records), set(stored["solvers"]) - set(labels))
    names = ", ".join(labels[:8]) + ", ..." * (len(labels) > 8)
    try:
        if own["swept"] or stored["swept"]:
            raise InputError("A sweep stands alone.")
        merged([(own, {}), earlier])
    except InputError as error:
        own["notes"].append(
            f"The folder's earlier runs of {names} are left out of its tables. {error} They stay "
            "on disk, and their command brings them back."
        )
        return None
    own["notes"].append(f"The tables also hold the folder's earlier runs of {names}.")
    return earlier


def _sort_out(earlier: Part, own: folders.Manifest) -> tuple[list[str], list[str]]:
    """Return the folder's solvers that stay beside a new study, and those that only failed."""
    stored, records = earlier
    errors = defaultdict(list)
    for _, label, _, key in stored["runs"]:
        if key in records:
            errors[label].append(records[key]["error"])
    shipped = set(stored["untimed"]) if own["baselines"] and stored.get("baselines") else set()
    kept, failed = [], []
    for label, name in stored["solvers"].items():
        if label not in errors or label in shipped or label in own["solvers"]:
            continue
        if is_handed_in(name):  # a failure is a student's result too
            if not _is_withdrawn(name) and not _is_relabelled(label, name, own):
                kept.append(label)
        elif all(errors[label]):
            failed.append(label)
        else:
            kept.append(label)
    return kept, failed


def _is_relabelled(label: str, name: str, own: folders.Manifest) -> bool:
    """Whether a file that was marked as greedy is now marked as greedy.py, or the reverse."""
    labels = Path(name).stem, Path(name).name
    return label in labels and name in map(own["solvers"].get, labels)


def _replaced(stored: folders.Manifest, own: folders.Manifest) -> Iterator[str]:
    """Say where a handed-in file takes the row of another file, or of a shipped solver."""
    for label, name in own["solvers"].items():
        old = stored["solvers"].get(label, name)
        if is_handed_in(name) and old != name and (old in installed() or is_submission(old)):
            yield f"In the tables, {label} is now {name}, in place of {old}."


def _is_withdrawn(name: str) -> bool:
    """Handed-in work has left its folder. If that is gone too, the comparison has moved."""
    path = Path(name)
    if not path.parent.is_dir():
        return False
    return not is_submission(name) and path not in misplaced_in(path.parent)


def _recipe_files(
    folder: Path, study: Study, cases: Cases, manifest: folders.Manifest, execution: Execution
) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    if cases.source is None:
        files |= {f"instances/{name}": own for name, own in suite_files(study.instances).items()}
    if not is_input(folder / RECIPE, cases.inputs):
        settings = {key: manifest[key] for key in ("baselines", "show")}
        settings["timeout"] = execution.timeout
        source = (cases.source or {"suite": "instances"}) | {k: v for k, v in settings.items() if v}
        kept = set(manifest["solvers"]) - {solver.label for solver in study.solvers}
        files[RECIPE] = experiment_toml(study, source, _entries(folder / RECIPE, kept))
    return files


def _entries(recipe: Path, labels: set[str]) -> list[dict[str, object]]:
    """Return what a recipe says of some solvers."""
    with suppress(InputError):
        listed = read_toml(recipe).get("solvers", [])
        return [
            entry for entry in listed if isinstance(entry, dict) and entry.get("label") in labels
        ]
    return []
