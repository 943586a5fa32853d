"""One way to run tasks: here, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import re
import signal
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from queue import SimpleQueue
from typing import Any, Self, TypeAlias

import cloudpickle
import psutil

from .errors import InputError, check_whole, import_extra
from .versions import versions

Progress: TypeAlias = Callable[[int, int], object]  # (done, total)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A new process would look in the current folder first, where a student may have a random.py.
_SAFE_PATH = {"PYTHONSAFEPATH": "1"}
_STARTING = threading.Lock()
_LAST_WORDS = 1  # second
# loky replaces a worker that has grown by 300 MB, between two tasks. Nothing is lost, but it warns.
_REPLACED = "A worker (was restarted|stopped) while some jobs were given"


@dataclass(frozen=True)
class Lost:
    """The outcome of a task that hung or took its process down."""

    cause: str


@dataclass(frozen=True)
class Isolation:
    """Asks that a task which hangs or crashes be `Lost`, and cost no other."""

    timeout: float | None = None
    warm_up: Callable[[], object] | None = None  # runs before the timeout's clock starts


def timed_out(timeout: float) -> str:
    return f"did not finish within the timeout of {timeout:g} seconds"


def jobs_for(jobs: int | None, seconds: float) -> int:
    """Return `jobs`, or for None as many cores as work of some estimated seconds can use."""
    if jobs is None:
        from loky import cpu_count

        return max(1, min(int(cpu_count()), int(seconds / 3)))  # a worker takes 1 or 2 s to start
    check_whole("jobs", jobs, 1, 1024)
    return jobs


def one_thread() -> AbstractContextManager[object]:
    """Keep NumPy's and SciPy's own libraries to one thread."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()  # finding them takes milliseconds


