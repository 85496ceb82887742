"""What a vehicle does after its last plan has taken it out of the zone, until somebody else takes over."""

import math

from svep_core.model.bicycle import Car
from svep_core.model.free_driving import easy_braking
from svep_core.model.lane import Lane
from svep_core.model.plan import Plan
from svep_core.safety.stop import stopping_plan


def run_out(lane: Lane, car: Car, last: Plan) -> Plan:
    """A stop along the lane's continuation. It is gentle, since the zone no longer keeps the next vehicle back."""
    endless, before = lane._replace(end=math.inf), last.control_before(last.end)
    share = easy_braking(car) / car.braking
    return stopping_plan(
        endless, car, last.end, last.states[-1], last.station_at(last.end), braking=share, before=before
    )
