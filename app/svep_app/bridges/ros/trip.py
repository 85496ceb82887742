"""One mission of a car, on one connection to the zone."""

import asyncio
import math
import time

from svep_app.bridges.ros.car import Command, FrameTransform, PlanarPose, PlanPoint
from svep_app.bridges.ros.reckoning import Reckoning
from svep_client import Client, Control, Endpoint, Vehicle
from svep_core.model.bicycle import DT, SPEED, Car, step_at
from svep_core.model.compiled import Floats
from svep_core.model.lane import lane_of

_STANDING = 0.01  # m/s, by the plan
_AT_THE_GOAL = 1.0  # m at full scale


class RosTrip:
    """Once it is `close`d it takes no more plans, and still gives the commands for the one that it holds."""

    def __init__(self, zone: Endpoint, vehicle: Vehicle, frames: FrameTransform, speed_lag: float) -> None:
        self.client = Client(zone, vehicle, clock=lambda: time.monotonic(), keep_route=True)
        self.is_open = True
        self.is_manual = self.needs_a_new_route = False
        self._vehicle, self._frames, self._speed_lag = vehicle, frames, speed_lag
        self._goal = float(lane_of(vehicle.route, Car.in_zone(vehicle)).stops[0, 0])  # as plans count stations
        self._control: Control | None = None
        self._reckoning = Reckoning(vehicle, time.monotonic())
        self.connection = asyncio.create_task(self._stay_connected())

    @property
    def has_stopped(self) -> bool:
        """Whether the plan has come to its end, or there is none to follow."""
        control = self._control
        if self.is_manual or control is None or self.client.has_arrived:
            return True
        return control.fallback and self._planned_speed < _STANDING

    @property
    def is_at_the_goal(self) -> bool:
        return self._to_go < _AT_THE_GOAL and self._planned_speed < _STANDING

    @property
    def is_past_the_goal(self) -> bool:
        """As a car may be that has been handed back."""
        return self._to_go < -_AT_THE_GOAL

    def close(self) -> None:
        self.is_open = False
        self.connection.cancel()

    def set_manual(self, is_manual: bool, measured: list[float] | None) -> None:
        """A car that is handed back off its route stays manual for the zone, and `needs_a_new_route`."""
        if not (self.is_open and measured):
            self.is_manual |= is_manual
        elif is_manual and not self.is_manual:
            self.client.take_over(measured)
            self.is_manual = True
        elif self.is_manual and not is_manual and not self.needs_a_new_route:
            try:
                self.client.hand_back(measured)
                self.is_manual = False
            except ValueError:
                self.needs_a_new_route = True

    def command(self, measured: list[float] | None, age: float) -> Command | None:
        """For a state that has been carried forward by `age`, or with none by dead reckoning.

        None if the car should simply be held.
        """
        self._reckoning.move_to(time.monotonic())
        if measured:
            self._reckoning.correct(measured, 0.0 if self.is_manual else age)
        self._control = control = self.client.control(self._reckoning.state)
        if control is None or self.is_manual:
            return None
        self._reckoning.command(control)
        speed = max(self._planned_speed + control.acceleration * self._speed_lag, 0.0)
        return Command(control.acceleration, speed, control.steering, self._waypoints())

    @property
    def _to_go(self) -> float:
        """In metres at full scale, by the plan."""
        plan, now = self.client.plan, self.client.time
        if plan is None or now is None or self.is_manual:
            return math.inf
        return (self._goal - plan.station_at(step_at(now))) / self._vehicle.scale

    @property
    def _planned_speed(self) -> float:
        return float(self._control.planned[SPEED]) if self._control and self._control.planned is not None else 0.0

    def _waypoints(self) -> tuple[PlanPoint, ...]:
        plan, now = self.client.plan, self.client.time
        if plan is None or now is None:
            return ()
        steps = range(step_at(now), max(plan.end, step_at(now)) + 1)
        return tuple(self._waypoint(step * DT - now, plan.state_at(step), plan.control_at(step)) for step in steps)

    def _waypoint(self, after: float, state: Floats, control: Floats) -> PlanPoint:
        x, y, speed, yaw = state.tolist()
        axle = self._frames.to_car(PlanarPose(complex(x, y), yaw).ahead(-self._vehicle.pivot))
        return PlanPoint(after, axle, max(speed, 0.0), *control.tolist())

    async def _stay_connected(self) -> None:
        async with self.client:
            await asyncio.Future()
