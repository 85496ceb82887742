"""A zone's store in JetStream, which only its latest owner can write.

The ledger's key holds the owner's epoch and the snapshot, and is written by compare-and-set. A new owner writes the
snapshot back under its own, higher, epoch before it uses it. So each write of an earlier owner came before that, and
is in the snapshot, or fails. A commit is sent only after its write, so the new owner knows every commit that the old
one has sent or ever will.
"""

import asyncio
import struct
from collections.abc import Awaitable, Callable

from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.reserve import REELS
from svep_app.service.cluster.tables import key_of, next_message, using
from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import LOSS, Reel, name_for_damaged

_EPOCH = struct.Struct("!Q")
_REEL = struct.Struct("!dQ")  # the time of its last frame, and the bytes that the zone had recorded before it
_WRITE_LASTS = 0.005  # s; several NATS servers refuse a write while they agree on another
WENT_BACK = "NATS has gone back to an earlier state of the ledgers, and lost what was stored since"
_TRIES = 50  # each loses only to a write that falls within its own round trip


async def store_labelled(backbone: Backbone, zone: str) -> str | None:
    """The name of the store that a zone of this id used last."""
    found = await backbone.ledgers.get(f"*.zone.{key_of(zone)}")
    return found.key.partition(".")[0] if found.value else None


class FencedStore:
    """`name` is the zone record's `store`, and `limit` in bytes of recording. Begin with `seize`."""

    def __init__(self, backbone: Backbone, name: str, epoch: int = 0, limit: float = float("inf")) -> None:
        self.is_deposed = False
        self._backbone, self._table, self._epoch, self._limit = backbone, backbone.ledgers, epoch, limit
        self._name, self._key, self._subject = name, f"{name}.ledger", f"{REELS}.{name}"
        self._revision, self._snapshot = 0, b""
        self._recorded: int | None = None
        self._turn = asyncio.Lock()

    async def seize(self, is_owner: Callable[[], Awaitable[bool]] | None = None) -> None:
        """An epoch as high as ours is a later owner's, unless `is_owner` says that there is none.

        Then it is damaged, or from before the zones' bucket was restored, and we go above it. Whoever becomes the
        owner after that answer either writes first, and then our write fails, or goes above us in turn.
        """
        for _ in range(_TRIES):
            found = await self._table.get(self._key)
            has_epoch = len(found.value) >= _EPOCH.size
            if has_epoch and (epoch := _EPOCH.unpack_from(found.value)[0]) >= self._epoch:
                if not (is_owner and await is_owner()):
                    raise self._deposed()
                self._epoch = (epoch + 1) % 2**64
            snapshot = found.value[_EPOCH.size * has_epoch :]
            if revision := await self._table.swap(self._key, _EPOCH.pack(self._epoch) + snapshot, found.revision):
                self._revision, self._snapshot = revision, snapshot
                return
            await asyncio.sleep(_WRITE_LASTS)
        raise StorageError(503, "the zone's ledger keeps changing")

    async def label(self, zone: str) -> None:
        await self._table.swap(f"{self._name}.zone.{key_of(zone)}", self._name.encode(), 0)

    async def is_there(self) -> bool:
        return bool((await self._table.get(self._key)).value)

    async def note_loss(self, cause: str) -> None:
        """Any node may, since all that it leads to is a stop."""
        await self._table.swap(f"{self._name}.memo.{LOSS}", cause.encode(), None)

    async def ledger(self) -> bytes | None:
        return self._snapshot or None

    async def put_ledger(self, snapshot: bytes) -> None:
        await self._write(self._key, _EPOCH.pack(self._epoch) + snapshot)
        self._snapshot = snapshot

    async def memos(self) -> dict[str, str]:
        found = self._table.scan(f"{self._name}.memo.*")
        return {entry.key.rpartition(".")[2]: entry.value.decode(errors="replace") async for entry in found}

    async def put_memos(self, memos: dict[str, str]) -> None:
        for kind, content in memos.items():
            await self._write(f"{self._name}.memo.{kind}", content.encode())

    async def keep_aside(self, kind: str, content: bytes) -> str:
        await self._write(key := f"{self._name}.{name_for_damaged(kind)}", content)
        return f"the key {key} of the bucket {self._table.bucket}"

    async def add_reels(self, reels: list[Reel]) -> None:
        """These are not fenced: what an earlier owner saw did happen."""
        jetstream = self._backbone.jetstream
        await self._backbone.require_room()
        with using(self._backbone.client):
            if self._recorded is None:
                self._recorded = await self._recorded_so_far()
            for until, frames in reels:
                await jetstream.publish(self._subject, _REEL.pack(until, self._recorded) + frames)
                self._recorded += len(frames)
            while self._recorded > self._limit and (oldest := await self._reel_after(0)):
                number, _, before = oldest
                if before >= self._recorded - self._limit:
                    break
                await jetstream.purge_stream(REELS, subject=self._subject, seq=number + 1)

    async def next_reel(self, since: float, after: int) -> tuple[int, Reel] | None:
        with using(self._backbone.client):
            found = await self._reel_after(after)
            if found and found[1][0] < since:
                found = await self._first_since(since, found[0])
        return found and found[:2]

    async def erase(self) -> None:
        await self._table.purge(f"{self._name}.>")
        with using(self._backbone.client):
            await self._backbone.jetstream.purge_stream(REELS, subject=self._subject)

    async def _write(self, key: str, value: bytes) -> None:
        """Only if nobody else has written the ledger since we did."""
        async with self._turn:
            for _ in range(_TRIES):
                other = None if key == self._key else self._key
                if revision := await self._table.swap(key, value, self._revision, of=other):
                    self._revision = self._revision if other else revision
                    return
                # Either there is a new owner, or a write of ours did count, though its answer was lost.
                found = await self._table.get(self._key)
                if 0 < found.revision < self._revision:
                    await self.note_loss(WENT_BACK)
                    raise self._deposed()
                if not found.value.startswith(_EPOCH.pack(self._epoch)):
                    raise self._deposed()
                self._revision = found.revision
                await asyncio.sleep(_WRITE_LASTS)
        raise StorageError(503, "the zone's ledger keeps changing")

    def _deposed(self) -> StorageError:
        self.is_deposed = True
        self._backbone.news.set()
        return StorageError(503, "another node has taken the zone over")

    async def _reel_after(self, number: int) -> tuple[int, Reel, int] | None:
        """Its number, the reel, and the bytes before it."""
        message = await next_message(self._backbone.jetstream, REELS, self._subject, number)
        if message is None:
            return None
        assert message.seq and message.data
        until, before = _REEL.unpack_from(message.data)
        return message.seq, (until, message.data[_REEL.size :]), before

    async def _first_since(self, since: float, too_early: int) -> tuple[int, Reel, int] | None:
        """By bisection over the numbers, which all zones share."""
        best, late_enough = None, (await self._backbone.jetstream.stream_info(REELS)).state.last_seq + 1
        while too_early + 1 < late_enough:
            middle = (too_early + late_enough) // 2
            found = await self._reel_after(middle - 1)
            if found and found[1][0] < since:
                too_early = found[0]
            else:
                best, late_enough = found, middle
        return best

    async def _recorded_so_far(self) -> int:
        if await self._reel_after(0) is None:
            return 0
        last = (await self._backbone.jetstream.get_msg(REELS, subject=self._subject)).data
        assert last
        before: int = _REEL.unpack_from(last)[1]
        return before + len(last) - _REEL.size
