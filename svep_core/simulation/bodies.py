"""What a hosted vehicle's controls act on."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from svep_core.model.bicycle import DT, SPEED, Car, advance, within_limits
from svep_core.model.compiled import Floats
from svep_core.model.specs import Vehicle
from svep_core.simulation.scenario import Noise

_HELD_BY_BRAKES = 0.05  # m/s; the actuators' noise does not set a standing car rolling


class Body(Protocol):
    @property
    def state(self) -> Floats:
        """Where it truly is, as far as the simulation knows."""

    def measure(self) -> Floats:
        """What its sensors give: a state, and perhaps the wheels' angle after it."""

    def move(self, acceleration: float, steering: float) -> tuple[float, float] | None:
        """Hold these commands for a step. Returns the control that acted, or None if the move is yet to be made."""


BodyMaker = Callable[[Vehicle, Noise, int], Body]  # from the vehicle, the scenario's noise and the vehicle's number


class ModelBody:
    """Moves by the planner's own model, with the scenario's noise on its actuators and sensors."""

    def __init__(self, vehicle: Vehicle, noise: Noise, number: int) -> None:
        self.state = vehicle.state.row()
        self._car = Car.in_zone(vehicle)
        self._sensors = np.array([noise.position, noise.position, noise.speed, noise.yaw])
        self._actuators = np.array([noise.acceleration, noise.steering])
        is_noisy = self._sensors.any() or self._actuators.any()
        self._random = np.random.default_rng([noise.seed, number]) if is_noisy else None

    def measure(self) -> Floats:
        if not self._random:
            return self.state
        measured = self.state + self._random.normal(0, self._sensors)
        measured[SPEED] = max(measured[SPEED], 0.0)
        return measured

    def move(self, acceleration: float, steering: float) -> tuple[float, float]:
        before, self.state = self.state, np.empty(4)
        if self._random and before[SPEED] + acceleration * DT > _HELD_BY_BRAKES:
            acceleration, steering = np.add((acceleration, steering), self._random.normal(0, self._actuators)).tolist()
        applied = within_limits(self._car, before[SPEED], acceleration, steering)
        advance(before, *applied, self._car.wheelbase, DT, self.state)
        return applied
