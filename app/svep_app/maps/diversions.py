"""Routes that keep off some ground, by a change of lane or by another way.

The lanes are cut across wherever one of them is blocked, and the blocked pieces are left out. The usual search then
finds a way over what is left, with each change of lane on a piece that has room for it.
"""

import cmath
import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from svep_app.maps import speeds
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import STEP, trace
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED, Lane, Strip
from svep_app.maps.roadmap import RoadMap
from svep_app.maps.ways import Way, find_way
from svep_core.model.compiled import Flags, Floats
from svep_core.model.polygon import touching
from svep_core.model.specs import Chassis, Obstacle, Route, State, Vehicle

_GAP = 0.3  # m at full scale that a body keeps from blocked ground: more than the RSU asks for
_SETTLED = 2.0  # m at full scale before blocked ground by which a change of lane has ended, and after it begins
_FIRST_FORK = 1.0  # m at full scale; a route must begin as it did, since the vehicle stands on it
_IN_LANE = 0.6  # of half a lane's width; a route that is further from its centre is not on it
_ALIGNED = 0.5  # rad between a route and a lane that it is on
_SAME_SHARE = 1e-6


def outline_of(strip: Strip) -> Points:
    if strip.lane.outline:
        return lines.from_pairs(strip.lane.outline)
    distinct = lines.distinct(strip.points)
    if distinct.sum() < 2:  # SUMO has lanes of no length
        return complex(strip.points[0]) + lines.rectangle(STEP, STEP)
    return lines.band(strip.points[distinct], strip.widths[distinct])


def junction_lanes(road: RoadMap) -> list[Strip]:
    """Where a vehicle that stood would be in the way of other streams: in junctions, and where lanes have merged."""
    followers = list(itertools.chain.from_iterable(lane.successors for lane in road.graph.lanes))
    merged = {name for name, group in itertools.groupby(sorted(followers)) if len(list(group)) > 1}
    return [strip for name, strip in road.strips.items() if strip.lane.junction or name in merged]


def is_blocked(route: Route, chassis: Chassis, blocked: Sequence[Points]) -> bool:
    """Whether a body that follows a route comes onto any of the outlines."""
    points = lines.from_pairs(route.centerline)
    along = lines.stations(points)
    ahead = lines.sample(lines.spaced(0, float(along[-1]), STEP), along, points)
    return bool(_on_blocked_ground(ahead, chassis, blocked, 0.0).any())


def route_round(road: RoadMap, entry: str, exit: str, chassis: Chassis, blocked: Sequence[Points]) -> Route | None:
    """From any lane of an entry to any lane of an exit."""
    cut = _CutLanes(road, chassis, blocked)
    starts = cut.places((name, 0.0) for name in road.entry_lanes(entry))
    goals = cut.places((name, 1.0) for name in road.exits[road.exit_named(exit)])
    return cut.route(find_way(cut.strips, starts, goals), None)


def diverted(road: RoadMap, route: Route, chassis: Chassis, fork: float, blocked: Sequence[Points]) -> Route | None:
    """A route that is the same for its first `fork` metres, and then keeps off the outlines. None if there is none.

    It has the same goal if that can be reached, and otherwise ends on another lane of the same road or exit.
    """
    points = lines.from_pairs(route.centerline)
    along = lines.stations(points)
    at_fork, at_goal = (_pose(points, along, station) for station in (fork, float(along[-1])))
    cut = _CutLanes(road, chassis, blocked)
    starts, goal = cut.places(_lanes_under(road, at_fork)), list(_lanes_under(road, at_goal))
    for goals in (goal, list(_alternatives(road, goal))):
        if onward := cut.route(find_way(cut.strips, starts, cut.places(goals)), at_fork):
            return _joined(route, fork, onward)
    return None


