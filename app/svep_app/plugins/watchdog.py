"""A limit on the time that one call of a plug-in takes."""

import ctypes
import faulthandler
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

from svep_core.plugins.plugin import Misbehaved

_Answer = TypeVar("_Answer")

_LAST_RESORT = 2.0  # times the limit


@dataclass(frozen=True)
class Watchdog:
    """Each call gets a thread, which is abandoned after `seconds`. With None, it is an ordinary call.

    Compiled code that hangs while it holds the interpreter's lock stops every other thread too. If the process is
    ours, and so `may_exit`, it then prints where that happened, and ends.
    """

    seconds: float | None
    may_exit: bool

    def __call__(self, work: Callable[[], _Answer]) -> _Answer:
        if self.seconds is None:
            return work()
        outcome: Future[_Answer] = Future()
        thread = threading.Thread(target=_do, args=(work, outcome), name="plug-in", daemon=True)
        if self.may_exit and sys.__stderr__:
            faulthandler.dump_traceback_later(_LAST_RESORT * self.seconds + 1, exit=True, file=sys.__stderr__)
        try:
            thread.start()
            thread.join(self.seconds)
            if not outcome.done():
                raise Misbehaved(f"gave no answer within {self.seconds:g} s")
        finally:
            if self.may_exit:
                faulthandler.cancel_dump_traceback_later()
            if thread.ident and not outcome.done():  # or an endless loop would keep a processor for ever
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))
        return outcome.result()


def _do(work: Callable[[], _Answer], outcome: Future[_Answer]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)
