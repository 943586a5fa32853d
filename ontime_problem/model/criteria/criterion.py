"""What a user counts as a good timetable."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import cloudpickle
import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ..rules import window_seconds
from ..simulation.credits import Credits, Tariff
from ..simulation.replay import Replay
from ..simulation.vehicles import Simulation
from ..trip import Trip, first_timepoints
from .expected import expected_credits
from .weights import Weights

Credit: TypeAlias = Callable[[Array], Any]

_REACH = 12 * 3600  # seconds of delay either way. A visit that is further off earns as if there


class Curve(NamedTuple):
    """A credit for each second of delay from `first` on. Beyond its ends, it stays as it is."""

    first: int
    credits: Array

    def at(self, delays: Array) -> Array:
        return self.credits.take(delays - self.first, mode="clip")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Criterion:
    """A score of your own, for `problem.scored_by`. Larger is better, and any unit will do.

    The score is the weighted mean, over all visits, of what each one earns.

    Parameters
    ----------
    name
        What tables and figures call the score.
    credit
        A NumPy function from an array of delays, in minutes, to what each visit earns. By default,
        a visit earns 1 inside the problem's window and 0 outside it. The function is called once,
        on every second up to 12 hours either way.
    weights
        A dict by stop id, or a DataFrame with any of route_id, trip_id and stop_id and a column of
        weights. By default, all visits count alike.
    first, last
        Other credits for a trip's first stop and its last.
    of_replay
        In place of all those, a function from the `Replay` of a batch of timetables to a score for
        each. It is for what does not add up over visits, such as the worst day.
    """

    name: str
    # On the way, at a first stop and at a last. None stands for the window.
    curves: tuple[Curve | None, ...]
    weights: Weights | None
    of_replay: Callable[[Replay], Any] | None
    smoothed: bool = False

    def __init__(
        self,
        name: str,
        credit: Credit | None = None,
        weights: Any = None,
        *,
        first: Credit | None = None,
        last: Credit | None = None,
        of_replay: Callable[[Replay], Any] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError('Give a criterion its name first, as in Criterion("riders", ...).')
        if of_replay is not None and any(own is not None for own in (credit, weights, first, last)):
            raise InputError("of_replay gives the whole score, so it takes no credit or weights.")
        if of_replay is not None and not callable(of_replay):
            raise InputError("of_replay must be a function from a Replay to a score for each x.")
        usual = _tabulated("credit", credit)
        curves = usual, _tabulated("first", first) or usual, _tabulated("last", last) or usual
        weights = None if weights is None else Weights.of(weights)
        vars(self).update(name=name, curves=curves, weights=weights, of_replay=of_replay)

    @classmethod
    def expected(cls, weights: Any = None) -> Self:
        """The share of visits that can be expected to be on time on a new day.

        It smooths the window's edges, and pools the runs of nearby trips. How much it does of each
        follows from the problem's own days. `weights` are as for any criterion.
        """
        criterion = cls("expected" if weights is None else "expected, weighted", weights=weights)
        vars(criterion).update(smoothed=True)
        return criterion

    @classmethod
    def of_curves(
        cls, name: str, curves: tuple[Curve | None, ...], weights: Weights | None, smoothed: bool
    ) -> Self:
        """Internal: restore a criterion that was stored."""
        criterion = cls(name, weights=weights)
        vars(criterion).update(curves=curves, smoothed=smoothed)
        return criterion

    def credits(self, simulation: Simulation, groups: Iterable[tuple[Trip, ...]]) -> Credits:
        """Internal: apply a criterion that adds up over visits."""
        trips, timepoints = simulation.trips, simulation.scored.shape[1]
        weights = self.weights.by_timepoint(trips) if self.weights else np.ones(timepoints)
        if not (simulation.scored * weights).any():
            raise InputError(f"Criterion {self.name!r} gives every observed visit a weight of 0.")
        if self.smoothed:
            return expected_credits(simulation, groups, weights)

        early, late = window_seconds(simulation.rules)
        window = Curve(early - 1, np.pad(np.ones(late - early + 1), 1))
        curves = [own or window for own in self.curves]
        ends = [end for own in curves for end in (own.first, own.first + len(own.credits))]
        delays = np.arange(min(ends), max(ends))
        firsts, curve_of = first_timepoints(trips), np.zeros(timepoints, int)
        curve_of[firsts] = 0 if curves[1] is curves[0] else 1  # fewer curves stay in the cache
        curve_of[firsts - 1] = 0 if curves[2] is curves[0] else 2
        table = np.array([own.at(delays) for own in curves[: curve_of.max() + 1]])
        tariff = Tariff.of(table, delays[0], curve_of, simulation.scored * weights)
        return Credits(simulation, tariff, len(simulation.dates))

    def __getstate__(self) -> bytes:
        return bytes(cloudpickle.dumps(vars(self)))  # of_replay may be a lambda

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def __repr__(self) -> str:
        return f"Criterion({self.name!r})"


def _tabulated(name: str, credit: Credit | None) -> Curve | None:
    if credit is None:
        return None
    minutes = np.arange(-_REACH, _REACH + 1) / 60
    wanted = f"{name} must be a NumPy function from an array of delays to a number for each"
    try:
        with np.errstate(all="ignore"):
            returned = credit(minutes.copy())
        credits = np.array(returned, float)
    except AttributeError as error:
        raise InputError(f"{wanted}. Give a function of a Replay as of_replay. {error}") from error
    except (TypeError, ValueError) as error:
        hint = " Use np.where in place of `if`, and & for `and`." * ("truth value" in str(error))
        raise InputError(f"{wanted}.{hint} It raised: {error}") from error
    if credits.shape != minutes.shape:
        found = "None" if returned is None else f"the shape {credits.shape}. Take no mean in it"
        raise InputError(f"{wanted}, but it returned {found}.")
    if len(wrong := minutes[~np.isfinite(credits)]):
        nearest = wrong[np.abs(wrong).argmin()]
        raise InputError(f"{name} is not finite at a delay of {nearest:g} minutes. Clip it there.")
    changes = np.flatnonzero(np.diff(credits))
    first, last = (changes[0], changes[-1] + 1) if len(changes) else (_REACH, _REACH)
    return Curve(int(first) - _REACH, credits[first : last + 1].copy())
