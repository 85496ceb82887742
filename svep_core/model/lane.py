"""A route made ready for one car: its corridor, the line to drive and the speeds that its curves allow."""

import functools
import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.model.detour import detour
from svep_core.model.line import CURVATURE, SPACING, locate, point_at, sample_before, smooth
from svep_core.model.pace import curve_speeds
from svep_core.model.specs import SAME_POINT, Route

ARRIVAL_RADIUS = 3.0  # m
EXIT_RADIUS = 2.5  # m; plans go on a little further, for a vehicle that lags behind its own
SAMPLING_ERROR = 0.02  # m by which `excursions` may underestimate
BODY_ROWS, ELLIPSE_ROWS = 6, 2

_LEAD_IN = 30.0  # m of line before the route, and after it
_OVERHANG = 1000.0  # m of corridor past each end
_RADIUS = 2


class Lane(NamedTuple):
    """`corridor` has rows [x, y, half width]; `pieces` is the piece of it beside each sample of `line`."""

    corridor: Floats
    pieces: Ints
    line: Floats
    ceiling: Floats
    end: float
    goal_x: float
    goal_y: float


@functools.lru_cache(maxsize=256)
def lane_of(route: Route, car: Car, standing: tuple[Box, ...] = ()) -> Lane:
    """With a line that passes the `standing` obstacles where it can."""
    if standing:
        lane = lane_of(route, car)
        line = detour(lane.line, half_widths(lane), car, standing)
        return lane._replace(line=line, ceiling=curve_speeds(line[:, CURVATURE].copy(), car))
    points = np.column_stack([route.centerline, np.broadcast_to(route.width, len(route.centerline)) / 2])
    points = points[np.r_[True, np.hypot(*np.diff(points[:, :2], axis=0).T) > SAME_POINT]]
    centre = _extended(points, _LEAD_IN)
    stations = np.r_[0, np.cumsum(np.hypot(*np.diff(centre[:, :2], axis=0).T))]
    line, beside = smooth(centre[:, :2], stations, car)
    pieces = np.searchsorted(stations, beside, side="right").astype(np.int64) - 1
    end = SPACING * float(np.interp(stations[-2], beside, np.arange(len(line))))
    ceiling = curve_speeds(line[:, CURVATURE].copy(), car)
    return Lane(_extended(points, _OVERHANG), pieces, line, ceiling, end, *route.centerline[-1])


def _extended(points: Floats, distance: float) -> Floats:
    ends = [
        np.r_[a[:2] + (a - b)[:2] / math.dist(a[:2], b[:2]) * distance, a[2]] for a, b in (points[:2], points[:-3:-1])
    ]
    return np.vstack([ends[0], points, ends[1]])


def half_widths(lane: Lane) -> Floats:
    """At each sample of the line."""
    widths: Floats = np.minimum(lane.corridor[lane.pieces, _RADIUS], lane.corridor[lane.pieces + 1, _RADIUS])
    return widths


def station_on(lane: Lane, state: Floats) -> float:
    return locate(lane.line, state, _LEAD_IN)


@kernel
def has_arrived(lane: Lane, state: Floats, station: float, radius: float) -> bool:
    """A vehicle that is too far to the side to come within the radius still leaves at the end."""
    near = math.hypot(state[X] - lane.goal_x, state[Y] - lane.goal_y) <= radius - 1e-6
    return station > lane.end + ARRIVAL_RADIUS or (near and station > lane.end - 2 * ARRIVAL_RADIUS)


@kernel
def half_width_at(lane: Lane, station: float) -> float:
    piece = lane.pieces[sample_before(len(lane.pieces), station)]
    return float(min(lane.corridor[piece, _RADIUS], lane.corridor[piece + 1, _RADIUS]))


