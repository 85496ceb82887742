"""A simulated vehicle: the same driver as the SDK's, in a body."""

from collections.abc import Callable

import numpy as np

from svep_core.model.bicycle import DT, Car, step_at
from svep_core.model.compiled import Floats
from svep_core.model.lane import ARRIVED, has_arrived, lane_of, station_on
from svep_core.model.line import project
from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Error, Goodbye, ToVehicle, ToZone, Welcome
from svep_core.simulation.bodies import Body
from svep_core.vehicle.planner import Solver, own_solver

_RETRY = 3  # steps between joins that get no welcome
_STILL_WAITING = 5  # steps between the signs of life of a vehicle that waits to enter


def first_step(vehicle: Vehicle) -> int:
    return 0 if vehicle.enter == 0 else max(-step_at(-vehicle.enter), 1)


class HostedVehicle:
    """`states` and `controls` are what it really did, from step `entered`."""

    def __init__(
        self, vehicle: Vehicle, settings: Settings, body: Body, timer: Callable[[], float], solver: Solver = own_solver
    ) -> None:
        self.vehicle, self.driver = vehicle, Driver(vehicle, solver=settings.solver, timer=timer, local_solver=solver)
        self.entered: int | None = None
        self.states: list[Floats] = [vehicle.state.row()]
        self.controls: list[tuple[float, float]] = []
        self.has_arrived = self.has_left = self._is_welcome = False
        self._body = body
        self._lane = lane_of(vehicle.route, Car.in_zone(vehicle))
        self._station = station_on(self._lane, self.states[0])
        self._next_join = -np.inf
        if vehicle.enter == 0:
            self.driver.place(0, self.states[0])

    def receive(self, message: ToVehicle, now: float) -> ToZone | None:
        match message:
            case Welcome():
                self._is_welcome = True
            case Goodbye() | Error(code="unexpected"):
                self._is_welcome, self.has_left = False, self.has_arrived
        return self.driver.receive(message, now)

    def tick(self, step: int) -> list[ToZone]:
        """Say what there is to say at this step, and drive on to the next."""
        if self.has_arrived:
            return [self.driver.leave()]
        messages: list[ToZone] = []
        if not self._is_welcome and step >= self._next_join:
            messages.append(self.driver.join(max(step, first_step(self.vehicle))))
            self._next_join = step + _RETRY
        measured = self._body.measure()
        control = self.driver.control(step, measured)
        if self._is_welcome and (control or step % _STILL_WAITING == 0):
            messages.append(self.driver.report(step, measured))
        if control:
            self.entered = step if self.entered is None else self.entered
            if applied := self._body.move(control.acceleration, control.steering):
                self.note_move(applied)
        return messages

    def note_move(self, applied: tuple[float, float]) -> None:
        """The body has moved on by a step."""
        state = self._body.state
        self.states.append(state)
        self.controls.append(applied)
        if not self.driver.could_be_at((self.entered or 0) + len(self.controls), state):
            return  # in a co-simulation the state is only what is measured, and that may jump
        lane, (x, y, speed, _) = self._lane, state.tolist()
        self._station = project(lane.line, x, y, self._station + speed * DT)[0]
        self.has_arrived = has_arrived(lane, state, self._station, ARRIVED)
