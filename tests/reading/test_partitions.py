"""Columns that stand in the names of folders."""

from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import read_history
from support import trip_frame

ROWS = trip_frame([10, 10], [12, 12], days=1)


def write(folder, rows):
    Path("export", folder).mkdir(parents=True)
    rows.to_csv(Path("export", folder, "part.csv"), index=False)
    return "export"


@pytest.mark.parametrize("key", ["Block%20ID", "Block ID", "block-id", "block.id"])
def test_a_key_is_spelled_as_freely_as_a_heading(key):
    assert read_history(write(f"{key}=b1", ROWS)).block_ids == ["b1"]


@pytest.mark.parametrize(
    "midnight",
    [
        "2025-01-05 23%3A00%3A00Z",
        "2025-01-05%2023%3A00%3A00%2B00",
        "2025-01-05T18%3A30%3A00.000Z",
        "2025-01-06 00%3A00%3A00%2B01%3A00",
        "2025-01-06 06%3A00%3A00Z",
    ],
)
@pytest.mark.parametrize("key", ["service_date", "date"])
def test_a_zoned_midnight_keeps_its_date(key, midnight):
    history = read_history(write(f"{key}={midnight}", ROWS.drop(columns="service_date")))
    assert history.network.dates.astype(str).tolist() == ["2025-01-06"]


@pytest.mark.parametrize(
    ("zone", "named"),
    [("Europe/London", False), ("Europe/Zurich", False), ("Pacific/Auckland", True)],
)
def test_zoned_dates_survive_a_partitioned_parquet_dataset(zone, named):
    dates = ["2025-01-06", "2025-07-07"]
    rows = pd.concat(ROWS.assign(service_date=pd.Timestamp(date, tz=zone)) for date in dates)
    rows.to_parquet("export", partition_cols=["service_date"], index=False)
    history = read_history("export", timezone=zone if named else None)
    assert history.network.dates.astype(str).tolist() == dates
