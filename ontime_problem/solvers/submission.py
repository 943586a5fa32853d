"""A solver that is handed in as one file, with a function `solve`."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np

from ..common.errors import InputError
from .objective import Objective

_MODULE = "ontime_submission"  # never the file's own name, which may be that of any other module


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


@dataclass(frozen=True)
class Submission:
    """Each run imports the file anew, so whatever that does costs only the run."""

    name: str
    source: bytes

    def __call__(self, objective: Objective, rng: np.random.Generator) -> None:
        if not self.source.strip():
            raise InputError(f"{self.name} is empty. It needs a function solve(objective, rng).")
        module = sys.modules[_MODULE] = ModuleType(_MODULE)
        module.__file__ = self.name
        # What a whole class prints would bury the results.
        with redirect_stdout(_Discard()), redirect_stderr(_Discard()):
            exec(compile(self.source, self.name, "exec"), vars(module))
            if not callable(solve := getattr(module, "solve", None)):
                raise InputError(f"{self.name} has no function solve(objective, rng).")
            solve(objective, rng)


def is_submission(name: str) -> bool:
    return name.lower().endswith(".py") and Path(name).is_file()


def submissions_in(folder: Path) -> list[str]:
    files = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    if not (found := [str(path) for path in files if is_submission(str(path))]):
        raise InputError(f"{folder} holds no .py file. Each solver is one file in that folder.")
    return found
