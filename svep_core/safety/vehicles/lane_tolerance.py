"""How far outside its lane a vehicle's plans may go.

Only a fact widens that: where the vehicle was placed, or where it was measured. A plan never does, so no
sequence of plans can work its way outwards.
"""

from typing import NamedTuple

from svep_core.model.bicycle import Car
from svep_core.model.corridor import SAMPLING_ERROR, worst_excursion
from svep_core.model.lane import Lane
from svep_core.model.plan import Plan

OUTSIDE = 0.05  # m; a body that is further out than this has left its lane
TURNING_ROOM = 1.0  # m; a car that points away from its lane has to go further out before it can come back


class LaneTolerance(NamedTuple):
    """In metres at full scale outside the lane. Both are zero for a vehicle that could always keep inside."""

    unavoidable: float = 0.0  # what it was found to be doing anyway
    turning_back: float = 0.0  # the most for a plan that begins outside; granted once

    def widened_for(self, lane: Lane, car: Car, found: Plan) -> "LaneTolerance":
        """After the vehicle was found on a plan that nobody checked."""
        at_start, worst = _excursion_at_start(lane, car, found), _excursion(lane, car, found)
        if worst <= SAMPLING_ERROR:
            return self
        turns_from = at_start if at_start > OUTSIDE else worst
        turning_back = self.turning_back
        if not turning_back and turns_from > OUTSIDE:
            turning_back = turns_from + TURNING_ROOM
        return LaneTolerance(max(self.unavoidable, worst, OUTSIDE), turning_back)

    def once_following(self, lane: Lane, car: Car, plan: Plan) -> "LaneTolerance":
        """A vehicle that is back in its lane is held to it again."""
        is_back = self == LaneTolerance() or _excursion(lane, car, plan) <= SAMPLING_ERROR
        return LaneTolerance() if is_back else self

    def allows(self, lane: Lane, car: Car, plan: Plan) -> bool:
        worst = _excursion(lane, car, plan)
        if worst <= max(SAMPLING_ERROR, self.unavoidable):
            return True
        return worst <= self.turning_back and _excursion_at_start(lane, car, plan) > OUTSIDE


def _excursion(lane: Lane, car: Car, plan: Plan) -> float:
    return worst_excursion(lane.corridor, car, plan.states, plan.stations) / car.scale


def _excursion_at_start(lane: Lane, car: Car, plan: Plan) -> float:
    return worst_excursion(lane.corridor, car, plan.states[:1], plan.stations[:1]) / car.scale
