"""One of the core's zones on the wall clock, with its sockets, watchers and journal."""

import asyncio
import dataclasses
import functools
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from svep_app.maps import RoadMap
from svep_app.maps.streets import streets_of
from svep_app.maps.through import ways_through
from svep_app.service.auth.tokens import DEFAULT_PRIORITY
from svep_app.service.config import ServerLimits
from svep_app.service.errors import Refusal
from svep_app.service.flight.recorded_zone import RecordedZone
from svep_app.service.flight.recorder import Recorder
from svep_app.service.http.connection import Switchboard
from svep_app.service.storage.journal import Journal
from svep_app.service.storage.zone_store import ZoneStore
from svep_app.service.telemetry.logs import log
from svep_app.service.zones.control import Operations
from svep_app.service.zones.diverter import Diverter, FindRoute
from svep_app.service.zones.feed import Feed, FeedUpdate
from svep_app.service.zones.feed_rate import FeedRate
from svep_app.service.zones.gate import Gate
from svep_app.service.zones.ledger_store import LedgerStore
from svep_app.service.zones.logbook import Logbook
from svep_app.service.zones.parking import Parking, standing_bodies
from svep_app.service.zones.reporter import Reporter
from svep_app.service.zones.roster import snapshot_of_roster
from svep_app.service.zones.zone_info import VehicleInfo, ZoneInfo, ZoneStatus, alerts_of, alerts_of_damage
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.model.bicycle import DT, SPEED, step_at
from svep_core.model.specs import Chassis, Route
from svep_core.protocol.messages import Commit, Error, GoodbyeReason, Join, Leave, Report, ToZone, Welcome
from svep_core.protocol.records import Cycle, Event, VehicleRecord
from svep_core.protocol.zone import Outgoing
from svep_core.roadside.constraints.operator.diversion import Fork
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.roadside.fleet.command import Ground

_PARKING_EVERY = 0.5  # s
_REPORTS_WAIT = 0.01  # s at most, for those of the other vehicles
_LATE = 0.07  # s after its work was due; a zone that is still at it then skips cycles
_FOR_THE_SOCKETS, _LONGEST_PAUSE = 0.5, 1.0  # how many: for this share of that time, and at most these seconds
_PAUSE_AFTER_BREAKDOWN = 0.5  # s, so that a fault that comes back does not flood the log

_PHASES = itertools.count()  # one for each zone of this process

# Unix time, so that steps go on across a restart, but counted on a clock that never jumps.
_EPOCH = time.time() - time.monotonic()


def zone_time() -> float:
    return _EPOCH + time.monotonic()


