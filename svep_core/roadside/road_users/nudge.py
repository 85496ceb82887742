"""A nudge: a vehicle moves over in its lane to pass somebody who stands beside it, or hidden ground.

It must be able to stand before they could reach it, so each decimetre more lets it pass about 0.2 m/s faster.
"""

import cmath
from collections.abc import Sequence

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.corridor import half_widths
from svep_core.model.detour import EDGE_GAP, WANTED_GAP
from svep_core.model.lane import Lane
from svep_core.model.line import HEADING, LINE_X, LINE_Y, STATION
from svep_core.safety.road_users import reachable

# Lengths are in m at full scale.
_NEAREST, _FURTHEST = 0.2, 2.5  # from the vehicle's side: nearer is in its way, and further hardly slows it
_NOTICE = 12.0  # before the place, in which to move over
_TOGETHER = 10.0  # along the lane, within which places are passed in one move
_LEAST_MOVE = 0.1
_STRAIGHT = 0.1  # rad; in a bend, the vehicle needs its lane's width for itself


def places_to_avoid(rows: Floats) -> Floats:
    """The people who stand, and both ends of each strip of hidden ground.

    Each row is [x, y, radius], and then the x and y of the vehicle that hides it, or else its own again.
    """
    is_still = np.hypot(rows[:, reachable.VX], rows[:, reachable.VY]) <= rows[:, reachable.VELOCITY_ERROR]
    rows = rows[is_still & (rows[:, reachable.BRAKING] == 0)]
    centres = rows[:, reachable.AT_X] + 1j * rows[:, reachable.AT_Y]
    to_end = rows[:, reachable.IS_HIDDEN] * rows[:, reachable.HALF_LENGTH] * np.exp(1j * rows[:, reachable.FACING])
    ends = np.concatenate([centres - to_end, centres + to_end])
    hiders = rows[:, reachable.HIDER_X] + 1j * rows[:, reachable.HIDER_Y]
    causes = np.tile(np.where(rows[:, reachable.IS_HIDDEN], hiders, centres), 2)
    return np.column_stack([ends.real, ends.imag, np.tile(rows[:, reachable.HALF_WIDTH], 2), causes.real, causes.imag])


def next_nudge(lane: Lane, car: Car, station: float, places: Floats, given: Sequence[Box]) -> Box | None:
    """A box at the side of the lane, to steer round, by the first of the `places` that those `given` do not cover."""
    line, scale = lane.line, car.scale
    points, spots = line[:, LINE_X] + 1j * line[:, LINE_Y], places[:, 0] + 1j * places[:, 1]
    beside = np.abs(spots[:, None] - points).argmin(axis=1)
    offsets = (spots - points[beside]) * np.exp(-1j * line[beside, HEADING])
    gaps = np.abs(offsets) - car.half_width - places[:, 2]
    matters = (gaps < _FURTHEST * scale) & (line[beside, STATION] > station + _NOTICE * scale)
    # What is in the lane moves on or is waited for, and so is its shadow.
    matters &= np.abs((places[:, 3] + 1j * places[:, 4])[:, None] - points).min(axis=1) > car.half_width
    for x, y, _, half_length, _ in given:
        matters &= np.abs(points[beside] - complex(x, y)) > half_length + _TOGETHER * scale
    if not matters.any():
        return None
    matters &= line[beside, STATION] < line[beside[matters].min(), STATION] + _TOGETHER * scale
    first, last, sides = beside[matters].min(), beside[matters].max(), np.sign(offsets.imag[matters])
    move = half_widths(lane.corridor)[first : last + 1].min() - car.half_width - EDGE_GAP * scale
    is_straight = abs(line[last, HEADING] - line[first, HEADING]) < _STRAIGHT
    if not is_straight or sides.min() != sides.max() or gaps[matters].min() < _NEAREST * scale:
        return None
    if move < _LEAST_MOVE * scale:
        return None
    heading, half_width = line[(first + last) // 2, HEADING], car.half_width
    aside = sides[0] * (car.half_width + WANTED_GAP * scale - min(move, WANTED_GAP * scale) + half_width)
    centre = (points[first] + points[last]) / 2 + 1j * aside * cmath.exp(1j * heading)
    half_length = abs(points[last] - points[first]) / 2 + half_width
    return float(centre.real), float(centre.imag), float(heading), float(half_length), half_width
