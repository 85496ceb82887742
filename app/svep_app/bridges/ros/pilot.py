"""Drives a car through a zone, one mission after another. Whenever something is missing, the car stops."""

import asyncio
import logging
import math
import time
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from svep_app.bridges.ros.car import Command, FrameTransform, LatestInputs, Mission, PlanarPose, PlanPoint, Port
from svep_app.bridges.ros.routes import PARKED_FOR, route_for
from svep_app.bridges.ros.trip import RosTrip
from svep_app.maps import InputError, RoadMap
from svep_client import Endpoint, Route, State, Vehicle, Weights, ZoneError
from svep_core.model.specs import MAX_SPEED, Chassis, Lag, Name, Speed

log = logging.getLogger("svep.ros")

_PERIOD = 0.02  # s
_TRY_AGAIN = 0.5  # s after which a route is looked for again, as the car may have been driven onto it
_STANDING = 0.2  # m/s at full scale, as measured
# Shares of the car's braking: to stop one that has no plan, and to hold one that stands, as the SDK does.
_STOPPING, _HOLDING = 0.5, 0.05
_SETTLING = 1.0  # s from when the plan stands at the goal until the car is taken to
_LAST_COMMANDS = 0.2  # s for which the brake is commanded before the end, since a command may be lost


class RosChassis(Chassis):
    """A vehicle without its trip. Its `base_link` is the rear axle, so it needs a `rear_overhang`.

    A car that is commanded by speed accelerates by the gap to that speed, over its `speed_lag`.
    """

    id: Name
    target_speed: Annotated[Speed, Field(gt=0)]
    weights: Weights = Weights()
    speed_lag: Lag = 0.1


@dataclass(frozen=True)
class Setup:
    """Odometry that is older than `stale` seconds is not driven by. If it `leaves`, the first goal is the end."""

    zone: Endpoint
    road: RoadMap
    car: RosChassis
    frames: FrameTransform = FrameTransform()  # noqa: RUF009 (it is frozen)
    mission: Mission | None = None
    stale: float = 0.25
    leaves: bool = False


