"""From a name to a solver function."""

import os
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from ...common.errors import InputError, unknown
from ...common.names import parse_pairs

Solver: TypeAlias = Callable[..., object]  # (objective, rng, **options)

GROUP = "ontime_problem.solvers"
_own_folders: set[Path] = set()  # those on the path that hold the user's modules


@cache
def installed() -> dict[str, EntryPoint]:
    """Return the registered solvers by name, without importing any."""
    # Ours come last, so that a plug-in cannot take over a shipped name.
    points = sorted(
        entry_points(group=GROUP),
        key=lambda point: point.dist is not None and point.dist.name == "ontime-problem",
    )
    return dict(sorted({point.name: point for point in points}.items()))


def shipped_namesake(label: str) -> str | None:
    """Return the registered solver that a reader would take a label for, if there is one."""
    name = label.partition("[")[0]
    return name if name in installed() else None


def load_solver(name: str) -> Solver:
    """Import a registered solver, or `module:function` from the current folder or the path."""
    if ":" not in name and name not in installed():
        error = unknown("solver", name, installed())
        raise InputError(f"{error} Name your own as module:function.")
    try:
        solver: Solver = _from_module(name) if ":" in name else installed()[name].load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"Solver {name!r} could not be loaded. {cause}") from error
    if not callable(solver):
        raise InputError(f"Solver {name!r} must be a function of (objective, rng).")
    return solver


def import_also_from(folder: Path) -> None:
    """Let solvers be imported from a folder, if the path and the current folder lack them."""
    for one in (Path.cwd(), folder):
        _own_folders.add(one)
        if str(one) not in sys.path:
            sys.path.append(str(one))  # last, so that a stray file cannot shadow a library


def _from_module(name: str) -> Any:
    module_name, _, function = name.partition(":")
    import_also_from(Path.cwd())
    module = import_module(module_name.removesuffix(".py"))
    for home in (folder.joinpath(*module.__name__.split(".")) for folder in _own_folders):
        if Path(module.__file__ or "") in (home.with_suffix(".py"), home / "__init__.py"):
            cloudpickle.register_pickle_by_value(module)  # workers elsewhere lack the file
    return getattr(module, function)


def send_by_name() -> None:
    """Have local workers import the user's solvers, which is safe in a command that just did."""
    for name in cloudpickle.list_registry_pickle_by_value():
        if name in sys.modules:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def split_list(text: str) -> list[str]:
    """Split on the commas that are outside brackets."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text) if part.strip()]


def solver_names(texts: Iterable[str]) -> list[str]:
    """Split lists of solvers. The path of a file or folder may hold commas and brackets."""
    is_path = os.path.exists  # Path.exists raises on a long text
    return [name for text in texts for name in ([text] if is_path(text) else split_list(text))]


def parse_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split 'pymoo-ga[population=90,crossover=0.5]' into the name and its options."""
    match = re.fullmatch(r"([^\[\]]+)(?:\[([^\[\]]*)\])?", spec.strip())
    if not match:
        raise InputError(f"Cannot read solver {spec!r}. Write name or name[option=value,...].")
    return match[1].strip(), parse_pairs(split_list(match[2] or ""))
