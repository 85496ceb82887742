"""All runs. One that was accepted is on disk, and either runs or is marked failed with the cause."""

import asyncio
import contextlib
import secrets
import sqlite3
import time
from collections import Counter
from typing import Literal

from svep_app.service.config import Limits
from svep_app.service.errors import Refusal
from svep_app.service.runs.playing import Ending
from svep_app.service.runs.run import Run, RunInfo, RunStatus, ending_without_trajectories
from svep_app.service.runs.uploads import Prepared
from svep_app.service.storage.database import Database, StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.workers.pool import Pool, WorkerError

FileKind = Literal["scenario", "result", "recording"]

_INTERRUPTED = "the service stopped during the run, and one with external vehicles cannot be run again"


class Runs:
    """Those with external vehicles keep real time, so they have workers of their own and never queue."""

    def __init__(self, database: Database, limits: Limits, batch: Pool, live: Pool, ready: asyncio.Event) -> None:
        self.active: dict[str, Run] = {}
        self.outcomes: Counter[str] = Counter()
        self._database, self._limits, self._batch, self._live, self._ready = database, limits, batch, live, ready
        self._tasks: set[asyncio.Task[None]] = set()
        self._unsaved: dict[str, RunInfo] = {}
        self._admission = asyncio.Lock()

    async def restore(self) -> None:
        for (text,) in await self._database.execute("SELECT info FROM runs WHERE status = 'queued' ORDER BY number"):
            info = RunInfo.model_validate_json(text)
            if info.external:
                await self._store(info, ending_without_trajectories(_INTERRUPTED), b"")
            else:
                self._launch(Run(info, {}, self._limits))

    async def submit(self, prepared: Prepared) -> RunInfo:
        info = RunInfo(
            id=secrets.token_hex(8),
            name=prepared.name,
            created=time.time(),
            duration=prepared.duration,
            vehicles=prepared.vehicles,
            external=list(prepared.external),
            notes=prepared.notes,
        )

        def insert(connection: sqlite3.Connection) -> None:
            row = info.id, info.status, info.model_dump_json()
            connection.execute("INSERT INTO runs (id, status, info) VALUES (?, ?, ?)", row)
            connection.execute("INSERT INTO run_files VALUES (?, 'scenario', ?)", (info.id, prepared.scenario))

        async with self._admission:
            self._require_room(is_live=bool(prepared.external))
            await self._database.transact(insert)
            self._launch(Run(info, prepared.external, self._limits))
        log.info("run accepted", extra={"run": info.id, "scenario": info.name, "vehicles": info.vehicles})
        return info

    async def info(self, id: str) -> RunInfo:
        if known := self._in_memory(id):
            return known
        for (text,) in await self._database.execute("SELECT info FROM runs WHERE id = ?", id):
            return RunInfo.model_validate_json(text)
        raise Refusal(404, "there is no such run")

    async def newest(self, status: RunStatus | None, limit: int, offset: int) -> list[RunInfo]:
        # The table does not know which of the queued runs are running, nor of an end that it had no room for.
        rows = await self._database.execute(
            "SELECT id, status FROM runs WHERE ? IN (status, '') OR status = 'queued' ORDER BY number DESC LIMIT ?",
            status or "",
            offset + limit + len(self.active) + len(self._unsaved),
        )
        statuses = {id: known.status if (known := self._in_memory(id)) else stored for id, stored in rows}
        found = []
        for id in [id for id, current in statuses.items() if status in (None, current)][offset : offset + limit]:
            with contextlib.suppress(Refusal):  # deleted meanwhile
                found.append(await self.info(id))
        return found

    async def file(self, id: str, kind: FileKind) -> bytes:
        """Gzipped."""
        info = await self.info(id)
        if kind != "scenario" and info.ended is None:
            raise Refusal(409, f"the run is {info.status}, and has no {kind} until it has ended")
        if kind == "result" and id in self._unsaved:
            return ending_without_trajectories(info.reasons[0]).result
        for (content,) in await self._database.execute(
            "SELECT content FROM run_files WHERE run = ? AND kind = ?", id, kind
        ):
            return bytes(content)
        raise Refusal(404, f"the run has no {kind}")

    async def cancel(self, id: str) -> RunInfo:
        """A run that has ended stays as it is."""
        if run := self.active.get(id):
            run.stop()
            await run.has_ended.wait()
        return await self.info(id)

    async def delete(self, id: str) -> None:
        await self.cancel(id)
        await self._database.execute("DELETE FROM runs WHERE id = ?", id)
        self._unsaved.pop(id, None)

    async def close(self) -> None:
        """Runs with no external vehicles stay queued on disk, and begin again after a restart."""
        live = [run for run in self.active.values() if run.external]
        for run in live:
            run.stop(_INTERRUPTED)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(3):
                await asyncio.gather(*(run.has_ended.wait() for run in live))
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _in_memory(self, id: str) -> RunInfo | None:
        return self.active[id].info if id in self.active else self._unsaved.get(id)

    def _require_room(self, is_live: bool) -> None:
        if len(self.active) >= self._limits.max_queued_runs:
            raise Refusal(429, f"{len(self.active)} runs have not ended yet, which is the limit")
        if is_live and sum(bool(run.external) for run in self.active.values()) >= self._limits.max_live_runs:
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
            ended = await self._write(info.after(ending.summary), result=ending.result, recording=recording)
        except StorageError as error:
            ending = ending_without_trajectories(f"the result could not be stored: {error}")
            ended = info.after(ending.summary)
            try:
                await self._write(ended, result=ending.result)
            except StorageError:
                self._unsaved[info.id] = ended
        self.outcomes[ended.status] += 1
        log.info("run ended", extra={"run": info.id, "status": ended.status, "reasons": ended.reasons[:3]})

    async def _write(self, info: RunInfo, **files: bytes) -> RunInfo:
        def update(connection: sqlite3.Connection) -> None:
            row = info.status, info.model_dump_json(), info.id
            connection.execute("UPDATE runs SET status = ?, info = ? WHERE id = ?", row)
            rows = [(info.id, kind, content) for kind, content in files.items() if content]
            connection.executemany("INSERT OR REPLACE INTO run_files VALUES (?, ?, ?)", rows)

        await self._database.transact(update)
        return info
