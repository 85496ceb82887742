"""A vehicle's answer in the far game: its speed along the route for the next 15 s, given the time prices."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.free_driving import SETTLING_TIME, Ceiling, ceiling_at, easy_acceleration, easy_braking
from svep_core.model.lateness import (
    KNOT_TIMES,
    KNOTS,
    UPPER_TRIANGLE,
    Haste,
    index_of,
    lateness_rates,
    sensitivity_to_prices,
)
from svep_core.model.specs import Weights
from svep_core.protocol.messages import Round

_NO_PRICES = np.empty((0, 2))
_STEPS = round(KNOT_TIMES[-1] / DT)
_MOST_HURRY = -0.7  # l'; at -1 the speed would be infinite
_CREEPING = 0.05  # m/s at full scale; a share of less than this means nothing


class SpeedForecast(NamedTuple):
    """`speeds` has one after each step of the horizon. `knots` has rows of [distance, time] from its start."""

    speeds: Floats
    knots: Floats


class FarAnswer(NamedTuple):
    """The fields of a proposal that belong to the far game."""

    outlook: Floats | None = None
    outlook_sensitivity: Floats | None = None


class FarProblem:
    """The weights and the target speed stay here. The zone is told only times, and how they move with prices."""

    def __init__(self, car: Car, weights: Weights, target_speed: float) -> None:
        self._car, self._target_speed = car, min(target_speed, car.max_speed)
        self.weights, self._haste = weights, Haste.of(weights, self._target_speed)
        self._usual: tuple[Ceiling, Ceiling] | None = None  # a ceiling, and the usual speeds under it

    def respond(
        self, request: Round, ceiling: Ceiling, station: float, speed: float, steps: int
    ) -> tuple[Floats, FarAnswer]:
        """The speed that it wants after each step, and what it tells the zone."""
        if self._usual is None or self._usual[0] is not ceiling:
            self._usual = ceiling, self._usual_under(ceiling)
        usual, prices = self._usual[1], _NO_PRICES if request.tolls is None else request.tolls
        forecast = look_ahead(self._car, ceiling, usual, self._haste, station, max(speed, 0.0), prices, steps)
        if request.tolls is None:  # this zone has no far game
            return forecast.speeds, FarAnswer()
        triangle = None
        if request.probe_outlook:
            triangle = sensitivity_to_prices(self._haste, KNOT_TIMES)[UPPER_TRIANGLE]
        return forecast.speeds, FarAnswer(forecast.knots, triangle)

    def _usual_under(self, ceiling: Ceiling) -> Ceiling:
        """Only its halt changes from cycle to cycle."""
        if self._usual and self._usual[0].speeds is ceiling.speeds:
            return ceiling._replace(speeds=self._usual[1].speeds)
        return ceiling._replace(speeds=usual_speeds(self._car, ceiling, self._target_speed))


@kernel
def usual_speeds(car: Car, ceiling: Ceiling, target_speed: float) -> Floats:
    """The speed at each sample of the line of a vehicle that has the road to itself, and has had for a while."""
    speeds = ceiling.speeds.copy()
    speeds[0] = min(speeds[0], target_speed)
    for i in range(1, len(speeds)):
        before = speeds[i - 1]
        acceleration = min(easy_acceleration(car), (target_speed - before) / SETTLING_TIME)
        speeds[i] = min(speeds[i], target_speed, math.sqrt(before**2 + 2 * acceleration * ceiling.spacing))
    return speeds


@kernel
def look_ahead(
    car: Car, ceiling: Ceiling, usual: Ceiling, haste: Haste, station: float, speed: float, prices: Floats, steps: int
) -> SpeedForecast:
    """`usual` is the ceiling with the usual speeds in it, and `prices` has rows of [distance, price]."""
    distances, unpriced = _left_alone(car, ceiling, usual, haste.settling, station, speed)
    price_times = np.empty(len(prices))
    for n in range(len(prices)):
        price_times[n] = DT * index_of(distances, prices[n, 0])
    rates = lateness_rates(haste, price_times, prices[:, 1].copy(), _STEPS)
    times, speeds = _driven(car, ceiling, station, distances, unpriced, rates)

    knots, near = np.empty((KNOTS, 2)), np.empty(steps)
    for n in range(KNOTS):
        k = round(KNOT_TIMES[n] / DT)
        knots[n, 0], knots[n, 1] = distances[k], times[k]
    for k in range(steps):
        index = index_of(times, (k + 1) * DT)
        before = min(int(index), _STEPS - 1)
        near[k] = speeds[before] + (index - before) * (speeds[before + 1] - speeds[before])
    return SpeedForecast(near, knots)


@inner_kernel
def _left_alone(
    car: Car, ceiling: Ceiling, usual: Ceiling, settling: float, station: float, speed: float
) -> tuple[Floats, Floats]:
    """The distance and speed at each step with no prices: the share that it lacks of its usual speed dies away.

    Its acceleration is not limited here. A vehicle that wants more than it can have is not slowed by a small price.
    """
    distances, speeds = np.zeros(_STEPS + 1), np.full(_STEPS + 1, speed)
    here = ceiling_at(usual, station)
    lacking = 1 - speed / here if here > _CREEPING * car.scale else 0.0
    decay = math.exp(-DT / settling)
    for k in range(_STEPS):
        ahead, lacking = station + distances[k] + speeds[k] * DT, lacking * decay
        unpriced = max(ceiling_at(usual, ahead) * (1 - lacking), speeds[k] - easy_braking(car) * DT)
        speeds[k + 1] = min(unpriced, ceiling_at(ceiling, ahead))
        distances[k + 1] = distances[k] + (speeds[k] + speeds[k + 1]) * DT / 2
    return distances, speeds


@inner_kernel
def _driven(
    car: Car, ceiling: Ceiling, station: float, distances: Floats, unpriced: Floats, rates: Floats
) -> tuple[Floats, Floats]:
    """The time and speed at each of the distances: the unpriced speed over 1 + l', as far as the limits allow."""
    times, speeds = np.zeros(len(distances)), unpriced.copy()
    for k in range(len(distances) - 1):
        piece, speed = distances[k + 1] - distances[k], speeds[k]
        wanted = max(unpriced[k + 1] / (1 + max(rates[k + 1], _MOST_HURRY)), min(car.min_speed, unpriced[k + 1]))
        slowest = math.sqrt(max(speed**2 - 2 * easy_braking(car) * piece, 0.0))
        fastest = math.sqrt(speed**2 + 2 * easy_acceleration(car) * piece)
        most = max(ceiling_at(ceiling, station + distances[k + 1]), unpriced[k + 1])
        speeds[k + 1] = min(max(wanted, min(slowest, unpriced[k + 1])), fastest, most)
        mean = (speed + speeds[k + 1]) / 2
        times[k + 1] = times[k] + (piece / mean if piece > 0 and mean > 0 else DT)
    return times, speeds
