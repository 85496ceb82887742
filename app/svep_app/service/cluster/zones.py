"""The zones of a cluster."""

import asyncio
import contextlib
import gzip
import hashlib
import secrets
import time
from collections.abc import Collection, Iterable

from svep_app.service.cluster.backbone import Backbone
from svep_app.service.cluster.fenced_store import FencedStore, store_labelled
from svep_app.service.cluster.peers import Peers
from svep_app.service.cluster.placement import Loads
from svep_app.service.cluster.records import ZoneRecord
from svep_app.service.cluster.supervisor import ZoneSupervisor
from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.relay.lines import LineEnded
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.host import Host
from svep_app.service.zones.registry import Zones
from svep_app.service.zones.zone_info import ZoneInfo
from svep_app.service.zones.zone_spec import ZoneSpec


def spec_file(store: str, text: str) -> str:
    """Its name tells whether a spec has changed."""
    return f"zones/{store}/{hashlib.sha256(text.encode()).hexdigest()}"


class SharedZones(Zones):
    def __init__(self, host: Host, limits: ServerLimits, backbone: Backbone, peers: Peers) -> None:
        super().__init__(host, limits)
        self.supervisor = ZoneSupervisor(backbone, peers.membership, host, limits)
        self._backbone, self._mirror, self._peers = backbone, backbone.zones, peers
        self._change = asyncio.Lock()
        peers.functions["describe zone"] = self._describe_here

    def ids(self) -> Collection[str]:
        return sorted(self._mirror.records, key=lambda id: self._mirror.records[id].created)

    def owner(self, id: str) -> str | None:
        """The term of the node that runs it. None while it is between two."""
        if id not in self._mirror.records:
            raise Refusal(404, "there is no such zone")
        return self._peers.if_alive(self._mirror.records[id].owner)

    async def describe(self, id: str) -> ZoneInfo:
        async for _ in self._peers.tries(self._mirror, f"no node has taken the zone {id} yet"):
            with contextlib.suppress(LineEnded):
                if (owner := self.owner(id)) and (text := await self._peers.call(owner, "describe zone", id)):
                    break
        return ZoneInfo.model_validate_json(text)

    async def restore(self, given: Iterable[ZoneSpec]) -> None:
        """Every node may be given the same zones. Only one that has changed is touched."""
        await self._mirror.catch_up()
        for spec in given:
            while not await self._put(spec, self._mirror.records.get(spec.id)):
                pass

    async def create(self, spec: ZoneSpec) -> ZoneInfo:
        async with self._change:
            self._require_room(spec.id)
            while not await self._put(spec, None):
                self._require_room(spec.id)
        log.info("zone created", extra={"zone": spec.id})
        return await self.describe(spec.id)

    async def delete(self, id: str) -> None:
        while record := self._mirror.records.get(id):
            if await self._mirror.swap(id, None, self._mirror.revision(id)):
                break
        else:
            raise Refusal(404, "there is no such zone")
        await self._backbone.announce()
        await FencedStore(self._backbone, record.store).erase()
        await self._backbone.delete_file(record.spec)
        log.info("zone deleted", extra={"zone": id})

    async def close(self) -> None:
        await self.supervisor.stop()
        await super().close()

    async def _put(self, spec: ZoneSpec, before: ZoneRecord | None) -> bool:
        """False if the zone's record is no longer `before`."""
        revision, text = self._mirror.revision(spec.id), await asyncio.to_thread(spec.model_dump_json)
        # With no trace of a record, the zones' bucket may have been wiped, and the zone's stop must hold all the same.
        known = before.store if before else None if revision else await store_labelled(self._backbone, spec.id)
        store = known or secrets.token_hex(8)
        name = spec_file(store, text)
        if before and before.spec == name and await self._backbone.file(name):
            return True
        await self._backbone.put_file(name, await asyncio.to_thread(gzip.compress, text.encode(), 1))
        if not known:
            await FencedStore(self._backbone, store).seize()  # from now on, a ledger that is not there has been lost
        if before:
            record = before.model_copy(update={"spec": name})
        else:
            wanted = Loads(self._peers.membership.members, self._mirror.records.values()).lightest()
            record = ZoneRecord(store=store, spec=name, created=time.time(), wanted=wanted)
        is_written = await self._mirror.swap(spec.id, record, revision) is not None
        await self._backbone.announce()
        if is_written and before and before.spec != name:
            await self._backbone.delete_file(before.spec)
        elif not (is_written or known):
            await FencedStore(self._backbone, store).erase()
            await self._backbone.delete_file(name)
        return is_written

    async def _describe_here(self, id: str) -> str | None:
        if not self.supervisor.runs(id):
            return None
        info = await self.host.describe(id)
        return info.model_copy(update={"node": self._backbone.settings.node}).model_dump_json()
