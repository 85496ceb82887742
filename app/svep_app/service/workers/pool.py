"""Pools of worker processes. A thread would share the interpreter with the live zones, and could not be stopped.

The usual pools carry one call and one result. A run with external vehicles exchanges messages with its worker all the
way, and a worker must be killed or lowered in priority by itself, so this one is ours.
"""

import asyncio
import contextlib
import os
import pickle
import sys
from collections.abc import AsyncIterator, Callable
from typing import Any, ParamSpec, TypeVar, cast

from svep_app.service.workers.worker import HEADER, Call, CallOutcome, packed

_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

_IDLE_FOR = 60.0  # s, after which a worker's memory is given back


class WorkerError(Exception):
    """The work broke down, through no fault of its input. `trace` is for the log."""

    def __init__(self, cause: str, trace: str = "") -> None:
        super().__init__(cause)
        self.trace = trace


class Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.process, self._sink, self._source = process, process.stdin, process.stdout
        self.is_busy = self.has_given_way = False

    def send(self, message: object) -> None:
        if not self._sink.is_closing():
            self._sink.write(packed(message))

    async def call(
        self, function: Callable[_Arguments, _Result], *args: _Arguments.args, **_: _Arguments.kwargs
    ) -> _Result:
        return cast(_Result, await self._perform(Call(function, args, converses=False), lambda _: None))

    async def converse(
        self, on_note: Callable[[Any], None], function: Callable[..., _Result], *args: object
    ) -> _Result:
        """Call a function that takes a `Channel`, over which it sends notes and receives what we `send`."""
        return cast(_Result, await self._perform(Call(function, args, converses=True), on_note))

    def kill(self) -> None:
        self._sink.close()
        with contextlib.suppress(ProcessLookupError):
            self.process.kill()

    async def _perform(self, call: Call, on_note: Callable[[Any], None]) -> object:
        self.is_busy = True
        self.send(call)
        while not isinstance(message := await self._receive(), CallOutcome):
            on_note(message)
        self.is_busy = False
        if message.refusal:
            raise message.refusal
        if message.trace:
            raise WorkerError(f"internal error: {message.trace.strip().splitlines()[-1][:300]}", message.trace)
        return message.value

    async def _receive(self) -> object:
        try:
            (size,) = HEADER.unpack(await self._source.readexactly(HEADER.size))
            return pickle.loads(await self._source.readexactly(size))
        except asyncio.IncompleteReadError:
            raise WorkerError(f"the worker process died with status {await self.process.wait()}") from None


class Pool:
    """Workers start when they are needed. While `has_traffic`, they run at `niceness`.

    They are not always nice, because on a busy machine with nothing to protect they would only starve.
    """

    def __init__(self, size: int, niceness: int, has_traffic: Callable[[], bool]) -> None:
        self.demand = 0
        self._niceness, self._has_traffic = niceness, has_traffic
        self._places = asyncio.Semaphore(size)
        self._living: set[Worker] = set()
        self._idle: dict[Worker, asyncio.TimerHandle] = {}

    @contextlib.asynccontextmanager
    async def worker(self) -> AsyncIterator[Worker]:
        """One that is left in the middle of a call is killed."""
        self.demand += 1
        try:
            async with self._places:
                worker = self._take_idle() or await self._start()
                try:
                    yield worker
                finally:
                    if worker.is_busy:
                        self._retire(worker)
                    else:
                        self._idle[worker] = asyncio.get_running_loop().call_later(_IDLE_FOR, self._retire, worker)
        finally:
            self.demand -= 1

    def give_way(self) -> None:
        for worker in self._living:
            if self._niceness and not worker.has_given_way and hasattr(os, "setpriority"):
                worker.has_given_way = True
                with contextlib.suppress(OSError):
                    niceness = os.getpriority(os.PRIO_PROCESS, 0) + self._niceness
                    os.setpriority(os.PRIO_PROCESS, worker.process.pid, niceness)

    async def close(self) -> None:
        workers = list(self._living)
        for worker in workers:
            self._retire(worker)
        await asyncio.gather(*(worker.process.wait() for worker in workers))

    def _take_idle(self) -> Worker | None:
        for worker in reversed(list(self._idle)):
            # Only a privileged process could take its priority back.
            if worker.process.returncode is not None or (worker.has_given_way and not self._has_traffic()):
                self._retire(worker)
                continue
            self._idle.pop(worker).cancel()
            return worker
        return None

    async def _start(self) -> Worker:
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-c", "from svep_app.service.workers.worker import main; main()"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env={name: value for name, value in os.environ.items() if not name.startswith("SVEP_")},
            )
        except OSError as error:
            raise WorkerError(f"no worker process could be started: {error}") from None
        worker = Worker(process)
        self._living.add(worker)
        if self._has_traffic():
            self.give_way()
        return worker

    def _retire(self, worker: Worker) -> None:
        if timer := self._idle.pop(worker, None):
            timer.cancel()
        self._living.discard(worker)
        worker.kill()
