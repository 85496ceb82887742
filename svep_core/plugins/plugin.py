"""A user's code in one run: how it is called, what is recorded of it, and what happens when it fails."""

import reprlib
import traceback
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from svep_core.model.compiled import Floats

FAILURE = "the plug-in for "  # begins the reason of a run in which one failed

_LARGEST = 1e12  # as in messages
_LONGEST_CAUSE = 300  # characters
_OUR_CALLERS = ("svep_", "concurrent.", "importlib", "pkgutil")  # the beginnings of their modules' names

_Answer = TypeVar("_Answer")


class Misbehaved(Exception):
    """It hung, or returned nonsense. The text follows the plug-in's name, as in "returned ..."."""


class Guard(Protocol):
    def __call__(self, work: Callable[[], _Answer], /) -> _Answer:
        """Do the work, or raise `Misbehaved` if it takes too long. The core has no clock to tell that by."""


class PluginRecord(BaseModel):
    """Which code took the place of one part of the planner."""

    name: str = Field(description="An entry point's, or `module:name`.")
    source: str | None = Field(description="A checksum of the module that defines it, if that has a source file.")
    distribution: str | None = Field(None, description="The name and version of an entry point's package.")
    calls: int = Field(0, description="With none, it had no effect on the run.")
    failure: str | None = Field(None, description="Why svep's own planner took over from it.")


class Plugin:
    """For the setting `kind`. After its first failure it is called no more, and `error` is what went wrong."""

    def __init__(self, kind: str, function: Callable[[Any], object], record: PluginRecord, guard: Guard) -> None:
        self.kind, self.record, self._function, self._guard = kind, record.model_copy(), function, guard
        self.error: BaseException | None = None

    def ask(self, time: float, question: object, read: Callable[[object], _Answer]) -> _Answer | None:
        """What `read` makes of its answer, or None if it has failed. To read an answer may run more of its code."""
        if self.error is not None:
            return None
        self.record.calls += 1
        try:
            return self._guard(lambda: read(self._function(question)))
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # `sys.exit` too
            self.fail(time, error)
            return None

    def fail(self, time: float, error: BaseException) -> None:
        self.error = error
        self.record.failure = f"{FAILURE}{self.kind}, {self.record.name}, failed at {time:z.1f} s: it {cause_of(error)}"


def cause_of(error: BaseException) -> str:
    """With the last line of the user's module that the error passed through."""
    if isinstance(error, Misbehaved):
        return str(error)
    lines = [(str(frame.f_globals.get("__name__")), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    foreign = [module for module, _ in lines if not module.startswith(_OUR_CALLERS)]
    places = [f" (line {line} of {module})" for module, line in lines if [module] == foreign[:1]]
    text = " ".join("".join(traceback.format_exception_only(error)).split())[:_LONGEST_CAUSE]
    return f"raised {text.encode(errors='replace').decode()}{''.join(places[-1:])}"


def read_only(array: Floats) -> Floats:
    """A copy, so that nothing which a plug-in does to it can reach the planner."""
    copy = np.array(array, float)
    copy.flags.writeable = False
    return copy


def numbers(answer: object, what: str, shape: tuple[int, ...], least: float = -_LARGEST) -> Floats:
    """A copy of an array that a plug-in returned. Raises `Misbehaved`."""
    try:
        given = np.asarray(answer)
    except (TypeError, ValueError):
        given = np.asarray(None)
    if given.dtype.kind not in "fiu":
        raise Misbehaved(f"returned {reprlib.repr(answer)} for the {what}, which is no array of numbers")
    if given.shape != shape:
        raise Misbehaved(f"returned {what} of the shape {given.shape}, and not {shape}")
    array = np.array(given, float, order="C")
    if len(wrong := np.argwhere(~((least <= array) & (array <= _LARGEST)))):
        index = wrong[0].tolist()
        raise Misbehaved(f"returned {array[*index]} for {what}{index}, which must be from {least:g} to {_LARGEST:g}")
    return array
