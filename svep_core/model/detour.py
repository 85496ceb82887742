"""Bends a line round standing obstacles, where the lane is wide enough to pass them."""

import math
from collections.abc import Sequence

import numpy as np

from svep_core.compiled import Floats
from svep_core.model.bicycle import Car
from svep_core.model.collision import Box
from svep_core.model.line import HEADING, LINE_X, LINE_Y, SPACING

_WANTED_GAP, _LEAST_GAP = 0.7, 0.4  # m from the obstacle
_EDGE_GAP = 0.15  # m from the edge of the lane
_RAMP = 12.0  # m in which to move one metre sideways; more takes the square root as long


def sidestep(line: Floats, half_widths: Floats, car: Car, box: Box) -> Floats | None:
    """How far to the left of each sample to drive to pass a box. None if it is not in the way, or there is no way."""
    centre, facing = complex(*box[:2]), np.exp(1j * box[2])
    outline = centre + facing * (box[3] * np.linspace(-1, 1, 9)[:, None] + [1j * box[4], -1j * box[4]]).ravel()
    points = line[:, LINE_X] + 1j * line[:, LINE_Y]
    if np.abs(points - centre).min() > abs(complex(*box[3:])) + car.half_width + _WANTED_GAP:
        return None
    beside = np.abs(outline[:, None] - points).argmin(axis=1)
    left = ((outline - points[beside]) * np.exp(-1j * line[beside, HEADING])).imag
    # Passing on the left takes at least the first offset, and on the right at least the second, mirrored.
    offsets = left.max() + car.half_width, car.half_width - left.min()
    side, touching = (1, offsets[0]) if offsets[0] <= offsets[1] else (-1, offsets[1])
    first, last = SPACING * beside.min() - car.half_length - 1, SPACING * beside.max() + car.half_length + 1
    stations = SPACING * np.arange(len(line))
    room = half_widths[(stations >= first) & (stations <= last)].min() - car.half_width - _EDGE_GAP
    offset = min(touching + _WANTED_GAP, room)
    if offset <= 0 or offset < touching + _LEAST_GAP:
        return None
    away = np.maximum(np.maximum(first - stations, stations - last), 0) / (_RAMP * math.sqrt(offset))
    shift: Floats = side * offset * (1 + np.cos(np.pi * np.minimum(away, 1))) / 2
    return shift


def bent(line: Floats, shifts: Sequence[Floats]) -> Floats:
    """The line moved sideways. Its samples keep their stations, which a gentle bend hardly changes."""
    shift = np.maximum(np.max(shifts, axis=0), 0) + np.minimum(np.min(shifts, axis=0), 0)
    across = 1j * np.exp(1j * line[:, HEADING])
    points = line[:, LINE_X] + 1j * line[:, LINE_Y] + shift * across
    heading = line[:, HEADING] + np.arctan(np.gradient(shift, SPACING))
    return np.column_stack([points.real, points.imag, heading, np.gradient(heading, SPACING)])
