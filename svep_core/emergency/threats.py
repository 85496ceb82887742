"""Whether a plan that no longer passes the check is really in danger.

A plan that has passed stays safe while road users keep to their bounds. It can still fail the check of a later cycle,
since a new sighting has new errors. To give it up then would be to swap a plan that is safe for one that is not.
"""

from collections import Counter

import numpy as np

from svep_core.safety.occupancy import Occupancy
from svep_core.safety.occupancy_map import Conflicts, OccupancyMap
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.standing import ReachableSets

_NEXT_TO_NOTHING = 1e-6  # m/s^2; the formulas divide by an acceleration


class Threats:
    """Two more views of one cycle's road users. Hidden ground is in neither, since nobody was seen there."""

    def __init__(self, occupied: OccupancyMap) -> None:
        self._occupied, sets = occupied, occupied.road_users
        is_seen = sets.rows[:, reachable.IS_HIDDEN] == 0
        names = [name for name, is_it in zip(sets.names, is_seen, strict=True) if is_it]

        # Whatever the sensor's errors are this time, a road user can really reach all of this.
        least = sets.rows[is_seen]
        least[:, reachable.WANDER] -= least[:, reachable.POSITION_ERROR]
        least[:, [reachable.POSITION_ERROR, reachable.VELOCITY_ERROR]] *= -1
        self._least = sets._replace(names=names, rows=least)

        steady = sets.rows[is_seen]
        steady[:, [reachable.POSITION_ERROR, reachable.VELOCITY_ERROR, reachable.WANDER]] = 0.0
        steady[:, reachable.SPEEDING_UP] = _NEXT_TO_NOTHING
        steady[:, reachable.BRAKING] = np.minimum(steady[:, reachable.BRAKING], _NEXT_TO_NOTHING)
        is_a_person = steady[:, reachable.BRAKING] == 0  # it is made round, since a long body is taken to turn
        steady[is_a_person, reachable.HALF_LENGTH] = steady[is_a_person, reachable.HALF_WIDTH]
        self._steady, self._ways = sets._replace(names=names, rows=steady), Counter(names)

    def is_surprised(self, own: Occupancy) -> bool:
        """Whether a road user can reach a plan for certain, so that it cannot have been checked against that one."""
        return bool(self._contacts(self._least, own))

    def on_course(self, own: Occupancy) -> Conflicts:
        """The road users who touch a moving plan if they carry on as they are, by whichever way they take.

        A sensor's error can make one seem so, so ask only of a plan that `is_surprised`, or to rank the ways out.
        """
        contacts = self._contacts(self._steady, own)
        ways = Counter(other.name for other in contacts)
        return {other: step for other, step in contacts.items() if ways[other.name] == self._ways[other.name]}

    def _contacts(self, sets: ReachableSets, own: Occupancy) -> Conflicts:
        return sets.contacts(own, self._occupied.first, self._occupied.clock_error)
