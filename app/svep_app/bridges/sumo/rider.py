"""One of SUMO's vehicles, as an ordinary client of a zone."""

import cmath
import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from svep_client import Client, Endpoint, Vehicle
from svep_core.model.bicycle import DT, SPEED, YAW, X, Y, advance
from svep_core.model.compiled import Floats
from svep_core.model.specs import Route

_PATIENCE = 5.0  # s with no connection
_MOTIONS_KEPT = 100
_WHEELBASE = 1.0  # m; any will do where nothing steers


@dataclass(frozen=True)
class Motion:
    """A state at a moment of this machine's steady clock, and the control that is held from then."""

    time: float
    state: Floats
    acceleration: float = 0.0
    steering: float = 0.0
    wheelbase: float = _WHEELBASE

    def at(self, moment: float) -> Floats:
        state = np.empty(4)
        advance(self.state, self.acceleration, self.steering, self.wheelbase, 0.0, moment - self.time, state)
        state[SPEED] = max(state[SPEED], 0.0)
        return state


def from_sumo(bumper: tuple[float, float], angle: float, speed: float, length: float) -> Floats:
    """SUMO's position is the front bumper, and its angle is in degrees clockwise from north."""
    yaw = math.radians(90 - angle)
    centre = complex(*bumper) - cmath.rect(length / 2, yaw)
    return np.array([centre.real, centre.imag, max(speed, 0.0), yaw])


def to_sumo(state: Floats, length: float) -> tuple[float, float, float]:
    bumper = complex(state[X], state[Y]) + cmath.rect(length / 2, state[YAW])
    return bumper.real, bumper.imag, (90 - math.degrees(state[YAW])) % 360


class Finish:
    """The place, `before` metres from the end of a route, where SUMO takes a vehicle back."""

    def __init__(self, route: Route, before: float) -> None:
        line = np.array(route.centerline) @ [1, 1j]
        self._end, self._before = line[-1], before
        self._to_cover = float(np.abs(np.diff(line)).sum()) / 3  # after a U-turn the end lies beside the start

    def is_reached(self, state: Floats) -> bool:
        """Ask once in each step."""
        self._to_cover -= state[SPEED] * DT
        return bool(self._to_cover < 0 and abs(complex(state[X], state[Y]) - self._end) < self._before)


class Rider:
    """SUMO drives, and adds to `motions`, until the zone's time is known. Then this does."""

    def __init__(self, motion: Motion) -> None:
        self.motions = deque([motion], maxlen=_MOTIONS_KEPT)
        self.is_driving = self.has_driven = False

    def at(self, moment: float) -> Floats:
        """On a busy machine SUMO falls behind the zone, and asks about the past."""
        return next((m for m in reversed(self.motions) if m.time <= moment), self.motions[0]).at(moment)

    async def ride(self, zone: Endpoint, vehicle: Vehicle, hand_back: float) -> None:
        """Drive until `hand_back` metres before the route's end. Raises `ZoneError`."""
        finish, state = Finish(vehicle.route, hand_back), np.empty(4)
        async with Client(zone, vehicle, keep_route=True) as client:
            try:
                async for step in client.steps(_PATIENCE):
                    if client.time is None:
                        continue
                    began = time.monotonic() - (client.time - step * DT)
                    if not self.is_driving:
                        state = self.at(began)
                    if control := client.control(state, step):
                        self.is_driving = self.has_driven = True
                        motion = Motion(began, state, control.acceleration, control.steering, vehicle.wheelbase)
                        self.motions.append(motion)
                        state = motion.at(began + DT)
                    if finish.is_reached(state):
                        break
            finally:
                self.is_driving = False
                await client.leave()
