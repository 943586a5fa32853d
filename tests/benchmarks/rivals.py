"""What the product is timed against: the same model, written the obvious ways."""

import random

import numpy as np

from ontime_problem.model.simulation.kernel import DWELL, LAG, RUN, SEEN


def arrays(problem):
    """Running times and dwells as timepoints by days. The first dwell is the start delay."""
    legs = problem.model.simulation.legs[:, :, : len(problem.model.dates)].astype(np.int64)
    return legs[:, RUN].copy(), legs[:, DWELL].copy()


def numpy_simulator(problem):
    run, dwell = arrays(problem)

    def evaluate(xs):
        due = 60 * np.cumsum(xs, axis=1)
        left, count = dwell[:1], (dwell[0] <= 300).sum()
        for j in range(1, len(run)):
            arrive, time = left + run[j], due[:, j - 1, None]
            delay = arrive - time
            count = count + ((delay >= -60) & (delay <= 300)).sum(axis=1)
            left = np.maximum(time, arrive + dwell[j])
        return count / problem.visits

    return evaluate


def numpy_route(problem):
    """A route on which nobody waits, so that each run's time to each timepoint is known."""
    day, periods = problem.model.encoding.subproblems[0].runs, problem.periods
    elapsed, starts = day.elapsed, day.starts // 60
    at_start = ((elapsed[:, 0] >= -60) & (elapsed[:, 0] <= 300)).sum()
    elapsed = elapsed[:, 1:].astype(np.float32)

    def evaluate(xs):
        period = (xs[:, : periods - 1, None] <= starts).sum(axis=1)
        due = 60 * xs[:, periods - 1 :].reshape(len(xs), periods, -1).cumsum(
            axis=2, dtype=np.float32
        )
        delay = elapsed - due[np.arange(len(xs))[:, None], period[:, day.trip_of]]
        return (at_start + ((delay >= -60) & (delay <= 300)).sum(axis=(1, 2))) / problem.visits

    return evaluate


def numpy_line(problem):
    """A line, over all timetables and days at once. It takes repaired x, and repairs nothing."""
    simulation, (early, late) = problem.model.simulation, 60 * np.array(problem.rules.window)
    trips, days = simulation.trips + simulation.others, np.arange(len(simulation.dates))
    legs = simulation.legs[:, :, : len(days)]
    firsts = np.cumsum([0, *(len(trip.stops) for trip in trips)])
    order = np.argsort([trip.published[0] for trip in trips], kind="stable")

    def evaluate(xs):
        due = []
        for group in problem.layout.groups:
            boundaries, rows = group.split(xs)
            period = (boundaries[:, :, None] <= group.starts).sum(axis=1)
            due += list(60 * rows.cumsum(axis=2)[np.arange(len(xs)), period.T])
        ends, count = np.zeros((len(trips), len(xs), len(days)), np.int64), 0
        for number in order:
            trip, own = trips[number], legs[firsts[number] : firsts[number + 1]]
            times = trip.published[0] + due[number] if number < len(due) else trip.published[None]
            left = ends[simulation.follows[number].clip(0), :, days].T
            delays = np.empty((len(own), len(xs), len(days)))
            for j, leg in enumerate(own):
                arrived = left + leg[RUN]
                left = np.maximum(times[:, j, None] + leg[LAG], arrived + leg[DWELL])
                delays[j] = (arrived + trip.published_dwell[j] if j else left) - times[:, j, None]
            on_time = (delays >= early) & (delays <= late) & (own[:, None, SEEN] != 0)
            ends[number], count = left, count + on_time.sum(axis=(0, 2))
        return count / problem.visits

    return evaluate


def plain_simulator(problem):
    days = list(zip(*(array.T.tolist() for array in arrays(problem)), strict=True))

    def evaluate(xs):
        shares = []
        for x in xs.tolist():
            count = 0
            for run, dwell in days:
                left, due = dwell[0], 0
                count += left <= 300
                for j, minutes in enumerate(x, 1):
                    arrive, due = left + run[j], due + 60 * minutes
                    count += -60 <= arrive - due <= 300
                    left = max(due, arrive + dwell[j])
            shares.append(count / problem.visits)
        return shares

    return evaluate


