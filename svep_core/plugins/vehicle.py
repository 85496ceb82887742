"""A `CostRule` and a `LocalSolver` as a vehicle's `Solver`."""

import dataclasses
import functools
import reprlib

import numpy as np

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.limits import applicable
from svep_core.plugins.interfaces import Cost, Situation, Subproblem
from svep_core.plugins.plugin import Misbehaved, Plugin, numbers, read_only
from svep_core.protocol.messages import Round
from svep_core.vehicle import reference
from svep_core.vehicle.response import LocalProblem, Response, prices_in

_LEAST_CONTROL_WEIGHT = 1e-9  # or the problem could have many solutions


class PluggedSolver:
    """For one vehicle. svep's own solver runs in any case, since the RSU needs its sensitivity."""

    def __init__(self, cost: Plugin | None, solver: Plugin | None) -> None:
        self._cost, self._solver = cost, solver
        self._posed: tuple[LocalProblem, LocalProblem] | None = None  # this cycle's problem, and that with its new cost

    def __call__(self, usual: LocalProblem, request: Round) -> Response:
        time = round(request.start * DT, 1)
        if self._posed is None or self._posed[0] is not usual:
            self._posed = usual, self._with_its_cost(usual, time)
        problem = self._posed[1]
        response = problem.respond(request)
        if self._cost and problem is not usual and not _is_finite(response):
            self._cost.fail(time, Misbehaved("returned a cost whose weights are too far apart to be solved"))
            self._posed = usual, usual
            return self(usual, request)
        usual.controls = response.controls  # the next cycle's warm start
        return self._solved_by(self._solver, problem, request, response, time) if self._solver else response

    def _with_its_cost(self, usual: LocalProblem, time: float) -> LocalProblem:
        if self._cost is None:
            return usual
        situation = Situation(vehicle=usual.name, time=time, state=read_only(usual.state), cost=_shown(usual.cost))
        cost = self._cost.ask(time, situation, functools.partial(_cost_of, len(usual.controls)))
        return dataclasses.replace(usual, cost=cost) if cost else usual

    @staticmethod
    def _solved_by(solver: Plugin, problem: LocalProblem, request: Round, own: Response, time: float) -> Response:
        car, shape = problem.car, own.controls.shape
        question = Subproblem(
            vehicle=problem.name,
            time=time,
            state=read_only(problem.state),
            cost=_shown(problem.cost),
            prices=read_only(prices_in(request.rows, len(own.controls))),
            lower=read_only(np.array([-car.braking, car.min_steering])),
            upper=read_only(np.array([car.acceleration, car.max_steering])),
            wheelbase=car.wheelbase,
            pivot=car.pivot,
            suggested=read_only(own.controls),
        )
        controls = solver.ask(time, question, lambda answer: numbers(answer, "controls", shape))
        if controls is None:
            return own
        return dataclasses.replace(own, controls=applicable(car, problem.state[SPEED], controls, problem.before))


def _shown(cost: reference.Cost) -> Cost:
    return Cost(**{name: read_only(values) for name, values in cost._asdict().items()})


def _cost_of(steps: int, answer: object) -> reference.Cost:
    if not isinstance(answer, Cost):
        raise Misbehaved(f"returned {reprlib.repr(answer)}, and not a Cost")
    return reference.Cost(
        numbers(answer.states, "states", (steps, 4)),
        numbers(answer.state_weights, "state_weights", (steps, 4), least=0),
        numbers(answer.controls, "controls", (steps, 2)),
        numbers(answer.control_weights, "control_weights", (steps, 2), least=_LEAST_CONTROL_WEIGHT),
    )


def _is_finite(response: Response) -> bool:
    return all(np.isfinite(values).all() for values in (response.controls, response.sensitivity) if values is not None)
