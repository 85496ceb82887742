"""A vehicle's speed forecast: when it will be where over the next 15 s, and how that moves with the prices on time.

Messages call a speed forecast an `outlook`, and time prices `tolls`.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, Car
from svep_core.model.compiled import Floats, kernel
from svep_core.model.free_driving import SETTLING_TIME, Ceiling, ceiling_at, easy_acceleration
from svep_core.model.lane import Lane
from svep_core.model.lateness import KNOT_TIMES, KNOTS, UPPER_TRIANGLE, Haste, index_of, sensitivity_to_prices
from svep_core.model.specs import Weights
from svep_core.protocol.messages import Proposal
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.safety.vehicles.reports import Impossible

USUAL_TIMES = np.r_[0.0, KNOT_TIMES]  # s at which a vehicle that pays nothing is at its knots

_TOWN_SPEED, _MOVING = 10.0, 2.0  # m/s at full scale: the first is assumed of a vehicle that joins below the second
_SPEED_NOISE, _CRAWL = 0.3, 0.5  # m/s at full scale
_KEPT_WORD = 0.6  # of the distance in its forecast, that a trajectory which nothing holds back must cover
_MOST_SCALING = 1e8  # a vehicle that claims to be stiffer than this has said nothing
_SOFTEST = 1e9  # s for a unit price
_LONGEST_FORECAST = 120.0  # s; a vehicle that would take longer over 15 s of road is as good as standing
_MOST_PRICE = 1e11  # a message cannot carry much more
_PIECES = 6  # in which the fastest way from one knot to the next is integrated


class Forecast(NamedTuple):
    """`knots` are stations, and the first is the vehicle's at step `start`.

    `answered` has the seconds after `start` at which it said that it would be at each, and `free` those with no
    prices. It cannot get to a knot from the one before in less than `least`. A unit price at knot j makes it
    `sensitivity[i, j]` seconds earlier at knot i.
    """

    start: int
    knots: Floats
    answered: Floats
    free: Floats
    least: Floats
    sensitivity: Floats


class TimePrices(NamedTuple):
    """What the far game puts on a vehicle's `knots`. `net` includes what its own limits hold against the `charged`."""

    knots: Floats
    charged: Floats
    net: Floats


_NO_PRICES = TimePrices(np.empty(0), np.empty(0), np.empty(0))


class Forecaster:
    """It learns from a vehicle's proposals. `told` is the last forecast, unless that was not credible.

    `priority` is how many times the default weights its answers may count for.
    """

    def __init__(self, car: Car, speed: float, priority: float) -> None:
        self._car, self._priority = car, priority
        is_moving = speed > _MOVING * car.scale
        self.cruise = speed if is_moving else min(_TOWN_SPEED * math.sqrt(car.scale), car.max_speed)
        self.told: Forecast | None = None
        self._sensitivity: Floats | None = None
        self._scaling = 1.0
        self._sent: TimePrices | None = None

    @property
    def needs_sensitivity(self) -> bool:
        return self._sensitivity is None

    def send(self, prices: TimePrices | None, station: float) -> Floats:
        """The prices as a round has them: rows of [distance from `station`, price]."""
        self._sent = prices if self.told else None
        if self._sent is None:
            return np.empty((0, 2))
        rows = [
            (knot - station, min(max(self._scaling * price, -_MOST_PRICE), _MOST_PRICE))
            for knot, price in zip(self._sent.knots.tolist(), self._sent.charged.tolist(), strict=True)
            if price and knot > station
        ]
        return np.array(rows, float).reshape(-1, 2)

    def learn(self, lane: Lane, proposed: ClippedProposal, message: Proposal) -> None:
        """Take the forecast of a proposal that answers the prices that were sent last."""
        if message.outlook is None or message.outlook[-1, 0] > 2 * self._car.max_speed * KNOT_TIMES[-1]:
            return  # it gives none, or one that it could not drive
        distances, times = read_forecast(message.outlook)
        knots, sent = proposed.station + distances, self._sent or _NO_PRICES
        least, paid, top_speed, shortfall = _digest(
            self._car, lane.ceiling, knots, times, sent.knots, sent.net, proposed.state[SPEED], proposed.controls
        )
        if self.told is None or not np.count_nonzero(sent.charged):
            # On its way to a planned stop it does not show how fast it would like to go.
            slowest = self.cruise if lane.ceiling.halt < math.inf else _CRAWL * self._car.scale
            self.cruise = min(max(top_speed, slowest), self._car.max_speed)
        if message.outlook_sensitivity is not None and self._sensitivity is None:
            self._bound_sensitivity(read_sensitivity(message.outlook_sensitivity))

        # Others would wait for ever for a vehicle that says it is about to go, and stays.
        was_hindered = proposed.request.pace is not None or proposed.request.rows is not None
        keeps_its_word = (self.told is not None or self._sent is None) if was_hindered else shortfall <= self._car.scale
        if self._sensitivity is None or times[-1] > _LONGEST_FORECAST or not keeps_its_word:
            self.told = None
            return
        free = times + self._sensitivity @ paid  # the prices' part is taken out of the answer
        self.told = Forecast(proposed.request.start, knots, times, free, least, self._sensitivity)

    def learn_cruise(self, proposed: ClippedProposal, foreseen: float) -> None:
        """For a vehicle with no forecast: where its trajectories tend, unless that is just the speed `foreseen`."""
        accelerations, scale = proposed.controls[:, ACCELERATION], self._car.scale
        final = float(proposed.state[SPEED] + accelerations.sum() * DT)
        if final > self.cruise or final + _SPEED_NOISE * scale < foreseen:
            still_to_gain = max(float(accelerations[-1]), 0.0) * SETTLING_TIME
            self.cruise = max(final + still_to_gain, _CRAWL * scale)

    def _bound_sensitivity(self, told: Floats) -> None:
        """A vehicle that says it is stiffer than its priority allows is sent prices that are larger by as much.

        It then moves as one of that priority would, and the others see no more than that.
        """
        usual = sensitivity_to_prices(Haste.of(Weights(), self.cruise), USUAL_TIMES)
        scaling = max(float((usual.diagonal()[1:] / self._priority / told.diagonal()[1:]).max()), 1.0)
        if scaling < _MOST_SCALING:
            self._sensitivity, self._scaling = scaling * told, scaling