class Workers:
    """Runs tasks within a `with` block. `libraries` must have our versions on a cluster."""

    def __init__(
        self,
        jobs: int = 1,
        scheduler: str | None = None,
        isolation: Isolation | None = None,
        libraries: Collection[str] = (),
    ) -> None:
        self.jobs, self._scheduler = jobs, scheduler
        self._isolation, self._libraries = isolation, tuple(libraries)
        self._exits = ExitStack()
        self._submit: Callable[..., Future[Any]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._exits.close()

    def run(
        self,
        function: Callable[[Any], Any],
        tasks: Sequence[Any],
        progress: Progress | None = None,
        timed: bool = True,
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's position and outcome as it finishes. The timeout holds if `timed`."""
        here = self.jobs == 1 and not (self._scheduler or self._isolation)
        outcomes = enumerate(map(function, tasks)) if here else self._away(function, tasks, timed)
        if progress:
            progress(0, len(tasks))
        for done, (position, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Lost) and not self._isolation:
                raise InputError(
                    f"A worker {outcome.cause}, from a crash in a solver or a lack of memory. "
                    "Run again, with fewer --jobs or on part of the history."
                )
            yield position, outcome
            if progress:
                progress(done, len(tasks))

    def _away(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], timed: bool
    ) -> Iterator[Any]:
        waiting, isolation = enumerate(tasks), self._isolation
        isolation = Isolation() if isolation and not timed else isolation
        running: dict[Future[Any], int] = {}
        queue_length = 1000 if self._scheduler else 4 * self.jobs  # workers fed, memory bounded
        while True:
            for position, task in islice(waiting, queue_length - len(running)):
                self._submit = self._submit or (self._cluster if self._scheduler else self._local)()
                running[self._submit(_pickled(function, task), isolation)] = position
            if not running:
                return
            # On Windows, Ctrl-C cannot break into a wait that has no end.
            for future in wait(running, 1, FIRST_COMPLETED).done:
                yield running.pop(future), self._outcome(future)

    def _outcome(self, future: Future[Any]) -> Any:
        if not self._scheduler:
            return future.result()
        distributed = import_extra("distributed", "dask")
        try:
            return future.result()
        except distributed.KilledWorker:
            return Lost("kept killing Dask workers")
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise self._scheduler_lost() from error

    def _scheduler_lost(self) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._scheduler} was lost. Start it and run this again: "
            "a comparison keeps the runs that finished."
        )

    def _local(self) -> Callable[..., Future[Any]]:
        threads = self._exits.enter_context(ThreadPoolExecutor(self.jobs))
        idle: SimpleQueue[Process] = SimpleQueue()
        for _ in range(self.jobs):
            idle.put(self._exits.enter_context(Process()))

        def call(pickled: bytes, isolation: Isolation | None) -> Any:
            process = idle.get()
            try:
                return process.call(pickled, isolation)
            finally:
                idle.put(process)

        return lambda *task: threads.submit(call, *task)

    def _cluster(self) -> Callable[..., Future[Any]]:
        distributed, address = import_extra("distributed", "dask"), self._scheduler
        # Dask logs a traceback for a lost scheduler, which gets a plain message here.
        logger = logging.getLogger("distributed.client")
        self._exits.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`."
            ) from error
        self._exits.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise InputError(f"{address} has no workers. Run `dask worker {address}`.") from error
        executor, ours = client.get_executor(pure=False), versions(self._libraries)

        def submit(pickled: bytes, isolation: Isolation | None) -> Future[Any]:
            if client.status != "running":
                raise self._scheduler_lost()
            future: Future[Any] = executor.submit(_on_cluster, pickled, isolation, ours)
            return future

        return submit


class Process:
    """A worker process that takes one task at a time, and is replaced when it is lost."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closed = True
        self._stop()

    def call(self, pickled: bytes, isolation: Isolation | None = None) -> Any:
        """Return what a pickled (function, task) gives, or `Lost`."""
        timeout = isolation.timeout if isolation else None
        try:
            if isolation and timeout:
                self._submit(_load, pickled, isolation.warm_up).result()
            future = self._submit(_call, pickled)
            # A task gets a moment to say for itself where it was when its time ran out.
            done = wait([future], timeout and timeout + _LAST_WORDS).done
            outcome = future.result() if done else Lost(timed_out(timeout or 0))
            if not isinstance(outcome, Lost):
                return outcome
            cause = outcome.cause
        except BrokenExecutor as error:
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            cause = "ended its process" + (f" with {code[1]}" if code else "")
        self._stop()
        return Lost(cause)

    def _submit(self, *call: Any) -> Future[Any]:
        import loky  # unlike the standard pool, it can kill a worker and all that it started

        with self._lock:
            if self._closed:
                raise CancelledError
            if self._pool is None:
                warnings.filterwarnings("ignore", _REPLACED, UserWarning, r"loky\.")
                with _safe_path():  # loky starts its trackers of resources with the first task
                    self._pool = loky.ProcessPoolExecutor(
                        1,
                        initializer=_start_worker,
                        initargs=(os.getpid(),),
                        env=_ONE_THREAD | _SAFE_PATH,
                    )
                    self._pool.submit(int)
            future: Future[Any] = self._pool.submit(*call)
            return future

    def _stop(self) -> None:
        with self._lock:
            if self._pool is not None:
                self._pool.shutdown(kill_workers=True)
            self._pool = None


@contextmanager
def _safe_path() -> Iterator[None]:
    with _STARTING:
        added = _SAFE_PATH.keys() - os.environ.keys()
        os.environ.update({name: _SAFE_PATH[name] for name in added})
        try:
            yield
        finally:
            for name in added:
                del os.environ[name]


def _pickled(function: Callable[[Any], Any], task: Any) -> bytes:
    """As cloudpickle's bytes, since Dask would send a user's module by name only."""
    try:
        return bytes(cloudpickle.dumps((function, task)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"A solver cannot be sent to another process: {error}. Create that object inside the "
            "solver, or run with one job and no timeout."
        ) from error


def _load(pickled: bytes, warm_up: Callable[[], object] | None) -> None:
    pickle.loads(pickled)  # which imports the task's libraries
    if warm_up:
        warm_up()


def _call(pickled: bytes) -> Any:
    function, task = pickle.loads(pickled)
    return function(task)


def _on_cluster(pickled: bytes, isolation: Isolation | None, wanted: dict[str, str]) -> Any:
    """Versions are checked with each task, as a worker may join at any time."""
    own = versions(tuple(wanted))
    if differing := [name for name in wanted if own.get(name) != wanted[name]]:
        raise InputError(
            f"A Dask worker has other versions of {', '.join(differing)}, so its results could "
            "differ. Install the same versions on every machine."
        )
    if isolation is None:
        return _call(pickled)
    return _process_of(threading.get_ident()).call(pickled, isolation)


def call_apart(function: Callable[[Any], Any], task: Any, isolation: Isolation) -> Any:
    """Run one task in this thread's spare process. Return what it gives, or `Lost`."""
    return _process_of(threading.get_ident()).call(_pickled(function, task), isolation)


@cache
def _process_of(thread: int) -> Process:
    multiprocessing.current_process().daemon = False  # or a Dask worker may start no process
    return Process()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
