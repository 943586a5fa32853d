"""A solver's options are its keyword parameters, checked against their annotations."""

import inspect
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from types import FunctionType, NoneType
from typing import Any, TypeAlias, get_args

from ...common.errors import InputError, unknown
from .registry import Solver, installed, load_solver, parse_spec
from .submission import Submission, is_submission, misplaced_in, submissions_in

SolverSpec: TypeAlias = "str | Solver | Configured"


@dataclass(frozen=True)
class Configured:
    """A solver function, with checked options and a label for tables."""

    label: str
    name: str  # what `load_solver` would find it by
    function: Solver
    options: dict[str, Any]

    @property
    def shipped(self) -> bool:
        """Whether it is one of ours, with none of the user's code among its options."""
        package = getattr(self.function, "__module__", "").partition(".")[0]
        named = isinstance(self.function, FunctionType) and "<" not in self.function.__qualname__
        plain = all(isinstance(value, str | int | float | None) for value in self.options.values())
        return named and plain and package in ("ontime_problem", "ontime_adapters")


def configure(solver: SolverSpec, options: Mapping[str, Any] | None = None) -> Configured:
    """Load a solver and check its options. `preset` names a set in the function's `presets`."""
    given: dict[str, Any]
    solver = str(solver) if isinstance(solver, Path) else solver
    if isinstance(solver, Configured):
        if not options:
            return solver
        name = address = solver.name
        function, given = solver.function, dict(solver.options)
    elif isinstance(solver, str) and is_submission(solver):
        path = Path(solver).absolute()
        name, address, given = path.stem, str(path), {}
        function = Submission(path.name, path.read_bytes())
    elif isinstance(solver, str):
        name, given = parse_spec(solver)
        function, address = load_solver(name), name
    elif callable(solver):
        name, given, function = getattr(solver, "__name__", type(solver).__name__), {}, solver
        address = f"{solver.__module__}:{getattr(solver, '__qualname__', '<object>')}"
    else:
        raise InputError(
            f"A solver is a name or a function of (objective, rng), not {solver!r}. "
            "For a pymoo algorithm, pass ontime_adapters.pymoo.solver(algorithm)."
        )
    given.update(options or {})
    shown = ",".join(f"{key}={_show(value)}" for key, value in given.items())
    presets = getattr(function, "presets", {})
    if presets and (preset := given.pop("preset", None)) is not None:
        if preset not in presets:
            raise unknown(f"{name} preset", preset, presets)
        given = presets[preset] | given
    known = option_parameters(name, function)
    for key, value in given.items():
        if key not in known:
            raise unknown(f"{name} option", key, [*known, *(["preset"] if presets else [])])
        given[key] = _validated(name, known[key], value)
    for key, parameter in known.items():
        if parameter.default is parameter.empty and key not in given:
            raise InputError(f"Solver {name} needs a value for its option {key!r}.")
    label = f"{name}[{shown}]" if shown else name
    return Configured(label, address, function, dict(sorted(given.items())))


def configure_each(solvers: Iterable[SolverSpec]) -> list[Configured]:
    """Like `configure`, where a folder stands for all its files. A file yields a name in use."""
    found: list[Configured] = []
    for one in solvers:
        folder = isinstance(one, str | Path) and str(one) not in installed() and os.path.isdir(one)  # noqa: PTH112
        if folder:
            found += map(configure, submissions_in(Path(str(one))))
            found += (unrunnable(str(path.absolute())) for path in misplaced_in(Path(str(one))))
        else:
            found.append(configure(one))
    labels = Counter(solver.label for solver in found)
    return [with_file_name(one) if labels[one.label] > 1 else one for one in found]


def unrunnable(path: str) -> Configured:
    """Return a solver that fails, for work that was not handed in as a .py file."""
    name = PureWindowsPath(path).name  # which splits the paths of any system
    return Configured(name, path, Submission(name, b""), {})


def with_file_name(solver: Configured) -> Configured:
    """Label a handed-in file greedy.py rather than greedy, as another solver has that name."""
    if isinstance(solver.function, Submission):
        return replace(solver, label=solver.function.name)
    return solver


def option_parameters(name: str, function: Solver) -> dict[str, inspect.Parameter]:
    """Return the parameters that follow (objective, rng)."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # annotations that exist only for a type checker
        signature = inspect.signature(function)
    try:
        taken = signature.bind_partial(None, None).arguments
    except TypeError as error:
        raise InputError(f"Solver {name} must take (objective, rng), not {signature}.") from error
    return {
        key: parameter
        for key, parameter in signature.parameters.items()
        if key not in taken
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def _validated(name: str, parameter: inspect.Parameter, value: Any) -> Any:
    from pydantic import ConfigDict, ValidationError, create_model

    kind = parameter.annotation
    if kind is parameter.empty or isinstance(kind, str):
        if not isinstance(value, str) or type(parameter.default) not in (bool, int, float):
            return value
        kind = bool if isinstance(parameter.default, bool) else int | float
    if isinstance(value, str) and value.lower() == "none" and NoneType in get_args(kind):
        return None
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    try:
        checked: Any = create_model("Option", __config__=config, value=(kind, ...))(value=value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"Option {parameter.name} of {name} {reason}, not {value!r}.") from None
    return checked.value


def _show(value: object) -> str:
    plain = isinstance(value, str | int | float | None) or hasattr(value, "dtype")
    return str(value) if plain else getattr(value, "__name__", type(value).__name__)
