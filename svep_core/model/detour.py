"""Bends a line round standing obstacles, where the lane is wide enough to pass them."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.line import HEADING, LINE_X, LINE_Y, STATION, line_through

# Lengths are in m at full scale.
WANTED_GAP = 0.7  # from the obstacle: enough that the game does not price the pair
_LEAST_GAP = 0.4  # two usual tracking errors, and the room that the passing order asks for besides
EDGE_GAP = 0.15  # from the edge of the lane: the usual margin of the local QP
_OVERRUN = 1.0  # before and after the obstacle, for which the line stays out
_RAMP = 12.0  # in which to move one metre sideways; more takes the square root as long, for the same curvature
_RAMP_BACK = 18.0  # and to come back in, which is gentle enough for a vehicle that is speeding up again


class Shadow(NamedTuple):
    """Between these stations and these distances to the left of the line, the car's centre would touch a box."""

    first: float
    last: float
    right: float
    left: float


def shadow_of(line: Floats, half_widths: Floats, car: Car, box: Box) -> Shadow | None:
    """None if the box is well outside the lane."""
    centre, facing = complex(*box[:2]), np.exp(1j * box[2])
    points = line[:, LINE_X] + 1j * line[:, LINE_Y]
    if (np.abs(points - centre) - half_widths).min() > abs(complex(*box[3:])) + WANTED_GAP * car.scale:
        return None
    outline = centre + facing * (box[3] * np.linspace(-1, 1, 9)[:, None] + [1j * box[4], -1j * box[4]]).ravel()
    beside = np.abs(outline[:, None] - points).argmin(axis=1)
    left = ((outline - points[beside]) * np.exp(-1j * line[beside, HEADING])).imag
    along = car.half_length + _OVERRUN * car.scale
    first, last = line[beside.min(), STATION] - along, line[beside.max(), STATION] + along
    return Shadow(first, last, left.min() - car.half_width, left.max() + car.half_width)


def detour(line: Floats, half_widths: Floats, car: Car, boxes: Iterable[Box]) -> Floats:
    """The line moved sideways. Its samples keep their stations, which a gentle bend hardly changes."""
    groups: list[list[Shadow]] = []  # of boxes that are abreast, and so have to be passed in one move
    for shadow in sorted(filter(None, (shadow_of(line, half_widths, car, box) for box in boxes))):
        if not groups or shadow.first > max(other.last for other in groups[-1]):
            groups.append([])
        groups[-1].append(shadow)
    stations, spacing = line[:, STATION], line[1, STATION]
    to_left, to_right = np.zeros(len(line)), np.zeros(len(line))
    for group in groups:
        before, after = group[0].first - stations, stations - max(shadow.last for shadow in group)
        away = np.maximum(np.maximum(before, after), 0)
        room = half_widths[away == 0].min() - car.half_width - EDGE_GAP * car.scale
        if offset := _way_past(group, room, car.scale):
            ramp = np.where(after > 0, _RAMP_BACK, _RAMP) * math.sqrt(abs(offset) * car.scale)
            shift = offset * (1 + np.cos(np.pi * np.minimum(away / ramp, 1))) / 2
            to_left, to_right = np.maximum(to_left, shift), np.minimum(to_right, shift)
    shift = to_left + to_right
    # It is the point that rolls that is moved. The centre stays `pivot` ahead of it.
    facing = np.exp(1j * line[:, HEADING])
    rolling = line[:, LINE_X] + 1j * line[:, LINE_Y] + (1j * shift - car.pivot) * facing
    heading = line[:, HEADING] + np.arctan(np.gradient(shift, spacing))
    return line_through(rolling + car.pivot * np.exp(1j * heading), heading, spacing)


def _way_past(group: list[Shadow], room: float, scale: float) -> float:
    """The smallest offset with the gap that is wanted, or else the one with the most; zero if none will do."""
    wanted = WANTED_GAP * scale

    def gap(offset: float) -> float:
        return min(wanted, *(max(shadow.right - offset, offset - shadow.left) for shadow in group))

    beside = [offset for shadow in group for offset in (shadow.left + wanted, shadow.right - wanted)]
    between = [(a.left + b.right) / 2 for a, b in itertools.pairwise(sorted(group, key=lambda shadow: shadow.right))]
    offsets = np.clip([0.0, *beside, *between], -max(room, 0), max(room, 0)).tolist()
    best: float = max(offsets, key=lambda offset: (round(gap(offset) / scale, 3), -abs(offset)))
    return best if gap(best) >= _LEAST_GAP * scale else 0.0
