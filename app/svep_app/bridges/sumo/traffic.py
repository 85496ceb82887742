"""SUMO's side of the bridge: who is near the junction, who is connected, and what a roadside sensor would see."""

import itertools
import math
import random
from dataclasses import dataclass, field
from typing import Any

from libsumo import constants

from svep_app.bridges.sumo.rider import Motion, Rider, from_sumo, to_sumo
from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.types import VehicleType
from svep_app.maps import speeds
from svep_app.maps.cropping import crop_way
from svep_app.maps.demand import able_to, speed_limit
from svep_app.maps.errors import InputError
from svep_app.maps.graph import TOWN_SPEED, LaneGraph
from svep_app.maps.ways import find_way
from svep_app.service.zones.feed import MAX_OBSTACLES, Sighting
from svep_client import State, Vehicle
from svep_core.model.bicycle import SPEED, YAW, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.road_users import Accuracy, Kind
from svep_core.model.specs import MAX_SPEED

# SUMO's positions are exact, but it moves a body in whole steps, and turns it by its bumpers.
ACCURACY = Accuracy(position=0.1, velocity=0.1)

_GRID = 10.0  # m; routes begin at multiples of it, so that few have to be fitted
_OVERLAP = 30.0  # m at the end of a route that SUMO drives, so that the zone can see a queue there in time
_FLOWING = 0.7  # of the speed limit; a connected vehicle that leaves faster is in nobody's way
_EXACT_ON_ROUTE = 3  # moveToXY's mode: keep to the route's edges, at any lateral position
_NO_RULES = 32  # the speed mode that heeds no signal, gap or right of way
_OWN_SPEED = -1  # setSpeed's value for the speed that SUMO chooses
_STANDING = 0.01  # m/s
_WATCHED = (
    constants.VAR_POSITION,
    constants.VAR_ANGLE,
    constants.VAR_SPEED,
    constants.VAR_LANE_ID,
    constants.VAR_LANEPOSITION,
)


@dataclass(frozen=True)
class Site:
    """A junction, and `radius` metres of road before and after it."""

    network: Network
    junction: str
    radius: float

    def graph(self) -> LaneGraph:
        return self.network.around(self.junction, self.radius + 3 * _GRID)


@dataclass
class Tally:
    driven: int = 0
    left_to_sumo: list[tuple[str, str]] = field(default_factory=list)
    lost: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Visitor:
    """A SUMO vehicle near the junction. `approach` is the edge by which a connected one has yet to cross.

    From when the zone has it until it is handed back, it `is_in_zone`. The fields after that describe its trip.
    """

    name: str
    kind: VehicleType
    approach: str | None
    rider: Rider
    is_in_zone: bool = False
    has_crossed: bool = False
    place: tuple[str, float] = ("", 0.0)
    edges: tuple[str, ...] = ()
    speed_factor: float = 1.0
    lane_changing: int = 0  # SUMO's own modes, to be restored
    speed_mode: int | None = None


