"""What the RSU expects of one vehicle over the next 15 s, and how that would move with the tolls."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, Car
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import Lane
from svep_core.model.lateness import KNOT_TIMES, KNOTS, UPPER_TRIANGLE, Haste, index_of, sensitivity_to_tolls
from svep_core.model.pace import SETTLING_TIME, Ceiling, ceiling_at, easy_acceleration, free_speed
from svep_core.model.specs import Weights
from svep_core.protocol.messages import Proposal
from svep_core.roadside.wish import Wish
from svep_core.safety.vehicles.reports import Impossible

_FRESH = 5  # steps after its start for which an outlook still counts; a later one is nearly always there by then
_TOWN_SPEED, _MOVING = 10.0, 2.0  # m/s at full scale: the first is assumed of a vehicle that joins below the second
_SPEED_NOISE, _CRAWL = 0.3, 0.5  # m/s at full scale
_KEPT_WORD = 0.6  # of the distance in its outlook, that a trajectory which nothing holds back must cover
_MOST_SCALING = 1e8  # a vehicle that claims to be stiffer than this has said nothing
_SOFTEST = 1e9  # s for a unit toll
_LONGEST_OUTLOOK = 120.0  # s; a vehicle that would take longer over 15 s of road is as good as standing
_MOST_TOLL = 1e11  # a message cannot carry much more
_PIECES = 6  # in which the fastest way from one knot to the next is integrated
_USUAL_WEIGHTS = Weights()


class Forecast(NamedTuple):
    """Arrays have an entry for each knot, and the first knot is the vehicle's place at step `start`.

    `answered` has the seconds after `start` at which it said that it would be at the `stations`, and `free` those
    with no tolls. It cannot get to a knot from the one before in less than `least`. A unit toll at knot j makes it
    `sensitivity[i, j]` seconds earlier at knot i.
    """

    start: int
    stations: Floats
    answered: Floats
    free: Floats
    least: Floats
    sensitivity: Floats
    is_assumed: bool


class Tolls(NamedTuple):
    """What the game puts on a vehicle's `stations`. `net` includes what its own limits hold against the `charged`."""

    stations: Floats
    charged: Floats
    net: Floats


class Forecaster:
    """It learns from a vehicle's proposals. One that gives no outlook is taken to have the default weights.

    `priority` is how many times the default weights its answers may count for.
    """

    def __init__(self, car: Car, speed: float, priority: float) -> None:
        self._car, self._priority = car, priority
        is_moving = speed > _MOVING * car.scale
        self.cruise = speed if is_moving else min(_TOWN_SPEED * math.sqrt(car.scale), car.max_speed)
        self._told: Forecast | None = None
        self._sensitivity: Floats | None = None
        self._scaling = 1.0
        self._sent: Tolls | None = None

    @property
    def needs_sensitivity(self) -> bool:
        return self._sensitivity is None

    @property
    def has_outlook(self) -> bool:
        return self._told is not None

    def told_for(self, start: int) -> Forecast | None:
        """Its own outlook, if that still counts at step `start`."""
        return self._told if self._told and start <= self._told.start + _FRESH else None

    def assumed(self, lane: Lane, start: int, station: float, speed: float) -> Forecast:
        """In place of an outlook, for a vehicle that its plan has at `station` at step `start`."""
        stations, times = _cruising(self._car, lane.ceiling, self.cruise, station, speed), _with_start(KNOT_TIMES)
        # All that such a vehicle can be given is a pace, so it can be made later but never earlier.
        least = np.diff(times, prepend=0.0)
        return Forecast(start, stations, times, times, least, self._usual_sensitivity(times), is_assumed=True)

    def send(self, tolls: Tolls | None, station: float) -> Floats:
        """The tolls as a round has them: rows of [distance from `station`, toll]."""
        self._sent = tolls if self._told else None
        if self._sent is None:
            return np.empty((0, 2))
        return _rows_ahead(self._sent.stations - station, self._scaling * self._sent.charged)

    def learn(self, lane: Lane, wish: Wish, proposal: Proposal) -> None:
        """Take the outlook of a proposal that answers the tolls that were sent last."""
        if proposal.outlook is None or proposal.outlook[-1, 0] > 2 * self._car.max_speed * KNOT_TIMES[-1]:
            return  # it gives none, or one that it could not drive
        distances, times = read_outlook(proposal.outlook)
        if self._told is None or not (self._sent and self._sent.charged.any()):
            # On its way to a planned stop it does not show how fast it would like to go.
            slowest = self.cruise if lane.ceiling.halt < math.inf else _CRAWL * self._car.scale
            self.cruise = min(max(_top_speed(distances, times), slowest), self._car.max_speed)
        if proposal.outlook_sensitivity is not None and self._sensitivity is None:
            self._bound_sensitivity(read_sensitivity(proposal.outlook_sensitivity))
        is_credible = times[-1] <= _LONGEST_OUTLOOK and self._keeps_its_word(wish, distances, times)
        if self._sensitivity is None or not is_credible:
            self._told = None
            return
        stations, free = wish.station + distances, times
        if self._sent:  # take the tolls' part out of the answer
            free = times + self._sensitivity @ _on_knots(stations, self._sent.stations, self._sent.net)
        least = _least_durations(self._car, lane.ceiling, stations, times, wish.state[SPEED])
        self._told = Forecast(wish.request.start, stations, times, free, least, self._sensitivity, is_assumed=False)

    def learn_cruise(self, wish: Wish, foreseen: float) -> None:
        """For a vehicle with no outlook: where its trajectories tend, unless that is just the speed `foreseen`."""
        accelerations, scale = wish.controls[:, ACCELERATION], self._car.scale
        final = float(wish.state[SPEED] + accelerations.sum() * DT)
        if final > self.cruise or final + _SPEED_NOISE * scale < foreseen:
            still_to_gain = max(float(accelerations[-1]), 0.0) * SETTLING_TIME
            self.cruise = max(final + still_to_gain, _CRAWL * scale)

    def _bound_sensitivity(self, told: Floats) -> None:
        """A vehicle that says it is stiffer than its priority allows is sent tolls that are larger by as much.

        It then moves as one of that priority would, and the others see no more than that.
        """
        allowed = self._usual_sensitivity(_with_start(KNOT_TIMES)).diagonal()[1:] / self._priority
        scaling = max(float((allowed / told.diagonal()[1:]).max()), 1.0)
        if scaling < _MOST_SCALING:
            self._sensitivity, self._scaling = scaling * told, scaling

    def _usual_sensitivity(self, times: Floats) -> Floats:
        return sensitivity_to_tolls(Haste.of(_USUAL_WEIGHTS, self.cruise), times)

    def _keeps_its_word(self, wish: Wish, distances: Floats, times: Floats) -> bool:
        """Others would wait for ever for a vehicle that says it is about to go, and stays."""
        if wish.request.pace is not None or wish.request.rows is not None:
            return self._told is not None or self._sent is None
        said, proposed = _distances_in_horizon(distances, times, wish.state[SPEED], wish.controls)
        return proposed >= _KEPT_WORD * said - self._car.scale


