"""A digest of all that decides what a solver does, so that a stale run is never reused."""

import ast
import hashlib
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import ModuleType

import cloudpickle

from ...common.versions import versions
from ...solvers.options import Configured
from .loaded import loaded_state

_PACKAGE = Path(__file__).parents[2]


def fingerprint(solver: Configured) -> tuple[str, dict[str, str]]:
    """Return the digest, and the versions of the libraries that the solver imports."""
    digest = hashlib.sha256(_core())
    libraries: dict[str, str] = {}
    seen: set[str] = set()
    for part in (solver.function, *(item for option in solver.options.items() for item in option)):
        plain = isinstance(part, str | int | float | None)
        name = None if plain else getattr(getattr(part, "func", part), "__module__", None)
        module = sys.modules.get(name or "")
        digest.update(_identity(part, module, plain))
        digest.update(repr(loaded_state(part)).encode())
        if module is not None:
            for source in _sources(
                module.__name__, getattr(module, "__file__", None), seen, libraries
            ):
                digest.update(source)
    libraries = dict(sorted(libraries.items()))
    digest.update(repr(libraries).encode())
    return digest.hexdigest(), libraries


def _identity(part: object, module: ModuleType | None, plain: bool) -> bytes:
    name = getattr(part, "__qualname__", "")
    if module and module.__name__ != "__main__":  # its file is hashed
        if getattr(module, name, None) is part:
            return f"{module.__name__}:{name}".encode()
        if not name and not isinstance(part, partial):
            with suppress(Exception):  # cloudpickle marks an object's class anew in each process
                return pickle.dumps(part)
    return repr(part).encode() if plain else bytes(cloudpickle.dumps(part))


@cache
def _core() -> bytes:
    files = sorted([*_PACKAGE.glob("model/*.py"), *_PACKAGE.glob("solvers/*.py")])
    return b"".join(file.read_bytes() for file in files) + repr(versions()).encode()


def _sources(
    name: str, file: str | None, seen: set[str], libraries: dict[str, str]
) -> Iterator[bytes]:
    """Yield a module's source and that of the user's modules it imports. Note the libraries."""
    if name in seen or not file or not file.endswith(".py") or not Path(file).is_file():
        return
    seen.add(name)
    source = Path(file).read_bytes()
    if name != "__main__":  # a script changes with each experiment; its solver was pickled
        yield source
    package = name if file.endswith("__init__.py") else name.rpartition(".")[0]
    for imported in _imports(source, package):
        top = imported.partition(".")[0]
        if top in sys.stdlib_module_names or top == _PACKAGE.name:
            continue
        with suppress(ImportError, ValueError, AttributeError):
            installed = "-packages" in str(getattr(find_spec(top), "origin", ""))
            own = top == name.partition(".")[0]
            if installed:
                for distribution in _distributions().get(top, []):
                    _note_versions(distribution, libraries, deep=not own)
            if (own or not installed) and (spec := find_spec(imported)):
                yield from _sources(imported, spec.origin, seen, libraries)


def _imports(source: bytes, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_extra":
            yield ast.unparse(node.args[0]).strip("'")


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _note_versions(name: str, libraries: dict[str, str], deep: bool) -> None:
    if name.lower() not in libraries:
        with suppress(metadata.PackageNotFoundError):
            distribution = metadata.distribution(name)
            libraries[name.lower()] = distribution.version
            for requirement in (distribution.requires or []) if deep else []:
                if "extra ==" not in requirement:
                    _note_versions(re.split(r"[^\w.-]", requirement)[0], libraries, deep)
