"""What a solver declares about its options, beyond their types."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., None])


def settings(ranges: dict[str, Any], **presets: dict[str, Any]) -> Callable[[F], F]:
    """Give a solver the ranges that `ontime tune` searches, and its named sets of options."""

    def attach(solver: F) -> F:
        vars(solver).update(ranges=ranges, presets=presets)
        return solver

    return attach
