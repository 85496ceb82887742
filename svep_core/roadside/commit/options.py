"""The plans that can be made of one proposal. `safety` builds and judges each; this decides which to try."""

import functools
from collections.abc import Iterator

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, Car
from svep_core.model.compiled import Floats, kernel
from svep_core.model.free_driving import Ceiling, ceiling_at, easy_braking
from svep_core.model.plan import Plan
from svep_core.roadside.commit.enforcement import permits, slowed
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.safety.occupancy_map import Conflicts
from svep_core.safety.stop import stopping_distance
from svep_core.safety.verify import Verifier

_CUTS = (1, 2, 4, 6, 9, 12, 16, 22, 30)  # steps left off the end: finely at first, as a little less usually does
_SHORTEST = (2, 1, 0)  # steps that are kept: one is enough to edge past somebody
_RUN_ONS = (15, 40, 100)  # steps added to it
_FULL_BRAKING = 1.0
_SPEEDING = 1.05  # of a speed limit; less is put down to a solver's tolerance


class Options:
    """Each is built at most once. `reach` is where the longest that ends by `furthest_stop` would stop."""

    def __init__(
        self, vehicle: RoadsideVehicle, proposed: ClippedProposal, verifier: Verifier, furthest_stop: float
    ) -> None:
        self._name, self._controls, self._verifier = (
            vehicle.id,
            slowed(vehicle.command, vehicle.car, proposed),
            verifier,
        )
        self._is_permitted = functools.partial(permits, vehicle.command, vehicle.car)
        self.furthest_stop = furthest_stop
        self._plans: dict[int, Plan] = {}
        car, speed = vehicle.car, proposed.state[SPEED]
        self._longest = _longest_within(car, self._controls, speed, furthest_stop - proposed.station)
        if vehicle.join.route.speed_limits:
            lawful = _longest_lawful(
                car, vehicle.lane.legal, self._controls, speed, proposed.station, proposed.before[0]
            )
            self._longest = min(self._longest, lawful)
        if proposed.longest is not None:
            self._longest = min(self._longest, proposed.longest)
        self.reach = self._plan(self._longest).reach

    def drivable(self) -> Iterator[Plan]:
        """Best first."""
        return filter(self._is_allowed, self._candidates(self._longest))

    def in_an_emergency(self) -> Iterator[Plan]:
        """Those that keep the passing order, then those that do not, and last a stop with all of its braking."""
        in_any_order = filter(self._is_allowed, self._candidates(len(self._controls)))
        hardest = self._verifier.candidate(self._name, self._controls, 0, _FULL_BRAKING)
        yield from dict.fromkeys([*self.drivable(), *in_any_order, hardest])

    def conflicts(self, plan: Plan) -> Conflicts:
        return self._verifier.conflicts(self._name, plan)

    def _is_allowed(self, plan: Plan) -> bool:
        return self._is_permitted(plan) and self._verifier.is_drivable(plan)

    def _candidates(self, longest: int) -> Iterator[Plan]:
        steps, best = len(self._controls), self._plan(longest)
        yield best
        if longest == steps and self._would_stand_in_an_obstacles_way(best):
            rolling_on = (self._plan(steps + extra) for extra in _RUN_ONS)
            yield from (plan for plan in rolling_on if plan.reach <= self.furthest_stop)
        if longest:
            yield from map(self._plan, [longest - cut for cut in _CUTS if cut < longest])
            yield from map(self._plan, [agreed for agreed in _SHORTEST if agreed < longest])
        else:  # If none keeps the order, as after a bad start, the shortest that is safe must do.
            yield from map(self._plan, range(1, steps + 1, 3))

    def _would_stand_in_an_obstacles_way(self, plan: Plan) -> bool:
        """Then it may do better to roll on until it is past."""
        conflicts = self.conflicts(plan)
        return bool(conflicts) and all(other.plan is None and step >= plan.end for other, step in conflicts.items())

    def _plan(self, agreed: int) -> Plan:
        if agreed not in self._plans:
            controls = self._controls
            if agreed > len(controls):  # at a steady speed along the line
                controls = np.vstack([controls, np.tile([0.0, np.nan], (agreed - len(controls), 1))])
            self._plans[agreed] = self._verifier.candidate(self._name, controls, agreed)
        return self._plans[agreed]


@kernel
def _longest_within(car: Car, controls: Floats, speed: float, room: float) -> int:
    """How many of the controls can be followed before a stop within `room` is no longer possible."""
    for k in range(len(controls)):
        room -= speed * DT + controls[k, ACCELERATION] * DT * DT / 2
        speed += controls[k, ACCELERATION] * DT
        if stopping_distance(car, speed, controls[k, ACCELERATION]) > room and speed > 1e-3:
            return k
    return len(controls)


@kernel
def _longest_lawful(car: Car, legal: Ceiling, controls: Floats, speed: float, station: float, before: float) -> int:
    """How many of the controls come before one that is over a speed limit and does too little about it."""
    for k in range(len(controls)):
        acceleration = controls[k, ACCELERATION]
        station += speed * DT + acceleration * DT * DT / 2
        speed += acceleration * DT
        is_slowing = acceleration <= max(-easy_braking(car), before - car.jerk * DT / 2)
        if speed > _SPEEDING * ceiling_at(legal, station) and not is_slowing:
            return k
        before = acceleration
    return len(controls)
