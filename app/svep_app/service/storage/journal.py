"""What one zone keeps on disk: memos for a restart, and a bounded recording. The zone never waits for either."""

import asyncio
import gzip
import zlib
from collections import deque
from collections.abc import AsyncIterator
from typing import Literal

from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import Reel, ZoneStore
from svep_app.service.telemetry.logs import log

MemoKind = Literal["roster", "feed", "happenings"]

_REEL = 20  # frames that are compressed and dropped together
_BACKLOG = 10  # reels that may wait for the disk
_RETRY_AFTER = 1.0  # s


class Journal:
    """`trouble` says why the last write failed, if it did."""

    def __init__(self, store: ZoneStore) -> None:
        self.trouble: str | None = None
        self._store = store
        self._memos: dict[str, str] = {}
        self._frames: list[str] = []
        self._until = 0.0
        self._reels: deque[tuple[float, list[str]]] = deque(maxlen=_BACKLOG)
        self._writing: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()

    @property
    def starts_a_reel(self) -> bool:
        """The first frame of a reel must carry every route, since those before it may be dropped."""
        return not self._frames

    async def recall(self, kind: MemoKind) -> str | None:
        return (await self._store.memos()).get(kind)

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
        async with self._turn:
            await self._write()

    async def close(self, *, discard: bool) -> None:
        async with self._turn:
            if self._writing:
                self._writing.cancel()
        if not discard:
            await self.flush()

    async def recording(self, since: float) -> AsyncIterator[bytes]:
        """JSON lines, from the reel that holds `since` to the moment of asking."""
        await self.flush()
        number, last = 0, self._until
        while found := await self._store.next_reel(since, number):
            number, (until, frames) = found
            try:
                yield await asyncio.to_thread(gzip.decompress, frames)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                log.error("damaged frames are left out of a recording", extra={"until": until})
            if until == last:
                return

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
            async with self._turn:
                await self._write()
            if self.trouble:
                await asyncio.sleep(_RETRY_AFTER)

    async def _write(self) -> None:
        memos, reels = dict(self._memos), list(self._reels)
        self._reels.clear()
        try:
            # Apart from the reels, because a memo matters more and may still fit where they do not.
            if memos:
                await self._store.put_memos(memos)
            self._memos = {kind: memo for kind, memo in self._memos.items() if memo is not memos.get(kind)}
            if reels:
                await self._store.add_reels(await asyncio.to_thread(_packed, reels))
        except StorageError as error:
            self.trouble = str(error)
        else:
            self.trouble = None if memos or reels else self.trouble


def _packed(reels: list[tuple[float, list[str]]]) -> list[Reel]:
    return [(until, gzip.compress("".join(f"{frame}\n" for frame in frames).encode(), 1)) for until, frames in reels]
