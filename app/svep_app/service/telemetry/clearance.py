"""How near the bodies in a frame are to each other."""

import math
from dataclasses import dataclass

import numpy as np

from svep_app.service.telemetry.frames import Frame
from svep_core.model.collision import Box, separation
from svep_core.model.compiled import Floats, kernel
from svep_core.model.levels import ANY_LEVEL, NO_LEVELS, rows_are_apart

_NEAR = 5.0  # m between the circles around two bodies


@dataclass(frozen=True, order=True)
class Gap:
    """Never more than the distance between the bodies, and negative if they overlap."""

    metres: float
    time: float
    first: str
    second: str


def least_gap(frame: Frame) -> Gap | None:
    """Between a vehicle and anything near it."""
    boxes: list[tuple[str, Box]] = [
        (v.id, (v.state[0], v.state[1], v.state[3], v.length / 2, v.width / 2)) for v in frame.vehicles if v.state
    ]
    vehicles = len(boxes)
    boxes += [(o.id, (*o.pose, o.length / 2, o.width / 2)) for o in frame.obstacles]
    if not vehicles or len(boxes) < 2:
        return None
    levels = NO_LEVELS
    if any(v.level for v in frame.vehicles):
        levels = np.array(
            [*(v.level or ANY_LEVEL for v in frame.vehicles if v.state), *[ANY_LEVEL] * len(frame.obstacles)]
        )
    metres, i, j = _nearest_pair(np.array([box for _, box in boxes], float), levels, vehicles)
    return Gap(metres, frame.time, boxes[i][0], boxes[j][0]) if metres < math.inf else None


@kernel
def _nearest_pair(boxes: Floats, levels: Floats, vehicles: int) -> tuple[float, int, int]:
    """The gap and the rows of the two, of which the first is a vehicle. It is infinite if no two are near."""
    nearest = math.inf, 0, 0
    for i in range(vehicles):
        for j in range(i + 1, len(boxes)):
            a, b = boxes[i], boxes[j]
            if math.hypot(a[0] - b[0], a[1] - b[1]) - math.hypot(a[3], a[4]) - math.hypot(b[3], b[4]) < _NEAR:
                gap = separation((a[0], a[1], a[2], a[3], a[4]), (b[0], b[1], b[2], b[3], b[4]))[0]
                if gap < nearest[0] and not rows_are_apart(levels, i, levels, j):
                    nearest = gap, i, j
    return nearest


def warm_up() -> None:
    _nearest_pair(np.zeros((2, 5)), NO_LEVELS, 1)
