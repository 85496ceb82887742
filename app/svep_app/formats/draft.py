"""A scenario as people write it: a map, vehicles by entry and turn, and flows."""

import cmath
import itertools
import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from svep_app.formats.road_users import Wanderer
from svep_app.maps import speeds
from svep_app.maps.builtin import MapSpec
from svep_app.maps.demand import SOONEST, ample_duration, arrivals, place, speed_limit, with_heights_for_all_or_none
from svep_app.maps.diversions import Bypass
from svep_app.maps.errors import InputError, listed
from svep_app.maps.geometry import lines
from svep_app.maps.graph import LaneId
from svep_app.maps.matching import with_the_maps_limits
from svep_app.maps.options import DEFAULT_WINDOW
from svep_app.maps.roadmap import RoadMap
from svep_app.maps.streets import streets_of
from svep_core.model.road_users import Bounds, Streets
from svep_core.model.specs import (
    Chassis,
    Flag,
    Name,
    Number,
    Obstacle,
    Seed,
    Settings,
    Simulated,
    Spec,
    Speed,
    Time,
    Vehicle,
    Weights,
)
from svep_core.simulation.scenario import MAX_DURATION, MAX_OBSTACLES, MAX_VEHICLES, Network, Noise, Scenario
from svep_core.simulation.sensor import RoadUser, Sensor

Turn = Literal["left", "straight", "right"]
Share = Annotated[Number, Field(ge=0, le=1e6)]

_ANGLES: dict[Turn, float] = {"left": math.pi / 2, "straight": 0.0, "right": -math.pi / 2}
_MAX_FLOWS = 200
_MAX_ROAD_USER_ROWS = 500_000


