"""The rounds of one game, with the RSU and every vehicle at one table: one process, and no links between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.lane import level_ahead
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Neighbour, Proposal, Round
from svep_core.roadside.game.game import Game
from svep_core.roadside.game.players import GameRules, Player
from svep_core.vehicle.response import LocalProblem, Response

Timer = Callable[[], float]  # gives seconds

OWN_TOLERANCE = 5e-3  # m; a vehicle's last step is shorter, and leaves an error that is far smaller still

_MOVEMENT = 2e-3  # m by which another round would still move a settled game
_CAP = 1e5  # on a multiplier, so that a game with no solution ends with finite numbers
_FREE_ROUNDS = 5  # an ordinary game has settled by then, and tethers would only slow it down


@dataclass
class Tally:
    """What a game took. `vehicle_seconds` sums all vehicles, and `slowest_seconds` the slowest of each round."""

    rounds: int = 0
    vehicle_seconds: float = 0.0
    slowest_seconds: float = 0.0

    def add_side_by_side(self, seconds: Sequence[float]) -> None:
        """Count work that each vehicle could do on a processor of its own."""
        self.vehicle_seconds += sum(seconds)
        self.slowest_seconds += max(seconds, default=0.0)

    def rsu_seconds(self, elapsed: float) -> float:
        return elapsed - self.vehicle_seconds

    def critical_seconds(self, elapsed: float) -> float:
        return self.rsu_seconds(elapsed) + self.slowest_seconds


def exact_rules(settings: Settings) -> GameRules:
    """The paper's game: no margin, and constraints that are kept to well within its epsilon."""
    return GameRules(settings.violation_threshold / 2, _MOVEMENT, _CAP, trusted=True, free_rounds=_FREE_ROUNDS)


def player_of(problem: LocalProblem, states: Floats, controls: Floats) -> Player:
    """What the RSU is told of a vehicle: its size, how far it can get, and a first trajectory."""
    car, seconds = problem.car, len(controls) * DT
    reach = problem.state[SPEED] * seconds + max(car.acceleration, car.braking) * seconds**2 / 2
    trajectory = Neighbour(
        id=problem.name, wheelbase=car.wheelbase, pivot=car.pivot, state=problem.state, controls=controls
    )
    player, road = Player(problem.name, states, car.half_length, car.half_width, reach, trajectory), problem.road
    if road and len(road.lane.levels):  # no commit check follows, so the level covers wherever the game may take it
        player.levels = level_ahead(road.lane, road.station, reach)[None]
    return player


def unknown_player(problem: LocalProblem) -> Player:
    """One that has yet to say what it wants, and is drawn where it starts."""
    steps = problem.settings.steps
    return player_of(problem, problem.state[None].repeat(steps + 1, axis=0), np.zeros((steps, 2)))


def play_rounds(
    game: Game,
    problems: Sequence[LocalProblem],
    tally: Tally,
    timer: Timer,
    start: int = 0,
    tap: Callable[[str, Round, float], None] | None = None,
    solver: Callable[[LocalProblem, Round], Response] | None = None,
) -> None:
    """All rounds of a game that begins at step `start`. Each problem is left with its last answer.

    `tap` sees what each vehicle is told, with its name and the time at which the game begins. A `solver` answers in
    the place of every vehicle's own.
    """
    openings = [Round(cycle=start, round=1, start=start, state=problem.state) for problem in problems]
    while game.to_ask:
        tally.rounds += 1
        seconds = []
        for i in game.to_ask:
            problem, request = problems[i], game.ask(i, openings[i], tally.rounds)
            if tap:
                tap(problem.name, request, start * DT)
            began = timer()
            response = solver(problem, request) if solver else problem.respond(request, game.tether(i))
            proposal = Proposal(cycle=start, round=tally.rounds, holding=None, **vars(response))
            seconds.append(timer() - began)
            game.answer(i, problem.state, proposal.controls, proposal)
        tally.add_side_by_side(seconds)
        game.update()
