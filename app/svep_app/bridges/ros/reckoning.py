"""Dead reckoning: where a car is by its commands and its declared response, since it was last measured."""

import numpy as np

from svep_app.bridges.ros.car import PlanarPose
from svep_client import Control, Response, Vehicle
from svep_core.model.actuator import Actuator
from svep_core.model.bicycle import SPEED, Car, advance


class Reckoning:
    """`state` is x, y, speed and yaw, and perhaps the wheels' angle as measured."""

    def __init__(self, vehicle: Vehicle, now: float) -> None:
        self.state: list[float] = vehicle.state.row().tolist()
        self._car, self._time = Car.in_zone(vehicle), now
        self._drive, self._wheels = Actuator.pair(vehicle.response or Response(), self._car.steering_rate)

    def command(self, control: Control) -> None:
        self._drive.command(control.acceleration)
        self._wheels.command(control.steering)

    def move_to(self, now: float) -> None:
        seconds, self._time = max(now - self._time, 1e-6), now
        before, after = np.array(self.state[:4]), np.empty(4)
        acceleration = max(self._drive.run(seconds), -max(before[SPEED], 0.0) / seconds)  # brakes do not reverse a car
        advance(before, acceleration, self._wheels.run(seconds), self._car.wheelbase, self._car.pivot, seconds, after)
        self.state = after.tolist()

    def correct(self, measured: list[float], age: float) -> None:
        """By a state that has been carried forward for `age` seconds at a steady speed. The drive adds to that."""
        x, y, speed, yaw, *wheels = measured
        gain = max(self._drive.value * age, -max(speed, 0.0))
        place = PlanarPose(complex(x, y), yaw).ahead(gain * age / 2).place
        self.state = [place.real, place.imag, speed + gain, yaw, *wheels]
