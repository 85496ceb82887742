"""A vehicle's best response to the prices on road space, by sequential quadratic programming."""

import math
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import ACCELERATION, SPEED, STEERING, Car, X, Y, linearise, rollout
from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.model.limits import AT_EASE, applicable
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Round, Rows
from svep_core.solvers.dense import cholesky, free_optimum
from svep_core.solvers.qp import QP, solver_named
from svep_core.solvers.tether import Tether
from svep_core.vehicle.problem import POSE, Surroundings, firm_rows, local_qp
from svep_core.vehicle.reference import Cost
from svep_core.vehicle.road import Road, open_ground, surroundings
from svep_core.vehicle.sensitivity import sensitivity

_MOST_ITERATIONS = 12  # most answers take one or two; one that needs more than this says so
# m at full scale. The paper solves one QP in a round, and after a step of this length a second changes almost nothing.
_ONE_QP = 0.05
_SHRINKING = 0.9  # of the last step; a longer one means that the iteration swings
_FINDING_CONSTRAINTS = 2  # iterations whose steps are too long to learn anything from
SOFT_WEIGHT = 1e4  # per m^2 outside the lane, when the lane cannot be kept
_NONE_ACTIVE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Response:
    """`solved` is false if the iteration did not settle, or the lane or the lateral limit had to give."""

    controls: Floats
    sensitivity: Floats | None
    penalty: float | None
    solved: bool


class Linearised(NamedTuple):
    """A vehicle's own problem around some `controls`, with no prices. The `qp` is in their change."""

    car: Car
    controls: Floats
    states: Floats
    jacobian: Floats
    qp: QP


def initial_penalty(name: str) -> float:
    """D at the first round, from U[0.5, 1.5]. The name seeds it, so that runs repeat."""
    return 0.5 + zlib.crc32(name.encode()) / 2**32


def update_penalty(initial: float, settings: Settings, updates: int) -> float:
    """Update_Penalty_Matrix, applied `updates` times. Counting rounds keeps it right when one was lost."""
    return min(initial * settings.penalty_growth ** min(updates, 100), settings.max_penalty)


@dataclass
class LocalProblem:
    """One vehicle's problem in one game. `controls` is the warm start, and then the latest answer.

    The iteration ends when it moves no point by more than `tolerance` metres. `before` is the control in the
    step before the first.
    """

    name: str
    car: Car
    state: Floats
    cost: Cost
    road: Road | None
    controls: Floats
    settings: Settings
    tolerance: float
    before: Floats = field(default_factory=lambda: AT_EASE)

    def respond(self, request: Round, tether: Tether | None = None) -> Response:
        """With a `tether`, its prices and springs take the place of the request's rows."""
        rows, steps = request.rows, len(self.controls)
        prices, penalty = np.zeros((steps, 3)), None
        tolerance = self.tolerance
        if self.settings.game_method == "paper":
            penalty = update_penalty(initial_penalty(self.name), self.settings, request.round - 1)
            tolerance = max(tolerance, _ONE_QP * self.car.scale)
        elif rows is not None and tether is None:
            prices = prices_in(rows, steps)

        states = rollout(self.state, self.controls, self.car.wheelbase, self.car.pivot)
        around = self._surroundings(states)
        share, last_move, solved = 1.0, math.inf, False
        for iteration in range(_MOST_ITERATIONS):
            jacobian, problem, factor, step, is_feasible = _linearised(
                self.car, self.cost, prices, states, self.controls, self.before, around
            )
            if penalty is not None and rows is not None:
                told = np.array(rows.steps, np.int64), rows.gradients, rows.offsets, rows.multipliers
                augmented = _augmented_lagrangian(problem, *told, penalty, states, jacobian)
                step, active, kept = self._solve(augmented, problem)
            elif tether is not None:
                step, active, kept = self._solve(_tethered(problem, tether, states, jacobian), problem)
            else:
                step, active, kept = (step, _NONE_ACTIVE, True) if is_feasible else self._solve(problem, problem)
            controls, moved, move = _stepped(self.car, states, self.controls, step, 1.0)
            if move < tolerance:
                self.controls, solved = controls, kept
                break
            if iteration > _FINDING_CONSTRAINTS and move > _SHRINKING * last_move:
                share /= 2  # steps that do not shrink are shortened
            if share < 1:
                controls, moved, _ = _stepped(self.car, states, self.controls, step, share)
            last_edges, around = around.edges, self._surroundings(moved)
            if iteration >= _FINDING_CONSTRAINTS and len(last_edges):
                still_binding = _active_edges(problem, active, last_edges, moved - states)
                around = around._replace(edges=np.vstack([around.edges, still_binding]))
            self.controls, states, last_move = controls, moved, move

        self.controls = applicable(self.car, self.state[SPEED], self.controls, self.before)
        moves = None
        if request.probes and penalty is None:
            probes = np.array(request.probes, np.int64)
            moves = sensitivity(factor, problem.rows, active, jacobian, probes, float(request.damping))
        return Response(self.controls, moves, penalty, solved)

    def linearised(self, controls: Floats) -> Linearised:
        states = rollout(self.state, controls, self.car.wheelbase, self.car.pivot)
        no_prices = np.zeros((len(controls), 3))
        jacobian, problem, *_ = _linearised(
            self.car, self.cost, no_prices, states, controls, self.before, self._surroundings(states)
        )
        return Linearised(self.car, controls, states, jacobian, problem)

    def _surroundings(self, states: Floats) -> Surroundings:
        if self.road is None:
            return open_ground(self.car, len(self.controls))
        return surroundings(self.road, self.car, states)

    def _solve(self, problem: QP, own: QP) -> tuple[Floats, Ints, bool]:
        """The step, which of the `own` constraints are active, and whether all could be kept."""
        solve, size = solver_named(self.settings.solver), len(own.gradient)
        found = solve(problem)
        kept = found is not None
        if found is None:
            soft = slice(firm_rows(self.car, len(self.controls)), len(own.rows))
            zeros = np.zeros(soft.stop - soft.start)
            found = solve(problem.with_slacks(soft, zeros, zeros + SOFT_WEIGHT, zeros))
        if found is None:
            return np.zeros(size), _NONE_ACTIVE, False
        duals = np.concatenate((found.duals[:size], found.duals[len(found.x) :][: len(own.rows)]))
        return found.x[:size], duals.nonzero()[0], kept


