"""A zone's ledger on disk. It is written before the messages that it covers are sent."""

import asyncio
from collections.abc import Callable

from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import ZoneStore
from svep_core.protocol.messages import Commit, Pong, Welcome
from svep_core.protocol.zone import Outgoing


class LedgerStore:
    """Messages pass through it in order. `latest` is the last snapshot given, and `trouble` why it is not on disk.

    While the ledger cannot be stored no commit or welcome is sent, so vehicles come to the end of their plans.
    """

    def __init__(self, store: ZoneStore, send: Callable[[Outgoing], None]) -> None:
        self.latest: bytes | None = None
        self.trouble: str | None = None
        self._store, self._send = store, send
        self._stored: bytes | None = None
        self._held: Outgoing = []
        self._writing: asyncio.Task[None] | None = None

    async def load(self) -> None:
        self.latest = self._stored = await self._store.ledger()

    def store(self, snapshot: bytes) -> None:
        """Whatever is sent from now on waits until this is on disk."""
        self.latest = snapshot
        if snapshot != self._stored and self._writing is None:
            self._writing = asyncio.create_task(self._write())

    def send(self, outgoing: Outgoing) -> None:
        if self._writing is None:
            self._send(self._permitted(outgoing))
            return
        # A pong that waited would spoil the vehicle's estimate of the time.
        self._send([addressed for addressed in outgoing if isinstance(addressed[1], Pong)])
        self._held += [addressed for addressed in outgoing if not isinstance(addressed[1], Pong)]

    def afterwards(self, work: Callable[[], None]) -> None:
        """Call it when all that has been sent so far is with the sockets."""
        if self._writing:
            self._writing.add_done_callback(lambda _: work())
        else:
            asyncio.get_running_loop().call_soon(work)

    async def flush(self) -> None:
        if self._writing:
            await asyncio.shield(self._writing)

    async def _write(self) -> None:
        tried = self._stored
        try:
            while tried != self.latest or self._held:
                tried, held, self._held = self.latest, self._held, []
                if tried is not None and tried != self._stored:
                    await self._put(tried)
                self._send(self._permitted(held))
        finally:
            self._writing = None

    async def _put(self, snapshot: bytes) -> None:
        try:
            await self._store.put_ledger(snapshot)
        except StorageError as error:
            self._stored, self.trouble = None, f"no plan can be committed, as {error}"
        else:
            self._stored, self.trouble = snapshot, None

    def _permitted(self, outgoing: Outgoing) -> Outgoing:
        return [sent for sent in outgoing if not (self.trouble and isinstance(sent[1], Commit | Welcome))]
