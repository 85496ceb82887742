"""A map as road users use it: how far a person is from the road, and which ways a driver can take."""

import math
import statistics
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import X, Y, wrapped
from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.polygon import encloses
from svep_core.model.road_users import Points, RightOfWay, Streets
from svep_core.safety.road_users.reachable import Ways
from svep_core.safety.road_users.right_of_way.stop_lines import Passage, StopLines

_SAMPLES_ACROSS = 7  # samples along a lane in the length of its width
_WAY_LENGTH = 300  # samples past the end of a driver's lane: 150 m, or 7 s at its top speed
_MOST_WAYS = 64  # from one lane; no real junction has so many within that length
_POINTS_ALONG = 9  # of a body; no crossing is narrower than the gaps between them
_ALIGNED = 0.6  # rad between a driver and a lane that it may be on
_ACROSS = 0.9  # cosine below which a lane crosses a path


class Lines(NamedTuple):
    """Line n is rows `begins[n]` to `begins[n + 1]` of `points`. A lane's rows are [x, y, heading, half width]."""

    points: Floats
    begins: Ints


class Place(NamedTuple):
    """A driver on a lane: so many samples along it, and metres to the left of it."""

    lane: int
    at: float
    left: float
    heading: float


class Roads:
    """`ways` grows as drivers are seen on more lanes, and its rows keep their numbers."""

    def __init__(self, streets: Streets, rule: RightOfWay | None = None) -> None:
        self.streets, self.stop_lines = streets, StopLines(streets.lanes, rule or RightOfWay())
        widths = [lane.width for lane in streets.lanes]
        self._spacing = statistics.median(widths or [3.5]) / _SAMPLES_ACROSS
        sampled = [_poses(np.array(lane.centerline), self._spacing) for lane in streets.lanes]
        self._lanes = _lines(np.c_[p[:, :3], np.full(len(p), w / 2)] for p, w in zip(sampled, widths, strict=True))
        self._junctions = np.array([lane.junction for lane in streets.lanes], bool)
        self._areas, self._crossings = _polygons(streets.areas), _polygons(streets.crossings)
        self.ways = Ways(np.empty((0, 4)), self._spacing)
        self._ways_from: dict[int, list[tuple[int, int]]] = {}
        self._first_lines: dict[int, Passage | None] = {}

    @property
    def is_known(self) -> bool:
        return bool(self.streets.lanes)

    def distance_to_road(self, points: Floats) -> Floats:
        """For each row of [x, y]; 0 on the road."""
        return np.minimum(_to_lanes(self._lanes, self._spacing, points), _to_polygons(self._areas, points))

    def distance_to_crossing(self, points: Floats) -> Floats:
        return _to_polygons(self._crossings, points)

    def places(self, x: float, y: float, heading: float) -> list[Place]:
        """On each lane that has this point and leads that way. A heading of NaN suits any."""
        return [Place(*found) for found in _places(self._lanes, self._spacing, x, y, heading)]

    def ways_from(self, lane: int) -> list[tuple[int, int]]:
        """The first and last row in `ways` of each way that begins with this lane."""
        if lane not in self._ways_from:
            lines = (np.concatenate([self.streets.lanes[n].centerline for n in way]) for way in self._sequences(lane))
            parts = [self.ways.poses, *(_poses(line, self._spacing) for line in lines)]
            ends = np.cumsum([len(part) for part in parts])
            self._ways_from[lane] = list(zip(ends[:-1].tolist(), (ends[1:] - 1).tolist(), strict=True))
            self.ways = Ways(np.concatenate(parts), self._spacing)
        return self._ways_from[lane]

    def first_line_on(self, first: int, last: int) -> Passage | None:
        """The first stop line on one of the ways, with its place counted from the way's first row."""
        if first not in self._first_lines:
            passages = self.stop_lines.passages(self.ways.poses[first : last + 1], heading=2)
            self._first_lines[first] = passages[0] if passages else None
        return self._first_lines[first]

    def is_on_a_crossing(self, poses: Floats, half_length: float) -> Flags:
        """For each [x, y, heading] of a body."""
        flags = np.zeros(len(poses), bool)
        for points in _along_a_body(poses, half_length):
            flags |= self.distance_to_crossing(points) == 0
        return flags

    def is_in_the_way(self, poses: Floats, half_length: float, half_width: float) -> Flags:
        """For each [x, y, heading], whether a body there is on a crossing, in a junction or across a lane."""
        flags = self.is_on_a_crossing(poses, half_length)
        for points in _along_a_body(poses, half_length):
            flags |= _is_across_a_lane(self._lanes, self._spacing, points, poses[:, 2].copy(), half_width)
            flags |= _is_in_a_junction(self._lanes, self._spacing, self._junctions, points)
        return flags

    def _sequences(self, lane: int) -> list[tuple[int, ...]]:
        """The lanes of each way, breadth first."""
        samples = np.diff(self._lanes.begins)
        found, open_ends = list[tuple[int, ...]](), deque[tuple[int, ...]]([(lane,)])
        while open_ends:
            way = open_ends.popleft()
            onward = [n for n in self.streets.lanes[way[-1]].successors if n not in way[1:]]
            is_long_enough = samples[list(way[1:])].sum() >= _WAY_LENGTH
            if not onward or is_long_enough or len(found) + len(open_ends) >= _MOST_WAYS:
                found.append(way)
            else:
                open_ends += [(*way, n) for n in onward]
        return found


def _along_a_body(poses: Floats, half_length: float) -> list[Floats]:
    ahead = half_length * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return [np.ascontiguousarray(poses[:, :2] + share * ahead) for share in np.linspace(-1, 1, _POINTS_ALONG)]


