"""What a hosted vehicle's controls act on."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from svep_core.model.actuator import Actuator, answers_exactly
from svep_core.model.bicycle import DT, SPEED, Car, advance
from svep_core.model.compiled import Floats, kernel
from svep_core.model.limits import clipped, within_limits, within_steering_rate
from svep_core.model.specs import Response, Vehicle
from svep_core.simulation.plants import LibraryMotion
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


def body_of(vehicle: Vehicle, noise: Noise, number: int) -> "PromptBody | RealBody":
    kind = PromptBody if answers_exactly(vehicle) and vehicle.plant is None else RealBody
    return kind(vehicle, noise, number)


class _Disturbances:
    """The scenario's noise, and that of the vehicle's own sensors."""

    def __init__(self, noise: Noise, own: Response, number: int) -> None:
        self._sensors = np.hypot(
            [noise.position, noise.position, noise.speed, noise.yaw],
            [own.position_noise, own.position_noise, own.speed_noise, own.yaw_noise],
        )
        self._actuators = np.array([noise.acceleration, noise.steering])
        is_noisy = self._sensors.any() or self._actuators.any()
        self._random = np.random.default_rng([noise.seed, number]) if is_noisy else None

    def measured(self, state: Floats) -> Floats:
        if not self._random:
            return state
        measured: Floats = state + self._random.normal(0, self._sensors)
        measured[SPEED] = max(measured[SPEED], 0.0)
        return measured

    def commanded(self, speed: float, acceleration: float, steering: float) -> tuple[float, float]:
        if self._random and speed + acceleration * DT > _HELD_BY_BRAKES:
            acceleration, steering = np.add((acceleration, steering), self._random.normal(0, self._actuators)).tolist()
        return acceleration, steering


class PromptBody:
    """The planner's own bicycle, which obeys at once."""

    def __init__(self, vehicle: Vehicle, noise: Noise, number: int) -> None:
        self.state = vehicle.state.row()
        self._car, self._disturbances = Car.in_zone(vehicle), _Disturbances(noise, Response(), number)
        self._steering = 0.0

    def measure(self) -> Floats:
        return self._disturbances.measured(self.state)

    def move(self, acceleration: float, steering: float) -> tuple[float, float]:
        before, self.state = self.state, np.empty(4)
        commands = self._disturbances.commanded(before.item(SPEED), acceleration, steering)
        acceleration, self._steering = _obey(self._car, before, self._steering, *commands, self.state)
        return acceleration, self._steering


@kernel
def _obey(
    car: Car, state: Floats, wheels: float, acceleration: float, steering: float, out: Floats
) -> tuple[float, float]:
    """Write the state after a step into `out`. Returns the control that acted, within the car's limits."""
    acceleration, steering = within_limits(car, state[SPEED], acceleration, steering)
    steering = within_steering_rate(car, wheels, steering)
    advance(state, acceleration, steering, car.wheelbase, car.pivot, DT, out)
    return acceleration, steering


class _BicycleMotion:
    """The planner's own motion. One substep is enough, and keeps a result's controls true to its states."""

    substeps = 1

    def __init__(self, car: Car, state: Floats) -> None:
        self._car, self.state = car, state

    def move(self, acceleration: float, steering: float, dt: float) -> None:
        before, self.state = self.state, np.empty(4)
        advance(before, acceleration, steering, self._car.wheelbase, self._car.pivot, dt, self.state)


class RealBody:
    """Late actuators and noisy sensors, on the vehicle's `plant` or else on the planner's bicycle.

    The control that acted is each actuator's mean over the step.
    """

    def __init__(self, vehicle: Vehicle, noise: Noise, number: int) -> None:
        car, plant, state = Car.in_zone(vehicle), vehicle.plant, vehicle.state.row()
        truth = (plant and plant.response) or vehicle.response or Response()
        self._motion = LibraryMotion(plant.model, plant.slip, car.pivot, state) if plant else _BicycleMotion(car, state)
        self._drive, self._wheels = Actuator.pair(truth, car.steering_rate)
        self._car, self._disturbances = car, _Disturbances(noise, truth, number)

    @property
    def state(self) -> Floats:
        return self._motion.state

    def measure(self) -> Floats:
        return np.append(self._disturbances.measured(self.state), self._wheels.value)

    def move(self, acceleration: float, steering: float) -> tuple[float, float]:
        car, speed, count = self._car, float(self.state[SPEED]), self._motion.substeps
        acceleration, steering = self._disturbances.commanded(speed, acceleration, steering)
        self._drive.command(clipped(acceleration, -car.braking, car.acceleration))
        self._wheels.command(clipped(steering, car.min_steering, car.max_steering))
        dt, mean_steering = DT / count, 0.0
        for _ in range(count):
            wheels = self._wheels.run(dt)
            # The brakes stop a car, and do not reverse it.
            self._motion.move(max(self._drive.run(dt), -self.state[SPEED] / dt), wheels, dt)
            mean_steering += wheels / count
        return (float(self.state[SPEED]) - speed) / DT, mean_steering
