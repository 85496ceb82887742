"""One of the core's zones on the wall clock, with its sockets, watchers and journal."""

import asyncio
import functools
import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Literal

from pydantic import BaseModel, Field

from svep_app.maps import RoadMap
from svep_app.service.config import Limits
from svep_app.service.errors import Refusal
from svep_app.service.http.connection import Switchboard
from svep_app.service.storage.journal import Journal
from svep_app.service.telemetry.clearance import least_gap
from svep_app.service.telemetry.frames import Camera
from svep_app.service.telemetry.logs import log
from svep_app.service.telemetry.tally import CycleStats, Tally
from svep_app.service.zones.audience import Audience
from svep_app.service.zones.feed import Feed
from svep_app.service.zones.gate import Gate
from svep_app.service.zones.roster import MARKS, Absentees, Mark, marks_of
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.model.bicycle import DT, step_at
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Error, GoodbyeReason, Join, Leave, ToZone, Welcome
from svep_core.protocol.records import Cycle, Event, Status
from svep_core.protocol.zone import Outgoing, Zone

ZoneStatus = Literal["starting", "open", "awaiting_vehicles", "feed_stale"]

_WORRYING = ("set_aside", "silent", "astray", "danger")
_EVENTS_PER_FRAME = 500
_LOGGED_PER_FRAME = 20
_PAUSE_AFTER_BREAKDOWN = 0.5  # s, so that a fault that comes back does not flood the log

# Unix time, so that steps go on across a restart, but counted on a clock that never jumps.
_EPOCH = time.time() - time.monotonic()


def zone_time() -> float:
    return _EPOCH + time.monotonic()


class VehicleInfo(BaseModel):
    """A vehicle that a zone knows."""

    id: str
    status: Status
    connected: bool
    waits_for: str | None = Field(description="The vehicle or obstacle that is in its way.")


class ZoneInfo(BaseModel):
    """A live zone and how it is doing."""

    id: str
    status: ZoneStatus = Field(description="It plans only while it is `open`.")
    time: float = Field(description="The zone's time, which is Unix time.")
    planner: Settings
    has_map: bool
    vehicles: list[VehicleInfo]
    absent: list[str] = Field(description="On the road before a restart, and not back. They count as obstacles.")
    obstacles: int
    cycles: CycleStats
    least_clearance: float | None = Field(description="The least gap between two bodies at any step, by their plans.")
    storage_error: str | None = Field(description="Why the zone is not being recorded.")


