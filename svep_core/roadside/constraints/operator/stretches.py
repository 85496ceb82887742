"""Where along its line a vehicle's body is on some ground."""

from collections.abc import Iterable

import numpy as np

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.lane import Lane
from svep_core.model.line import HEADING, LINE_X, LINE_Y, STATION
from svep_core.model.polygon import touching
from svep_core.roadside.fleet.command import Ground
from svep_core.roadside.fleet.overlap import Stretch


def stretches_on(lane: Lane, car: Car, margin: float, grounds: Iterable[Ground]) -> list[Stretch]:
    """In order, and none beyond the route's end. The body is grown by `margin` metres on every side."""
    line = lane.line[lane.line[:, STATION] <= lane.end]
    poses = np.ascontiguousarray(line[:, (LINE_X, LINE_Y, HEADING)])
    is_on = np.zeros(len(line), dtype=np.bool_)
    for ground in grounds:
        is_on |= touching(poses, car.half_length + margin, car.half_width + margin, ground.corners)
    edges = np.flatnonzero(np.diff(np.pad(is_on, 1))).reshape(-1, 2)
    return [((first - 1) * lane.spacing, after * lane.spacing) for first, after in edges.tolist()]


def is_ever_on(states: Floats, car: Car, ground: Ground) -> bool:
    poses = np.ascontiguousarray(states[:, (X, Y, YAW)])
    return bool(touching(poses, car.half_length, car.half_width, ground.corners).any())
