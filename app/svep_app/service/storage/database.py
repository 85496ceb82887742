"""A SQLite file with a schema version, used from one thread so that the event loop never waits for the disk."""

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from svep_app.service.errors import Refusal, StartupError
from svep_app.service.telemetry.logs import log

_Result = TypeVar("_Result")

_DAMAGE = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)  # and not a fault of the disk


class StorageError(Refusal):
    """The disk is full, or has failed."""


class DamagedFile(StartupError):
    """What is in the file is no database of this schema."""

    def __init__(self, path: Path | None, cause: str) -> None:
        super().__init__(f"{path} is damaged ({cause}); put back a copy, or move it away to start without it")
        self.cause = cause


class Database:
    """`migrations[n]` takes the schema from version n to n + 1. Add to the list, and never change what is in it.

    A `durable` commit survives a power cut. Any other survives the death of the process. A file with a `reserve`
    takes that many bytes of the disk at the start and keeps them, so that it can be written when the disk is full.
    The `vital` tables are checked for damage when the file is opened.
    """

    def __init__(
        self,
        path: Path | None,
        migrations: Sequence[str],
        *,
        durable: bool,
        reserve: int = 0,
        vital: Sequence[str] = (),
    ) -> None:
        self.path, self.failures = path, 0
        self._is_failing = False
        try:
            if path:
                path.touch(0o600)
            self._connection = sqlite3.connect(path or ":memory:", timeout=1, check_same_thread=False)
            try:
                self._migrate(migrations, durable, shrinks=not reserve)
                self._check(vital)
                self._reserve(reserve if path else 0)
            except BaseException:
                self._connection.close()
                raise
        except UnicodeDecodeError:  # of SQLite's own message, which quotes the file
            raise DamagedFile(path, "its schema is not text") from None
        except (OSError, sqlite3.Error) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the higher bytes refine it
            if code in _DAMAGE:
                raise DamagedFile(path, str(error)) from None
            is_locked = code == sqlite3.SQLITE_BUSY
            raise StartupError(f"cannot use {path}: {'another server has it' if is_locked else error}") from None
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=path.name if path else "")

    async def transact(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._transact, work)

    async def execute(self, statement: str, *values: object) -> list[Any]:
        return await self.transact(lambda connection: connection.execute(statement, values).fetchall())

    async def checkpoint(self) -> None:
        """Move what has been committed from the write-ahead log into the file itself, if there is room."""
        with contextlib.suppress(StorageError):
            await self.execute("PRAGMA wal_checkpoint")

    def close(self) -> None:
        self._thread.shutdown()
        self._connection.close()

    def _transact(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        changes = self._connection.total_changes
        try:
            with self._connection:
                result = work(self._connection)
        except sqlite3.DatabaseError as error:
            if not self._is_failing:
                log.error("cannot store data", extra={"file": self.path, "cause": error})
            self.failures, self._is_failing = self.failures + 1, True
            raise StorageError(507, f"the data directory's disk is full or has failed: {error}") from None
        self._is_failing &= self._connection.total_changes == changes
        return result

    def _check(self, tables: Sequence[str]) -> None:
        for table in tables:
            (verdict,) = self._connection.execute(f"PRAGMA integrity_check({table})").fetchone()
            if verdict != "ok":
                raise DamagedFile(self.path, verdict.splitlines()[-1])

    def _reserve(self, size: int) -> None:
        """Both the file and its write-ahead log keep the room that a dropped table took."""
        if size:
            with contextlib.suppress(sqlite3.OperationalError):  # the disk is full already
                self._connection.execute(f"CREATE TABLE IF NOT EXISTS room AS SELECT zeroblob({size})")
                self._connection.execute("DROP TABLE room")

    def _migrate(self, migrations: Sequence[str], durable: bool, *, shrinks: bool) -> None:
        # With its lock held for good, SQLite keeps a second server out and needs no shared memory on a full disk.
        self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = self._connection.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            raise StartupError(
                f"{self.path} has schema version {version}, and this svep knows only {len(migrations)}; upgrade svep"
            )
        if shrinks and not version:
            self._connection.execute("PRAGMA auto_vacuum = FULL")
        self._connection.executescript(
            f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = {"FULL" if durable else "NORMAL"};
            PRAGMA journal_size_limit = 8000000; PRAGMA temp_store = MEMORY; PRAGMA foreign_keys = ON;"""
        )
        for number, script in enumerate(migrations[version:], start=version + 1):
            self._connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT;")
