"""Writes the two histories that the package ships. NOTICE says what this changes.

python tools/build_data.py ZURICH.csv.gz MBTA_FILE...
"""

import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ontime_problem import read_history
from ontime_problem.reading.files.datasets import SHIPPED

MBTA_IDS = ["route_id", "direction_id", "time_point_order", "stop_id", "time_point_id"]
MBTA_TIMES = ["scheduled", "actual"]


def mbta(files):
    """A visit with no actual time stays, as its scheduled time helps to tell the trip."""
    rows = pd.concat(pd.read_csv(file, dtype=str) for file in sorted(files))
    rows = rows[["service_date", "half_trip_id", *MBTA_IDS, *MBTA_TIMES]]
    rows["half_trip_id"] = rows["half_trip_id"].str.removesuffix(".0")
    return rows.astype(dict.fromkeys(MBTA_TIMES, "datetime64[s]"))


def write(name, rows):
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
    times = [column for column in rows if column in MBTA_TIMES]
    parquet.write_table(
        table,
        SHIPPED / f"{name}.parquet",
        compression="zstd",
        compression_level=22,
        use_dictionary=[column for column in rows if column not in times],
        column_encoding=dict.fromkeys(times, "DELTA_BINARY_PACKED") or None,
    )


if __name__ == "__main__":
    zurich, *saturdays = map(Path, sys.argv[1:])
    write("zurich-33", read_history(zurich).to_frame())
    write("mbta-saturdays", mbta(saturdays))
