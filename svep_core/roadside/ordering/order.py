"""Who passes first.

The vehicles stand in one list, and in each conflict the one that is earlier in it leads. So the order has no
cycles, and the first vehicle can always move. The order changes when that clearly lowers the delay and the new
follower can still stop in comfort.

Two things go against the list: vehicles that were placed on the road in a ring, and a vehicle that crosses the
path of its own leader long before that one comes round to it.
"""

import math
from collections import deque
from collections.abc import Callable

from svep_core.model.specs import Settings
from svep_core.roadside.ordering.footprint import footprint_of
from svep_core.roadside.ordering.overlap import limit_at
from svep_core.roadside.ordering.timetable import WAITING_DISTANCE, Slot, least_slack
from svep_core.roadside.ordering.vehicle import Conflict, OrderVehicle
from svep_core.roadside.road_users.obstacles import Hazards
from svep_core.roadside.vehicle import RoadsideVehicle

_WORTH_A_CHANGE = 0.15  # s
# Lengths are at full scale.
_FAR = 30.0  # m beyond where it could stop
_STOP_SHORT = 0.9 * WAITING_DISTANCE
_TIGHT = 2.5  # m
_TRESPASS = 0.3  # m past a limit, from which the order gives way to the facts
_TRIES_FOR_A_NEWCOMER = 6
_REVIEW_PERIOD = 5  # cycles


