"""One way to run tasks: here, in local processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import cloudpickle

from .errors import InputError, check_whole, import_extra
from .versions import versions

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Progress: TypeAlias = Callable[[int, int], object]  # (done, total)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's position and outcome as it finishes."""
    check_whole("jobs", jobs, 1)
    if scheduler is None and min(jobs, len(tasks)) <= 1:
        outcomes: Iterator[tuple[int, Outcome]] = enumerate(map(function, tasks))
    else:
        outcomes = _in_pool(function, tasks, min(jobs, len(tasks)), scheduler)
    if progress:
        progress(0, len(tasks))
    for done, outcome in enumerate(outcomes, 1):
        yield outcome
        if progress:
            progress(done, len(tasks))


def _in_pool(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[int, Outcome]]:
    waiting = enumerate(tasks)
    running: dict[Future[Outcome], int] = {}
    queue_length = 1000 if scheduler else 4 * jobs  # keeps workers fed and memory bounded
    with _cluster(scheduler) if scheduler else processes(jobs) as pool:
        while True:
            for position, task in islice(waiting, queue_length - len(running)):
                running[pool.submit(_call, cloudpickle.dumps((function, task)))] = position
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _call(pickled: bytes) -> Any:
    """Tasks travel as cloudpickle's bytes, as Dask would send a user's module by name only."""
    function, task = pickle.loads(pickled)
    return function(task)


@contextmanager
def processes(jobs: int) -> Iterator[Executor]:
    """Start a pool of fresh worker processes."""
    import loky  # unlike the standard pool, it ships lambdas and notebook functions

    pool = loky.ProcessPoolExecutor(
        jobs, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield pool
    except BrokenExecutor as error:
        raise InputError(
            "A worker process died, from a crash in a solver or a lack of memory. "
            "Run again, with fewer --jobs."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(f"{address} has no workers. Run `dask worker {address}`.") from error
        for worker, theirs in client.run(versions, on_error="ignore").items():
            if differing := sorted(dict(theirs.items() ^ versions().items())):
                raise InputError(
                    f"The worker {worker} has other versions of {', '.join(differing)}, so its "
                    "results could differ. Install the same versions on every machine."
                )
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker as error:
            raise InputError(f"One task keeps killing Dask workers: {error}") from error
