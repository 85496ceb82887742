"""The commit check: whether one plan is safe, whatever becomes of any message."""

from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import SPEED, STEERING
from svep_core.model.compiled import Floats
from svep_core.model.limits import keeps_its_grip
from svep_core.model.plan import Plan
from svep_core.safety.obstacles import Obstacles
from svep_core.safety.occupancy import Occupancy
from svep_core.safety.occupancy_map import Conflicts, OccupancyMap
from svep_core.safety.road_users.standing import NO_STRANGERS, Strangers
from svep_core.safety.stop import STANDSTILL, STOP_BRAKING, stopping_plan
from svep_core.safety.vehicles.ledger import Ledger


class Unsafe(Exception):
    """The planner's own mistake: it tried to commit a plan that had not passed."""


def occupancy_map_of(
    ledger: Ledger, obstacles: Obstacles, first: int, clock_error: float, strangers: Strangers = NO_STRANGERS
) -> OccupancyMap:
    """All that anybody might do from step `first` on."""
    present = (
        o for o in obstacles.from_step(first - 1) if o.track.lasts or o.track.start + len(o.track.states) >= first
    )
    return OccupancyMap(first, clock_error, [*present, *ledger.occupancies()], ledger.squeezes.clearances, strangers)


class Verifier:
    """The checks of one cycle, whose plans begin at step `first` or later.

    It commits only plans that it has built itself, so nothing that a vehicle or the planner says of a
    trajectory is trusted.
    """

    def __init__(
        self, ledger: Ledger, obstacles: Obstacles, first: int, clock_error: float, strangers: Strangers = NO_STRANGERS
    ) -> None:
        self.ledger, self.occupied = ledger, occupancy_map_of(ledger, obstacles, first, clock_error, strangers)
        self.committed: dict[str, Plan] = {}
        self._known_until = obstacles.known_until
        self._owners: dict[Plan, str] = {}
        self._drivable: dict[Plan, bool] = {}
        self._conflicts: dict[Plan, Conflicts] = {}
        ledger.squeezes.update(self.occupied)

    def candidate(self, name: str, controls: Floats, agreed: int, braking: float = STOP_BRAKING) -> Plan:
        """The first `agreed` controls and then a stop, by the exact model and within the vehicle's limits.

        It begins where the vehicle's answer promised. Controls with a steering of NaN follow the line, and do not
        count as the vehicle's own.
        """
        beginning, declared = self.ledger.promised(name), self.ledger.declared(name)
        if beginning is None or beginning.start < self.occupied.first:
            raise Unsafe(f"{name} has given no answer whose time is still to come")
        start, state, station = beginning.start, beginning.state, beginning.station
        lane, car = declared.lane, declared.car
        plan = stopping_plan(lane, car, start, state, station, controls, agreed, braking, beginning.before)
        own = int(np.isfinite(controls[: plan.agreed, STEERING]).sum())
        if own < plan.agreed:
            plan = replace(plan, agreed=own)
        self._owners[plan] = name
        return plan

    def is_drivable(self, plan: Plan) -> bool:
        """Whether a candidate keeps to its lane and its grip and ends safely, whoever else is on the road."""
        if plan not in self._drivable:
            name = self._owners[plan]
            declared, lane_tolerance = self.ledger.declared(name), self.ledger[name].lane_tolerance
            ends_safely = plan.exits or bool(plan.states[-1, SPEED] < STANDSTILL)
            is_foreseen = plan.end <= self._known_until
            is_possible = keeps_its_grip(declared.car, plan.states, plan.controls)
            is_in_lane = lane_tolerance.allows(declared.lane, declared.car, plan)
            self._drivable[plan] = ends_safely and is_foreseen and is_possible and is_in_lane
        return self._drivable[plan]

    def occupancy(self, name: str, plan: Plan) -> Occupancy:
        return self.ledger[name].occupancy(name, plan)

    def conflicts(self, name: str, plan: Plan) -> Conflicts:
        """All that a plan of this vehicle's is not clear of."""
        if plan not in self._conflicts:
            self._conflicts[plan] = self.occupied.conflicts(self.occupancy(name, plan))
        return self._conflicts[plan]

    def commit(self, plan: Plan) -> None:
        """Offer a candidate that is drivable, and clear of every obstacle and every plan that anybody might hold."""
        if plan not in self._owners or not self.is_drivable(plan) or self.conflicts(self._owners[plan], plan):
            raise Unsafe("the plan has not passed the check")
        self.commit_unchecked(plan)

    def commit_unchecked(self, plan: Plan) -> None:
        """For `escape` alone, when an assumption has been broken and no plan is safe."""
        name = self._owners[plan]
        offered = self.ledger.offer(name, plan, self.occupied.first)
        self.committed[name] = plan
        # Those that are checked after it must be clear of this one too.
        self.occupied.add(self.occupancy(name, offered))
        self._conflicts.clear()
