"""Commands that list what is installed."""

import inspect
from typing import Annotated

from typer import Argument, Exit, Option

from ..common.errors import InputError, MissingExtra
from .terminal import print_table, progress_bar


def solvers() -> None:
    """List the installed solvers, with their options."""
    from ..solvers.options import option_parameters
    from ..solvers.registry import installed, load_solver

    for name in installed():
        try:
            function = load_solver(name)
            options = [f"{o.name}={o.default}" for o in option_parameters(name, function).values()]
        except InputError as error:
            state = "Not installed" if isinstance(error, MissingExtra) else "Broken"
            print(f"{name:<16} {state}: {error}")
            continue
        options += [f"preset={preset}" for preset in getattr(function, "presets", {})]
        print(f"{name:<16} {(inspect.getdoc(function) or '').partition(chr(10))[0]}")
        if options:
            print(f"{'':<16}   {', '.join(options)}")
    print("\nSet options as in 'pymoo-ga[population=90]'. Name your own solver as module:function.")


def suite(
    name: Annotated[
        str, Argument(metavar="[NAME]", help="full, quick, train, real, or instance ids.")
    ] = "full",
    recompute: Annotated[bool, Option("--recompute", help="Solve each again, and check.")] = False,
) -> None:
    """List the benchmark instances, with their optima. All but the real suite are synthetic."""
    from ..lab.suite import load_suite
    from ..solvers.solve import solve

    instances, agree = load_suite(name), True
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
                # A stored bound may come from a longer search, and so be the tighter.
                same = result.on_time == stored[0] and (result.upper_bound or 0) >= (stored[1] or 0)
                same &= result.proven == instance.proven
                rows[-1].append(
                    "same" if same else f"{result.on_time:.2%} to {result.upper_bound:.2%}"
                )
                agree &= same
            if progress:
                progress(done, len(instances))
    print_table(rows)
    if not agree:
        raise Exit(1)
