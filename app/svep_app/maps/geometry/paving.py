"""Whether points are on the road."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import LaneGraph, Strip
from svep_core.model.compiled import Floats

_TOUCHING = 0.1  # m


class Paving:
    """The lanes and areas of a map, as pieces that can be found by place."""

    def __init__(self, graph: LaneGraph) -> None:
        outlines = [*graph.areas, *(lane.outline for lane in graph.lanes if lane.outline)]
        self.pieces: list[Strip | Points] = [Strip(lane) for lane in graph.lanes if not lane.outline]
        self.pieces += [lines.from_pairs([*outline, outline[0]]) for outline in outlines]
        self.pieces += _over_gaps(graph)

    @cached_property
    def boxes(self) -> Floats:
        """Rows of [least x, least y, greatest x, greatest y]."""
        boxes = [_box(p.points, p.widths.max() / 2) if isinstance(p, Strip) else _box(p, 0) for p in self.pieces]
        return np.array(boxes)

    def distance(self, points: Points, reach: float) -> Floats:
        """How far each point is from the road: 0 on it, and at most `reach`."""
        found, around = np.full(len(points), reach), _box(points, reach)
        for index in np.flatnonzero(
            ((self.boxes[:, :2] <= around[2:]) & (self.boxes[:, 2:] >= around[:2])).all(axis=1)
        ):
            piece, box = self.pieces[index], self.boxes[index] + [-reach, -reach, reach, reach]
            near = (found > 0) & (points.real >= box[0]) & (points.imag >= box[1])
            near &= (points.real <= box[2]) & (points.imag <= box[3])
            if not near.any():
                continue
            if isinstance(piece, Strip):
                station, gap = lines.project(points[near], piece.points)
                gap = np.maximum(gap - np.interp(station, piece.along, piece.widths) / 2, 0)
            else:
                gap = np.where(lines.encloses(piece, points[near]), 0, lines.project(points[near], piece)[1])
            found[near] = np.minimum(found[near], gap)
        return found


def _over_gaps(graph: LaneGraph) -> Iterator[Points]:
    """Where the map says that one lane follows another, the road goes on, though the two may not quite touch."""
    strips = {lane.id: Strip(lane) for lane in graph.lanes}
    for lane in graph.lanes:
        for name in lane.successors:
            if math.dist(lane.centerline[-1], strips[name].lane.centerline[0]) > _TOUCHING:
                before, after = strips[lane.id], strips[name]
                end = before.points[-1] + before.heading(before.length) * before.widths[-1] * np.array([0.5j, -0.5j])
                start = after.points[0] + after.heading(0) * after.widths[0] * np.array([-0.5j, 0.5j])
                yield np.concatenate([end, start, end[:1]])


def _box(points: Points, margin: float) -> Floats:
    x, y = points.real, points.imag
    return np.array([x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin])
