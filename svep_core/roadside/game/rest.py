"""Who may sit a cycle out.

In a busy zone, most vehicles would answer as they did a moment ago: nobody presses on them, and their time prices have
hardly moved. Such a vehicle is not asked, and drives on the plan that it holds. It stays in both games, by its last
answer, and is asked again in the first cycle that wants something else of it. Safety does not depend on any of this.
"""

import math
from collections.abc import Callable, Set

from svep_core.roadside.fleet.command import NO_COMMAND
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.schedule.far_game import FRESH
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.roadside.schedule.schedule import FEW, Schedule
from svep_core.safety.occupancy_map import OccupancyMap

PERIOD = FRESH  # cycles; everybody is asked at least this often, which is while its forecast still counts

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

    `surprises` gives the occupancy map if it holds anything that the plans may not have been checked against.
    """
    if len(order.line) <= FEW:
        return set()
    groups = math.ceil(len(order.line) / _TOGETHER)
    is_content = schedule.wants_nothing_new().tolist()
    calm = [
        vehicle
        for row, vehicle in order.fleet.admitted.items()
        if is_content[row]
        and (cycle + phase + vehicle.number % groups) % PERIOD  # it is not the turn of its group
        and vehicle.id not in priced
        and vehicle.command is NO_COMMAND
        and not vehicle.standing
        and _has_a_good_plan(vehicle, cycle)
    ]
    if calm and (occupied := surprises()):
        return {v for v in calm if not occupied.conflicts(v.held.occupancy(v.id, v.expected))}
    return set(calm)


def _has_a_good_plan(vehicle: RoadsideVehicle, cycle: int) -> bool:
    """It was committed lately, over a quick link, and has not been lost."""
    proposed, held = vehicle.last_proposal, vehicle.held
    # At a border, a vehicle needs a round from both zones in the same cycle.
    if proposed is None or vehicle.asked is not proposed.request or held.drifts or vehicle.join.corridor:
        return False
    request, plan = proposed.request, vehicle.expected
    age = cycle - request.cycle
    # The report that confirms a commit comes just after the next cycle has opened.
    has_arrived = held.offered is None or age == 1
    is_long_enough = plan.exits or plan.start + plan.agreed > cycle + _LEAST_AGREED
    was_unhindered = request.pace is None and request.route is None and request.start == request.cycle + 1
    return plan.cycle == request.cycle and age < PERIOD and has_arrived and is_long_enough and was_unhindered
