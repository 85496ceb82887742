"""One game on its own, played between the same two ends as in a zone."""

import math
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from svep_core.model.bicycle import DT, YAW, Car
from svep_core.model.lane import lane_of, station_on
from svep_core.model.specs import (
    Chassis,
    Coordinate,
    Flag,
    Name,
    Number,
    Route,
    Settings,
    Spec,
    Speed,
    State,
    Time,
    Weights,
    Yaw,
)
from svep_core.protocol.messages import Neighbour, Proposal, Round
from svep_core.roadside.game.game import Game
from svep_core.roadside.game.players import Player, Rules
from svep_core.simulation.scenario import require_apart, require_distinct
from svep_core.vehicle.problem import Road
from svep_core.vehicle.reference import follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem

MAX_PLAYERS = 64

_MOVEMENT = 2e-3  # m
_CAP = 1e5

ReferenceRow = tuple[Coordinate, Coordinate, Annotated[Number, Field(ge=-100, le=100)], Yaw]


class GameVehicle(Chassis):
    """A player. It needs a `reference`, or a `route` and a `target_speed` to make one from."""

    id: Name
    state: State
    route: Route | None = None
    target_speed: Annotated[Speed, Field(gt=0)] | None = None
    reference: Annotated[tuple[ReferenceRow, ...], Field(max_length=100)] | None = None
    weights: Weights = Weights()
    enter: Time = Field(0.0, le=0, description="Every player is on the road.")
    external: Flag = Field(False, description="Has no effect: the service plays for all.")

    @model_validator(mode="after")
    def _knows_what_it_wants(self) -> Self:
        if self.reference is None and (self.route is None or self.target_speed is None):
            raise ValueError("give a reference, or a route and a target_speed")
        if self.route is not None:
            self.route.require_near(self.state.x, self.state.y)
        return self


class GameRequest(Spec):
    """One game: the paper's cost and constraints, with no margin."""

    planner: Settings = Settings()
    vehicles: Annotated[tuple[GameVehicle, ...], Field(min_length=1, max_length=MAX_PLAYERS)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_distinct(vehicle.id for vehicle in self.vehicles)
        for n, vehicle in enumerate(self.vehicles):
            if vehicle.reference is not None and len(vehicle.reference) != self.planner.steps:
                raise ValueError(
                    f"vehicles.{n}.reference: needs {self.planner.steps} rows, not {len(vehicle.reference)}"
                )
        require_apart([(v.id, v.state.x, v.state.y, v.state.yaw, v.length, v.width) for v in self.vehicles])
        return self


class Trajectory(BaseModel):
    """T states and T - 1 controls."""

    id: str
    states: list[list[float]]
    controls: list[list[float]]


class PairMultipliers(BaseModel):
    """The price of a metre of road space that both of a pair pay, for steps 2 to T."""

    pair: tuple[str, str]
    values: list[float]


class Equilibrium(BaseModel):
    """The outcome of one game. Pairs that never come near each other are not listed."""

    converged: bool
    rounds: int
    critical_ms: float
    vehicles: list[Trajectory]
    multipliers: list[PairMultipliers]


def play(request: GameRequest, timer: Callable[[], float] = lambda: 0.0) -> Equilibrium:
    """Play rounds until the game settles. `timer` gives seconds, and only `critical_ms` depends on it."""
    settings, began = request.planner, timer()
    problems, laps = [], []
    for vehicle in request.vehicles:
        lap = timer()
        problems.append(local_problem(vehicle, settings))
        laps.append(timer() - lap)
    in_parallel = sum(laps) - max(laps)

    players = [_player_of(problem) for problem in problems]
    game = Game(settings, Rules(settings.violation_threshold / 2, _MOVEMENT, _CAP, trusted=True), players, len(players))
    rounds, openings = 0, [Round(cycle=0, round=1, start=0, state=problem.state) for problem in problems]
    while game.unsettled and rounds < settings.max_rounds:
        rounds, laps = rounds + 1, []
        for i in game.unsettled:
            asked = game.ask(i, openings[i], rounds)
            lap = timer()
            answer = problems[i].respond(asked)
            proposal = Proposal(cycle=0, round=rounds, holding=None, **vars(answer))
            laps.append(timer() - lap)
            game.answer(i, problems[i].state, proposal.controls, proposal)
        in_parallel += sum(laps) - max(laps)
        game.update()
    return Equilibrium(
        converged=game.converged,
        rounds=rounds,
        critical_ms=1e3 * (timer() - began - in_parallel),
        vehicles=[
            Trajectory(id=player.id, states=player.states.tolist(), controls=problem.controls.tolist())
            for player, problem in zip(players, problems, strict=True)
        ],
        multipliers=[PairMultipliers(pair=pair, values=values.tolist()) for pair, values in game.prices().items()],
    )


def local_problem(vehicle: GameVehicle, settings: Settings) -> LocalProblem:
    car, state, road = Car.of(vehicle), vehicle.state.row(), None
    cost = papers_cost(np.array(vehicle.reference or np.zeros((settings.steps, 4))), vehicle.weights)
    guess = cost.controls
    if vehicle.route is not None:
        lane = lane_of(vehicle.route, car)
        road = Road(lane, station_on(lane, state), 0.0, settings.collision == "superellipse")
    if vehicle.reference is None:
        assert road is not None and vehicle.target_speed is not None
        unpaced, steady = np.full(settings.steps, np.inf), np.zeros(settings.steps)
        along = follow_lane(road.lane, car, state, road.station, vehicle.target_speed, unpaced, steady, cost)
        cost, guess = cost._replace(states=along.states), along.controls
    else:
        # A reference that is written with other whole turns of yaw means the same directions.
        yaws = cost.states[:, YAW]
        yaws -= math.tau * np.round((yaws - np.concatenate((state[YAW:], yaws[:-1]))) / math.tau).cumsum()
    return LocalProblem(vehicle.id, car, state, cost, road, guess, settings, tolerance=5e-3)


def _player_of(problem: LocalProblem) -> Player:
    """What the RSU is told of a vehicle: its size, its limits and where it is."""
    car, state, steps = problem.car, problem.state, problem.settings.steps
    reach = steps * DT * (state[2] + max(car.acceleration, car.braking) * steps * DT / 2)
    standing = Neighbour(id=problem.name, wheelbase=car.wheelbase, state=state, controls=np.zeros((steps, 2)))
    return Player(problem.name, state[None].repeat(steps + 1, axis=0), car.half_length, car.half_width, reach, standing)