class PassingOrder:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._vehicles: dict[RoadsideVehicle, OrderVehicle] = {}
        self._line: list[OrderVehicle] = []
        self._doubts: deque[Conflict] = deque()
        self._newcomers: list[OrderVehicle] = []

    def __getitem__(self, roadside: RoadsideVehicle) -> OrderVehicle:
        return self._vehicles[roadside]

    def includes(self, roadside: RoadsideVehicle) -> bool:
        return roadside in self._vehicles

    @property
    def leaders_first(self) -> list[RoadsideVehicle]:
        return [vehicle.roadside for vehicle in self._line]

    def observe(self, start: int, now: float, hazards: Hazards) -> None:
        """Begin a cycle whose plans start at step `start`."""
        self._moment = start, now, hazards
        for vehicle in self._line:
            vehicle.observe(*self._moment)
        overtaken = False
        for conflict in [conflict for vehicle in self._line for conflict in vehicle.behind]:
            if conflict.is_over():
                conflict.detach()
            elif (
                conflict.intrusion() > _TRESPASS * conflict.follower.scale
                and conflict.trouble(swapped=True) < conflict.trouble()
            ):
                conflict.swap()
                overtaken = True
        if overtaken:
            self._rearrange()

    def add(self, roadside: RoadsideVehicle, *, only_if_easy: bool) -> bool:
        """Put a vehicle last, or as late as those around it allow."""
        new = OrderVehicle(
            roadside, footprint_of(roadside.join.route, roadside.car, roadside.standing, roadside.tolerance)
        )
        new.observe(*self._moment)
        superellipse = self._settings.collision == "superellipse"
        conflicts = [conflict for other in self._line for conflict in new.conflicts_with(other, superellipse)]
        troubles = [(conflict.trouble(), conflict.trouble(swapped=True)) for conflict in conflicts]
        if only_if_easy and any(map(min, troubles)):
            return False
        for conflict, (following, leading) in zip(conflicts, troubles, strict=True):
            conflict.attach()
            if leading < following:
                conflict.swap()
        self._vehicles[roadside] = new
        self._line.append(new)
        if new.ahead_of and not self._rearrange(unless_ring=only_if_easy) and only_if_easy:
            self.remove(roadside)
            return False
        self._newcomers.append(new)
        return True

    def reroute(self, roadside: RoadsideVehicle) -> None:
        """A vehicle's line has changed. It keeps its place in the list, as far as its new conflicts allow."""
        if vehicle := self._vehicles.get(roadside):
            place = self._line.index(vehicle)
            self.remove(roadside)
            self.add(roadside, only_if_easy=False)
            self._line.remove(self._vehicles[roadside])
            self._line.insert(place, self._vehicles[roadside])
            self._rearrange()

    def remove(self, roadside: RoadsideVehicle) -> None:
        if vehicle := self._vehicles.pop(roadside, None):
            self._line.remove(vehicle)
            for conflict in vehicle.behind + vehicle.ahead_of:
                conflict.detach()

    def schedule(self) -> None:
        """Work out the timetable, and try a few changes to the order: more when somebody has just come."""
        # In a ring each would wait for the next to begin its run-up, for ever.
        rank, ring_ends = {vehicle: n for n, vehicle in enumerate(self._line)}, -1
        for n, vehicle in enumerate(self._line):
            ring_ends = max([ring_ends, *(rank[c.leader] for c in vehicle.behind if rank[c.leader] > n)])
            vehicle.is_in_ring = n <= ring_ends
            vehicle.slot = vehicle.plan_slot({})
        newcomers, self._newcomers = self._newcomers, []
        if not self._doubts and self._moment[0] % _REVIEW_PERIOD == 0:
            self._doubts.extend(conflict for vehicle in self._line for conflict in self._holding_up(vehicle))
        for newcomer in newcomers:
            self._doubts.extendleft(self._holding_up(newcomer))
        tries = 1 + len(self._line) // 16 + _TRIES_FOR_A_NEWCOMER * min(len(newcomers), 4)
        while self._doubts and tries:
            conflict = self._doubts.popleft()
            leader, follower = conflict.leader, conflict.follower
            if conflict in follower.behind and conflict.can_swap():
                tries -= 1
                if self._try_swapping(conflict):
                    self._doubts.extendleft(self._holding_up(leader) + self._holding_up(follower))

    def furthest_stop(self, roadside: RoadsideVehicle, reach_of: Callable[[RoadsideVehicle], float]) -> float:
        """Where a vehicle's plan must end, given how far each of its leaders is sure to get.

        It is short of the limit. Either may be a little off its line, and one that stood right at the limit
        could then never be passed, nor back away.
        """
        limits = (limit_at(c.limit, reach_of(c.leader.roadside)) for c in self._vehicles[roadside].behind)
        return min(limits, default=math.inf) - _STOP_SHORT * roadside.car.scale

    def strands_a_follower(self, roadside: RoadsideVehicle, reach: float) -> bool:
        """Whether stopping there, short of its present plans, would leave a follower's plan ending in its way."""
        present = min(plan.reach for plan in roadside.plans)
        return reach < present and any(
            limit_at(c.limit, reach) < min(max(p.reach for p in c.follower.roadside.plans), limit_at(c.limit, present))
            for c in self._vehicles[roadside].ahead_of
        )

    def hindrance(self, roadside: RoadsideVehicle) -> str | None:
        """The obstacle or vehicle that this one waits for."""
        if not (vehicle := self._vehicles.get(roadside)):
            return None
        limits = {c.leader.roadside.id: limit_at(c.limit, c.leader.station) for c in vehicle.behind}
        near = [name for name, limit in limits.items() if limit < vehicle.easy_stop + _TIGHT * vehicle.scale]
        return (
            min(near, key=limits.__getitem__)
            if near
            else vehicle.waits_for or min(limits, key=limits.__getitem__, default=None)
        )

    def _holding_up(self, vehicle: OrderVehicle) -> list[Conflict]:
        return [
            conflict
            for conflict in vehicle.behind
            if conflict.leader.slot and vehicle.slot and conflict.can_swap()
            if least_slack(conflict.limit, conflict.leader.slot.curve, vehicle.slot.curve, conflict.headway)
            < _TIGHT * vehicle.scale
        ]

    def _try_swapping(self, conflict: Conflict) -> bool:
        options = [(*_gain_of(swaps, line), swaps, line) for swaps, line in self._moves(conflict)]
        if not options:
            return False
        gain, slots, swaps, line = max(options, key=lambda option: option[0])
        if gain < _WORTH_A_CHANGE:
            return False
        self._line = line
        for swapped in swaps:
            swapped.swap()
        for vehicle, slot in slots.items():
            vehicle.slot = slot
        return True

    def _moves(self, conflict: Conflict) -> list[tuple[list[Conflict], list[OrderVehicle]]]:
        """The ways to swap a conflict, each as all the swaps that it takes and the list that results.

        The follower moves forward or the leader back, each with those that cannot be passed on the way.
        """
        first, last = self._line.index(conflict.leader), self._line.index(conflict.follower)
        between = self._line[first : last + 1]
        moves: list[tuple[list[Conflict], list[OrderVehicle]]] = []
        for forward, alone in ((True, True), (True, False), (False, False)):
            front = _group(between, conflict, forward, alone)
            passed = set(between) - front
            swaps = [c for vehicle in between if vehicle in front for c in vehicle.behind if c.leader in passed]
            if conflict in swaps and all(swaps != known for known, _ in moves) and all(c.can_swap() for c in swaps):
                line = self._line[:first] + sorted(between, key=passed.__contains__) + self._line[last + 1 :]
                moves.append((swaps, line))
        is_far = (
            conflict.leader.easy_stop + _FAR * conflict.leader.scale < conflict.limit.first * conflict.limit.spacing
        )
        return moves or ([([conflict], self._line)] if is_far or first > last else [])

    def _rearrange(self, *, unless_ring: bool = False) -> bool:
        """Sort the list so that it agrees with every order that cannot be swapped. False if those form a ring."""
        waiting = {t: {c.leader for c in t.behind if not c.can_swap()} for t in self._line}
        line: list[OrderVehicle] = []
        has_ring = False
        while waiting:
            ready = next((t for t, leaders in waiting.items() if leaders.isdisjoint(waiting.keys())), None)
            has_ring |= ready is None
            line.append(ready or next(iter(waiting)))
            del waiting[line[-1]]
        if has_ring and unless_ring:
            return False
        self._line, rank = line, {vehicle: n for n, vehicle in enumerate(line)}
        for conflict in [conflict for vehicle in line for conflict in vehicle.behind]:
            if rank[conflict.leader] > rank[conflict.follower] and conflict.can_swap():
                conflict.swap()
        return not has_ring


