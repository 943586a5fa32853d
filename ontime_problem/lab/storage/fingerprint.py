"""A digest of all that decides what a solver does, so that a stale run is never reused."""

import hashlib
import pickle
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import cloudpickle

from ...common.versions import versions
from ...solvers.loading.apart import Apart
from ...solvers.loading.options import Configured
from .loaded import loaded_state
from .sources import module_of, parts_of, sources_of

_PACKAGE = Path(__file__).parents[2]
_CORE = ("model/**/*.py", "moves/*.py", "solvers/**/*.py")  # what any run may rest on


def fingerprint(solver: Configured) -> tuple[str, dict[str, str]]:
    """Return the digest, and the versions of the libraries that the solver imports."""
    if isinstance(solver.function, Apart):
        with solver.function.loaded(solver.options) as loaded:
            return fingerprint(loaded)
    digest = hashlib.sha256(_core())
    for part in parts_of(solver):
        digest.update(_identity(part))
        digest.update(repr(loaded_state(part)).encode())
    sources = sources_of(solver)
    for path, source in sorted((sources.own | sources.packaged).items()):
        if path != sources.script:  # a script changes with each experiment; its solver was pickled
            digest.update(source)
    libraries = dict(sorted(sources.libraries.items()))
    digest.update(repr(libraries).encode())
    return digest.hexdigest(), libraries


def _identity(part: object) -> bytes:
    module, plain = module_of(part), isinstance(part, str | int | float | None)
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
    files = sorted(file for pattern in _CORE for file in _PACKAGE.glob(pattern))
    return b"".join(file.read_bytes() for file in files) + repr(versions()).encode()
