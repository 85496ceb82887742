"""SUMO runs the wider traffic, and a live zone drives the vehicles at one junction. Needs the `sumo` extra."""

import asyncio
import itertools
import math
import time
from dataclasses import dataclass, field
from typing import Any

from traci import constants

from svep_app.bridges.sumo.process import goes_on
from svep_app.bridges.sumo.rider import Motion, Rider, from_sumo, to_sumo
from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.types import VehicleType
from svep_app.maps import speeds
from svep_app.maps.cropping import crop_way
from svep_app.maps.demand import able_to, speed_limit
from svep_app.maps.errors import InputError
from svep_app.maps.graph import TOWN_SPEED, LaneGraph
from svep_app.maps.ways import find_way
from svep_client import Endpoint, State, Vehicle, ZoneError
from svep_client.queries import request
from svep_core.model.bicycle import DT, SPEED, YAW, X, Y
from svep_core.model.specs import MAX_SPEED

_GRID = 10.0  # m; routes begin at multiples of it, so that few have to be fitted
_OVERLAP = 30.0  # m at the end of a route that SUMO drives, so that the zone can see a queue there in time
_FLOWING = 0.7  # of the speed limit; a vehicle that leaves faster is in nobody's way
_EXACT_ON_ROUTE = 3  # moveToXY's mode: keep to the route's edges, at any lateral position
_NO_RULES = 32  # the speed mode that heeds no signal, gap or right of way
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
class _Visitor:
    """A SUMO vehicle near the junction. `approach` is the edge by which it has yet to cross."""

    kind: VehicleType
    approach: str | None
    rider: Rider
    task: asyncio.Task[None] | None = None
    has_crossed: bool = False
    speed_mode: int | None = None  # SUMO's own, to be restored


