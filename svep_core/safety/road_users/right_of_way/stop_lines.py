"""Where each junction begins, and what the rule of the road asks of a driver there."""

import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import X, Y
from svep_core.model.compiled import Floats, kernel
from svep_core.model.road_users import Points, RightOfWay, Sign, Street

_ALONG = 0.7  # cosine above which a path heads the way of a lane, and a lane the way of a priority road
_BESIDE = 15.0  # m from the line that is drawn for a priority road, within which a lane is part of it


class StopLine(NamedTuple):
    """Across the end of a lane that leads into a junction. `at` is its middle, and `heading` a unit, both as x + iy."""

    junction: int
    sign: Sign
    at: complex
    heading: complex
    half_width: float


class Passage(NamedTuple):
    """A path goes over a `line` between its points: `at` counts those, and has a fraction."""

    line: StopLine
    at: float


class StopLines:
    """There are none unless drivers are trusted to keep the rule. `junction_of` numbers the junctions from 1."""

    def __init__(self, lanes: Sequence[Street], rule: RightOfWay) -> None:
        self.junction_of = _junctions(lanes) if rule.trusted else {}
        self.lines = [
            line
            for lane in lanes
            if not lane.junction
            for junction in {self.junction_of[n] for n in lane.successors if n in self.junction_of}
            if (line := _line_at_the_end(lane, junction, rule))
        ]
        rows = [(one.at.real, one.at.imag, one.heading.real, one.heading.imag, one.half_width) for one in self.lines]
        self._table = np.array(rows, float).reshape(-1, 5)

    def passages(self, path: Floats, heading: int, ahead: float = 0.0) -> list[Passage]:
        """In order, of the point so far `ahead` of each row. Rows begin with x and y, and have a `heading` column."""
        if not self.lines:
            return []
        return [Passage(self.lines[n], at) for n, at in _passages(self._table, path, heading, ahead)]


@kernel
def _passages(lines: Floats, path: Floats, heading: int, ahead: float) -> list[tuple[int, float]]:
    """`lines` has rows of [x, y, cosine, sine, half width]."""
    found, last_x, last_y = [], math.nan, math.nan
    for i in range(len(path)):
        x, y = path[i, X] + ahead * math.cos(path[i, heading]), path[i, Y] + ahead * math.sin(path[i, heading])
        for n in range(len(lines)):
            dx, dy, cos, sin = x - lines[n, X], y - lines[n, Y], lines[n, 2], lines[n, 3]
            beyond, forward = dx * cos + dy * sin, (x - last_x) * cos + (y - last_y) * sin
            is_over = 0 <= beyond < forward and abs(dy * cos - dx * sin) <= lines[n, 4]
            if is_over and forward > _ALONG * math.hypot(x - last_x, y - last_y):
                found.append((n, i - beyond / forward))
        last_x, last_y = x, y
    return found


def _junctions(lanes: Sequence[Street]) -> dict[int, int]:
    """By lane. Those of one junction are linked by following each other, or by having a start or an end in common."""
    links = defaultdict[tuple[int, str], set[tuple[int, str]]](set)
    for n, lane in enumerate(lanes):
        joints = [((n, "end"), (onward, "start")) for onward in lane.successors]
        for one, other in [*joints, *([((n, "start"), (n, "end"))] if lane.junction else [])]:
            links[one].add(other)
            links[other].add(one)
    numbers, count = dict[tuple[int, str], int](), itertools.count(1)
    inside = [(n, "start") for n, lane in enumerate(lanes) if lane.junction]
    for first in inside:
        found, number = {first} - numbers.keys(), next(count)
        while found:
            numbers |= dict.fromkeys(found, number)
            found = {other for one in found for other in links[one]} - numbers.keys()
    return {start[0]: numbers[start] for start in inside}


def _line_at_the_end(lane: Street, junction: int, rule: RightOfWay) -> StopLine | None:
    *earlier, end = (complex(*point) for point in lane.centerline)
    before = next((point for point in reversed(earlier) if point != end), None)
    if before is None:
        return None
    heading = cmath.rect(1.0, cmath.phase(end - before))
    sign = lane.sign
    if rule.rule == "all-way-stop":
        sign = "stop"
    elif rule.rule == "priority-road":
        sign = "priority" if _is_on(rule.priority_road, end, heading) else "give-way"
    return StopLine(junction, sign, end, heading, lane.width / 2) if sign else None


def _is_on(road: Points, point: complex, heading: complex) -> bool:
    """Whether a lane with that point and heading runs along a road, either way. The nearest piece of it decides."""
    nearest, is_along = math.inf, False
    for start, end in itertools.pairwise(complex(*corner) for corner in road):
        if piece := end - start:
            share = min(max(((point - start) / piece).real, 0.0), 1.0)
            if (distance := abs(start + share * piece - point)) < nearest:
                nearest, is_along = distance, abs((piece / heading).real) > _ALONG * abs(piece)
    return is_along and nearest <= _BESIDE
