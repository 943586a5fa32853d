"""Making runs repeatable when a library draws from the global generators."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_LOCK = threading.RLock()
_THREAD = threading.local()
_SHARED = {name: getattr(random, name) for name in random.__all__ if hasattr(random.Random, name)}


def _by_thread(name: str) -> Callable[..., Any]:
    def draw(*args: Any, **kwargs: Any) -> Any:
        stream = getattr(_THREAD, "stream", None)
        return (_SHARED[name] if stream is None else getattr(stream, name))(*args, **kwargs)

    return draw


_BY_THREAD = {name: _by_thread(name) for name in _SHARED}


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the generators that DEAP, pyswarms and CMA-ES use, and restore them afterwards.

    Other threads also draw from `random`, as a Dask worker does to time its heartbeat. So for
    the length of a run, that module's functions give this thread a stream of its own.
    """
    with _LOCK:
        python_state, numpy_state = _SHARED["getstate"](), np.random.get_state()
        functions = {name: getattr(random, name) for name in _SHARED}
        outer_stream = getattr(_THREAD, "stream", None)  # a solver may call solve
        try:
            _SHARED["seed"](seed + 1)  # `from random import ...` binds the shared stream
            np.random.seed(seed)
            _THREAD.stream = random.Random(seed)
            vars(random).update(_BY_THREAD)
            yield
        finally:
            vars(random).update(functions)
            _THREAD.stream = outer_stream
            _SHARED["setstate"](python_state)
            np.random.set_state(numpy_state)
