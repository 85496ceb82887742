"""A scenario: who drives where, among which obstacles, over what links."""

import importlib.util
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from svep_core.model.bicycle import Car
from svep_core.model.feasibility import require_able_to_stop, require_feasible
from svep_core.model.lane import lane_of, levels_on, station_on
from svep_core.model.levels import ANY_LEVEL, are_apart
from svep_core.model.road_users import Bounds, Streets
from svep_core.model.specs import Chassis, Name, Number, Obstacle, Route, Seed, Settings, Spec, State, Time, Vehicle
from svep_core.simulation.sensor import RoadUser, Sensor

MAX_DURATION = 7200.0  # s
MAX_VEHICLES = 5000
MAX_OBSTACLES = 1000
MAX_TRACE = 100_000
_NEAR_THE_GROUND = 10.0  # m

RoundTrip = Annotated[Number, Field(ge=0, le=600_000)]
Deviation = Annotated[Number, Field(ge=0, le=5)]
Placed = tuple[str, float, float, float, float, float, float, float]  # id, x, y, yaw, length, width, and the level


class Outage(Spec):
    """A time in which one vehicle's link is cut both ways."""

    vehicle: Name
    start: Time = Field(alias="from")
    end: Time = Field(alias="to")

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end < self.start:
            raise ValueError("`to` is before `from`")
        return self


class Network(Spec):
    """What each vehicle's link does to messages. A trace moves on by one value each step."""

    round_trip_ms: RoundTrip | Annotated[tuple[RoundTrip, ...], Field(min_length=1, max_length=MAX_TRACE)] = 0.0
    loss: Annotated[Number, Field(ge=0, le=1)] = 0.0
    seed: Seed = 0
    outages: Annotated[tuple[Outage, ...], Field(max_length=10 * MAX_VEHICLES)] = ()


class Noise(Spec):
    """Standard deviations, drawn anew each step: two for the actuators and three for the sensors."""

    acceleration: Deviation = 0.0
    steering: Deviation = 0.0
    position: Deviation = 0.0
    speed: Deviation = 0.0
    yaw: Deviation = 0.0
    seed: Seed = 0


class Scenario(Spec):
    """Everything that a run needs."""

    name: Annotated[str, Field(strict=True, max_length=256)] = "scenario"
    duration: Annotated[Number, Field(gt=0, le=MAX_DURATION)]
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1, max_length=MAX_VEHICLES)]
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()
    road_users: Annotated[tuple[RoadUser, ...], Field(max_length=MAX_OBSTACLES)] = Field((), exclude_if=lambda v: not v)
    sensor: Sensor = Field(Sensor(), exclude_if=lambda sensor: sensor == Sensor())
    bounds: Bounds = Field(Bounds(), exclude_if=lambda bounds: bounds == Bounds())
    streets: Streets | None = Field(None, description="Where the road users move.", exclude_if=lambda v: v is None)
    planner: Settings = Settings()
    network: Network = Network()
    noise: Noise = Noise()
    seed: Seed = Field(0, description="A record of what drew the vehicles from flows.", exclude_if=lambda n: n == 0)

    @model_validator(mode="before")
    @classmethod
    def _from_a_result(cls, given: object) -> object:
        """A result carries its scenario, and can be given in its place."""
        if not (isinstance(given, dict) and {"status", "cycles"} <= given.keys()):
            return given
        if not (isinstance(made_by := given.get("made_by"), dict) and "scenario" in made_by):
            raise ValueError("this is a result that does not carry its scenario; give the scenario itself")
        return made_by["scenario"]

    @field_validator("vehicles")
    @classmethod
    def _all_have_heights_if_any_has(cls, vehicles: tuple[Vehicle, ...]) -> tuple[Vehicle, ...]:
        routes = on_the_ground([vehicle.route for vehicle in vehicles])
        return tuple(
            v if v.route is r else v.model_copy(update={"route": r}) for v, r in zip(vehicles, routes, strict=True)
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        ids = [vehicle.id for vehicle in self.vehicles]
        others = (*self.obstacles, *self.road_users)
        require_distinct([*ids, *(other.id for other in others)])
        if unknown := {outage.vehicle for outage in self.network.outages}.difference(ids):
            raise ValueError(f"network.outages: there is no vehicle {min(unknown)!r}")
        on_road = [placed_at(v.id, v.state, v, v.route) for v in self.vehicles if v.enter == 0]
        require_apart(on_road, [placed for other in others if (placed := _at_time_zero(other))])
        return self

    @model_validator(mode="after")
    def _suits_its_mode(self) -> Self:
        """A bare run has no messages and no sensor, and no controller between a plan and its body."""
        if self.planner.mode == "central" and any(vehicle.external for vehicle in self.vehicles):
            raise ValueError(
                "planner.mode: `central` knows every cost, so it takes no `external` vehicles or WebSockets"
            )
        if not self.planner.is_bare:
            return self
        beyond_the_paper = {
            "`network`": self.network != Network(seed=self.network.seed),
            "`noise`": self.noise != Noise(seed=self.noise.seed),
            "`road_users`": bool(self.road_users),
            "`external` vehicles or WebSockets": any(vehicle.external for vehicle in self.vehicles),
            "a vehicle's `response` or `plant`": any(vehicle.response or vehicle.plant for vehicle in self.vehicles),
        }
        for what, is_used in beyond_the_paper.items():
            if is_used:
                raise ValueError(f"planner.mode: `{self.planner.mode}` is the game alone, with no place for {what}")
        return self

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        for number, vehicle in enumerate(self.vehicles):
            if vehicle.plant and importlib.util.find_spec("vehiclemodels") is None:
                raise ValueError(f"vehicles.{number}.plant: needs the `cars` extra: pip install 'svep[cars]'")
            try:
                require_feasible(vehicle, vehicle.route, self.planner)
                require_able_to_stop(vehicle)
            except ValueError as cause:
                raise ValueError(f"vehicles.{number}.{cause}") from None
        return self


def on_the_ground(routes: list[Route]) -> list[Route]:
    """Where some routes have heights, those that have none are at height 0, since one author wrote them all.

    Heights that all lie far from 0 count from somewhere else, such as the sea, and then the others stay unknown.
    """
    if not any(abs(height) <= _NEAR_THE_GROUND for route in routes for height in route.heights or ()):
        return routes
    return [r if r.heights else r.model_copy(update={"heights": (0.0,) * len(r.centerline)}) for r in routes]


def require_distinct(ids: Iterable[str]) -> None:
    for name, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"id {name!r} is repeated")


