"""The corridor that a body must stay in, and how far it is outside.

An excursion is a distance in m outside the corridor, negative inside. As a constraint it is a row
[excursion, by x, by y, by yaw], with its gradient by the body's pose.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.model.line import HEADING, LINE_X, LINE_Y, STATION, point_at, sample_before

SAMPLING_ERROR = 0.02  # m at full scale by which `excursions` may underestimate
BODY_ROWS, ELLIPSE_ROWS = 6, 2

_HALF_WIDTH = 2  # the column
_FRONT, _REAR, _SIDE = 0, 2, 4  # the rows of the left ones; each right one follows
_SEARCH = 1.0  # m at full scale, besides the half width, by which a point's nearest piece may be off its station


class Corridor(NamedTuple):
    """`points` has rows [x, y, half width]. `pieces` is the piece between them beside each sample of the line."""

    points: Floats
    pieces: Ints
    spacing: float


def half_widths(corridor: Corridor) -> Floats:
    """At each sample of the line."""
    widths = corridor.points[:, _HALF_WIDTH]
    narrower: Floats = np.minimum(widths[corridor.pieces], widths[corridor.pieces + 1])
    return narrower


@inner_kernel
def _piece_at(corridor: Corridor, station: float) -> int:
    return int(corridor.pieces[sample_before(len(corridor.pieces), corridor.spacing, station)])


@inner_kernel
def _half_width_at(corridor: Corridor, station: float) -> float:
    piece = _piece_at(corridor, station)
    return float(min(corridor.points[piece, _HALF_WIDTH], corridor.points[piece + 1, _HALF_WIDTH]))


@inner_kernel
def _outside(points: Floats, first: int, last: int, x: float, y: float) -> tuple[float, float, float]:
    """A point's excursion from the pieces `first` to `last`, and the unit vector along which it grows.

    For one piece it is the distance to the nearest point of the centreline, less the half width there.
    """
    least, out_x, out_y = math.inf, 0.0, 0.0
    for i in range(first, last + 1):
        along_x, along_y = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
        dx, dy = x - points[i, 0], y - points[i, 1]
        share = min(max((dx * along_x + dy * along_y) / (along_x * along_x + along_y * along_y), 0.0), 1.0)
        dx, dy = dx - share * along_x, dy - share * along_y
        distance = math.sqrt(dx * dx + dy * dy) + 1e-12
        half_width = points[i, _HALF_WIDTH] + share * (points[i + 1, _HALF_WIDTH] - points[i, _HALF_WIDTH])
        if distance - half_width < least:
            least, out_x, out_y = distance - half_width, dx / distance, dy / distance
    return least, out_x, out_y


@inner_kernel
def excursions(corridor: Corridor, car: Car, state: Floats, station: float, out: Floats) -> float:
    """The body's greatest excursion.

    `out`, of shape (6, 4), gets a row for each corner and then for each side. A side counts only where it is further
    out than its corners, as it is on the inside of a bend; otherwise its excursion is minus infinity.
    """
    cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
    search, worst = _SEARCH * car.scale + _half_width_at(corridor, station), -math.inf
    for right in range(2):
        left, ahead = car.half_width * (1 - 2 * right), car.half_length
        front, rear, side = _FRONT + right, _REAR + right, _SIDE + right
        out[side, 0] = -math.inf
        while True:  # from the front corner to the rear one
            dx, dy = ahead * cos - left * sin, ahead * sin + left * cos
            first, last = _piece_at(corridor, station + ahead - search), _piece_at(corridor, station + ahead + search)
            outside, out_x, out_y = _outside(corridor.points, first, last, state[X] + dx, state[Y] + dy)
            row = front if ahead == car.half_length else rear if ahead == -car.half_length else side
            if row != side or outside > out[side, 0]:
                out[row, 0], out[row, 1], out[row, 2], out[row, 3] = outside, out_x, out_y, dx * out_y - dy * out_x
            worst = max(worst, outside)
            if not ahead > -car.half_length:
                break
            # An excursion changes by no more than the distance moved, so nothing nearer than this can be outside.
            ahead = max(ahead - abs(outside) - 2 * SAMPLING_ERROR * car.scale, -car.half_length)
        if out[side, 0] < max(out[front, 0], out[rear, 0]) + 1e-6:
            out[side, 0] = -math.inf
    return worst


@inner_kernel
def ellipse_excursions(corridor: Corridor, line: Floats, car: Car, state: Floats, station: float, out: Floats) -> None:
    """The paper's lane constraint for each side, into `out` of shape (2, 4): the circumscribed ellipse against an edge.

    With semi-axes U and V, and d and e the sine and cosine of the yaw against the edge, which is f away, it is
    sqrt(d^2 U^2 + e^2 V^2) - |f|. That has the sign of the paper's discriminant, and is in metres.
    """
    heading, piece = point_at(line, station)[2], _piece_at(corridor, station)
    first, last = max(piece - 2, 0), min(piece + 2, len(corridor.points) - 2)
    outside, out_x, out_y = _outside(corridor.points, first, last, state[X], state[Y])
    left_x, left_y = -math.sin(heading), math.cos(heading)
    half_width = _half_width_at(corridor, station)
    left = math.copysign(max(outside + half_width, 0.0), out_x * left_x + out_y * left_y)
    u, v = math.sqrt(2) * car.half_length, math.sqrt(2) * car.half_width
    d, e = math.sin(state[YAW] - heading), math.cos(state[YAW] - heading)
    reach = math.sqrt(d * d * u * u + e * e * v * v)
    for row in range(2):
        side = 1 - 2 * row
        out[row, 0], out[row, 1], out[row, 2] = reach + side * left - half_width, side * left_x, side * left_y
        out[row, 3] = (u * u - v * v) * d * e / reach


@kernel
def worst_excursion(corridor: Corridor, car: Car, states: Floats, stations: Floats) -> float:
    """Over a trajectory of (n, 4) states."""
    rows, worst = np.empty((BODY_ROWS, 4)), -math.inf
    for k in range(len(states)):
        worst = max(worst, excursions(corridor, car, states[k], stations[k], rows))
    return worst


@kernel
def clearances(corridor: Corridor, car: Car, line: Floats) -> Floats:
    """How far inside the corridor a body is that stands on each sample of a line."""
    rows, state, inside = np.empty((BODY_ROWS, 4)), np.zeros(4), np.empty(len(line))
    for i in range(len(line)):
        state[X], state[Y], state[YAW] = line[i, LINE_X], line[i, LINE_Y], line[i, HEADING]
        inside[i] = -excursions(corridor, car, state, line[i, STATION], rows)
    return inside
