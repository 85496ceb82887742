"""One node's part in keeping every zone running, on one node at a time.

Any node may give a zone that has no living node to the one with the least load. That node makes the zone ready, names
itself the owner, and seizes the ledger. Until then the earlier owner, if it lives, goes on committing. So a takeover,
a drain and a move for balance are the same steps.
"""

import asyncio
import gzip
import time
import zlib
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any

from svep_app.service.cluster.backbone import Backbone, cancel_all
from svep_app.service.cluster.fenced_store import WENT_BACK, FencedStore
from svep_app.service.cluster.membership import NodeMembership
from svep_app.service.cluster.placement import Loads
from svep_app.service.cluster.records import ZoneRecord
from svep_app.service.config import ServerLimits
from svep_app.service.storage.database import StorageError
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.host import Host
from svep_app.service.zones.zone_spec import ZoneSpec, stored_spec
from svep_core.protocol.messages import GoodbyeReason

# The ledger is exact, so this wait is not for safety. It spares the first to come back from braking for the others,
# and a client tries to connect at least every half second.
_REJOIN_WITHIN = 0.6  # s
_UNEVEN_FOR = 15.0  # s before a zone is moved for balance; three of the nodes' reports of their load
_PAUSE_AFTER_FAULT = 1.0  # s


@dataclass(frozen=True)
class _Held:
    record: ZoneRecord
    store: FencedStore


