"""The `central` baseline: the RSU knows every vehicle's cost and limits, and solves the game as one problem.

Each cost depends on one trajectory, so the least sum of costs is the variational equilibrium. No message carries a
cost, which is why this exists only within one process.
"""

import math
import weakref
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import SPEED
from svep_core.model.compiled import Floats, Ints
from svep_core.model.limits import applicable
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.contacts import linearise_contacts
from svep_core.roadside.game.graph import NEAR, Component
from svep_core.roadside.game.newton.step import worst_violation
from svep_core.roadside.game.state import LEAST_DAMPING, GameState, Question
from svep_core.solvers.qp import QP, solve_with_daqp
from svep_core.solvers.relaxation import aitken_share
from svep_core.vehicle.problem import POSE, firm_rows
from svep_core.vehicle.response import SOFT_WEIGHT, Linearised, LocalProblem, Response

_MOST_ITERATIONS = 40
_WHOLE_STEPS = 2  # iterations that are still finding their constraints
_LEAST_SHARE = 0.05  # of a step
_TOLERANCE = 0.1  # of the movement at which a game is settled; the step that ends the iteration is shorter


class Centre:
    """Both ends of the game: `respond` is every vehicle's solver, and `update` the RSU's method.

    In the first round a vehicle hands its problem over, and answers the last cycle's prices, which gives a place to
    start from. In the second it is given its part of the joint optimum.
    """

    def __init__(self) -> None:
        self.problems: weakref.WeakValueDictionary[str, LocalProblem] = weakref.WeakValueDictionary()
        self.assigned: dict[str, Response] = {}

    def respond(self, problem: LocalProblem, request: Round) -> Response:
        if self.problems.get(problem.name) is problem and (response := self.assigned.pop(problem.name, None)):
            problem.controls = response.controls
            return response
        self.problems[problem.name] = problem
        self.assigned.pop(problem.name, None)
        return problem.respond(request)

    def update(self, game: GameState) -> "CentralUpdate":
        return CentralUpdate(self, game)


class CentralUpdate:
    """A `PriceUpdate`. Parts of the interaction graph that share no constraint are solved one by one."""

    needs_unpriced_rows = False

    def __init__(self, centre: Centre, game: GameState) -> None:
        self._centre, self._game = centre, game
        self._last_steps: dict[tuple[int, ...], float] = {}  # in m, of each part that was solved, by its players
        game.multipliers = game.last_multipliers()

    def question(self, player: int, briefing: Briefing) -> Question:
        return Question(briefing.near_steps[:0], LEAST_DAMPING)

    def hear(self, player: int, question: Question, proposal: Proposal) -> None:
        """It knows more than a proposal says."""

    def close_round(self) -> None:
        """Likewise."""

    def is_convergent(self, part: Component) -> bool:
        """Nobody pays and no constraint is broken; or the part has been solved, however that ended."""
        game, rules = self._game, self._game.rules
        violation, is_at_cap = worst_violation(
            game.contacts.values, game.multipliers, part.chosen, rules.cap, rules.violation
        )
        last_step = self._last_steps.get(tuple(part.players.tolist()))
        game.residuals[part.players] = max(violation, last_step or 0.0)
        if last_step is None:
            return violation <= rules.violation and not game.multipliers[part.chosen].any()
        game.is_stuck |= is_at_cap or violation > rules.violation or last_step > rules.movement
        return True

    def update_multiplier(self, part: Component) -> None:
        """Sequential quadratic programming, from the latest answers."""
        game = self._game
        is_within = np.isin(game.pairs, part.players)
        is_its_own = (is_within | ~game.responses.responsive[game.pairs]).all(axis=1) & is_within.any(axis=1)
        part = part._replace(chosen=np.flatnonzero(is_its_own))  # with the pairs that only the solution brings near
        problems = {player: self._centre.problems[game.players[player].id] for player in part.players.tolist()}
        own = {player: problem.linearised(problem.controls) for player, problem in problems.items()}
        share, last_step, move, is_kept = 1.0, np.empty(0), math.inf, False
        for iteration in range(_MOST_ITERATIONS):
            joint = joint_problem(game, part, own)
            if not (found := _solve(joint, game.rules.cap)):
                break
            step, multipliers, is_kept = found
            game.multipliers[part.chosen] = 0.0
            game.multipliers[*joint.contacts.T] = multipliers
            changes = dict(zip(own, step.reshape(len(own), -1), strict=True))
            moves = np.concatenate([(own[player].jacobian[:, POSE] @ changes[player]).ravel() for player in own])
            if iteration >= _WHOLE_STEPS:
                is_leaving_a_saddle = moves @ last_step > last_step @ last_step  # the steps grow, in one direction
                share = (
                    min(2 * share, 1.0) if is_leaving_a_saddle else aitken_share(share, last_step, moves, _LEAST_SHARE)
                )
            last_step, move = moves, float(np.abs(moves).max())
            for player, problem in problems.items():
                own[player] = problem.linearised(own[player].controls + share * changes[player].reshape(-1, 2))
            if move < _TOLERANCE * game.rules.movement:
                break
        for player, problem in problems.items():
            controls = applicable(problem.car, problem.state[SPEED], own[player].controls, problem.before)
            self._centre.assigned[problem.name] = Response(controls, None, None, solved=is_kept)
        self._last_steps[tuple(problems)] = move


