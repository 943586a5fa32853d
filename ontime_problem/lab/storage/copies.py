"""What a folder keeps to rerun elsewhere: the user's solver files, and the libraries' versions.

Only rerunning an experiment reads the copies. Opening or merging a folder never does.
"""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from ...solvers.loading.apart import Apart
from ...solvers.loading.options import Configured, configure, unrunnable
from ...solvers.loading.registry import import_also_from
from ...solvers.loading.submission import is_handed_in, is_submission
from .folders import Manifest
from .merging import origins_of
from .sources import Sources, note_versions, sources_of

COPIES = "rerun/solvers"
REQUIREMENTS = "rerun/requirements.txt"


def copy_name(label: str) -> str:
    """Name the folder of a solver's files. The digest parts labels that differ only in signs."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:40] or "solver"
    return f"{readable}-{hashlib.sha256(label.encode(errors='replace')).hexdigest()[:6]}"


class Copies:
    """The files that a folder stored for some solvers. They stand in for those that are absent."""

    def __init__(self, folder: Path | None, labels: Iterable[str]) -> None:
        self._folders = {label: folder / copy_name(label) for label in labels} if folder else {}
        self._files = {
            label: {file.relative_to(own): file.read_bytes() for file in own.rglob("*.py")}
            for label, own in self._folders.items()
        }

    def load(self, name: str, label: str | None, options: dict[str, Any]) -> Configured:
        if label and is_handed_in(name) and not name.lower().endswith(".py"):
            return unrunnable(name)
        if not label or not self._files.get(label):
            return configure(name, options)
        folder = self._folders[label]
        file = folder / PureWindowsPath(name).name  # which splits the paths of any system
        source = str(file) if is_submission(str(file)) and not is_submission(name) else name
        modules = {path: text for path, text in self._files[label].items() if folder / path != file}
        if self._clash(modules):
            apart = Apart(source, folder, frozenset(map(_top, modules)))
            with apart.loaded(options) as solver:
                return replace(solver, name=name, function=apart)
        if modules:
            import_also_from(folder)
        solver = configure(source, options)
        return solver if source == name else replace(solver, name=name)

    def _clash(self, modules: dict[Path, bytes]) -> bool:
        """Whether importing some modules by name could give another solver's."""
        for others in self._files.values():
            namesakes = {path for path in modules if _top(path) in map(_top, others)}
            if any(path in others and others[path] != modules[path] for path in namesakes):
                return True
            # A package comes from one folder, and the other solver's may lack a part of it.
            if not all(path in others or _is_present(path) for path in namesakes):
                return True
        return False


def _is_present(module: Path) -> bool:
    """Whether the original is found. Another solver's stored copy may be on the path by now."""
    originals = (folder for folder in (".", *sys.path) if not Path(folder).match(f"{COPIES}/*"))
    return any(Path(folder, module).is_file() for folder in originals)


def _top(module: Path) -> str:
    return module.with_suffix("").parts[0]


def rerun_files(sources: Mapping[str, Sources], manifest: Manifest) -> dict[str, str | bytes]:
    """Return the copies of some solvers' files, by label, and the pinned requirements."""
    files: dict[str, str | bytes] = {REQUIREMENTS: _requirements(manifest)}
    for label, found in sources.items():
        files |= {f"{COPIES}/{copy_name(label)}/{path}": text for path, text in found.own.items()}
    return files


def changed_since_copied(solvers: Iterable[Configured], copies: Path) -> Iterator[str]:
    """Warn of each file that is about to run and is not the one that its user may expect."""
    for solver in solvers:
        if isinstance(solver.function, Apart):
            yield (
                f"{solver.label} runs with its stored modules in {solver.function.folder}, as "
                "another solver has other modules of the same names."
            )
        for path, source in sources_of(solver).own.items():
            copy = copies / copy_name(solver.label) / path
            if copy.is_file() and copy.read_bytes() != source:
                yield (
                    f"{solver.label} runs with {path} as it is now, which differs from the stored "
                    f"{copy}."
                )


def _requirements(manifest: Manifest) -> str:
    """Baselines are read and not rerun, so their libraries are left out."""
    found: dict[str, str] = {}
    note_versions("ontime-problem", found, deep=True)
    for origin in reversed(origins_of(manifest)):  # the newest runs come first, and so prevail
        if not origin.get("baseline"):
            found |= origin["versions"]
    pins = {re.sub(r"[-_.]+", "-", name): version for name, version in found.items()}
    python, ours = pins.pop("python"), pins.pop("ontime-problem", "")
    lines = [f"# For Python {python} and ontime-problem {ours}, which you install yourself."]
    lines += [f"{name}=={version}" for name, version in sorted(pins.items())]
    return "\n".join(lines) + "\n"
