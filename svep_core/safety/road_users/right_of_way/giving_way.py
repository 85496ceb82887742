"""Whether a driver has to give way to a vehicle, and whether it still can."""

import math
from typing import NamedTuple

from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.reachable import Ways, first_touch

NOTICE = 0.3  # s by which a vehicle must be first, so that a driver can see that it is


class Claim(NamedTuple):
    """A vehicle is in a `junction` by this `time`."""

    junction: int
    time: float


NO_CLAIM = Claim(0, math.inf)


@inner_kernel
def has_to_give_way(row: Floats, claim: Claim) -> bool:
    return bool(row[reachable.JUNCTION] == claim.junction and claim.time + NOTICE <= row[reachable.ENTERS_AT])


@kernel
def can_stop_short_of(row: Floats, ways: Ways, box: Box, margin: float) -> bool:
    """Whether a driver stays clear of a box if it goes no further than its line, or than it needs to stop."""
    speed = math.hypot(row[reachable.VX], row[reachable.VY]) + row[reachable.VELOCITY_ERROR]
    furthest = max(row[reachable.TO_LINE], speed**2 / (2 * row[reachable.YIELDING]))
    error = row[reachable.POSITION_ERROR]
    return first_touch(row, ways, box, margin, -error, furthest + error, False) == math.inf
