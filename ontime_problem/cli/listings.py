"""Commands that list what is installed, and check it."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..common.errors import InputError, MissingExtra
from .terminal import print_table, progress_bar, warn

if TYPE_CHECKING:
    from ..lab.suites.suite import Instance


def solvers() -> None:
    """List the installed solvers, with their options."""
    from ..solvers.loading.options import option_parameters
    from ..solvers.loading.registry import installed, load_solver

    for name in installed():
        try:
            function = load_solver(name)
            options = [f"{o.name}={o.default}" for o in option_parameters(name, function).values()]
        except InputError as error:
            state = "Not installed" if isinstance(error, MissingExtra) else "Broken"
            print(f"{name:<22} {state}: {error}")
            continue
        options += [f"preset={preset}" for preset in getattr(function, "presets", {})]
        print(f"{name:<22} {(inspect.getdoc(function) or '').partition(chr(10))[0]}")
        if options:
            print(f"{'':<22}   {', '.join(options)}")
    print("\nSet options as in 'pymoo-ga[population=90]'. Name your own solver as module:function.")


def suite(
    name: Annotated[
        str,
        Argument(
            metavar="[NAME]",
            help="Such as open-routes, open-lines or sampled-routes; or instance ids, or a folder.",
        ),
    ] = "full",
    recompute: Annotated[bool, Option("--recompute", help="Solve each again, and check.")] = False,
    fresh: Annotated[
        int | None, Option(metavar="SEED", help="Draw new instances like these, and solve them.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the fresh suite goes.")] = None,
    export: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write each instance as a JSON file, for any language."),
    ] = None,
) -> None:
    """List the benchmark instances, with their best known scores and bounds.

    The suites open-routes, open-lines, real-routes and real have real records, and sampled-routes
    is resampled from them. The suites routes, full, quick and train are synthetic.
    """
    from ..lab.suites.suite import load_suite
    from ..reading.files.datasets import credit_lines
    from ..solvers.solve import solve

    if (fresh is None) != (out is None):
        raise InputError("--fresh SEED and --out DIR go together. Give both, or neither.")
    if fresh is not None and out is not None:
        _write_fresh(name, fresh, out)
        name = str(out.absolute())
    instances, agree = load_suite(name), True
    criteria = {one.problem.criterion.name for one in instances if one.problem.criterion}
    if criteria and recompute:
        raise InputError("These instances have a criterion, and so no stored optima to check.")
    rows = [["instance", "variables", "visits", "best known", "upper bound", "status", "checksum"]]
    rows[0] += ["recomputed"] * recompute
    with progress_bar("Solving") as progress:
        for done, instance in enumerate(instances, 1):
            problem, stored = instance.problem, (instance.best_known, instance.upper_bound)
            shares = ("-" if share is None else f"{share:.2%}" for share in stored)
            status = "proven" if instance.proven else "unproven"
            rows.append(
                [
                    instance.id,
                    str(problem.n_var),
                    str(problem.visits),
                    *shares,
                    status,
                    problem.checksum[:12],
                ]
            )
            if recompute:
                result = solve(problem, "exact")
                # A stored record, bound or proof may come from a longer search.
                found = result.on_time
                if instance.best_x is not None:
                    found = max(found, problem.evaluate(instance.best_x))
                same = found == stored[0] and (result.upper_bound or 0) >= (stored[1] or 0)
                same &= instance.proven or not result.proven
                rows[-1].append(
                    "same" if same else f"{result.on_time:.2%} to {result.upper_bound:.2%}"
                )
                agree &= same
            if progress:
                progress(done, len(instances))
    print_table(rows)
    for criterion in sorted(criteria):
        print(f"The instances are scored by the criterion {criterion!r}.")
    if any(instance.inferred for instance in instances):
        print("Some blocks are inferred from trip ids, and are not the agency's own.")
    if any(instance.resampled for instance in instances):
        print("Days that are resampled were drawn from real runs, and did not happen as they are.")
    for line in credit_lines(name for instance in instances for name in instance.datasets):
        print(line)
    if out is not None:
        print(f"Wrote the suite to {out}. Its index.json holds the optima, so keep it to yourself.")
    if export is not None:
        _export(instances, export)
    if not agree:
        raise Exit(1)


def verify(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE", help="From a comparison's records folder, or an x as text or .npy."
        ),
    ],
    suite: Annotated[
        str | None, Option(metavar="NAME", help="The instance's id, or a folder that holds it.")
    ] = None,
) -> None:
    """Score a saved x against its instance, and compare it with the best known."""
    from ..lab import records

    instance, on_time, faults = records.verify(file, suite)
    print(f"{instance.id}: {on_time:.4%} on time.", *faults)
    if faults:
        raise Exit(1)
    if (known := instance.best_known) is not None:
        best = "the optimum" if instance.proven else "the best known"
        relation = "BEATS" if on_time > known else "equals" if on_time == known else "is below"
        print(f"It keeps every rule, and {relation} {best}, {known:.4%}.")


def _write_fresh(name: str, seed: int, out: Path) -> None:
    from ..common.files import refuse_overwrite, write_files
    from ..lab.suites import recipes
    from ..lab.suites.suite import suite_files

    refuse_overwrite([out / "index.json"], [])
    drawn, solved = recipes.fresh(name, seed), []
    with progress_bar("Solving") as progress:
        for instance in drawn:
            solved.append(recipes.solved(instance))
            if progress:
                progress(len(solved), len(drawn))
    write_files(out, suite_files(solved))
    if unproven := [instance.id for instance in solved if not instance.proven]:
        warn([f"No proof was found for {', '.join(unproven)}. Gaps there are to the best known."])


def _export(instances: "list[Instance]", folder: Path) -> None:
    from ..common.display import counted
    from ..common.files import write_files
    from ..lab.suites.export import export_files

    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --export a folder.")
    files, refusals = export_files(instances)
    if not files:
        raise InputError(" ".join(refusals))
    write_files(folder, files)
    print(f"Exported {counted(len(files), 'instance')} to {folder}.")
    warn(refusals)
