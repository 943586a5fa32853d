"""A solver that is handed in as one file, with a function `solve`."""

import codecs
import inspect
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from types import ModuleType

import numpy as np

from ...common.errors import InputError
from ..objective import Objective

_MODULE = "ontime_submission"  # never the file's own name, which may be that of any other module
_WORK = {".py", ".ipynb", ".zip", ".7z", ".rar", ".tar"}  # the suffixes of what may hold a solver


@dataclass(frozen=True)
class Submission:
    """Each run imports the file anew, so whatever that does costs only the run."""

    name: str
    source: bytes

    def __call__(self, objective: Objective, rng: np.random.Generator) -> None:
        if not self.is_python:
            raise InputError(f"{self.name} cannot be run. Hand in the solver as one .py file.")
        if not self.source.strip():
            raise InputError(f"{self.name} is empty. It needs a function solve(objective, rng).")
        module = sys.modules[_MODULE] = ModuleType(_MODULE)
        module.__file__ = self.name
        # What a whole class prints would bury the results.
        with Path(os.devnull).open("w", encoding="utf-8") as nowhere:  # noqa: SIM117
            with redirect_stdout(nowhere), redirect_stderr(nowhere):
                exec(compile(self.text(), self.name, "exec"), vars(module))
                solve = getattr(module, "solve", None)
                try:
                    inspect.signature(solve).bind(objective, rng)  # type: ignore[arg-type]
                except TypeError:
                    raise InputError(
                        f"{self.name} has no function solve(objective, rng)."
                    ) from None
                module.solve(objective, rng)

    @property
    def is_python(self) -> bool:
        """Other work, such as a notebook, has no source. Its runs fail, so the marks list it."""
        return self.name.lower().endswith(".py")

    def text(self) -> str | bytes:
        """Some editors on Windows save UTF-16, which Python does not read by itself."""
        wide = self.source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return self.source.decode("utf-16") if wide else self.source


def is_submission(name: str) -> bool:
    return name.lower().endswith(".py") and Path(name).is_file()


def is_handed_in(name: str) -> bool:
    """Whether a stored solver's name is the path of someone's work, here or on another system."""
    return (
        name.lower().endswith(".py") or name.startswith("/") or PureWindowsPath(name).is_absolute()
    )


def submissions_in(folder: Path) -> list[str]:
    files = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    if not (found := [str(path) for path in files if is_submission(str(path))]):
        raise InputError(f"{folder} holds no .py file. Each solver is one file in that folder.")
    return found


def misplaced_in(folder: Path) -> list[Path]:
    """Return the notebooks, archives and subfolders that were handed in without a .py file."""
    marked = {path.stem for path in folder.iterdir() if is_submission(str(path))}
    return [path for path in _others_in(folder) if path.stem not in marked and _holds_work(path)]


def left_out(folder: Path) -> list[str]:
    """Name what a folder holds that gets no row in the marks."""
    misplaced = misplaced_in(folder)
    return [path.name for path in _others_in(folder) if path not in misplaced]


def _others_in(folder: Path) -> list[Path]:
    others = (path for path in sorted(folder.iterdir()) if not is_submission(str(path)))
    return [path for path in others if not path.name.startswith((".", "__"))]


def _holds_work(path: Path) -> bool:
    files = list(path.rglob("*")) if path.is_dir() else [path]
    if any(file.name == "manifest.json" and file.with_name("rerun").is_dir() for file in files):
        return False  # it holds a comparison, such as these marks
    return any(suffix.lower() in _WORK for file in files for suffix in file.suffixes)
