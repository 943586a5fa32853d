"""Solves a file from `ontime suite NAME --export DIR` with the CP-SAT solver of OR-Tools.

    pip install "ontime-problem[ortools]"
    python cp_sat.py DIR/boston-line-21.json solution.json --work 60
    ontime verify solution.json

`--work` is CP-SAT's deterministic time. On a small line in Boston, a unit takes about a second. On
Zürich's lines, which have ten times the visits, it takes far longer.

The model has no boundaries. Each trip has a row of its own, which must equal the row of the trip
before it unless a new period starts there. That leaves one solution for each timetable, where x
has many.
"""

import argparse
import json
import math
import sys
from itertools import pairwise
from pathlib import Path

from evaluate import due_times, load, visits_on_time
from ortools.sat.python import cp_model

LONGEST_WAIT = 7 * 24 * 3600  # seconds; more than any bus can be held up


class Timetabling:
    """The CP-SAT model of an instance. It maximises the number of visits on time."""

    def __init__(self, instance):
        self.instance, self.trips = instance, instance["trips"]
        self.model = cp_model.CpModel()
        # By trip: the minutes by which its start moves, and from its start to each timepoint.
        self.shifts = [0] * len(self.trips)
        self.offsets = [[0] * len(trip["base"]) for trip in self.trips]
        self.members = [
            [t for t, trip in enumerate(self.trips) if trip["group"] == number]
            for number in range(len(instance["groups"]))
        ]
        for group, members in zip(instance["groups"], self.members, strict=True):
            for t in members:
                self.add_row(t, group["periods"][0])  # every period has the same bounds
            self.add_periods(members, len(group["boundaries"]))
        for rule in instance["inequalities"]:
            earlier, later = (self.due(*at) if at else 0 for at in (rule["earlier"], rule["later"]))
            self.model.add(later - earlier >= rule["least"])
        self.model.maximize(sum(self.add_runs()))

    def due(self, t, j):
        return self.trips[t]["base"][j] + 60 * (self.shifts[t] + self.offsets[t][j])

    def row(self, t):
        return [self.shifts[t], *self.offsets[t][1:]]

    def add_row(self, t, period):
        variables, offsets = self.instance["variables"], self.offsets[t]
        shift = {"lower": 0, "upper": 0} if period["shift"] is None else variables[period["shift"]]
        self.shifts[t] = self.model.new_int_var(shift["lower"], shift["upper"], "")
        least = most = 0
        for j, position in enumerate(period["segments"], 1):
            lower, upper = variables[position]["lower"], variables[position]["upper"]
            least, most = least + lower, most + upper
            offsets[j] = self.model.new_int_var(least, most, "")
            self.model.add_linear_constraint(offsets[j] - offsets[j - 1], lower, upper)

    def add_periods(self, members, boundaries):
        changes = []
        for one, following in pairwise(members):
            change = self.model.new_bool_var("")
            if self.trips[one]["start_minute"] == self.trips[following]["start_minute"]:
                self.model.add(change == 0)  # no boundary can part them
            for before, after in zip(self.row(one), self.row(following), strict=True):
                self.model.add(before == after).only_enforce_if(~change)
            changes.append(change)
        self.model.add(sum(changes) <= boundaries)

    def add_runs(self):
        """Return a flag for each visit, which can be true only if the visit is on time."""
        ends, flags = [], []
        for run in self.instance["runs"]:
            t, delay = run["trip"], run["start_delay"]
            leaves = self.due(t, 0) + delay
            if run["follows"] is not None:
                ready = ends[run["follows"]] + max(delay, 0)
                held_up = self.model.new_int_var(0, LONGEST_WAIT, "")
                self.model.add_max_equality(held_up, [0, ready - leaves])
                leaves = leaves + held_up
            ends.append(leaves + run["duration"])
            for j, elapsed in enumerate(run["elapsed"]):
                if elapsed is not None:
                    flags.append(self.model.new_bool_var(""))
                    in_window = self.model.add_linear_constraint(
                        leaves + elapsed - self.due(t, j), *self.instance["window"]
                    )
                    in_window.only_enforce_if(flags[-1])
        return flags

    def hint(self, x):
        """Start from x. CP-SAT needs a value for every variable, so let it work out the rest."""
        for t, times in enumerate(due_times(self.instance, x)):
            if self.trips[t]["group"] is not None:
                bases = self.trips[t]["base"]
                shift, *later = ((due - base) // 60 for due, base in zip(times, bases, strict=True))
                values = [shift, *(minutes - shift for minutes in later)]
                for variable, value in zip(self.row(t), values, strict=True):
                    self.model.add_hint(variable, value)
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers = 1
        solver.solve(self.model)
        self.model.clear_hints()
        for index, value in enumerate(solver.response_proto.solution):
            self.model.add_hint(self.model.get_int_var_from_proto_index(index), value)

    def x(self, solver):
        """Turn a solution into x. Spare periods come first, and have no trips."""
        x = [0] * len(self.instance["variables"])
        for group, members in zip(self.instance["groups"], self.members, strict=True):
            periods = []  # the first minute of each, and its row
            for t in members:
                row = [solver.value(variable) for variable in self.row(t)]
                if not periods or row != periods[-1][1]:
                    periods.append((self.trips[t]["start_minute"], row))
            periods = periods[:1] * (len(group["periods"]) - len(periods)) + periods
            for position, (minute, _) in zip(group["boundaries"], periods[1:], strict=True):
                x[position] = minute
            for period, (_, (shift, *offsets)) in zip(group["periods"], periods, strict=True):
                if period["shift"] is not None:
                    x[period["shift"]] = shift
                for position, ends in zip(period["segments"], pairwise([0, *offsets]), strict=True):
                    x[position] = ends[1] - ends[0]
        return x


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instance", type=Path, help="an exported file")
    parser.add_argument("solution", type=Path, help="where to write the best x")
    parser.add_argument("--work", type=float, default=60, help="the deterministic time to spend")
    arguments = parser.parse_args()

    instance = load(arguments.instance)
    timetabling = Timetabling(instance)
    timetabling.hint(max(instance["vectors"], key=lambda vector: vector["on_time"])["x"])

    solver = cp_model.CpSolver()
    solver.parameters.max_deterministic_time = arguments.work  # so a busy machine ends the same
    # The linear relaxation is weak here. Core-based search proves more, as it looks for sets of
    # visits that cannot all be on time. It is poor at finding timetables, hence the hint.
    solver.parameters.optimize_with_core = True
    solver.parameters.linearization_level = 0
    solver.parameters.num_workers = 1
    if solver.solve(timetabling.model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        sys.exit("CP-SAT found no solution in that time. Give it more --work.")

    x, visits = timetabling.x(solver), instance["visits"]
    count, bound = visits_on_time(instance, x), math.floor(solver.best_objective_bound + 1e-6)
    solution = {"instance": instance["instance"], "checksum": instance["checksum"]}
    solution |= {"on_time": count / visits, "x": x}
    arguments.solution.write_text(json.dumps(solution) + "\n")
    print(f"{count} of {visits} visits are on time, {count / visits:.4%}.")
    print("That is proven optimal." if count == bound else f"No x can have more than {bound}.")


if __name__ == "__main__":
    main()