@kernel
def _outside(corridor: Floats, first: int, last: int, x: float, y: float) -> tuple[float, float, float]:
    """How far a point is outside those pieces of the corridor, negative inside, and the way out."""
    least, out_x, out_y = math.inf, 0.0, 0.0
    for i in range(first, last + 1):
        along_x, along_y = corridor[i + 1, 0] - corridor[i, 0], corridor[i + 1, 1] - corridor[i, 1]
        dx, dy = x - corridor[i, 0], y - corridor[i, 1]
        share = min(max((dx * along_x + dy * along_y) / (along_x * along_x + along_y * along_y), 0.0), 1.0)
        dx, dy = dx - share * along_x, dy - share * along_y
        distance = math.sqrt(dx * dx + dy * dy) + 1e-12
        outside = distance - corridor[i, _RADIUS] - share * (corridor[i + 1, _RADIUS] - corridor[i, _RADIUS])
        if outside < least:
            least, out_x, out_y = outside, dx / distance, dy / distance
    return least, out_x, out_y


@kernel
def excursions(lane: Lane, car: Car, state: Floats, station: float, out: Floats) -> float:
    """How far the body is outside the corridor, negative inside.

    The rows of `out` get the same, with its gradient by (x, y, yaw), for each corner and then for each side. A side
    counts only where it is further out than its corners, as it is on the inside of a bend.
    """
    cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
    window, worst = 1.0 + half_width_at(lane, station), -math.inf
    for side in range(2):
        left, ahead = car.half_width * (1 - 2 * side), car.half_length
        out[4 + side, 0] = -math.inf
        while True:
            dx, dy = ahead * cos - left * sin, ahead * sin + left * cos
            first = lane.pieces[sample_before(len(lane.pieces), station + ahead - window)]
            last = lane.pieces[sample_before(len(lane.pieces), station + ahead + window)]
            outside, out_x, out_y = _outside(lane.corridor, first, last, state[X] + dx, state[Y] + dy)
            row = side if ahead == car.half_length else 2 + side if ahead == -car.half_length else 4 + side
            if row < 4 or outside > out[row, 0]:
                out[row, 0], out[row, 1], out[row, 2], out[row, 3] = outside, out_x, out_y, dx * out_y - dy * out_x
            worst = max(worst, outside)
            if not ahead > -car.half_length:
                break
            # Nothing nearer than this can be outside.
            ahead = max(ahead - abs(outside) - 2 * SAMPLING_ERROR, -car.half_length)
        if out[4 + side, 0] < max(out[side, 0], out[2 + side, 0]) + 1e-6:
            out[4 + side, 0] = -math.inf
    return worst


@kernel
def ellipse_excursions(lane: Lane, car: Car, state: Floats, station: float, out: Floats) -> None:
    """The paper's lane constraint, in the same form for each side: the circumscribed ellipse against a boundary line.

    It is sqrt(d^2 U^2 + e^2 V^2) - |f|, which has the sign of the paper's discriminant and is in metres.
    """
    heading = point_at(lane.line, station)[2]
    piece = lane.pieces[sample_before(len(lane.pieces), station)]
    first, last = max(piece - 2, 0), min(piece + 2, len(lane.corridor) - 2)
    outside, out_x, out_y = _outside(lane.corridor, first, last, state[X], state[Y])
    left_x, left_y = -math.sin(heading), math.cos(heading)
    half_width = half_width_at(lane, station)
    left = math.copysign(max(outside + half_width, 0.0), out_x * left_x + out_y * left_y)
    u, v = math.sqrt(2) * car.half_length, math.sqrt(2) * car.half_width
    d, e = math.sin(state[YAW] - heading), math.cos(state[YAW] - heading)
    reach = math.sqrt(d * d * u * u + e * e * v * v)
    for row in range(2):
        side = 1 - 2 * row
        out[row, 0], out[row, 1], out[row, 2] = reach + side * left - half_width, side * left_x, side * left_y
        out[row, 3] = (u * u - v * v) * d * e / reach


@kernel
def worst_excursion(lane: Lane, car: Car, states: Floats, stations: Floats) -> float:
    rows, worst = np.empty((BODY_ROWS, 4)), -math.inf
    for k in range(len(states)):
        worst = max(worst, excursions(lane, car, states[k], stations[k], rows))
    return worst
