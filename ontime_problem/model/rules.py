"""What counts as on time, and what a timetable may do."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

from ..common.errors import InputError, check_type, check_whole, unknown
from ..common.names import as_texts

HOLDS = ("paper", "none", "observed")
_LONGEST = 24 * 60  # minutes; keeps every sum inside the simulator's 32 bits


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What counts as on time, and what a timetable may do. Durations are minutes.

    The defaults are the paper's bare definition.

    Attributes
    ----------
    window
        The delays that count as on time, both ends included.
    hold
        With "paper" an early bus waits for its time (equation 4), and with "none" it does not.
        With "observed" it waits as often and as long as the records show.
    judge
        Whether intermediate timepoints are judged on "arrival" or "departure".
    max_wait
        Limit on the mean wait at each intermediate timepoint.
    max_added
        Limit on the running time added to a trip. With judge="departure", None means 0,
        because padding alone would make every departure punctual; `math.inf` lifts it.
    max_change
        Limit on the change to any one segment.
    pinned
        Ids of stops that keep their published times.
    min_layover
        Least time between two trips of a block. A shorter published layover is never cut.
    max_shift
        How far the first departures of a block may move, either way.
    min_drive
        Each segment keeps this share of its median recorded drive, unless the agency publishes
        less, and always keeps a minute. Use 0.5 for a timetable that is to be published.
    """

    window: tuple[float, float] = (-1, 5)
    hold: Literal["paper", "none", "observed"] = "paper"
    judge: Literal["arrival", "departure"] = "arrival"
    max_wait: float | None = None
    max_added: float | None = None
    max_change: int | None = None
    pinned: tuple[str, ...] = ()
    min_layover: float = 0
    max_shift: int = 0
    min_drive: float | None = None

    def __post_init__(self) -> None:
        window = tuple(self.window) if isinstance(self.window, Iterable) else ()
        if len(window) != 2 or not all(map(_is_duration, window)) or window[0] > window[1]:
            raise InputError(
                f"window must be the earliest and latest delay in minutes, such as (-1, 5), "
                f"not {self.window!r}."
            )
        object.__setattr__(self, "window", window)
        object.__setattr__(self, "pinned", tuple(as_texts(self.pinned)))
        if self.hold not in HOLDS:
            raise unknown("hold", self.hold, HOLDS)
        if self.judge not in ("arrival", "departure"):
            raise unknown("judge", self.judge, ["arrival", "departure"])
        for name, least in ("max_wait", 0), ("max_added", -_LONGEST):
            if getattr(self, name) not in (None, math.inf):
                _check_minutes(name, getattr(self, name), least)
        _check_minutes("min_layover", self.min_layover, 0)
        check_whole("max_shift", self.max_shift)
        _check_minutes("max_shift", self.max_shift, 0, 60)
        if self.min_drive is not None and not (
            isinstance(self.min_drive, Real) and 0 <= self.min_drive <= 1
        ):
            raise InputError(
                f"min_drive must be a share from 0 to 1, such as 0.5, not {self.min_drive!r}."
            )
        if self.max_change is not None:
            check_whole("max_change", self.max_change, 0, 10**6)

    def __repr__(self) -> str:
        changed = (f"{name}={value!r}" for name, value in changed_rules(self).items())
        return f"Rules({', '.join(changed)})"


def check_rules(rules: object) -> None:
    check_type("rules", rules, Rules, "a Rules object, such as Rules(max_wait=2)")


def check_pins(rules: Rules, stops: frozenset[str]) -> None:
    """Refuse a pinned stop that the history lacks, which would otherwise pin nothing."""
    for stop in rules.pinned:
        if stop not in stops:
            raise unknown("pinned stop", stop, sorted(stops))


def changed_rules(rules: Rules) -> dict[str, Any]:
    """Return the rules that differ from the defaults, as keyword arguments."""
    values = ((field, getattr(rules, field.name)) for field in fields(rules))
    return {field.name: value for field, value in values if value != field.default}


def window_seconds(rules: Rules) -> tuple[int, int]:
    """Return the window's ends in seconds."""
    return round(60 * rules.window[0]), round(60 * rules.window[1])


def _is_duration(value: Any) -> bool:
    return isinstance(value, Real) and bool(-_LONGEST <= value <= _LONGEST)  # type: ignore[operator]


def _check_minutes(name: str, value: float, least: float, most: float = _LONGEST) -> None:
    if not (_is_duration(value) and least <= value <= most):
        raise InputError(f"{name} must be from {least} to {most} minutes, not {value!r}.")
