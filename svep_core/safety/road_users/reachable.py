"""All the ground that a road user can reach, whatever it does within its bounds."""

import math
from typing import NamedTuple

from svep_core.model.bicycle import X, Y
from svep_core.model.collision import Box, separation
from svep_core.model.compiled import Floats, inner_kernel, kernel

# The columns of a road user's row. It was at (AT_X, AT_Y) at the time SEEN_AT, to within the two errors.
SEEN_AT, AT_X, AT_Y, FACING, VX, VY, HALF_LENGTH, HALF_WIDTH, POSITION_ERROR, VELOCITY_ERROR = range(10)
TOP_SPEED, SPEEDING_UP, BRAKING = range(10, 13)  # its bounds; BRAKING is 0 for one that moves in any direction
# A driver has a row for each way that it may take: samples WAY_AT (a fraction) to WAY_END of `Ways`. It keeps within
# WANDER of a line that is ASIDE to the left of those. With a WAY_END of 0 it goes straight on.
WAY_AT, WAY_END, ASIDE, WANDER = range(13, 17)
# A row that IS_HIDDEN is not a body but a strip of ground, which the vehicle at (HIDER_X, HIDER_Y) hides.
IS_HIDDEN, HIDER_X, HIDER_Y = range(17, 20)
# A driver who is trusted to keep the rule of a JUNCTION (0 for none) is not in it before the time ENTERS_AT, and gives
# way if that takes no more braking than YIELDING. While it is behind its stop line, that is TO_LINE metres from its
# nose, and it goes over at no more than LINE_SPEED (0 if it need not stop).
JUNCTION, ENTERS_AT, YIELDING, TO_LINE, LINE_SPEED = range(20, 25)
COLUMNS = 25

_STRAIGHT = 0.01  # m of room for a turn, which is not worth halving a stretch for


class Ways(NamedTuple):
    """Rows of [x, y, heading, all turning so far], `spacing` metres apart, of one way after another."""

    poses: Floats
    spacing: float


@kernel
def is_out_of_reach(row: Floats, ways: Ways, box: Box, margin: float, since: float, until: float) -> bool:
    """Whether the road user stays more than `margin` metres from the box between two times."""
    young, old = max(since - row[SEEN_AT], 0.0), max(until - row[SEEN_AT], 0.0)
    speed = math.sqrt(row[VX] ** 2 + row[VY] ** 2)
    furthest = most_progress(row, speed, old)
    sizes = box[3] + box[4] + row[HALF_LENGTH] + row[HALF_WIDTH] + 2 * (abs(row[ASIDE]) + row[WANDER])
    if (box[X] - row[AT_X]) ** 2 + (box[Y] - row[AT_Y]) ** 2 > (furthest + sizes + margin) ** 2:
        return True
    if row[IS_HIDDEN]:
        strip = row[AT_X], row[AT_Y], row[FACING], row[HALF_LENGTH], row[HALF_WIDTH]
        return _are_further_apart(strip, box, furthest + margin)
    if row[BRAKING]:
        if row[LINE_SPEED]:
            beyond = max(until - row[ENTERS_AT], 0.0)
            from_line = row[LINE_SPEED] * beyond + row[SPEEDING_UP] * beyond**2 / 2
            furthest = min(furthest, row[TO_LINE] + row[POSITION_ERROR] + from_line)
        return first_touch(row, ways, box, margin, least_progress(row, speed, young), furthest, False) == math.inf
    # It turns no more tightly than about its own rear end.
    turn = (furthest - row[POSITION_ERROR]) / row[HALF_LENGTH]
    # Any direction that separates the two proves it. The likeliest are from where it was, and where it would be.
    if _gap_seen_from(row, box, 0.0, young, old, turn) > margin:
        return True
    return _gap_seen_from(row, box, old, young, old, turn) > margin


@inner_kernel
def most_progress(row: Floats, speed: float, age: float) -> float:
    """How far it gets in a direction in which it was seen to have `speed`: flat out, up to its top speed."""
    top = max(row[TOP_SPEED], math.sqrt(row[VX] ** 2 + row[VY] ** 2) + row[VELOCITY_ERROR])
    speed += row[VELOCITY_ERROR]
    rising = min(age, (top - speed) / row[SPEEDING_UP])
    return float(row[POSITION_ERROR] + speed * rising + row[SPEEDING_UP] * rising**2 / 2 + top * (age - rising))


@inner_kernel
def least_progress(row: Floats, speed: float, age: float) -> float:
    """How far a driver gets if it brakes as hard as it can. It does not reverse."""
    speed = max(speed - row[VELOCITY_ERROR], 0.0)
    slowing = min(age, speed / row[BRAKING])
    return float(speed * slowing - row[BRAKING] * slowing**2 / 2 - row[POSITION_ERROR])


@inner_kernel
def time_to_line(distance: float, speed: float, line_speed: float, speeding_up: float, braking: float) -> float:
    """The least time to a line, if it is crossed at no more than `line_speed`, or at any speed if that is 0.

    Flat out until the speed p, and then braking:  (p^2 - speed^2) / 2a + (p^2 - line_speed^2) / 2b = distance.
    """
    flat_out = math.sqrt(speed**2 + 2 * speeding_up * distance)
    if line_speed == 0 or flat_out <= line_speed:
        return (flat_out - speed) / speeding_up
    peak = math.sqrt((braking * flat_out**2 + speeding_up * line_speed**2) / (speeding_up + braking))
    if peak < speed:  # it brakes all the way, and is still a little too fast
        return (speed - math.sqrt(speed**2 - 2 * braking * distance)) / braking
    return (peak - speed) / speeding_up + (peak - line_speed) / braking


