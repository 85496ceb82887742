"""The state filter: where a real car is, from its noisy sensors and the commands that it was given.

It is an extended Kalman filter on the planner's bicycle, driven through the declared actuators. Besides the state,
it learns four things that the model leaves out:

    drive bias      m/s^2 that the car gets besides what it is told, as from a slope or from drag
    steering bias   rad by which it turns more than its wheels' angle says
    steering gain   the share of that angle by which it turns more; less than zero for a car that understeers
    compliance      rad by which the rear tyres slip outwards, for each m/s^2 of lateral acceleration

Tyres that slip also turn the car late: its yaw rate follows the wheels with a lag of compliance times speed.
"""

import copy
import math
from typing import Self

import numpy as np

from svep_core.model.actuator import Actuator
from svep_core.model.bicycle import SPEED, YAW, Car, X, Y, advance, wrapped
from svep_core.model.compiled import Floats
from svep_core.model.specs import Response

DRIVE_BIAS, STEERING_BIAS, STEERING_GAIN, COMPLIANCE = range(4, 8)
_SIZE = 8

# How far the truth drifts from the model in a second, as standard deviations in the order of the filter's state.
# The first four cover lags that are a fifth off. The biases follow a change of road within a few seconds.
_DRIFT = np.array([0.01, 0.01, 0.05, 0.008, 0.05, 0.0005, 0.02, 1e-4])
_UNKNOWN_AT_FIRST = np.array([0.05, 0.002, 0.03, 0.004])
_USUAL_COMPLIANCE = 0.004  # road tyres slip by a degree at about 4 m/s^2
_SCALED = [X, Y, SPEED, DRIVE_BIAS]  # those that are smaller for a small car
_FINEST_SENSOR = 1e-4  # of the drift, for a sensor that is declared exact: it keeps the update well conditioned
_OUTLIER = 6.0  # standard deviations; further off, the car is not where the model has it, and the sensors are right
_MOST_GAIN = 0.5  # a car that is further from its declaration than this is broken, and is not to be learnt
_PIECE = 0.05  # s, at most, for which an actuator's mean stands for it
_LONGEST_GAP = 1.0  # s between two measurements, beyond which the filter starts again


class FilteredCar:
    """A car as the filter has it: the state and the four learnt terms in `mean`, and its two actuators."""

    def __init__(self, car: Car, response: Response, state: Floats) -> None:
        self._car, self.mean = car, np.concatenate((state, np.zeros(_SIZE - 4)))
        self.mean[COMPLIANCE] = _USUAL_COMPLIANCE
        self.drive, self.wheels = Actuator.pair(response, car.steering_rate)

    @property
    def slip(self) -> float:
        """The angle by which the rear axle moves to the right of the heading."""
        return float(self.mean[COMPLIANCE] * self.mean[SPEED] ** 2 * self.curvature(self.wheels.value))

    @property
    def tyre_lag(self) -> float:
        return max(float(self.mean[COMPLIANCE] * self.mean[SPEED]), 0.0)

    def effect_of(self, wheels: float) -> float:
        """The bicycle's steering that turns as much as the car does with its wheels at this angle."""
        return float(wheels * (1 + self.mean[STEERING_GAIN]) + self.mean[STEERING_BIAS])

    def wheels_for(self, steering: float) -> float:
        return float((steering - self.mean[STEERING_BIAS]) / (1 + self.mean[STEERING_GAIN]))

    def curvature(self, wheels: float) -> float:
        return math.tan(self.effect_of(wheels)) / self._car.wheelbase

    def after(self, duration: float) -> Self:
        """The car some seconds later, if it gets no new command."""
        later = copy.copy(self)
        later.mean, later.drive, later.wheels = self.mean.copy(), self.drive.copy(), self.wheels.copy()
        pieces = math.ceil(duration / _PIECE - 1e-4)
        for _ in range(pieces):
            later._move(duration / pieces)
        return later

    def _move(self, dt: float) -> None:
        mean, speed = self.mean, float(self.mean[SPEED])
        acceleration = max(self.drive.run(dt) + mean[DRIVE_BIAS], -speed / dt)  # brakes do not reverse a car
        wheels_before, mean_wheels = self.wheels.value, self.wheels.run(dt)
        # A lag trails a ramp by the lag times its slope. The tyres' is short, so they settle to that within a piece.
        trailing = min(self.tyre_lag / dt, 1.0) * (self.wheels.value - wheels_before)
        steering = mean_wheels - trailing
        sideways = mean[COMPLIANCE] * speed**3 * self.curvature(steering) * dt
        advance(mean, acceleration, self.effect_of(steering), self._car.wheelbase, self._car.pivot, dt, mean)
        mean[X] += sideways * math.sin(mean[YAW])
        mean[Y] -= sideways * math.cos(mean[YAW])


