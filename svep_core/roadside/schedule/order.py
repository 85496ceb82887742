"""Who passes first.

The vehicles stand in one list, and in each conflict the one that is earlier in it leads. So the order has no circles,
and the first vehicle can always move. An `OrderPolicy` changes the order where that is worth it.

Two things go against the list: vehicles that were placed on the road in a ring, and a vehicle that crosses the
path of its own leader long before that one comes round to it. Such orders are checked for gridlock.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints
from svep_core.model.specs import LEAST_TIME_GAP, Settings
from svep_core.roadside.fleet.footprint import regions_between
from svep_core.roadside.fleet.overlap import limit_at
from svep_core.roadside.fleet.pool import VectorPool
from svep_core.roadside.fleet.table import Fleet, Table
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.schedule.conflicts import (
    CONFLICT,
    IN_FORCE,
    OTHER_WAY,
    WAITING_DISTANCE,
    as_bytes,
    assess,
    conflicts_in,
    furthest_stop,
    limit_of,
    swap,
)
from svep_core.roadside.schedule.gridlock import in_waiting_circles

_LONG_BEFORE = 150.0  # m: about as far as the far game sees
_SWAPS_EACH = 4  # that are tried for each vehicle, to undo a gridlock


class Move(NamedTuple):
    """A change of order: the conflicts that it `swaps`, and the `line` that results."""

    swaps: Ints
    line: Ints


class PassingOrder:
    """`line` is the list, as rows of the `fleet`. `limits` has the stations that the `conflicts` refer to."""

    def __init__(self, fleet: Fleet, settings: Settings) -> None:
        self.fleet, self.limits = fleet, VectorPool()
        self.line: Ints = np.empty(0, np.int64)
        self.conflicts = conflicts_in([], self.limits)
        self._is_superellipse = settings.collision == "superellipse"
        self._extra_gap = settings.time_gap - LEAST_TIME_GAP
        self._may_lock = False

    @property
    def in_force(self) -> Table:
        """Each conflict, the way round that it is now."""
        return self.conflicts[:, IN_FORCE]

    @property
    def leaders_first(self) -> list[RoadsideVehicle]:
        return [self.fleet.admitted[row] for row in self.line.tolist()]

    def observe(self) -> None:
        """Begin a cycle: drop the conflicts that are over, and swap those in which the follower has gone first."""
        if not assess(self.conflicts, self.limits.values, self.fleet.table):
            return
        self._drop(self.in_force["is_over"])
        trouble = self.conflicts["trouble"]
        is_overtaken = self.in_force["has_trespassed"] & (trouble[:, OTHER_WAY] < trouble[:, IN_FORCE])
        if is_overtaken.any():
            swap(self.conflicts, is_overtaken)
            self._rearrange()

    def add(self, vehicle: RoadsideVehicle, *, only_if_easy: bool) -> bool:
        """Admit a vehicle and put it last, or as late as those around it allow."""
        self.fleet.admit(vehicle)
        if not self._insert(vehicle, len(self.line), only_if_easy):
            self.remove(vehicle)
        return self.fleet.has(vehicle)

    def reroute(self, vehicle: RoadsideVehicle) -> None:
        """A vehicle's line has changed. It keeps its place in the list, as far as its new conflicts allow."""
        if self.fleet.has(vehicle):
            place = self.line.tolist().index(vehicle.row)
            self._take_out(vehicle.row)
            self.fleet.note_lane(vehicle)
            self._insert(vehicle, place, only_if_easy=False)

    def remove(self, vehicle: RoadsideVehicle) -> None:
        if self.fleet.has(vehicle):
            self._take_out(vehicle.row)
            self.fleet.release(vehicle)

    def conflicts_after(self, move: Move) -> Table:
        conflicts = as_bytes(self.conflicts).copy().view(CONFLICT)
        swap(conflicts, move.swaps)
        return conflicts

    def make(self, move: Move) -> bool:
        """False, with nothing changed, if it would lock."""
        conflicts = self.conflicts_after(move)
        if self._is_against(conflicts, move.line).any() and self._in_circles(conflicts, move.line).any():
            return False
        self.conflicts, self.line = conflicts, move.line
        return True

    def prevent_gridlock(self) -> None:
        """Call it once all who have come in this cycle are in the list."""
        if self._may_lock:
            self._untangle()
        if self._may_lock or self.in_force["is_crammed"].any():
            hardly_creeps = self._in_circles(self.conflicts, self.line, 2 * WAITING_DISTANCE)
            self.conflicts["is_crammed"] = (hardly_creeps & self.in_force["is_shared"])[:, None]
        self._may_lock = False

    def ranks(self, line: Ints) -> Ints:
        """The place in a list of each row of the fleet."""
        ranks = np.zeros(len(self.fleet.table), np.int64)
        ranks[line] = np.arange(len(line))
        return ranks

    def is_long_before(self) -> Flags:
        """By conflict: its follower would never have to wait, so it need not agree with the list."""
        return _is_long_before(self.conflicts, IN_FORCE)

    def in_a_ring(self) -> Flags:
        """By row: those from a follower to its leader, wherever that is later in the list."""
        flags, ranks = np.zeros(len(self.fleet.table), bool), self.ranks(self.line)
        for c in self._is_against(self.conflicts, self.line).nonzero()[0]:
            flags[self.line[ranks[self.in_force["follower"][c]] : ranks[self.in_force["leader"][c]] + 1]] = True
        return flags

    def furthest_stop(self, vehicle: RoadsideVehicle, reaches: Floats) -> float:
        """Where a vehicle's plan must end, if each is sure to get as far as `reaches` has for its row."""
        return furthest_stop(self.conflicts, self.limits.values, vehicle.row, vehicle.car.scale, reaches)

    def strands_a_follower(self, vehicle: RoadsideVehicle, reach: float) -> bool:
        """Whether stopping there, short of its present plans, would leave a follower's plan ending in its way."""
        present = min(plan.reach for plan in vehicle.plans)
        if reach >= present:
            return False
        for c in (self.in_force["leader"] == vehicle.row).nonzero()[0]:
            conflict = self.in_force[c]
            limit, follower = limit_of(conflict, self.limits.values), self.fleet.admitted[conflict["follower"]]
            if limit_at(limit, reach) < min(max(plan.reach for plan in follower.plans), limit_at(limit, present)):
                return True
        return False

    def _insert(self, vehicle: RoadsideVehicle, place: int, only_if_easy: bool) -> bool:
        """Each new conflict goes the way round that is less trouble. False if that should be easy, and is not."""
        footprint, is_superellipse = vehicle.footprint, self._is_superellipse
        regions = [
            (other.row, vehicle.row, region)
            for other in self.leaders_first
            for region in regions_between(other.footprint, footprint, is_superellipse)
        ]
        new = conflicts_in(regions, self.limits, self._extra_gap)
        assess(new, self.limits.values, self.fleet.table)
        new = new[~new["is_over"][:, IN_FORCE]]
        as_follower = np.where(new["can_fall_in"][:, IN_FORCE], 0.0, new["trouble"][:, IN_FORCE])
        as_leader = new["trouble"][:, OTHER_WAY]
        if only_if_easy and np.minimum(as_follower, as_leader).any():
            return False
        must_lead = (as_leader < as_follower) | ((as_leader == 0) & _is_long_before(new, OTHER_WAY))
        swap(new, must_lead)
        is_last = place == len(self.line) and not must_lead.any()
        self.conflicts = np.concatenate((as_bytes(self.conflicts), as_bytes(new))).view(CONFLICT)
        self.line = np.insert(self.line, place, vehicle.row)
        return is_last or self._rearrange(unless_ring=only_if_easy)

    def _take_out(self, row: int) -> None:
        self.line = self.line[self.line != row]
        self._drop((self.conflicts["leader"] == row).any(axis=1))
        self.conflicts["span"] = self.limits.tidied(self.conflicts["span"])

    def _drop(self, unwanted: Flags) -> None:
        self.conflicts = as_bytes(self.conflicts)[~unwanted].view(CONFLICT)

    def _rearrange(self, *, unless_ring: bool = False) -> bool:
        """Sort the list so that it agrees with every conflict that cannot be swapped. False if it was left alone."""
        is_long_before = self.is_long_before()
        fixed_pairs = self.conflicts["leader"][~self.in_force["can_swap"] & ~is_long_before]
        line, has_ring = _leaders_first(self.line.tolist(), fixed_pairs.tolist())
        if has_ring and unless_ring:
            return False
        self.line = np.array(line, np.int64)
        self._may_lock |= has_ring
        is_against = self._is_against(self.conflicts, self.line)
        is_kept = is_against & is_long_before
        self._may_lock |= bool(is_kept.any())
        swap(self.conflicts, is_against & self.in_force["can_swap"] & ~is_kept)
        return True

    def _untangle(self) -> None:
        """Swap conflicts until no circle is left that can be broken. The leader that is furthest away gives way."""
        is_swapped = np.zeros(len(self.conflicts), bool)
        for _ in range(_SWAPS_EACH * len(self.line)):
            is_circled = self._in_circles(self.conflicts, self.line)
            swappable = (is_circled & self.in_force["can_swap"] & ~is_swapped).nonzero()[0]
            if not len(swappable):
                return
            way_to_go = self.conflicts["way_to_go"][swappable]
            worst = swappable[[(way_to_go[:, IN_FORCE] - way_to_go[:, OTHER_WAY]).argmax()]]
            swap(self.conflicts, worst)
            is_swapped[worst] = True

    def _in_circles(self, conflicts: Table, line: Ints, gap: float = WAITING_DISTANCE) -> Flags:
        return in_waiting_circles(conflicts, self.limits.values, self.fleet.table, line, gap)

    def _is_against(self, conflicts: Table, line: Ints) -> Flags:
        """Whether each conflict's leader is later in the list than its follower."""
        ranks: Ints = self.ranks(line)[conflicts["leader"]]
        return ranks[:, IN_FORCE] > ranks[:, OTHER_WAY]


def _is_long_before(conflicts: Table, way: int) -> Flags:
    """Whether the leader of that way round is so much nearer to a crossing that the other would never have to wait."""
    way_to_go = conflicts["way_to_go"]
    flags: Flags = ~conflicts["is_shared"][:, way] & (way_to_go[:, way] + _LONG_BEFORE < way_to_go[:, 1 - way])
    return flags


def _leaders_first(line: list[int], pairs: Iterable[list[int]]) -> tuple[list[int], bool]:
    """The list with as little change as puts each pair's first before its second, and whether a ring prevents that."""
    waiting: dict[int, set[int]] = {row: set() for row in line}
    for leader, follower in pairs:
        waiting[follower].add(leader)
    result, has_ring = [], False
    while waiting:
        ready = next((row for row, leaders in waiting.items() if leaders.isdisjoint(waiting.keys())), None)
        has_ring |= ready is None
        result.append(next(iter(waiting)) if ready is None else ready)
        del waiting[result[-1]]
    return result, has_ring
