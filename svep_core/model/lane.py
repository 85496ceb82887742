"""A route made ready for one car: its corridor, the line to drive, the speeds allowed and the places to stop."""

import functools
import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import SPEED, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.comfort import usual_jerk
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.corridor import Corridor, clearances, half_widths
from svep_core.model.detour import detour
from svep_core.model.free_driving import Ceiling, comfortable_ceiling, easy_braking, legal_ceiling
from svep_core.model.levels import ANY_LEVEL, NO_LEVELS, REACH, levels_along, levels_between
from svep_core.model.line import STATION, locate, smooth, stations_of
from svep_core.model.specs import SAME_POINT, Route

# Shares of the arrival radius. Plans go on a little further, for a vehicle that lags behind its own.
ARRIVED, EXITED = 1.0, 5 / 6

AT_A_STOP = 0.2  # of the arrival radius: a vehicle that stands this near to a stop is at it
STANDING = 0.01  # arrival radii a second, 3 cm/s at full size: about what a speed sensor can tell from zero

_ARRIVAL_RADIUS, _ARRIVAL_LENGTHS = 3.0, 1.5  # m, or body lengths if that is less
_LEAD_IN = 30.0  # m of line before the route and after it, at full scale: more than the longest body
_OVERHANG = 1000.0  # m of corridor past each end, which is as good as endless
_ROOM_USED = 0.8  # of the line's own clearance, so that the margin never pins a body to the line


class Lane(NamedTuple):
    """`line` has a sample every `spacing` metres. The route runs from station `start` to station `end`, and
    `distances` has how far along the route's own centreline each sample is.

    `ceiling` is for ordinary driving, and `legal` must not be exceeded. `room` is the most margin from the edges
    that the body can keep at each sample. `stops` has a row [station, dwell] for each planned stop. A vehicle
    arrives within `radius` of the goal, or if it `parks`, by standing on it. `levels` has the body's level at each
    sample, or no rows if the route has no heights.
    """

    corridor: Corridor
    line: Floats
    spacing: float
    distances: Floats
    ceiling: Ceiling
    legal: Ceiling
    room: Floats
    stops: Floats
    levels: Floats
    start: float
    end: float
    goal_x: float
    goal_y: float
    radius: float
    parks: bool


def arrival_radius(length: float) -> float:
    return min(_ARRIVAL_RADIUS, _ARRIVAL_LENGTHS * length)


@functools.lru_cache(maxsize=256)
def lane_of(route: Route, car: Car, standing: tuple[Box, ...] = ()) -> Lane:
    """With a line that passes the `standing` obstacles where it can."""
    if standing:
        lane = lane_of(route, car)
        line = detour(lane.line, half_widths(lane.corridor), car, standing)
        ceiling = comfortable_ceiling(line, lane.legal.speeds, car)
        return lane._replace(line=line, ceiling=ceiling._replace(halt=lane.ceiling.halt))

    points = np.column_stack([route.centerline, np.broadcast_to(route.width, len(route.centerline)) / 2])
    points = points[np.r_[True, np.hypot(*np.diff(points[:, :2], axis=0).T) > SAME_POINT]]
    lead_in = _LEAD_IN * car.scale
    centreline = _extended(points, lead_in)[:, :2]
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(centreline, axis=0).T))]
    line, beside = smooth(centreline, along, car)
    spacing, radius = float(line[1, STATION]), arrival_radius(2 * car.half_length)
    pieces = (np.searchsorted(along, beside, side="right").astype(np.int64) - 1).clip(0, len(along) - 2)
    corridor = Corridor(_extended(points, _OVERHANG), pieces, spacing)

    def station_of(distance: float) -> float:
        """Of a place that is given as a distance along the route's own centreline."""
        return float(np.interp(lead_in + distance, beside, line[:, STATION]))

    end, parks = station_of(along[-2] - lead_in), route.final_speed == 0
    signs = [(station_of(sign.at), sign.speed or math.inf) for sign in route.speed_limits]
    posted = _posted_speeds(line[:, STATION], signs, car)
    if route.final_speed:
        # A car dips below the speed as it lets go of the brake, and needs as long to come back.
        # One that has declared no limit on its jerk lets go of the firmest braking at once, and is back sooner.
        ramps = 2.0 if car.jerk < math.inf else 1.3
        settling = route.final_speed * ramps * easy_braking(car) / usual_jerk(car)
        posted = np.where(
            line[:, STATION] > end - radius - 2 * spacing - settling, posted.clip(max=route.final_speed), posted
        )
    # A stop any further on would come after the vehicle has arrived and left.
    last_stop = end - (2 * AT_A_STOP + (0 if parks else ARRIVED)) * radius
    stops = [(min(station_of(stop.at), last_stop), stop.dwell) for stop in route.stops]
    return Lane(
        corridor=corridor,
        line=line,
        spacing=spacing,
        distances=beside - lead_in,
        ceiling=comfortable_ceiling(line, posted, car)._replace(halt=end if parks else math.inf),
        legal=legal_ceiling(line, posted, car),
        room=_room(corridor, line, car),
        stops=np.array(stops, float).reshape(-1, 2),
        levels=_levels(route, car, beside - lead_in),
        start=station_of(0.0),
        end=end,
        goal_x=float(route.centerline[-1][0]),
        goal_y=float(route.centerline[-1][1]),
        radius=radius,
        parks=parks,
    )


