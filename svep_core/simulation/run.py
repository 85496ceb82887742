"""A scenario played out: a zone, its vehicles and their links, on one clock."""

import functools
import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from svep_core.model.bicycle import DT, step_at
from svep_core.plugins.plugin import Plugin
from svep_core.plugins.wiring import Wiring
from svep_core.protocol.messages import ToVehicle, ToZone
from svep_core.protocol.records import Cycle, Event, VehicleRecord
from svep_core.protocol.zone import Outgoing, Zone
from svep_core.roadside.game.game import method_of
from svep_core.roadside.game.state import Method
from svep_core.simulation.alone import with_time_lost
from svep_core.simulation.bare import BareRun
from svep_core.simulation.bodies import BodyMaker, body_of
from svep_core.simulation.central import Centre
from svep_core.simulation.external import ExternalVehicle
from svep_core.simulation.hosted import HostedVehicle, first_step
from svep_core.simulation.link import SimulatedLink
from svep_core.simulation.outcome import result_of
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.sensor import SimulatedSensor

START = -DT  # s; the first plans are made in the cycle before time 0

_FIRST_STEP = step_at(START)
_ROADS_KNOWN = 100  # the zone learns the routes of later vehicles as they come
_NOTICE = 3  # steps before its time at which a vehicle asks to enter

Tap = Callable[[str, ToZone | ToVehicle, float], None]


class Simulation:
    """`advance` it to a time in seconds, as fast as you like, or on the wall clock if there are external vehicles.

    `tap` sees every message that is delivered, with the vehicle's id and the time. `bodies` makes the body of each
    hosted vehicle. `plugins` are those that the scenario names. A trace replaces `method`, which makes the price
    update of each game.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        timer: Callable[[], float] = lambda: 0.0,
        tap: Tap | None = None,
        bodies: BodyMaker = body_of,
        plugins: Sequence[Plugin] = (),
    ) -> None:
        if scenario.planner.is_bare:
            raise ValueError(f"planner.mode: `{scenario.planner.mode}` has no zone, so svep must run it by itself")
        self.scenario, self._timer, self._tap, self._bodies = scenario, timer, tap, bodies
        self._sensor = SimulatedSensor(scenario.sensor, scenario.road_users) if scenario.road_users else None
        self._wiring = Wiring(scenario.planner, plugins)
        self._centre = Centre() if scenario.planner.mode == "central" else None
        plugged = self._wiring.for_the_zone(lambda: round(self._step * DT, 1))
        self.method: Method = self._centre.update if self._centre else plugged.method or method_of(scenario.planner)
        self.zone = Zone(
            scenario.planner,
            bounds=scenario.bounds,
            streets=scenario.streets,
            opens_at=START,
            replacements=plugged._replace(method=lambda game: self.method(game)),
            timer=timer,
        )
        self.zone.observe(scenario.obstacles)
        self.zone.know_roads((vehicle.route, vehicle) for vehicle in scenario.vehicles[:_ROADS_KNOWN])
        self.cycles: list[Cycle] = []
        self.events: list[Event] = []
        self._step, self._last_step = _FIRST_STEP, step_at(scenario.duration)
        self._links = {v.id: SimulatedLink(scenario.network, v.id, n) for n, v in enumerate(scenario.vehicles)}
        self._external = {v.id: ExternalVehicle(v) for v in scenario.vehicles if v.external}
        self.hosted: dict[str, HostedVehicle] = {}
        self._active: dict[str, HostedVehicle] = {}
        hosted = [(first_step(v), n) for n, v in enumerate(scenario.vehicles) if not v.external]
        self._due = deque(sorted(hosted))
        self._in_flight: list[tuple[float, int, str, ToZone | ToVehicle]] = []
        self._sequence = itertools.count()
        self._outgoing: Outgoing = []
        self._set_out()

    @property
    def has_ended(self) -> bool:
        if self._step >= self._last_step:
            return True
        if self._due:
            return False
        return all(v.has_arrived for v in self._active.values()) and all(v.is_gone for v in self._external.values())

    @property
    def wake_at(self) -> float:
        zone = self.zone.wake_at if self._step > _FIRST_STEP else math.inf
        return min(self._step * DT, zone, self._in_flight[0][0] if self._in_flight else math.inf)

    def advance(self, now: float) -> Outgoing:
        """Do all that happens until `now`. Returns the messages for external vehicles."""
        while (time := self.wake_at) <= now and not self.has_ended:
            if time >= self._step * DT:
                self._tick(self._step)
                self._send_all(self.zone.advance(time), time)
            elif self._in_flight and self._in_flight[0][0] <= time:
                self._deliver(*heapq.heappop(self._in_flight)[2:], time)
            else:
                self._send_all(self.zone.advance(time), time)
        for record in self.zone.take_records():
            self.cycles.append(record) if isinstance(record, Cycle) else self.events.append(record)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def receive(self, sender: str, message: ToZone, now: float) -> Outgoing:
        """Take a message from the client of an external vehicle. It crosses the scenario's network like any other."""
        earlier = self.advance(now)
        message = self._external[sender].said(message)
        if now < START:
            return earlier + self.zone.receive(sender, message, now)
        self._send(sender, message, now)
        return earlier + self.advance(now)

    def vehicles(self) -> list[VehicleRecord]:
        return self.zone.vehicles()

    def result(self, *, cancelled: bool = False) -> Result:
        """The outcome so far."""
        for remote in self._external.values():
            remote.record_until(self._step)
        why = functools.partial(self._why, {vehicle.id: vehicle.status for vehicle in self.zone.vehicles()})
        bodies, plugins = self.hosted | self._external, self._wiring.records()
        return result_of(self.scenario, bodies, self.cycles, self.events, why, cancelled, plugins)

    def _why(self, statuses: Mapping[str, str], trip: Trip) -> str:
        """Why a vehicle has not arrived."""
        name, status = trip.id, statuses.get(trip.id)
        if trip.entered is None:
            return "it was never safe to at its state" if status else "the RSU did not hear from it in time"
        if name in self.hosted and self.hosted[name].has_arrived:
            return "it passed too far to the side"
        if status == "silent":
            return "the RSU had no usable answer from it"
        pairs = ({p.first, p.second} for cycle in self.cycles[-1:] for p in cycle.pairs if p.multiplier > 0)
        if hindrance := self.zone.hindrance(name) or next((min(ids - {name}) for ids in pairs if name in ids), None):
            return f"its way was blocked by {hindrance}"
        if status == "fallback":
            return "none of its trajectories was safe to commit"
        return "the time ran out"

    def _set_out(self) -> None:
        """The scenario puts these on the road, so the zone knows of them however bad their links are."""
        self._wake_vehicles()
        for vehicle in self.scenario.vehicles:
            if vehicle.enter == 0 and vehicle.external:
                self.zone.receive(vehicle.id, self._external[vehicle.id].introduction(), START)
            elif vehicle.enter == 0:
                hosted = self.hosted[vehicle.id]
                for _, welcome in self.zone.receive(vehicle.id, hosted.driver.join(0), START):
                    hosted.receive(welcome, START)

    def _wake_vehicles(self) -> None:
        while self._due and self._due[0][0] <= self._step + _NOTICE:
            number = self._due.popleft()[1]
            vehicle = self.scenario.vehicles[number]
            body = self._bodies(vehicle, self.scenario.noise, number)
            solver = self._centre.respond if self._centre else self._wiring.for_a_vehicle()
            hosted = HostedVehicle(vehicle, self.scenario.planner, body, self._timer, solver)
            self.hosted[vehicle.id] = self._active[vehicle.id] = hosted

    def _tick(self, step: int) -> None:
        self._wake_vehicles()
        self._step += 1
        if self._sensor:
            self._sense(self._sensor, step)
        for name, hosted in list(self._active.items()):
            if hosted.has_left:
                del self._active[name]
                continue
            for message in hosted.tick(step):
                self._send(name, message, step * DT)
        for remote in self._external.values():
            remote.tick(step)

    def _sense(self, sensor: SimulatedSensor, step: int) -> None:
        """It sees the hosted vehicles that are on the road, and none that a client drives."""
        on_road = (one for one in self._active.values() if one.entered is not None and not one.has_arrived)
        for scan in sensor.scans(step * DT, ((one.vehicle, one.states[-1]) for one in on_road)):
            self.zone.see(scan)

    def _send_all(self, messages: Outgoing, now: float) -> None:
        for name, message in messages:
            self._send(name, message, now)

    def _send(self, name: str, message: ToZone | ToVehicle, now: float) -> None:
        arrival = self._links[name].arrival(now, to_zone=isinstance(message, ToZone))
        if arrival is not None:
            heapq.heappush(self._in_flight, (arrival, next(self._sequence), name, message))

    def _deliver(self, name: str, message: ToZone | ToVehicle, now: float) -> None:
        if self._tap:
            self._tap(name, message, now)
        if isinstance(message, ToZone):
            self._send_all(self.zone.receive(name, message, now), now)
        elif name in self._external:
            self._external[name].told(message)
            self._outgoing.append((name, message))
        elif reply := self.hosted[name].receive(message, now):
            self._send(name, reply, now)


