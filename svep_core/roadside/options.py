"""The plans that can be made of one proposal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED
from svep_core.model.compiled import Floats, kernel
from svep_core.model.lane import SAMPLING_ERROR, worst_excursion
from svep_core.model.plan import Plan
from svep_core.roadside.member import Member, Wish
from svep_core.roadside.picture import Claim, Picture
from svep_core.safety.stop import STOP_BRAKING, stopping_plan

_CUTS = (1, 2, 4, 6, 9, 12, 16, 22, 30)  # steps left off the end
_RUN_ONS = (15, 40, 100)  # steps added to it
_OUTSIDE = 0.05  # m
_REGAINING_LANE = 1.0  # m further out that a vehicle which is outside its lane may go to turn back


class Options:
    """Each is built and checked at most once. `reach` is where the longest that keeps the order would stop."""

    def __init__(self, member: Member, wish: Wish, picture: Picture, furthest_stop: float) -> None:
        self._member, self._wish, self._picture, self._furthest_stop = member, wish, picture, furthest_stop
        self._plans: dict[int, Plan] = {}
        self._conflicts: dict[Plan, dict[Claim, int]] = {}
        self.start = wish.request.start
        braking = STOP_BRAKING * member.car.braking
        self._longest = _longest_within(wish.controls, wish.state[SPEED], braking, furthest_stop - wish.station)
        self.reach = self._plan(self._longest).reach

    def in_lane(self, *, in_any_order: bool = False) -> Iterator[Plan]:
        """Best first."""
        for plan in self._candidates(len(self._wish.controls) if in_any_order else self._longest):
            excursion = self._excursion(plan)
            if excursion <= SAMPLING_ERROR or excursion <= self._unavoidable_excursion():
                yield plan

    def emergency_stop(self) -> Plan:
        return self._stopping(self._wish.controls, 0, 1.0)

    def conflicts(self, plan: Plan) -> dict[Claim, int]:
        if plan not in self._conflicts:
            self._conflicts[plan] = self._picture.conflicts(self._member, plan)
        return self._conflicts[plan]

    def _candidates(self, longest: int) -> Iterator[Plan]:
        steps, best = len(self._wish.controls), self._plan(longest)
        yield best
        found = self.conflicts(best)
        if longest == steps and found and all(not claim.member and step >= best.end for claim, step in found.items()):
            # It would stop where an obstacle is yet to come, so it may do better to roll on until it is past.
            for extra in _RUN_ONS:
                plan = self._plan(steps + extra)
                if plan.reach <= self._furthest_stop:
                    yield replace(plan, agreed=min(plan.agreed, steps))
        if longest:
            yield from map(self._plan, [longest - cut for cut in _CUTS if cut < longest] + [0])
        else:  # If none keeps the order, as after a bad start, the shortest that is safe must do.
            yield from map(self._plan, range(1, steps + 1, 3))

    def _plan(self, agreed: int) -> Plan:
        if agreed not in self._plans:
            controls = self._wish.controls
            if agreed > len(controls):
                controls = np.vstack([controls, np.tile([0.0, np.nan], (agreed - len(controls), 1))])
            self._plans[agreed] = self._stopping(controls, agreed, STOP_BRAKING)
        return self._plans[agreed]

    def _stopping(self, controls: Floats, agreed: int, braking: float) -> Plan:
        member, wish = self._member, self._wish
        return stopping_plan(member.lane, member.car, self.start, wish.state, wish.station, controls, agreed, braking)

    def _excursion(self, plan: Plan, first: int = 0, last: int | None = None) -> float:
        return worst_excursion(self._member.lane, self._member.car, plan.states[first:last], plan.stations[first:last])

    def _unavoidable_excursion(self) -> float:
        """A vehicle that was placed so that it leaves its lane anyway is still given plans."""
        at_start, held = self._excursion(self._plan(0), last=1), self._member.drift or self._member.acknowledged
        if at_start > _OUTSIDE:
            return at_start + _REGAINING_LANE
        ahead = self._excursion(held, first=min(max(self.start - held.start, 0), len(held.controls))) if held else 0.0
        return max(at_start, ahead) + 1e-4


@kernel
def _longest_within(controls: Floats, speed: float, braking: float, room: float) -> int:
    """How many of the controls can be followed before a stop within `room` is no longer possible."""
    for k in range(len(controls)):
        room -= speed * DT + controls[k, ACCELERATION] * DT * DT / 2
        speed += controls[k, ACCELERATION] * DT
        if speed * speed / (2 * braking) > room and speed > 1e-3:
            return k
    return len(controls)
