"""Who may sit a cycle out.

In a busy zone, most vehicles would answer as they did a moment ago: nobody presses on them, and their tolls have hardly
moved. Such a vehicle is not asked, and drives on the plan that it holds. It stays in both games, by its last answer,
and is asked again in the first cycle that wants something else of it. Safety does not depend on any of this.
"""

import math
from collections.abc import Callable, Set

from svep_core.roadside.control.restraint import FREE
from svep_core.roadside.ordering.order import PassingOrder
from svep_core.roadside.ordering.schedule import FEW, Schedule
from svep_core.roadside.ordering.vehicle import OrderVehicle
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.safety.occupancy_map import OccupancyMap

PERIOD = 5  # cycles; everybody is asked at least this often, which is while its outlook still counts

_TOGETHER = 24  # vehicles whose turn is in one cycle: that leaves other cycles with no round at all, and still fits
_LEAST_AGREED = 8  # steps of its own proposal that its plan must have left


def resting(
    order: PassingOrder,
    schedule: Schedule,
    priced: Set[str],
    cycle: int,
    phase: int,
    surprises: Callable[[], OccupancyMap | None],
) -> set[RoadsideVehicle]:
    """`priced` names those that paid in the last near game. All turns come `phase` cycles early.

    `surprises` gives the picture if it holds anything that the plans may not have been checked against.
    """
    if len(order.line) <= FEW:
        return set()
    groups = math.ceil(len(order.line) / _TOGETHER)
    calm = [
        vehicle.roadside
        for vehicle in order.line
        if (cycle + phase + vehicle.roadside.number % groups) % PERIOD  # it is not the turn of its group
        and _has_a_good_plan(vehicle.roadside, cycle)
        and vehicle.roadside.id not in priced
        and _is_left_alone(vehicle)
        and schedule.wants_nothing_new_of(vehicle)
    ]
    if calm and (picture := surprises()):
        return {v for v in calm if not picture.conflicts(v.held.occupancy(v.id, v.expected))}
    return set(calm)


def _has_a_good_plan(vehicle: RoadsideVehicle, cycle: int) -> bool:
    """It was committed lately, over a quick link, and has not been lost."""
    wish, held = vehicle.last_wish, vehicle.held
    # At a border, a vehicle needs a round from both zones in the same cycle.
    if wish is None or vehicle.asked is not wish.request or held.drifts or vehicle.join.corridor:
        return False
    request, plan = wish.request, vehicle.expected
    age = cycle - request.cycle
    # The report that confirms a commit comes just after the next cycle has opened.
    has_arrived = held.offered is None or age == 1
    is_long_enough = plan.exits or plan.start + plan.agreed > cycle + _LEAST_AGREED
    was_unhindered = request.pace is None and request.route is None and request.start == request.cycle + 1
    return plan.cycle == request.cycle and age < PERIOD and has_arrived and is_long_enough and was_unhindered


def _is_left_alone(vehicle: OrderVehicle) -> bool:
    """By the operator, by strangers and obstacles, and by leaders that need it to draw back."""
    roadside = vehicle.roadside
    if roadside.restraint is not FREE or roadside.standing or vehicle.restrictions or vehicle.encounters:
        return False
    return not any(c.leader.restrictions or c.leader.roadside.on_fallback for c in vehicle.behind)
