"""A wrong scheduled time is replaced, and the other times of its trip stay as they are.

A scheduled time is suspect in a run if it is out of order, or leaves the trip's first or last
segment far more time than the bus took. It is mistyped if it is suspect in most runs that have it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ...common.clock import DAY, clock
from ...common.display import counted, first_few
from ...common.frames import group_positions
from ..audit import Audit, name_first
from ..files.columns import ACTUALS, codes, starts
from ..files.feed import Feed
from .midnight import LINE, RUN_KEY, clock_gap
from .sequences import longest_chain

_SPARE = 45 * 60  # seconds; more than a timetable pads one segment with, and less than a wrong hour
_LONG_SEGMENT = 3600  # seconds
_REPEATED = 3  # runs; in fewer, it may be the actual time that is wrong


class _Suspect(NamedTuple):
    """A scheduled time that does not fit one run."""

    row: int
    proven: bool  # by stop_sequence, with no need to trust an actual time
    estimate: float
    neighbours: list[int]  # the nearest sound rows
    earliest: float
    latest: float


def mend_mistyped(rows: pd.DataFrame, feeds: list[Feed], audit: Audit) -> pd.DataFrame:
    """Replace each mistyped time by the one that the feed or other runs give, or by an estimate."""
    calls = _in_running_order(rows)
    step, taken = (clock_gap(calls[name].diff()) for name in ("scheduled_time", "seen"))
    odd = ~starts(calls, ["run"]) & ((step < 0) | (step - taken > _SPARE))
    if not odd.any():
        return rows
    entry = [*LINE, "trip_id", "stop_sequence", "stop_id", "scheduled_time"]
    entries = rows.groupby(entry, observed=True, dropna=False).ngroup()
    calls["entry"] = entries.to_numpy()[calls["position"]]
    in_odd_run = odd.groupby(calls["run"]).transform("any")
    calls["trusted"] = (~in_odd_run).groupby(calls["entry"]).transform("mean")
    suspects: dict[int, list[_Suspect]] = {}
    for _, run in calls[in_odd_run].groupby("run"):
        for suspect in _suspects(run):
            suspects.setdefault(calls["entry"].iloc[suspect.row], []).append(suspect)

    uses, lines = calls["entry"].value_counts(), group_positions(calls, "line")
    times = {}
    for number, own in suspects.items():
        if len(own) > uses[number] / 2:
            line = calls.iloc[lines[calls["line"].iloc[own[0].row]]]
            if (time := _replacement(own, line, feeds)) is not None:
                times[number] = time if time >= 0 else time + DAY
    mended = calls["entry"].isin(list(times)).groupby(calls["run"]).transform("any")
    _note_disorder(calls, odd & (step < 0) & ~mended, audit)
    return _replaced(rows, entries.map(times), audit) if times else rows


def _note_disorder(calls: pd.DataFrame, backwards: pd.Series, audit: Audit) -> None:
    """Name the trips whose times stay out of order, as when two of them have changed places."""
    # Without stop_sequence, what is seldom out of order has a wrong actual time instead.
    usually = backwards.groupby(calls["entry"]).transform("mean") > 0.5
    wrong = backwards & (usually | calls["stop_sequence"].notna())
    if wrong.any():
        trips, at = list(calls["trip_id"][wrong].unique()), int(wrong.argmax())
        before, after = calls["scheduled_time"].iloc[[at - 1, at]]
        audit.note(
            f"Scheduled times are in the wrong order in {counted(len(trips), 'trip')} "
            f"({first_few(trips)}). For example, {clock(after)} ({name_first(calls, wrong)}) comes "
            f"after {clock(before)}. Correct them in the records."
        )


def _in_running_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each call. Without stop_sequence, the actual times give the order."""
    calls = rows[["trip_id", "stop_sequence", "stop_id", "scheduled_time", "scheduled_arrival"]]
    calls = calls.assign(
        position=np.arange(len(rows)),
        run=rows.groupby(RUN_KEY, observed=True).ngroup(),
        line=rows.groupby(LINE, observed=True).ngroup(),
        seen=rows[ACTUALS[1]].fillna(rows[ACTUALS[0]]),
    )
    by_run = calls.groupby("run")
    numbered = by_run["stop_sequence"].transform("count") > 0
    since = clock_gap(calls["seen"] - by_run["seen"].transform("first"))
    calls["order"] = calls["stop_sequence"].where(numbered, since)
    calls = calls.dropna(subset="order")
    calls = calls.iloc[np.lexsort([calls[n] for n in ("seen", "scheduled_time", "order", "run")])]
    return calls[starts(calls, ["run", "order", "stop_id", "scheduled_time"])].reset_index(
        drop=True
    )


