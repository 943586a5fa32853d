"""Commands that read and collect records."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..common.errors import InputError
from ..common.names import parse_pairs
from .flags import Histories, Out, reading, with_flags
from .terminal import print_table, warn

_TRIPS_SHOWN = 40


@with_flags(read=reading)
def inspect(
    history: Histories,
    read: dict[str, Any],
    json: Annotated[bool, Option("--json", help="Print JSON, with every trip.")] = False,
) -> None:
    """Show what was read, dropped and why, the trips, and observed punctuality."""
    import numpy as np

    from ..common.clock import clock
    from ..common.files import as_json
    from ..model.rules import Rules, window_seconds
    from ..model.simulation.replay import observed_delays
    from ..reading.read import read_history

    loaded, rules = read_history(history, **read), Rules()
    early, late = window_seconds(rules)
    trips, totals = [], np.zeros(3, int)
    for trip in loaded.network.trips.values():
        delay = observed_delays(trip, rules)
        counts = np.sum(
            [delay < early, (delay >= early) & (delay <= late), delay > late], axis=(1, 2)
        )
        totals += counts
        trips.append(
            {
                "trip_id": trip.id,
                "route_id": trip.route,
                "departs": clock(trip.published[0]),
                "timepoints": len(trip.stops),
                "days": len(trip.dates),
                "on_time": counts[1] / counts.sum() if counts.any() else None,
            }
        )
    observed = dict(zip(("early", "on_time", "late"), totals / totals.sum(), strict=True))
    if json:
        facts = {"format_version": 1, "synthetic": loaded.synthetic, "rows": loaded.account()}
        facts |= {
            "first_date": str(loaded.network.dates[0]),
            "last_date": str(loaded.network.dates[-1]),
        }
        facts |= {"visits": totals.sum(), "observed": observed, "warnings": loaded.notes}
        facts["examples"] = loaded.examples
        print(as_json(facts | {"blocks": loaded.block_ids, "trips": trips}), end="")
        return
    print(loaded)
    if loaded.examples:
        print("An example of each:")
    for cause in (*loaded.dropped, *loaded.filled):
        print(f"  {cause} ({loaded.examples[cause]})")
    print(
        "Observed: {on_time:.2%} on time, {early:.2%} early, {late:.2%} late\n".format(**observed)
    )
    shown = [
        t | {"on_time": f"{t['on_time']:.1%}" if t["days"] else "-"} for t in trips[:_TRIPS_SHOWN]
    ]
    print_table([shown[0], *(trip.values() for trip in shown)])
    if len(trips) > _TRIPS_SHOWN:
        print(f"... and {len(trips) - _TRIPS_SHOWN:,} more. --json lists them all.")
    warn(loaded.notes)


@with_flags(read=reading)
def convert(
    history: Histories,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, .csv.gz or .parquet file.")],
    read: dict[str, Any],
) -> None:
    """Write any supported input, cleaned, in the project's own columns."""
    from ..reading.read import read_history

    loaded = read_history(history, **read)
    loaded.save(out)
    print(loaded)
    warn(loaded.notes)
    print(f"Wrote {out}")


def fetch(
    names: Annotated[
        list[str], Argument(metavar="NAME...", help="dublin-84a. The others are shipped.")
    ],
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Take the same file names from here.")
    ] = None,
) -> None:
    """Download real records, into your cache or the folder ONTIME_DATA."""
    from ..reading.files import datasets

    for name in names:
        datasets.fetch(name, mirror, print)
        print(f"The name {name} now works wherever a history does.")


def record(
    url: Annotated[str, Argument(metavar="URL", help="A TripUpdates or VehiclePositions feed.")],
    out: Out,
    interval: Annotated[float, Option(metavar="SECONDS", help="Between polls.")] = 60,
    timeout: Annotated[float, Option(metavar="SECONDS", help="For one poll.")] = 30,
    polls: Annotated[
        int | None, Option(min=1, help="Stop after this many.  [default: never]")
    ] = None,
    header: Annotated[
        list[str] | None, Option(metavar="NAME:VALUE", help="Such as an API key.")
    ] = None,
) -> None:
    """Poll a GTFS-realtime feed into an archive that the other commands read."""
    from ..reading.files import recorder

    def say(text: str) -> None:
        print(text, flush=True)

    headers = parse_pairs(header, ":")
    if not recorder.record(
        url, out, say, interval=interval, timeout=timeout, polls=polls, headers=headers
    ):
        raise InputError("No poll succeeded. Check the URL and any --header.")