def _extended(points: Floats, distance: float) -> Floats:
    """Rows of [x, y, half width], with one more straight on past each end."""
    ends = [
        np.r_[end[:2] + (end - inner)[:2] / math.dist(end[:2], inner[:2]) * distance, end[2]]
        for end, inner in ((points[0], points[1]), (points[-1], points[-2]))
    ]
    return np.vstack([ends[0], points, ends[1]])


def _posted_speeds(stations: Floats, signs: list[tuple[float, float]], car: Car) -> Floats:
    """The limit at each station. One holds from when the nose reaches its sign until the centre passes the next."""
    posted, spacing = np.full(len(stations), np.inf), stations[1]
    for (begins, speed), (ends, _) in zip(signs, [*signs[1:], (math.inf, 0.0)], strict=False):
        first, last = np.searchsorted(stations, [begins - car.half_length - spacing, ends + spacing])
        posted[first:last] = posted[first:last].clip(max=speed)
    return posted


def _room(corridor: Corridor, line: Floats, car: Car) -> Floats:
    """Half of what the lane has beside the body. A car on its rear axle sweeps so wide that a bend may leave less."""
    room = (half_widths(corridor) - car.half_width) / 2
    return np.minimum(room, _ROOM_USED * clearances(corridor, car, line).clip(min=0)) if car.pivot else room


def _levels(route: Route, car: Car, distances: Floats) -> Floats:
    if route.heights is None:
        return NO_LEVELS
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(route.centerline, axis=0).T))]
    return levels_along(distances, along, np.array(route.heights), car.half_length + REACH)


def levels_on(lane: Lane, states: Floats, near: float) -> Floats:
    """The level at each state of a trajectory that begins `near` a station, if the route has heights.

    A body whose centre is outside its lane may be on another road, so its level is not known.
    """
    if not len(lane.levels):
        return NO_LEVELS
    samples = np.rint(stations_of(lane.line, states, near) / lane.spacing).astype(np.int64).clip(0, len(lane.line) - 1)
    is_in_lane = np.hypot(*(states[:, :2] - lane.line[samples, :2]).T) < half_widths(lane.corridor)[samples]
    return np.where(is_in_lane[:, None], lane.levels[samples], ANY_LEVEL)


def level_ahead(lane: Lane, station: float, distance: float) -> Floats:
    """One level that holds for some distance from a station."""
    rows = levels_between(lane.levels, int(station / lane.spacing), math.ceil(distance / lane.spacing) + 1)
    return np.array([rows[:, 0].min(), rows[:, 1].max()])


def station_on(lane: Lane, state: Floats) -> float:
    return locate(lane.line, state, lane.start)


@inner_kernel
def has_arrived(lane: Lane, state: Floats, station: float, share: float) -> bool:
    """By a `share` of the arrival radius. A vehicle that passes too far to the side still leaves at the end."""
    radius = share * lane.radius
    if station > lane.end + lane.radius:
        return True
    if lane.parks:
        return bool(station > lane.end - AT_A_STOP * radius and state[SPEED] < STANDING * radius)
    # A route may also pass its goal earlier, on the way.
    is_on_last_stretch = station > lane.end - 2 * lane.radius
    return is_on_last_stretch and math.hypot(state[X] - lane.goal_x, state[Y] - lane.goal_y) <= radius - 1e-6
