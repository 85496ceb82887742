"""Where one zone keeps its ledger, its memos and its recording."""

import asyncio
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol

from svep_app.service.storage.database import Database, StorageError

Reel = tuple[float, bytes]  # the time of its last frame, and its gzipped frames

# Kinds of memo.
CONTROL = "control"  # it must be kept as safely as the ledger: a stop is in it
CONTROL_COPY = "control-copy"  # on disk it is in the other file, so that it shows when the ledger's has lost something
LOSS = "loss"  # why the store may not be whole, for whoever opens the zone next; empty once that has been acted on


def name_for_damaged(name: str) -> str:
    return f"{name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S%f}"


class ZoneStore(Protocol):
    """Each method raises `StorageError` if it could not do its work."""

    async def ledger(self) -> bytes | None: ...

    async def put_ledger(self, snapshot: bytes) -> None:
        """Once this has returned, whoever runs the zone next gets this snapshot or a later one."""

    async def memos(self) -> dict[str, str]: ...

    async def put_memos(self, memos: dict[str, str]) -> None:
        """Those of other kinds stay."""

    async def keep_aside(self, kind: str, content: bytes) -> str:
        """Keep a record that cannot be read, for somebody to look into. Returns where it is."""

    async def add_reels(self, reels: list[Reel]) -> None:
        """The oldest are dropped to keep the recording within its limit."""

    async def next_reel(self, since: float, after: int) -> tuple[int, Reel] | None:
        """The first reel that ends at `since` or later and has a number above `after`, with that number."""

    async def erase(self) -> None: ...


@dataclass(frozen=True)
class DiskStore:
    """In the data directory. `limit` is in bytes of recording."""

    traffic: Database
    ledgers: Database
    zone: str
    limit: int

    async def ledger(self) -> bytes | None:
        rows = await self.ledgers.execute("SELECT CAST(snapshot AS BLOB) FROM ledgers WHERE zone = ?", self.zone)
        return (rows[0][0] or b"") if rows else None

    async def put_ledger(self, snapshot: bytes) -> None:
        await self.ledgers.execute("INSERT OR REPLACE INTO ledgers VALUES (?, ?)", self.zone, snapshot)

    async def memos(self) -> dict[str, str]:
        # As bytes, since damage may have left some that are not text.
        query = "SELECT CAST(kind AS BLOB), CAST(content AS BLOB) FROM memos WHERE zone = ?"
        rows = [*await self.traffic.execute(query, self.zone), *await self.ledgers.execute(query, self.zone)]
        return {kind.decode(errors="replace"): (memo or b"").decode(errors="replace") for kind, memo in rows}

    async def put_memos(self, memos: dict[str, str]) -> None:
        for kind, content in memos.items():
            database = self.ledgers if kind in (CONTROL, LOSS) else self.traffic
            await database.execute("INSERT OR REPLACE INTO memos VALUES (?, ?, ?)", self.zone, kind, content)
        if CONTROL in memos:  # SQLite takes a log that is lost or damaged for one that was never written
            await self.ledgers.checkpoint()

    async def keep_aside(self, kind: str, content: bytes) -> str:
        assert self.ledgers.path, "a database in memory has nothing from before"
        file = self.ledgers.path.with_name(name_for_damaged(f"{self.zone}.{kind}"))
        try:
            await asyncio.to_thread(file.write_bytes, content)
        except OSError as error:
            raise StorageError(507, f"cannot keep a damaged record as {file}: {error.strerror}") from None
        return file.name

    async def add_reels(self, reels: list[Reel]) -> None:
        await self.traffic.transact(lambda connection: self._add_reels(connection, reels))

    async def next_reel(self, since: float, after: int) -> tuple[int, Reel] | None:
        # The plus keeps SQLite to the order of the numbers, and off the index, which it would have to sort each time.
        query = "SELECT number, until, frames FROM reels WHERE number > ? AND +zone = ? AND until >= ? ORDER BY number"
        for number, until, frames in await self.traffic.execute(f"{query} LIMIT 1", after, self.zone, since):
            return number, (until, frames)
        return None

    async def erase(self) -> None:
        for table in ("ledgers", "memos"):
            await self.ledgers.execute(f"DELETE FROM {table} WHERE zone = ?", self.zone)
        for table in ("memos", "reels"):
            await self.traffic.execute(f"DELETE FROM {table} WHERE zone = ?", self.zone)

    def _add_reels(self, connection: sqlite3.Connection, reels: list[Reel]) -> None:
        """`total` counts the bytes that the zone has ever recorded before a reel."""
        query = "SELECT total + length(frames) FROM reels WHERE zone = ? ORDER BY total DESC LIMIT 1"
        (total,) = connection.execute(query, (self.zone,)).fetchone() or (0,)
        for until, frames in reels:
            row = self.zone, until, total, frames
            connection.execute("INSERT INTO reels (zone, until, total, frames) VALUES (?, ?, ?, ?)", row)
            total += len(frames)
        connection.execute("DELETE FROM reels WHERE zone = ? AND total < ?", (self.zone, total - self.limit))
