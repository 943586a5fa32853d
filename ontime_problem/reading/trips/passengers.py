"""Stops where nobody may board or alight, such as a garage. They take time, and are not scored."""

from dataclasses import replace

import numpy as np

from ..audit import Audit
from ..files.columns import blank
from ..files.feed import BOARDING, CONTINUOUS, HAILED, Feed, ends_of_stretches
from ..rows.layouts import DEADHEAD
from ..rows.parse import numbers
from .recognise import Recognised


def mark_unscored(trips: Recognised, feed: Feed | None, audit: Audit) -> Recognised:
    """Give the rows a column `unscored`, from the feed or their own, and drop whole empty trips."""
    rows = trips.rows
    codes = {name: numbers(rows.get(name, blank(rows))) for name in (*BOARDING, *CONTINUOUS)}
    calls = rows.assign(
        closed=np.all([codes[name] == 1 for name in BOARDING], axis=0),
        onward=np.any([np.isin(codes[name], HAILED) for name in CONTINUOUS], axis=0),
    ).groupby(["trip_id", "stop_sequence"], observed=True)
    by_call = calls[["closed", "onward"]].last()
    closed = by_call["closed"].to_numpy(copy=True)
    hailed = ends_of_stretches(by_call["onward"].to_numpy(), by_call.index.get_level_values(0))
    if feed is not None:
        closed_in_feed = feed.stop_times[BOARDING].all(axis=1).to_numpy()
        any_closed = closed.any() or closed_in_feed.any()
        for number, (name, step) in enumerate(by_call.index if any_closed else []):
            if name in trips.matches:
                at = trips.matches[name].row(feed, step)
                closed[number] |= closed_in_feed[at]
                hailed[number] |= feed.hailed[at]
    # Where riders hail the bus along the way, they go by the times of the stops on either side.
    rows = rows.assign(unscored=(closed & ~hailed)[calls.ngroup()])
    empty = rows["unscored"].groupby(rows["trip"]).transform("all")
    rows = audit.drop(rows, empty, DEADHEAD, expected=True)
    audit.mend(rows, rows["unscored"], "stop without passengers: timed, never scored")
    return replace(trips, rows=rows)
