"""Where and when each run starts and ends, which is all that links it to the bus's next."""

import pandas as pd

from ..files.columns import ACTUALS, first_filled
from .midnight import RUN_KEY


def run_ends(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each run that has a scheduled time, with its ids as plain text."""
    places = first_filled(rows, [name for name in ("terminal", "stop_id") if name in rows])
    rows = rows.assign(place=places, due=rows["scheduled_time"].fillna(rows["scheduled_arrival"]))
    rows = rows.dropna(subset="due").sort_values([*RUN_KEY, "stop_sequence", "due"])
    first, last = (rows.drop_duplicates(RUN_KEY, keep=end) for end in ("first", "last"))
    runs = last[[*RUN_KEY, "block_id"]].astype(dict.fromkeys([*RUN_KEY[1:], "block_id"], "str"))
    return runs.reset_index(drop=True).assign(
        origin=first["place"].to_numpy(),
        start=first["due"].to_numpy(),
        left=first[ACTUALS].max(axis=1).to_numpy(),
        destination=last["place"].to_numpy(),
        end=last["due"].to_numpy(),
        arrived=last[ACTUALS].min(axis=1).to_numpy(),
    )
