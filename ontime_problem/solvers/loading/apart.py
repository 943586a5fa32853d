"""A solver whose modules share their names with another's, as two files helper.py do."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from ..objective import Objective
from .options import Configured, configure


@dataclass(frozen=True)
class Apart:
    """Python holds one module of a name at a time, so each run imports this solver's anew."""

    name: str
    folder: Path
    modules: frozenset[str]  # the top-level ones, which come from that folder alone

    def __call__(self, objective: Objective, rng: np.random.Generator, **options: Any) -> None:
        with self.loaded({}) as solver:
            solver.function(objective, rng, **options)

    @contextmanager
    def loaded(self, options: dict[str, Any]) -> Iterator[Configured]:
        others = self._unload()
        sys.meta_path.insert(0, self)
        try:
            yield configure(self.name, options)
        finally:
            sys.meta_path.remove(self)
            self._unload()
            sys.modules.update(others)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(self.folder)]) if name in self.modules else None

    def _unload(self) -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] in self.modules]
        return {name: sys.modules.pop(name) for name in names}
