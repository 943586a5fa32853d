"""Speed, as ratios from runs side by side. `make bench`, or `make bench ARGS="evaluate exact"`."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path
from timeit import Timer, timeit

import numpy as np
import patterns
import reporting
import rivals

from ontime_adapters.tradeoff import exact_front
from ontime_problem import (
    Criterion,
    Rules,
    TimetableProblem,
    load_suite,
    moves,
    optimize,
    read_history,
    solve,
    synthetic_history,
)
from ontime_problem.common.versions import hardware, versions
from ontime_problem.solvers.incremental.walk import Walk

ROOT, RELEASE = Path(__file__).parents[2], "903f636"
DATA = ROOT.parent / "shared/data"
DUBLIN = DATA / "dublin/timepoints.csv"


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


@cache
def released(commit=RELEASE):
    """Unpack a release beside this code, and return the environment that runs it."""
    folder = ROOT / ".venv" / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        tarfile.open(fileobj=io.BytesIO(archive.stdout)).extractall(folder, filter="data")  # noqa: SIM115
    environment = {"PYTHONPATH": f"{folder}{os.pathsep}{folder / 'adapters'}"}
    command("demo", environment=environment)  # compiles
    return environment


def command(*arguments, environment=None):
    """Run `ontime` into an empty folder. Return the seconds and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        line = [sys.executable, "-P", "-m", "ontime_problem", *map(str, arguments), "--out", out]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(line, env=os.environ | (environment or {}), **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"Failed: {line}")
        return time.perf_counter() - started, usage.ru_maxrss / (
            1e9 if sys.platform == "darwin" else 1e6
        )


def printed(code, *arguments, environment=None):
    """Run Python code in a new process, and return the numbers that it prints."""
    line = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    done = subprocess.run(
        line, env=os.environ | (environment or {}), capture_output=True, text=True, check=True
    )
    return np.array(done.stdout.split(), float)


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
        "16x",
        vectorised / ours >= 16,
        f"{ours * 1e6:.1f} us",
    )
    show("against a plain loop", f"{plain / ours:.0f}x", "500x", plain / ours >= 500)


def routes():
    history = read_history("mbta-saturdays")
    lines = history.to_frame().value_counts(["route_id", "direction_id"]).index[:8]
    proofs, scores, sizes = [], [], []
    for line in lines:
        problem = TimetableProblem.from_route(history, *line, rules=Rules(hold="none"))
        # Each proof gets a new problem, so that it pays for its own tables.
        fresh = [problem.with_rules(problem.rules) for _ in range(3)]
        ours, ga = fastest(
            3,
            lambda fresh=fresh: solve(fresh.pop(), "exact"),
            partial(solve, problem, "pymoo-ga", budget=10_000),
        )
        proofs.append(ga / ours)
        xs = np.random.default_rng(0).integers(
            problem.lower, problem.upper + 1, (90, problem.n_var)
        )
        ways = problem.evaluate, rivals.numpy_route(problem)
        assert np.array_equal(ways[0](xs), ways[1](xs))
        repeats = 400, 20  # about as long a turn for each
        turns = (
            partial(timeit, partial(w, xs), number=n) for w, n in zip(ways, repeats, strict=True)
        )
        ours, vectorised = np.divide(fastest(30, *turns), repeats)
        scores.append(vectorised / ours)
        sizes.append(problem.n_var)
    for what, ratios in (
        ("exact, against one pymoo-ga run", proofs),
        ("evaluate, against NumPy", scores),
    ):
        detail = f"the worst of {len(ratios)} routes, with {min(sizes)} to {max(sizes)} variables"
        show(what, f"{min(ratios):.0f}x", "10x", min(ratios) >= 10, detail)