class LiveZone:
    def __init__(self, spec: ZoneSpec, road: RoadMap | None, journal: Journal, limits: Limits) -> None:
        self.spec, self.journal, self._limits = spec, journal, limits
        self.switchboard, self.audience, self.tally, self.feed = Switchboard(), Audience(), Tally(), Feed()
        self._gate, self._camera = Gate(road), Camera()
        self._zone = Zone(spec.planner, timer=time.perf_counter)
        self._absent = Absentees([], math.inf)
        self._marks: list[Mark] = []
        self._trips: dict[str, int] = {}
        self._events: list[Event] = []
        self._is_running = self._was_occupied = False
        self._shown = 0
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = math.nan

    @property
    def status(self) -> ZoneStatus:
        now = zone_time()
        if not self._is_running:
            return "starting"
        if self._is_feed_stale(now):
            return "feed_stale"
        return "awaiting_vehicles" if now < self._absent.awaited_until() else "open"

    def info(self) -> ZoneInfo:
        return ZoneInfo(
            id=self.spec.id,
            status=self.status,
            time=zone_time(),
            planner=self.spec.planner,
            has_map=self.spec.map is not None,
            vehicles=[
                VehicleInfo(
                    id=vehicle.id,
                    status=vehicle.status,
                    connected=vehicle.id in self.switchboard.connections,
                    waits_for=self._zone.hindrance(vehicle.id),
                )
                for vehicle in self._zone.vehicles()
            ],
            absent=list(self._absent.marks),
            obstacles=len(self.feed.obstacles),
            cycles=self.tally.stats(),
            least_clearance=self.tally.least_clearance,
            storage_error=self.journal.trouble,
        )

    def census(self) -> Counter[str]:
        return Counter([*(vehicle.status for vehicle in self._zone.vehicles()), *["absent"] * len(self._absent.marks)])

    async def restore(self) -> None:
        self._marks = MARKS.validate_json(await self.journal.recall("roster") or "[]")
        self._absent = Absentees(self._marks, math.inf)
        self.feed = Feed.model_validate_json(await self.journal.recall("feed") or "{}")

    def start(self, pause: float = 0.0) -> None:
        """Begin afresh, knowing only who was on the road."""
        self._zone, self._trips = Zone(self.spec.planner, timer=time.perf_counter), {}
        self._absent = Absentees(self._marks, zone_time() + self._limits.rejoin_seconds)
        self._is_running = True
        self.tally.add(None, 0.0)
        self._observe()
        self._set_timer(zone_time() + pause)

    def stop(self, reason: GoodbyeReason) -> None:
        self._is_running = False
        if self._timer:
            self._timer.cancel()
        self.switchboard.dismiss(reason)
        self.audience.close()

    def receive(self, vehicle: str, message: ToZone) -> None:
        if isinstance(message, Join):
            self._safely(self._join, vehicle, message)
            return
        if isinstance(message, Leave) and vehicle in self._absent.marks:
            self._write_off(vehicle, "arrived")
        self._safely(lambda: self._settle(self._zone.receive(vehicle, message, zone_time())))

    def set_feed(self, feed: Feed) -> None:
        self.feed = feed
        self.journal.memo("feed", feed.model_dump_json())
        self._observe()

    def remove(self, vehicle: str) -> None:
        """On the operator's word that it is off the road."""
        if vehicle in self._absent.marks:
            self._write_off(vehicle, "removed")
        elif any(known.id == vehicle for known in self._zone.vehicles()):
            self._safely(lambda: self._settle(self._zone.remove(vehicle)))
        else:
            raise Refusal(404, "the zone has no such vehicle")

    def _safely(self, work: Callable[..., None], *arguments: object) -> None:
        """After an exception the planner's state cannot be trusted. Vehicles know how to get through a restart."""
        if not self._is_running:
            return
        try:
            work(*arguments)
        except Exception:
            log.exception("zone broke down, and starts again", extra={"zone": self.spec.id})
            self.tally.breakdowns += 1
            self.switchboard.dismiss("shutdown", for_good=False)
            self.start(_PAUSE_AFTER_BREAKDOWN)

    def _join(self, vehicle: str, join: Join) -> None:
        if error := self._objection(vehicle, join):
            self.switchboard.send([(vehicle, error)])
            return
        outgoing = self._zone.receive(vehicle, join, zone_time())
        if any(isinstance(message, Welcome) for _, message in outgoing):
            self._trips[vehicle] = join.trip
            self._account_for(vehicle)
        self._settle(outgoing)

    def _objection(self, vehicle: str, join: Join) -> Error | None:
        mark = self._absent.marks.get(vehicle)
        if join.trip == (mark.trip if mark else self._trips.get(vehicle)):
            return None  # it was let in before, and may be in the middle of the junction
        if mark and not (join.on_road or mark.exits):
            cause = "a vehicle with this id may still be on the road: join with on_road, or have the operator remove it"
            return Error(code="refused", detail=cause)
        if not mark and vehicle not in self._trips and len(self._trips) >= self._limits.max_zone_vehicles:
            return Error(code="limit", detail=f"the zone has {len(self._trips)} vehicles, which is its limit")
        objection = self._gate.objection(join.route)
        return Error(code="refused", detail=objection) if objection else None

    def _account_for(self, vehicle: str) -> None:
        if self._absent.marks.pop(vehicle, None):
            self._observe()

    def _write_off(self, absentee: str, reason: GoodbyeReason) -> None:
        self._account_for(absentee)
        self._keep([mark for mark in self._marks if mark.id != absentee])
        self._note(Event(round(zone_time(), 3), absentee, "left", reason))

    def _keep(self, marks: list[Mark]) -> None:
        if marks != self._marks:
            self._marks = marks
            self.journal.memo("roster", MARKS.dump_json(marks).decode())

    def _note(self, event: Event) -> None:
        self.tally.events[event.kind] += 1
        if event.kind == "left":
            self._trips.pop(event.vehicle, None)
        if len(self._events) < _EVENTS_PER_FRAME:
            self._events.append(event)

    def _observe(self) -> None:
        obstacles = [*self.feed.obstacles, *self._absent.obstacles()]
        self._zone.observe(obstacles)
        self._camera.observe(obstacles)

    def _is_feed_stale(self, now: float) -> bool:
        return self.feed.stale_at is not None and now > self.feed.stale_at

    def _set_timer(self, at: float) -> None:
        if at != self._wake_at:
            if self._timer:
                self._timer.cancel()
            delay = max(at - zone_time(), 0.0)
            self._wake_at, self._timer = at, asyncio.get_running_loop().call_later(delay, self._safely, self._wake)

    def _wake(self) -> None:
        now, self._wake_at = zone_time(), math.nan
        self._absent.forget_those_gone(now)
        # A zone that cannot see plans nothing, and every vehicle comes to the stop at the end of its plan.
        self._zone.opens_at = math.inf if self._is_feed_stale(now) else self._absent.awaited_until()
        self._settle(self._zone.advance(now))
        if now < self._zone.opens_at and step_at(now) >= self._shown:
            self._publish(step_at(now) + 1, None)

    def _settle(self, outgoing: Outgoing) -> None:
        self.switchboard.send(outgoing)
        for record in self._zone.take_records():
            if isinstance(record, Cycle):
                # Behind the sockets' writers, so that the commits leave first and the cycle's time includes that.
                asyncio.get_running_loop().call_soon(self._safely, self._publish, round(record.t / DT), record)
            else:
                self._note(record)
        if self._zone.wake_at > -math.inf:
            self._set_timer(self._zone.wake_at)

    def _publish(self, step: int, cycle: Cycle | None) -> None:
        self.tally.add(cycle, zone_time())
        vehicles, events, self._events, self._shown = self._zone.vehicles(), self._events, [], step
        self._keep([*marks_of(vehicles, self._trips, step), *self._absent.marks.values()])
        is_recorded, self._was_occupied = bool(vehicles or events or self._was_occupied), bool(vehicles)
        if not (is_recorded or self.audience):
            return
        frame = self._camera.frame(step, vehicles, cycle, events)
        text = frame.model_dump_json()
        whole = functools.cache(lambda: self._camera.with_all_routes(frame).model_dump_json())
        self.audience.show(text, whole)
        if is_recorded:
            self.journal.record(frame.time, whole() if self.journal.starts_a_reel else text, is_last=not vehicles)
        gap = least_gap(frame)
        self.tally.add_clearance(gap.metres if gap else None)
        for event in events[:_LOGGED_PER_FRAME]:
            about = {"zone": self.spec.id, "vehicle": event.vehicle, "detail": event.detail}
            log.log(logging.WARNING if event.kind in _WORRYING else logging.INFO, "vehicle %s", event.kind, extra=about)
