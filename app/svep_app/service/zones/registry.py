"""All live zones. They share nothing but the event loop."""

import asyncio
import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from svep_app.maps import RoadMap
from svep_app.service.config import Limits
from svep_app.service.errors import Refusal
from svep_app.service.storage.database import Database
from svep_app.service.storage.journal import Journal
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.live_zone import LiveZone
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.model.specs import Chassis, Route


@dataclass(frozen=True)
class Atlas:
    """A zone's map as it is served, and the routes that have been asked for."""

    json: bytes
    routes: dict[tuple[str, str, Chassis], Route] = field(default_factory=dict)


class Zones:
    def __init__(self, records: Database, traffic: Database, ledgers: Database, limits: Limits) -> None:
        self.live: dict[str, LiveZone] = {}
        self._atlases: dict[str, Atlas] = {}
        self._records, self._traffic, self._ledgers, self._limits = records, traffic, ledgers, limits
        self._is_started = False
        self._change = asyncio.Lock()

    def __getitem__(self, id: str) -> LiveZone:
        if id not in self.live:
            raise Refusal(404, "there is no such zone")
        return self.live[id]

    def atlas(self, id: str) -> Atlas:
        if self[id].spec.map is None:
            raise Refusal(404, "the zone has no map")
        return self._atlases[id]

    async def restore(self, given: Iterable[ZoneSpec]) -> None:
        """A zone that is given at start-up takes the place of the stored one of its id, and takes over its traffic."""
        stored = dict(await self._records.execute("SELECT id, spec FROM zones ORDER BY rowid"))
        specs = {id: ZoneSpec.model_validate_json(text) for id, text in stored.items()}
        for spec in given:
            if spec != specs.get(spec.id):
                await self._save(spec)
            specs[spec.id] = spec
        for spec in specs.values():
            zone = await self._build(spec)
            await zone.restore()
            self.live[spec.id] = zone

    def start(self) -> None:
        self._is_started = True
        for zone in self.live.values():
            zone.start()

    async def create(self, spec: ZoneSpec) -> LiveZone:
        async with self._change:
            if spec.id in self.live:
                raise Refusal(409, "there is a zone with this id already")
            if len(self.live) >= self._limits.max_zones:
                raise Refusal(429, f"there are {len(self.live)} zones, which is the limit")
            zone = await self._build(spec)
            await _erase(zone)  # what a deletion that was cut short left behind
            await self._save(spec)
            self.live[spec.id] = zone
        if self._is_started:
            zone.start()
        log.info("zone created", extra={"zone": spec.id})
        return zone

    async def delete(self, id: str) -> None:
        async with self._change:
            zone = self[id]
            await self._records.execute("DELETE FROM zones WHERE id = ?", id)
            del self.live[id]
            self._atlases.pop(id, None)
            zone.stop("ended")
            await _erase(zone)
        log.info("zone deleted", extra={"zone": id})

    async def close(self) -> None:
        self._is_started = False
        for zone in self.live.values():
            zone.stop("shutdown")
        await asyncio.gather(*(zone.ledger.flush() for zone in self.live.values()))
        await asyncio.gather(*(zone.journal.close(erase=False) for zone in self.live.values()))

    async def _save(self, spec: ZoneSpec) -> None:
        text = await asyncio.to_thread(spec.model_dump_json)
        await self._records.execute("INSERT OR REPLACE INTO zones VALUES (?, ?)", spec.id, text)

    async def _build(self, spec: ZoneSpec) -> LiveZone:
        road = None
        if spec.map:
            road = await asyncio.to_thread(RoadMap, spec.map)
            self._atlases[spec.id] = Atlas(json.dumps(road.as_json(), separators=(",", ":")).encode())
        journal = Journal(self._traffic, spec.id, int(self._limits.recording_mb * 2**20))
        return LiveZone(spec, road, journal, self._ledgers, self._limits)


async def _erase(zone: LiveZone) -> None:
    await zone.ledger.erase()
    await zone.journal.close(erase=True)