def lines():
    ratios, costs = [], []
    for instance in load_suite("open-lines"):
        problem, rng = instance.problem, np.random.default_rng(0)
        xs = np.array([moves.mutate(problem, instance.best_x, rng) for _ in range(50)])
        ways = (
            partial(problem.evaluate, xs),
            partial(rivals.numpy_line(problem), problem.repair(xs)),
        )
        assert np.array_equal(ways[0](), ways[1]())
        ours, vectorised = fastest(15, *ways)
        ratios.append(vectorised / ours)
        if instance.id.startswith("boston"):  # all of which have two days
            costs.append((len(problem.model.trips), 1e9 * ours / len(xs) / problem.visits))
    detail = f"the worst of {len(ratios)} lines; the median is {np.median(ratios):.0f}x"
    show("evaluate, against NumPy", f"{min(ratios):.1f}x", "10x", min(ratios) >= 10, detail)
    (few, small), (many, large) = min(costs), max(costs)
    detail = f"{large:.1f} ns with {many} trips, and {small:.1f} ns with {few}"
    show("the cost of a visit, large over small", f"{large / small:.2f}x", "1.5x", large < 1.5 * small, detail)  # fmt: skip


def criteria():
    """A credit with weights against the plain share, and a batch's replay against a loop."""
    for suite in ("open-routes", "open-lines"):
        costs, replays = [], []
        for instance in load_suite(suite):
            plain, rng = instance.problem, np.random.default_rng(0)
            weights = {stop: rng.random() for stop in plain.replay().stops}
            own = plain.scored_by(Criterion("deviation", lambda delay: -np.abs(delay), weights))
            expected = plain.scored_by(Criterion.expected())
            xs = np.array([moves.mutate(plain, plain.published, rng) for _ in range(50)])
            times = fastest(15, *(partial(one.evaluate, xs) for one in (plain, own, expected)))
            costs.append(np.divide(times[1:], times[0]))
            loop = partial(lambda problem, xs: [problem.replay(x) for x in xs], plain, xs)
            replays.append(np.divide(*fastest(5, loop, partial(plain.replay, xs))))
        own, expected = np.max(costs, axis=0)
        detail = f"the worst; expected takes up to {expected:.1f}x"
        show(f"{suite}: a credit with weights", f"{own:.2f}x", "2x", own <= 2, detail)
        ratio, detail = np.median(replays), f"the median; the worst is {min(replays):.1f}x"
        show(f"{suite}: replay of a matrix", f"{ratio:.1f}x", "3x", min(replays) >= 3, detail)


def incremental():
    """Against annealing through the objective: moves a second, and the time of a default run."""
    by_size = sorted(load_suite("open-lines"), key=lambda one: one.problem.n_var)
    annealing, ratios = partial(solve, solver="annealing[operators=route]", budget=10_000), []
    problem = by_size[-1].problem
    walk = Walk(problem, problem.published, np.random.default_rng(0))
    warm, turns = 0.1 * walk.typical_loss(), 3
    walk.go(10**8, warm)
    before = walk.moves
    ours, theirs = fastest(turns, partial(walk.go, 10**8, warm), partial(annealing, problem))
    speed = (walk.moves - before) / turns / ours
    ratio, detail = speed * theirs / 10_000, f"{speed:,.0f} a second on {problem.name}"
    show("moves a second, over annealing's", f"{ratio:.0f}x", "30x", ratio >= 30, detail)
    for one in by_size[::4]:
        ways = partial(solve, one.problem, "incremental-annealing"), partial(annealing, one.problem)
        ours, theirs = fastest(2, *ways)
        ratios.append(ours / (10 * theirs))
    detail = f"the worst of {len(ratios)} lines"
    show("a default run, over 100,000 evaluations", f"{max(ratios):.2f}x", "1x", max(ratios) <= 1, detail)  # fmt: skip


SCORING = """
import sys, timeit, numpy as np, ontime_problem as ontime
for instance in ontime.load_suite(sys.argv[1]):
    problem, rng = instance.problem, np.random.default_rng(0)
    xs = rng.integers(problem.lower, problem.upper + 1, (50, problem.n_var))
    print(min(timeit.repeat(lambda: problem.evaluate(xs), number=10, repeat=60)))
"""


def scoring():
    names = "trip-008,block-015,route-031,zurich-063,boston-line-quincy,zurich-line-17"
    both = None, released("40cc81b")  # the last without criteria
    turns = [[printed(SCORING, names, environment=one) for one in both] for _ in range(3)]
    for name, ratio in zip(names.split(","), np.divide(*np.min(turns, axis=0)), strict=True):
        show(f"{name}, over the release's time", f"{ratio:.2f}x", "1.05x", ratio <= 1.05)


