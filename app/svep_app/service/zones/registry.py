"""Which live zones there are."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.storage.folder import DataFolder
from svep_app.service.storage.zone_store import LOSS, DiskStore
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.host import Atlas, Host
from svep_app.service.zones.live_zone import LiveZone
from svep_app.service.zones.zone_info import ZoneInfo
from svep_app.service.zones.zone_spec import ZoneSpec, stored_spec


class Zones(ABC):
    """A request for one zone is served by the process that runs it, so a route may simply look the zone up."""

    def __init__(self, host: Host, limits: ServerLimits) -> None:
        self.host, self._limits = host, limits

    def __getitem__(self, id: str) -> LiveZone:
        return self.host[id]

    @property
    def live(self) -> dict[str, LiveZone]:
        """Those that this process runs."""
        return self.host.live

    def atlas(self, id: str) -> Atlas:
        if self[id].spec.map is None:
            raise Refusal(404, "the zone has no map")
        return self.host.atlases[id]

    async def describe_all(self) -> list[ZoneInfo]:
        return [info for info in await asyncio.gather(*map(self._describe_unless_deleted, self.ids())) if info]

    async def start(self) -> None:
        await self.host.start()

    async def close(self) -> None:
        await self.host.stop()

    @abstractmethod
    def ids(self) -> Collection[str]:
        """Oldest first."""

    @abstractmethod
    async def describe(self, id: str) -> ZoneInfo: ...

    @abstractmethod
    async def restore(self, given: Iterable[ZoneSpec]) -> None:
        """A zone that is given at start-up takes the place of the stored one of its id, and takes over its traffic."""

    @abstractmethod
    async def create(self, spec: ZoneSpec) -> ZoneInfo: ...

    @abstractmethod
    async def delete(self, id: str) -> None: ...

    def _require_room(self, id: str) -> None:
        if id in (ids := self.ids()):
            raise Refusal(409, "there is a zone with this id already")
        if len(ids) >= self._limits.max_zones:
            raise Refusal(429, f"there are {len(ids)} zones, which is the limit")

    async def _describe_unless_deleted(self, id: str) -> ZoneInfo | None:
        try:
            return await self.describe(id)
        except Refusal as refusal:
            if refusal.status != 404:
                raise
        return None


class StoredZones(Zones):
    """Those of one data directory."""

    def __init__(self, host: Host, limits: ServerLimits, folder: DataFolder) -> None:
        super().__init__(host, limits)
        self._folder, self._records = folder, folder.records
        self._change = asyncio.Lock()

    def ids(self) -> Collection[str]:
        return self.host.connections().keys()

    async def describe(self, id: str) -> ZoneInfo:
        return await self.host.describe(id)

    async def restore(self, given: Iterable[ZoneSpec]) -> None:
        rows = await self._records.execute("SELECT id, CAST(spec AS BLOB) FROM zones ORDER BY rowid")
        stored = {id: stored_spec(id, content) for id, content in rows}
        specs = stored | {spec.id: (spec, None) for spec in given}
        # Of all before any is opened, since the files that were replaced show no damage a second time.
        for id, (_, damage) in specs.items():
            if damage:
                await self._store(id).put_memos({LOSS: damage})
            await self._folder.note_loss(id, is_listed=id in stored)
        for spec, damage in specs.values():
            if (spec, damage) != stored.get(spec.id):
                await self._save(spec)
            await self.host.prepare(spec)
            await self.host.open(spec.id, self._store(spec.id), self._limits.rejoin_seconds)

    async def create(self, spec: ZoneSpec) -> ZoneInfo:
        async with self._change, contextlib.AsyncExitStack() as on_failure:
            self._require_room(spec.id)
            await self.host.prepare(spec)
            on_failure.push_async_callback(self.host.close, spec.id, "ended")
            await self._store(spec.id).erase()  # what a deletion that was cut short left behind
            await self._save(spec)
            await self.host.open(spec.id, self._store(spec.id), self._limits.rejoin_seconds)
            on_failure.pop_all()
        log.info("zone created", extra={"zone": spec.id})
        return await self.describe(spec.id)

    async def delete(self, id: str) -> None:
        async with self._change:
            if id not in self.ids():
                raise Refusal(404, "there is no such zone")
            await self._records.execute("DELETE FROM zones WHERE id = ?", id)
            await self.host.close(id, "ended")
            await self._store(id).erase()
        log.info("zone deleted", extra={"zone": id})

    async def _save(self, spec: ZoneSpec) -> None:
        text = await asyncio.to_thread(spec.model_dump_json)
        await self._records.execute("INSERT OR REPLACE INTO zones VALUES (?, ?)", spec.id, text)

    def _store(self, id: str) -> DiskStore:
        return self._folder.store(id, int(self._limits.recording_mb * 2**20))
