"""One vehicle as the planner sees it: what it was asked, and what it has answered. Its plans are the ledger's."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, Car, rollout, step_at
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, kernel
from svep_core.model.corridor import half_widths
from svep_core.model.detour import shadow_of
from svep_core.model.itinerary import Itinerary
from svep_core.model.lane import Lane, lane_of
from svep_core.model.limits import applicable, has_rate_limits
from svep_core.model.plan import Plan
from svep_core.model.specs import Route
from svep_core.protocol.messages import Join, Proposal, Round
from svep_core.roadside.fleet.command import NO_COMMAND, OperatorCommand
from svep_core.roadside.fleet.footprint import footprint_of
from svep_core.roadside.fleet.forecast import Forecaster
from svep_core.roadside.fleet.link import LinkTiming
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle

SHORTEST_USEFUL = 3  # steps; a vehicle with less than this of its proposal is on its fallback

_SLOW, _BRAKING = 3.0, 0.1  # m/s at full scale, and a share of its greatest braking
_MOST_STANDING = 200  # obstacles that one line bends round


class RoadsideVehicle:
    """It must have joined the `ledger`. Others read its fields, and only its own methods change them.

    `number` counts the joins before its own. `row` is its place in the fleet's table, which the fleet gives it once it
    is admitted. `proposal` is the answer that awaits the commit check, and `last_proposal` the one checked last.
    """

    def __init__(
        self, name: str, join: Join, ledger: Ledger, link: LinkTiming, priority: float, number: int = 0
    ) -> None:
        self.id, self.number, self.join, self._ledger = name, number, join, ledger
        self._all_held, declared = ledger.vehicles, ledger.declared(name)
        self.car, self.entry, self.tolerance = declared.car, declared.station, declared.tolerance
        self.link, self.since = link, max(join.step, step_at(link.heard))
        self.itinerary = Itinerary(declared.lane, declared.station)
        self.forecaster = Forecaster(self.car, float(join.state[SPEED]), priority)
        self.footprint = footprint_of(join.route, self.car, (), self.tolerance)
        self.row = -1
        self.asked: Round | None = None
        self.proposal: ClippedProposal | None = None
        self.last_proposal: ClippedProposal | None = None
        self.reservation: Plan | None = None
        self.on_fallback = False
        self.threats: frozenset[str] = frozenset()
        self.command = NO_COMMAND
        self.retry_at = -math.inf
        self._obstacles_seen: tuple[Box, ...] = ()

    @property
    def held(self) -> LedgerVehicle:
        return self._all_held[self.id]

    @property
    def lane(self) -> Lane:
        """With its ceiling down to zero at its next planned stop."""
        return self.itinerary.applied_to(self._ledger.declared(self.id).lane)

    @property
    def standing(self) -> tuple[Box, ...]:
        """The obstacles that its line bends round."""
        return self._ledger.declared(self.id).standing

    @property
    def is_on_the_road(self) -> bool:
        return self.held.acknowledged is not None

    @property
    def plans(self) -> list[Plan]:
        """All that it might be following, or else the place that is held for it to enter."""
        return self.held.plans or ([self.reservation] if self.reservation else [])

    @property
    def expected(self) -> Plan:
        """The plan that it most likely follows. Only a vehicle that has been admitted has one."""
        plan = self.held.likeliest or self.reservation
        assert plan
        return plan

    def intent(self, start: int, steps: int) -> tuple[Floats, Floats]:
        """The states and controls that it last asked for, moved on to step `start` with the last control held."""
        plan, last = self.expected, self.last_proposal
        state = plan.state_at(start)
        if last and 0 <= (age := start - last.request.start) < steps:
            return _moved_on(self.car, state, last.controls, age, plan.control_before(start))
        controls = plan.controls_from(start, steps) if plan.cycle is not None else np.zeros((steps, 2))
        return rollout(state, controls, self.car.wheelbase, self.car.pivot), controls

    def has_left_by(self, step: int) -> bool:
        held = self.held
        return held.acknowledged is not None and held.acknowledged.exits and held.has_left_by(step)

    def is_there(self, step: int) -> bool:
        """Whether it is at its goal, give or take the radius within which it arrives."""
        return self.is_on_the_road and self.expected.station_at(step) > self.lane.end - 2 * self.lane.radius

    def is_held_up(self, now: float) -> bool:
        """Whether it is slow or braking, and so worth explaining."""
        if not self.is_on_the_road:
            return False
        plan, step = self.expected, step_at(now) + 1
        is_braking = plan.control_at(step)[ACCELERATION] < -_BRAKING * self.car.braking
        return bool(is_braking or plan.state_at(step)[SPEED] < _SLOW * self.car.scale)

    def is_answering(self, now: float) -> bool:
        """Whether a request over a slow link is still under way. Another would make its answer useless."""
        asked, answered = self.asked, self.last_proposal and self.last_proposal.request
        if asked is None or asked is answered or asked.start * DT < now + DT:
            return False
        is_overdue = now >= asked.cycle * DT + 1.2 * self.link.slowest + DT
        return self.proposal is not None or not is_overdue

    def note_progress(self, step: int) -> None:
        if self.itinerary.halt < math.inf:
            plan = self.expected
            self.itinerary.follow(step, plan.station_at(step), plan.state_at(step)[SPEED])

    def steer_round(self, standing: tuple[Box, ...]) -> bool:
        """Bend its line round the obstacles in its lane, where they can be passed. True if the line has changed."""
        if standing == self._obstacles_seen:
            return False
        self._obstacles_seen, plain = standing, lane_of(self.join.route, self.car)
        in_lane = tuple(box for box in standing if shadow_of(plain.line, half_widths(plain.corridor), self.car, box))
        if in_lane[:_MOST_STANDING] == self.standing:
            return False
        self._ledger.steer_round(self.id, in_lane[:_MOST_STANDING])
        self.footprint = footprint_of(self.join.route, self.car, self.standing, self.tolerance)
        return True

    def obey(self, command: OperatorCommand) -> None:
        self.command = command

    def change_route(self, route: Route) -> None:
        """To one that is the same as far as its plans go, so that its stations keep their meaning."""
        self.join, self._obstacles_seen = replace(self.join, route=route), ()
        self._ledger.change_route(self.id, route)
        self.footprint = footprint_of(route, self.car, (), self.tolerance)
        self.itinerary = Itinerary(self._ledger.declared(self.id).lane, self.entry)

    def reserve_entry(self, step: int) -> Plan:
        """Hold the place where it would enter. This plan is never sent."""
        self.reservation = stopping_plan(self.lane, self.car, step, self.join.state, self.entry)
        return self.reservation

    def wait_again(self) -> None:
        """It is known not to have entered."""
        self.reservation = self.asked = self.proposal = self.last_proposal = None

    def let_others_enter_until(self, cycle: int) -> None:
        self.retry_at = cycle

    def open_round(self, cycle: int, start: int, **terms: Any) -> Round:
        """The first round of a cycle: where the trajectory begins, and the other fields in `terms`."""
        beginning = self._ledger.ask(self.id, cycle, start)
        state, before = beginning.state, beginning.before if has_rate_limits(self.car) else None
        restart = beginning.is_restart
        return Round(cycle=cycle, round=1, start=start, state=state, restart=restart, before=before, **terms)

    def ask(self, request: Round) -> Round:
        self.asked = request
        return request

    def read_proposal(self, proposal: Proposal, now: float) -> ClippedProposal | None:
        """Learn from a proposal which plan is held. None unless it answers the latest request in time."""
        self._ledger.confirm(self.id, proposal.holding)
        if proposal.round == 1:
            self.link.measure(now - proposal.cycle * DT)
        request = self.asked
        if request is None or (proposal.cycle, proposal.round) != (request.cycle, request.round):
            return None
        if now >= request.start * DT:
            return None
        beginning = self._ledger.take_answer(self.id, proposal.cycle, proposal.holding)
        if beginning is None or not self.plans or self.has_left_by(request.start):
            return None
        controls = applicable(self.car, beginning.state[SPEED], proposal.controls, beginning.before)
        return ClippedProposal(
            request, beginning.state, beginning.station, beginning.before, controls, proposal.longest
        )

    def keep_proposal(self, proposed: ClippedProposal, message: Proposal, now: float) -> None:
        self.forecaster.learn(self.lane, proposed, message)
        self.proposal = proposed
        self.link.hear(now)

    def drop_proposal(self) -> None:
        self.proposal = None

    def close_cycle(self, step: int, committed: Plan | None, threats: Iterable[str]) -> None:
        """Note what became of its proposal, if it had one. `step` is when the cycle's plans begin."""
        if self.proposal is None:
            self.on_fallback = self.expected.is_stopping_at(step)
            return
        self.proposal, self.last_proposal, self.threats = None, self.proposal, frozenset(threats)
        if committed:
            self.reservation = None
            self.on_fallback = committed.agreed < min(SHORTEST_USEFUL, len(committed.controls))
        else:
            self.on_fallback = self.is_on_the_road
        self.on_fallback &= not self.command.halts  # it has got what the operator asked for


@kernel
def _moved_on(car: Car, state: Floats, controls: Floats, age: int, before: Floats) -> tuple[Floats, Floats]:
    later = np.empty(controls.shape)
    for k in range(len(controls)):
        row = min(k + age, len(controls) - 1)
        later[k, ACCELERATION], later[k, STEERING] = controls[row, ACCELERATION], controls[row, STEERING]
    later = applicable(car, state[SPEED], later, before)
    return rollout(state, later, car.wheelbase, car.pivot), later
