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
        for part in game.independent_parts():
            if not update.is_convergent(part):  # 5
                update.update_multiplier(part)  # 8
                game.unsettled += part.players.tolist()
        if not game.unsettled:
            break  # 6


class PaperUpdate:
    """The paper's own `PriceUpdate`. Its multipliers start at zero, and each vehicle tells its penalty D."""

    needs_unpriced_rows = True

    def __init__(self, game: GameState) -> None:
        self._game, self._penalties = game, np.ones(len(game.players))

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

    def is_convergent(self, part: Component) -> bool:
        """|max(h, -lambda / D)| < epsilon, over the constraints of every vehicle."""
        h, multipliers = self._game.contacts.values[part.chosen], self._game.multipliers[part.chosen]
        violation = np.linalg.norm(np.maximum(h, -multipliers / self._penalties[part.sides]))
        return bool(violation < self._game.settings.violation_threshold)

    def update_multiplier(self, part: Component) -> None:
        """max(lambda + D h, 0) in each vehicle's own view, and then the consensus step."""
        game, chosen = self._game, part.chosen
        views = np.maximum(game.multipliers[chosen] + self._penalties[part.sides] * self._own_views[:, chosen], 0)
        # An obstacle has no view of its own, so the vehicle's stands for both.
        ours, theirs = np.where(game.responses.responsive[part.sides], views, views[::-1])
        agreed = np.minimum(agree_on_multiplier(ours, theirs), game.rules.cap)
        game.multipliers[chosen] = np.where(np.isfinite(game.contacts.values[chosen]), agreed, 0)


def agree_on_multiplier(ours: Floats, theirs: Floats) -> Floats:
    """The consensus step: both of a pair pay the same, which makes the equilibrium interaction-fair."""
    return (ours + theirs) / 2
