"""A SUMO network and its demand as a scenario."""

import itertools
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from svep_app.formats.sumo.network import Network
from svep_app.formats.sumo.routes import Demand, Journey, VehicleType
from svep_app.formats.xmltree import number
from svep_app.maps.cropping import crop_way
from svep_app.maps.demand import SOONEST, Loaded, ample_duration, generate, grouped, place, speed_limit, wheeled
from svep_app.maps.errors import InputError
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.options import ImportOptions
from svep_app.maps.roadmap import Course, RoadMap
from svep_app.maps.ways import Way, find_way
from svep_core.model.specs import Chassis, Limits, Vehicle
from svep_core.simulation.scenario import MAX_DURATION, MAX_VEHICLES, Scenario

_OFF_ROAD = ("pedestrian", "rail", "tram", "subway", "ship", "cable_car", "aircraft", "drone", "wheelchair")
_MAX_DEPARTURES = 500_000
_MAX_SPAN = MAX_DURATION / 2  # s, so that the last to depart have time to arrive
_VERGE = 1.5  # m
_CLEAR_OF_FAULT = 8.0  # m
_MAX_CUTS = 4


@dataclass(frozen=True)
class _Trip:
    """What all departures of one journey share. `lead` is the time from departure to the start of the course."""

    vehicle: Vehicle
    lead: float
    change: str | None


def sumo_scenario(name: str, net: Element, routes: Element | None, options: ImportOptions) -> Loaded:
    network = Network(net)
    notes = ["ignored signals and rules of priority" if network.has_signals else "ignored rules of priority"]
    demand = None if routes is None else Demand(routes, options, notes)
    if demand and not options.demand:
        vehicles = _vehicles(network, demand, options, notes)
    else:
        notes += ["generated demand replaces the route file's"] if demand else []
        vehicles = generate(RoadMap(network.around(options.junction, options.radius)), options, notes)
    return Loaded(Scenario(name=name, duration=ample_duration(vehicles), vehicles=tuple(vehicles)), tuple(notes))


def chassis_of(kind: VehicleType) -> Chassis:
    if kind.vehicle_class.startswith(_OFF_ROAD):
        raise UndrivableError(f"the class {kind.vehicle_class} is not a road vehicle")
    if not (0.4 <= kind.length <= 30 and 0.2 <= kind.width <= 5):
        raise UndrivableError(f"a body of {kind.length:g} m by {kind.width:g} m is not a road vehicle's")
    # SUMO's `decel` is what a driver finds comfortable and not a limit, so braking keeps its default.
    chassis = wheeled(kind.length, kind.width)
    limits = {"acceleration": (Limits().acceleration[0], min(kind.acceleration, 20.0))}
    return chassis.model_copy(update={"limits": chassis.limits.model_copy(update=limits)})


def _vehicles(network: Network, demand: Demand, options: ImportOptions, notes: list[str]) -> list[Vehicle]:
    inner = network.inside(options.junction) if options.junction else None
    router = _Router(network, inner, options.radius)
    timed: list[tuple[float, str, _Trip]] = []
    left_out: list[tuple[str, str]] = []
    elsewhere = 0
    for count, departure in enumerate(demand.departures()):
        if (
            len(timed) == MAX_VEHICLES
            or count == _MAX_DEPARTURES
            or (timed and departure.time > timed[0][0] + _MAX_SPAN)
        ):
            notes.append(
                f"ignored departures from {departure.time:g} s on: a scenario takes {MAX_VEHICLES} vehicles "
                f"over {_MAX_SPAN:g} s; choose a window with `begin` and `end`"
            )
            break
        try:
            trip = router.trip(departure.journey)
        except InputError as error:
            raise InputError(f"vehicle {departure.id}: {error}") from None
        if isinstance(trip, str):
            left_out.append((departure.id, trip))
        elif trip:
            timed.append((departure.time + trip.lead, departure.id, trip))
        else:
            elsewhere += 1
    remarks = grouped("left out", left_out)
    if not timed:
        where = f" through junction {options.junction}" if inner is not None else ""
        causes = remarks[:3] + [f"those that depart in it ({elsewhere}) go other ways"] * bool(elsewhere)
        raise InputError(f"no vehicle can be driven{where} in the time window; {'; '.join(causes) or demand.span()}")
    timed.sort(key=lambda entry: entry[0])
    notes += remarks + grouped("changed the route", [(name, trip.change) for _, name, trip in timed if trip.change])
    if (first := timed[0][0]) != 0:
        notes.append(f"time 0 is {first:.1f} s in the file")
    # Several may be due at once, and all but the first wait until there is room.
    return [
        Vehicle(**dict(trip.vehicle) | {"id": name, "enter": max(round(time - first, 1), SOONEST) if index else 0.0})
        for index, (time, name, trip) in enumerate(timed)
    ]


