"""Polling a GTFS-realtime feed into an archive."""

import gzip
import hashlib
import io
import time
import zlib
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from itertools import count, islice
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import BaseHandler, Request, build_opener

from ...common.errors import InputError
from ...common.files import refuse_overwrite, write_files
from .snapshots import MAX_SNAPSHOT, bindings, parse_snapshot

_LONGEST_PAUSE = 24 * 3600  # seconds, whatever a server asks for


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
    succeeded, next_poll, modified = 0, time.monotonic(), None
    for _ in islice(count(), polls):
        time.sleep(max(0, next_poll - time.monotonic()))
        next_poll = time.monotonic() + interval
        try:
            content, stamp = _fetch(url, headers, timeout, modified)
            say("Unchanged, says the server" if content is None else _save(content, folder))
            succeeded, modified = succeeded + 1, stamp  # only now, or a bad reply would stick
        except HTTPError as error:
            pause = _retry_after(error.headers.get("Retry-After", ""))
            next_poll = max(next_poll, time.monotonic() + pause)
            say(f"Poll failed: HTTP {error.code}" + f". Asked to wait {pause:.0f} s" * (pause > 0))
        except (OSError, HTTPException, ValueError, OverflowError, EOFError, zlib.error) as error:
            # Never the URL itself, which often holds a key.
            say(f"Poll failed: {str(error).replace(urlsplit(url).query or url, '...')}")
    return succeeded


class _OwnHeaders(BaseHandler):
    """Sends the user's headers, which may hold a key, to the feed's origin and nowhere else."""

    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        self._origin, self._headers = _origin(url), headers

    def http_request(self, request: Request) -> Request:
        if _origin(request.full_url) == self._origin:
            for name, value in self._headers.items():
                request.add_unredirected_header(name, value)
        return request

    https_request = http_request


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


def _fetch(
    url: str, headers: Mapping[str, str], timeout: float, modified: str | None
) -> tuple[bytes | None, str | None]:
    """Return the content, or None if it is as it was at `modified`; and when it last changed."""
    usual = {"User-Agent": "ontime-problem", "Accept-Encoding": "gzip"}
    request = Request(url, headers=usual | ({"If-Modified-Since": modified} if modified else {}))
    deadline, content = time.monotonic() + timeout, bytearray()
    try:
        reply = build_opener(_OwnHeaders(url, headers)).open(request, timeout=timeout)
    except HTTPError as error:
        if error.code == HTTPStatus.NOT_MODIFIED and modified:
            return None, modified
        raise
    with reply:
        while len(content) <= MAX_SNAPSHOT and (chunk := reply.read1(2**16)):
            content += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        if len(content) <= MAX_SNAPSHOT and reply.length:
            raise ValueError("the reply was cut short")
    if len(content) <= MAX_SNAPSHOT and content.startswith(b"\x1f\x8b"):  # announced or not
        content = bytearray(gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_SNAPSHOT + 1))
    if len(content) > MAX_SNAPSHOT:
        raise ValueError(f"the reply passes {MAX_SNAPSHOT >> 20} MiB")
    return bytes(content), reply.headers["Last-Modified"]


def _retry_after(text: str) -> float:
    """Read seconds or a date. Nothing is owed for anything else."""
    try:
        if text.strip().isdigit():
            return min(float(text), _LONGEST_PAUSE)
        moment = parsedate_to_datetime(text)
    except ValueError:
        return 0
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    return min(max(seconds, 0), _LONGEST_PAUSE)


def _save(content: bytes, folder: Path) -> str:
    """Name a snapshot by its own time and content, so that a repeat or a restart adds nothing."""
    sent = datetime.fromtimestamp(parse_snapshot(content).header.timestamp or time.time(), UTC)
    name = f"{sent:%Y-%m-%d/%H%M%S}Z-{hashlib.sha256(content).hexdigest()[:8]}.pb.gz"
    if (folder / name).exists():
        return f"Unchanged since {name}"
    write_files(folder, {name: gzip.compress(content, mtime=0)})
    return f"Saved {name}"