class Bridge:
    """Steps SUMO on the wall clock for as long as any vehicle is in the zone, and as fast as it can otherwise."""

    def __init__(self, sumo: Any, site: Site, zone: Endpoint) -> None:
        self.tally = Tally()
        self._sumo, self._site, self._zone = sumo, site, zone
        self._inner = site.network.inside(site.junction)
        self._lanes = {lane.id for lane in site.graph().lanes}
        self._visitors: dict[str, _Visitor] = {}
        self._riding: set[asyncio.Task[None]] = set()
        self._fitting = asyncio.Lock()
        self._others: list[dict[str, object]] = []

    async def run(self, end: float) -> None:
        sumo, junction = self._sumo, self._site.junction
        size = max(
            math.dist(corner, sumo.junction.getPosition(junction)) for corner in sumo.junction.getShape(junction)
        )
        reach = size + self._site.radius + 3 * _GRID
        sumo.junction.subscribeContext(junction, constants.CMD_GET_VEHICLE_VARIABLE, reach, _WATCHED)
        feeding, tick = asyncio.create_task(self._feed()), time.monotonic()
        try:
            while goes_on(sumo, end) and not feeding.done():
                tick = tick + DT if self._riding else time.monotonic()
                await asyncio.sleep(tick - time.monotonic())
                self._place_riders(tick)
                sumo.simulationStep()
                self._observe(sumo.junction.getContextSubscriptionResults(junction), tick)
        finally:
            self._visitors.clear()
            for task in (tasks := [feeding, *self._riding]):
                task.cancel()
            await asyncio.wait(tasks)
        if not feeding.cancelled():
            feeding.result()

    def _place_riders(self, tick: float) -> None:
        ask = self._sumo.vehicle
        for name, visitor in self._visitors.items():
            if visitor.rider.is_driving:
                # Otherwise SUMO logs an emergency stop at every red light, though the vehicle moves as it is told.
                if visitor.speed_mode is None:
                    visitor.speed_mode = ask.getSpeedMode(name)
                    ask.setSpeedMode(name, _NO_RULES)
                ask.moveToXY(name, "", -1, *to_sumo(visitor.rider.at(tick), visitor.kind.length), _EXACT_ON_ROUTE)
            elif visitor.speed_mode is not None:
                ask.setSpeedMode(name, visitor.speed_mode)
                visitor.speed_mode = None

    def _observe(self, seen: dict[str, dict[int, Any]], tick: float) -> None:
        for name in self._visitors.keys() - seen.keys():
            if task := self._visitors.pop(name).task:
                task.cancel()
        self._others = []
        for name, values in seen.items():
            bumper, angle, speed, lane, position = (values[key] for key in _WATCHED)
            visitor = self._visitors.get(name) or self._meet(name)
            if visitor.rider.is_driving:
                continue
            state = from_sumo(bumper, angle, speed, visitor.kind.length)
            visitor.rider.motions.append(Motion(tick, state))
            if visitor.approach and self._is_due(name, visitor.approach, lane):
                visitor.approach = None
                visitor.task = asyncio.create_task(self._ride(name, visitor, lane, position))
                self._riding.add(visitor.task)
                visitor.task.add_done_callback(self._riding.discard)
            elif lane in self._lanes and not visitor.approach and (visitor.task is None or visitor.task.done()):
                limit = self._site.network.lanes[lane].strip.lane.speed or TOWN_SPEED
                if not visitor.has_crossed or speed < _FLOWING * min(limit, visitor.kind.top_speed):
                    velocity = [state[SPEED] * math.cos(state[YAW]), state[SPEED] * math.sin(state[YAW])]
                    place = {"x": state[X], "y": state[Y], "yaw": state[YAW], "velocity": velocity}
                    self._others.append(
                        {"id": name, "length": visitor.kind.length, "width": visitor.kind.width} | place
                    )

    def _meet(self, name: str) -> _Visitor:
        ask, ends = self._sumo.vehicle, self._site.network.ends
        sizes = (get(name) for get in (ask.getLength, ask.getWidth, ask.getMaxSpeed, ask.getAccel))
        kind = VehicleType(ask.getVehicleClass(name), *sizes)
        ahead = ask.getRoute(name)[ask.getRouteIndex(name) : -1]
        approach = next((edge for edge in ahead if ends[edge][1] == self._site.junction), None)
        start = Motion(0.0, from_sumo(ask.getPosition(name), ask.getAngle(name), 0.0, kind.length))
        self._visitors[name] = _Visitor(kind, approach, Rider(start))
        return self._visitors[name]

    def _is_due(self, name: str, approach: str, lane: str) -> bool:
        network = self._site.network
        if lane not in network.lanes or network.lanes[lane].strip.lane.junction:
            return False
        length = network.lanes[network.edges[approach][0]].length
        return bool(0 <= self._sumo.vehicle.getDrivingDistance(name, approach, length) <= self._site.radius)

    async def _ride(self, name: str, visitor: _Visitor, lane: str, position: float) -> None:
        if name not in self._visitors:
            return
        ask = self._sumo.vehicle
        edges, factor = ask.getRoute(name)[ask.getRouteIndex(name) :], ask.getSpeedFactor(name)
        # The route begins in this lane, and has whatever changes the junction needs.
        changing = ask.getLaneChangeMode(name)
        ask.setLaneChangeMode(name, 0)
        try:
            async with self._fitting:
                vehicle, after = await asyncio.to_thread(self._vehicle, name, visitor, edges, (lane, position), factor)
            await visitor.rider.ride(self._zone, vehicle, min(_OVERLAP, after / 2))
            visitor.has_crossed = True
            self.tally.driven += 1
        except (ValueError, ZoneError) as error:
            (self.tally.lost if visitor.rider.has_driven else self.tally.left_to_sumo).append((name, str(error)))
        finally:
            if name in self._visitors:
                ask.setLaneChangeMode(name, changing)

    def _vehicle(
        self, name: str, visitor: _Visitor, edges: tuple[str, ...], place: tuple[str, float], speed_factor: float
    ) -> tuple[Vehicle, float]:
        """The vehicle with its route, and how much of that lies past the junction."""
        network, radius, kind = self._site.network, self._site.radius, visitor.kind
        road, (lane, position) = network.road(kind.vehicle_class), place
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
        target = min(speed_limit(road, way) * speed_factor, kind.top_speed, MAX_SPEED)
        chassis = kind.chassis()
        vehicle = Vehicle(
            id=name,
            state=State(x=x, y=y, speed=speed, yaw=yaw),
            target_speed=target,
            route=speeds.within_reach(speeds.scaled(road.course(way, chassis).route, speed_factor), speed, chassis),
            **dict(able_to(chassis, max(speed, target) + 1)),
        )
        return vehicle, after

    async def _feed(self) -> None:
        """Tell the zone of the vehicles on its roads that SUMO drives."""
        url, told = self._zone.below("http", "obstacles"), None
        try:
            while True:
                if self._others or told != []:
                    told = self._others
                    await asyncio.to_thread(request, self._zone, "PUT", url, json={"obstacles": told})
                await asyncio.sleep(2 * DT)
        finally:
            if told:
                await asyncio.to_thread(request, self._zone, "PUT", url, json={"obstacles": []})