class Pilot:
    def __init__(self, setup: Setup, port: Port) -> None:
        self._setup, self._port, self._car = setup, port, setup.car
        self._mission: Mission | None = None
        self._trip: RosTrip | None = None
        self._routing: asyncio.Task[Route] | None = None
        self._leaving: asyncio.Task[bool] | None = None
        self._route_at, self._no_route = 0.0, ""
        self._arrived_at, self._is_ending = math.inf, False
        self._steering, self._state = 0.0, ""

    async def run(self) -> None:
        """Until it is cancelled, or has left, or the zone gives a `ZoneError`. It ends once the car has stopped."""
        try:
            while not (self._trip and self._trip.client.failure) and not (self._leaving and self._leaving.done()):
                await self._tick()
        finally:
            self._is_ending, trip = True, self._trip
            while self._trip:
                await self._tick()
            for _ in range(round(_LAST_COMMANDS / _PERIOD)):
                await self._tick()
        if trip and trip.client.failure:
            raise trip.client.failure
        if self._leaving and not self._leaving.result():
            raise ZoneError("the zone did not confirm that the car has left")

    async def _tick(self) -> None:
        began, inputs = time.monotonic(), self._port.read()
        measured = self._measured(inputs)
        if (mission := inputs.mission or self._setup.mission) is not self._mission:
            self._mission, self._routing, self._route_at, self._arrived_at = mission, None, 0.0, math.inf
            if self._trip and self._trip.is_manual:  # it goes on reporting until the new route is there
                self._trip.needs_a_new_route = True
            else:
                self._close_trip()
        if measured is None or self._is_ending:
            self._close_trip()
        if self._trip and not self._trip.is_open and self._trip.has_stopped:
            self._trip = None
        if (self._trip is None or self._trip.needs_a_new_route) and measured and not self._is_ending:
            self._set_out(measured)
        command = self._follow(self._trip, measured, inputs) if self._trip else None
        self._port.write(command or self._brake(inputs, measured))
        self._steering = command.steering if command else self._steering
        if (state := self._described(inputs, measured)) != self._state:
            log.info(state)
            self._state = state
        await asyncio.sleep(began + _PERIOD - time.monotonic())

    def _measured(self, inputs: LatestInputs) -> list[float] | None:
        """The state of the body's centre just now, in the zone's frame."""
        odometry = inputs.odometry
        if odometry is None or odometry.age > self._setup.stale:
            return None
        centre = self._setup.frames.to_zone(odometry.pose_now).ahead(self._car.pivot)
        wheels = [] if odometry.wheels is None else [odometry.wheels]
        return [centre.place.real, centre.place.imag, odometry.speed, centre.yaw, *wheels]

    def _close_trip(self) -> None:
        """The car sees its plan through, since that is what the zone keeps the others clear of. It ends in a stop."""
        if self._trip and self._trip.is_open:
            self._trip.close()

    def _set_out(self, measured: list[float]) -> None:
        """Fitting a route takes a while, so that is done aside, and the car is held meanwhile."""
        x, y, speed, yaw, *_ = measured
        if self._mission and self._routing is None and time.monotonic() >= self._route_at:
            arguments = self._setup.road, self._car, PlanarPose(complex(x, y), yaw), self._in_zone(self._mission)
            self._routing = asyncio.create_task(asyncio.to_thread(route_for, *arguments))
        if not (self._routing and self._routing.done()):
            return
        routing, self._routing = self._routing, None
        try:
            state = State(x=x, y=y, speed=min(max(speed, 0.0), MAX_SPEED), yaw=yaw)
            vehicle = Vehicle(
                **{name: value for name, value in self._car if name != "speed_lag"}, state=state, route=routing.result()
            )
        except ValueError as error:
            cause = str(error) if isinstance(error, InputError) else " ".join(str(error).split())[:300]
            self._route_at, self._no_route = time.monotonic() + _TRY_AGAIN, cause
        else:
            self._close_trip()
            self._trip, self._no_route = RosTrip(self._setup.zone, vehicle, self._setup.frames, self._car.speed_lag), ""

    def _in_zone(self, mission: Mission) -> Mission:
        if mission.goal is None:
            return mission
        goal = self._setup.frames.to_zone(PlanarPose(mission.goal, mission.goal_yaw or 0.0))
        return replace(mission, goal=goal.place, goal_yaw=None if mission.goal_yaw is None else goal.yaw)

    def _follow(self, trip: RosTrip, measured: list[float] | None, inputs: LatestInputs) -> Command | None:
        trip.set_manual(inputs.is_manual, measured)
        command = trip.command(measured, inputs.odometry.age if inputs.odometry else 0.0)
        if trip.is_open and trip.is_at_the_goal:
            self._arrived_at = min(self._arrived_at, time.monotonic())
            if self._setup.leaves and not self._leaving and time.monotonic() > self._arrived_at + _SETTLING:
                self._leaving = asyncio.create_task(trip.client.leave())
        # A route's stop does not last for ever. A car that has fallen silent stays in the zone's picture too.
        if trip.is_open and (trip.is_past_the_goal or time.monotonic() > self._arrived_at + PARKED_FOR / 2):
            trip.close()
            self._arrived_at, self._route_at = min(self._arrived_at, time.monotonic()), math.inf
        return command

    def _brake(self, inputs: LatestInputs, measured: list[float] | None) -> Command:
        stands = measured is not None and abs(measured[2]) < _STANDING * self._car.scale
        acceleration = self._car.limits.acceleration[0] * (_HOLDING if stands else _STOPPING)
        here = (PlanPoint(0.0, inputs.odometry.pose, 0.0, acceleration, self._steering),) if inputs.odometry else ()
        return Command(acceleration, 0.0, self._steering, here)

    def _described(self, inputs: LatestInputs, measured: list[float] | None) -> str:
        if self._is_ending:
            return "stopping, and then ending"
        if measured is None:
            silence = f"there has been none for {self._setup.stale:g} s" if inputs.odometry else "none has come"
            return f"stopping for lack of odometry: {inputs.trouble or silence}"
        if self._mission is None:
            return "waiting for a route or a goal"
        if self._arrived_at < math.inf and not inputs.is_manual:
            return "at the goal"
        if self._trip is None or self._trip.needs_a_new_route:
            return f"no route: {self._no_route}" if self._no_route else "finding a route"
        if inputs.is_manual:
            return "the safety driver has the car"
        if not self._trip.is_open:
            return "stopping, to set out again"
        return "driving" if self._trip.client.is_connected else "not connected to the zone, so stopping"
