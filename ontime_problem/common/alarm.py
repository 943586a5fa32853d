"""Breaking into code that will not stop by itself, even where it catches every exception."""

import ctypes
import inspect
import signal
import sys
import threading
from collections.abc import Callable
from itertools import takewhile
from traceback import walk_stack
from types import FrameType
from typing import Any

# Unlike an exception, a signal wakes a thread that waits on a lock. Windows has none to spare.
_SIGNAL = getattr(signal, "SIGURG", None)
_PULSE = 0.002  # seconds; sooner or later, a pulse lands outside any `try`
_OURS = ("ontime_problem.", "threading")  # modules that swallow nothing


class Alarm:
    """Once it rings, it raises an error again and again within the call that it watches."""

    def __init__(self, error: type[BaseException]) -> None:
        self._error, self._thread = error, threading.get_ident()
        self._signal = _SIGNAL if threading.current_thread() is threading.main_thread() else None
        self._outer: Any = None  # the signal's earlier handler
        self._set = self.ringing = self._over = False
        self._ended = threading.Event()

    def watch(self, call: Callable[[], Any]) -> Any:
        if self._signal:
            self._outer = signal.signal(self._signal, self._on_signal)
        tracer = sys.gettrace()
        try:
            return call()
        finally:
            self._over = True  # first, as Python raises no pulse before a plain assignment
            self._ended.set()
            if sys.gettrace() is not tracer:  # see break_out
                sys.settrace(tracer)
            if self._signal:
                signal.signal(self._signal, self._outer or signal.SIG_DFL)

    def ring_after(self, seconds: float) -> None:
        """Any thread may call this. Only the first call counts."""
        if not self._set:
            self._set = True
            threading.Thread(target=self._ring, args=(seconds,), daemon=True).start()

    def _ring(self, seconds: float) -> None:
        while not (self._ended.wait(_PULSE if self.ringing else seconds) or self._over):
            self.ringing = True
            if self._signal:
                signal.pthread_kill(self._thread, self._signal)
            else:
                thread, error = ctypes.c_ulong(self._thread), ctypes.py_object(self._error)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self.ringing and not self._over:
            raise self._error
        if callable(self._outer):  # an alarm around this one
            self._outer(number, frame)


def break_out(error: type[BaseException], attempt: int) -> None:
    """Have one of this thread's callers raise an error at its next line, even in an `except`.

    Successive attempts try each caller in turn, up to any call that an alarm watches.
    """

    def at_next_line(frame: FrameType, event: str, _: object) -> Any:
        if event == "line":
            raise error
        return at_next_line

    stack = (frame for frame, _ in walk_stack(inspect.currentframe()))
    callers = list(takewhile(lambda frame: frame.f_code is not Alarm.watch.__code__, stack))
    theirs = [f for f in callers if not f.f_globals.get("__name__", "").startswith(_OURS)]
    if theirs:
        theirs[attempt % len(theirs)].f_trace = at_next_line
        sys.settrace(lambda *_: None)  # without one, no frame's own is called