def _poses(line: Floats, spacing: float) -> Floats:
    """Even samples of a line, as rows of `Ways`. There are at least two, and the last may lie just past its end."""
    points = line @ [1, 1j]
    points = points[np.r_[True, np.abs(np.diff(points)) > 1e-9]]
    last = points[-1] - points[-2] if len(points) > 1 else 1.0
    points = np.append(points, points[-1] + last / abs(last) * 2 * spacing)
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    even = np.interp(spacing * np.arange(max(math.ceil(along[-2] / spacing), 1) + 1), along, points)
    heading = np.unwrap(np.angle(np.gradient(even)))
    return np.column_stack([even.real, even.imag, heading, np.r_[0, np.cumsum(np.abs(np.diff(heading)))]])


def _lines(parts: Iterable[Floats]) -> Lines:
    parts = [np.empty((0, 4)), *parts]
    return Lines(np.concatenate(parts), np.cumsum([len(part) for part in parts]))


def _polygons(outlines: Iterable[Points]) -> Lines:
    return _lines(np.pad([*outline, outline[0]], ((0, 0), (0, 2))) for outline in outlines)


@inner_kernel
def _nearest(lanes: Lines, spacing: float, lane: int, x: float, y: float, within: float) -> int:
    """The lane's sample that is nearest to a point, or -1 if none is `within` so many metres."""
    i, nearest = lanes.begins[lane], -1
    while i < lanes.begins[lane + 1]:
        distance = math.sqrt((lanes.points[i, X] - x) ** 2 + (lanes.points[i, Y] - y) ** 2)
        if distance < within:
            nearest, within = i, distance
        i += max(int((distance - within) / spacing), 1)  # no sample before that one can be nearer
    return int(nearest)


@inner_kernel
def _offsets(sample: Floats, x: float, y: float) -> tuple[float, float]:
    """How far a point is ahead of a sample, and to its left."""
    cos, sin, dx, dy = math.cos(sample[2]), math.sin(sample[2]), x - sample[X], y - sample[Y]
    return dx * cos + dy * sin, dy * cos - dx * sin


@kernel
def _to_lanes(lanes: Lines, spacing: float, points: Floats) -> Floats:
    """Up to 60 samples away: nobody walks further while a vehicle stops."""
    distances = np.full(len(points), 60 * spacing)
    for n in range(len(points)):
        x, y = points[n, X], points[n, Y]
        for lane in range(len(lanes.begins) - 1):
            half_width = lanes.points[lanes.begins[lane], 3]
            i = _nearest(lanes, spacing, lane, x, y, distances[n] + half_width + spacing)
            if i >= 0:
                ahead, left = _offsets(lanes.points[i], x, y)
                outside = math.hypot(max(abs(ahead) - spacing, 0.0), max(abs(left) - half_width, 0.0))
                distances[n] = min(distances[n], outside)
    return distances


@kernel
def _to_polygons(polygons: Lines, points: Floats) -> Floats:
    distances = np.full(len(points), math.inf)
    for n in range(len(points)):
        for polygon in range(len(polygons.begins) - 1):
            corners, least = polygons.points[polygons.begins[polygon] : polygons.begins[polygon + 1]], math.inf
            for i in range(len(corners) - 1):
                a, b = corners[i], corners[i + 1]
                along_x, along_y, dx, dy = b[X] - a[X], b[Y] - a[Y], points[n, X] - a[X], points[n, Y] - a[Y]
                share = min(max((dx * along_x + dy * along_y) / (along_x**2 + along_y**2 + 1e-18), 0.0), 1.0)
                least = min(least, (dx - share * along_x) ** 2 + (dy - share * along_y) ** 2)
            is_inside = encloses(corners, points[n, X], points[n, Y])
            distances[n] = min(distances[n], 0.0 if is_inside else math.sqrt(least))
    return distances


@kernel
def _places(lanes: Lines, spacing: float, x: float, y: float, heading: float) -> list[tuple[int, float, float, float]]:
    found = []
    for lane in range(len(lanes.begins) - 1):
        first, last = lanes.begins[lane], lanes.begins[lane + 1] - 1
        i = _nearest(lanes, spacing, lane, x, y, lanes.points[first, 3] + spacing)
        if i >= 0:
            ahead, left = _offsets(lanes.points[i], x, y)
            at = i - first + ahead / spacing
            is_aligned = math.isnan(heading) or abs(wrapped(heading - lanes.points[i, 2])) < _ALIGNED
            if is_aligned and -0.5 <= at <= last - first + 0.5:
                found.append((lane, max(at, 0.0), left, lanes.points[i, 2]))
    return found


@kernel
def _is_across_a_lane(lanes: Lines, spacing: float, points: Floats, headings: Floats, half_width: float) -> Flags:
    """Lanes that run alongside, either way, do not count."""
    flags = np.zeros(len(points), np.bool_)
    for n in range(len(points)):
        for lane in range(len(lanes.begins) - 1):
            within = lanes.points[lanes.begins[lane], 3] + half_width
            i = _nearest(lanes, spacing, lane, points[n, X], points[n, Y], within)
            flags[n] |= i >= 0 and abs(math.cos(headings[n] - lanes.points[i, 2])) < _ACROSS
    return flags


@kernel
def _is_in_a_junction(lanes: Lines, spacing: float, junctions: Flags, points: Floats) -> Flags:
    flags = np.zeros(len(points), np.bool_)
    for n in range(len(points)):
        for lane, _, _, _ in _places(lanes, spacing, points[n, X], points[n, Y], math.nan):
            flags[n] |= junctions[lane]
    return flags
