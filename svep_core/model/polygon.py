"""Polygons, as (m, 2) arrays of their corners. The last corner may repeat the first."""

import math

import numpy as np

from svep_core.model.compiled import Flags, Floats, inner_kernel, kernel


@inner_kernel
def encloses(corners: Floats, x: float, y: float) -> bool:
    """A ray to the east from a point that is inside crosses an odd number of sides."""
    is_inside = False
    for i in range(len(corners)):
        along_x, along_y = corners[i, 0] - corners[i - 1, 0], corners[i, 1] - corners[i - 1, 1]
        dx, dy = x - corners[i - 1, 0], y - corners[i - 1, 1]
        if (y < corners[i - 1, 1]) != (y < corners[i, 1]) and dx < along_x * dy / along_y:
            is_inside = not is_inside
    return is_inside


@kernel
def touching(poses: Floats, half_length: float, half_width: float, corners: Floats) -> Flags:
    """For each of (n, 3) poses [x, y, yaw], whether a rectangle there shares a point with the polygon.

    It does if its centre is inside, or if a side meets it.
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
        found[k], to_x, to_y = encloses(corners, x, y), 0.0, 0.0
        for i in range(-1, len(corners)):
            from_x, from_y, dx, dy = to_x, to_y, corners[i, 0] - x, corners[i, 1] - y
            to_x, to_y = dx * cos + dy * sin, dy * cos - dx * sin  # in the rectangle's frame
            found[k] |= i >= 0 and _edge_meets(from_x, from_y, to_x, to_y, half_length, half_width)
    return found


@inner_kernel
def _edge_meets(from_x: float, from_y: float, to_x: float, to_y: float, half_length: float, half_width: float) -> bool:
    """Whether none of the rectangle's two axes, nor the edge's normal, separates them."""
    if min(from_x, to_x) > half_length or max(from_x, to_x) < -half_length:
        return False
    if min(from_y, to_y) > half_width or max(from_y, to_y) < -half_width:
        return False
    return abs(from_x * to_y - to_x * from_y) <= half_length * abs(to_y - from_y) + half_width * abs(to_x - from_x)
