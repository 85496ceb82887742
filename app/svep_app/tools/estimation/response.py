"""A car's lags, delays and sensor noise, fitted to a log."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from svep_app.maps.errors import InputError
from svep_app.tools.estimation.log import Log
from svep_core.model.actuator import Actuator
from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats
from svep_core.model.specs import Response

WINDOW = 0.5  # s over which changes are compared: long against the noise, and short against a slope or a crosswind

_MOVING = 0.5  # m/s at full scale; nearer to a standstill, the brakes hide what the drive does
_FINE = 0.02  # s between the samples of a simulated actuator
_DELAYS = np.arange(0, 0.605, 0.01)
_COARSE_LAGS, _AROUND = np.arange(0, 0.85, 0.1), np.arange(-0.08, 0.085, 0.02)
_LEAST_WINDOWS = 30
_LEAST_EXPLAINED = 0.8  # of the variance; a car that follows its commands gives well over 0.9
_GAINS = (0.7, 1.4)  # of the motion to its command; outside these, a unit, a sign or the wheelbase is wrong
_SIGMAS_IN_A_MEDIAN = 0.6745  # of |x|, for a normal x

Means = Callable[[Floats, Floats], Floats]  # an actuator's mean value between each of two rows of times


class _Fit(NamedTuple):
    unexplained: float
    lag: float
    delay: float
    gain: float


def estimate_response(log: Log, car: Car) -> Response:
    """Raises InputError if the drive does not show how the car answers."""
    first, last = windows(log, car)
    begin, end = log.times[first], log.times[last]
    acceleration = (log.speeds[last] - log.speeds[first]) / (end - begin)
    drive = _fit("acceleration", log, log.acceleration, math.inf, lambda means: means(begin, end), acceleration)
    if log.wheels is not None:
        wheels = _fit("steering", log, log.steering, car.steering_rate, _just_before(log.times), log.wheels)
    else:  # by the turn for each metre, so the tyres' own lag counts too
        travelled = np.r_[0, np.cumsum(np.diff(log.times) * (log.speeds[1:] + log.speeds[:-1]) / 2)]
        curvature = (log.yaws[last] - log.yaws[first]) / (travelled[last] - travelled[first])
        steering = np.arctan(car.wheelbase * curvature)
        wheels = _fit("steering", log, log.steering, car.steering_rate, lambda means: means(begin, end), steering)
    return Response(
        steering_lag=wheels.lag,
        steering_delay=wheels.delay,
        drive_lag=drive.lag,
        drive_delay=drive.delay,
        position_noise=round(_noise(log, log.positions.real, car) / 2 + _noise(log, log.positions.imag, car) / 2, 4),
        speed_noise=round(_noise(log, log.speeds, car), 4),
        yaw_noise=round(_noise(log, log.yaws, car), 5),
    )


def windows(log: Log, car: Car, length: float = WINDOW) -> tuple[np.typing.NDArray[np.intp], ...]:
    """The first and the last row of each stretch of that many seconds in which the car keeps moving."""
    first = np.flatnonzero(log.times + length <= log.times[-1])
    last = np.searchsorted(log.times, log.times[first] + length - 1e-6)
    slow = np.r_[0, np.cumsum(log.speeds < _MOVING * car.scale)]
    moving = slow[last + 1] == slow[first]
    if moving.sum() < _LEAST_WINDOWS:
        raise InputError(f"the car is hardly ever faster than {_MOVING * car.scale:.2g} m/s")
    return first[moving], last[moving]


def _just_before(times: Floats) -> Callable[[Means], Floats]:
    """A row's measurement is made before its command is given."""
    return lambda means: means(times - _FINE / 2, times)


def _fit(
    name: str, log: Log, commands: Floats, rate: float, predict: Callable[[Means], Floats], observed: Floats
) -> _Fit:
    """The lag and the delay with which `observed` is best explained as gain * prediction + offset."""

    def best_with(lag: float) -> _Fit:
        times, integral = _integral(log.times, commands, Actuator(lag, 0.0, rate))

        def fit_with(delay: float) -> _Fit:
            def means(begin: Floats, end: Floats) -> Floats:
                areas = np.interp(end - delay, times, integral) - np.interp(begin - delay, times, integral)
                mean: Floats = areas / (end - begin)
                return mean

            (spread, shared), (_, total) = np.cov(predict(means), observed) + 1e-12 * np.eye(2)
            return _Fit(1 - shared**2 / (spread * total), round(lag, 2), round(delay, 2), shared / spread)

        return min(map(fit_with, _DELAYS.tolist()))

    coarse = min(map(best_with, _COARSE_LAGS.tolist()))
    best = min(best_with(lag) for lag in (coarse.lag + _AROUND).round(2).tolist() if lag >= 0)
    if not best.unexplained <= 1 - _LEAST_EXPLAINED:
        raise InputError(
            f"the {name} commands explain only {1 - best.unexplained:.0%} of what the car did; log a drive in which "
            "it brakes, speeds up and turns briskly"
        )
    if not _GAINS[0] <= best.gain <= _GAINS[1]:
        raise InputError(
            f"the car did {best.gain:.2f} times what its {name} commands said; check the units (m/s^2, and radians at "
            "the wheels, to the left) and the wheelbase"
        )
    return best


def _integral(times: Floats, commands: Floats, actuator: Actuator) -> tuple[Floats, Floats]:
    """Finely spaced times, and the integral of the actuator's value up to each. A delay only shifts that."""
    steps, areas = [0.0], [0.0]
    for gap, command in zip(np.diff(times).tolist(), commands.tolist(), strict=False):
        actuator.command(command)
        pieces = math.ceil(gap / _FINE - 1e-6)
        steps += [gap / pieces] * pieces
        areas += [actuator.run(gap / pieces) * gap / pieces for _ in range(pieces)]
    return np.cumsum(steps), np.cumsum(areas)


def _noise(log: Log, values: Floats, car: Car) -> float:
    """The standard deviation about a parabola through each four samples, which lie about a step apart.

    For even spacing that is the third difference over sqrt(20). The median leaves out the moments of real jerk.
    """
    stride = max(round(DT / float(np.median(np.diff(log.times)))), 1)
    first, _ = windows(log, car)
    rows = first[first + 3 * stride < len(values), None] + stride * np.arange(4)
    apart = log.times[rows][:, :, None] - log.times[rows][:, None, :] + np.eye(4)
    weights = 1 / apart.prod(axis=2)  # of the third divided difference
    residuals = (weights * (values[rows] - values[rows[:, :1]])).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.median(np.abs(residuals))) / _SIGMAS_IN_A_MEDIAN