def placed_at(name: str, state: State, chassis: Chassis, route: Route | None) -> Placed:
    low, high = ANY_LEVEL
    if route and route.heights:
        lane = lane_of(route, Car.in_zone(chassis))
        ((low, high),) = levels_on(lane, state.row()[None], station_on(lane, state.row()))
    return name, state.x, state.y, state.yaw, chassis.length, chassis.width, low, high


def require_apart(vehicles: Sequence[Placed], obstacles: Sequence[Placed] = ()) -> None:
    """Refuse a vehicle whose rectangle touches another body. Obstacles may overlap each other."""
    bodies = [*vehicles, *obstacles]
    if len(bodies) < 10 and all(
        math.dist(a[1:3], b[1:3]) > sum(a[4:6] + b[4:6]) / 2 for a, b in combinations(bodies, 2)
    ):
        return  # a small game would spend longer on the arrays below than on a round
    table = np.array([body[1:] for body in bodies]).reshape(-1, 7)
    (x, y, yaw, length, width), levels = table[:, :5].T, table[:, 5:]
    centre, heading = x + 1j * y, np.exp(1j * yaw)
    for i in range(len(vehicles)):
        rest = slice(i + 1, None)
        offset, turn = centre[rest] - centre[i], heading[rest] / heading[i]
        cos, sin = np.abs(turn.real), np.abs(turn.imag)
        touching = ~are_apart(levels[i], levels[rest])
        for own, other in ((i, rest), (rest, i)):
            seen = 2 * offset / heading[own]
            touching &= np.abs(seen.real) <= length[own] + length[other] * cos + width[other] * sin
            touching &= np.abs(seen.imag) <= width[own] + length[other] * sin + width[other] * cos
        if touching.any():
            other_id = bodies[i + 1 + int(touching.argmax())][0]
            raise ValueError(f"vehicles: the bodies of {bodies[i][0]!r} and {other_id!r} overlap at time 0")


def _at_time_zero(obstacle: Obstacle) -> Placed | None:
    times, x, y, yaw = np.array(obstacle.trajectory).T
    if times[0] > 0 or (len(times) > 1 and times[-1] < 0):
        return None
    at = [float(np.interp(0, times, values)) for values in (x, y, np.unwrap(yaw))]
    return obstacle.id, at[0], at[1], at[2], obstacle.length, obstacle.width, -math.inf, math.inf
