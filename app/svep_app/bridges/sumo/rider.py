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
        end, state = complex(*vehicle.route.centerline[-1]), np.empty(4)
        line = np.array(vehicle.route.centerline) @ [1, 1j]
        length, covered = float(np.abs(np.diff(line)).sum()), 0.0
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
                        state, covered = motion.at(began + DT), covered + state[SPEED] * DT
                    # After a U-turn the end lies beside the start.
                    if abs(complex(state[X], state[Y]) - end) < hand_back and covered > length / 3:
                        break
            finally:
                self.is_driving = False
                await client.leave()
