"""The files and libraries that a solver is made of. They are found by reading, not importing."""

import ast
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType

from ...solvers.loading.apart import Apart
from ...solvers.loading.options import Configured
from ...solvers.loading.submission import Submission


@dataclass
class Sources:
    """Files are listed by their path from the folder that they are imported from."""

    own: dict[str, bytes] = field(default_factory=dict)  # the user's files
    packaged: dict[str, bytes] = field(default_factory=dict)  # an adapter's or a plug-in's
    script: str | None = None  # the file among `own` that is running as a program
    imported: set[str] = field(default_factory=set)  # the libraries that the user's files name
    libraries: dict[str, str] = field(default_factory=dict)  # versions of all that it needs


def sources_of(solver: Configured) -> Sources:
    if isinstance(solver.function, Apart):
        with solver.function.loaded(solver.options) as loaded:
            return sources_of(loaded)
    found = Sources()
    if isinstance(solver.function, Submission):
        if solver.function.is_python:
            found.own[solver.function.name] = solver.function.source
            _follow_imports(solver.function.text(), "", found, own=True)
        return found
    named = solver.name.partition(":")[0].removesuffix(".py") if ":" in solver.name else ""
    for module in (sys.modules.get(named), *map(module_of, parts_of(solver))):
        file = Path(getattr(module, "__file__", None) or "")
        if module is None or file.suffix != ".py" or not file.is_file():
            continue
        if module.__name__ == "__main__":
            found.script = file.name
            _add(file.name, file, found)
        else:
            _add_module(module.__name__, found)
            _add(_import_path(module.__name__, file), file, found)  # it may be off the path
    return found


def parts_of(solver: Configured) -> list[object]:
    """Return a solver's function, and the name and value of each option."""
    return [solver.function, *(item for option in solver.options.items() for item in option)]


def module_of(part: object) -> ModuleType | None:
    plain = isinstance(part, str | int | float | None)
    name = None if plain else getattr(getattr(part, "func", part), "__module__", None)
    return sys.modules.get(name or "")


def note_versions(name: str, libraries: dict[str, str], deep: bool) -> None:
    """Add an installed library's version and, if `deep`, those of all that it requires."""
    if name.lower() not in libraries:
        with suppress(metadata.PackageNotFoundError):
            libraries[name.lower()], required = _version_and_requirements(name)
            for requirement in required if deep else []:
                note_versions(requirement, libraries, deep)


@cache
def _version_and_requirements(name: str) -> tuple[str, list[str]]:
    distribution = metadata.distribution(name)
    required = (line for line in distribution.requires or [] if "extra ==" not in line)
    return distribution.version, [re.split(r"[^\w.-]", line)[0] for line in required]


def _add_module(name: str, found: Sources) -> None:
    """Add a module and the packages above it. `find_spec` would run those packages."""
    top, *below = name.split(".")
    if not (place := _place(top)):
        return
    for depth in range(len(below) + 1):
        stem = place.joinpath(*below[:depth])
        for file in filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))):
            _add(_import_path(".".join([top, *below[:depth]]), file), file, found)


def _add(path: str, file: Path, found: Sources) -> None:
    package = ".".join(path.split("/")[:-1])
    top = package.partition(".")[0]
    if top == "ontime_problem" or path in found.own or path in found.packaged:
        return
    own = top != "ontime_adapters" and not _is_installed(file)
    source = (found.own if own else found.packaged)[path] = file.read_bytes()
    if _is_installed(file):
        for distribution in _distributions().get(top or file.stem, []):
            note_versions(distribution, found.libraries, deep=False)
    _follow_imports(source, package, found, own)


def _follow_imports(source: str | bytes, package: str, found: Sources, own: bool) -> None:
    for name in _imports(source, package):
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or top in ("ontime_problem", "__main__"):
            continue
        place = _place(top)
        if place and _is_installed(place) and top != package.partition(".")[0]:
            for distribution in _distributions().get(top, []):
                note_versions(distribution, found.libraries, deep=True)
                if own:
                    found.imported.add(distribution.lower())
        else:
            _add_module(name, found)


def _imports(source: str | bytes, package: str) -> Iterator[str]:
    # A file that cannot be parsed gets its message when it is run.
    with suppress(SyntaxError, ValueError, ImportError, RecursionError, MemoryError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_extra":
                yield from (ast.unparse(first).strip("'") for first in node.args[:1])


def _place(top: str) -> Path | None:
    """Return a top-level package's folder, or a module's file without its suffix."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(top):
            folders = list(spec.submodule_search_locations or [])
            return Path(folders[0]) if folders else Path(spec.origin or "").with_suffix("")
    return None


def _import_path(module: str, file: Path) -> str:
    return module.replace(".", "/") + ("/__init__.py" if file.name == "__init__.py" else ".py")


def _is_installed(path: Path) -> bool:
    return "-packages" in str(path)


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()