class LiveZone:
    def __init__(
        self,
        spec: ZoneSpec,
        road: RoadMap | None,
        store: ZoneStore,
        limits: ServerLimits,
        rejoin_seconds: float,
        find_route: FindRoute,
        flights: Path | None = None,
    ) -> None:
        self.spec, self.journal, self._limits, self._rejoin_seconds = spec, Journal(store), limits, rejoin_seconds
        self.switchboard, self.feed = Switchboard(), Feed()
        self._streets, self._feed_rate = streets_of(road.graph) if road else None, FeedRate()
        self._gate, self._phase = Gate(spec, road), next(_PHASES)
        self._zone = RecordedZone(spec.planner)
        self.recorder = Recorder(spec, flights, round(limits.flight_mb * 2**20))
        self.ledger = LedgerStore(store, self.switchboard.send)
        self.logbook = Logbook(spec.id, self.journal)
        self._reporter = Reporter(spec.id, self.journal, self.logbook)
        self.audience, self.tally, self._camera = self._reporter.audience, self._reporter.tally, self._reporter.camera
        self.operations = Operations(store, road, self.logbook, self._instruct)
        self._diverter = Diverter(spec.id, find_route, self._divert)
        self._instructions = Instructions()
        self._parking, self._parked_at, self._was_feed_stale = Parking(), -math.inf, False
        self._road, self._ways = road, list[Route]()
        self._absent: list[str] = []
        self._rejoin_until = self._unknown_until = -math.inf
        self._handed_over: str | None = None
        self._is_running, self._stored_scans = False, 0
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = math.nan
        self._reports: list[tuple[str, Report, float]] = []

    @property
    def status(self) -> ZoneStatus:
        now = zone_time()
        if self.operations.control.stopped:
            return "stopped"
        if not self._is_running:
            return "starting"
        if self._is_feed_stale(now):
            return "feed_stale"
        return "awaiting_vehicles" if now < self._awaited_until() else "open"

    def info(self) -> ZoneInfo:
        now, vehicles = zone_time(), self._zone.vehicles()
        trouble = self.ledger.trouble or self.journal.trouble or self.recorder.trouble
        absent, is_stale = self._zone.absent(), self._is_feed_stale(now)
        alerts = alerts_of(vehicles, absent, is_stale, self.feed.clock_errors, trouble, self.tally.is_overloaded)
        return ZoneInfo(
            id=self.spec.id,
            status=self.status,
            time=now,
            planner=self.spec.planner,
            has_map=self.spec.map is not None,
            corridor=self.spec.corridor,
            right_of_way=rule if (rule := self.spec.bounds.right_of_way).trusted else None,
            control=self.operations.control,
            alerts=[*alerts_of_damage(self.operations.damage), *alerts],
            vehicles=[self._described(vehicle, step_at(now)) for vehicle in vehicles],
            absent=absent,
            obstacles=len(self.feed.obstacles),
            strangers=len(self._zone.tracker.tracked),
            clock_errors=self.feed.clock_errors,
            cycles=self.tally.stats(),
            least_clearance=self.tally.least_clearance,
            storage_error=trouble,
        )

    def census(self) -> Counter[str]:
        return Counter([*(vehicle.status for vehicle in self._zone.vehicles()), *["absent"] * len(self._absent)])

    async def restore(self) -> None:
        self._ways = await asyncio.to_thread(ways_through, self._road) if self._road else []
        await self.ledger.load()
        await self.logbook.restore()
        await self.operations.restore()
        if (roster := await self.journal.recall("roster")) not in (None, "[]"):
            snapshot, self._unknown_until = snapshot_of_roster(str(roster), self.spec.planner.tracking_error)
            self.ledger.store(snapshot)
            await self.ledger.flush()
            if not self.ledger.trouble:
                self.journal.memo("roster", "[]")
        self._zone = RecordedZone(self.spec.planner, snapshot=self.ledger.latest)
        self.feed = Feed.model_validate_json(await self.journal.recall("feed") or "{}")

    def start(self, pause: float = 0.0) -> None:
        """Begin afresh, knowing only the ledger."""
        self._zone = RecordedZone(
            self.spec.planner,
            snapshot=self.ledger.latest,
            bounds=self.spec.bounds,
            streets=self._streets,
            territory=self._gate.territory,
            phase=self._phase,
        )
        self.recorder.start(self._zone, zone_time(), self.ledger.latest, self._phase)
        self._zone.know_roads((way, Chassis()) for way in self._ways)
        self._camera.follow(self._zone.tracker)
        for name, sensor in self.feed.sensors.items():
            scan, known = sensor.scan(name), self._zone.tracker.sensors.get(name)
            if known is None or known.last.time < scan.time:  # the snapshot may be older than the last feed, or newer
                self._zone.see(scan)
        self._rejoin_until = zone_time() + self._rejoin_seconds
        self._is_running = True
        self.tally.add(None, 0.0)
        self._observe()
        self._instruct()
        if self._absent:
            self.logbook.report(zone_time(), "restarted", f"{len(self._absent)} on the road")
        self._set_timer(zone_time() + pause)

    def stop(self, reason: GoodbyeReason) -> None:
        self._is_running = False
        if self._timer:
            self._timer.cancel()
        self._diverter.close()
        self.switchboard.dismiss(reason)
        self.audience.close()

    def receive(self, vehicle: str, message: ToZone) -> None:
        """Reports come from all vehicles at once, and are taken together, before anything else that the zone does."""
        if isinstance(message, Report) and self._is_running:
            if not self._reports:
                asyncio.get_running_loop().call_later(_REPORTS_WAIT, self._safely, self._take_reports)
            self._reports.append((vehicle, message, zone_time()))
            return
        self._safely(self._take_reports)
        if isinstance(message, Join) and (error := self._objection(vehicle, message)):
            self.switchboard.send([(vehicle, error)])
        else:
            self._handed_over = vehicle if isinstance(message, Leave) and self._is_past_the_border(vehicle) else None
            priority = self._priority_of(vehicle)
            self._safely(lambda: self._settle(self._zone.receive(vehicle, message, zone_time(), priority)))

    def take_feed(self, update: FeedUpdate) -> None:
        """Raises `InputError` or `Refusal`, and then nothing has changed."""
        feed = self.feed.after(update, zone_time(), self.spec.map.georeference if self.spec.map else None)
        self._feed_rate.charge(update.sensor, zone_time())
        self._set_feed(feed)
        self._zone.see(feed.sensors[update.sensor].scan(update.sensor))

    def forget_sensor(self, sensor: str) -> None:
        if sensor not in self.feed.sensors and sensor not in self._zone.tracker.sensors:
            raise Refusal(404, "the zone has no such sensor")
        self._set_feed(self.feed.without(sensor))
        self._zone.forget(sensor)

    def require_vehicle(self, vehicle: str) -> None:
        if vehicle not in self._zone.trips():
            raise Refusal(404, "the zone has no such vehicle")

    def remove(self, vehicle: str) -> None:
        """On the operator's word that it is off the road."""
        self.require_vehicle(vehicle)
        self._safely(lambda: self._settle(self._zone.remove(vehicle)))

    def blocked_ground(self) -> list[Ground]:
        """What a new route should keep off."""
        return [*self._instructions.closed, *self._instructions.parked]

    def _described(self, vehicle: VehicleRecord, step: int) -> VehicleInfo:
        plan = None if vehicle.status == "waiting" else vehicle.plan
        return VehicleInfo(
            id=vehicle.id,
            status=vehicle.status,
            connected=vehicle.id in self.switchboard.connections,
            waits_for=self._zone.hindrance(vehicle.id),
            speed=round(abs(float(plan.state_at(step)[SPEED])), 2) if plan else None,
            round_trip_ms=round(1e3 * vehicle.round_trip, 1),
        )

    def _is_feed_stale(self, now: float) -> bool:
        return self._zone.tracker.is_blind(step_at(now))

    def _instruct(self) -> None:
        self._instructions = self.operations.instructions(self._parking.parked)
        self._zone.instruct(self._instructions)

    def _look_out(self, now: float) -> None:
        """Note a feed that has gone stale or come back, and bodies that have come to stand in the road."""
        if (is_stale := self._is_feed_stale(now)) != self._was_feed_stale:
            self._was_feed_stale = is_stale
            self.logbook.report(now, "feed_stale" if is_stale else "feed_restored")
        if self.spec.map and now >= self._parked_at + _PARKING_EVERY:
            self._parked_at, step = now, step_at(now)
            vehicles = [] if self.operations.control.stopped else self._zone.vehicles()
            if self._parking.observe(standing_bodies(vehicles, self._camera.obstacle_views(step), step), now):
                self._instruct()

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

    def _divert(self, fork: Fork, route: Route | None) -> None:
        """Never onto another zone's ground."""
        self._zone.divert(fork, None if route and self._gate.neighbours_near(route, fork.chassis) else route)

    def _objection(self, vehicle: str, join: Join) -> Error | None:
        if objection := self._gate.objection_at_the_border(join):
            return Error(code="refused", detail=objection)
        trips = self._zone.trips()
        if join.trip == trips.get(vehicle):
            return None  # it was let in before, and may be in the middle of the junction
        if vehicle not in trips and len(trips) >= self._limits.max_zone_vehicles:
            return Error(code="limit", detail=f"the zone has {len(trips)} vehicles, which is its limit")
        objection = self._gate.objection(join.route)
        return Error(code="refused", detail=objection) if objection else None

    def _priority_of(self, vehicle: str) -> float:
        """That of the token which it connected with."""
        connection = self.switchboard.connections.get(vehicle)
        return connection.priority if connection else DEFAULT_PRIORITY

    def _awaited_until(self) -> float:
        """After a restart, those who were on the road have some time to come back before others plan round them."""
        return max(self._rejoin_until if self._absent else -math.inf, self._unknown_until)

    def _is_past_the_border(self, vehicle: str) -> bool:
        plan = next((known.plan for known in self._zone.vehicles() if known.id == vehicle), None)
        return plan is not None and self._gate.is_elsewhere(plan.state_at(step_at(zone_time())))

    def _note(self, event: Event) -> None:
        if (event.vehicle, event.detail) == (self._handed_over, "quit"):
            event = dataclasses.replace(event, detail="handed over")
        self._reporter.note(event)

    def _set_feed(self, feed: Feed) -> None:
        before, self.feed = self.feed, feed
        self.journal.memo("feed", feed.model_dump_json(include={"sensors"}))
        if feed.obstacles != before.obstacles:
            self._observe()

    def _observe(self) -> None:
        self._absent = self._zone.absent()
        self._zone.observe(self.feed.obstacles)
        self._camera.observe([*self.feed.obstacles, *self._zone.resting_places()])

    def _set_timer(self, at: float) -> None:
        if at != self._wake_at:
            if self._timer:
                self._timer.cancel()
            delay = max(at - zone_time(), 0.0)
            self._wake_at, self._timer = at, asyncio.get_running_loop().call_later(delay, self._safely, self._wake)

    def _take_reports(self) -> None:
        reports, self._reports = self._reports, []
        if reports:
            self._settle([reply for report in reports for reply in self._zone.receive(*report)])

    def _wake(self) -> None:
        self._take_reports()
        now = zone_time()
        due, self._wake_at = max(self._wake_at, step_at(now) * DT), math.nan
        self._zone.opens_at = self._awaited_until()
        if self.operations.control.stopped:  # it commits nothing but braking, which need not wait for anything
            self._zone.opens_at = self._unknown_until
        self._look_out(now)
        outgoing = self._zone.advance(now)
        self._make_time_for_the_sockets(due)
        self._settle(outgoing)
        if self._zone.is_paused(now) and step_at(now) >= self._reporter.shown:
            self._publish(step_at(now) + 1, None)

    def _make_time_for_the_sockets(self, due: float) -> None:
        """A zone that planned back to back would never read the answers that it asked for, and all would stand."""
        now = zone_time()
        if now - due > _LATE:
            self._zone.skip_cycles_until(now + min(_FOR_THE_SOCKETS * (now - due), _LONGEST_PAUSE))

    def _settle(self, outgoing: Outgoing) -> None:
        records = self._zone.take_records()
        stored_scans, self._stored_scans = self._stored_scans, self._zone.tracker.revision
        has_news = stored_scans != self._stored_scans or any(
            isinstance(r, Event) or not r.is_all_at_rest for r in records
        )
        # Each of these tells a vehicle that the zone knows its plans, so the ledger goes to disk first.
        if has_news or any(isinstance(message, Commit | Welcome) for _, message in outgoing):
            self.ledger.store(self._zone.snapshot())
        self.ledger.send(outgoing)
        for fork in self._zone.take_forks():
            self._diverter.ask(fork)
        if self._absent and self._absent != self._zone.absent():
            self._observe()
        for record in records:
            if isinstance(record, Cycle):
                # After the commits, so that they do not wait for the frame and the cycle's time includes them.
                self.ledger.afterwards(functools.partial(self._safely, self._publish, round(record.t / DT), record))
            else:
                self._note(record)
        if self._zone.wake_at > -math.inf:
            self._set_timer(self._zone.wake_at)

    def _publish(self, step: int, cycle: Cycle | None) -> None:
        self._reporter.count(cycle, zone_time())
        self._reporter.publish(step, cycle, vehicles := self._zone.vehicles(), self.operations.control)
        self.recorder.after_cycle(self._zone, zone_time(), is_idle=not vehicles)
