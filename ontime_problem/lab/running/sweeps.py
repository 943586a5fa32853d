"""A sweep is a comparison of one solver's variants."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...common.errors import InputError, unknown
from ...solvers.loading.options import Configured, SolverSpec, configure

_TENTHS = [tenth / 10 for tenth in range(1, 11)]
_ONE_TO_EIGHT = list(range(1, 9))
# Paper 6.3 and 6.4: each option in turn, with the others at the paper's settings.
_PRESETS: dict[str, tuple[str, dict[str, list[Any]]]] = {
    "ga": (
        "pymoo-ga[preset=paper]",
        {"population": list(range(10, 111, 10)), "crossover": _TENTHS, "mutation": _TENTHS},
    ),
    "pso": (
        "pyswarms-pso[preset=paper]",
        {
            "w": _ONE_TO_EIGHT,
            "c1": _ONE_TO_EIGHT,
            "c2": _ONE_TO_EIGHT,
            "particles": list(range(2, 37, 2)),
        },
    ),
}


def variants(
    solver: "SolverSpec | None", vary: Mapping[str, Sequence[Any]] | None, preset: str | None
) -> tuple[list[Configured], list[tuple[str, str, Any]]]:
    """Return a solver for each value of each option, and the option and value of each label."""
    if preset is not None:
        if preset not in _PRESETS:
            raise unknown("preset", preset, _PRESETS)
        solver, vary = solver or _PRESETS[preset][0], vary or _PRESETS[preset][1]
    if solver is None or not vary:
        raise InputError("Give --preset ga or pso, or --solver NAME with --vary OPTION=A,B.")
    base, solvers, swept = configure(solver), [], []
    for option, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"Give a list of values for {option}, such as [{values!r}].")
        for value in values:
            options = configure(base, {option: value}).options
            solvers.append(replace(base, label=f"{option}={value}", options=options))
            checked = options.get(option, value)
            swept.append((solvers[-1].label, option, "none" if checked is None else checked))
    return solvers, swept
