"""The software and hardware behind a result."""

import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

_CORE = ("ontime-problem", "numpy", "numba", "scipy", "pymoo", "deap", "pyswarms")


@cache
def versions(libraries: tuple[str, ...] = ()) -> dict[str, str]:
    """Return the versions of Python, of the packages that decide results, and of some more."""
    found = {"python": ".".join(platform.python_version_tuple()[:2])}
    for name in (*_CORE, *libraries):
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def hardware() -> dict[str, str | int | None]:
    """Describe this machine, without naming it."""
    processor = platform.processor()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    system = f"{platform.system()} {platform.machine()}"
    return {"processor": processor, "cores": psutil.cpu_count(), "system": system}
