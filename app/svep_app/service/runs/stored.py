"""The runs of one data directory."""

import asyncio
import contextlib
import itertools
import sqlite3

from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.runs.registry import INTERRUPTED, FileKind, Runs
from svep_app.service.runs.run import Run, RunInfo, Selection, ending_without_trajectories
from svep_app.service.runs.uploads import Prepared
from svep_app.service.storage.database import Database, StorageError
from svep_app.service.workers.pool import Pool


class StoredRuns(Runs):
    def __init__(self, database: Database, limits: ServerLimits, batch: Pool, live: Pool, ready: asyncio.Event) -> None:
        super().__init__(limits, batch, live, ready)
        self._database = database
        self._unsaved: dict[str, RunInfo] = {}

    async def restore(self) -> None:
        for (text,) in await self._database.execute("SELECT info FROM runs WHERE status = 'queued' ORDER BY number"):
            info = RunInfo.model_validate_json(text)
            if info.external:
                await self._store(info, ending_without_trajectories(INTERRUPTED), b"")
            else:
                self._launch(Run(info, {}, self._limits))

    async def info(self, id: str) -> RunInfo:
        if known := self._in_memory(id):
            return known
        for (text,) in await self._database.execute("SELECT info FROM runs WHERE id = ?", id):
            return RunInfo.model_validate_json(text)
        raise Refusal(404, "there is no such run")

    async def newest(self, selection: Selection) -> list[RunInfo]:
        # The table does not know which of the queued runs are running, nor of an end that it had no room for.
        current = {id: run.info.status for id, run in self.active.items()}
        current |= {id: info.status for id, info in self._unsaved.items()}

        def select(connection: sqlite3.Connection) -> list[str]:
            rows = connection.execute("SELECT id, json_extract(info, '$.name'), status FROM runs ORDER BY number DESC")
            with contextlib.closing(rows):
                ids = (id for id, name, stored in rows if selection.admits(id, name, current.get(id, stored)))
                return list(itertools.islice(ids, selection.offset, selection.offset + selection.limit))

        found = []
        for id in await self._database.transact(select):
            with contextlib.suppress(Refusal):  # deleted meanwhile
                found.append(await self.info(id))
        return found

    async def rename(self, id: str, name: str) -> RunInfo:
        # In memory first, since a run that ends meanwhile writes what it has there.
        info = await self.info(id)
        before, info.name = info.name, name
        try:
            await self._database.execute("UPDATE runs SET info = json_set(info, '$.name', ?) WHERE id = ?", name, id)
        except StorageError:
            info.name = before
            raise
        return info

    async def delete(self, id: str) -> None:
        await self.cancel(id)
        await self._database.execute("DELETE FROM runs WHERE id = ?", id)
        self._unsaved.pop(id, None)

    def _in_memory(self, id: str) -> RunInfo | None:
        return self.active[id].info if id in self.active else self._unsaved.get(id)

    async def _accept(self, info: RunInfo, prepared: Prepared) -> None:
        def insert(connection: sqlite3.Connection) -> None:
            row = info.id, info.status, info.model_dump_json()
            connection.execute("INSERT INTO runs (id, status, info) VALUES (?, ?, ?)", row)
            files = [(info.id, kind, content) for kind, content in prepared.files.items()]
            connection.executemany("INSERT INTO run_files VALUES (?, ?, ?)", files)

        self._require_room([run.info for run in self.active.values()], info)
        await self._database.transact(insert)
        self._launch(Run(info, prepared.external, self._limits))

    async def _read(self, info: RunInfo, kind: FileKind) -> bytes | None:
        if kind == "result" and info.id in self._unsaved:
            return ending_without_trajectories(info.reasons[0]).result
        rows = await self._database.execute("SELECT content FROM run_files WHERE run = ? AND kind = ?", info.id, kind)
        return bytes(rows[0][0]) if rows else None

    async def _write_failure(self, info: RunInfo, result: bytes) -> None:
        try:
            await self._write(info, result=result)
        except StorageError:
            self._unsaved[info.id] = info

    async def _write(self, info: RunInfo, **files: bytes) -> None:
        def update(connection: sqlite3.Connection) -> None:
            row = info.status, info.model_dump_json(), info.id
            connection.execute("UPDATE runs SET status = ?, info = ? WHERE id = ?", row)
            rows = [(info.id, kind, content) for kind, content in files.items() if content]
            connection.executemany("INSERT OR REPLACE INTO run_files VALUES (?, ?, ?)", rows)

        await self._database.transact(update)
