"""Extra runs that show whether a solver repeats itself, and whether it plans by its budget.

Reading the budget is no sign of a plan, as adapters read it only to stop. So the same run is made
at smaller budgets, and its candidates are compared with the first ones of the whole run.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

from ..solvers.accounting.budget import evaluations
from ..solvers.guards.diagnostics import UNREPEATABLE
from ..solvers.isolated_run import Run
from ..solvers.loading.registry import installed
from .storage.folders import Manifest, Record, Records

Make: TypeAlias = Callable[[list[Run]], list[Record]]

_REPEAT = 300  # evaluations, in each of the two runs that show whether a solver repeats itself
_MOST_VALUES = 10**7  # of the candidates that a probe keeps: a few hundred MB
_PLANNED_UP_TO_VERSION_4 = ("annealing", "nevergrad-ngopt")  # of all the solvers then shipped


def examine(
    samples: Iterable[list[str]],
    runs: dict[str, Run],
    records: Records,
    new: Container[str],
    at: Iterable[int | str],
    make: Make,
) -> Iterator[tuple[str, Record]]:
    """Probe a sample of each ranked solver's runs, by key. Yield what to add to their records."""
    samples = [keys for keys in samples if all(_is_ranked(records[key]) for key in keys)]
    firsts = [keys[0] for keys in samples]
    untried = {key: runs[key] for key in firsts if key in new and not runs[key].solver.shipped}
    erratic = _unrepeatable(untried, make)
    for key in erratic:
        yield key, {"warnings": [*records[key]["warnings"], UNREPEATABLE]}
    erratic += [key for key in firsts if UNREPEATABLE in records[key]["warnings"]]
    steady = {key: runs[key] for keys in samples if keys[0] not in erratic for key in keys}
    yield from _probe_budgets(steady, records, at, make).items()


def _is_ranked(record: Record) -> bool:
    return not (record["error"] or record["reference"])


def _unrepeatable(runs: dict[str, Run], make: Make) -> list[str]:
    """Return the keys of the runs that give other results when they are made twice."""
    short = [
        replace(run, budget=min(run.budget, _REPEAT * (run.sample or 1))) for run in runs.values()
    ]
    made = make(short * 2)
    pairs = zip(runs, made[: len(runs)], made[len(runs) :], strict=True)
    return [key for key, one, other in pairs if _differ(one, other, runs[key].seconds)]


def _differ(one: Record, other: Record, seconds: float | None) -> bool:
    if one["error"] or other["error"] or (seconds and one["evaluations"] != other["evaluations"]):
        return False  # the clock, and not the solver, may be the cause
    return any(one[name] != other[name] for name in ("x", "trace", "distinct"))


def _probe_budgets(
    runs: dict[str, Run], records: Records, at: Iterable[int | str], make: Make
) -> Records:
    """Return what to add to the record of each run that was not yet probed at these checkpoints."""
    counts = [budget for budget in at if not str(budget).endswith("s")]
    wholes = {}
    for key, run in runs.items():
        # Runs against the clock never repeat, so the probe gets the evaluations that were made.
        budget = records[key]["evaluations"] if run.seconds else run.budget
        budget = min(budget, _MOST_VALUES // run.problem.n_var * (run.sample or 1))
        marks = {evaluations(count, run.problem.n_var) for count in counts}
        marks |= {budget // 10, 3 * budget // 10}
        earlier = tuple(sorted(mark for mark in marks if (run.sample or 1) <= mark < budget))
        if not set(earlier) <= set(records[key].get("probed_at", ())):
            wholes[key] = Run(
                run.problem, run.solver, budget, run.seed, sample=run.sample, digest_at=earlier
            )

    probes = [
        replace(whole, budget=budget)
        for whole in wholes.values()
        for budget in (whole.budget, *whole.digest_at)
    ]
    made, found = iter(make(probes)), {}
    for key, whole in wholes.items():
        long, shorts = next(made), [next(made) for _ in whole.digest_at]
        if not long["error"]:
            plans = any(
                short["error"] or short["digests"][number] != long["digests"][number]
                for number, short in enumerate(shorts)
            )
            found[key] = {"probed_at": list(whole.digest_at), "plans_by_budget": plans}
    return found


def plans_by_budget(manifest: Manifest, records: Records) -> dict[str, bool]:
    """Say whether each solver plans by its budget, and leave out those not known."""
    found: dict[str, bool] = {}
    unprobed = {label: _as_released(name) for label, name in manifest["solvers"].items()}
    for _, label, _, key in manifest["runs"]:
        plans = records[key].get("plans_by_budget", unprobed[label]) if key in records else None
        if plans is not None:
            found[label] = found.get(label, False) or plans
    return found


def _as_released(name: str) -> bool | None:
    """Runs from before format version 5 were not probed, so only our own solvers are known."""
    point: Any = installed().get(name)
    ours = point and point.dist and point.dist.name == "ontime-problem"
    return name in _PLANNED_UP_TO_VERSION_4 if ours else None