def read_outlook(outlook: Floats) -> tuple[Floats, Floats]:
    """The distances and the times, each with a zero for the start."""
    distances, times = _with_start(outlook[:, 0]), _with_start(outlook[:, 1])
    if not _are_knots(distances, times):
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
def _with_start(values: Floats) -> Floats:
    longer = np.zeros(len(values) + 1)
    for k in range(len(values)):
        longer[k + 1] = values[k]
    return longer


@kernel
def _are_knots(distances: Floats, times: Floats) -> bool:
    for k in range(1, len(times)):  # noqa: SIM110 (a generator cannot be compiled)
        if distances[k] < distances[k - 1] or times[k] <= times[k - 1]:
            return False
    return True


@kernel
def _top_speed(distances: Floats, times: Floats) -> float:
    top = 0.0
    for k in range(1, len(times)):
        top = max(top, (distances[k] - distances[k - 1]) / (times[k] - times[k - 1]))
    return top


@kernel
def _distances_in_horizon(distances: Floats, times: Floats, speed: float, controls: Floats) -> tuple[float, float]:
    """By the outlook, up to its last knot within the horizon, and by the controls."""
    proposed = 0.0
    for k in range(len(controls)):
        proposed += speed * DT + controls[k, ACCELERATION] * DT * DT / 2
        speed += controls[k, ACCELERATION] * DT
    return distances[int(index_of(times, len(controls) * DT))], proposed


@kernel
def _cruising(car: Car, ceiling: Ceiling, cruise: float, station: float, speed: float) -> Floats:
    """The stations at the knots of a vehicle that drives freely."""
    stations, step = np.full(KNOTS + 1, station), 0
    for n in range(KNOTS):
        while (step + 0.5) * DT < KNOT_TIMES[n]:
            then = free_speed(car, ceiling, cruise, station, speed)
            station, speed, step = station + (speed + then) * DT / 2, then, step + 1
        stations[n + 1] = station
    return stations


@kernel
def _least_durations(car: Car, ceiling: Ceiling, stations: Floats, answered: Floats, speed: float) -> Floats:
    """From each knot to the next with easy acceleration under the ceiling, or as answered if that is less."""
    least = np.zeros(len(stations))
    for k in range(1, len(stations)):
        piece = (stations[k] - stations[k - 1]) / _PIECES
        for n in range(_PIECES):
            then = math.sqrt(speed**2 + 2 * easy_acceleration(car) * piece)
            then = min(then, ceiling_at(ceiling, stations[k - 1] + (n + 1) * piece))
            least[k] += 2 * piece / (speed + then + 1e-9)
            speed = then
        least[k] = min(least[k], answered[k] - answered[k - 1])
    return least


@kernel
def _on_knots(knots: Floats, stations: Floats, tolls: Floats) -> Floats:
    """Tolls at any stations, each shared between the two knots around it."""
    shared = np.zeros(len(knots))
    for n in range(len(tolls)):
        index = index_of(knots, stations[n])
        before = min(int(index), len(knots) - 2)
        shared[before] += (before + 1 - index) * tolls[n]
        shared[before + 1] += (index - before) * tolls[n]
    return shared


@kernel
def _rows_ahead(distances: Floats, tolls: Floats) -> Floats:
    rows, count = np.empty((len(tolls), 2)), 0
    for n in range(len(tolls)):
        if distances[n] > 0 and tolls[n] != 0:
            rows[count, 0], rows[count, 1] = distances[n], min(max(tolls[n], -_MOST_TOLL), _MOST_TOLL)
            count += 1
    return rows[:count]
