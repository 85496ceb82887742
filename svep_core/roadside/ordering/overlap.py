"""Where two paths get in each other's way, whatever their shape.

Put one body's station on each axis. The places at which the two would be too close form regions, and within one
region somebody has to go first. The other then has a limit: a station, rising with the leader's, to stay behind.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.collision import Box, separation, superellipse_contact
from svep_core.model.compiled import Floats, Ints, kernel
from svep_core.model.line import HEADING, LINE_X, LINE_Y, sample_before

_ALIGNED = 0.95  # cosine
_SUPERELLIPSE_GAP = 0.2  # samples


class Sweep(NamedTuple):
    """A body at each sample of a path, with the room that it wants around it there."""

    poses: Floats
    margins: Floats
    half_length: float
    half_width: float
    spacing: float


class Limit(NamedTuple):
    """The follower's greatest station for each sample of the leader's path from `first` on, and none after those."""

    first: int
    stations: Floats
    spacing: float  # of the leader's samples


class Region(NamedTuple):
    """`limits[0]` holds if the first path leads. In a `shared` region the two run the same way for a while."""

    limits: tuple[Limit, Limit]
    shared: bool


def regions_of(a: Sweep, b: Sweep, superellipse: bool) -> list[Region]:
    runs, regions = _runs(a, b, superellipse), []
    for label in np.unique(runs[:, 3]):
        own = runs[runs[:, 3] == label]
        middles = (own[:, 1] + own[:, 2]) // 2
        shared = bool((np.cos(a.poses[own[:, 0], HEADING] - b.poses[middles, HEADING]) > _ALIGNED).any())
        regions.append(Region((_limit(a, b, own, False, superellipse), _limit(b, a, own, True, superellipse)), shared))
    return regions


def is_past(limit: Limit, leader: float) -> bool:
    """Whether a leader at this station has left the region."""
    return leader >= (limit.first + len(limit.stations)) * limit.spacing


@kernel
def limit_at(limit: Limit, leader: float) -> float:
    position = max(leader / limit.spacing - limit.first, 0.0)
    if position >= len(limit.stations):
        return math.inf
    i = int(position)
    return float(
        limit.stations[i] + (position - i) * (limit.stations[min(i + 1, len(limit.stations) - 1)] - limit.stations[i])
    )


@kernel
def _box(sweep: Sweep, i: int, back: float) -> Box:
    x, y, heading = sweep.poses[i, LINE_X], sweep.poses[i, LINE_Y], sweep.poses[i, HEADING]
    before = sweep.poses[max(i - 1, 0)]
    x, y = x + back * (before[LINE_X] - x), y + back * (before[LINE_Y] - y)
    return x, y, heading + back * (before[HEADING] - heading), sweep.half_length, sweep.half_width


@kernel
def _too_close(a: Sweep, i: int, b: Sweep, j: int, back: float, superellipse: bool) -> bool:
    one, other = _box(a, i, 0.0), _box(b, j, back)
    if separation(one, other)[0] < a.margins[i] + b.margins[j]:
        return True
    return (
        superellipse
        and max(superellipse_contact(one, other)[0], superellipse_contact(other, one)[0])
        > -_SUPERELLIPSE_GAP * b.spacing
    )


@kernel
def _runs(a: Sweep, b: Sweep, superellipse: bool) -> Ints:
    """Rows of [sample of a, first and last sample of b that are too close to it, region]. `b` is evenly spaced."""
    reach = 1.2 * (a.half_length + a.half_width + b.half_length + b.half_width) + a.margins.max() + b.margins.max()
    found, roots, earlier = [(0, 0, 0)], [0], 1
    for i in range(len(a.poses)):
        j, current = 0, len(found)
        while j < len(b.poses):
            spare = math.hypot(a.poses[i, LINE_X] - b.poses[j, LINE_X], a.poses[i, LINE_Y] - b.poses[j, LINE_Y]) - reach
            first = j
            while spare < 0 and j < len(b.poses) and _too_close(a, i, b, j, 0.0, superellipse):
                j += 1
            if j > first:
                found.append((i, first, j - 1))
                roots.append(len(roots))
                for run in range(earlier, current):
                    if found[run][1] <= j + 1 and found[run][2] >= first - 2:
                        roots[_root_of(roots, len(roots) - 1)] = _root_of(roots, run)
            j += max(sample_before(len(b.poses), b.spacing, spare), 1)
        earlier = current
    runs = np.empty((len(found) - 1, 4), np.int64)
    for n in range(1, len(found)):
        runs[n - 1, 0], runs[n - 1, 1], runs[n - 1, 2] = found[n]
        runs[n - 1, 3] = _root_of(roots, n)
    return runs


@kernel
def _root_of(roots: list[int], run: int) -> int:
    while roots[run] != run:
        run = roots[run]
    return run


@kernel
def _limit(leader: Sweep, follower: Sweep, runs: Ints, transposed: bool, superellipse: bool) -> Limit:
    first, last = (runs[:, 1].min(), runs[:, 2].max()) if transposed else (runs[0, 0], runs[-1, 0])
    nearest = np.full(last - first + 1, len(follower.poses))
    for run in runs:
        if transposed:
            for j in range(run[1], run[2] + 1):
                nearest[j - first] = min(nearest[j - first], run[0])
        else:
            nearest[run[0] - first] = min(nearest[run[0] - first], run[1])
    stations, least = np.empty(len(nearest)), math.inf
    for i in range(len(nearest) - 1, -1, -1):
        if nearest[i] < len(follower.poses):
            clear, close = 1.0, 0.0
            for _ in range(6):
                middle = (clear + close) / 2
                is_close = _too_close(leader, first + i, follower, nearest[i], middle, superellipse)
                clear, close = (clear, middle) if is_close else (middle, close)
            least = min(least, (nearest[i] - clear) * follower.spacing)
        # The follower must also leave free all that the leader has yet to drive over.
        stations[i] = least
    return Limit(first, stations, leader.spacing)
