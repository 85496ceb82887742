"""The vehicle's end of the protocol, with no I/O."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, Car, rollout, step_at
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.lane import lane_of, station_on
from svep_core.model.line import stations_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Backend, Chassis, Settings, Vehicle
from svep_core.protocol.messages import Commit, Join, Proposal, Report, Round, ToVehicle, Welcome
from svep_core.safety.stop import stopping_plan
from svep_core.vehicle.problem import Road
from svep_core.vehicle.reference import follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem
from svep_core.vehicle.tracking import track

_LANE_MARGIN = 0.05  # m beyond the tracking error
_TOLERANCE = 0.02  # m


@dataclass(frozen=True)
class Control:
    """What to apply for the next step. `age` is the seconds since its plan began.

    With `fallback`, the agreed part of the plan has run out, or there never was one, and the vehicle is stopping.
    """

    acceleration: float
    steering: float
    age: float
    fallback: bool


class Driver:
    """Feed it messages and the zone's time, and ask it for a control at each step.

    Invariant: it takes a commit only for the cycle that it answered last, only once, and only before the plan
    begins. That is what lets the zone know which plans it might hold.
    """

    def __init__(
        self, vehicle: Vehicle, *, trip: int = 0, solver: Backend = "daqp", timer: Callable[[], float] = lambda: 0.0
    ) -> None:
        self.vehicle, self._trip, self._solver, self._timer = vehicle, trip, solver, timer
        self.plan: Plan | None = None
        self.settings: Settings | None = None
        self._car = Car.in_zone(vehicle)
        self._lane = lane_of(vehicle.route, self._car)
        self._entry = station_on(self._lane, vehicle.state.row())
        self._standing: tuple[Box, ...] = ()
        self._committed_from = 0
        self._answered: Round | None = None
        self._problem: LocalProblem | None = None

    @property
    def holding(self) -> int | None:
        return self.plan.cycle if self.plan else None

    def place(self, step: int, state: Floats) -> None:
        """Be on the road at `step`. Until a plan is committed, the vehicle brakes in its lane."""
        self.plan = stopping_plan(self._lane, self._car, step, state, station_on(self._lane, state))
        self._committed_from = step

    def join(self, step: int) -> Join:
        """The introduction at `step`: with the rest of the plan if there is one, or else asking to enter from then."""
        vehicle, plan = self.vehicle, self.plan
        step = max(step, plan.start) if plan else step
        return Join(
            trip=self._trip,
            chassis=Chassis(
                length=vehicle.length, width=vehicle.width, wheelbase=vehicle.wheelbase, limits=vehicle.limits
            ),
            route=vehicle.route,
            state=np.maximum(plan.state_at(step), [-np.inf, -np.inf, 0, -np.inf]) if plan else vehicle.state.row(),
            step=step,
            on_road=plan is not None,
            holding=self.holding,
            controls=plan.controls[step - plan.start :] if plan and plan.cycle is not None else None,
        )

    def report(self, step: int, measured: Floats) -> Report:
        return Report(step=step, holding=self.holding, state=measured)

    def control(self, step: int, measured: Floats | None = None) -> Control | None:
        """The control for `step`, corrected for the measured state if given. None while off the road."""
        plan = self.plan
        if plan is None or step < plan.start:
            return None
        planned = plan.state_at(step)
        acceleration, steering = track(
            self._car, planned, plan.control_at(step), planned if measured is None else measured
        )
        return Control(acceleration, steering, max(step - self._committed_from, 0) * DT, plan.is_stopping_at(step))

    def has_finished(self, step: int) -> bool:
        return self.plan is not None and self.plan.exits and step >= self.plan.end

    def receive(self, message: ToVehicle, now: float) -> Proposal | None:
        match message:
            case Welcome():
                self.settings = message.planner.model_copy(update={"solver": self._solver})
            case Round() if self.settings and self._is_news(message) and _fits(message, self.settings.steps):
                return self._answer(message, self.settings)
            case Commit() if self._may_take(message, now):
                self._take(message, step_at(now))
        return None

    def _is_news(self, request: Round) -> bool:
        last = self._answered
        return last is None or (
            (request.cycle, request.round) > (last.cycle, last.round) and request.cycle != self.holding
        )

    def _may_take(self, commit: Commit, now: float) -> bool:
        is_expected = self._answered is not None and self._answered.cycle == commit.cycle != self.holding
        return is_expected and step_at(now) < commit.start

    def _take(self, commit: Commit, step: int) -> None:
        states = rollout(commit.state, commit.controls, self._car.wheelbase)
        stations = stations_of(self._lane.line, states, self._station_at(commit.start))
        plan = Plan(commit.start, states, commit.controls, stations, commit.exits, commit.cycle, commit.agreed)
        self.plan, self._committed_from = plan.after(self.plan, step) if self.plan else plan, commit.start

    def _station_at(self, step: int) -> float:
        return self.plan.station_at(step) if self.plan else self._entry

    def _answer(self, request: Round, settings: Settings) -> Proposal:
        began = self._timer()
        if self._problem is None or self._answered is None or self._answered.cycle != request.cycle:
            self._problem = self._new_problem(request, settings)
        self._answered = request
        response = self._problem.respond(request)
        spent = 1e3 * (self._timer() - began)
        return Proposal(
            cycle=request.cycle, round=request.round, holding=self.holding, compute_ms=spent, **vars(response)
        )

    def _new_problem(self, request: Round, settings: Settings) -> LocalProblem:
        steps, state = settings.steps, request.state
        standing = () if request.standing is None else tuple(map(tuple, request.standing.tolist()))
        if standing != self._standing:
            self._standing, self._lane = standing, lane_of(self.vehicle.route, self._car, standing)
        if self.plan and self.plan.cycle is not None and not request.restart:
            state = self.plan.state_at(request.start)
        station = float(stations_of(self._lane.line, state[None], self._station_at(request.start))[0])
        # The warm start is how far the last answer departed from its reference. It holds no multipliers, so it
        # cannot outlive a neighbour.
        departure = np.zeros((steps, 2))
        if self._problem and self._answered and 0 <= (age := request.start - self._answered.start) < steps:
            known = (self._problem.controls - self._problem.cost.controls)[age:steps]
            departure[: len(known)] = known
        pace = np.full(steps, np.inf) if request.pace is None else request.pace
        base = papers_cost(np.empty((steps, 4)), self.vehicle.weights)
        surge = departure[:, ACCELERATION].copy()
        cost = follow_lane(self._lane, self._car, state, station, self.vehicle.target_speed, pace, surge, base)
        road = Road(self._lane, station, settings.tracking_error + _LANE_MARGIN, settings.collision == "superellipse")
        # A least speed gives way to a pace or a curve that is clearly below it.
        car = self._car if cost.states[:, SPEED].min() > self._car.min_speed - 1 else self._car._replace(min_speed=0.0)
        return LocalProblem(self.vehicle.id, car, state, cost, road, cost.controls + departure, settings, _TOLERANCE)


def _fits(request: Round, steps: int) -> bool:
    """The kernels do not check their indices, so a round that does not fit the horizon is left unanswered."""
    rows = request.rows
    if rows and not len(rows.steps) == len(rows.gradients) == len(rows.offsets) == len(rows.multipliers) > 0:
        return False
    named = (*request.probes, *(rows.steps if rows else ()))
    is_paced_throughout = request.pace is None or len(request.pace) == steps
    return is_paced_throughout and len(request.probes) <= steps and all(1 <= step <= steps for step in named)