class Bypass:
    """Leads a scenario's vehicles round the obstacles that stand for good by the time that they set out."""

    def __init__(self, road: RoadMap | None, obstacles: Iterable[Obstacle]) -> None:
        self._road = road
        self._standing = sorted((o for o in obstacles if len(o.trajectory) == 1), key=lambda o: o.trajectory[0][0])
        self._route_for = functools.cache(self._find)

    def taken_by(self, vehicle: Vehicle) -> Vehicle:
        count = sum(obstacle.trajectory[0][0] <= vehicle.enter for obstacle in self._standing)
        route = count and self._route_for(vehicle.route, vehicle.chassis, count)
        return vehicle.model_copy(update={"route": route}) if route else vehicle

    def _find(self, route: Route, chassis: Chassis, count: int) -> Route | None:
        blocked = [
            complex(x, y) + cmath.exp(1j * yaw) * lines.rectangle(obstacle.length, obstacle.width)
            for obstacle in self._standing[:count]
            for _, x, y, yaw in obstacle.trajectory
        ]
        if self._road is None or route.stops or not is_blocked(route, chassis, blocked):
            return None
        return diverted(self._road, route, chassis, _FIRST_FORK * chassis.scale, blocked)


class _CutLanes:
    """The open pieces of a map's lanes, as lanes of their own. A place on a lane is given as a share of its length."""

    def __init__(self, road: RoadMap, chassis: Chassis, blocked: Sequence[Points]) -> None:
        self._road, self._chassis, self._blocked = road, chassis, blocked
        closed = {name: self._closed_shares(strip) for name, strip in road.strips.items()}
        self._cuts: dict[str, list[float]] = {}
        for name in road.strips:
            if name not in self._cuts:
                abreast = _abreast(road, name)
                shares = {share for other in abreast for span in closed[other] for share in span}
                self._cuts |= dict.fromkeys(abreast, sorted({0.0, 1.0, *shares}))
        self._open = {
            (name, number)
            for name, cuts in self._cuts.items()
            for number, (start, end) in enumerate(itertools.pairwise(cuts))
            if not any(first < (start + end) / 2 < last for first, last in closed[name])
        }
        self.strips = {self._name(*piece): Strip(self._piece(*piece)) for piece in sorted(self._open)}

    def places(self, shares: Iterable[tuple[str, float]]) -> dict[str, float]:
        """The station on an open piece for each lane and share."""
        found = {}
        for name, share in shares:
            cuts = self._cuts[name]
            number = min(int(np.searchsorted(cuts, share, side="right")), len(cuts) - 1) - 1
            if (name, number) in self._open:
                found[self._name(name, number)] = (share - cuts[number]) * self._road.strips[name].length
        return found

    def route(self, way: Way | None, start: State | None) -> Route | None:
        """None also if the body cannot drive that way, or would still touch blocked ground."""
        with contextlib.suppress(InputError):
            if way is None:
                return None
            guide, is_fitted = trace(self.strips, way, TOWN_SPEED), self._road.graph.smooth
            guide = guide.leaving(start) if start and not is_fitted else guide
            course = self._road.follow(guide, self._chassis, start if is_fitted else None)
            limits = [self.strips[name].lane.speed for name in course.lanes]
            route = course.route.model_copy(update={"speed_limits": speeds.signs(course.stations, limits)})
            return None if is_blocked(route, self._chassis, self._blocked) else route
        return None

    def _closed_shares(self, strip: Strip) -> list[tuple[float, float]]:
        if strip.length < _SAME_SHARE:
            return []
        shares = lines.spaced(0, 1, STEP / strip.length)
        points = lines.sample(shares * strip.length, strip.along, strip.points)
        is_closed = _on_blocked_ground(points, self._chassis, self._blocked, _SETTLED * self._chassis.scale)
        edges = np.flatnonzero(np.diff(np.pad(is_closed, 1))).reshape(-1, 2)
        return [(shares[max(first - 1, 0)], shares[min(after, len(shares) - 1)]) for first, after in edges]

    def _name(self, lane: str, number: int) -> str:
        return f"{lane}\n{number}"

    def _piece(self, name: str, number: int) -> Lane:
        strip, cuts = self._road.strips[name], self._cuts[name]
        is_last = number + 2 == len(cuts)
        onward = [(other, 0) for other in strip.lane.successors] if is_last else [(name, number + 1)]
        beside = [(other, number) for other in strip.lane.neighbours if self._cuts[other] is cuts]
        piece = {
            "id": self._name(name, number),
            "successors": tuple(self._name(*other) for other in onward if other in self._open),
            "neighbours": tuple(self._name(*other) for other in beside if other in self._open),
        }
        return strip.between(cuts[number] * strip.length, cuts[number + 1] * strip.length).model_copy(update=piece)


