"""Errors that a user can act on."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral
from typing import Any

OUT_OF_MEMORY = (
    "The machine ran out of memory. Use fewer --jobs, or take part of the history at a time, with "
    "--routes or with --since and --until."
)


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


class Damaged(InputError):
    """A file that we stored is not as it was written."""


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """Build the error for a name that is not among its choices."""
    choices = list(choices)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    offer = f"Choose from: {listed}." if choices else "There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {offer}")


def check_whole(
    name: str, value: object, least: int | None = None, most: int | None = None
) -> None:
    """Refuse a value that is not a whole number from `least` to `most`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or (least is not None and value < least):  # type: ignore[operator]
        floor = "" if least is None else f" of at least {least}"
        raise InputError(f"{name} must be a whole number{floor}, not {value!r}.")
    if most is not None and value > most:  # type: ignore[operator]
        raise InputError(f"{name} is {value:,}, which passes the limit of {most:,}. Lower it.")


def check_type(name: str, value: object, kind: Any, wanted: str) -> None:
    """Refuse a value of the wrong type, and say what is wanted."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, but its type is {type(value).__name__}.")


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"This needs the {extra!r} extra. Install it: pip install 'ontime-problem[{extra}]'"
        ) from error
