"""Who comes onto the road, and when."""

import math
from collections.abc import Iterable

from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.safety.occupancy_map import OccupancyMap

_SAME_ENTRY = 2.0  # m at full scale
_PATIENCE = 20  # cycles


def admit(
    outside: Iterable[RoadsideVehicle], order: PassingOrder, occupied: OccupancyMap, cycle: int, now: float
) -> None:
    """Those that may be on the road already are taken as they are. Others enter when that is easy for everybody.

    Of those that wait at one place, the one that came first enters first. A place in the order is not yet a
    plan: that takes a proposal, and the commit check.
    """
    refused: list[RoadsideVehicle] = []
    heard = {vehicle.id for vehicle in order.leaders_first if not vehicle.link.is_silent(now)}
    for vehicle in sorted(outside, key=lambda vehicle: (not vehicle.held.plans, vehicle.since)):
        if vehicle.held.plans:
            order.add(vehicle, only_if_easy=False)
            heard.add(vehicle.id)
            continue
        step, entry = cycle + vehicle.link.lead(now), vehicle.join.state[:2]
        is_queueing = any(math.dist(entry, first.join.state[:2]) < _SAME_ENTRY * vehicle.car.scale for first in refused)
        if step < vehicle.join.step or cycle < vehicle.retry_at or is_queueing or vehicle.link.is_silent(now):
            continue
        place = vehicle.held.occupancy(vehicle.id, vehicle.reserve_entry(step))
        in_the_way = occupied.conflicts(place)
        # Vehicles that could follow it in comfort may have been promised its place. If it has waited long enough
        # it takes its turn in the order all the same, and they draw back until its plan can be committed.
        can_draw_back = all(other.plan and other.name in heard for other in in_the_way)
        may_ask_for_room = cycle > vehicle.since + _PATIENCE and can_draw_back
        if (not in_the_way or may_ask_for_room) and order.add(vehicle, only_if_easy=True):
            occupied.add(place)
            heard.add(vehicle.id)
        else:
            vehicle.wait_again()
            refused.append(vehicle)