def _group(between: list[OrderVehicle], conflict: Conflict, forward: bool, alone: bool) -> set[OrderVehicle]:
    """Those of a stretch of the list that come first after a move. If `alone`, no other conflict changes."""

    def binds(other: Conflict) -> bool:
        return other is not conflict and (alone or not other.can_swap())

    moved = {conflict.follower if forward else conflict.leader}
    for vehicle in reversed(between) if forward else between:
        if vehicle in moved:
            moved.update(
                c.leader if forward else c.follower
                for c in (vehicle.behind if forward else vehicle.ahead_of)
                if binds(c)
            )
    return moved if forward else set(between) - moved


def _gain_of(swaps: list[Conflict], line: list[OrderVehicle]) -> tuple[float, dict[OrderVehicle, Slot]]:
    """What some swaps would save, and the slots that they would change."""
    for conflict in swaps:
        conflict.swap()
    affected = {vehicle for conflict in swaps for vehicle in (conflict.leader, conflict.follower)}
    against_the_list = [c.leader for c in swaps if line.index(c.leader) > line.index(c.follower)]
    slots: dict[OrderVehicle, Slot] = {}
    for vehicle in against_the_list + line:
        if vehicle in affected and vehicle.slot:
            slots[vehicle] = vehicle.plan_slot(slots)
            if slots[vehicle].curve.tobytes() != vehicle.slot.curve.tobytes():
                affected.update(conflict.follower for conflict in vehicle.ahead_of)
    for conflict in swaps:
        conflict.swap()
    return sum(t.cost(t.slot) - t.cost(slot) for t, slot in slots.items() if t.slot), slots
