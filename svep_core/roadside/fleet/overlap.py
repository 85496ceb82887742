"""Where two paths get in each other's way, whatever their shape.

Put one body's station on each axis. The places at which the two would be too close form regions, and within one
region somebody has to go first. The other then has a limit: a station, rising with the leader's, to stay behind.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.collision import Box, separation, superellipse_contact
from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.model.extremes import greatest_of, least_of
from svep_core.model.levels import NO_LEVELS, rows_are_apart
from svep_core.model.line import HEADING, LINE_X, LINE_Y, sample_before

Stretch = tuple[float, float]  # of a line: the last station before something, and the first after it

_ALIGNED = 0.95  # cosine
_SUPERELLIPSE_GAP = 0.2  # samples
_BISECTIONS = 6  # of the space between two samples, which finds a limit to under a centimetre

# A run is a stretch of the second path that is too close to one sample of the first.
_SAMPLE, _FIRST, _LAST, _REGION = range(4)


class SweptBody(NamedTuple):
    """A body at each sample of a path, with the room that it wants around it there, and its level if known."""

    poses: Floats
    margins: Floats
    half_length: float
    half_width: float
    spacing: float
    levels: Floats = NO_LEVELS


class Limit(NamedTuple):
    """The follower's greatest station for each sample of the leader's path from `first` on, and none after those."""

    first: int
    stations: Floats
    spacing: float  # of the leader's samples

    @property
    def begins(self) -> float:
        """The leader's first station in the region."""
        return self.first * self.spacing

    @property
    def ends(self) -> float:
        """The leader's first station past the region."""
        return (self.first + len(self.stations)) * self.spacing


class Region(NamedTuple):
    """`limits[0]` holds if the first path leads. In a `shared` region the two run the same way for a while."""

    limits: tuple[Limit, Limit]
    shared: bool


def regions_of(a: SweptBody, b: SweptBody, superellipse: bool) -> list[Region]:
    runs, regions = _runs(a, b, superellipse), []
    for label in sorted(set(runs[:, _REGION].tolist())):
        own = runs[runs[:, _REGION] == label]
        middles = (own[:, _FIRST] + own[:, _LAST]) // 2
        angles = a.poses[own[:, _SAMPLE], HEADING] - b.poses[middles, HEADING]
        limits = _limit(a, b, own, False, superellipse), _limit(b, a, own, True, superellipse)
        regions.append(Region(limits, shared=bool((np.cos(angles) > _ALIGNED).any())))
    return regions


@inner_kernel
def limit_at(limit: Limit, leader: float) -> float:
    """The follower's greatest station while the leader is at this one. It is infinite once the leader is through."""
    position = max(leader / limit.spacing - limit.first, 0.0)
    if position >= len(limit.stations):
        return math.inf
    i = int(position)
    here, next_ = limit.stations[i], limit.stations[min(i + 1, len(limit.stations) - 1)]
    return float(here + (position - i) * (next_ - here))


@inner_kernel
def _box(sweep: SweptBody, i: int, back: float) -> Box:
    """The body at sample `i`, moved the share `back` of the way to the sample before."""
    x, y, heading = sweep.poses[i, LINE_X], sweep.poses[i, LINE_Y], sweep.poses[i, HEADING]
    before = sweep.poses[max(i - 1, 0)]
    x, y = x + back * (before[LINE_X] - x), y + back * (before[LINE_Y] - y)
    return x, y, heading + back * (before[HEADING] - heading), sweep.half_length, sweep.half_width


@inner_kernel
def _too_close(a: SweptBody, i: int, b: SweptBody, j: int, back: float, superellipse: bool) -> bool:
    if rows_are_apart(a.levels, i, b.levels, j):
        return False
    one, other = _box(a, i, 0.0), _box(b, j, back)
    if separation(one, other)[0] < a.margins[i] + b.margins[j]:
        return True
    if not superellipse:
        return False
    # Either may be listed first in the game, and the shape is not symmetric.
    depth = max(superellipse_contact(one, other)[0], superellipse_contact(other, one)[0])
    return depth > -_SUPERELLIPSE_GAP * b.spacing


@kernel
def _runs(a: SweptBody, b: SweptBody, superellipse: bool) -> Ints:
    """Rows of [sample of a, first and last sample of b that are too close to it, region]. `b` is evenly spaced.

    Runs at neighbouring samples of `a` that touch are in one region, which a union-find on `roots` keeps track of.
    """
    # Centres that are further apart than this are never too close, whichever shape is used.
    sizes = a.half_length + a.half_width + b.half_length + b.half_width
    reach = 1.2 * sizes + greatest_of(a.margins) + greatest_of(b.margins)
    found, roots = [(0, 0, 0)], [0]  # the first of each is a dummy, which gives the list its type
    earlier = 1  # where the runs of the sample before begin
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
                    if found[run][_FIRST] <= j + 1 and found[run][_LAST] >= first - 2:
                        roots[_root_of(roots, len(roots) - 1)] = _root_of(roots, run)
            j += max(sample_before(len(b.poses), b.spacing, spare), 1)  # none within `spare` of here can be close
        earlier = current
    runs = np.empty((len(found) - 1, 4), np.int64)
    for n in range(1, len(found)):
        runs[n - 1, _SAMPLE], runs[n - 1, _FIRST], runs[n - 1, _LAST] = found[n]
        runs[n - 1, _REGION] = _root_of(roots, n)
    return runs


@inner_kernel
def _root_of(roots: list[int], run: int) -> int:
    while roots[run] != run:
        run = roots[run]
    return run


@kernel
def _limit(leader: SweptBody, follower: SweptBody, runs: Ints, transposed: bool, superellipse: bool) -> Limit:
    """The limit in one region. If `transposed`, the leader's is the second path of the `runs`."""
    first, last = runs[0, _SAMPLE], runs[-1, _SAMPLE]
    if transposed:
        first, last = least_of(runs[:, _FIRST]), greatest_of(runs[:, _LAST])
    # For each of the leader's samples, the follower's first that is too close to it.
    nearest = np.full(last - first + 1, len(follower.poses))
    for run in runs:
        if transposed:
            for j in range(run[_FIRST], run[_LAST] + 1):
                nearest[j - first] = min(nearest[j - first], run[_SAMPLE])
        else:
            nearest[run[_SAMPLE] - first] = min(nearest[run[_SAMPLE] - first], run[_FIRST])
    stations, least = np.empty(len(nearest)), math.inf
    for i in range(len(nearest) - 1, -1, -1):
        if nearest[i] < len(follower.poses):
            clear, close = 1.0, 0.0  # shares of the way back to the sample before
            for _ in range(_BISECTIONS):
                middle = (clear + close) / 2
                is_close = _too_close(leader, first + i, follower, nearest[i], middle, superellipse)
                clear, close = (clear, middle) if is_close else (middle, close)
            least = min(least, (nearest[i] - clear) * follower.spacing)
        # The follower must also leave free all that the leader has yet to drive over.
        stations[i] = least
    return Limit(first, stations, leader.spacing)
