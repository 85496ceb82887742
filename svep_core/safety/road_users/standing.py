"""The second guarantee: a plan is standing before any road user can touch it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED, X, Y
from svep_core.model.collision import Box, reach_along
from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.safety.occupancy import NEVER, Occupancy, Track, box_at, motion_of
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.excuse import excuse_lasts, must_keep_clear, pin
from svep_core.safety.road_users.reachable import AT_X, AT_Y, Ways, is_out_of_reach
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM, Claim, can_stop_short_of, has_to_give_way
from svep_core.safety.stop import STANDSTILL

_AT_ONCE = 8  # steps that are first tried together, since most road users are nowhere near


class ReachableSets(NamedTuple):
    """`names` has one for each of the `rows`, whose columns are those of `reachable`."""

    names: Sequence[str]
    rows: Floats
    ways: Ways
    claim_of: Callable[[Occupancy], Claim] = lambda own: NO_CLAIM
    trail_of: Callable[[Occupancy], Track] = lambda own: own.track

    def contacts(self, own: Occupancy, first: int, clock_error: float) -> dict[Occupancy, int]:
        """Those that could touch a vehicle while it moves, each as it was seen, with the first step at which."""
        found = {}
        if self.names:
            trail, claim = self.trail_of(own), self.claim_of(own)
            steps = first_contacts(own.track, own.tolerance, first, clock_error, self.rows, self.ways, claim, trail)
            for i in np.flatnonzero(steps != NEVER).tolist():
                row = self.rows[i]
                seen = np.array([[row[AT_X], row[AT_Y], 0.0, row[reachable.FACING]]])
                track = Track(first, seen, row[reachable.HALF_LENGTH], row[reachable.HALF_WIDTH], lasts=False)
                found[Occupancy(self.names[i], track, row[reachable.POSITION_ERROR], is_sighted=True)] = int(steps[i])
        return found


@kernel
def first_contacts(
    track: Track, tolerance: float, first: int, clock_error: float, rows: Floats, ways: Ways, claim: Claim, trail: Track
) -> Ints:
    """For each row, the first step from `first` during which the body moves and is within its reach, or NEVER."""
    steps, first, end = np.full(len(rows), NEVER), max(first, track.start), track.start + len(track.states) - 1
    pinned, excused_until = rows.copy(), np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        pin(pinned[i])
        excused_until[i] = _excused_until(track, trail, first, end, rows[i], ways)
        if has_to_give_way(rows[i], claim) and _can_give_way(track, tolerance, first, end, rows[i], ways):
            excused_until[i] = end
    for begin in range(first, end, _AT_ONCE):
        last = min(begin + _AT_ONCE, end)
        box, stray, since, until = _swept(track, begin, last, clock_error)
        for i in range(len(rows)):
            row = pinned[i] if last <= excused_until[i] else rows[i]
            if steps[i] == NEVER and not is_out_of_reach(row, ways, box, tolerance + stray, since, until):
                steps[i] = _first_contact(
                    track, tolerance, begin, last, clock_error, rows[i], pinned[i], excused_until[i], ways
                )
    return steps


@inner_kernel
def _excused_until(track: Track, trail: Track, first: int, end: int, row: Floats, ways: Ways) -> int:
    """The last step to which it has to keep clear of the vehicle. That is `first` if it has no excuse at all.

    The path that counts is the one that the vehicle's `trail` had at the sighting. If each cycle renewed it, a vehicle
    could turn a little at a time across somebody whom the sensor has lost.
    """
    step = first
    if must_keep_clear(row, ways, box_at(track, first, 0.0, 0.0)):
        then = box_at(trail, max(int(min(row[reachable.SEEN_AT] / DT, first)), trail.start), 0.0, 0.0)
        while step < end and excuse_lasts(row, ways, then, box_at(track, step + 1, 0.0, 0.0)):
            step += 1
    return step


@inner_kernel
def _can_give_way(track: Track, tolerance: float, first: int, end: int, row: Floats, ways: Ways) -> bool:
    """Whether a driver can stop short of all the ground that the vehicle covers."""
    for step in range(first, end):
        box, stray, _, _ = _swept(track, step, step + 1, 0.0)
        if not can_stop_short_of(row, ways, box, tolerance + stray):
            return False
    return True


@inner_kernel
def _first_contact(
    track: Track,
    tolerance: float,
    begin: int,
    end: int,
    clock_error: float,
    free: Floats,
    pinned: Floats,
    excused_until: int,
    ways: Ways,
) -> int:
    for step in range(begin, end):
        row = pinned if step < excused_until else free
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
