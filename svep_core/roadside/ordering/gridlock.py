"""Orders in which vehicles wait for each other in a circle.

That cannot happen while every leader is earlier in the list than its follower. It can on a loop of road, where each
follows the next. Driving on never takes room from anybody else, so an order locks either whatever the vehicles do or
not at all, and it is enough to push each as far as its leaders allow, over and over.
"""

import math
from collections.abc import Sequence

from svep_core.roadside.ordering.conflict import WAITING_DISTANCE, Conflict
from svep_core.roadside.ordering.overlap import limit_at
from svep_core.roadside.ordering.vehicle import OrderVehicle

_HEADWAY_MADE = 0.02  # m at full scale; less than this in a whole pass is none
_MOST_PASSES = 200  # a ring that is still creeping on after so many is not locked
_SWAPS_EACH = 4  # that are tried for each vehicle


def waiting_circles(vehicles: Sequence[OrderVehicle], gap: float = WAITING_DISTANCE) -> list[list[Conflict]]:
    """The circles of conflicts in which the order would come to a standstill, with each `gap` short of its limit."""
    reach = {vehicle: vehicle.station for vehicle in vehicles}
    waits_at: dict[OrderVehicle, Conflict] = {}
    for _ in range(_MOST_PASSES):
        has_moved = False
        for vehicle in [vehicle for vehicle in vehicles if reach[vehicle] < math.inf]:
            limits = {conflict: limit_at(conflict.limit, reach[conflict.leader]) for conflict in vehicle.behind}
            allowed = min(limits.values(), default=math.inf) - gap * vehicle.scale
            if allowed > reach[vehicle] + _HEADWAY_MADE * vehicle.scale:
                reach[vehicle], has_moved = allowed, True
            if limits:
                waits_at[vehicle] = min(limits, key=limits.__getitem__)
        if not has_moved:
            return _circles({vehicle: conflict for vehicle, conflict in waits_at.items() if reach[vehicle] < math.inf})
    return []


def untangle(vehicles: Sequence[OrderVehicle]) -> None:
    """Swap conflicts until no circle is left that can be broken. The leader that is furthest away gives way."""
    swapped: set[Conflict] = set()
    for _ in range(_SWAPS_EACH * len(vehicles)):
        circled = (conflict for circle in waiting_circles(vehicles) for conflict in circle)
        swappable = [conflict for conflict in circled if conflict.can_swap() and conflict not in swapped]
        if not swappable:
            return
        worst = max(swappable, key=_how_much_further_the_leader_is)
        worst.swap()
        swapped.add(worst)


def crammed(vehicles: Sequence[OrderVehicle]) -> list[Conflict]:
    """The conflicts of rings that would stand still, or hardly creep, with the usual gaps."""
    circles = waiting_circles(vehicles, 2 * WAITING_DISTANCE)
    return [conflict for circle in circles for conflict in circle if conflict.shared]


def _how_much_further_the_leader_is(conflict: Conflict) -> float:
    return conflict.way_to_go() - (conflict.reverse.begins - conflict.follower.station)


def _circles(waits_at: dict[OrderVehicle, Conflict]) -> list[list[Conflict]]:
    """Each vehicle waits for one other, so following that from anybody leads into a circle."""
    circles, seen = [], set[OrderVehicle]()
    for vehicle in waits_at:
        trail = []
        while vehicle not in seen:
            seen.add(vehicle)
            trail.append(vehicle)
            vehicle = waits_at[vehicle].leader
        if vehicle in trail:
            circles.append([waits_at[waiting] for waiting in trail[trail.index(vehicle) :]])
    return circles
