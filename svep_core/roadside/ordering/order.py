"""Who passes first.

The vehicles stand in one list, and in each conflict the one that is earlier in it leads. So the order has no
circles, and the first vehicle can always move. `schedule` changes the order when that is worth it.

Two things go against the list: vehicles that were placed on the road in a ring, and a vehicle that crosses the
path of its own leader long before that one comes round to it. Such orders are checked for gridlock.
"""

import math
from collections.abc import Callable

from svep_core.model.specs import Settings
from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.footprint import footprint_of
from svep_core.roadside.ordering.gridlock import crammed, untangle, waiting_circles
from svep_core.roadside.ordering.moves import Move
from svep_core.roadside.ordering.overlap import limit_at
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.road_users.obstacles import Hazards
from svep_core.roadside.vehicle import RoadsideVehicle

_STOP_SHORT = 0.9  # of the waiting distance
_TRESPASS = 0.3  # m at full scale past a limit, from which the order gives way to the facts


class PassingOrder:
    """`line` is the list, with leaders first."""

    def __init__(self, settings: Settings) -> None:
        self.line: list[OrderVehicle] = []
        self._is_superellipse = settings.collision == "superellipse"
        self._vehicles: dict[RoadsideVehicle, OrderVehicle] = {}
        self._may_lock = False
        self._crammed: list[Conflict] = []

    def __getitem__(self, roadside: RoadsideVehicle) -> OrderVehicle:
        return self._vehicles[roadside]

    def includes(self, roadside: RoadsideVehicle) -> bool:
        return roadside in self._vehicles

    @property
    def leaders_first(self) -> list[RoadsideVehicle]:
        return [vehicle.roadside for vehicle in self.line]

    @property
    def conflicts(self) -> list[Conflict]:
        return [conflict for vehicle in self.line for conflict in vehicle.behind]

    def observe(self, start: int, now: float, hazards: Hazards) -> None:
        """Begin a cycle whose plans start at step `start`."""
        self._moment = start, now, hazards
        for vehicle in self.line:
            vehicle.observe(*self._moment)
        is_overtaken = False
        for conflict in self.conflicts:
            if conflict.is_over():
                conflict.detach()
            elif _follower_has_gone_first(conflict):
                conflict.swap()
                is_overtaken = True
        if is_overtaken:
            self._rearrange()

    def add(self, roadside: RoadsideVehicle, *, only_if_easy: bool) -> bool:
        """Put a vehicle last, or as late as those around it allow."""
        footprint = footprint_of(roadside.join.route, roadside.car, roadside.standing, roadside.tolerance)
        new = OrderVehicle(roadside, footprint)
        new.observe(*self._moment)
        conflicts = [conflict for other in self.line for conflict in new.conflicts_with(other, self._is_superellipse)]
        troubles = [(0.0 if c.can_fall_in() else c.trouble(), c.trouble(swapped=True)) for c in conflicts]
        if only_if_easy and any(map(min, troubles)):
            return False
        for conflict, (as_follower, as_leader) in zip(conflicts, troubles, strict=True):
            conflict.attach()
            if as_leader < as_follower:
                conflict.swap()
        self._vehicles[roadside] = new
        self.line.append(new)
        if new.ahead_of and not self._rearrange(unless_ring=only_if_easy) and only_if_easy:
            self.remove(roadside)
            return False
        return True

    def reroute(self, roadside: RoadsideVehicle) -> None:
        """A vehicle's line has changed. It keeps its place in the list, as far as its new conflicts allow."""
        if vehicle := self._vehicles.get(roadside):
            place = self.line.index(vehicle)
            self.remove(roadside)
            self.add(roadside, only_if_easy=False)
            self.line.remove(self._vehicles[roadside])
            self.line.insert(place, self._vehicles[roadside])
            self._rearrange()

    def remove(self, roadside: RoadsideVehicle) -> None:
        if vehicle := self._vehicles.pop(roadside, None):
            self.line.remove(vehicle)
            for conflict in vehicle.behind + vehicle.ahead_of:
                conflict.detach()

    def prevent_gridlock(self) -> None:
        """Call it once all who have come in this cycle are in the list."""
        if self._may_lock:
            untangle(self.line)
        if self._may_lock or self._crammed:
            before, self._crammed = self._crammed, crammed(self.line)
            for conflict in before + self._crammed:
                conflict.is_crammed = conflict in self._crammed
        self._may_lock = False

    def make(self, move: Move) -> bool:
        """False, with nothing changed, if it would lock."""
        with move.tried():
            is_locked = bool(_against(move.line) and waiting_circles(move.line))
        if is_locked:
            return False
        self.line = move.line
        for conflict in move.swaps:
            conflict.swap()
        return True

    def in_a_ring(self) -> set[OrderVehicle]:
        """Those from a follower to its leader, wherever that is later in the list."""
        ranks = {vehicle: n for n, vehicle in enumerate(self.line)}
        return {v for c in _against(self.line) for v in self.line[ranks[c.follower] : ranks[c.leader] + 1]}

    def furthest_stop(self, roadside: RoadsideVehicle, reach_of: Callable[[RoadsideVehicle], float]) -> float:
        """Where a vehicle's plan must end, given how far each of its leaders is sure to get.

        It is short of the limit. Either may be a little off its line, and one that stood right at the limit
        could then never be passed, nor back away.
        """
        short, behind = _STOP_SHORT * roadside.car.scale, self._vehicles[roadside].behind
        limits = (limit_at(c.limit, reach_of(c.leader.roadside)) - short * c.waiting_distance for c in behind)
        return min(limits, default=math.inf)

    def strands_a_follower(self, roadside: RoadsideVehicle, reach: float) -> bool:
        """Whether stopping there, short of its present plans, would leave a follower's plan ending in its way."""
        present = min(plan.reach for plan in roadside.plans)
        if reach >= present:
            return False
        for conflict in self._vehicles[roadside].ahead_of:
            followers_reach = max(plan.reach for plan in conflict.follower.roadside.plans)
            if limit_at(conflict.limit, reach) < min(followers_reach, limit_at(conflict.limit, present)):
                return True
        return False

    def _rearrange(self, *, unless_ring: bool = False) -> bool:
        """Sort the list so that it agrees with every order that cannot be swapped. False if those form a ring."""
        waiting = {vehicle: {c.leader for c in vehicle.behind if not c.can_swap()} for vehicle in self.line}
        line: list[OrderVehicle] = []
        has_ring = False
        while waiting:
            ready = next((v for v, leaders in waiting.items() if leaders.isdisjoint(waiting.keys())), None)
            has_ring |= ready is None
            line.append(ready or next(iter(waiting)))
            del waiting[line[-1]]
        if has_ring and unless_ring:
            return False
        self.line, self._may_lock = line, self._may_lock or has_ring
        for conflict in _against(line):
            if conflict.can_swap():
                conflict.swap()
        return not has_ring


def _follower_has_gone_first(conflict: Conflict) -> bool:
    if conflict.follower.sure_station <= conflict.limit.stations.item(0):  # as it is for most: a limit only rises
        return False
    has_trespassed = conflict.intrusion() > _TRESPASS * conflict.follower.scale
    return has_trespassed and conflict.trouble(swapped=True) < conflict.trouble()


def _against(line: list[OrderVehicle]) -> list[Conflict]:
    """The conflicts whose leader is later in the list than their follower."""
    ranks = {vehicle: n for n, vehicle in enumerate(line)}
    return [conflict for n, vehicle in enumerate(line) for conflict in vehicle.behind if ranks[conflict.leader] > n]
