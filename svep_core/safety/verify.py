"""The commit check: whether one plan is safe, whatever becomes of any message."""

from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import SPEED, STEERING
from svep_core.model.compiled import Floats
from svep_core.model.limits import keeps_its_grip
from svep_core.model.plan import Plan
from svep_core.safety.occupancy import NEVER, Occupancy, first_contact
from svep_core.safety.occupancy_map import Conflicts, OccupancyMap
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.stop import STANDSTILL, STOP_BRAKING, stopping_plan
from svep_core.safety.vehicles.borders import reach_of
from svep_core.safety.vehicles.ledger import Ledger


class Unsafe(Exception):
    """The planner's own mistake: it tried to commit a plan that had not passed."""


def occupancy_map_of(ledger: Ledger, tracker: Tracker, first: int, clock_error: float) -> OccupancyMap:
    """All that anybody might do from step `first` on."""
    tracker.catch_up(ledger.vehicles)
    obstacles = tracker.obstacles.from_step(first - 1)
    present = (one for one in obstacles if one.track.lasts or one.track.start + len(one.track.states) >= first)
    occupancies = [*present, *ledger.occupancies()]
    return OccupancyMap(first, clock_error, occupancies, ledger.squeezes.clearances, tracker.reachable)


class Verifier:
    """The checks of one cycle, whose plans begin at step `first` or later.

    It commits only plans that it has built itself, so nothing that a vehicle or the planner says of a
    trajectory is trusted.
    """

    def __init__(self, ledger: Ledger, tracker: Tracker, first: int, clock_error: float) -> None:
        self.ledger, self.occupied = ledger, occupancy_map_of(ledger, tracker, first, clock_error)
        self.committed: dict[str, Plan] = {}
        self._known_until = tracker.obstacles.known_until
        self._is_blind = tracker.is_blind(first - 1)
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
        own = int(np.count_nonzero(np.isfinite(controls[: plan.agreed, STEERING])))
        if own < plan.agreed:
            plan = replace(plan, agreed=own)
        self._owners[plan] = name
        return plan

    def is_drivable(self, plan: Plan) -> bool:
        """Whether a candidate keeps to its lane and its grip and ends safely, whoever else is on the road."""
        if plan not in self._drivable:
            name = self._owners[plan]
            declared, lane_tolerance = self.ledger.declared(name), self.ledger[name].lane_tolerance
            self._drivable[plan] = (
                (plan.exits or bool(plan.states[-1, SPEED] < STANDSTILL))
                and self._is_foreseen(name, plan)
                and self._keeps_to_the_borders(name, plan)
                and keeps_its_grip(declared.car, plan.states, plan.controls)
                and lane_tolerance.allows(declared.lane, declared.car, plan)
            )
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
        self._offer(plan)

    def spares_other_vehicles(self, plan: Plan) -> bool:
        """Whether a candidate is clear of all the plans of others, but for those that the plan held is not clear of.

        It may not touch one of those any sooner than the plan held does.
        """
        name = self._owners[plan]
        held = self.ledger[name].without_a_commit
        assert held  # one that waits to enter is in no danger
        return all(
            other in self.conflicts(name, held) and self._touch(name, plan, other) >= self._touch(name, held, other)
            for other in self.conflicts(name, plan)
            if other.plan
        )

    def commit_in_an_emergency(self, plan: Plan) -> None:
        """For when an assumption is broken and no plan is safe. Even then it makes no two vehicles touch."""
        if plan not in self._owners or not self.spares_other_vehicles(plan):
            raise Unsafe("the plan would cut across that of another vehicle")
        self._offer(plan)

    def keep_clear(self, plan: Plan) -> Occupancy:
        """Have the plans that are checked from now on keep clear of a candidate too, as if it had been committed."""
        occupancy = self.occupancy(self._owners[plan], plan)
        self._add(occupancy)
        return occupancy

    def _is_foreseen(self, name: str, plan: Plan) -> bool:
        """While it is unknown what a vehicle would meet, or where it is, it is sent no further than before."""
        vehicle = self.ledger[name]
        if self._is_blind or vehicle.doubt:
            held = vehicle.without_a_commit
            return held is not None and plan.stations.item(-1) <= held.stations.item(-1)
        return plan.end <= self._known_until

    def _keeps_to_the_borders(self, name: str, plan: Plan) -> bool:
        """Only a vehicle that has promised to ask the neighbouring zones too may come near their ground."""
        territory, declared = self.ledger.territory, self.ledger.declared(name)
        if territory is None or declared.sites == territory.sites:
            return True
        reach = reach_of(declared.car, declared.tolerance, self.occupied.clock_error)
        return not territory.neighbours_near(plan.states, reach)

    def _touch(self, name: str, plan: Plan, other: Occupancy) -> int:
        return first_contact(self.occupancy(name, plan), other, self.occupied.first, NEVER, 0.0, 0.0)

    def _offer(self, plan: Plan) -> None:
        name = self._owners[plan]
        self.committed[name] = plan
        self._add(self.occupancy(name, self.ledger.offer(name, plan, self.occupied.first)))

    def _add(self, occupancy: Occupancy) -> None:
        """Those that are checked after it must be clear of this one too."""
        self.occupied.add(occupancy)
        self._conflicts.clear()
