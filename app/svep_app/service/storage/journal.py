"""What one zone keeps on disk: memos for a restart, and a bounded recording. The zone never waits for either."""

import asyncio
import gzip
import sqlite3
from collections import deque
from collections.abc import AsyncIterator
from typing import Literal

from svep_app.service.storage.database import Database, StorageError

MemoKind = Literal["roster", "feed"]

_REEL = 20  # frames that are compressed and dropped together
_BACKLOG = 10  # reels that may wait for the disk
_RETRY_AFTER = 1.0  # s


class Journal:
    """`trouble` says why the last write failed, if it did."""

    def __init__(self, database: Database, zone: str, limit: int) -> None:
        self.trouble: str | None = None
        self._database, self._zone, self._limit = database, zone, limit
        self._memos: dict[MemoKind, str] = {}
        self._frames: list[str] = []
        self._until = 0.0
        self._reels: deque[tuple[float, list[str]]] = deque(maxlen=_BACKLOG)
        self._writing: asyncio.Task[None] | None = None

    @property
    def starts_a_reel(self) -> bool:
        """The first frame of a reel must carry every route, since those before it may be dropped."""
        return not self._frames

    async def recall(self, kind: MemoKind) -> str | None:
        rows = await self._database.execute("SELECT content FROM memos WHERE zone = ? AND kind = ?", self._zone, kind)
        return rows[0][0] if rows else None

    def memo(self, kind: MemoKind, content: str) -> None:
        self._memos[kind] = content
        self._write_soon()

    def record(self, time: float, frame: str, *, is_last: bool) -> None:
        self._frames.append(frame)
        self._until = time
        if is_last or len(self._frames) >= _REEL:
            self._end_reel()

    async def flush(self) -> None:
        self._end_reel()
        await self._write()

    async def close(self, *, erase: bool) -> None:
        if self._writing:
            self._writing.cancel()
        if not erase:
            await self.flush()
            return
        for table in ("memos", "reels"):
            await self._database.execute(f"DELETE FROM {table} WHERE zone = ?", self._zone)

    async def recording(self, since: float) -> AsyncIterator[bytes]:
        """JSON lines, from the reel that holds `since` to the moment of asking."""
        await self.flush()
        rows = await self._database.execute(
            "SELECT number FROM reels WHERE zone = ? AND until >= ? ORDER BY number", self._zone, since
        )
        for (number,) in rows:
            for (frames,) in await self._database.execute("SELECT frames FROM reels WHERE number = ?", number):
                yield await asyncio.to_thread(gzip.decompress, frames)

    def _end_reel(self) -> None:
        if self._frames:
            self._reels.append((self._until, self._frames))
            self._frames = []
            self._write_soon()

    def _write_soon(self) -> None:
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._keep_writing())

    async def _keep_writing(self) -> None:
        while self._memos or self._reels:
            await self._write()
            if self.trouble:
                await asyncio.sleep(_RETRY_AFTER)

    async def _write(self) -> None:
        memos, reels = dict(self._memos), list(self._reels)
        self._reels.clear()
        try:
            # Apart from the reels, because a memo matters more and may still fit where they do not.
            await self._database.transact(lambda connection: self._store_memos(connection, memos))
            self._memos = {kind: memo for kind, memo in self._memos.items() if memo is not memos.get(kind)}
            if reels:
                await self._database.transact(lambda connection: self._store_reels(connection, reels))
        except StorageError as error:
            self.trouble = str(error)
        else:
            self.trouble = None if memos or reels else self.trouble

    def _store_memos(self, connection: sqlite3.Connection, memos: dict[MemoKind, str]) -> None:
        rows = [(self._zone, kind, content) for kind, content in memos.items()]
        connection.executemany("INSERT OR REPLACE INTO memos VALUES (?, ?, ?)", rows)

    def _store_reels(self, connection: sqlite3.Connection, reels: list[tuple[float, list[str]]]) -> None:
        """`total` counts the bytes that the zone has ever recorded before a reel."""
        query = "SELECT total + length(frames) FROM reels WHERE zone = ? ORDER BY total DESC LIMIT 1"
        (total,) = connection.execute(query, (self._zone,)).fetchone() or (0,)
        for until, frames in reels:
            packed = gzip.compress("".join(f"{frame}\n" for frame in frames).encode(), 1)
            row = self._zone, until, total, packed
            connection.execute("INSERT INTO reels (zone, until, total, frames) VALUES (?, ?, ?, ?)", row)
            total += len(packed)
        connection.execute("DELETE FROM reels WHERE zone = ? AND total < ?", (self._zone, total - self._limit))
