"""What a run may spend: evaluations, evaluations for each variable, or seconds."""

import re
from numbers import Real

from ...common.errors import InputError, check_whole

DEFAULT_BUDGET = 3000
MOST_EVALUATIONS = 10**9  # each is logged, at 16 bytes
TIMED_BUDGET = 50_000_000  # of a run that is limited by seconds, so that its log fits in memory
LONGEST = 30 * 86_400  # seconds


def settle_budget(budget: int | str | None, seconds: float | None = None) -> int | str:
    """Check a budget and return its plain form: a number, or a text such as "100n"."""
    check_seconds("seconds", seconds)
    if budget is None:
        return DEFAULT_BUDGET if seconds is None else TIMED_BUDGET
    if not isinstance(budget, str):
        check_whole("budget", budget, 1, MOST_EVALUATIONS)
        return int(budget)
    if not (match := re.fullmatch(r"(-?\d{1,30}) ?(n?)", budget.strip().lower())):
        raise InputError(
            f"budget must be a whole number, or one for each variable such as 100n, not {budget!r}."
        )
    count = settle_budget(int(match[1]))
    return f"{count}n" if match[2] else count


def evaluations(budget: int | str, n_var: int) -> int:
    """Return the evaluations that a settled budget allows on a problem."""
    count = int(budget[:-1]) * n_var if isinstance(budget, str) else budget
    check_whole("budget", count, 1, MOST_EVALUATIONS)
    return count


def check_sample(sample: int | None, budget: int) -> None:
    if sample is not None:
        check_whole("sample", sample, 1)
        if sample > budget:
            raise InputError(f"A budget of {budget:,} days cannot pay for a sample of {sample:,}.")


def describe_sample(sample: int | None) -> str:
    return f"--sample {sample}" if sample else "no --sample"


def describe_budget(budget: int | str, seconds: float | None, sample: int | None = None) -> str:
    unit = "simulated days" if sample else "evaluations"
    counted = f"{budget:,} {unit}" if isinstance(budget, int) else f"{budget} {unit}"
    if seconds is None:
        return counted
    return f"{seconds:g} seconds" + f" or {counted}" * (budget != TIMED_BUDGET)


def check_seconds(name: str, seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds <= LONGEST):
        raise InputError(f"{name} must be above 0 and at most {LONGEST:,}, not {seconds!r}.")
