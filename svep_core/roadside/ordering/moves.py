"""The ways to change who goes first in one conflict, so that the order stays free of circles."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.vehicle import OrderVehicle

_FAR = 30.0  # m at full scale beyond where a leader could stop


class Move(NamedTuple):
    """All the `swaps` that it takes, and the `line` that results."""

    swaps: list[Conflict]
    line: list[OrderVehicle]

    @contextlib.contextmanager
    def tried(self) -> Iterator[None]:
        for conflict in self.swaps:
            conflict.swap()
        yield
        for conflict in self.swaps:
            conflict.swap()


def moves_for(conflict: Conflict, line: list[OrderVehicle]) -> list[Move]:
    """The follower moves forward in the list or the leader back, each with those that cannot be passed on the way."""
    first, last = line.index(conflict.leader), line.index(conflict.follower)
    between = line[first : last + 1]
    moves: list[Move] = []
    for forward, alone in ((True, True), (True, False), (False, False)):
        front = _coming_first(between, conflict, forward, alone)
        passed = set(between) - front
        swaps = [c for vehicle in between if vehicle in front for c in vehicle.behind if c.leader in passed]
        is_new = conflict in swaps and all(swaps != known.swaps for known in moves)
        if is_new and all(other.can_swap() for other in swaps):
            moves.append(Move(swaps, line[:first] + sorted(between, key=passed.__contains__) + line[last + 1 :]))
    # A vehicle may cross the path of its own leader, against the list, long before that one comes round to it.
    leader = conflict.leader
    is_far = conflict.way_to_go() > leader.easy_stop - leader.station + _FAR * leader.scale
    return moves or ([Move([conflict], line)] if is_far or first > last else [])


def _coming_first(between: list[OrderVehicle], conflict: Conflict, forward: bool, alone: bool) -> set[OrderVehicle]:
    """Those of a stretch of the list that come first after a move. If `alone`, no other conflict changes."""

    def binds(other: Conflict) -> bool:
        return other is not conflict and (alone or not other.can_swap())

    if forward:  # the follower takes along the leaders that it cannot pass, and theirs
        moved = {conflict.follower}
        for vehicle in reversed(between):
            if vehicle in moved:
                moved.update(other.leader for other in vehicle.behind if binds(other))
        return moved
    moved = {conflict.leader}
    for vehicle in between:
        if vehicle in moved:
            moved.update(other.follower for other in vehicle.ahead_of if binds(other))
    return set(between) - moved
