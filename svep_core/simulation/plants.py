"""A body that the planner did not model: a car of commonroad-vehicle-models, which is the `cars` extra."""

import functools
import math
from typing import Any

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.library import CARS, Model

# The library's single-track state, which is about the centre of mass. Its kinematic one is the first five, about
# the rear axle.
_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SLIP = range(7)

_SLIPS_FROM = 2.0  # m/s; the tyres' time constant is speed / 215 s, and below this it is shorter than a substep


@functools.cache
def parameters_of(model: Model) -> Any:
    from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

    return setup_vehicle_parameters(CARS[model].number)


class LibraryMotion:
    """The library's single-track model if the tyres `slip`, and otherwise its kinematic one.

    The body's centre is `pivot` metres ahead of the rear axle.
    """

    substeps = 10

    def __init__(self, model: Model, slip: bool, pivot: float, state: Floats) -> None:
        from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
        from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

        self._rolling, self._slipping = vehicle_dynamics_ks, vehicle_dynamics_st if slip else None
        self._parameters = parameters_of(model)
        self._mass_to_centre = pivot - self._parameters.b
        x, y, speed, yaw = state
        self._state = np.array([x, y, 0.0, speed, yaw, 0.0, 0.0])
        self._state[:2] -= self._mass_to_centre * self._facing()

    @property
    def state(self) -> Floats:
        x, y = self._state[:2] + self._mass_to_centre * self._facing()
        return np.array([x, y, self._state[_SPEED] * math.cos(self._state[_SLIP]), self._state[_YAW]])

    def move(self, acceleration: float, steering: float, dt: float) -> None:
        state, to_mass = self._state, self._parameters.b
        state[_STEERING] = steering
        if self._slipping and state[_SPEED] > _SLIPS_FROM:
            state += self._change(self._slipping, state, acceleration, dt)
            return
        state[:2] -= to_mass * self._facing()
        state[_SPEED] *= math.cos(state[_SLIP])
        state[:5] += self._change(self._rolling, state[:5], acceleration, dt)
        curvature = math.tan(steering) / (self._parameters.a + to_mass)
        state[:2] += to_mass * self._facing()
        state[_YAW_RATE], state[_SLIP] = state[_SPEED] * curvature, math.atan(to_mass * curvature)
        state[_SPEED] = max(state[_SPEED], 0.0) / math.cos(state[_SLIP])

    def _change(self, dynamics: Any, state: Floats, acceleration: float, dt: float) -> Floats:
        """By Heun's method, with the wheels held."""
        first = np.array(dynamics(state.tolist(), [0.0, acceleration], self._parameters))
        second = np.array(dynamics((state + dt * first).tolist(), [0.0, acceleration], self._parameters))
        change: Floats = dt * (first + second) / 2
        return change

    def _facing(self) -> Floats:
        return np.array([math.cos(self._state[_YAW]), math.sin(self._state[_YAW])])
