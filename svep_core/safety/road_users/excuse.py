"""The few road users whom no stop could avoid, and for how long. They count only where they were seen.

As in RSS, whoever runs into the back of a vehicle is to blame, but so is a vehicle that moves across another's path.
So an excuse lasts only while the vehicle keeps to the path in which it was made.
"""

import math

from svep_core.model.bicycle import X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.reachable import AT_X, AT_Y, VX, VY, Ways, first_touch, pose_along

_SAME_WAY = 0.7  # cosine
_SWERVE = 0.3  # half widths by which a vehicle may move sideways and still keep to its path


@inner_kernel
def must_keep_clear(row: Floats, ways: Ways, body: Box) -> bool:
    """One who is behind a vehicle in its own path, or a standing driver whom it has all but touched."""
    if row[reachable.IS_HIDDEN]:
        # The vehicle itself hides that ground, or one that queues behind it. Waiting would never uncover it.
        ahead, left = _seen_from(body, row[reachable.HIDER_X], row[reachable.HIDER_Y])
        return ahead < body[3] and abs(left) < 2 * body[4]
    ahead, left = _seen_from(body, row[AT_X], row[AT_Y])
    if not row[reachable.BRAKING]:
        return bool(ahead < -body[3] and abs(left) < body[4] + row[reachable.HALF_WIDTH])
    if math.hypot(row[VX], row[VY]) <= row[reachable.VELOCITY_ERROR] and _is_on_its_way(row, ways, body, 0.0):
        return True  # otherwise a vehicle could come to stand too near to it ever to move again
    return ahead < 0 and _follows(row, ways, body)


@inner_kernel
def excuse_lasts(row: Floats, ways: Ways, body: Box, later: Box) -> bool:
    """Whether one who had to keep clear of a vehicle at `body` still has to when that has got to `later`."""
    if row[reachable.IS_HIDDEN]:
        return True
    if row[reachable.BRAKING]:  # a driver cannot get past a vehicle that is in its lane, however that bends
        return _is_on_its_way(row, ways, later, _far_enough(row, later))
    return goes_straight_on(body, later)


@inner_kernel
def goes_straight_on(body: Box, later: Box) -> bool:
    """Whether both ends of the vehicle are still in line with where it was."""
    sideways = abs(_seen_from(body, later[X], later[Y])[1]) + abs(later[2] - body[2]) * body[3]
    return sideways <= _SWERVE * body[4]


@inner_kernel
def pin(row: Floats) -> None:
    """Make a row count only where it was seen. Nobody was seen on hidden ground, so that counts nowhere."""
    row[reachable.SEEN_AT], row[reachable.WANDER] = math.inf, row[reachable.POSITION_ERROR]  # it never ages
    row[VX] = row[VY] = row[reachable.WAY_END] = row[reachable.ASIDE] = 0.0
    if row[reachable.IS_HIDDEN]:
        row[AT_X] = math.inf


@inner_kernel
def _follows(row: Floats, ways: Ways, body: Box) -> bool:
    """Whether a driver's way meets the vehicle from behind, and heads the same way there."""
    to_vehicle = first_touch(row, ways, body, 0.0, 0.0, _far_enough(row, body), True)
    if to_vehicle == math.inf:
        return False
    x, y, heading, _ = pose_along(row, ways, to_vehicle)
    return math.cos(heading - body[2]) > _SAME_WAY and _seen_from(body, x, y)[0] < -body[3]


@inner_kernel
def _is_on_its_way(row: Floats, ways: Ways, body: Box, distance: float) -> bool:
    """Whether the vehicle is within half its width of a driver's way, over so many metres of that."""
    return first_touch(row, ways, body, body[4], 0.0, distance, False) < math.inf


@inner_kernel
def _far_enough(row: Floats, body: Box) -> float:
    """A way that bends by up to a half turn is less than twice as long as the straight line."""
    return 2 * math.hypot(row[AT_X] - body[X], row[AT_Y] - body[Y])


@inner_kernel
def _seen_from(body: Box, x: float, y: float) -> tuple[float, float]:
    """How far a point is ahead of the body's centre, and to its left."""
    cos, sin, dx, dy = math.cos(body[2]), math.sin(body[2]), x - body[X], y - body[Y]
    return dx * cos + dy * sin, dy * cos - dx * sin
