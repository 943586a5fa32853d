"""The scheduler's rule of thumb, which a plan is measured against."""

import numpy as np

from ..common.arrays import Array
from ..model.day import Day
from ..model.replay import is_on_time

PERCENTILES = (5, 10, 15, 20, 30, 40, 50, 65, 80)  # that the rule may choose from
_RUNS = 20  # successive trips are timed together until they have about this many


def rule_of_thumb(day: Day) -> tuple[Array, Array]:
    """Return the offsets under each percentile, and how many of the day's visits each has on time.

    A percentile that would have buses wait longer than the rules allow stands for no change.
    """
    offsets = np.tile(day.published, (len(PERCENTILES), 1, 1))
    bands, columns = day.first_run[:-1] // _RUNS, np.arange(day.published.shape[1])
    for band in np.unique(bands[day.trip_of]):
        ordered = np.sort(day.elapsed[bands[day.trip_of] == band], axis=0)
        seen = np.count_nonzero(~np.isnan(ordered), axis=0)
        places = np.rint(np.outer(PERCENTILES, np.maximum(seen - 1, 0)) / 100).astype(int)
        moments = 60 * ((ordered[places, columns] + 30) // 60)[:, None]
        offsets[:, bands == band] = np.where(seen > 0, moments, day.published[bands == band])
    offsets[:, :, 0] = 0
    offsets = np.maximum.accumulate(offsets, axis=2)
    if not day.has_waits:
        delays = day.elapsed - offsets[:, day.trip_of]
        return offsets, is_on_time(delays, day.rules).sum(axis=(1, 2))
    visits, limit, on_time = (~np.isnan(day.elapsed)).sum(axis=0), day.rules.max_wait, []
    for own in offsets:
        if (
            limit is not None
            and (np.nansum(day.replay(own)[1], axis=0) / 60 > limit * np.maximum(visits, 1)).any()
        ):
            own[:] = day.published
        on_time.append(is_on_time(day.replay(own)[0], day.rules).sum())
    return offsets, np.array(on_time)
