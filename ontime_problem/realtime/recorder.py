"""Polling a GTFS-realtime feed into an archive."""

import gzip
import hashlib
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from http.client import HTTPException
from itertools import count, islice
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from ..common.errors import InputError
from ..common.files import refuse_overwrite, write_files
from ..gtfs.snapshots import MAX_SNAPSHOT, bindings, parse_snapshot


def record(
    url: str,
    folder: Path,
    say: Callable[[str], object],
    *,
    interval: float,
    timeout: float,
    polls: int | None,
    headers: Mapping[str, str],
) -> int:
    """Save each new snapshot whole, whatever fails in between. Return how many polls succeeded."""
    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname:
        raise InputError("The feed's URL must start with http:// or https:// and name a host.")
    if not (interval > 0 and timeout > 0):
        raise InputError("--interval and --timeout must be positive numbers of seconds.")
    bindings()
    refuse_overwrite([folder / "snapshot"], [])
    succeeded, next_poll = 0, time.monotonic()
    for _ in islice(count(), polls):
        time.sleep(max(0, next_poll - time.monotonic()))
        next_poll = time.monotonic() + interval
        try:
            say(_save(_fetch(url, headers, timeout), folder))
            succeeded += 1
        except (OSError, HTTPException, ValueError, OverflowError) as error:
            # Never the URL itself, which often holds a key.
            cause = f"HTTP {error.code}" if isinstance(error, HTTPError) else str(error)
            say(f"Poll failed: {cause.replace(urlsplit(url).query or url, '...')}")
    return succeeded


def _fetch(url: str, headers: Mapping[str, str], timeout: float) -> bytes:
    request = Request(url, headers={"User-Agent": "ontime-problem"})
    for name, value in headers.items():
        request.add_unredirected_header(name, value)  # a key must not follow a redirect
    deadline, content = time.monotonic() + timeout, bytearray()
    with urlopen(request, timeout=timeout) as reply:
        while chunk := reply.read1(2**16):
            content += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
            if len(content) > MAX_SNAPSHOT:
                raise ValueError(f"the reply passes {MAX_SNAPSHOT >> 20} MiB")
        if reply.length:
            raise ValueError("the reply was cut short")
    return bytes(content)


def _save(content: bytes, folder: Path) -> str:
    """Name a snapshot by its own time and content, so that a repeat or a restart adds nothing."""
    sent = datetime.fromtimestamp(parse_snapshot(content).header.timestamp or time.time(), UTC)
    name = f"{sent:%Y-%m-%d/%H%M%S}Z-{hashlib.sha256(content).hexdigest()[:8]}.pb.gz"
    if (folder / name).exists():
        return f"Unchanged since {name}"
    write_files(folder, {name: gzip.compress(content, mtime=0)})
    return f"Saved {name}"
