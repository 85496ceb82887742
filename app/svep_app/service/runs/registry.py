"""All runs. One that was accepted is stored, and either runs or is marked failed with the cause."""

import asyncio
import contextlib
import secrets
import time
from abc import ABC, abstractmethod
from collections import Counter
from typing import Literal

from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.runs.playing import Ending
from svep_app.service.runs.run import Run, RunInfo, Selection, ending_without_trajectories
from svep_app.service.runs.uploads import Prepared
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.workers.pool import Pool, WorkerError

FileKind = Literal["scenario", "source", "map", "result", "recording"]

INTERRUPTED = "the service stopped during the run, and one with external vehicles cannot be run again"


class Runs(ABC):
    """`active` has those that this process plays, or has yet to.

    Those with external vehicles keep real time, so they have workers of their own and never queue.
    """

    def __init__(self, limits: ServerLimits, batch: Pool, live: Pool, ready: asyncio.Event) -> None:
        self.active: dict[str, Run] = {}
        self.outcomes: Counter[str] = Counter()
        self._limits, self._batch, self._live, self._ready = limits, batch, live, ready
        self._tasks: set[asyncio.Task[None]] = set()
        self._admission = asyncio.Lock()

    @abstractmethod
    async def restore(self) -> None: ...

    @abstractmethod
    async def info(self, id: str) -> RunInfo: ...

    @abstractmethod
    async def newest(self, selection: Selection) -> list[RunInfo]: ...

    @abstractmethod
    async def rename(self, id: str, name: str) -> RunInfo: ...

    @abstractmethod
    async def delete(self, id: str) -> None: ...

    async def submit(self, prepared: Prepared) -> RunInfo:
        info = RunInfo(
            id=secrets.token_hex(8),
            name=prepared.name,
            created=time.time(),
            duration=prepared.duration,
            vehicles=prepared.vehicles,
            external=list(prepared.external),
            notes=prepared.notes,
            based_on=prepared.based_on,
            has_map="map" in prepared.files,
            has_source="source" in prepared.files,
        )
        async with self._admission:
            await self._accept(info, prepared)
        log.info("run accepted", extra={"run": info.id, "scenario": info.name, "vehicles": info.vehicles})
        return info

    async def file(self, id: str, kind: FileKind) -> bytes:
        """Gzipped."""
        info = await self.info(id)
        if kind in ("result", "recording") and info.ended is None:
            raise Refusal(409, f"the run is {info.status}, and has no {kind} until it has ended")
        if content := await self._read(info, kind):
            return content
        raise Refusal(404, f"the run has no {kind}")

    async def cancel(self, id: str) -> RunInfo:
        """A run that has ended stays as it is."""
        if run := self.active.get(id):
            run.stop()
            await run.has_ended.wait()
        return await self.info(id)

    async def close(self) -> None:
        """Runs with no external vehicles stay queued where they are stored, and begin again."""
        live = [run for run in self.active.values() if run.external]
        for run in live:
            run.stop(INTERRUPTED)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(3):
                await asyncio.gather(*(run.has_ended.wait() for run in live))
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _require_room(self, under_way: list[RunInfo], new: RunInfo) -> None:
        if len(under_way) >= self._limits.max_queued_runs:
            raise Refusal(429, f"{len(under_way)} runs have not ended yet, which is the limit")
        if new.external and sum(bool(info.external) for info in under_way) >= self._limits.max_live_runs:
            raise Refusal(429, f"{self._limits.max_live_runs} runs have external vehicles, which is the limit")

    def _launch(self, run: Run) -> None:
        self.active[run.info.id] = run
        task = asyncio.create_task(self._see_through(run))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _see_through(self, run: Run) -> None:
        id = run.info.id
        try:
            try:
                ending, recording = await self._play(run), b"".join(run.recording)
            except TimeoutError:
                ending, recording = ending_without_trajectories(run.stopped.cause if run.stopped else None), b""
            except Exception as error:
                trace = error.trace if isinstance(error, WorkerError) else None
                log.error("run broke down", extra={"run": id, "cause": error, "trace": trace}, exc_info=trace is None)
                ending, recording = ending_without_trajectories(str(error) or repr(error)), b""
            await self._store(run.info, ending, recording)
        finally:
            del self.active[id]
            run.end()

    async def _play(self, run: Run) -> Ending:
        try:
            async with asyncio.timeout(0 if run.stopped else None) as run.deadline:
                await self._ready.wait()
                async with (self._live if run.external else self._batch).worker() as worker:
                    return await run.play(worker, await self.file(run.info.id, "scenario"))
        finally:
            run.deadline = None

    async def _store(self, info: RunInfo, ending: Ending, recording: bytes) -> None:
        try:
            await self._write(ended := info.after(ending.summary), result=ending.result, recording=recording)
        except StorageError as error:
            ending = ending_without_trajectories(f"the result could not be stored: {error}")
            await self._write_failure(ended := info.after(ending.summary), ending.result)
        self.outcomes[ended.status] += 1
        log.info("run ended", extra={"run": info.id, "status": ended.status, "reasons": ended.reasons[:3]})

    async def _write_failure(self, info: RunInfo, result: bytes) -> None:
        """The end of a run whose real result could not be stored."""
        await self._write(info, result=result)

    @abstractmethod
    async def _accept(self, info: RunInfo, prepared: Prepared) -> None:
        """Store a new run, and see to it that it is played."""

    @abstractmethod
    async def _read(self, info: RunInfo, kind: FileKind) -> bytes | None: ...

    @abstractmethod
    async def _write(self, info: RunInfo, **files: bytes) -> None:
        """Store a run's end."""
