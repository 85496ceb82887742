"""What a vehicle's lane asks of a trajectory: to stay inside, to keep the speed limits, and not to pass a stop."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import SPEED, YAW, Car
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.corridor import BODY_ROWS, ELLIPSE_ROWS, ellipse_excursions, excursions
from svep_core.model.free_driving import ceiling_at
from svep_core.model.lane import Lane
from svep_core.model.line import sample_before, stations_of
from svep_core.vehicle.problem import Surroundings

_NEAR_EDGE = 0.4  # m at full scale; rows further inside than this and the margin come in if an iterate nears them
_MARGIN_RAMP = 10  # steps over which the margin grows: the first can hardly be moved, and must not be infeasible
_SWING = 0.01  # m at full scale by which a tail swings out as the body turns away from an edge
_OUTSIDE, _TURNING_BACK = 0.05, 0.1  # m at full scale; a body further out than the first may swing by the second
_REGAINING = 0.005  # m of margin that is won back for each m driven, from two lengths on


class Road(NamedTuple):
    """A vehicle's lane, where it is on it, and how strictly it keeps inside: by a `margin` in m, and the `ellipse`."""

    lane: Lane
    station: float
    margin: float
    ellipse: bool


def open_ground(car: Car, steps: int) -> Surroundings:
    """For a vehicle with no lane."""
    return Surroundings(np.empty((0, 5)), np.full(steps, car.max_speed))


@kernel
def surroundings(road: Road, car: Car, states: Floats) -> Surroundings:
    """The constraints that are nearly active on a trajectory of (n + 1, 4) states."""
    lane, steps = road.lane, len(states) - 1
    stations = stations_of(lane.line, states, road.station)
    rows = BODY_ROWS + ELLIPSE_ROWS * road.ellipse
    edges, found, count = np.empty((rows * steps + 1, 5)), np.empty((rows, 4)), 0
    top_speeds = np.empty(steps)
    at_first = -excursions(lane.corridor, car, states[0], stations[0], found)
    for k in range(1, steps + 1):
        top_speeds[k - 1] = ceiling_at(lane.legal, stations[k])
        excursions(lane.corridor, car, states[k], stations[k], found)
        if road.ellipse:
            ellipse_excursions(lane.corridor, lane.line, car, states[k], stations[k], found[BODY_ROWS:])
        margin = _margin(road, car, k, stations[k], at_first)
        for row in range(rows):
            if found[row, 0] > -max(_NEAR_EDGE * car.scale, 2 * margin):
                edges[count, 0], edges[count, 1] = k, found[row, 0] + margin
                edges[count, 2], edges[count, 3], edges[count, 4] = found[row, 1], found[row, 2], found[row, 3]
                count += 1
    # Nobody reverses, so a trajectory whose last state is short of a stop never passes it. One that is too late
    # for that stops as soon as it comfortably can.
    furthest = max(lane.ceiling.halt, stations[0] + states[0, SPEED] ** 2 / (2 * lane.legal.braking))
    if stations[steps] > furthest - car.half_length:
        edges[count, 0], edges[count, 1], edges[count, 4] = steps, stations[steps] - furthest, 0.0
        edges[count, 2], edges[count, 3] = math.cos(states[steps, YAW]), math.sin(states[steps, YAW])
        count += 1
    return Surroundings(edges[:count], top_speeds)


@inner_kernel
def _margin(road: Road, car: Car, step: int, station: float, at_first: float) -> float:
    """The distance to keep from the edges at a step, for a body that begins `at_first` metres inside.

    A body that has less than the margin gets it back only over a distance, as turning away swings its tail out.
    """
    lane = road.lane
    room = lane.room[sample_before(len(lane.room), lane.spacing, station)]
    margin = float(min(road.margin, room) * min(step / _MARGIN_RAMP, 1.0))
    if road.margin == 0:
        return margin
    swing = _SWING * car.scale
    kept = max(at_first - swing, min(at_first, -swing))
    if at_first < -_OUTSIDE * car.scale:
        kept -= _TURNING_BACK * car.scale
    return min(margin, kept + _REGAINING * max(station - road.station - 4 * car.half_length, 0.0))
