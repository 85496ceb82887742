"""Bends a line round standing obstacles, where the lane is wide enough to pass them."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.line import HEADING, LINE_X, LINE_Y, SPACING

_WANTED_GAP, _LEAST_GAP = 0.7, 0.4  # m from the obstacle
_EDGE_GAP = 0.15  # m from the edge of the lane
_RAMP = 12.0  # m in which to move one metre sideways; more takes the square root as long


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
    if (np.abs(points - centre) - half_widths).min() > abs(complex(*box[3:])) + _WANTED_GAP:
        return None
    outline = centre + facing * (box[3] * np.linspace(-1, 1, 9)[:, None] + [1j * box[4], -1j * box[4]]).ravel()
    beside = np.abs(outline[:, None] - points).argmin(axis=1)
    left = ((outline - points[beside]) * np.exp(-1j * line[beside, HEADING])).imag
    along = car.half_length + 1
    first, last = SPACING * beside.min() - along, SPACING * beside.max() + along
    return Shadow(first, last, left.min() - car.half_width, left.max() + car.half_width)


def detour(line: Floats, half_widths: Floats, car: Car, boxes: Iterable[Box]) -> Floats:
    """The line moved sideways. Its samples keep their stations, which a gentle bend hardly changes."""
    groups: list[list[Shadow]] = []  # of boxes that are abreast, and so have to be passed in one move
    for shadow in sorted(filter(None, (shadow_of(line, half_widths, car, box) for box in boxes))):
        if not groups or shadow.first > max(other.last for other in groups[-1]):
            groups.append([])
        groups[-1].append(shadow)
    stations = SPACING * np.arange(len(line))
    to_left, to_right = np.zeros(len(line)), np.zeros(len(line))
    for group in groups:
        away = np.maximum(np.maximum(group[0].first - stations, stations - max(shadow.last for shadow in group)), 0)
        if offset := _way_past(group, half_widths[away == 0].min() - car.half_width - _EDGE_GAP):
            shift = offset * (1 + np.cos(np.pi * np.minimum(away / (_RAMP * math.sqrt(abs(offset))), 1))) / 2
            to_left, to_right = np.maximum(to_left, shift), np.minimum(to_right, shift)
    shift = to_left + to_right
    points = line[:, LINE_X] + 1j * line[:, LINE_Y] + shift * 1j * np.exp(1j * line[:, HEADING])
    heading = line[:, HEADING] + np.arctan(np.gradient(shift, SPACING))
    return np.column_stack([points.real, points.imag, heading, np.gradient(heading, SPACING)])


def _way_past(group: list[Shadow], room: float) -> float:
    """The smallest offset with the gap that is wanted, or else the one with the most; zero if none will do."""

    def gap(offset: float) -> float:
        return min(_WANTED_GAP, *(max(shadow.right - offset, offset - shadow.left) for shadow in group))

    beside = [offset for shadow in group for offset in (shadow.left + _WANTED_GAP, shadow.right - _WANTED_GAP)]
    between = [(a.left + b.right) / 2 for a, b in itertools.pairwise(sorted(group, key=lambda shadow: shadow.right))]
    offsets = np.clip([0.0, *beside, *between], -max(room, 0), max(room, 0)).tolist()
    best: float = max(offsets, key=lambda offset: (round(gap(offset), 3), -abs(offset)))
    return best if gap(best) >= _LEAST_GAP else 0.0