class ZoneSupervisor:
    def __init__(self, backbone: Backbone, membership: NodeMembership, host: Host, limits: ServerLimits) -> None:
        self._backbone, self._membership, self._host, self._limits = backbone, membership, host, limits
        self._mirror = backbone.zones
        self._held: dict[str, _Held] = {}
        self._busy: dict[str, asyncio.Task[None]] = {}
        self._even_at = time.monotonic()
        self._ledgers_revision = 0

    @property
    def is_idle(self) -> bool:
        return not (self._held or self._busy)

    def runs(self, id: str) -> bool:
        held = self._held.get(id)
        return held is not None and id not in self._busy and self._reason_to_close(id, held) is None

    async def tend(self) -> None:
        """Bring this node in line with the records, and the records with the nodes that there are."""
        await self._stop_all_if_the_ledgers_went_back()
        self.let_go()
        loads = Loads(self._membership.members, self._mirror.records.values())
        for id in list(self._mirror.records):
            if (record := self._mirror.records.get(id)) and loads.needs_a_node(record) and (term := loads.lightest()):
                await self._give(id, term)
                loads.add(term)
        for id, record in self._mirror.records.items():
            if record.wanted and record.wanted == self._membership.term and id not in self._held:
                self._begin(id, self._take(id, record))
        await self._balance(loads)

    def let_go(self) -> None:
        """Close the zones that are no longer this node's."""
        for id, held in self._held.items():
            if reason := self._reason_to_close(id, held):
                self._begin(id, self._close(id, reason))

    async def stop(self) -> None:
        await cancel_all(self._busy.values())

    async def _stop_all_if_the_ledgers_went_back(self) -> None:
        """A backup is whole, but lacks the latest plans and orders. Each zone is taken anew, and finds the note."""
        revision = await self._backbone.ledgers.last_revision()
        if revision < self._ledgers_revision:
            for id in list(self._mirror.records):
                while record := self._mirror.records.get(id):
                    at, unowned = self._mirror.revision(id), record.model_copy(update={"owner": None, "wanted": None})
                    await FencedStore(self._backbone, record.store).note_loss(WENT_BACK)
                    if await self._mirror.swap(id, unowned, at):
                        break
        self._ledgers_revision = revision

    def _reason_to_close(self, id: str, held: _Held) -> GoodbyeReason | None:
        record = self._mirror.records.get(id)
        if record is None:  # if it was lost and not deleted, it may be restored, and will need its ledger
            return "ended" if id in self._mirror.deleted() else "shutdown"
        if record.store != held.record.store:
            return "shutdown" if record.damaged else "ended"
        is_ours = record.owner == held.record.owner == self._membership.term and not held.store.is_deposed
        return None if is_ours and record.spec == held.record.spec and id in self._host else "shutdown"

    def _begin(self, id: str, work: Coroutine[Any, Any, None]) -> None:
        """One thing at a time for each zone, and none of them holds up another zone."""
        if id in self._busy:
            work.close()
        else:
            self._busy[id] = asyncio.create_task(self._see_through(id, work))

    async def _see_through(self, id: str, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except StorageError as error:
            log.warning("zone could not be taken or let go", extra={"zone": id, "cause": error})
        except Exception:
            log.exception("zone could not be taken or let go", extra={"zone": id})
            await asyncio.sleep(_PAUSE_AFTER_FAULT)
        else:
            self._backbone.news.set()
        finally:
            del self._busy[id]

    async def _give(self, id: str, term: str) -> None:
        record = self._mirror.records[id].model_copy(update={"wanted": term})
        if await self._mirror.swap(id, record, self._mirror.revision(id)):
            await self._backbone.announce()

    async def _take(self, id: str, record: ZoneRecord) -> None:
        try:
            spec, damage = await asyncio.to_thread(_unpacked_spec, id, await self._backbone.file(record.spec))
            await self._host.prepare(spec)
            await self._take_prepared(id, record, damage)
        finally:
            if id not in self._held:
                await self._host.close(id, "shutdown")

    async def _take_prepared(self, id: str, record: ZoneRecord, damage: str | None) -> None:
        ours = record.model_copy(update={"owner": record.wanted})
        if self._mirror.records.get(id) != record or record.wanted != self._membership.term:
            return

        async def is_still_ours() -> bool:
            await self._mirror.catch_up()
            return self._mirror.revision(id) == epoch

        # Each owner writes the record after the one before, so its revision serves as the epoch.
        if epoch := await self._mirror.swap(id, ours, self._mirror.revision(id)):
            store = FencedStore(self._backbone, record.store, epoch, self._limits.recording_mb * 2**20)
            if (record.owner or record.is_imported or record.damaged) and not await store.is_there():
                lost = "its record cannot be read" if record.damaged else "NATS has lost its ledger"
                damage = "; ".join(filter(None, (lost, damage)))
            if damage:
                await store.note_loss(damage)
            await store.seize(is_still_ours)
            await store.label(id)
            await self._backbone.announce()
            await self._host.open(id, store, min(_REJOIN_WITHIN, self._limits.rejoin_seconds))
            self._held[id] = _Held(ours, store)
            log.info("zone taken", extra={"zone": id, "epoch": epoch})

    async def _close(self, id: str, reason: GoodbyeReason) -> None:
        held = self._held.pop(id)
        await self._host.close(id, reason)
        log.info("zone let go", extra={"zone": id, "reason": reason})
        if reason == "ended":
            await held.store.erase()  # what it wrote before it heard

    async def _balance(self, loads: Loads) -> None:
        """A move costs a zone's vehicles a few commits, so it is the zone with the fewest that goes."""
        term, now = self._membership.term, time.monotonic()
        vehicles = {id: count for id, count in self._host.connections().items() if self.runs(id)}
        id = min(vehicles, key=vehicles.__getitem__, default=None)
        other = loads.better_place(term, 1 + vehicles[id]) if id and term and len(vehicles) > 1 else None
        if other is None:
            self._even_at = now
        elif id and now > self._even_at + _UNEVEN_FOR and self._mirror.records[id].wanted == term:
            # Empty zones may go one after another. After any other, the nodes' reports are out of date.
            self._even_at = now if vehicles[id] else self._even_at
            await self._give(id, other)


def _unpacked_spec(id: str, packed: bytes | None) -> tuple[ZoneSpec, str | None]:
    try:
        return stored_spec(id, gzip.decompress(packed or b""))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return stored_spec(id, b"")
