"""A data directory. A file of the zones' that cannot be read is set aside, and a new one takes its place."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from svep_app.service.errors import StartupError
from svep_app.service.storage import schema
from svep_app.service.storage.database import DamagedFile, Database
from svep_app.service.storage.zone_store import LOSS, DiskStore, name_for_damaged
from svep_app.service.telemetry.logs import log

_RECORDS, _TRAFFIC, _LEDGERS = "svep.sqlite", "traffic.sqlite", "ledger.sqlite"
_LEAST_SIZE = 512  # bytes in SQLite's smallest page; it takes some shorter files for new ones

# Release 9d46e14 had no ledger.sqlite. It kept no happenings either, and a roster of every zone that saw traffic.
_HAD_A_LEDGER = """
    SELECT 1 FROM memos WHERE zone = ?1 AND kind = 'happenings'
    UNION ALL
    SELECT 1 FROM reels WHERE zone = ?1 AND NOT EXISTS (SELECT 1 FROM memos WHERE zone = ?1 AND kind = 'roster')
    LIMIT 1
"""


class DataFolder:
    """With no `path`, it is in memory."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._damage = path, list[str]()
        self._missing = {name for name in (_TRAFFIC, _LEDGERS) if path and not (path / name).exists()}
        if path and _LEDGERS not in self._missing and _size(path / _RECORDS) < _LEAST_SIZE:
            log.error("svep.sqlite is missing or empty, so the stored zones, runs and tokens are lost")
        with contextlib.ExitStack() as on_failure:
            # First, since its lock keeps a second server from setting the other files aside.
            self.records = on_failure.enter_context(contextlib.closing(schema.open_records(path)))
            self.traffic = on_failure.enter_context(contextlib.closing(self._open(_TRAFFIC, schema.open_traffic)))
            self.ledgers = self._open(_LEDGERS, schema.open_ledgers)
            on_failure.pop_all()
        self.databases = self.records, self.traffic, self.ledgers

    def store(self, zone: str, limit: int) -> DiskStore:
        return DiskStore(self.traffic, self.ledgers, zone, limit)

    async def note_loss(self, zone: str, *, is_listed: bool) -> None:
        """Tell a zone's store what was wrong with the files, if anything. It `is_listed` if it has run here before."""
        causes = list(self._damage)
        if is_listed and _TRAFFIC in self._missing:
            causes.append(f"{_TRAFFIC} is missing")
        if _LEDGERS in self._missing and await self.traffic.execute(_HAD_A_LEDGER, zone):
            causes.append(f"{_LEDGERS} is missing")
        if causes:
            await self.store(zone, 0).put_memos({LOSS: "; ".join(causes)})

    def close(self) -> None:
        for database in self.databases:
            database.close()

    def _open(self, name: str, open_in: Callable[[Path | None], Database]) -> Database:
        if self._path is None or name in self._missing:
            return open_in(self._path)
        if _size(self._path / name) < _LEAST_SIZE:
            cause = "it is empty or cut short"
        else:
            try:
                return open_in(self._path)
            except DamagedFile as damage:
                cause = damage.cause
        self._damage.append(f"{name} cannot be read ({cause}), and is kept as {_set_aside(self._path / name)}")
        log.error("a damaged file was set aside", extra={"cause": self._damage[-1]})
        return open_in(self._path)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _set_aside(file: Path) -> str:
    """With its write-ahead log, under a name by which SQLite still finds that."""
    name = name_for_damaged(file.name)
    try:
        with contextlib.suppress(FileNotFoundError):
            file.with_name(f"{file.name}-wal").rename(file.with_name(f"{name}-wal"))
        file.rename(file.with_name(name))
    except OSError as error:
        raise StartupError(f"{file} is damaged, and cannot be set aside: {error.strerror}") from None
    return name
