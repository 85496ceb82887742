"""The bridge in memory: SUMO, a zone and the vehicles' drivers take each step together, as fast as they can."""

from collections import Counter, deque
from dataclasses import dataclass

from svep_app.bridges.sumo.process import goes_on
from svep_app.bridges.sumo.rider import Finish, Motion
from svep_app.bridges.sumo.traffic import ACCURACY, Traffic, Visitor
from svep_app.maps.streets import streets_of
from svep_app.service.zones.feed import SensorFeed
from svep_core.model.bicycle import DT
from svep_core.model.road_users import Bounds
from svep_core.model.specs import Settings
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Error, Leave
from svep_core.protocol.records import Event
from svep_core.protocol.zone import Outgoing, Zone


@dataclass(frozen=True)
class _Ride:
    visitor: Visitor
    driver: Driver
    finish: Finish


class LockstepBridge:
    """No message is late or lost, so a run can be repeated exactly. `events` counts the zone's, by kind."""

    def __init__(self, traffic: Traffic, bounds: Bounds | None = None) -> None:
        self.zone = Zone(Settings(), bounds=bounds, streets=streets_of(traffic.site.graph()))
        self.events: Counter[str] = Counter()
        self._traffic, self._step = traffic, 0
        self._rides: dict[str, _Ride] = {}

    def run(self, end: float) -> None:
        while goes_on(self._traffic.sumo, end):
            self.step()

    def step(self) -> None:
        self._step += 1
        traffic, now = self._traffic, self._step * DT
        traffic.place_riders(now)
        traffic.sumo.simulationStep()
        due = traffic.observe(now)
        for ride in list(self._rides.values()):
            self._drive(ride, now)
        for visitor in due:
            self._join(visitor, now)
        self.zone.see(SensorFeed(sightings=traffic.sightings, accuracy=ACCURACY, time=now, received=now).scan("sumo"))
        self._deliver(self.zone.advance(now), now)
        while self.zone.wake_at < now + DT - 1e-6:  # a round that somebody did not answer
            self._deliver(self.zone.advance(self.zone.wake_at), now)
        self.events.update(record.kind for record in self.zone.take_records() if isinstance(record, Event))

    def _join(self, visitor: Visitor, now: float) -> None:
        """It keeps its speed for this step, and the zone's first plan begins with the next."""
        try:
            vehicle, hand_back = self._traffic.vehicle(visitor)
        except ValueError as error:
            self._traffic.hand_back(visitor, error)
            return
        driver = Driver(vehicle, keeps_its_route=True)
        driver.place(self._step + 1, visitor.rider.at(now + DT))
        outgoing = self.zone.receive(visitor.name, driver.join(self._step + 1), now)
        if refusal := next((message for _, message in outgoing if isinstance(message, Error)), None):
            self._traffic.hand_back(visitor, ValueError(refusal.detail))
            return
        self._rides[visitor.name] = _Ride(visitor, driver, Finish(vehicle.route, hand_back))
        visitor.rider.is_driving = visitor.rider.has_driven = True
        self._deliver(outgoing, now)

    def _drive(self, ride: _Ride, now: float) -> None:
        name, rider, driver = ride.visitor.name, ride.visitor.rider, ride.driver
        state = rider.at(now)
        if ride.finish.is_reached(state) or driver.has_finished(self._step) or name not in self._traffic.visitors:
            del self._rides[name]
            rider.is_driving = False
            self._traffic.hand_back(ride.visitor)
            self._deliver(self.zone.receive(name, Leave(trip=driver.trip), now), now)
        elif control := driver.control(self._step, state):
            rider.motions.append(Motion(now, state, control.acceleration, control.steering, driver.vehicle.wheelbase))

    def _deliver(self, outgoing: Outgoing, now: float) -> None:
        waiting = deque(outgoing)
        while waiting:
            name, message = waiting.popleft()
            if name in self._rides and (reply := self._rides[name].driver.receive(message, now)):
                waiting += self.zone.receive(name, reply, now)
