"""Blocks for records that name none, but whose trip ids count up along each bus's day.

The MBTA's do. Times alone link too many trips to the wrong bus, so they only check the ids.
"""

import pandas as pd

from ...common.clock import clock
from ...common.display import counted
from ...common.errors import InputError
from ...common.names import unused_name
from ...model.trip import INFERRED
from ..audit import Audit
from ..files.columns import as_text, first_filled
from .ends import run_ends
from .midnight import RUN_KEY, clock_gap

_LONGEST_LAYOVER = 45  # minutes; after more, the next id is as likely to be another bus's
_FEW_LINKS = 0.4  # of the runs; even buses that each make just one round trip link half
_CONTRADICTED = 0.02  # of the links; wrong time stamps explain a thousandth
_ADVICE = "Leave out --infer-blocks, or give the blocks in a block_id column or with --gtfs FEED."


def with_inferred_blocks(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Give each chain of linked runs a block id. Runs that have a block keep it."""
    runs = run_ends(rows)
    runs = runs[~runs["day"].isin(runs["day"][runs["block_id"] != ""])]
    if runs.empty:
        audit.note("The records have blocks on every date, so none was inferred.")
        return rows
    runs = _in_order_of_ids(runs)
    before = runs.shift()
    layover = clock_gap(runs["start"] - before["end"])
    linked = (
        (runs["day"] == before["day"])
        & (runs["number"] == before["number"] + 1)
        & (runs["origin"] == before["destination"])
        & layover.between(0, 60 * _LONGEST_LAYOVER)
    )
    stands = clock_gap(runs["left"] - before["arrived"]).where(linked)
    _check(linked, stands)
    if (own := audit.asked_for(runs)).any():
        followed, next_stands = linked.shift(-1, fill_value=False), stands.shift(-1)
        audit.note(
            f"Blocks were inferred from the trip ids: {_links_found(followed[own])}. "
            f"In {_links_contradicted(next_stands[own])}."
        )

    chain = (~linked).cumsum()
    runs["inferred"] = chain.map(_names(runs[~linked & linked.shift(-1, fill_value=False)], chain))
    found = rows[RUN_KEY].merge(runs, how="left", on=RUN_KEY).set_axis(rows.index)
    both = rows.assign(inferred=as_text(found["inferred"]))
    audit.mend(rows, both["inferred"] != "", "block_id inferred from the trip ids")
    return rows.assign(block_id=first_filled(both, ["block_id", "inferred"]))


def _in_order_of_ids(runs: pd.DataFrame) -> pd.DataFrame:
    numbered = runs["trip_id"].str.fullmatch(r"[0-9]{1,15}(\.0)?")
    if numbered.mean() < 0.5:
        raise InputError(
            "Cannot infer blocks: that needs trip ids that are whole numbers, as in the MBTA's "
            f"own files, and these are such as {runs['trip_id'][~numbered].iloc[0]!r}. {_ADVICE}"
        )
    runs = runs.assign(number=runs["trip_id"].where(numbered).astype(float))
    return runs.sort_values(["day", "number", "start"])


def _check(linked: pd.Series, stands: pd.Series) -> None:
    """Refuse doubtful links. `stands` are the recorded seconds between linked runs, or NaN."""
    if linked.mean() < _FEW_LINKS:
        reason = f"the trip ids do not follow the buses. Only {_links_found(linked)}"
    elif not stands.count():
        reason = "no link has recorded times at both its ends, so none can be checked"
    elif (stands < 0).sum() > max(1, _CONTRADICTED * stands.count()):
        reason = f"the recorded times contradict the trip ids. In {_links_contradicted(stands)}"
    else:
        return
    raise InputError(f"Cannot infer blocks: {reason}. {_ADVICE}")


def _links_found(linked: pd.Series) -> str:
    return (
        f"{linked.sum():,} of {counted(len(linked), 'run')} ({linked.mean():.0%}) are followed by "
        f"the next trip id, from the terminal where they end and within {_LONGEST_LAYOVER} minutes"
    )


def _links_contradicted(stands: pd.Series) -> str:
    contradicted, checked = int((stands < 0).sum()), int(stands.count())
    return (
        f"{contradicted:,} of the {counted(checked, 'link')} with recorded times "
        f"({contradicted / max(checked, 1):.1%}), the next trip left before its bus was back"
    )


def _names(firsts: pd.DataFrame, chain: pd.Series) -> dict[int, str]:
    """Name each chain after its first run, so that it keeps its name from date to date."""
    names = {}
    for _, own in firsts.groupby("day"):
        taken = set[str]()
        heads = zip(chain[own.index], own["route_id"], own["start"], strict=True)
        for number, route, start in heads:
            parts = INFERRED, route, clock(start)[:5].replace(":", "")
            names[number] = unused_name("-".join(filter(None, parts)), taken)
    return names
