"""Breaking into code that will not stop by itself, even where it catches every exception."""

import ctypes
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

# Unlike an exception, a signal wakes a thread that waits on a lock. Windows has none to spare.
_SIGNAL = getattr(signal, "SIGURG", None)
_PULSE = 0.002  # seconds; sooner or later, a pulse lands outside any `try`


class Alarm:
    """Once it rings, it raises an error again and again within the call that it watches."""

    def __init__(self, error: type[BaseException]) -> None:
        self._error, self._thread = error, threading.get_ident()
        self._signal = _SIGNAL if threading.current_thread() is threading.main_thread() else None
        self._outer: Any = None  # the signal's earlier handler
        self._set = self._ringing = self._over = False
        self._ended = threading.Event()

    def watch(self, call: Callable[[], Any]) -> Any:
        if self._signal:
            self._outer = signal.signal(self._signal, self._on_signal)
        try:
            return call()
        finally:
            self._over = True  # first, as Python raises no pulse before a plain assignment
            self._ended.set()
            if self._signal:
                signal.signal(self._signal, self._outer or signal.SIG_DFL)

    def ring_after(self, seconds: float) -> None:
        """Any thread may call this. Only the first call counts."""
        if not self._set:
            self._set = True
            threading.Thread(target=self._ring, args=(seconds,), daemon=True).start()

    def _ring(self, seconds: float) -> None:
        while not (self._ended.wait(_PULSE if self._ringing else seconds) or self._over):
            self._ringing = True
            if self._signal:
                signal.pthread_kill(self._thread, self._signal)
            else:
                raise_in(self._thread, self._error)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._ringing and not self._over:
            raise self._error
        if callable(self._outer):  # an alarm around this one
            self._outer(number, frame)


def raise_in(thread: int, error: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))


def end_threads(threads: list[threading.Thread]) -> None:
    """Make threads exit, as far as two seconds or so allow."""
    for _ in range(1000):
        for thread in (threads := [thread for thread in threads if thread.is_alive()]):
            raise_in(thread.ident or 0, SystemExit)
        if threads:
            threads[0].join(_PULSE)
