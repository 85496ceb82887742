"""What the RSU knows of one vehicle, and above all which plans it might be following."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from svep_core.model.bicycle import DT, SPEED, STEERING, YAW, Car, X, Y, applicable, step_at, wrapped
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.detour import shadow_of
from svep_core.model.lane import half_widths, lane_of, station_on
from svep_core.model.plan import Plan
from svep_core.model.specs import MAX_SPEED
from svep_core.protocol.messages import Join, Proposal, Report, Round
from svep_core.roadside.game.game import Impossible
from svep_core.safety.stop import stopping_plan

QUICK_ROUND_TRIP = 0.055  # s; one and a half of these fit in a cycle, and a slower link plans further ahead

_ROUNDING = np.array([0.05, 0.01])  # by which a control may exceed a limit, and is then just clipped
_PATIENCE = 3  # cycles for which a vehicle that does not answer is still waited for
_SILENCE = 1.0  # s
_LONGEST_ROUND_TRIP = 10.0  # s
_FURTHEST_ASTRAY = 50.0  # m
_MOST_STANDING = 200
_TOWN_SPEED = 10.0  # m/s, assumed of a vehicle until it has been seen to move


@dataclass(frozen=True)
class Wish:
    """A proposal that has been found possible, with the state that it starts from."""

    request: Round
    state: Floats
    station: float
    controls: Floats


@dataclass(eq=False)
class Member:
    """Invariant: the vehicle follows `acknowledged` or `offered`, or is off the road if there is no `acknowledged`.

    `drift` is where it is really heading, while it is further from its plan than the tolerance.
    """

    id: str
    join: Join
    heard: float
    acknowledged: Plan | None = None
    offered: Plan | None = None
    drift: Plan | None = None
    standing: tuple[Box, ...] = ()
    must_restart: bool = False
    on_fallback: bool = False
    retry_at: float = -math.inf
    threats: frozenset[str] = frozenset()
    asked: Round | None = None
    wish: Wish | None = None
    last_wish: Wish | None = None
    round_trips: deque[float] = field(default_factory=lambda: deque([0.0], maxlen=3))

    def __post_init__(self) -> None:
        join = self.join
        self.since = max(join.step, step_at(self.heard))
        self.car = Car.in_zone(join.chassis)
        self.lane = lane_of(join.route, self.car)
        self.entry = station_on(self.lane, join.state)
        self.cruise = float(join.state[SPEED]) if join.state[SPEED] > 2 else min(_TOWN_SPEED, self.car.max_speed)
        if join.on_road:
            agreed = 0 if join.controls is None else len(join.controls)
            held = stopping_plan(self.lane, self.car, join.step, join.state, self.entry, join.controls, agreed)
            self.acknowledged = replace(held, cycle=join.holding)

    @property
    def plans(self) -> list[Plan]:
        return [plan for plan in (self.acknowledged, self.offered, self.drift) if plan]

    @property
    def expected(self) -> Plan:
        """The plan that it most likely follows. Only a vehicle that has been admitted has one."""
        plan = (self.must_restart and self.drift) or self.offered or self.acknowledged
        assert plan
        return plan

    @property
    def is_only_reserved(self) -> bool:
        """It has a place in the order, and nothing that it could enter on."""
        return self.acknowledged is None and self.offered is not None and self.offered.cycle is None

    def has_left_by(self, step: int) -> bool:
        """Whichever plan it follows."""
        return self.acknowledged is not None and all(plan.exits and plan.end <= step for plan in self.plans)

    def is_silent(self, now: float) -> bool:
        return now - self.heard > _SILENCE + 2 * max(self.round_trips)

    def is_answering(self, now: float) -> bool:
        """Whether a request over a slow link is still under way. Another would make its answer useless."""
        asked, answered = self.asked, self.last_wish and self.last_wish.request
        if asked is None or asked is answered or asked.start * DT < now + DT:
            return False
        return self.wish is not None or now < asked.cycle * DT + 1.2 * max(self.round_trips) + DT

    def lead(self, now: float) -> int:
        """How many steps ahead its next plan must begin for the commit to be there in time."""
        is_quick = min(list(self.round_trips)[-2:]) <= QUICK_ROUND_TRIP
        if is_quick and now - self.heard < (_PATIENCE + 1) * DT:
            return 1
        return min(math.ceil((1.6 * max(self.round_trips) + 0.15) / DT), 100)

    def steer_round(self, standing: Iterable[Box]) -> bool:
        """Bend its line round the obstacles in its lane, where they can be passed. True if those have changed."""
        lane = lane_of(self.join.route, self.car)
        passed = tuple(box for box in standing if shadow_of(lane.line, half_widths(lane), self.car, box))[
            :_MOST_STANDING
        ]
        if passed == self.standing:
            return False
        self.standing, self.lane = passed, lane_of(self.join.route, self.car, passed)
        return True

    def reserve_entry(self, step: int) -> None:
        """Hold the place where it would enter. This plan is never sent."""
        self.offered = stopping_plan(self.lane, self.car, step, self.join.state, self.entry)

    def confirm(self, holding: int | None) -> None:
        if holding is not None and self.offered and holding == self.offered.cycle:
            self.acknowledged, self.offered = self.offered, None

    def take_report(self, report: Report, now: float, tolerance: float) -> float:
        """Compare a measured state with the plan. Returns how far off the body's worst corner is."""
        self.confirm(report.holding)
        if report.step * DT > now + _SILENCE or not -1 < report.state[SPEED] <= MAX_SPEED:
            raise Impossible("report: the step is yet to come, or the speed is not physical")
        plan = self.acknowledged
        if (
            not plan
            or plan.cycle != report.holding
            or report.step < plan.start
            or (plan.exits and report.step >= plan.end)
        ):
            return 0.0
        off = report.state - plan.state_at(report.step)
        error = math.hypot(off[X], off[Y]) + abs(wrapped(off[YAW])) * math.hypot(
            self.car.half_length, self.car.half_width
        )
        if error > _FURTHEST_ASTRAY:
            raise Impossible(
                f"report: the state is {error:.0f} m from the plan; if that is so, join again as a new trip"
            )
        self.drift, self.must_restart = None, error > tolerance
        if self.must_restart:
            # It is taken to work its pedals as planned and to steer back to the line.
            controls = plan.controls_from(report.step, max(plan.end - report.step, 0))
            controls[:, STEERING] = np.nan
            state = report.state.copy()
            state[SPEED], state[YAW] = max(state[SPEED], 0.0), state[YAW] - off[YAW] + wrapped(off[YAW])
            station = plan.station_at(report.step)
            self.drift = stopping_plan(self.lane, self.car, report.step, state, station, controls, len(controls))
        return error

    def take_proposal(self, proposal: Proposal, now: float) -> Wish | None:
        """Learn from a proposal which plan is held. Returns the wish if it answers the latest request."""
        self.confirm(proposal.holding)
        if proposal.round == 1 and 0 <= (round_trip := now - proposal.cycle * DT) < _LONGEST_ROUND_TRIP:
            self.round_trips.append(round_trip)
        request, held = self.asked, self.acknowledged
        if request is None or (proposal.cycle, proposal.round) != (request.cycle, request.round):
            return None
        if now >= request.start * DT or any(plan.cycle == request.cycle for plan in self.plans):
            return None  # too late, or a repeat from before its commit
        if proposal.holding != (held.cycle if held else None):
            raise Impossible(f"holding: {proposal.holding} is not a commit that this vehicle can hold")
        if self.offered and self.offered.cycle is not None:
            self.offered = None  # it was lost, and the vehicle has now promised not to take it
        if not self.plans or self.has_left_by(request.start):
            return None
        if held and held.cycle is not None and not request.restart:
            state, station = held.state_at(request.start), held.station_at(request.start)
        else:
            state, station = request.state, (self.drift or held).station_at(request.start) if held else self.entry
        return Wish(request, state, station, applicable(self.car, state[SPEED], proposal.controls))


def require_possible(proposal: Proposal, wish: Wish, steps: int) -> None:
    if len(proposal.controls) != steps:
        raise Impossible(f"controls: expected {steps} rows, not {len(proposal.controls)}")
    excess = np.abs(proposal.controls - wish.controls) > _ROUNDING
    if excess.any():
        k, which = np.argwhere(excess)[0]
        name, limit = ("acceleration", "steering")[which], wish.controls[k, which]
        raise Impossible(
            f"controls.{k}: {name} {proposal.controls[k, which]:.3g} is beyond the limit of {limit:.3g} there"
        )