@inner_kernel
def _gap_seen_from(row: Floats, box: Box, ahead: float, young: float, old: float, turn: float) -> float:
    """The gap between its reachable set and the box, as seen from where its velocity takes it in `ahead` seconds.

    Its progress is convex in its age, and so is greatest at one end of the time.
    """
    dx, dy = offset_to(box, row[AT_X] + ahead * row[VX], row[AT_Y] + ahead * row[VY])
    distance = math.sqrt(dx * dx + dy * dy)
    if distance == 0:
        return -math.inf
    cos, sin = dx / distance, dy / distance
    speed = row[VX] * cos + row[VY] * sin
    progress = max(most_progress(row, speed, young), most_progress(row, speed, old))
    return float(distance + ahead * speed - _body_towards(row, cos, sin, turn) - progress)


@inner_kernel
def _body_towards(row: Floats, cos: float, sin: float, turn: float) -> float:
    """How far a person's body can extend in a direction, if it turns by up to `turn` radians.

    One that is no longer than it is wide is round. A longer one is a rectangle, and turns a corner that way.
    """
    half_length, half_width = float(row[HALF_LENGTH]), float(row[HALF_WIDTH])
    if half_length <= half_width:
        return half_width
    lengthways = abs(math.cos(row[FACING]) * cos + math.sin(row[FACING]) * sin)
    from_corner = abs(math.acos(min(lengthways, 1.0)) - math.atan2(half_width, half_length))
    return math.hypot(half_length, half_width) * math.cos(max(from_corner - turn, 0.0))


@kernel
def _are_further_apart(a: Box, b: Box, distance: float) -> bool:
    """Of two rectangles that do not overlap, the nearest points include a corner."""
    gap = separation(a, b)[0]
    if gap > distance or gap <= 0:
        return gap > distance
    return min(_nearest_corner(a, b), _nearest_corner(b, a)) > distance


@inner_kernel
def _nearest_corner(box: Box, other: Box) -> float:
    cos, sin, least = math.cos(box[2]), math.sin(box[2]), math.inf
    for along in (-box[3], box[3]):
        for across in (-box[4], box[4]):
            dx, dy = offset_to(other, box[X] + along * cos - across * sin, box[Y] + along * sin + across * cos)
            least = min(least, math.hypot(dx, dy))
    return least


@inner_kernel
def offset_to(box: Box, x: float, y: float) -> tuple[float, float]:
    """From a point to the nearest point of a box."""
    cos, sin, dx, dy = math.cos(box[2]), math.sin(box[2]), box[X] - x, box[Y] - y
    along, across = dx * cos + dy * sin, dy * cos - dx * sin
    along, across = along - min(max(along, -box[3]), box[3]), across - min(max(across, -box[4]), box[4])
    return along * cos - across * sin, along * sin + across * cos


@kernel
def pose_along(row: Floats, ways: Ways, distance: float) -> tuple[float, float, float, float]:
    """A driver's x, y, heading and turning after so many metres. Its way continues straight past both ends."""
    x, y, heading, turning = row[AT_X], row[AT_Y], row[FACING], 0.0
    if row[WAY_END]:
        at = min(row[WAY_AT] + max(distance, 0.0) / ways.spacing, row[WAY_END])
        distance -= (at - row[WAY_AT]) * ways.spacing
        i = min(int(at), int(row[WAY_END]) - 1)
        a, b, share = ways.poses[i], ways.poses[i + 1], at - i
        x, y = a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])
        heading, turning = a[2] + share * (b[2] - a[2]), a[3] + share * (b[3] - a[3])
    cos, sin = math.cos(heading), math.sin(heading)
    return x + distance * cos - row[ASIDE] * sin, y + distance * sin + row[ASIDE] * cos, heading, turning


@inner_kernel
def first_touch(
    row: Floats, ways: Ways, box: Box, margin: float, begin: float, end: float, locate: bool = True
) -> float:
    """The first distance along a driver's way, from `begin` to `end`, at which it may be within `margin` of a box.

    Each stretch is covered by one rectangle, with room for all that it turns. One that is not clear is halved,
    unless it is straight and there is no need to `locate` the touch.
    """
    half_width, length = row[HALF_WIDTH] + row[WANDER], end - begin
    while True:
        a, b = pose_along(row, ways, begin), pose_along(row, ways, begin + length)
        covered = (a[X] + b[X]) / 2, (a[Y] + b[Y]) / 2, (a[2] + b[2]) / 2, row[HALF_LENGTH] + length / 2, half_width
        bend = (b[3] - a[3]) / 2 * (row[HALF_LENGTH] + half_width + abs(row[ASIDE]) + length)
        if separation(covered, box)[0] > margin + bend:
            if length >= end - begin:
                return math.inf
            begin += length
            length = min(2 * length, end - begin)
        elif length > ways.spacing / 2 and (locate or bend > _STRAIGHT):
            length /= 2
        else:
            return begin