class Traffic:
    """After each of SUMO's steps, `observe`; before the next, `place_riders`.

    A `share` of the vehicles are connected. The seed and its id decide whether one is, so a greater share only adds.
    """

    def __init__(self, sumo: Any, site: Site, share: float = 1.0, seed: int = 0) -> None:
        self.sumo, self.site, self.tally = sumo, site, Tally()
        self.visitors: dict[str, Visitor] = {}
        self.sightings: list[Sighting] = []
        self._share, self._seed = share, seed
        self._inner = site.network.inside(site.junction)
        self._lanes = {lane.id for lane in site.graph().lanes}
        self._centre = sumo.junction.getPosition(site.junction)
        size = max(math.dist(corner, self._centre) for corner in sumo.junction.getShape(site.junction))
        self._reach = size + site.radius + 3 * _GRID
        sumo.junction.subscribeContext(site.junction, constants.CMD_GET_VEHICLE_VARIABLE, self._reach, _WATCHED)

    def place_riders(self, tick: float) -> None:
        ask = self.sumo.vehicle
        for name, visitor in self.visitors.items():
            if visitor.rider.is_driving:
                # Otherwise SUMO logs an emergency stop at every red light, though the vehicle moves as it is told.
                if visitor.speed_mode is None:
                    visitor.speed_mode = ask.getSpeedMode(name)
                    ask.setSpeedMode(name, _NO_RULES)
                state = visitor.rider.at(tick)
                ask.moveToXY(name, "", -1, *to_sumo(state, visitor.kind.length), _EXACT_ON_ROUTE)
                # Otherwise SUMO has one that stands claim its right of way, and its drivers wait for that for ever.
                ask.setSpeed(name, float(state[SPEED]) if state[SPEED] > _STANDING else 0.0)
            elif visitor.speed_mode is not None:
                ask.setSpeed(name, _OWN_SPEED)
                ask.setSpeedMode(name, visitor.speed_mode)
                visitor.speed_mode = None

    def observe(self, tick: float) -> list[Visitor]:
        """Note the `sightings`. Returns the connected vehicles that are now due to join the zone."""
        seen = self.sumo.junction.getContextSubscriptionResults(self.site.junction)
        self.visitors = {name: self.visitors.get(name) or self._meet(name) for name in seen}
        due, sightings = [], self._people()
        for name, visitor in self.visitors.items():
            if visitor.rider.is_driving:
                continue
            bumper, angle, speed, lane, position = (seen[name][key] for key in _WATCHED)
            state, kind = from_sumo(bumper, angle, speed, visitor.kind.length), visitor.kind
            visitor.rider.motions.append(Motion(tick, state))
            if visitor.approach and self._is_due(name, visitor.approach, lane):
                due.append(self._take_over(visitor, lane, position))
            elif self._is_a_stranger(visitor, lane, speed):
                what: Kind = "cyclist" if kind.vehicle_class == "bicycle" else "vehicle"
                sightings.append(_sighting(name, what, kind.length, kind.width, state))
        self.sightings = sorted(sightings, key=lambda one: math.dist((one.x, one.y), self._centre))[:MAX_OBSTACLES]
        return due

    def hand_back(self, visitor: Visitor, error: Exception | None = None) -> None:
        """SUMO drives it from here on. With an `error`, it has not crossed."""
        visitor.is_in_zone, visitor.has_crossed = False, error is None
        if error is None:
            self.tally.driven += 1
        else:
            (self.tally.lost if visitor.rider.has_driven else self.tally.left_to_sumo).append(
                (visitor.name, str(error))
            )
        if visitor.name in self.visitors:
            self.sumo.vehicle.setLaneChangeMode(visitor.name, visitor.lane_changing)

    def vehicle(self, visitor: Visitor) -> tuple[Vehicle, float]:
        """One that is due, with its route, and how far before the end of that to hand it back. It asks SUMO nothing."""
        network, radius, kind = self.site.network, self.site.radius, visitor.kind
        road, (lane, position), edges = network.road(kind.vehicle_class), visitor.place, visitor.edges
        lengths = (network.lanes[network.edges[edge][0]].length for edge in edges)
        reached = itertools.accumulate(lengths, initial=-position)
        stages = [
            [name for name in network.edges[edge] if name in road.strips]
            for edge, far in zip(edges, reached, strict=False)
            if far < 2 * radius + _GRID
        ]
        start = max(0.0, (network.lanes[lane].station(position) - kind.length / 2) // _GRID * _GRID)
        goals = {name: road.strips[name].length for name in stages[-1]}
        whole = find_way(road.strips, {lane: start}, goals, stages, direct=True) if lane in road.strips else None
        if not (cropped := whole and crop_way(road.strips, whole, self._inner, radius + 2 * _GRID + kind.length / 2)):
            raise InputError(f"no lanes lead from {lane} along its route")
        way, _ = cropped
        past = list(itertools.takewhile(lambda leg: leg[0] not in self._inner, reversed(way.legs)))
        after = way.end + sum(road.strips[leg[-1]].length for leg in past[1:])
        x, y, speed, yaw = visitor.rider.motions[-1].state.tolist()
        target = min(speed_limit(road, way) * visitor.speed_factor, kind.top_speed, MAX_SPEED)
        chassis = kind.chassis()
        vehicle = Vehicle(
            id=visitor.name,
            state=State(x=x, y=y, speed=speed, yaw=yaw),
            target_speed=target,
            route=speeds.within_reach(
                speeds.scaled(road.course(way, chassis).route, visitor.speed_factor), speed, chassis
            ),
            **dict(able_to(chassis, max(speed, target) + 1)),
        )
        return vehicle, min(_OVERLAP, after / 2)

    def _meet(self, name: str) -> Visitor:
        ask, ends = self.sumo.vehicle, self.site.network.ends
        sizes = (get(name) for get in (ask.getLength, ask.getWidth, ask.getMaxSpeed, ask.getAccel))
        kind = VehicleType(ask.getVehicleClass(name), *sizes)
        is_connected = random.Random(f"{self._seed}/{name}").random() < self._share
        ahead = ask.getRoute(name)[ask.getRouteIndex(name) : -1] if is_connected else ()
        approach = next((edge for edge in ahead if ends[edge][1] == self.site.junction), None)
        start = Motion(0.0, from_sumo(ask.getPosition(name), ask.getAngle(name), 0.0, kind.length))
        return Visitor(name, kind, approach, Rider(start))

    def _is_due(self, name: str, approach: str, lane: str) -> bool:
        network = self.site.network
        if lane not in network.lanes or network.lanes[lane].strip.lane.junction:
            return False
        length = network.lanes[network.edges[approach][0]].length
        return bool(0 <= self.sumo.vehicle.getDrivingDistance(name, approach, length) <= self.site.radius)

    def _take_over(self, visitor: Visitor, lane: str, position: float) -> Visitor:
        ask, name = self.sumo.vehicle, visitor.name
        visitor.approach, visitor.is_in_zone, visitor.place = None, True, (lane, position)
        visitor.edges, visitor.speed_factor = ask.getRoute(name)[ask.getRouteIndex(name) :], ask.getSpeedFactor(name)
        # The route begins in this lane, and has whatever changes the junction needs.
        visitor.lane_changing = ask.getLaneChangeMode(name)
        ask.setLaneChangeMode(name, 0)
        return visitor

    def _is_a_stranger(self, visitor: Visitor, lane: str, speed: float) -> bool:
        """Whether the zone must be told of a vehicle that SUMO drives."""
        if visitor.approach or visitor.is_in_zone:
            return False
        if lane not in self._lanes:
            return visitor.kind.vehicle_class == "bicycle"
        limit = self.site.network.lanes[lane].strip.lane.speed or TOWN_SPEED
        return not visitor.has_crossed or speed < _FLOWING * min(limit, visitor.kind.top_speed)

    def _people(self) -> list[Sighting]:
        ask, people = self.sumo.person, []
        for name in ask.getIDList():
            if not ask.getVehicle(name) and math.dist(front := ask.getPosition(name), self._centre) <= self._reach:
                length = ask.getLength(name)
                state = from_sumo(front, ask.getAngle(name), ask.getSpeed(name), length)
                people.append(_sighting(f"person {name}", "pedestrian", length, ask.getWidth(name), state))
        return people


def _sighting(name: str, kind: Kind, length: float, width: float, state: Floats) -> Sighting:
    x, y, speed, yaw = (float(state[column]) for column in (X, Y, SPEED, YAW))
    velocity = speed * math.cos(yaw), speed * math.sin(yaw)
    return Sighting(id=name, kind=kind, length=length, width=width, x=x, y=y, yaw=yaw, velocity=velocity)
