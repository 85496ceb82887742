"""What the rule of a junction asks of one driver."""

import math
from typing import NamedTuple

from svep_core.model.road_users import Bounds
from svep_core.safety.road_users.reachable import time_to_line
from svep_core.safety.road_users.right_of_way.stop_lines import Passage
from svep_core.safety.road_users.roads import Place, Roads
from svep_core.safety.road_users.tracks import TrackedUser


class Duty(NamedTuple):
    """What a junction's rule asks of a driver on one way: the last columns of `reachable`."""

    junction: int = 0
    enters_at: float = -math.inf
    yielding: float = 0.0
    to_line: float = 0.0
    line_speed: float = 0.0


NO_DUTY = Duty()


def duty_of(driver: TrackedUser, place: Place, roads: Roads, ahead: Passage | None, bounds: Bounds) -> Duty:
    """At the junction that it is in, or else at the one `ahead`."""
    seen, rule = driver.seen, bounds.right_of_way
    is_in = Duty(roads.stop_lines.junction_of.get(place.lane, 0), min(driver.enters_at, driver.time), rule.braking)
    if is_in.junction:
        return is_in
    if ahead is None or ahead.line.sign == "priority":
        return NO_DUTY
    to_line = (ahead.at - place.at) * roads.ways.spacing - seen.length / 2
    # One who stands on its line, as far as the sensor can tell, waits there. One who moves there may be over it.
    if to_line + (seen.position_error if seen.is_still else -seen.position_error) < 0:
        return is_in._replace(junction=ahead.line.junction)
    own, slowest = bounds.vehicle, max(seen.speed - seen.velocity_error, 0.0)
    can_stop = slowest**2 - rule.rolling_speed**2 <= 2 * own.braking * (to_line + seen.position_error)
    line_speed = rule.rolling_speed if ahead.line.sign == "stop" and can_stop else 0.0
    nearest, fastest = max(to_line - seen.position_error, 0.0), seen.speed + seen.velocity_error
    enters_at = driver.time + time_to_line(nearest, fastest, line_speed, own.acceleration, own.braking)
    return Duty(ahead.line.junction, enters_at, rule.braking, to_line, line_speed)
