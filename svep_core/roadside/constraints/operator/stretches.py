"""Where along its line a vehicle's body is on some ground."""

import math
from collections.abc import Iterable

import numpy as np

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.compiled import Flags, Floats, inner_kernel, kernel
from svep_core.model.lane import Lane
from svep_core.model.line import HEADING, LINE_X, LINE_Y, STATION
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


@kernel
def touching(poses: Floats, half_length: float, half_width: float, corners: Floats) -> Flags:
    """For each of (n, 3) poses [x, y, yaw], whether a rectangle there shares a point with the (m, 2) polygon.

    It does if an edge meets it, or else if its centre is inside: a ray from there then crosses an odd number of edges.
    """
    west, east, south, north = math.inf, -math.inf, math.inf, -math.inf
    for i in range(len(corners)):
        west, east = min(west, corners[i, 0]), max(east, corners[i, 0])
        south, north = min(south, corners[i, 1]), max(north, corners[i, 1])
    found, radius = np.zeros(len(poses), dtype=np.bool_), math.hypot(half_length, half_width)
    for k in range(len(poses)):
        x, y, cos, sin = poses[k, 0], poses[k, 1], math.cos(poses[k, 2]), math.sin(poses[k, 2])
        if not (west - radius <= x <= east + radius and south - radius <= y <= north + radius):
            continue
        crossings, to_x, to_y = 0, 0.0, 0.0
        for i in range(-1, len(corners)):
            from_x, from_y, dx, dy = to_x, to_y, corners[i, 0] - x, corners[i, 1] - y
            to_x, to_y = dx * cos + dy * sin, dy * cos - dx * sin  # in the rectangle's frame
            if i < 0:
                continue
            found[k] |= _edge_meets(from_x, from_y, to_x, to_y, half_length, half_width)
            if (from_y > 0) != (to_y > 0) and (from_x * to_y > to_x * from_y) == (to_y > from_y):
                crossings += 1
        found[k] |= crossings % 2 == 1
    return found


@inner_kernel
def _edge_meets(from_x: float, from_y: float, to_x: float, to_y: float, half_length: float, half_width: float) -> bool:
    """Whether none of the rectangle's two axes, nor the edge's normal, separates them."""
    if min(from_x, to_x) > half_length or max(from_x, to_x) < -half_length:
        return False
    if min(from_y, to_y) > half_width or max(from_y, to_y) < -half_width:
        return False
    return abs(from_x * to_y - to_x * from_y) <= half_length * abs(to_y - from_y) + half_width * abs(to_x - from_x)
