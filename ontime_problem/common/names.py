"""Names: making them unique, and reading lists of them and name=value."""

import re
from collections.abc import Iterable

from .errors import InputError


def unused_name(name: str, taken: set[str]) -> str:
    """Take a name, or the first of name-2, name-3, ... that is free."""
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name}-{count}"
    taken.add(free)
    return free


def parse_pairs(texts: list[str] | None, separator: str = "=") -> dict[str, str]:
    """Turn ['a=1', 'b=2'] into a dict."""
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, sign, value = map(str.strip, text.partition(separator))
        if not sign:
            raise InputError(f"Cannot read {text!r}. Write it as name{separator}value.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{name} is given twice, with different values. Give it once.")
    return pairs


def as_texts(names: object) -> list[str]:
    """Take one id or several, which may have been written as numbers."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [str(name) for name in (names if several else [names])]  # type: ignore[attr-defined]


def file_name(text: str) -> str:
    """Keep of a user's text what any system allows in the name of a file."""
    return re.sub(r"[^A-Za-z0-9-]+", "-", text).strip("-")[:60]