def _on_blocked_ground(points: Points, chassis: Chassis, blocked: Sequence[Points], ends: float) -> Flags:
    """For a body at each point of a line, grown by the gap, and at both ends by `ends` metres more."""
    poses, gap = np.column_stack([points.real, points.imag, np.angle(lines.tangents(points))]), _GAP * chassis.scale
    size = chassis.length / 2 + gap + ends, chassis.width / 2 + gap
    found = np.zeros(len(points), dtype=np.bool_)
    for outline in blocked:
        found |= touching(poses, *size, np.column_stack([outline.real, outline.imag]))
    return found


def _abreast(road: RoadMap, lane: str) -> set[str]:
    found, pending = {lane}, [lane]
    while pending:
        pending += (new := set(road.strips[pending.pop()].lane.neighbours) - found)
        found |= new
    return found


def _pose(points: Points, along: Floats, station: float) -> State:
    behind, here, ahead = lines.sample(station + np.array([-STEP, 0, STEP]), along, points).tolist()
    return State(x=here.real, y=here.imag, speed=0.0, yaw=cmath.phase(ahead - behind))


def _lanes_under(road: RoadMap, pose: State) -> Iterator[tuple[str, float]]:
    """Each with the share of its length at which the pose is."""
    here = complex(pose.x, pose.y)
    for name, strip in road.strips.items():
        station, distance = strip.locate(here)
        is_on = distance <= _IN_LANE * np.interp(station, strip.along, strip.widths) / 2 and strip.length > STEP
        if is_on and abs(cmath.phase(strip.heading(station) / cmath.exp(1j * pose.yaw))) < _ALIGNED:
            yield name, station / strip.length


def _alternatives(road: RoadMap, goals: list[tuple[str, float]]) -> Iterator[tuple[str, float]]:
    for name, share in goals:
        of_its_exit = (other for lanes in road.exits.values() if name in lanes for other in lanes)
        yield from ((other, share) for other in sorted({*_abreast(road, name), *of_its_exit}))


def _joined(route: Route, fork: float, onward: Route) -> Route:
    """The route as far as the fork, and then the other. Its limits hold on, and the other's are added."""
    along = lines.stations(lines.from_pairs(route.centerline))
    kept = int(np.searchsorted(along, fork - STEP))
    first, second = (np.broadcast_to(part.width, len(part.centerline)).tolist() for part in (route, onward))
    starts = np.array([0.0, *(sign.at for sign in route.speed_limits if 0 < sign.at < fork), fork])
    limits = speeds.limits_at(route, starts)
    if onward.speed_limits:
        starts = np.append(starts[:-1], [fork + sign.at for sign in onward.speed_limits])
        limits = np.append(limits[:-1], [sign.speed or np.inf for sign in onward.speed_limits])
    return Route(
        centerline=(*route.centerline[:kept], *onward.centerline),
        width=(*first[:kept], *second),
        speed_limits=speeds.signs_between(starts, limits),
        final_speed=route.final_speed,
        heights=route.heights and onward.heights and (*route.heights[:kept], *onward.heights),
    )
