"""The same tuning effort for every solver, on instances that it will not be judged on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pandas as pd

from ...common.errors import InputError, check_whole, import_extra, unknown
from ...model.criteria.criterion import Criterion
from ...solvers.accounting.budget import evaluations
from ...solvers.isolated_run import Run, as_record, perform
from ...solvers.loading.options import Configured, configure, option_parameters
from ..storage.shipped_runs import reported_checksums
from ..suites.suite import Instance, suite_members, suite_scored_by
from .runner import Execution, Study

Range = tuple[float, float] | list[Any]  # two limits, or choices

_VARIANTS = ("warm_start", "operators", "parts")  # each makes another solver, and is no setting
_RANDOM_TRIALS = 10  # Optuna's own start


def training_instances(name: str, criterion: Criterion | None = None) -> list[Instance]:
    """Load a suite, unless results are reported on it. Suites for tuning start with "train"."""
    suites = suite_members()
    reported = {
        one for suite, ids in suites.items() if not suite.startswith("train") for one in ids
    }
    shared = [one for one in suites.get(name, name.split(",")) if one in reported]
    if not shared:  # a folder may hold the same problems, under any names
        instances, checksums = suite_scored_by(name, criterion), reported_checksums()
        plain = [one.problem.scored_by(None) for one in instances]
        shared = [one.name for one in plain if one.name in reported or one.checksum in checksums]
    if shared:
        raise InputError(
            f"{shared[0]} is in a suite that judges. Tune on --suite train, or on a fresh suite."
        )
    if not criterion and any(one.problem.criterion for one in instances):
        raise InputError(
            f"{name} has a criterion, which the experiment that judges the tuning would lack. "
            "Name it with --criterion or --weights."
        )
    return instances


def tune(
    study: Study, trials: int, seed: int, ranges: Mapping[str, Range], execution: Execution
) -> tuple[list[Configured], pd.DataFrame]:
    """Return each solver with its best options, and a row for each trial.

    A trial runs one set of options on every instance and seed. The first has the defaults.
    """
    optuna = import_extra("optuna", "optuna")
    optuna.logging.set_verbosity("WARNING")
    check_whole("trials", trials, 1, 100_000)
    check_whole("seed", seed, 0, 2**32 - 1)
    spaces = [search_space(solver, ranges) for solver in study.solvers]
    for name in set(ranges).difference(*spaces):
        raise unknown("option to tune", name, sorted(set().union(*spaces)))

    score = "value" if study.criterion else "on_time"
    rows, tuned = [], []
    with execution.workers(trials * len(study.solvers)) as workers:
        for solver, space in zip(study.solvers, spaces, strict=True):
            sampler = optuna.samplers.TPESampler(n_startup_trials=random_trials(trials), seed=seed)
            search = optuna.create_study(direction="maximize", sampler=sampler)
            best, best_value, failed = solver, -np.inf, 0.0
            for number in range(trials):
                trial = search.ask() if number else None
                options = (
                    {name: _suggest(trial, name, own) for name, own in space.items()}
                    if trial
                    else {}
                )
                candidate = configure(solver, options)
                runs = [
                    Run(
                        one.problem,
                        candidate,
                        evaluations(study.budget, one.problem.n_var),
                        run_seed,
                    )
                    for one in study.instances
                    for run_seed in range(study.seeds)
                ]
                records = [as_record(own, runs[i]) for i, own in sorted(workers.run(perform, runs))]
                error = next((record["error"] for record in records if record["error"]), "")
                if error and not number:
                    raise InputError(f"{solver.label} fails with its own settings. {error}")
                share, value = (
                    np.nan if error else float(np.mean([record[name] for record in records]))
                    for name in ("on_time", score)
                )
                if study.criterion and not error:  # whose values may all lie below 0
                    failed = min(failed, value - abs(value))
                if trial:
                    search.tell(trial, failed if error else value)
                if value > best_value:
                    best, best_value = candidate, value
                rows.append((solver.label, number, share, candidate.label, error, value))
                if execution.progress:
                    execution.progress(len(rows), trials * len(spaces))
            tuned.append(replace(best, label=f"{solver.label} tuned"))
    columns = ["solver", "trial", "on_time", "settings", "error", "value"]
    return tuned, pd.DataFrame(rows, columns=columns)


def random_trials(trials: int) -> int:
    """Return how many trials are drawn at random, after the defaults and before any is guided."""
    return min(_RANDOM_TRIALS, max(2, trials // 3))


def search_space(solver: Configured, given: Mapping[str, Range]) -> dict[str, Range]:
    """Take each option's range from the user, the function's `ranges`, or else its annotation."""
    declared = {**getattr(solver.function, "ranges", {}), **given}
    space = {}
    for name, parameter in option_parameters(solver.name, solver.function).items():
        own = declared.get(name) or _annotated_range(parameter.annotation)
        if own and name not in solver.options and (name in given or name not in _VARIANTS):
            kinds = (type(parameter.default), *_types(parameter.annotation))
            fractional = isinstance(own, tuple) and float in kinds
            space[name] = (float(own[0]), float(own[1])) if fractional else own
    if not space:
        raise InputError(
            f"{solver.label} has no option with a range to search. "
            "Give one with --range OPTION=LOW:HIGH, or leave this solver out."
        )
    return space


def parse_range(text: str) -> Range:
    """Read LOW:HIGH, or choices between commas."""
    if ":" not in text:
        return text.split(",")
    try:
        low, high = (int(end) if end.strip().isdigit() else float(end) for end in text.split(":"))
    except ValueError as error:
        raise InputError(f"Cannot read the range {text!r}. Write LOW:HIGH or A,B,C.") from error
    return min(low, high), max(low, high)


def _types(kind: Any) -> list[Any]:
    """Return all that an annotation names, within unions and Annotated too."""
    return [kind, *(inner for part in get_args(kind) for inner in _types(part))]


def _annotated_range(kind: Any) -> Range | None:
    if kind is bool or get_origin(kind) is Literal:
        return list(get_args(kind)) or [False, True]
    limits = {
        side: value
        for mark in getattr(kind, "__metadata__", ())
        for side in ("ge", "gt", "le", "lt")
        if (value := getattr(mark, side, None)) is not None
    }
    number = get_args(kind)[0] if limits else None
    step = 1 if number is int else 1e-3
    low = limits.get("ge", limits.get("gt", np.nan) + step)
    high = limits.get("le", limits.get("lt", np.nan) - step)
    return (number(low), number(high)) if number and low <= high else None


def _suggest(trial: Any, name: str, own: Range) -> Any:
    if isinstance(own, list):
        return trial.suggest_categorical(name, own)
    if all(isinstance(end, int) for end in own):
        return trial.suggest_int(name, *own, log=own[0] > 0)  # sizes matter by their ratio
    return min(max(float(f"{trial.suggest_float(name, *own):.3g}"), own[0]), own[1])
