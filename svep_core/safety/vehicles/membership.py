"""Joining and leaving: which of a vehicle's words about being on the road change the ledger.

Any message may come late or twice. A join is passed over only if the ledger already says all that it says, or it is
older than what the ledger knows. A leave counts only for the trip that it was meant for.
"""

from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.model.limits import AT_EASE
from svep_core.model.specs import Chassis
from svep_core.safety.vehicles.ledger import Declaration, Ledger, LedgerVehicle
from svep_core.safety.vehicles.off_plan import distance_from

_NOISE_ALLOWED = 3.0  # standard deviations of its sensors by which a vehicle may seem further from its plan than it is
_JOIN_AHEAD = 100  # steps by which a vehicle that says it is on the road may be early
_LEAVE_AHEAD = 10  # steps before the end of its plan at which a vehicle may already have arrived
_LATEST_LEAVE = 25  # steps after the end of a trip for which its leave may still be under way


class Claim(NamedTuple):
    """A join. One that is `on_road` had its declared state at `step`, and follows `controls`, unless it is `manual`."""

    declared: Declaration
    step: int
    on_road: bool = False
    holding: int | None = None
    controls: Floats | None = None
    before: Floats | None = None
    manual: bool = False


def tolerance_of(chassis: Chassis, usual: float) -> float:
    """The room that is kept round a vehicle's plans. A report is off plan exactly when it is outside that room."""
    return (chassis.tracking_error or usual) + _NOISE_ALLOWED * chassis.pose_noise


class Membership:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._ended: dict[str, int] = {}  # the step at which each vehicle's last trip ended, if that was lately

    def is_repeat(self, name: str, claim: Claim) -> bool:
        """Whether a join brings no news, as when a vehicle connects again."""
        ledger = self._ledger
        if name not in ledger.vehicles or name in ledger.absent or ledger[name].trip != claim.declared.trip:
            return False
        ledger.confirm(name, claim.holding)
        vehicle, declared = ledger[name], ledger.declared(name)
        if vehicle.manual:
            return claim.manual or not claim.on_road or claim.step < vehicle.manual.start
        is_same = (declared.car, declared.route) == (claim.declared.car, claim.declared.route)
        if not claim.on_road:
            return bool(vehicle.plans) or (is_same and np.array_equal(declared.state, claim.declared.state))
        return _is_outdated(vehicle, claim) or (is_same and _is_on_a_known_plan(vehicle, claim))

    def objection(self, name: str, claim: Claim, step: int) -> str | None:
        """Why a join that is no repeat cannot be taken at `step`."""
        earlier = self._ledger.vehicles.get(name)
        if claim.on_road:
            is_early = claim.step > step + _JOIN_AHEAD
            cause = "step: a vehicle that is on the road cannot be there from a time to come; ping for the zone's time"
            return cause if is_early else None
        if claim.manual:
            return "manual: a vehicle that is driven by hand is on the road; join with on_road"
        if earlier and (earlier.manual or earlier.trip != claim.declared.trip) and not earlier.has_left_by(step):
            return "a vehicle with this id may still be on the road: join with on_road, or have the operator remove it"
        return None

    def join(self, name: str, claim: Claim, step: int) -> None:
        """That a vehicle is on the road is a fact, safe or not."""
        ledger, declared, car = self._ledger, claim.declared, claim.declared.car
        earlier = ledger.vehicles.get(name)
        if earlier and earlier.trip != declared.trip:
            self._note_end(name, step)
        is_elsewhere = earlier is not None and claim.on_road and not _is_on_a_known_plan(earlier, claim)
        is_restored = ledger.join(name, declared, claim.holding, afresh=is_elsewhere)
        if claim.manual:
            ledger.take_over(name, claim.step, declared.state)
        elif claim.on_road and not is_restored:
            before = AT_EASE if claim.before is None else claim.before
            possible = np.clip(before, (-car.braking, car.min_steering), (car.acceleration, car.max_steering))
            ledger.place(name, claim.step, declared.state, claim.holding, claim.controls, possible)

    def is_at_its_exit(self, name: str, step: int) -> bool:
        """Whether a plan that it might hold takes it out of the zone about now."""
        vehicle = self._ledger[name]
        held = (plan for plan in (vehicle.acknowledged, vehicle.offered) if plan)
        return any(plan.exits and plan.end <= step + _LEAVE_AHEAD for plan in held)

    def objection_to_leave(self, name: str, trip: int | None, step: int) -> str | None:
        """Why a leave at `step` is not believed. `trip` is None if it does not say which it is for."""
        vehicle = self._ledger[name]
        if trip not in (None, vehicle.trip):
            return f"leave: trip {trip} is not the one that this vehicle is on"
        if not (vehicle.plans or vehicle.manual) or self.is_at_its_exit(name, step):
            return None
        if vehicle.doubt:
            return "leave: where this vehicle is, is in doubt; report from on the plan, or have the operator remove it"
        if trip is None and name in self._ended and step < self._ended[name] + _LATEST_LEAVE:
            return "leave: this may be meant for the trip that has just ended; give the `trip`, or send it again"
        return None

    def remove(self, name: str, step: int) -> None:
        self._ledger.remove(name)
        self._note_end(name, step)

    def _note_end(self, name: str, step: int) -> None:
        self._ended = {other: at for other, at in self._ended.items() if step < at + _LATEST_LEAVE} | {name: step}


def _is_outdated(vehicle: LedgerVehicle, claim: Claim) -> bool:
    """Whether a join was sent before the vehicle took the plan that it is known to hold."""
    plan = vehicle.acknowledged
    if plan is None:
        return False
    if claim.holding is not None and plan.cycle is not None:
        return claim.holding < plan.cycle
    return claim.step < plan.start


def _is_on_a_known_plan(vehicle: LedgerVehicle, claim: Claim) -> bool:
    """By the commit that it names, or if it holds none, by where it is."""
    car, plan = claim.declared.car, vehicle.acknowledged
    if claim.manual or (car.half_length, car.half_width) != (vehicle.half_length, vehicle.half_width):
        return False
    if claim.holding is not None:
        return vehicle.accounts_for(claim.holding)
    if plan is None or (plan.cycle is not None and claim.step >= plan.end):  # it has forgotten its commit
        return False
    return distance_from(plan, car, claim.step, claim.declared.state) <= vehicle.tolerance
