"""A worker process. Calls come pickled on standard input, and notes and outcomes go out on standard output."""

import os
import pickle
import queue
import signal
import struct
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

HEADER = struct.Struct("!Q")


@dataclass(frozen=True)
class Call:
    """A function that `converses` gets the `Channel` before its arguments."""

    function: Callable[..., object]
    arguments: tuple[object, ...]
    converses: bool


@dataclass(frozen=True)
class CallOutcome:
    value: object = None
    refusal: Exception | None = None
    trace: str | None = None


def packed(message: object) -> bytes:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(content)) + content


class Channel:
    """The worker's end of the pipes."""

    def __init__(self, source: BinaryIO, sink: BinaryIO) -> None:
        self._sink = sink
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(source,), daemon=True).start()

    def send(self, message: object) -> None:
        try:
            self._sink.write(packed(message))
            self._sink.flush()
        except BrokenPipeError:
            os._exit(0)

    def receive(self, timeout: float | None = None) -> object:
        """The next message, or None if none comes in time."""
        try:
            return pickle.loads(self._inbox.get(timeout=timeout))
        except queue.Empty:
            return None

    def _listen(self, source: BinaryIO) -> None:
        while len(header := source.read(HEADER.size)) == HEADER.size:
            self._inbox.put(source.read(*HEADER.unpack(header)))
        os._exit(0)  # however the server ended, nobody wants this work any more


def main() -> None:
    # These reach a whole process group, and it is for the server to say what becomes of the work.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    channel = Channel(sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a solver that prints must not write into the pipe
    while True:
        if isinstance(call := channel.receive(), Call):  # anything else was meant for a call that has returned
            channel.send(_outcome(call, channel))


def _outcome(call: Call, channel: Channel) -> CallOutcome:
    from svep_app.service.errors import Refusal

    try:
        return CallOutcome(call.function(*[channel] * call.converses, *call.arguments))
    except Refusal as refusal:
        return CallOutcome(refusal=refusal)
    except Exception:
        return CallOutcome(trace=traceback.format_exc())