def all_hosted(scenario: Scenario) -> Scenario:
    """The same scenario with no `external` vehicle."""
    hosted = tuple(vehicle.model_copy(update={"external": False}) for vehicle in scenario.vehicles)
    return scenario.model_copy(update={"vehicles": hosted})


def run_of(
    scenario: Scenario, timer: Callable[[], float], tap: Tap | None = None, plugins: Sequence[Plugin] = ()
) -> Simulation | BareRun:
    """Ready to `advance`, with the planner that its `planner.mode` names."""
    if scenario.planner.is_bare:
        return BareRun(scenario, timer=timer, tap=tap)
    return Simulation(scenario, timer=timer, tap=tap, plugins=plugins)


def simulate(
    scenario: Scenario,
    *,
    timer: Callable[[], float] = lambda: 0.0,
    tap: Tap | None = None,
    time_lost: bool = True,
    plugins: Sequence[Plugin] = (),
) -> Result:
    """Run a scenario in memory, driving every vehicle. Apart from the timings, the result is always the same.

    For `time_lost` and `gave_up`, each distinct vehicle is then driven once more, alone and with no plug-in.
    `plugins` is internal: `svep_app.research.run` finds them, and gives them here.
    """
    simulation = run_of(all_hosted(scenario), timer, tap, plugins)
    simulation.advance(math.inf)
    result = simulation.result()
    return with_time_lost(scenario, result, functools.partial(simulate, time_lost=False)) if time_lost else result