class PartError(InputError):
    """What is wrong with one vehicle or flow. `path` leads to it in the document."""

    def __init__(self, message: str, path: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


class _Traveller(Simulated):
    to: LaneId | None = Field(None, description="An exit, in place of `turn`.")
    speed: Speed | None = Field(None, description="At the start. The default is the target speed.")
    target_speed: Annotated[Speed, Field(gt=0)] | None = Field(
        None, description="The default is `speed`, but no more than the limit."
    )
    distance: Annotated[Number, Field(ge=0, le=1e4)] = Field(0.0, description="Metres past the entry at the start.")
    weights: Weights = Weights()

    def _vehicle(self, road: RoadMap, name: str, entry: str, exit: str, enter: float) -> Vehicle:
        chassis = Chassis(**{name: getattr(self, name) for name in Chassis.model_fields})
        way = road.way(entry, exit)
        course = road.course(way, chassis, self.distance)
        limit = speed_limit(road, way)
        target = self.target_speed or min(self.speed or limit, limit if course.route.speed_limits else math.inf)
        vehicle = place(name, course, target, target, enter)
        given: dict[str, object] = {"weights": self.weights, "plant": self.plant}
        if self.speed is not None:
            given["state"] = vehicle.state.model_copy(update={"speed": self.speed})
            given["limits"] = place(name, course, 0, max(self.speed, target), enter).limits
            given["route"] = speeds.within_reach(course.route, self.speed, chassis)
        if "speed" in self.limits.model_fields_set:
            given["limits"] = self.limits
        return vehicle.model_copy(update=given)


class MapVehicle(_Traveller):
    """A vehicle that takes its route from the map."""

    id: Name | None = None
    entry: LaneId = Field(alias="from")
    turn: Turn | None = Field(None, description="The default is straight on.")
    enter: Time = 0.0
    external: Flag = False

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.to and self.turn:
            raise ValueError("give `to` or `turn`, not both")
        return self

    def expand(self, road: RoadMap, number: int) -> Vehicle:
        exit = self.to or _exit_for(road, self.entry, self.turn or "straight")
        vehicle = self._vehicle(road, self.id or f"car{number}", self.entry, exit, self.enter)
        return vehicle.model_copy(update={"external": self.external})


class Flow(_Traveller):
    """A stream of vehicles. What is left out of `from` and of `to` or `turn` is drawn at random."""

    id: Annotated[Name, Field(max_length=100)] | None = None
    per_hour: Annotated[Number, Field(gt=0, le=36_000)]
    entry: LaneId | None = Field(None, alias="from")
    turn: Turn | dict[Turn, Share] | None = Field(None, description="One turn, or a share for each.")
    begin: Time = 0.0
    end: Annotated[Time, Field(le=MAX_DURATION)] | None = Field(None, description="The default is a minute on.")
    spacing: Literal["random", "even"] = "random"

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.to and self.turn:
            raise ValueError("give `to` or `turn`, not both")
        if self.end is not None and self.end <= self.begin:
            raise ValueError("end must be after begin")
        return self

    def expand(self, road: RoadMap, number: int, seed: int) -> Iterator[Vehicle]:
        rng, end = random.Random(f"{seed}/{number}"), self.end or self.begin + DEFAULT_WINDOW
        starts = [road.entry_named(self.entry)] if self.entry else road.entries
        choices = {entry: self._exits(road, entry) for entry in starts}
        entries = [entry for entry, exits in choices.items() if sum(exits.values()) > 0]
        if not entries:
            raise InputError(f"no such movement begins at {listed(choices) or 'any entry'}")
        even = itertools.takewhile(lambda time: time < end, itertools.count(self.begin, 3600 / self.per_hour))
        made: dict[tuple[str, str], Vehicle] = {}
        for index, time in enumerate(even if self.spacing == "even" else arrivals(self.per_hour, self.begin, end, rng)):
            entry = rng.choice(entries)
            (exit,) = rng.choices(list(choices[entry]), list(choices[entry].values()))
            if (entry, exit) not in made:
                made[entry, exit] = self._vehicle(road, "flow", entry, exit, SOONEST)
            own = {"id": f"{self.id or f'flow{number}'}.{index}", "enter": max(SOONEST, round(time, 1))}
            yield made[entry, exit].model_copy(update=own)

    def _exits(self, road: RoadMap, entry: str) -> dict[str, float]:
        # Only a roundabout leads back to the arm that one came from, and few drivers want that.
        onward = [exit for exit in road.exits_from(road.entry_lanes(entry)) if exit != entry]
        if self.to:
            exit = road.exit_named(self.to)
            return {exit: 1.0} if self.entry or exit in onward else {}
        if not self.turn:
            return dict.fromkeys(onward, 1.0)
        shares = self.turn if isinstance(self.turn, dict) else {self.turn: 1.0}
        return {exit: shares[turn] for turn, exit in _turns(road, entry).items() if turn in shares}


def _form(value: object) -> str:
    """A vehicle with neither a route nor a state is taken to be by map, even if its `from` is misspelt."""
    if not isinstance(value, dict):
        return "by map" if isinstance(value, MapVehicle) else "by route"
    keys = {str(key).lower() for key in value}
    return "by map" if "from" in keys or not keys & {"route", "state"} else "by route"


AnyVehicle = Annotated[Annotated[Vehicle, Tag("by route")] | Annotated[MapVehicle, Tag("by map")], Discriminator(_form)]


class DraftRoadUser(Wanderer):
    """A road user that follows a `path`, or the map's lanes `from` an entry."""

    entry: LaneId | None = Field(None, alias="from")
    to: LaneId | None = Field(None, description="An exit, in place of `turn`.")
    turn: Turn | None = Field(None, description="The default is straight on.")

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if bool(self.path) == bool(self.entry) or (self.path and (self.to or self.turn)) or (self.to and self.turn):
            raise ValueError("give a `path`, a `trajectory`, or `from` with `to` or `turn`")
        return self

    def expand(self, road: RoadMap | None, number: int) -> RoadUser:
        if self.entry is None:
            return self.along(lines.from_pairs(self.path or ()), number)
        road = _needed(road)
        exit = self.to or _exit_for(road, self.entry, self.turn or "straight")
        return self.along(road.guide(road.way(self.entry, exit)).points, number)


def _road_users_form(value: object) -> str:
    by_trajectory = "trajectory" in value if isinstance(value, dict) else isinstance(value, RoadUser)
    return "by trajectory" if by_trajectory else "by way"


AnyRoadUser = Annotated[
    Annotated[RoadUser, Tag("by trajectory")] | Annotated[DraftRoadUser, Tag("by way")], Discriminator(_road_users_form)
]


class ScenarioDraft(Spec):
    """Every plain scenario is a draft. With a `map`, vehicles may name entries and exits in place of routes."""

    name: Annotated[str, Field(strict=True, max_length=256)] = "scenario"
    duration: Annotated[Number, Field(gt=0, le=MAX_DURATION)] | None = Field(None, description="Needed with no map.")
    map: MapSpec | None = None
    vehicles: Annotated[tuple[AnyVehicle, ...], Field(max_length=MAX_VEHICLES)] = ()
    flows: Annotated[tuple[Flow, ...], Field(max_length=_MAX_FLOWS)] = ()
    seed: Seed = Field(0, description="Of the flows.")
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()
    road_users: Annotated[tuple[AnyRoadUser, ...], Field(max_length=MAX_OBSTACLES)] = ()
    sensor: Sensor = Sensor()
    bounds: Bounds = Bounds()
    streets: Streets | None = Field(None, description="The default is the map's.")
    planner: Settings = Settings()
    network: Network = Network()
    noise: Noise = Noise()

    def expand(self) -> Scenario:
        """The plain scenario. Raises `InputError`, or pydantic's `ValidationError`."""
        road = RoadMap(self.map) if self.map else None
        vehicles: list[Vehicle] = []
        bypass = Bypass(road, self.obstacles)
        for number, vehicle in enumerate(self.vehicles):
            with _at("vehicles", number):
                if isinstance(vehicle, MapVehicle):
                    vehicles.append(bypass.taken_by(vehicle.expand(_needed(road), number)))
                    continue
                vehicles.append(_on_the_map(vehicle, road) if road else vehicle)
        for number, flow in enumerate(self.flows):
            with _at("flows", number):
                arrivals = itertools.islice(flow.expand(_needed(road), number, self.seed), MAX_VEHICLES + 1)
                vehicles += map(bypass.taken_by, arrivals)
                if len(vehicles) > MAX_VEHICLES:
                    raise InputError(f"the scenario would have more than {MAX_VEHICLES} vehicles")
        if self.flows and not vehicles:
            raise InputError(f"flows: with seed {self.seed} nobody arrives in time; raise `per_hour` or `end`")
        fields = {name: getattr(self, name) for name in Scenario.model_fields}
        fields["vehicles"] = with_heights_for_all_or_none(vehicles) if road else vehicles
        fields["road_users"] = road_users = list(self._road_users(road))
        if road and road_users and not self.streets:
            fields["streets"] = streets_of(road.graph)
        if road and not self.duration:
            fields["duration"] = ample_duration(vehicles, max((u.trajectory[-1][0] for u in road_users), default=0.0))
        return Scenario.model_validate({name: value for name, value in fields.items() if value is not None})

    def _road_users(self, road: RoadMap | None) -> Iterator[RoadUser]:
        rows = 0
        for number, user in enumerate(self.road_users):
            with _at("road_users", number):
                expanded = user.expand(road, number) if isinstance(user, DraftRoadUser) else user
                if (rows := rows + len(expanded.trajectory)) > _MAX_ROAD_USER_ROWS:
                    raise InputError(f"the road users would have more than {_MAX_ROAD_USER_ROWS} rows, one a step")
            yield expanded


@contextmanager
def _at(field: str, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PartError(f"{field}.{number}: {error}", (field, number)) from None


def _on_the_map(vehicle: Vehicle, road: RoadMap) -> Vehicle:
    """A vehicle that brings its own route keeps the map's limits too."""
    road.check(vehicle.route)
    route = speeds.within_reach(with_the_maps_limits(road.strips, vehicle.route), vehicle.state.speed, vehicle)
    return vehicle.model_copy(update={"route": route})


def _needed(road: RoadMap | None) -> RoadMap:
    if road is None:
        raise InputError("needs a `map` to take its route from")
    return road


def _turns(road: RoadMap, entry: str) -> dict[Turn, str]:
    """The exit that lies nearest to each direction, where one lies that way at all."""
    lanes = road.entry_lanes(entry)
    inward, angles = road.strips[lanes[0]].heading(0), {}
    for exit in road.exits_from(lanes):
        strip = road.strips[road.exits[exit][0]]
        angles[exit] = cmath.phase(strip.heading(strip.length) / inward)
    turns: dict[Turn, str] = {}
    for turn, angle in _ANGLES.items():
        misses = {exit: abs(found - angle) for exit, found in angles.items() if abs(found - angle) <= math.pi / 4}
        if misses:
            turns[turn] = min(misses, key=misses.__getitem__)
    return turns


def _exit_for(road: RoadMap, entry: str, turn: Turn) -> str:
    turns = _turns(road, entry)
    if turn not in turns:
        raise InputError(f"one cannot go {turn} from {entry!r}; give `to`, or a `turn` of: {listed(turns) or 'none'}")
    return turns[turn]