def pymoo_tutorial(problem):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    from ontime_adapters.pymoo import integer_operators

    evaluate = numpy_simulator(problem)

    class Timetable(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = -evaluate(x)

    own = Timetable(n_var=problem.n_var, xl=problem.lower, xu=problem.upper, vtype=int)
    minimize(
        own, GA(50, eliminate_duplicates=False, **integer_operators()), ("n_eval", 3000), seed=1
    )


def deap_tutorial(problem):
    from deap import algorithms, base, creator, tools

    if not hasattr(creator, "Timetable"):
        creator.create("Punctuality", base.Fitness, weights=(1.0,))
        creator.create("Timetable", list, fitness=creator.Punctuality)
    evaluate, box = numpy_simulator(problem), base.Toolbox()
    lower, upper = problem.lower.tolist(), problem.upper.tolist()
    box.register("evaluate", lambda one: tuple(evaluate(np.array([one]))))
    box.register("mate", tools.cxUniform, indpb=0.5)
    box.register("mutate", tools.mutUniformInt, low=lower, up=upper, indpb=1.5 / len(lower))
    box.register("select", tools.selTournament, tournsize=3)
    people = [creator.Timetable(map(random.randint, lower, upper)) for _ in range(50)]
    algorithms.eaSimple(people, box, 0.7, 0.8, 62, verbose=False)  # 47 evaluations a generation


def pyswarms_tutorial(problem):
    from ontime_adapters.glue import real_bounds
    from ontime_adapters.pyswarms import backend  # noqa: F401  keeps report.log away

    # isort: split
    from pyswarms.single import GlobalBestPSO

    evaluate, (lower, upper) = numpy_simulator(problem), real_bounds(problem)
    clamp = (-0.2 * (upper - lower), 0.2 * (upper - lower))
    swarm = GlobalBestPSO(
        30,
        problem.n_var,
        {"w": 0.7, "c1": 1.5, "c2": 1.5},
        (lower, upper),
        bh_strategy="nearest",
        velocity_clamp=clamp,
    )
    swarm.optimize(lambda x: -evaluate(np.rint(x).astype(int)), iters=100, verbose=False)


def highs(problem, time_limit):
    """Solve a big-M model of a trip. Return whether it was proven, and the best share found."""
    import highspy

    run, dwell = arrays(problem)
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("time_limit", float(time_limit))
    model.setOptionValue("mip_rel_gap", 0.0)
    model.setOptionValue("mip_abs_gap", 0.999)
    model.setOptionValue("threads", 1)
    x = [
        model.addIntegral(int(a), int(b)) for a, b in zip(problem.lower, problem.upper, strict=True)
    ]
    on_time = []
    for day in range(run.shape[1]):
        # The delay on leaving, and its range, which makes every big M as small as it can be.
        delay = least = most = int(dwell[0, day])
        for j, minutes in enumerate(x, 1):
            r, d = int(run[j, day]), int(dwell[j, day])
            arrive = -60 * minutes + delay + r
            least, most = (
                least + r - 60 * int(problem.upper[j - 1]),
                most + r - 60 * int(problem.lower[j - 1]),
            )
            on_time.append(punctual := model.addBinary())
            model.addConstr(arrive <= 300 + max(0, most - 300) * (1 - punctual))
            model.addConstr(arrive >= -60 + min(0, least + 60) * (1 - punctual))
            if j < len(x):
                held, delay = model.addBinary(), model.addVariable(0, max(0, most + d))
                model.addConstr(delay >= arrive + d)
                model.addConstr(delay <= arrive + d + max(0, -least - d) * held)
                model.addConstr(delay <= max(0, most + d) * (1 - held))
                least, most = max(0, least + d), max(0, most + d)
    model.maximize(model.qsum(on_time))
    count = round(model.getObjectiveValue()) + (dwell[0] <= 300).sum()
    return model.getModelStatus() == highspy.HighsModelStatus.kOptimal, count / problem.visits