def prices_in(rows: Rows | None, steps: int) -> Floats:
    """On the pose after each step, as (steps, 3)."""
    prices = np.zeros((steps, 3))
    if rows is not None:
        _add_prices(prices, np.array(rows.steps, np.int64), rows.gradients, rows.multipliers)
    return prices


@kernel
def _augmented_lagrangian(
    own: QP,
    steps: Ints,
    gradients: Floats,
    offsets: Floats,
    multipliers: Floats,
    penalty: float,
    states: Floats,
    jacobian: Floats,
) -> QP:
    """The QP of Minimize_Augmented_Lagrangian_Function: J + lambda.w + D w.w/2, with w >= h and w >= -lambda/D.

    The arrays after `own` are those of `Rows`. There is a w for each row, and those come after the controls, as their
    constraints do after the vehicle's own.
    """
    controls, own_rows, count = len(own.gradient), len(own.rows), len(steps)
    size, bounds = controls + count, controls + own_rows + 2 * count
    hessian, gradient, rows = np.zeros((size, size)), np.empty(size), np.zeros((own_rows + count, size))
    lower, upper = np.full(bounds, -np.inf), np.full(bounds, np.inf)
    for c in range(controls):
        gradient[c], lower[c], upper[c] = own.gradient[c], own.lower[c], own.upper[c]
        for r in range(controls):
            hessian[r, c] = own.hessian[r, c]
    for r in range(own_rows):
        lower[size + r], upper[size + r] = own.lower[controls + r], own.upper[controls + r]
        for c in range(controls):
            rows[r, c] = own.rows[r, c]
    for n in range(count):
        w, r, h = controls + n, own_rows + n, offsets[n]
        hessian[w, w], gradient[w], lower[w] = penalty, multipliers[n], -multipliers[n] / penalty
        for i in range(3):
            h += gradients[n, i] * states[steps[n], POSE[i]]
            for c in range(controls):
                rows[r, c] += gradients[n, i] * jacobian[steps[n], POSE[i], c]
        rows[r, w], upper[size + r] = -1.0, -h
    return QP(hessian, gradient, rows, lower, upper)


def _tethered(own: QP, tether: Tether, states: Floats, jacobian: Floats) -> QP:
    """The QP with the tether's prices and springs added to its cost."""
    by_controls = jacobian[1:, POSE].reshape(-1, len(own.gradient))  # [pose entry, control]
    springs = by_controls.T @ (tether.stiffness.reshape(-1, 1) * by_controls)
    pull = by_controls.T @ tether.prices_at(states[1:, POSE]).ravel()
    return own._replace(hessian=own.hessian + springs, gradient=own.gradient + pull)


def _active_edges(own: QP, active: Ints, edges: Floats, change: Floats) -> Floats:
    """The lane edges that held the last step back, with their values moved on by the `change` of the states.

    On the inside of a bend, the point of the body that is furthest out jumps as the body moves. An iteration that
    knew only the latest such point would swing between two of them for ever.
    """
    first_edge = len(own.upper) - len(edges)  # they are the QP's last constraints
    kept: Floats = edges[active[active >= first_edge] - first_edge]
    steps, gradients = kept[:, :1].astype(np.int64), kept[:, 2:]
    kept[:, 1] += (gradients * change[steps, POSE]).sum(axis=1)
    return kept


@kernel
def _add_prices(prices: Floats, steps: Ints, gradients: Floats, multipliers: Floats) -> None:
    """prices[step - 1] += multiplier * gradient for each row. `prices` is (n, 3), in cost for each m or rad."""
    for row in range(len(steps)):
        for i in range(3):
            prices[steps[row] - 1, i] += multipliers[row] * gradients[row, i]


@kernel
def _linearised(
    car: Car, cost: Cost, prices: Floats, states: Floats, controls: Floats, before: Floats, around: Surroundings
) -> tuple[Floats, QP, Floats, Floats, bool]:
    """The Jacobian, the QP, its Hessian's factor, its free optimum and whether that is feasible."""
    jacobian = linearise(states, controls, car.wheelbase, car.pivot)
    problem = local_qp(car, cost, prices, states, controls, before, jacobian, around)
    factor = cholesky(problem.hessian)
    step, is_feasible = free_optimum(problem, factor)
    return jacobian, problem, factor, step, is_feasible


@kernel
def _stepped(car: Car, states: Floats, controls: Floats, step: Floats, share: float) -> tuple[Floats, Floats, float]:
    """The next iterate, and the furthest that any of its points moved."""
    controls = controls.copy()
    for k in range(len(controls)):
        controls[k, ACCELERATION] += share * step[2 * k]
        controls[k, STEERING] = min(
            max(controls[k, STEERING] + share * step[2 * k + 1], car.min_steering), car.max_steering
        )
    moved, move = rollout(states[0], controls, car.wheelbase, car.pivot), 0.0
    for k in range(len(states)):
        move = max(move, math.hypot(moved[k, X] - states[k, X], moved[k, Y] - states[k, Y]))
    return controls, moved, move
