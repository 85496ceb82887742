"""The vehicle's end of the protocol, with no I/O."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from svep_core.model.actuator import answers_exactly
from svep_core.model.bicycle import DT, SPEED, YAW, X, Y, advance, rollout, step_at
from svep_core.model.compiled import Floats
from svep_core.model.lane import station_on
from svep_core.model.limits import AT_EASE, has_rate_limits
from svep_core.model.line import stations_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Backend, Response, Settings, Vehicle
from svep_core.protocol.messages import Commit, Join, Leave, Proposal, Report, Round, ToVehicle, Welcome
from svep_core.safety.stop import stopping_plan
from svep_core.safety.vehicles.holding import Holding
from svep_core.safety.vehicles.membership import tolerance_of
from svep_core.safety.vehicles.off_plan import distance_from
from svep_core.safety.vehicles.reports import greatest_jump
from svep_core.vehicle.controller import Controller
from svep_core.vehicle.planner import Outset, Planner, Solver, own_solver
from svep_core.vehicle.run_out import run_out
from svep_core.vehicle.tracking import track

Solve = Callable[[], Proposal]


@dataclass(frozen=True)
class Control:
    """What to apply for the next step. `age` is the seconds since its plan began.

    With `fallback`, the vehicle is stopping: the agreed part of its plan has run out, it had none, or it has arrived.
    `planned` is the state that the plan has for this moment.
    """

    acceleration: float
    steering: float
    age: float
    fallback: bool
    planned: Floats | None = field(default=None, compare=False, repr=False)


class Driver:
    """Feed it messages and the zone's time, and ask it for a control at each step.

    It answers rounds and takes commits by the rule in `safety.holding`, which lets the zone know its plans.
    It takes a new route when the zone offers one, unless it `keeps_its_route`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        *,
        trip: int = 0,
        solver: Backend = "daqp",
        timer: Callable[[], float] = lambda: 0.0,
        keeps_its_route: bool = False,
        local_solver: Solver = own_solver,
    ) -> None:
        self._keeps_its_route, self._local_solver = keeps_its_route, local_solver
        self.vehicle, self.trip, self._solver, self._timer = vehicle, trip, solver, timer
        self.plan: Plan | None = None
        self.settings: Settings | None = None
        self._planner = Planner(vehicle, local_solver)
        self._car, self._rule = self._planner.car, Holding()
        self._entry = station_on(self._planner.lane, vehicle.state.row())
        self._committed_from = 0
        self._controller = self._new_controller()
        self.is_manual = self._has_jumped = self._numbers_its_leave = False
        self._tolerance = tolerance_of(vehicle, Settings().tracking_error)
        self._last_off = 0.0  # m from its plan, by the last measurement that it believed
        self._last_measured = 0  # the step
        self._before = AT_EASE  # the control that its last proposal follows on from

    @property
    def holding(self) -> int | None:
        return self._rule.cycle

    def place(self, step: int, measured: Floats) -> None:
        """Be on the road at `step`, as `measured`. Until a plan is committed, the vehicle brakes in its lane."""
        lane, state, before = self._planner.lane, measured[:4], AT_EASE
        if len(measured) > 4 and has_rate_limits(self._car):
            before = np.array([0.0, np.clip(measured[4], self._car.min_steering, self._car.max_steering)])
        self.plan = stopping_plan(lane, self._car, step, state, station_on(lane, state), before=before)
        self._committed_from, self._rule = step, self._rule.after_being_placed()
        self._last_off, self._last_measured, self._has_jumped = 0.0, step, False

    def take_over(self, step: int, measured: Floats) -> None:
        """A safety driver drives it now. It takes no plans, and `control` only keeps track of where it is."""
        self.is_manual = True
        self._place_as_measured(step, measured)

    def hand_back(self, step: int, measured: Floats) -> None:
        """It begins a new trip from there, for which it must join again."""
        self.is_manual = self._numbers_its_leave = False
        self.trip, self._controller = self.trip + 1, self._new_controller()
        self._place_as_measured(step, measured)

    def leave(self) -> Leave:
        return Leave(trip=self.trip if self._numbers_its_leave else None)

    def could_be_at(self, step: int, measured: Floats) -> bool:
        """False if a measured position has jumped away from the plan, further than the vehicle can have moved."""
        allowed = greatest_jump(self._car, self._tolerance, max(step - self._last_measured, 0))
        return self.plan is None or distance_from(self.plan, self._car, step, measured[:4]) <= self._last_off + allowed

    def join(self, step: int) -> Join:
        """The introduction at `step`: with the rest of the plan if there is one, or else asking to enter from then."""
        vehicle, plan = self.vehicle, self.plan
        step = max(step, plan.start) if plan else step
        return Join(
            trip=self.trip,
            chassis=vehicle.chassis,
            route=vehicle.route,
            state=np.maximum(plan.state_at(step), [-np.inf, -np.inf, 0, -np.inf]) if plan else vehicle.state.row(),
            step=step,
            on_road=plan is not None,
            holding=self.holding,
            controls=plan.controls[step - plan.start :] if plan and plan.cycle is not None else None,
            before=plan.control_before(step) if plan and has_rate_limits(self._car) else None,
            manual=self.is_manual,
        )

    def report(self, step: int, measured: Floats) -> Report:
        """A real car reports its filter's estimate, if `control` has been given this step's measurement."""
        is_filtered = not (self.is_manual or self._has_jumped)
        estimate = self._controller.estimate_at(step) if self._controller and is_filtered else None
        state = measured[:4] if estimate is None else estimate
        return Report(step=step, holding=self.holding, state=state, manual=self.is_manual)

    def control(self, step: int, measured: Floats | None = None, elapsed: float = 0.0) -> Control | None:
        """The control for `step`, corrected for what is `measured`, if given. None while off the road or manual.

        That is a state, and perhaps the wheels' angle after it, as it was `elapsed` seconds into the step.
        """
        if self.is_manual and measured is not None:
            self._place_as_measured(step, self.wound_back(measured, step, elapsed))
        plan = self.plan
        if plan is None or step < plan.start or self.is_manual:
            return None
        if self.has_finished(step):
            plan = run_out(self._planner.lane, self._car, plan)
        elif measured is not None:
            measured = self._believed(plan, step, measured, elapsed)
        planned = plan.state_at(step)
        if self._controller and measured is not None:
            acceleration, steering = self._controller.command(plan, step, elapsed, measured)
        else:
            state = planned if measured is None else self.wound_back(measured, step, elapsed)[:4]
            acceleration, steering = track(self._car, planned, plan.control_at(step), state)
        age, just_now = max(step - self._committed_from, 0) * DT, self.wound_back(planned, step, -elapsed)
        return Control(acceleration, steering, age, plan.is_stopping_at(step), just_now)

    def wound_back(self, measured: Floats, step: int, elapsed: float) -> Floats:
        """What was measured `elapsed` seconds into a step, as it was at the start, where plans are compared with it."""
        if not elapsed:
            return measured
        then, (acceleration, steering) = measured.copy(), self.plan.control_at(step) if self.plan else AT_EASE
        advance(measured, acceleration, steering, self._car.wheelbase, self._car.pivot, -elapsed, then)
        then[SPEED] = max(then[SPEED], 0.0)
        return then

    def has_finished(self, step: int) -> bool:
        return self.plan is not None and self.plan.exits and step >= self.plan.end and not self.is_manual

    def receive(self, message: ToVehicle, now: float) -> Proposal | None:
        match message:
            case Welcome():
                self.settings = message.planner.model_copy(update={"solver": self._solver})
                self._tolerance = tolerance_of(self.vehicle, message.planner.tracking_error)
                self._numbers_its_leave = message.numbered_leave
            case Round() if solve := self.accept(message):
                return solve()
            case Commit() if not self.is_manual and self._rule.may_take(message.cycle, message.start, step_at(now)):
                self._take(message, step_at(now))
        return None

    def accept(self, request: Round) -> Solve | None:
        """Promise to answer a round, if the rule allows it.

        Returns the work of doing so. That touches nothing which `control` uses, so it may run beside it.
        """
        settings = None if self.is_manual else self.settings
        if not (settings and self._rule.may_answer(request.cycle, request.round) and _fits(request, settings.steps)):
            return None
        self._rule, holding = self._rule.after_answering(request.cycle, request.round), self.holding
        state, before = request.state, AT_EASE if request.before is None else request.before
        if self.plan and holding is not None and not request.restart:
            state, before = self.plan.state_at(request.start), self.plan.control_before(request.start)
        agreed = self.plan.start + self.plan.agreed - self._committed_from if self.plan else 0
        outset, self._before = Outset(state, before, self._station_at(request.start), agreed >= settings.steps), before

        is_rerouted = request.route is not None and not self._keeps_its_route
        if is_rerouted and request.route != self.vehicle.route:
            self.vehicle = self.vehicle.model_copy(update={"route": request.route})
        vehicle = self.vehicle

        def solve() -> Proposal:
            began = self._timer()
            if self._planner.vehicle is not vehicle:
                self._planner = Planner(vehicle, self._local_solver)
            near, far = self._planner.respond(request, settings, outset)
            spent = 1e3 * (self._timer() - began)
            return Proposal(
                cycle=request.cycle,
                round=request.round,
                holding=holding,
                compute_ms=spent,
                rerouted=is_rerouted,
                outlook=far.outlook,
                outlook_sensitivity=far.outlook_sensitivity,
                **vars(near),
            )

        return solve

    def _new_controller(self) -> Controller | None:
        return None if answers_exactly(self.vehicle) else Controller(self._car, self.vehicle.response or Response())

    def _place_as_measured(self, step: int, measured: Floats) -> None:
        state = measured.copy()
        state[SPEED] = max(state[SPEED], 0.0)
        self.place(step, state)

    def _believed(self, plan: Plan, step: int, measured: Floats, elapsed: float) -> Floats:
        """With the plan's pose in place of one that has jumped. To steer by that would take the car off the road."""
        at_step = self.wound_back(measured, step, elapsed)[:4]
        off = distance_from(plan, self._car, step, at_step)
        self._has_jumped = off > self._tolerance and not self.could_be_at(step, at_step)
        self._last_measured = step
        if not self._has_jumped:
            self._last_off = off
            return measured
        believed = measured.copy()
        believed[[X, Y, YAW]] = self.wound_back(plan.state_at(step), step, -elapsed)[[X, Y, YAW]]
        return believed

    def _take(self, commit: Commit, step: int) -> None:
        states = rollout(commit.state, commit.controls, self._car.wheelbase, self._car.pivot)
        stations = stations_of(self._planner.lane.line, states, self._station_at(commit.start))
        # The zone tells only a vehicle with rate limits what it takes the control before a plan to be.
        before = self._before
        if self.plan and not has_rate_limits(self._car):
            before = self.plan.control_before(commit.start)
        plan = Plan(commit.start, states, commit.controls, stations, commit.exits, commit.cycle, commit.agreed, before)
        self.plan = plan.after(self.plan, step) if self.plan else plan
        self._committed_from, self._rule = commit.start, self._rule.after_taking(commit.cycle)

    def _station_at(self, step: int) -> float:
        return self.plan.station_at(step) if self.plan else self._entry


def _fits(request: Round, steps: int) -> bool:
    """The kernels do not check their indices, so a round that does not fit the horizon is left unanswered."""
    rows = request.rows
    if rows and not len(rows.steps) == len(rows.gradients) == len(rows.offsets) == len(rows.multipliers) > 0:
        return False
    named = (*request.probes, *(rows.steps if rows else ()))
    is_paced_throughout = request.pace is None or len(request.pace) == steps
    return is_paced_throughout and len(request.probes) <= steps and all(1 <= step <= steps for step in named)
