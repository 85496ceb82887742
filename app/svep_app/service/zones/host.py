"""The zones that this process runs. They share nothing but the event loop."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from svep_app.maps import RoadMap
from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.storage.zone_store import ZoneStore
from svep_app.service.zones.live_zone import LiveZone, zone_time
from svep_app.service.zones.recovery import recover
from svep_app.service.zones.zone_info import ZoneInfo
from svep_app.service.zones.zone_spec import ZoneSpec, find_diversion
from svep_core.model.specs import Chassis, Route
from svep_core.protocol.messages import GoodbyeReason
from svep_core.roadside.fleet.command import Ground


@dataclass(frozen=True)
class Atlas:
    """A zone's map as it is served, and the routes that have been asked for."""

    json: bytes
    routes: dict[tuple[str, str, Chassis, tuple[Ground, ...]], Route] = field(default_factory=dict)


class Host:
    """It knows nothing of which zones there should be, or of where they are stored.

    `compute` calls a function in a worker. `flights` is the folder for flight recordings.
    """

    def __init__(self, limits: ServerLimits, compute: Callable[..., Awaitable[Any]]) -> None:
        self.cores = 1
        self.flights: Path | None = None
        self.live: dict[str, LiveZone] = {}
        self.atlases: dict[str, Atlas] = {}
        self._limits, self._compute = limits, compute
        self._prepared: dict[str, tuple[ZoneSpec, RoadMap | None]] = {}
        self._is_started = False

    def __getitem__(self, id: str) -> LiveZone:
        if id not in self.live:
            raise Refusal(404, "there is no such zone")
        return self.live[id]

    def __contains__(self, id: str) -> bool:
        return id in self.live

    def connections(self) -> dict[str, int]:
        """How many vehicles are connected to each zone that is open."""
        return {id: len(zone.switchboard.connections) for id, zone in self.live.items()}

    async def prepare(self, spec: ZoneSpec) -> None:
        """The slow part of opening a zone, which can be done while somebody else still runs it."""
        self._prepared[spec.id] = spec, await asyncio.to_thread(RoadMap, spec.map) if spec.map else None

    async def open(self, id: str, store: ZoneStore, rejoin_seconds: float) -> None:
        """A zone that has been prepared goes on from what is in the store."""
        spec, road = self._prepared.pop(id)
        zone = LiveZone(
            spec,
            road,
            store,
            self._limits,
            rejoin_seconds,
            find_route=lambda fork: self._compute(find_diversion, self.atlases[id].json, fork),
            flights=self.flights,
        )
        damage = await recover(store, spec.planner)
        await zone.restore()
        if damage:
            zone.logbook.report(zone_time(), "damaged", damage)
        if road:
            self.atlases[id] = Atlas(json.dumps(road.as_json(), separators=(",", ":")).encode())
        self.live[id] = zone
        if self._is_started:
            zone.start()

    async def describe(self, id: str) -> ZoneInfo:
        return self[id].info()

    async def start(self) -> None:
        """The kernels are loaded."""
        self._is_started = True
        for zone in self.live.values():
            zone.start()

    async def close(self, id: str, reason: GoodbyeReason) -> None:
        """Afterwards the zone writes nothing more."""
        self._prepared.pop(id, None)
        self.atlases.pop(id, None)
        if zone := self.live.pop(id, None):
            zone.stop(reason)
            await zone.ledger.flush()
            await zone.journal.close(discard=reason == "ended")
            await zone.recorder.close(discard=reason == "ended")

    async def stop(self) -> None:
        """The zones still answer for a moment, while the server's last requests end."""
        self._is_started = False
        for zone in self.live.values():
            zone.stop("shutdown")
        await asyncio.gather(*(zone.ledger.flush() for zone in self.live.values()))
        await asyncio.gather(*(zone.journal.close(discard=False) for zone in self.live.values()))
        await asyncio.gather(*(zone.recorder.flush() for zone in self.live.values()))

    async def release(self) -> None:
        """No request is left."""
