"""The table of conflicts: the regions in which two vehicles' paths get in each other's way, and who goes first there.

It is indexed [conflict, way round]. Each entry has a leader, a follower, and the limit that the follower keeps behind.
The entry `IN_FORCE` is the present order, and to swap a conflict is to exchange it with the `OTHER_WAY`.
"""

import math

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.free_driving import easy_braking
from svep_core.roadside.fleet.overlap import Limit, Region, limit_at
from svep_core.roadside.fleet.pool import VectorPool
from svep_core.roadside.fleet.table import Column, Row, Table, table_type

IN_FORCE, OTHER_WAY = range(2)

WAITING_DISTANCE = 1.0  # m at full scale short of its limit at which a follower waits
REMEMBERED_GATES = 64  # more than a forecast of 15 s has in sight

_CRAMMED_DISTANCE = 0.05  # m at full scale; the limit has a margin of its own
_STOP_SHORT = 0.9  # of the waiting distance
_ENTRY_HEADWAY = 0.3  # s; what the far game keeps in one lane
_INTRUSION = 10.0  # how much worse it is to be past a limit than to be unable to stop before it
_TRESPASS = 0.3  # m at full scale past a limit, from which the order gives way to the facts

_GIVEN: list[Column] = [
    ("leader", np.int64),  # rows of the fleet
    ("follower", np.int64),
    ("first", np.int64),  # these three are the `Limit`, with its stations in a pool
    ("span", np.int64, 2),
    ("spacing", float),
    ("is_shared", bool),  # the two run the same way for a while
    ("extra_gap", float),  # s by which `Settings.time_gap` is above the least
    ("reviewed", float),  # the step at which a swap was last tried
]
CONFLICT = table_type(
    *_GIVEN,
    ("is_crammed", bool),  # part of a ring so full that it could not turn with the usual gaps
    # What `assess` writes.
    ("is_over", bool),
    ("way_to_go", float),  # m from the leader to the region
    ("allowed", float),  # the follower's greatest station at present
    ("trouble", float),  # zero if the follower is behind its limit and can stay there in comfort
    ("can_fall_in", bool),  # a follower that comes into its leader's lane can settle behind it in comfort
    ("has_trespassed", bool),  # the follower is well past its limit, whichever plan it holds
    ("can_swap", bool),
    # What the far game writes.
    ("price", float),
    ("was_binding", np.uint8, REMEMBERED_GATES),  # by the number of a gate, wrapped round: a warm start
    # What the timetable writes.
    ("holds_up", bool),  # the follower is held, and the leader is one reason
)
_OPAQUE = np.dtype((np.void, CONFLICT.itemsize))


def conflicts_in(regions: list[tuple[int, int, Region]], limits: VectorPool, extra_gap: float = 0.0) -> Table:
    """Each of the `regions` comes with the rows of its two vehicles, of which the first leads."""
    conflicts = np.zeros(2 * len(regions), CONFLICT)
    if regions:
        conflicts[[column[0] for column in _GIVEN]] = [
            (leader, follower, limit.first, limits.put(limit.stations), limit.spacing, shared, extra_gap, -math.inf)
            for one, other, (both_ways, shared) in regions
            for leader, follower, limit in ((one, other, both_ways[0]), (other, one, both_ways[1]))
        ]
    return conflicts.reshape(-1, 2)


def swap(conflicts: Table, chosen: Ints | Flags) -> None:
    records = as_bytes(conflicts)
    records[chosen] = records[chosen, ::-1]


def as_bytes(conflicts: Table) -> Table:
    """NumPy copies records a column at a time, and this view of them all at once."""
    return conflicts.view(_OPAQUE)


@inner_kernel
def limit_of(conflict: Row, limits: Floats) -> Limit:
    return Limit(conflict.first, limits[conflict.span[0] : conflict.span[1]], conflict.spacing)


@inner_kernel
def end_of(conflict: Row) -> float:
    """The leader's first station past the region."""
    return float((conflict.first + conflict.span[1] - conflict.span[0]) * conflict.spacing)


@inner_kernel
def waiting_distance(conflict: Row) -> float:
    return _CRAMMED_DISTANCE if conflict.is_crammed else WAITING_DISTANCE


@inner_kernel
def chained_by_follower(conflicts: Table, vehicles: int) -> tuple[Ints, Ints]:
    """Each vehicle's first conflict as a follower, and each conflict's next with the same follower. -1 ends a chain."""
    first, following = np.full(vehicles, -1), np.full(len(conflicts), -1)
    for c in range(len(conflicts) - 1, -1, -1):
        follower = conflicts[c, IN_FORCE].follower
        first[follower], following[c] = c, first[follower]
    return first, following


@kernel
def assess(conflicts: Table, limits: Floats, table: Table) -> bool:
    """Say how each conflict stands, both ways round. True if any is over or has been trespassed on."""
    needs_attention = False
    for c in range(len(conflicts)):
        is_over = False
        for way in range(2):
            conflict = conflicts[c, way]
            leader, follower, limit = table[conflict.leader], table[conflict.follower], limit_of(conflict, limits)
            is_over |= leader.sure_station - leader.speed * conflict.extra_gap >= end_of(conflict)
            conflict.way_to_go = limit.first * limit.spacing - leader.station
            conflict.allowed = limit_at(limit, leader.station)
            conflict.has_trespassed = follower.sure_station - conflict.allowed > _TRESPASS * follower.scale
            conflict.can_fall_in = _can_fall_in(conflict, limit, leader, follower)
            at_worst = limit_at(limit, leader.hard_stop)
            intrusion, overrun = max(follower.station - conflict.allowed, 0.0), max(follower.easy_stop - at_worst, 0.0)
            conflict.trouble = _INTRUSION * intrusion + overrun
            # A new plan may be lost, so nothing that the new follower might hold may take it into the region.
            conflicts[c, 1 - way].can_swap = conflict.trouble == 0 and follower.furthest_reach <= at_worst
        conflicts[c, IN_FORCE].is_over = conflicts[c, OTHER_WAY].is_over = is_over
        needs_attention |= is_over or conflicts[c, IN_FORCE].has_trespassed
    return needs_attention


@inner_kernel
def _can_fall_in(conflict: Row, limit: Limit, leader: Row, follower: Row) -> bool:
    """That takes less room than to have no trouble, since the leader drives on as far as its plans go."""
    if not conflict.is_shared or conflict.way_to_go > 0:
        return False
    gap = follower.speed_then * (_ENTRY_HEADWAY + follower.drive_time) + WAITING_DISTANCE * follower.scale
    closing = max(follower.speed_then - leader.speed_then, 0.0) ** 2 / (2 * easy_braking(follower))
    can_slow_to_its_speed = follower.station + closing + gap <= conflict.allowed
    return bool(can_slow_to_its_speed and follower.easy_stop + gap <= limit_at(limit, leader.nearest_reach))


@kernel
def furthest_stop(conflicts: Table, limits: Floats, follower: int, scale: float, reaches: Floats) -> float:
    """Where a vehicle's plan must end, given how far each of its leaders is sure to get.

    It is short of the limit. Either may be a little off its line, and one that stood right at the limit could then
    never be passed, nor back away.
    """
    furthest = math.inf
    for c in range(len(conflicts)):
        conflict = conflicts[c, IN_FORCE]
        if conflict.follower == follower:
            allowed = limit_at(limit_of(conflict, limits), reaches[conflict.leader])
            furthest = min(furthest, allowed - _STOP_SHORT * scale * waiting_distance(conflict))
    return furthest
