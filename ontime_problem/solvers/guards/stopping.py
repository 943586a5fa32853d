"""Making a solver stop when its budget is spent, whatever threads or handlers it has."""

import re
import threading
from collections import Counter
from time import perf_counter
from traceback import format_exception

import numpy as np

from ...common.alarm import Alarm, break_out
from ...common.errors import InputError
from ...model.problem import TimetableProblem
from ..accounting.account import Account, BudgetSpent, BudgetSpentInThread, Terms
from ..loading.options import Configured
from ..objective import ONE_CALL, Objective

_GRACE = 1  # second, for a solver's threads to wind down once the budget is spent
_DEAF = 2  # refused calls; a thread that makes more is not listening


def call_until_spent(
    solver: Configured, problem: TimetableProblem, terms: Terms, stream: np.random.SeedSequence
) -> Account:
    """A solver may swallow the end of its budget, in any thread. It is then made to stop."""
    alarm, caller, over = Alarm(BudgetSpent), threading.current_thread(), threading.Event()
    refused = Counter[threading.Thread]()  # calls past the budget

    def on_refusal() -> None:
        thread = threading.current_thread()
        refused[thread] += 1
        deaf = refused[thread] > _DEAF
        if deaf or thread is not caller:
            alarm.ring_after(_GRACE)
        if deaf and thread is not caller and (alarm.ringing or over.is_set()):
            break_out(SystemExit, refused[thread])
        elif deaf and alarm.ringing and not over.is_set():
            break_out(BudgetSpent, refused[thread])

    # The days have a stream of their own, which no draw by the solver disturbs.
    account = Account(problem, terms, on_refusal, seed=stream.generate_state(8))
    rng = np.random.default_rng(stream)
    objective = Objective.of(account)
    try:
        alarm.watch(lambda: solver.function(objective, rng, **solver.options))
    except BudgetSpent:
        pass
    except Exception as error:
        # A pool of threads or processes often wraps the error that it met in one of its own.
        story = "".join(format_exception(error))
        if refused and BudgetSpentInThread.__name__ in story:
            return account
        if ONE_CALL in story or re.search(r"(?is)multiprocessing.*can't (pickle|get local)", story):
            raise InputError(
                f"Solver {solver.label} used a pool of processes. {ONE_CALL}"
            ) from error
        if isinstance(error.__cause__, InputError) and "map-like callable" in str(error):
            raise error.__cause__ from None  # SciPy blames its own `workers` for any ValueError
        raise
    finally:
        account.close()
        over.set()
        deadline = perf_counter() + _GRACE
        for thread, calls in list(refused.items()):
            if calls > _DEAF and thread is not caller:
                thread.join(max(deadline - perf_counter(), 0))
    return account
