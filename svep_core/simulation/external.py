"""A vehicle of a run that a real client drives. Its trajectory is that of the plans which it says it holds."""

from dataclasses import replace

from svep_core.model.bicycle import Car, rollout
from svep_core.model.compiled import Floats
from svep_core.model.lane import ARRIVED, has_arrived, lane_of
from svep_core.model.line import stations_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Commit, Join, Leave, Proposal, Report, ToVehicle, ToZone
from svep_core.simulation.hosted import first_step

_KEPT_COMMITS = 200
_LAG = 5  # steps for which a word from the client may be under way


class ExternalVehicle:
    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self.entered: int | None = None
        self.states: list[Floats] = [vehicle.state.row()]
        self.controls: list[Floats] = []
        self.has_arrived = self._has_left = False
        self._lane = lane_of(vehicle.route, Car.in_zone(vehicle))
        self._commits: dict[int, Commit] = {}
        stand_in = Driver(vehicle)
        stand_in.place(0, self.states[0])
        assert stand_in.plan
        self._entry = stand_in.plan.station_at(0)
        self._plan = stand_in.plan if vehicle.enter == 0 else None
        self._join = (stand_in if vehicle.enter == 0 else Driver(vehicle)).join(first_step(vehicle))
        self._step = 0

    @property
    def is_gone(self) -> bool:
        """The record may run ahead of the clock, and the client is given time to say that it has left."""
        if not self.has_arrived or self.entered is None:
            return False
        return self._has_left or self._step >= self.entered + len(self.controls) + _LAG

    def introduction(self) -> Join:
        """The scenario, and not the client, says what the vehicle is and where it starts."""
        return self._join

    def told(self, message: ToVehicle) -> None:
        if isinstance(message, Commit):
            self._commits[message.cycle] = message
            self._commits.pop(message.cycle - _KEPT_COMMITS, None)

    def said(self, message: ToZone) -> ToZone:
        """Note a message from the client, and return it as the zone should get it."""
        if isinstance(message, Join | Report | Proposal) and message.holding in self._commits:
            self._hold(self._commits.pop(message.holding))
        if isinstance(message, Leave):
            self._has_left = True
            self.record_until(self._step + _LAG)
            return Leave(trip=self._join.trip)
        return replace(self._join, holding=message.holding) if isinstance(message, Join) else message

    def tick(self, step: int) -> None:
        self._step = step
        self.record_until(step - _LAG)

    def record_until(self, end: int) -> None:
        """Follow the plan held as far as step `end`, or to the arrival."""
        if not (plan := self._plan) or end <= plan.start:
            return
        self.entered = plan.start if self.entered is None else self.entered
        for step in range(self.entered + len(self.controls), end):
            if self.has_arrived:
                return
            self.controls.append(plan.control_at(step))
            self.states.append(plan.state_at(step + 1))
            self.has_arrived = has_arrived(self._lane, self.states[-1], plan.station_at(step + 1), ARRIVED)

    def _hold(self, commit: Commit) -> None:
        self.record_until(commit.start)
        # When a link speeds up, a later commit can begin before the one that it replaces.
        if self.entered is not None and (kept := max(commit.start - self.entered, 0)) < len(self.controls):
            del self.states[kept + 1 :], self.controls[kept:]
            self.entered, self.has_arrived = self.entered if kept else None, False
        states = rollout(commit.state, commit.controls, self.vehicle.wheelbase, self.vehicle.pivot)
        stations = stations_of(
            self._lane.line, states, self._plan.station_at(commit.start) if self._plan else self._entry
        )
        self._plan = Plan(commit.start, states, commit.controls, stations, commit.exits)
