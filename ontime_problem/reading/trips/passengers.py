"""Stops where nobody may board or alight, such as a garage. They take time, and are not scored."""

from dataclasses import replace

import numpy as np

from ..audit import Audit
from ..files.columns import blank
from ..files.feed import BOARDING, Feed
from ..rows.layouts import DEADHEAD
from ..rows.parse import numbers
from .recognise import Recognised


def mark_unscored(trips: Recognised, feed: Feed | None, audit: Audit) -> Recognised:
    """Give the rows a column `unscored`, from the feed or their own, and drop whole empty trips."""
    rows = trips.rows
    marked = np.all([numbers(rows.get(name, blank(rows))) == 1 for name in BOARDING], axis=0)
    calls = rows.assign(marked=marked).groupby(["trip_id", "stop_sequence"], observed=True)
    by_call = calls["marked"].last()
    unscored = by_call.to_numpy(copy=True)
    if feed is not None and (closed := feed.stop_times[BOARDING].all(axis=1).to_numpy()).any():
        for number, (name, step) in enumerate(by_call.index):
            if name in trips.matches:
                unscored[number] |= closed[trips.matches[name].row(feed, step)]
    rows = rows.assign(unscored=unscored[calls.ngroup()])
    empty = rows["unscored"].groupby(rows["trip"]).transform("all")
    rows = audit.drop(rows, empty, DEADHEAD, expected=True)
    audit.mend(rows, rows["unscored"], "stop without passengers: timed, never scored")
    return replace(trips, rows=rows)
