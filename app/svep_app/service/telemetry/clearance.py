"""How near the bodies in a frame are to each other."""

from dataclasses import dataclass

import numpy as np

from svep_app.service.telemetry.frames import Frame
from svep_core.model.collision import Box, separation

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
    x, y, _, half_length, half_width = np.array([box for _, box in boxes]).T
    centres, radii = x + 1j * y, np.hypot(half_length, half_width)
    apart = np.abs(centres[:vehicles, None] - centres) - radii[:vehicles, None] - radii
    pairs = np.argwhere(np.triu(apart < _NEAR, 1)).tolist()
    if not pairs:
        return None
    metres, i, j = min((separation(boxes[i][1], boxes[j][1])[0], i, j) for i, j in pairs)
    return Gap(metres, frame.time, boxes[i][0], boxes[j][0])


def warm_up() -> None:
    separation((0.0, 0.0, 0.0, 1.0, 1.0), (3.0, 0.0, 0.0, 1.0, 1.0))
