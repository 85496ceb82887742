"""Two remedies for Newton steps that overshoot, because a vehicle's S holds only near its last answer.

Damping is for a vehicle at a limit. Its S says that it cannot move, although a price the other way would release it,
so it is asked to report a share of the sensitivity that it would have with no limits.

A tether is for a game that still does not settle. A vehicle that is pushed back hard can give way by swerving to
either side, and a lane edge can stop it short, so the least change of price may throw it a metre. Springs hold it
near the pose that the RSU predicts. Their pull tells the RSU what the price there really is, and at the equilibrium
they are slack. This is the proximal term of ALADIN (Houska, Frasch and Diehl).
"""

from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.responses import Responses
from svep_core.roadside.game.state import LEAST_DAMPING
from svep_core.solvers.relaxation import aitken_share
from svep_core.solvers.tether import Tether

_MOST_DAMPING = 0.5  # beyond this, S says little
_RAISE, _LOWER = 5.0, 1 / 3  # it rises faster than it falls, so that a swing of two rounds ends up damped
_PROGRESS = 0.7  # a round that leaves less than this share of the residual has gained, whichever way it went

# m off its anchor at which a spring pulls as hard as the player's greatest multiplier. So its stiffness grows with
# the push, and does not depend on the scale of the costs. Much stiffer springs take more rounds.
_SLACK = 2.0
_LEVERS = np.array([1.0, 1.0, 5.0])  # yaw counts by how far it moves the ends of a car: half a length squared, in m^2
_LEAST_SHARE = 0.1  # of a Newton step, so that the rounds that are left can still get somewhere


class Damping(NamedTuple):
    """Each player's damping, with the last Newton step's moves [player, k, 3] and residual, in m."""

    shares: Floats
    moves: Floats
    residuals: Floats

    @classmethod
    def least(cls, players: int, steps: int) -> "Damping":
        return cls(np.full(players, LEAST_DAMPING), np.zeros((players, steps, 3)), np.full(players, np.inf))


@kernel
def adapt_damping(damping: Damping, players: Ints, predicted: Floats, answered: Floats, residual: float) -> None:
    """More damping is for a player that is sent back the way it came with nothing gained, and less for any other."""
    for player in players:
        agreement = 0.0  # this move . the last
        for k in range(predicted.shape[1]):
            for i in range(3):
                move = predicted[player, k, i] - answered[player, k, i]
                agreement += move * damping.moves[player, k, i]
                damping.moves[player, k, i] = move
        is_swinging = agreement < 0 and residual > _PROGRESS * damping.residuals[player]
        share = damping.shares[player] * (_RAISE if is_swinging else _LOWER)
        damping.shares[player] = min(max(share, LEAST_DAMPING), _MOST_DAMPING)
        damping.residuals[player] = residual


class Tethers:
    """Each round takes the tethered players a share of the Newton step, and a smaller one after it overshot."""

    def __init__(self) -> None:
        self._shares: dict[int, float] = {}
        self._steps: dict[int, Floats] = {}

    def aim(self, players: list[int], predicted: Floats, answered: Floats) -> None:
        """Note the Newton step of one component, from the `answered` poses to the `predicted` ones."""
        step, share = predicted[players] - answered[players], 1.0
        if all(player in self._steps for player in players):
            last_step = np.array([self._steps[player] for player in players])
            last_share = min(self._shares[player] for player in players)
            share = aitken_share(last_share, last_step.ravel(), step.ravel(), _LEAST_SHARE)
        self._steps.update(zip(players, step, strict=True))
        self._shares.update(dict.fromkeys(players, share))

    def of(self, player: int, responses: Responses, briefing: Briefing) -> Tether | None:
        """None for a player that has not been aimed, or that pays nothing."""
        if player not in self._steps or not len(briefing.multipliers):
            return None
        share, last_prices = self._shares[player], responses.prices[player]
        stiffness = np.zeros(last_prices.shape)
        stiffness[briefing.near_steps - 1] = briefing.multipliers.max() / _SLACK * _LEVERS
        anchors = responses.poses[player] + share * self._steps[player]
        return Tether(anchors, stiffness, last_prices + share * (briefing.prices - last_prices))
