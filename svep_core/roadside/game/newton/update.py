"""The `PriceUpdate` of the `newton` method."""

import numpy as np

from svep_core.model.compiled import Ints
from svep_core.protocol.messages import Proposal
from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.newton.overshoot import Damping, Tethers, adapt_damping
from svep_core.roadside.game.newton.step import Effort, newton_step, worst_violation
from svep_core.roadside.game.responses import is_possible, unpack_sensitivity
from svep_core.roadside.game.state import LEAST_DAMPING, GameState, Question
from svep_core.safety.vehicles.reports import Impossible
from svep_core.solvers.tether import Tether

_STEP_TOLERANCE = 0.25  # of the movement at which a game is settled, so that the step's own error does not decide that
# Iterations of one Newton step. The first fits in a zone's cycle; a game that needs tethers needs exact steps too.
_ITERATIONS, _TETHERED_ITERATIONS = 20, 100


class NewtonUpdate:
    """Its multipliers begin at the warm start. Without one, each player is first asked for its S at every step."""

    needs_unpriced_rows = False

    def __init__(self, game: GameState) -> None:
        self._game, self._rounds = game, 0
        self._damping, self._tethers = Damping.least(len(game.players), game.settings.steps), Tethers()
        if game.warm_start:
            game.multipliers = game.last_multipliers()

    def question(self, player: int, briefing: Briefing) -> Question:
        tether = self._tethers.of(player, self._game.responses, briefing)
        damping = LEAST_DAMPING if tether else self._damping.shares.item(player)
        return Question(self._probes(briefing, tether), damping, tether)

    def hear(self, player: int, question: Question, proposal: Proposal) -> None:
        """One whose proposal does not say how it would move is not asked to."""
        probes, triangle, responses = question.probes, proposal.sensitivity, self._game.responses
        if not len(probes):
            return
        if triangle is None:
            responses.responsive[player] = False
            return
        size = 3 * len(probes)
        if len(triangle) != (expected := size * (size + 1) // 2):
            raise Impossible(f"sensitivity: {len(probes)} probes need {expected} numbers")
        if not (self._game.rules.trusted or is_possible(triangle, len(probes))):
            raise Impossible("sensitivity: the matrix must be positive semidefinite, with a diagonal below 1e6")
        unpack_sensitivity(triangle, probes, responses.sensitivities[player])

    def close_round(self) -> None:
        self._rounds += 1

    def is_convergent(self, part: Component) -> bool:
        """No constraint is broken, and the next step would move nobody. So this has to work that step out."""
        game, rules = self._game, self._game.rules
        iterations = _TETHERED_ITERATIONS if self._rounds >= rules.free_rounds else _ITERATIONS
        effort = Effort(_STEP_TOLERANCE * rules.movement, iterations)
        violation, is_stuck = worst_violation(
            game.contacts.values, game.multipliers, part.chosen, rules.cap, rules.violation
        )
        self._stepped = game.multipliers.copy()
        distance = newton_step(game.field, game.responses, part, game.contacts, self._stepped, rules.cap, effort)
        self._residual = game.residuals[part.players] = max(violation, distance)
        has_settled = violation <= rules.violation and distance <= rules.movement
        game.is_stuck |= has_settled and is_stuck
        return has_settled

    def update_multiplier(self, part: Component) -> None:
        game = self._game
        game.multipliers[part.chosen] = self._stepped[part.chosen]
        predicted, answered = game.field.poses, game.responses.poses
        if self._rounds >= game.rules.free_rounds:
            self._tethers.aim(part.players.tolist(), predicted, answered)
        else:
            adapt_damping(self._damping, part.players, predicted, answered, self._residual)

    def _probes(self, briefing: Briefing, tether: Tether | None) -> Ints:
        """The steps at which the next Newton step will need a player's S."""
        game = self._game
        if game.warm_start is None and not self._rounds and len(game.pairs):
            return np.arange(1, game.settings.horizon)
        if tether:  # it may keep some of a price from earlier rounds, at a step that is no longer near
            return np.union1d(briefing.near_steps, np.flatnonzero(tether.prices.any(axis=1)) + 1)
        return briefing.near_steps
