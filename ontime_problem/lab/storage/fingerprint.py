"""A digest of all that decides what a solver does, so that a stale run is never reused."""

import hashlib
import pickle
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import cloudpickle
import numpy as np

from ...common.versions import versions
from ...model.criteria.criterion import Criterion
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


def criterion_digest(criterion: Criterion) -> str:
    """Tell criteria apart by what they do, whatever their names."""
    if function := criterion.of_replay:
        cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
        bound = getattr(function, "args", ()), getattr(function, "keywords", {})  # of a partial
        state = loaded_state((function, cells, bound))
    else:
        weights = criterion.weights and (
            criterion.weights.by,
            sorted(criterion.weights.table.items()),
        )
        # Single precision hides the last digits, in which machines may differ.
        with np.errstate(over="ignore"):
            curves = [own and (own.first, own.credits.astype("<f4")) for own in criterion.curves]
        state = loaded_state(curves), weights, criterion.smoothed
    return hashlib.sha256(repr(state).encode()).hexdigest()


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
