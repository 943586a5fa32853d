"""Part of stage 7: shift starts in blocks, where the rules allow, to make room for new times."""

import numpy as np

from ...common.arrays import Array
from ...model.rules import Rules
from ...model.trip import Trip, first_timepoints
from ..constraints import CallGaps

_PENALTY = 1e-3  # of moving a start by a minute, against a minute's lack of layover


def start_shifts(
    blocks: list[tuple[Trip, ...]],
    constraints: CallGaps,
    moved: Array,
    free: Array,
    rules: Rules,
) -> Array:
    """Return the minutes by which each trip starts later. `blocks` holds all trips, in order.

    `moved` is how far each timepoint has moved, in the season where that is most.
    """
    trips = tuple(trip for block in blocks for trip in block)
    firsts, options = first_timepoints(trips), np.arange(-rules.max_shift, rules.max_shift + 1)
    lasts = firsts + [len(trip.stops) - 1 for trip in trips]
    # A start may take half of each gap beside it, as the trip on the other side may move too.
    room = np.full((2, len(moved) + 1), np.inf)
    for side in range(2):
        others = slice(constraints.layovers, None)
        np.minimum.at(
            room[side], constraints.timepoints[side, others], constraints.slack[others] // 120
        )
    layovers = slice(constraints.layovers)
    ends, starts, slack = *constraints.timepoints[:, layovers], constraints.slack[layovers]

    found, number = np.zeros(len(trips), int), 0
    for block in blocks:
        costs, came_from = np.zeros(len(options)), []
        for place, trip in enumerate(block):
            first, last = firsts[number + place], lasts[number + place]
            previous_end = first - 1 if place else None
            own = _PENALTY * np.abs(options)
            # Trips of the same vehicle that are planned apart stay where they are.
            following = last + 1 if place < len(block) - 1 else None
            for spare in slack[(ends == last) & (starts != following)]:
                own = own + np.maximum(options + (moved[last] - spare) / 60, 0)
            earliest = min(
                room[1, first],
                trip.published[0] // 60,
                *slack[(starts == first) & (ends != previous_end)] // 120,
            )
            allowed = (options >= -earliest) & (options <= room[0, first])
            may_shift = len(block) > 1 and free[last] and not set(rules.pinned) & set(trip.stops)
            own[~(allowed & may_shift) & (options != 0)] = np.inf
            spare = slack[(starts == first) & (ends == previous_end)].min(initial=np.inf)
            lack = np.maximum(options[:, None] - options + (moved[first - 1] - spare) / 60, 0)
            totals = costs[:, None] + lack
            came_from.append(totals.argmin(axis=0))
            costs = totals.min(axis=0) + own
        choice = int(costs.argmin())
        for place in reversed(range(len(block))):
            found[number + place], choice = options[choice], came_from[place][choice]
        number += len(block)
    return found
