"""A vehicle of a run that a real client drives. Its trajectory is that of the plans which it says it holds."""

from dataclasses import replace

from svep_core.compiled import Floats
from svep_core.model.bicycle import Car, rollout
from svep_core.model.lane import ARRIVAL_RADIUS, has_arrived, lane_of
from svep_core.model.line import stations_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Commit, Join, Leave, Proposal, Report, ToVehicle, ToZone
from svep_core.simulation.hosted import first_step

_KEPT_COMMITS = 200
_LAG = 3  # steps for which a word of which plan it holds may be under way


class ExternalVehicle:
    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self.entered: int | None = None
        self.states: list[Floats] = [vehicle.state.row()]
        self.controls: list[Floats] = []
        self.has_arrived = False
        self._lane = lane_of(vehicle.route, Car.in_zone(vehicle))
        self._commits: dict[int, Commit] = {}
        stand_in = Driver(vehicle)
        stand_in.place(0, self.states[0])
        assert stand_in.plan
        self._entry = stand_in.plan.station_at(0)
        self._plan = stand_in.plan if vehicle.enter == 0 else None
        self._join = (stand_in if vehicle.enter == 0 else Driver(vehicle)).join(first_step(vehicle))
        self._step = 0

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
            self.record_until(self._step + _LAG)
        return replace(self._join, holding=message.holding) if isinstance(message, Join) else message

    def tick(self, step: int) -> None:
        self._step = step
        if self._plan and self._plan.exits and step >= self._plan.end + _LAG:
            self.record_until(step)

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
            self.has_arrived = has_arrived(self._lane, self.states[-1], plan.station_at(step + 1), ARRIVAL_RADIUS)

    def _hold(self, commit: Commit) -> None:
        if self._plan and commit.start < self._plan.start:
            return
        self.record_until(commit.start)
        states = rollout(commit.state, commit.controls, self.vehicle.wheelbase)
        stations = stations_of(
            self._lane.line, states, self._plan.station_at(commit.start) if self._plan else self._entry
        )
        self._plan = Plan(commit.start, states, commit.controls, stations, commit.exits)
