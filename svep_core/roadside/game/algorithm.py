"""The paper's Algorithm 1, as the RSU runs it. The numbers are those of its lines."""

from collections.abc import Iterator

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.protocol.messages import Proposal
from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.state import LEAST_DAMPING, GameState, PriceUpdate, Question


def svep(game: GameState, update: PriceUpdate) -> Iterator[list[int]]:
    """Yields the vehicles that are to solve their own problems, and goes on once their answers are in the `game`.

    It begins after lines 1 and 2, which are in `Game`. Each part of the interaction graph converges by itself.
    """
    for _ in range(min(game.settings.max_rounds, game.rules.most_rounds)):  # 3
        yield game.unsettled  # 4 and 9: Minimize_Augmented_Lagrangian_Function and Update_Penalty_Matrix, in `vehicle`
        update.close_round()
        game.determine_interaction_relationship()
        game.unsettled, game.is_stuck = [], False
        game.residuals.fill(0.0)
        for part in game.independent_parts():
            if not update.is_convergent(part):  # 5
                update.update_multiplier(part)  # 8
                game.unsettled += part.players.tolist()
        if not game.unsettled:
            break  # 6


class PaperUpdate:
    """The paper's own `PriceUpdate`. Each vehicle tells its penalty D."""

    needs_unpriced_rows = True

    def __init__(self, game: GameState) -> None:
        self._game, self._penalties = game, np.ones(len(game.players))
        if game.settings.warm_multipliers:
            game.multipliers = game.last_multipliers()

    def question(self, player: int, briefing: Briefing) -> Question:
        return Question(briefing.near_steps[:0], LEAST_DAMPING)

    def hear(self, player: int, question: Question, proposal: Proposal) -> None:
        self._game.responses.responsive[player] = proposal.penalty is not None
        self._penalties[player] = proposal.penalty or 1.0

    def close_round(self) -> None:
        """Each vehicle's own view of h, from its new trajectory and its neighbour's last, as [side, pair, k]."""
        game = self._game
        moves = (game.responses.poses - game.field.poses)[game.pairs.T]
        self._own_views = game.contacts.values + np.einsum("pksi,spki->spk", game.contacts.gradients, moves)
        game.in_doubt = game.in_doubt or bool(game.multipliers.any() or (self._own_views > 0).any())

    def is_convergent(self, part: Component) -> bool:
        """|max(h, -lambda / D)| < epsilon, over the constraints of every vehicle.

        Once D is large, any trajectories that keep clear pass this, however much room they waste. So it proves an
        equilibrium only if nobody has paid anything.
        """
        game = self._game
        h, multipliers = game.contacts.values[part.chosen], self._held(part)
        violation = game.residuals[part.players] = np.linalg.norm(
            np.maximum(h, -multipliers / self._penalties[part.sides])
        )
        return bool(violation < game.settings.violation_threshold)

    def update_multiplier(self, part: Component) -> None:
        """Each vehicle's own update, and then the consensus step."""
        ours, theirs = self._own_updates(part)
        self._game.multipliers[part.chosen] = self._bounded(agree_on_multiplier(ours, theirs), part)

    def _held(self, part: Component) -> Floats:
        """The multipliers that the vehicles solved with."""
        return self._game.multipliers[part.chosen]

    def _own_updates(self, part: Component) -> Floats:
        """max(lambda + D h, 0) in each vehicle's own view, as [side, pair, k]."""
        updates = np.maximum(self._held(part) + self._penalties[part.sides] * self._own_views[:, part.chosen], 0)
        # An obstacle has no view of its own, so the vehicle's stands for both.
        both: Floats = np.where(self._game.responses.responsive[part.sides], updates, updates[::-1])
        return both

    def _bounded(self, multipliers: Floats, part: Component) -> Floats:
        """Within the cap, and zero where a pair are no longer neighbours."""
        game = self._game
        return np.where(np.isfinite(game.contacts.values[part.chosen]), np.minimum(multipliers, game.rules.cap), 0)


class UncoordinatedUpdate(PaperUpdate):
    """The paper's update without its consensus step: each vehicle keeps multipliers of its own."""

    def __init__(self, game: GameState) -> None:
        super().__init__(game)
        self._own = game.own_multipliers = np.zeros((2, *game.multipliers.shape))
        if game.settings.warm_multipliers:
            self._own[:] = game.last_multipliers(0), game.last_multipliers(1)
        game.multipliers = self._own.mean(axis=0)

    def update_multiplier(self, part: Component) -> None:
        self._own[:, part.chosen] = self._bounded(self._own_updates(part), part)
        self._game.multipliers = self._own.mean(axis=0)

    def _held(self, part: Component) -> Floats:
        return self._own[:, part.chosen]


def agree_on_multiplier(ours: Floats, theirs: Floats) -> Floats:
    """The consensus step: both of a pair pay the same, which makes the equilibrium interaction-fair."""
    return (ours + theirs) / 2
