"""The second guarantee: a plan is standing before any stranger can touch it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED, X, Y
from svep_core.model.collision import Box, reach_along
from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.safety.occupancy import NEVER, Occupancy, Track, box_at, motion_of
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.reachable import AT_X, AT_Y, VX, VY, Ways, first_touch, is_out_of_reach, pose_along
from svep_core.safety.stop import STANDSTILL

_SAME_WAY = 0.7  # cosine
_AT_ONCE = 8  # steps that are first tried together, since most strangers are nowhere near


class Strangers(NamedTuple):
    """`names` has one for each of the `rows`, whose columns are those of `reach`."""

    names: Sequence[str] = ()
    rows: Floats = np.empty((0, reachable.COLUMNS))
    ways: Ways = Ways(np.empty((0, 4)), 1.0)

    def contacts(self, own: Occupancy, first: int, clock_error: float) -> dict[Occupancy, int]:
        """Those that could touch a vehicle while it moves, each as it was seen, with the first step at which."""
        found = {}
        if self.names:
            steps = first_contacts(own.track, own.tolerance, first, clock_error, self.rows, self.ways)
            for i in np.flatnonzero(steps != NEVER).tolist():
                row = self.rows[i]
                seen = np.array([[row[AT_X], row[AT_Y], 0.0, row[reachable.FACING]]])
                track = Track(first, seen, row[reachable.HALF_LENGTH], row[reachable.HALF_WIDTH], lasts=False)
                found[Occupancy(self.names[i], track, row[reachable.POSITION_ERROR])] = int(steps[i])
        return found


NO_STRANGERS = Strangers()


@kernel
def first_contacts(track: Track, tolerance: float, first: int, clock_error: float, rows: Floats, ways: Ways) -> Ints:
    """For each row, the first step from `first` during which the body moves and is within its reach, or NEVER."""
    steps, first, end = np.full(len(rows), NEVER), max(first, track.start), track.start + len(track.states) - 1
    rows = as_they_count(rows, ways, box_at(track, first, 0.0, 0.0))
    for begin in range(first, end, _AT_ONCE):
        last = min(begin + _AT_ONCE, end)
        box, stray, since, until = _swept(track, begin, last, clock_error)
        for i in range(len(rows)):
            if steps[i] == NEVER and not is_out_of_reach(rows[i], ways, box, tolerance + stray, since, until):
                steps[i] = _first_contact(track, tolerance, begin, last, clock_error, rows[i], ways)
    return steps


@inner_kernel
def _first_contact(
    track: Track, tolerance: float, begin: int, end: int, clock_error: float, row: Floats, ways: Ways
) -> int:
    for step in range(begin, end):
        is_moving = (
            max(track.states[step - track.start, SPEED], track.states[step + 1 - track.start, SPEED]) > STANDSTILL
        )
        box, stray, since, until = _swept(track, step, step + 1, clock_error)
        if is_moving and not is_out_of_reach(row, ways, box, tolerance + stray, since, until):
            return step
    return NEVER


@inner_kernel
def _swept(track: Track, begin: int, end: int, clock_error: float) -> tuple[Box, float, float, float]:
    """A box and a margin round it that hold the body between two steps, and the times of those by any clock."""
    first, last = box_at(track, begin, 0.0, 0.0), box_at(track, end, 0.0, 0.0)
    x, y, yaw = (first[X] + last[X]) / 2, (first[Y] + last[Y]) / 2, (first[2] + last[2]) / 2
    cos, sin, half_length, half_width, stray = math.cos(yaw), math.sin(yaw), 0.0, 0.0, 0.0
    for step in range(begin, end + 1):
        body = box_at(track, step, 0.0, 0.0)
        dx, dy = body[X] - x, body[Y] - y
        half_length = max(half_length, abs(dx * cos + dy * sin) + reach_along(body, cos, sin))
        half_width = max(half_width, abs(dy * cos - dx * sin) + reach_along(body, -sin, cos))
        stray = max(stray, motion_of(track, min(step, end - 1), 0.0)[1])
    return (x, y, yaw, half_length, half_width), stray, begin * DT - clock_error, end * DT + clock_error


@inner_kernel
def as_they_count(rows: Floats, ways: Ways, body: Box) -> Floats:
    """The rows, in which those that must keep clear of a vehicle at `body` count only where they were seen."""
    rows = rows.copy()
    for row in rows:
        if must_keep_clear(row, ways, body):
            pin(row)
    return rows


@inner_kernel
def pin(row: Floats) -> None:
    row[reachable.SEEN_AT], row[reachable.WANDER] = math.inf, row[reachable.POSITION_ERROR]  # it never ages
    row[VX] = row[VY] = row[reachable.WAY_END] = row[reachable.ASIDE] = 0.0


@inner_kernel
def must_keep_clear(row: Floats, ways: Ways, body: Box) -> bool:
    """One who follows in a vehicle's track, or a standing driver whose way it blocks. No stop could avoid those."""
    cos, sin, dx, dy = math.cos(body[2]), math.sin(body[2]), row[AT_X] - body[X], row[AT_Y] - body[Y]
    if not row[reachable.BRAKING]:
        return bool(dx * cos + dy * sin < -body[3] and abs(dy * cos - dx * sin) < body[4] + row[reachable.HALF_WIDTH])
    far = 2 * math.hypot(dx, dy)
    if math.hypot(row[VX], row[VY]) <= row[reachable.VELOCITY_ERROR]:
        # Half a width from its way counts as in it. Otherwise a vehicle could stop too near ever to move again.
        return first_touch(row, ways, body, body[4], 0.0, far, False) < math.inf
    to_vehicle = first_touch(row, ways, body, 0.0, 0.0, far, True) if dx * cos + dy * sin < 0 else math.inf
    if to_vehicle == math.inf:
        return False
    x, y, heading, _ = pose_along(row, ways, to_vehicle)
    return math.cos(heading - body[2]) > _SAME_WAY and (x - body[X]) * cos + (y - body[Y]) * sin < -body[3]
