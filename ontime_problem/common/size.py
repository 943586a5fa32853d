"""How much input is accepted."""

from .errors import InputError

MAX_ROWS = 30_000_000
MAX_BYTES = 8 * 2**30  # of one file, unpacked
MAX_LINE = 2**20


def check_size(name: object, rows: int = 0, unpacked: int = 0) -> None:
    """Refuse input past the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"{name} passes the limit of {MAX_ROWS:,} rows. Split it by route.")
    if unpacked > MAX_BYTES:
        limit = f"{MAX_BYTES / 2**30:g} GiB"
        raise InputError(f"{name} is too large: the limit is {limit} unpacked. Split it by route.")
