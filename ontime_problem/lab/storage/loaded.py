"""A solver as it stands in memory, which an edit to its file or a constant leaves behind."""

import dis
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (str, bytes, int, float, type(None), np.generic)


def loaded_state(value: Any, names: tuple[str, ...] = (), seen: set[int] | None = None) -> Any:
    """Return the user's code and constants that a value reaches, alike in every process.

    `names` are those used by the code that refers to it: all that it can take from a module.
    """
    seen = set() if seen is None else seen
    state = partial(loaded_state, names=names, seen=seen)
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.hasobject or sha256(value.tobytes()).digest()
    if isinstance(value, set | frozenset):
        return sorted(repr(item) for item in value if isinstance(item, _PLAIN))
    if isinstance(value, tuple):
        return [*map(state, value)]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, state(value.co_consts)
    if isinstance(value, ModuleType):
        members = vars(value) if _is_users(value.__name__) else {}
        found = (members.get(name) for name in names)
        return [state(member) for member in found if not isinstance(member, ModuleType)]
    if id(value) in seen:
        return None
    seen.add(id(value))
    if isinstance(value, list | dict):
        return state(tuple(value.items() if isinstance(value, dict) else value))
    if isinstance(value, partial):
        return state(value.func)
    if not _is_users(getattr(value, "__module__", None)):
        return None
    own = getattr(value, "__dict__", {})
    if "__wrapped__" in own:  # a decorator's caches and counters are no part of it
        return state(own["__wrapped__"])
    if isinstance(value, FunctionType):
        steps = [step for step in _steps(value.__code__) if step.opcode in dis.hasname]
        reached = [value.__globals__.get(s.argval) for s in steps if s.opname == "LOAD_GLOBAL"]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, *reached
        return loaded_state(parts, tuple(dict.fromkeys(step.argval for step in steps)), seen)
    # A class or an object. Pickling adds __slotnames__ to a class.
    return state((*(item for item in own.items() if item[0] != "__slotnames__"), type(value)))


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _is_users(module: object) -> bool:
    """Libraries are known by their versions."""
    file = getattr(sys.modules.get(str(module)), "__file__", None)
    ours = str(module).partition(".")[0] == "ontime_problem"
    library = not file or "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))
    return module == "__main__" or not (ours or library)
