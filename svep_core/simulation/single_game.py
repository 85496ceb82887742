"""One game on its own, played between the same two ends as in a zone."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from svep_core.model.bicycle import YAW, Car
from svep_core.model.compiled import Floats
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
from svep_core.roadside.game.game import Game
from svep_core.simulation.audit import audit
from svep_core.simulation.central import Centre
from svep_core.simulation.scenario import placed_at, require_apart, require_distinct
from svep_core.simulation.table import OWN_TOLERANCE, Tally, Timer, exact_rules, play_rounds, unknown_player
from svep_core.vehicle.reference import follow_lane, papers_cost
from svep_core.vehicle.response import LocalProblem
from svep_core.vehicle.road import Road

MAX_PLAYERS = 64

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
        self.planner.require_none_for_a_zone("a single game")
        require_distinct(vehicle.id for vehicle in self.vehicles)
        for n, vehicle in enumerate(self.vehicles):
            if vehicle.reference is not None and len(vehicle.reference) != self.planner.steps:
                raise ValueError(
                    f"vehicles.{n}.reference: needs {self.planner.steps} rows, not {len(vehicle.reference)}"
                )
        require_apart([placed_at(v.id, v.state, v, v.route) for v in self.vehicles])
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
    residual: float | None = Field(
        None, description="How far it is from the equilibrium, in m. Null if none was found."
    )
    rounds: int
    critical_ms: float
    vehicles: list[Trajectory]
    multipliers: list[PairMultipliers]


def play(request: GameRequest, timer: Timer = lambda: 0.0) -> Equilibrium:
    """Play rounds until the game settles. `timer` gives seconds, and only `critical_ms` depends on it."""
    settings, tally, began = request.planner, Tally(), timer()
    problems, seconds = [], []
    for vehicle in request.vehicles:
        lap = timer()
        problems.append(local_problem(vehicle, settings))
        seconds.append(timer() - lap)
    tally.add_side_by_side(seconds)

    players = [unknown_player(problem) for problem in problems]
    rules = exact_rules(settings)
    centre = Centre() if settings.mode == "central" else None
    game = Game(settings, rules, players, len(players), method=centre.update if centre else None)
    play_rounds(game, problems, tally, timer, solver=centre.respond if centre else None)
    elapsed = timer() - began
    verdict = audit(game, rules, players, problems)
    return Equilibrium(
        converged=verdict.converged,
        residual=verdict.residual,
        rounds=tally.rounds,
        critical_ms=1e3 * tally.critical_seconds(elapsed),
        vehicles=[
            Trajectory(id=player.id, states=player.states.tolist(), controls=problem.controls.tolist())
            for player, problem in zip(players, problems, strict=True)
        ],
        multipliers=[PairMultipliers(pair=pair, values=values.tolist()) for pair, values in game.prices().items()],
    )


def local_problem(vehicle: GameVehicle, settings: Settings) -> LocalProblem:
    """The paper's cost and, if the vehicle has a route, its lane with no margin."""
    car, state, road = Car.of(vehicle), vehicle.state.row(), None
    if vehicle.route is not None:
        lane = lane_of(vehicle.route, car)
        road = Road(lane, station_on(lane, state), margin=0.0, ellipse=settings.collision == "superellipse")
    if vehicle.reference is not None:
        reference = _with_continuous_yaw(np.array(vehicle.reference), state[YAW])
        first_guess = np.zeros((settings.steps, 2))
    else:
        assert road is not None and vehicle.target_speed is not None
        no_pace, no_surge = np.full(settings.steps, np.inf), np.zeros(settings.steps)
        weighted = papers_cost(np.empty((settings.steps, 4)), vehicle.weights)
        along = follow_lane(road.lane, car, state, road.station, vehicle.target_speed, no_pace, no_surge, weighted)
        reference, first_guess = along.states, along.controls
    cost = papers_cost(reference, vehicle.weights)
    return LocalProblem(vehicle.id, car, state, cost, road, first_guess, settings, OWN_TOLERANCE)


def _with_continuous_yaw(reference: Floats, first_yaw: float) -> Floats:
    """A reference [k, 4] that is written with other whole turns of yaw means the same directions."""
    yaws = reference[:, YAW]
    changes = yaws - np.concatenate(([first_yaw], yaws[:-1]))
    reference[:, YAW] -= math.tau * np.round(changes / math.tau).cumsum()
    return reference