class JointProblem(NamedTuple):
    """The variables are the changes of each vehicle's controls in turn.

    The rows of the `qp` are the `firm` ones of all vehicles, then their other rows, and then one for each of the
    `contacts`, which is [row, (pair, k)].
    """

    qp: QP
    firm: int
    contacts: Ints


def joint_problem(game: GameState, part: Component, own: Mapping[int, Linearised]) -> JointProblem:
    """The vehicles' `own` QPs, joined by the collision constraints that are near contact or priced."""
    for player, one in own.items():
        game.field.poses[player] = one.states[1:, POSE]
    linearise_contacts(game.field, game.pairs, part.chosen, game.contacts)
    h = game.contacts.values[part.chosen]
    contacts = np.argwhere((h > -NEAR) | ((game.multipliers[part.chosen] > 0) & np.isfinite(h)))
    contacts[:, 0] = part.chosen[contacts[:, 0]]

    size = 2 * game.settings.steps
    hessian, collisions = np.zeros((size * len(own),) * 2), np.zeros((len(contacts), size * len(own)))
    firm: list[Floats] = []  # each row with its two bounds after it
    others: list[Floats] = []
    for number, (player, one) in enumerate(own.items()):
        columns = slice(number * size, (number + 1) * size)
        hessian[columns, columns] = one.qp.hessian
        rows = np.zeros((len(one.qp.rows), len(hessian) + 2))
        rows[:, columns], rows[:, -2], rows[:, -1] = one.qp.rows, one.qp.lower[size:], one.qp.upper[size:]
        firm.append(rows[: firm_rows(one.car, game.settings.steps)])
        others.append(rows[len(firm[-1]) :])
        its_rows, sides = np.nonzero(game.pairs[contacts[:, 0]] == player)
        pairs, k = contacts[its_rows].T
        by_pose = game.contacts.gradients[pairs, k, sides]
        collisions[its_rows, columns] = np.einsum("ri,ric->rc", by_pose, one.jacobian[k + 1][:, POSE])
    unbounded, room = np.full(len(contacts), -np.inf), -game.contacts.values[*contacts.T]
    rows = np.vstack([*firm, *others, np.column_stack([collisions, unbounded, room])])
    qp = QP(
        hessian,
        np.concatenate([one.qp.gradient for one in own.values()]),
        np.ascontiguousarray(rows[:, :-2]),
        np.concatenate([*(one.qp.lower[:size] for one in own.values()), rows[:, -2]]),
        np.concatenate([*(one.qp.upper[:size] for one in own.values()), rows[:, -1]]),
    )
    return JointProblem(qp, sum(map(len, firm)), contacts)


def _solve(joint: JointProblem, cap: float) -> tuple[Floats, Floats, bool] | None:
    """The step, the contacts' multipliers, and whether the lanes were kept.

    As in the game, a contact may be broken at a price of `cap`; and if that is not enough, the lanes give too.
    """
    qp, count = joint.qp, len(joint.contacts)
    lanes = len(qp.rows) - count - joint.firm
    found, is_kept = solve_with_daqp(qp), True
    if found is None or found.duals[len(found.duals) - count :].max(initial=0.0) > cap:
        capped = qp.with_slacks(slice(joint.firm + lanes, None), np.full(count, cap), np.ones(count), np.zeros(count))
        if not (found := solve_with_daqp(capped)):
            zeros, relaxed = np.zeros(lanes), slice(joint.firm, joint.firm + lanes)
            found, is_kept = solve_with_daqp(capped.with_slacks(relaxed, zeros, zeros + SOFT_WEIGHT, zeros)), False
    if found is None:
        return None
    return found.x[: len(qp.gradient)], found.duals[len(found.duals) - count :].clip(0, cap), is_kept
