"""Names: making them unique, and reading name=value."""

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
    for text in texts or []:
        if separator not in text:
            raise InputError(f"Cannot read {text!r}. Write it as name{separator}value.")
    return {
        name.strip(): value.strip() for name, value in (t.split(separator, 1) for t in texts or [])
    }