def read_forecast(rows: Floats) -> tuple[Floats, Floats]:
    """The distances and the times, each with a zero for the start."""
    distances, times = both = np.zeros((2, KNOTS + 1))
    both[:, 1:] = rows.T
    if np.count_nonzero(distances[1:] < distances[:-1]) or np.count_nonzero(times[1:] <= times[:-1]):
        raise Impossible("outlook: from zero, the distances must never fall and the times must rise")
    return distances, times


def read_sensitivity(triangle: Floats) -> Floats:
    """The whole matrix, with a row and a column of zeros for the start."""
    matrix = np.zeros((KNOTS + 1, KNOTS + 1))
    rows, columns = UPPER_TRIANGLE
    matrix[rows + 1, columns + 1] = matrix[columns + 1, rows + 1] = triangle
    values, vectors = np.linalg.eigh(matrix[1:, 1:])
    if values[0] < -1e-5 * values[-1] or not 0 < matrix.diagonal()[1:].min() <= matrix.max() < _SOFTEST:
        raise Impossible("outlook_sensitivity: the matrix must be positive semidefinite, with a positive diagonal")
    matrix[1:, 1:] = vectors * values.clip(min=0) @ vectors.T  # without what rounding has made negative
    return matrix


@kernel
def _digest(
    car: Car, ceiling: Ceiling, knots: Floats, times: Floats, at: Floats, prices: Floats, speed: float, controls: Floats
) -> tuple[Floats, Floats, float, float]:
    """Four things about a forecast that answers `prices`, which were `at` some stations:

    the least seconds from each knot to the next, with easy acceleration under the ceiling or as answered;
    the prices, each shared between the two knots around it;
    its top speed;
    the metres by which the `controls` fall short of `_KEPT_WORD` of it.
    """
    least, top_speed, fastest = np.zeros(len(knots)), 0.0, speed
    for k in range(1, len(knots)):
        piece = (knots[k] - knots[k - 1]) / _PIECES
        for n in range(_PIECES):
            then = math.sqrt(fastest**2 + 2 * easy_acceleration(car) * piece)
            then = min(then, ceiling_at(ceiling, knots[k - 1] + (n + 1) * piece))
            least[k] += 2 * piece / (fastest + then + 1e-9)
            fastest = then
        least[k] = min(least[k], times[k] - times[k - 1])
        top_speed = max(top_speed, (knots[k] - knots[k - 1]) / (times[k] - times[k - 1]))

    paid = np.zeros(len(knots))
    for n in range(len(prices)):
        index = index_of(knots, at[n])
        before = min(int(index), len(knots) - 2)
        paid[before] += (before + 1 - index) * prices[n]
        paid[before + 1] += (index - before) * prices[n]

    shortfall = _KEPT_WORD * (knots[int(index_of(times, len(controls) * DT))] - knots[0])
    for k in range(len(controls)):
        shortfall -= speed * DT + controls[k, ACCELERATION] * DT * DT / 2
        speed += controls[k, ACCELERATION] * DT
    return least, paid, top_speed, shortfall