def sampled():
    warnings.filterwarnings("ignore", ".*almost no distinct")  # only one x is timed
    ratios = []

    def time_both(objective, rng):
        x, every = objective.published, np.arange(objective.days)
        timers = [Timer(partial(objective, x, days)) for days in (4, every)]
        turns = (partial(timer.timeit, 20) for timer in timers)
        ratios.append(np.divide(*fastest(20, *turns)))
        objective.recommend(x)

    for instance in load_suite("sampled-routes"):
        solve(instance.problem, time_both, budget=10**6, sample=4)
    detail = f"the worst of {len(ratios)} routes"
    show(
        "4 days of 512, over all of them", f"{max(ratios):.3f}x", "0.1x", max(ratios) <= 0.1, detail
    )


def operators():
    by_size = sorted(load_suite("open-routes"), key=lambda one: one.problem.n_var)
    problems = [by_size[place].problem for place in (0, len(by_size) // 2, -1)]
    for name in ("pymoo-ga", "deap-ga", "pyswarms-pso", "one-plus-one", "annealing"):
        labels = name, f"{name}[operators=route]"
        times = np.array(
            [
                fastest(3, *(partial(solve, problem, label, budget=10_000) for label in labels))
                for problem in problems
            ]
        )
        ratio = (times[:, 1] / times[:, 0]).max()
        detail = "the worst of 3 routes; {:.2f} s and {:.2f} s on the median one".format(*times[1])
        show(f"{name}: route over generic", f"{ratio:.2f}x", "2x", ratio <= 2, detail)


LOADING = """
import sys, time, ontime_problem as ontime
trip = ontime.load_suite("trip-006")[0].problem
trip.evaluate(trip.published)  # loads code
started = time.perf_counter()
problem = ontime.load_suite(sys.argv[1])[0].problem
problem.evaluate(problem.published)
print(time.perf_counter() - started)
"""


def loading():
    seconds = max(printed(LOADING, one.id)[0] for one in load_suite("open-routes"))
    show("the slowest of open-routes, in a new process", f"{seconds:.2f} s", "1 s", seconds < 1)


def fronts():
    times = []
    for instance in load_suite("open-routes"):
        problem = instance.problem
        fresh = [problem.with_rules(problem.rules) for _ in range(2)]
        search = partial(solve, problem, "pymoo-nsga2", budget=10_000)
        times.append(fastest(2, lambda fresh=fresh: exact_front(fresh.pop()), search))
    proof, search = np.transpose(times)
    ratio = np.median(search / proof)
    detail = f"the median route; a proof takes {proof.min():.2f} s to {proof.max():.2f} s"
    show("a proof, against one NSGA-II run", f"{ratio:.1f}x", "1x", ratio > 1, detail)


def report():
    thirty, three = reporting.thirty_against_three()
    ratio, detail = thirty / three, f"{thirty:.1f} s against {three:.1f} s"
    show("on 30 solvers, over 3", f"{ratio:.1f}x", "20x", ratio < 20, detail)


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


OVERHEAD = """
import timeit, numpy as np, ontime_problem as ontime
problem = ontime.load_suite("trip-006")[0].problem
rows = np.random.default_rng(0).uniform(problem.lower, problem.upper, (30, problem.n_var))
objective = ontime.Objective(problem, 10**9)
print(*(min(timeit.repeat(lambda: objective(x), number=200, repeat=150)) for x in (rows[0], rows)))
"""


def objective():
    turns = [[printed(OVERHEAD, environment=one) for one in (None, released())] for _ in range(3)]
    for what, ours, theirs in zip(("one row", "30 rows"), *np.min(turns, axis=0), strict=True):
        show(
            f"a call of {what}, over the release's",
            f"{ours / theirs:.2f}x",
            "1.05x",
            ours <= 1.05 * theirs,
            f"{ours * 5e3:.1f} us",
        )


def against_release(what, files, target):
    """Time the whole command on one core, by turns with the release's. Return our seconds."""
    turns = [
        [command("optimize", *files, "--jobs", 1, environment=one)[0] for one in (None, released())]
        for _ in range(3)
    ]
    ours, theirs = np.min(turns, axis=0)
    ratio, detail = theirs / ours, f"{ours:.1f} s against {theirs:.1f} s"
    show(f"{what}, against the release", f"{ratio:.2f}x", f"{target}x", ratio >= target, detail)
    return ours


PLANNING = """
import sys, time, ontime_problem as ontime
ontime.optimize(ontime.synthetic_history(routes=1, buses=1, trips=1))  # loads code
history, started = ontime.read_history(sys.argv[1]), time.perf_counter()
ontime.optimize(history)
print(time.perf_counter() - started)
"""


def anglia():
    if not (path := DATA / "anglia/stops.csv.gz").exists():
        print("  (Anglia's file is absent)")
        return
    turns = [
        [printed(PLANNING, path, environment=e)[0] for e in (None, released())] for _ in range(3)
    ]
    ours, theirs = np.min(turns, axis=0)
    ratio, detail = theirs / ours, f"{ours:.1f} s against {theirs:.1f} s"
    show("optimize(), against the release", f"{ratio:.2f}x", "1.5x", ratio >= 1.5, detail)
    against_release("the command", [path], 1.5)


def mbta():
    if not (files := sorted(DATA.glob("mbta/2022-*"))):
        print("  (the MBTA's files are absent)")
        return
    ours = against_release("the command", files, 1)
    table = read_history(files).to_frame()
    tenth = table[table["route_id"].isin(table["route_id"].unique()[::10])]
    with tempfile.TemporaryDirectory() as folder:
        tenth.to_csv(Path(folder, "tenth.csv"), index=False)
        small = command("optimize", Path(folder, "tenth.csv"), "--jobs", 1)[0]
    growth = len(table) / len(tenth)
    show(
        f"{growth:.1f} times the records",
        f"{ours / small:.1f}x",
        f"{1.2 * growth:.1f}x",
        ours <= 1.2 * growth * small,
    )


def scale():
    def network(routes):  # 160,000 synthetic records for each 15 routes, in blocks
        synthetic_history(routes=routes, buses=2, trips=7).save(Path(folder, "network.csv"))
        return command("optimize", Path(folder, "network.csv"), "--jobs", 1)

    with tempfile.TemporaryDirectory() as folder:
        small, large = network(15), network(150)
    show(
        "ten times the records, in blocks",
        f"{large[0] / small[0]:.1f}x",
        "12x",
        large[0] <= 12 * small[0],
        f"{large[0]:.0f} s",
    )
    show("peak memory", f"{large[1]:.2f} GB", "2 GB", large[1] < 2)


def jobs():
    one, every = (command("compare", "--suite", "full", *flags)[0] for flags in (["--jobs", 1], []))
    show(
        "the full suite, all cores against one",
        f"{one / every:.2f}x",
        "1.7x",
        one / every >= 1.7,
        f"{one:.0f} s on one",
    )


def compiling():
    def seconds(environment):  # the first demo, less the second
        with tempfile.TemporaryDirectory() as folder:
            cold, warm = (
                command("demo", environment=environment | {"NUMBA_CACHE_DIR": folder})[0]
                for _ in range(2)
            )
        return cold - warm

    ours, theirs = seconds({}), seconds(released())
    show(
        "the first demo's, over the release's",
        f"{ours / theirs:.2f}x",
        "1x",
        ours <= theirs,
        f"{ours:.1f} s",
    )


def pattern():
    small, large = (partial(optimize, patterns.one_pattern(trips)) for trips in (40, 400))
    repeats = 15  # about as long a turn for each, or the short one alone would find quiet spells
    few, many = fastest(5, partial(timeit, small, number=repeats), large)
    few /= repeats
    what, detail = "planning 400 trips, against 40", f"{many:.2f} s and {few:.2f} s"
    show(what, f"{many / few:.1f}x", "15x", many / few <= 15, detail)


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
        f.__name__: f
        for f in (
            routes,
            lines,
            criteria,
            incremental,
            scoring,
            sampled,
            operators,
            loading,
            fronts,
            evaluate,
            objective,
            libraries,
            exact,
            proofs,
            report,
            anglia,
            mbta,
            scale,
            pattern,
            jobs,
            compiling,
            startup,
        )
    }
    print(hardware(), versions(), sep="\n")
    command("demo")  # compiles
    for name in sys.argv[1:] or sections:
        print(name)
        sections[name]()
