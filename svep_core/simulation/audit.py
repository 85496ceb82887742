"""Whether a game ended at the equilibrium, where its own method cannot tell."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from svep_core.model.specs import Settings
from svep_core.roadside.game.game import Game
from svep_core.roadside.game.players import GameRules, Player
from svep_core.simulation.table import Tally, play_rounds
from svep_core.vehicle.response import LocalProblem

AT_EQUILIBRIUM = 0.02  # m at full scale; ten times the error of the equilibrium that it is measured from


class Verdict(NamedTuple):
    """`residual` is how far the trajectories are from the equilibrium, in m. It is None if none was found."""

    converged: bool
    residual: float | None


def audit(game: Game, rules: GameRules, players: Sequence[Player], problems: Sequence[LocalProblem]) -> Verdict:
    """If the game is in doubt, copies of its players play on by `newton`, and the residual is how far they move."""
    if not game.in_doubt:
        return Verdict(game.converged, game.residual if math.isfinite(game.residual) else None)
    played = problems[0].settings
    exact = Settings(collision=played.collision, solver=played.solver, horizon=played.horizon)
    copies = [replace(player) for player in players]
    replay = Game(exact, rules, copies, len(problems), game.prices() if game.has_settled else {})
    play_rounds(replay, [replace(problem, settings=exact) for problem in problems], Tally(), lambda: 0.0)
    if not replay.converged:
        return Verdict(False, None)
    moves = np.array([copy.states - player.states for copy, player in zip(copies, players, strict=True)])
    distance = float(np.hypot(moves[..., 0], moves[..., 1]).max())
    is_near = distance <= AT_EQUILIBRIUM * min(problem.car.scale for problem in problems)
    return Verdict(game.has_settled and is_near, distance)
