"""The fastest peer: all of a game as one QP, linearised once and solved centrally by DAQP."""

import time

import numpy as np

from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.state import GameState
from svep_core.simulation.central import joint_problem
from svep_core.simulation.single_game import GameRequest, local_problem
from svep_core.simulation.table import exact_rules, unknown_player
from svep_core.solvers.qp import solve_with_daqp


def solve_ms(request: GameRequest) -> float:
    """The solver's time alone: building the QP, around the references, is left out in the peer's favour."""
    settings = request.planner
    problems = [local_problem(vehicle, settings) for vehicle in request.vehicles]
    game = GameState(settings, exact_rules(settings), list(map(unknown_player, problems)), len(problems), None)
    everybody = Component(game.pairs, np.arange(len(game.pairs)), np.arange(len(problems)))
    own = {player: problem.linearised(problem.controls) for player, problem in enumerate(problems)}
    joint = joint_problem(game, everybody, own)
    began = time.perf_counter()
    solve_with_daqp(joint.qp)
    return 1e3 * (time.perf_counter() - began)