def _suspects(run: pd.DataFrame) -> Iterator[_Suspect]:
    due, seen = run["scheduled_time"].to_numpy(), run["seen"].to_numpy()
    # The clock may wrap at midnight, so times are counted from the most central one.
    centre = due[np.abs(clock_gap(due[:, None] - due)).sum(axis=1).argmin()]
    due, seen = centre + clock_gap(due - centre), centre + clock_gap(seen - centre)
    in_order = _in_order(due, seen - due, run["trusted"].to_numpy())
    sound = np.flatnonzero(in_order & ~_stretched_ends(due, seen, in_order))
    if len(sound) < len(run) / 2:
        return
    timed = sound[~np.isnan(seen[sound])]
    for place in np.setdiff1d(np.arange(len(run)), sound):
        if np.isnan(seen[place]) or not len(timed):
            estimate = np.interp(place, sound, due[sound])
        else:
            passed = seen[timed[timed < place]].max(initial=-np.inf)
            coming = seen[timed[timed > place]].min(initial=np.inf)
            beyond = seen[place] - np.clip(seen[place], seen[timed].min(), seen[timed].max())
            if not passed <= seen[place] <= coming or abs(beyond) > max(
                _LONG_SEGMENT, np.ptp(seen[timed])
            ):
                continue  # its actual time does not fit either, so the whole row is in doubt
            estimate = np.interp(seen[place], seen[timed], due[timed]) + beyond
        before, after = sound[sound < place][-1:], sound[sound > place][:1]
        yield _Suspect(
            row=run.index[place],
            proven=not in_order[place] and bool(run["stop_sequence"].notna().all()),
            estimate=float(estimate),
            neighbours=list(run.index[[*before, *after]]),
            earliest=due[before].max(initial=-np.inf),
            latest=due[after].min(initial=np.inf),
        )


def _in_order(due: Array, delay: Array, trusted: Array) -> Array:
    """Mask the most times that are in order.

    Of equally many, keep those that sound runs also have, and then those whose delay changes least.
    """
    change = np.nan_to_num(np.abs(delay - delay[:, None]))
    size = np.nan_to_num(np.abs(delay)) / 1000  # decides only where one time is kept
    unit = 1 / (2 * len(due))
    second = unit / (2 * len(due) * DAY)
    return longest_chain(due[:, None] <= due, 1 + unit * trusted - second * size, second * change)


def _stretched_ends(due: Array, seen: Array, in_order: Array) -> Array:
    """Mark a start that is due far too early, and an end that is due far too late."""
    stretched, delay = np.zeros(len(due), bool), np.abs(seen - due)
    timed = np.flatnonzero(in_order & ~np.isnan(seen))
    for end, inner in (timed[:2], timed[:-3:-1]) if len(timed) > 1 else ():
        taken = abs(seen[end] - seen[inner])
        spare = abs(due[end] - due[inner]) - taken
        stretched[end] = spare > max(_SPARE, taken) and delay[end] > delay[inner]
    return stretched


def _replacement(suspects: list[_Suspect], line: pd.DataFrame, feeds: list[Feed]) -> float | None:
    """Return the time to put in a suspect one's place, or None if too little speaks against it."""
    suspect = min(suspects, key=lambda one: (-len(one.neighbours), one.latest - one.earliest))
    call = line.loc[[suspect.row]].iloc[0]
    estimate = float(np.median([one.estimate for one in suspects]))
    error = min(abs(clock_gap(call["scheduled_time"] - estimate)), _SPARE)
    for source in (_in_feeds(call, feeds), _in_like_runs(suspect, line), call["scheduled_arrival"]):
        known = estimate + clock_gap(np.atleast_1d(source) - estimate)
        fits = (known >= suspect.earliest) & (known <= suspect.latest)
        fits &= (known != call["scheduled_time"]) & (np.abs(known - estimate) < error)
        if fits.any():
            return float(known[fits][np.abs(known[fits] - estimate).argmin()])
    if suspect.proven or len(suspects) >= _REPEATED:
        return float(np.clip(60 * round(estimate / 60), suspect.earliest, suspect.latest))
    return None


def _in_feeds(call: pd.Series, feeds: list[Feed]) -> Array:
    times: list[float] = []
    for feed in feeds:
        stops = feed.stop_times.iloc[feed.rows_of.get(call["trip_id"], np.empty(0, int))]
        times += list(stops["time"][stops["stop_id"] == call["stop_id"]])
    return np.array(times)


def _in_like_runs(suspect: _Suspect, line: pd.DataFrame) -> Array:
    """Return the times at a suspect's stop in the runs that share the times on either side."""
    stop, due, run = codes(line["stop_id"]), line["scheduled_time"].to_numpy(), line["run"]
    own, *neighbours = line.index.get_indexer(pd.Index([suspect.row, *suspect.neighbours]))
    alike = stop == stop[own]
    alike &= ~np.isin(due, due[alike & (run == run.iloc[own])])  # a loop's other call there
    for other in neighbours:
        alike &= np.isin(run, run[(stop == stop[other]) & (due == due[other])])
    return np.unique(due[alike])


def _replaced(rows: pd.DataFrame, new: pd.Series, audit: Audit) -> pd.DataFrame:
    wrong, old = new.notna(), rows["scheduled_time"]
    audit.mend(rows, wrong, "mistyped scheduled time replaced")
    trips = list(rows["trip_id"][wrong].unique())
    audit.note(
        f"Scheduled times that do not fit the rest of their trip were replaced in "
        f"{counted(int(wrong.sum()), 'row')} of {counted(len(trips), 'trip')} "
        f"({first_few(trips)}). For example, "
        f"{clock(old[wrong].iloc[0])} ({name_first(rows, wrong)}) was read as "
        f"{clock(new[wrong].iloc[0])}. Correct them in the records."
    )
    arrives = rows["scheduled_arrival"]
    return rows.assign(
        scheduled_time=old.mask(wrong, new),
        scheduled_arrival=arrives.mask(wrong & (arrives == old), new),
    )
