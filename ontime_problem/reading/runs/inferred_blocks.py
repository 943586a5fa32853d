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
    audit.note(_checked(linked, clock_gap(runs["left"] - before["arrived"])[linked].dropna()))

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


def _checked(linked: pd.Series, stands: pd.Series) -> str:
    """Describe the links, or refuse them. `stands` are the recorded seconds between their runs."""
    links, contradicted = int(linked.sum()), int((stands < 0).sum())
    found = (
        f"{links:,} of {counted(len(linked), 'run')} ({linked.mean():.0%}) are followed by the "
        f"next trip id, from the terminal where they end and within {_LONGEST_LAYOVER} minutes"
    )
    check = (
        f"{contradicted:,} of the {counted(len(stands), 'link')} with recorded times "
        f"({contradicted / max(len(stands), 1):.1%}), the next trip left before its bus was back"
    )
    if linked.mean() < _FEW_LINKS:
        reason = f"the trip ids do not follow the buses. Only {found}"
    elif stands.empty:
        reason = "no link has recorded times at both its ends, so none can be checked"
    elif contradicted > max(1, _CONTRADICTED * len(stands)):
        reason = f"the recorded times contradict the trip ids. In {check}"
    else:
        return f"Blocks were inferred from the trip ids: {found}. In {check}."
    raise InputError(f"Cannot infer blocks: {reason}. {_ADVICE}")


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
