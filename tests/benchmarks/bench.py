"""Speed, as ratios from runs side by side. `make bench`, or `make bench ARGS="evaluate exact"`."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import rivals

from ontime_problem import TimetableProblem, read_history, solve, synthetic_history
from ontime_problem.common.versions import hardware, versions

DUBLIN = Path(__file__).parents[3] / "shared/data/dublin/timepoints.csv"


def trips():
    if DUBLIN.exists():
        history = read_history(DUBLIN)
    else:
        print("  (the Dublin file is absent, so these are synthetic trips)")
        history = synthetic_history(buses=1, trips=5, timepoints=7, days=60, layover=None)
        table = history.to_frame()  # the rivals know nothing of gaps
        whole = table.groupby(["trip_id", "service_date"])["stop_id"].transform("size") == 7
        history = read_history(table[whole])
    return [TimetableProblem.from_history(history, trip) for trip in history.trip_ids]


def fastest(rounds, *functions):
    """Take turns, so that a slow spell of the machine falls on all alike."""
    best = [np.inf] * len(functions)
    for _ in range(rounds):
        for number, function in enumerate(functions):
            started = time.perf_counter()
            function()
            best[number] = min(best[number], time.perf_counter() - started)
    return best


def show(what, value, target, met, detail=""):
    print(
        f"  {what:<44} {value:>12}  target {target:<10} {'met ' if met else 'MISS'}  {detail}",
        flush=True,
    )


def command(*arguments):
    """Run `ontime` into an empty folder. Return the seconds and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        line = [sys.executable, "-m", "ontime_problem", *map(str, arguments), "--out", out]
        process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"Failed: {line}")
        return time.perf_counter() - started, usage.ru_maxrss / (
            1e9 if sys.platform == "darwin" else 1e6
        )


def evaluate():
    problem = trips()[2]
    xs = np.random.default_rng(0).integers(problem.lower, problem.upper + 1, (90, problem.n_var))
    ways = problem.evaluate, rivals.numpy_simulator(problem), rivals.plain_simulator(problem)
    assert all(np.array_equal(way(xs), problem.evaluate(xs)) for way in ways)
    repeats = 1000, 100, 2  # about as long a turn for each, so that none pays more for warming up
    turns = (
        partial(timeit, partial(way, xs), number=n) for way, n in zip(ways, repeats, strict=True)
    )
    ours, vectorised, plain = np.divide(fastest(50, *turns), repeats)
    show(
        "against NumPy",
        f"{vectorised / ours:.1f}x",
        "10x",
        vectorised / ours >= 10,
        f"{ours * 1e6:.1f} us",
    )
    show("against a plain loop", f"{plain / ours:.0f}x", "500x", plain / ours >= 500)


def libraries():
    problem = trips()[2]
    tutorials = {
        "pymoo-ga": rivals.pymoo_tutorial,
        "deap-ga": rivals.deap_tutorial,
        "pyswarms-pso": rivals.pyswarms_tutorial,
    }
    for name, tutorial in tutorials.items():
        ours, theirs = fastest(15, lambda n=name: solve(problem, n), lambda t=tutorial: t(problem))
        show(
            f"{name}: tutorial time over ours",
            f"{theirs / ours:.2f}x",
            "1x",
            theirs >= ours,
            f"{1000 * ours:.1f} ms",
        )
        results = [solve(problem, name, seed=seed) for seed in range(9)]
        added = np.median(
            [r.objective_seconds / (r.seconds - r.objective_seconds) for r in results]
        )
        show(f"{name}: objective, simulation included", f"+{added:.1%}", "+15%", added <= 0.15)


def exact():
    problems = trips()
    ours, ga = fastest(
        3, *(lambda s=solver: [solve(p, s) for p in problems] for solver in ("exact", "pymoo-ga"))
    )
    show(
        "against one pymoo-ga run a trip",
        f"{ga / ours:.0f}x",
        "20x",
        ga / ours >= 20,
        f"{1000 * ours:.1f} ms in all",
    )
    started, proven = time.perf_counter(), 0
    for problem in problems:
        done, share = rivals.highs(problem, time_limit=10)
        optimum = solve(problem, "exact").on_time
        assert share == optimum if done else share <= optimum
        proven += done
    ratio = (time.perf_counter() - started) / ours
    show(
        "against HiGHS, stopped at 10 s a trip",
        f"over {ratio:.0f}x",
        "1000x",
        ratio >= 1000,
        f"it proved {proven} of {len(problems)}",
    )


def proofs():
    history = synthetic_history(
        routes=20, buses=1, trips=1, timepoints=14, days=250, layover=None, seed=7
    )
    results = [
        solve(TimetableProblem.from_history(history, trip), "exact") for trip in history.trip_ids
    ]
    share, seconds = np.mean([r.proven for r in results]), [r.seconds for r in results]
    show(
        "20 synthetic trips, 14 timepoints x 250 days",
        f"{share:.0%}",
        "95%",
        share >= 0.95,
        f"median {np.median(seconds):.1f} s, longest {max(seconds):.0f} s",
    )


def _network(folder, routes, layover):
    """160,000 synthetic records for each 15 routes. A third of the routes have seasons."""
    path = Path(folder, f"{routes}.csv")
    synthetic_history(routes=routes, buses=2, trips=7, layover=layover).save(path)
    return path


def network():
    for kind, layover in ("lone trips", None), ("blocks", 8):
        with tempfile.TemporaryDirectory() as folder:
            path = _network(folder, 15, layover)
            ours = command("optimize", path)[0]
            floor = command("optimize", path, "--solver", "percentile")[0]  # all but the search
            sample = ["optimize", path, "--routes", "synthetic-1,synthetic-2,synthetic-3"]
            fixed = command(*sample, "--min-days", 999)[0]  # reading and reporting do not scale up
            ga = fixed + 5 * (command(*sample, "--solver", "pymoo-ga")[0] - fixed)
        show(
            f"{kind}: against pymoo-ga (3 of 15 routes)",
            f"{ga / ours:.1f}x",
            "20x",
            ga / ours >= 20,
            f"{ours:.0f} s on one core, and {floor:.0f} s with no search",
        )


def scale():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (command("optimize", _network(folder, routes, 8)) for routes in (15, 150))
    show(
        "ten times the records, in blocks",
        f"{large[0] / small[0]:.1f}x",
        "12x",
        large[0] <= 12 * small[0],
        f"{large[0]:.0f} s",
    )
    show("peak memory", f"{large[1]:.2f} GB", "2 GB", large[1] < 2)


def jobs():
    one, two = (command("compare", "--suite", "full", "--jobs", count)[0] for count in (1, 2))
    show(
        "the full suite, 2 jobs against 1",
        f"{one / two:.2f}x",
        "1.7x",
        one / two >= 1.7,
        f"{one:.0f} s on one",
    )


def startup():
    code = "import sys; from ontime_problem.cli import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    started = time.perf_counter()
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    heavy = {"pymoo", "deap", "pyswarms", "sklearn", "matplotlib", "numba"}.intersection(loaded)
    show(
        "heavy libraries loaded by --help",
        str(len(heavy)),
        "0",
        not heavy,
        f"{time.perf_counter() - started:.2f} s",
    )


if __name__ == "__main__":
    sections = {
        f.__name__: f for f in (evaluate, libraries, exact, proofs, network, scale, jobs, startup)
    }
    print(hardware(), versions(), sep="\n")
    solve(trips()[0], "exact")  # compiles
    for name in sys.argv[1:] or sections:
        print(name)
        sections[name]()
