"""All that guards a run against an unruly solver, behind the one call `guarded_run`.

A solver may draw from global generators, import for seconds on the clock, swallow the end of its
budget, leave threads running, or be wired up wrongly.
"""

import sys

import numpy as np

from ...model.problem import TimetableProblem
from ..accounting.account import Account, Terms
from ..loading.options import Configured
from ..objective import Objective
from .diagnostics import check_it_answered, likely_mistakes
from .seeding import seeded_globals
from .stopping import call_until_spent

_REHEARSAL = 200  # evaluations, in a second at most
_REHEARSED: set[tuple[str, str]] = set()


def guarded_run(
    problem: TimetableProblem, solver: Configured, terms: Terms, stream: np.random.SeedSequence
) -> tuple[Account, tuple[str, ...]]:
    """Call a solver with an objective and a generator. Return its closed account, and warnings."""
    if terms.seconds:
        _rehearse(problem, solver, terms)
    _load_compiled_code(problem, terms)
    with seeded_globals(int(stream.generate_state(1)[0])):
        account = call_until_spent(solver, problem, terms, stream)
    check_it_answered(account, solver.label)
    return account, (*sorted(account.conduct.warnings), *likely_mistakes(account))


def _load_compiled_code(problem: TimetableProblem, terms: Terms) -> None:
    """That is no solver's time, so it happens before the clock starts."""
    account = Account(problem, Terms(1, sample=1 if terms.sample else None))
    Objective.of(account)(problem.lower)


def _rehearse(problem: TimetableProblem, solver: Configured, terms: Terms) -> None:
    """Let a solver import what it needs before its clock starts, once in each process."""
    budget = min(terms.budget, _REHEARSAL * (terms.sample or 1))
    short = Terms(budget, min(terms.seconds or 1, 1), sample=terms.sample)
    while (solver.name, solver.label) not in _REHEARSED:
        modules = len(sys.modules)
        with seeded_globals(0):
            account = call_until_spent(solver, problem, short, np.random.SeedSequence(0))
        # An import may have used up the time, and hidden a later one.
        if account.spent == budget or len(sys.modules) == modules:
            _REHEARSED.add((solver.name, solver.label))