class _Router:
    def __init__(self, network: Network, inner: set[str] | None, radius: float) -> None:
        self._network, self._inner, self._radius = network, inner, radius
        self._trips: dict[Journey, _Trip | str | None] = {}

    def trip(self, journey: Journey) -> _Trip | str | None:
        """The trip, or why there is none, or None if it does not pass the junction."""
        if journey not in self._trips:
            try:
                self._trips[journey] = self._plan(journey)
            except UndrivableError as error:
                self._trips[journey] = str(error)
        return self._trips[journey]

    def _plan(self, journey: Journey) -> _Trip | None:
        chassis = chassis_of(journey.kind)
        if unknown := [edge for edge in journey.edges if edge not in self._network.edges]:
            raise InputError(f"edge {unknown[0]} is not in the network")
        if self._inner is not None and journey.complete and not self._may_cross(journey):
            return None
        try:
            road = self._network.road(journey.kind.vehicle_class)
        except InputError as error:
            raise UndrivableError(str(error)) from None
        way, skipped = self._way(road, journey), 0.0
        if self._inner is not None:
            if not (cropped := crop_way(road.strips, way, self._inner, self._radius)):
                return None
            way, skipped = cropped
        target = min(speed_limit(road, way), journey.kind.top_speed)
        course, change = as_far_as_possible(road, way, chassis)
        moving = skipped > 0 or journey.depart_speed.isalpha()
        speed = (
            target if moving else min(abs(number(journey.depart_speed or "0", "departSpeed")), journey.kind.top_speed)
        )
        return _Trip(place("trip", course, speed, target, 0), skipped / target, change)

    def _may_cross(self, journey: Journey) -> bool:
        lanes = (lane for edge in journey.edges for lane in self._network.edges[edge])
        return any(self._network.leads_into(lane, self._inner or set()) for lane in lanes)

    def _way(self, road: RoadMap, journey: Journey) -> Way:
        network, kind = self._network, journey.kind
        groups = [[edge] for edge in journey.edges]
        if journey.from_junction:
            groups.insert(0, [edge for edge, (start, _) in network.ends.items() if start == journey.from_junction])
        if journey.to_junction:
            groups.append([edge for edge, (_, end) in network.ends.items() if end == journey.to_junction])
        stages = [[lane for edge in group for lane in network.edges[edge] if lane in road.strips] for group in groups]
        for group, lanes in zip(groups, stages, strict=True):
            if not group:
                raise InputError("its fromJunction or toJunction is not in the network, or has no edge")
            if not lanes:
                raise UndrivableError(f"edge {group[0]} is closed to the class {kind.vehicle_class}")
        if len(stages) > 1 and not journey.complete and set(stages[0]) & set(stages[1]):
            stages[:2] = [[lane for lane in stages[0] if lane in stages[1]]]
        first_only = journey.depart_lane in ("", "first") and not journey.from_junction
        starts = stages[0][:1] if first_only else self._numbered(stages[0], journey.depart_lane)
        goals = {
            lane: self._station(lane, journey.arrival_position, network.lanes[lane].length)
            for lane in self._numbered(stages[-1], journey.arrival_lane)
        }
        # SUMO's position is the front bumper's, and by default the whole body is just on the lane.
        centres = {
            lane: max(0.0, self._station(lane, journey.depart_position, kind.length) - kind.length / 2)
            for lane in stages[0]
        }
        # On a short first edge there may be no room to leave the lane that was asked for.
        roomy = min(road.strips[lane].length - centres[lane] for lane in starts) > 15
        origins = {lane: centres[lane] for lane in (starts if roomy else stages[0])}
        if way := find_way(road.strips, origins, goals, stages, direct=journey.complete):
            return way
        for (a, before), (b, after) in itertools.pairwise(zip(groups, stages, strict=False)):
            if not find_way(
                road.strips, dict.fromkeys(before, 0.0), dict.fromkeys(after, 0.0), [before, after], journey.complete
            ):
                raise UndrivableError(f"no lane for the class {kind.vehicle_class} leads from edge {a[0]} to {b[0]}")
        raise UndrivableError(f"no lanes lead from its start on edge {groups[0][0]} to its end on {groups[-1][0]}")

    def _numbered(self, lanes: list[str], index: str) -> list[str]:
        row = self._network.edges[self._network.lanes[lanes[0]].edge]
        return [lane for number, lane in enumerate(row) if str(number) == index and lane in lanes] or lanes

    def _station(self, name: str, position: str, default: float) -> float:
        lane = self._network.lanes[name]
        value = default if not position or position[0].isalpha() else number(position, "departPos or arrivalPos")
        return min(max(lane.station(value if value >= 0 else lane.length + value), 0.0), lane.strip.length)


def as_far_as_possible(road: RoadMap, way: Way, chassis: Chassis) -> tuple[Course, str | None]:
    """SUMO's vehicles turn on the spot. A real one swings over the verge, or drives the longer side of the turn."""
    try:
        return road.course(way, chassis), None
    except UndrivableError as error:
        tight, change = error, f"it reaches up to {_VERGE:g} m off the road"
    guide = road.guide(way)
    for _ in range(_MAX_CUTS):
        try:
            return road.follow(guide, chassis, verge=_VERGE), f"{change}, as {tight}"
        except UndrivableError as error:
            before, after = error.station - _CLEAR_OF_FAULT, error.station + 4 * _CLEAR_OF_FAULT
            if max(before, guide.length - after) < 2 * chassis.length:
                raise
            tight = error
        if before >= guide.length - after:
            guide, change = guide.between(0, before), "it ends early"
        else:
            guide, change = guide.between(after, guide.length), "it begins further on"
    raise tight