class Estimator:
    """Tell it each measurement, and give each command to the actuators of its `motion`."""

    def __init__(self, car: Car, response: Response, measured: Floats) -> None:
        self._car, self.motion = car, FilteredCar(car, response, measured[:4])
        scales = np.ones(_SIZE)
        scales[_SCALED] = car.scale
        self._drift = np.diag((scales * _DRIFT) ** 2)
        declared = [response.position_noise, response.position_noise, response.speed_noise, response.yaw_noise]
        sensors = np.maximum(declared, _FINEST_SENSOR * (scales * _DRIFT)[:4])
        self._sensors = np.diag(sensors**2)
        self._at_first = np.diag(np.concatenate((sensors, scales[4:] * _UNKNOWN_AT_FIRST)) ** 2)
        self._covariance = self._at_first
        if len(measured) > 4:
            self.motion.wheels.value = self.motion.wheels.target = float(measured[4])

    @property
    def state(self) -> Floats:
        return self.motion.mean[:4].copy()

    def update(self, elapsed: float, measured: Floats) -> None:
        """Take a measurement made `elapsed` seconds after the last: a state, and perhaps the wheels' angle."""
        self._predict(min(elapsed, _LONGEST_GAP))
        mean, covariance = self.motion.mean, self._covariance
        surprise = measured[:4] - mean[:4]
        surprise[YAW] = wrapped(surprise[YAW])
        spread = covariance[:4, :4] + self._sensors
        if elapsed > _LONGEST_GAP or (surprise**2 > _OUTLIER**2 * spread.diagonal()).any():
            mean[:4] += surprise
            self._covariance = self._at_first
        else:
            gain = np.linalg.solve(spread, covariance[:4]).T
            mean += gain @ surprise
            covariance = covariance - gain @ covariance[:4]
            self._covariance = (covariance + covariance.T) / 2
        mean[SPEED] = max(mean[SPEED], 0.0)
        mean[STEERING_GAIN] = min(max(mean[STEERING_GAIN], -_MOST_GAIN), _MOST_GAIN)
        if len(measured) > 4:
            self.motion.wheels.value = float(measured[4])

    def _predict(self, dt: float) -> None:
        """P = F P F' + Q dt, with F the Jacobian of the motion to first order in dt."""
        before, self.motion = self.motion.mean, self.motion.after(dt)
        after = self.motion.mean
        speed, curvature = (before[SPEED] + after[SPEED]) / 2, self.motion.curvature(self.motion.wheels.value)
        cos, sin, arc = math.cos(after[YAW]), math.sin(after[YAW]), speed * dt
        turn_by_bias, sideways_by_compliance = arc / self._car.wheelbase, arc * speed**2 * curvature
        lever = self._car.pivot + arc / 2  # by which a turn during the step moves the centre sideways

        jacobian = np.eye(_SIZE)
        jacobian[X, SPEED], jacobian[Y, SPEED], jacobian[YAW, SPEED] = cos * dt, sin * dt, curvature * dt
        jacobian[X, YAW], jacobian[Y, YAW] = before[Y] - after[Y], after[X] - before[X]
        jacobian[SPEED, DRIVE_BIAS] = dt if after[SPEED] > 1e-9 else 0.0  # the brakes hide it while the car stands
        jacobian[YAW, STEERING_BIAS] = turn_by_bias
        jacobian[:2, STEERING_BIAS] = -sin * lever * turn_by_bias, cos * lever * turn_by_bias
        jacobian[:4, STEERING_GAIN] = jacobian[:4, STEERING_BIAS] * self.motion.wheels.value
        jacobian[:2, COMPLIANCE] = sin * sideways_by_compliance, -cos * sideways_by_compliance
        self._covariance = jacobian @ self._covariance @ jacobian.T + self._drift * dt
