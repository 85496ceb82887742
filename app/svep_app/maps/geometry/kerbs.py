"""How far points are from the edge of the road. Needs the `maps` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import UndrivableError
from svep_app.maps.geometry.lines import Points
from svep_app.maps.geometry.paving import Paving
from svep_app.maps.graph import Strip
from svep_core.model.compiled import Floats

_CRACK = 0.3  # m; lanes that are drawn side by side seldom meet exactly
_REACH = 14.0  # m that a route may stray from its lanes
_SPACING = 0.25  # m between the points that stand for a kerb


class Kerbs:
    """The edge of the paving near one line, with obstacles cut out of it."""

    def __init__(self, area: Any) -> None:
        self._area = area
        shapely.prepare(area)
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(area)), _SPACING)
        corners = [shapely.get_coordinates(ring) @ [1, 1j] for ring in rings] or [np.array([0j, 1])]
        self._starts = np.concatenate([ring[:-1] for ring in corners])
        self._pieces = np.concatenate([np.diff(ring) for ring in corners])
        self._tree = KDTree(_columns(self._starts + self._pieces / 2), leafsize=32, compact_nodes=False)

    def depth(self, points: Points) -> tuple[Floats, Points]:
        """How far inside the road each point is, negative outside it, and the direction in which that grows."""
        nearest = self._tree.query(_columns(points))[1]
        offsets, pieces = points - self._starts[nearest], self._pieces[nearest]
        shares = np.clip((offsets * pieces.conj()).real / np.maximum(np.abs(pieces) ** 2, 1e-18), 0, 1)
        away = offsets - shares * pieces
        sign = np.where(shapely.contains_xy(self._area, points.real, points.imag), 1.0, -1.0)
        return sign * np.abs(away), sign * np.exp(1j * np.angle(away))


class Surveyor:
    """Finds the kerbs along lines. Only the paving near a line is merged, so a whole town costs little."""

    def __init__(self, paving: Paving) -> None:
        self._paving = paving
        self._tree = shapely.STRtree(shapely.box(*paving.boxes.T))
        self._shapes: dict[int, Any] = {}

    def kerbs(self, line: Points, verge: float, also: Sequence[Points], without: Sequence[Points], gap: float) -> Kerbs:
        """`verge` metres beside the road and the polygons `also` count as paved. `without`, grown by `gap`, do not."""
        near = shapely.buffer(shapely.linestrings(_columns(np.append(line[::8], line[-1]))), _REACH, quad_segs=2)
        try:
            shapes = [self._shape(int(index)) for index in self._tree.query(near, "intersects")]
            area = shapely.union_all([*shapes, *(_polygon(outline, _CRACK / 2) for outline in also)])
            area = shapely.buffer(shapely.intersection(area, near), verge - _CRACK / 2, join_style="mitre")
            return Kerbs(shapely.difference(area, shapely.union_all([_polygon(outline, gap) for outline in without])))
        except shapely.errors.GEOSException as error:
            raise UndrivableError(f"the outlines of the lanes along it are tangled ({error})") from None

    def _shape(self, index: int) -> Any:
        if index not in self._shapes:
            piece = self._paving.pieces[index]
            self._shapes[index] = _ribbon(piece) if isinstance(piece, Strip) else _polygon(piece, _CRACK / 2)
        return self._shapes[index]


def _columns(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def _polygon(outline: Points, growth: float) -> Any:
    # A mitre on an outline that crosses itself can leave it invalid again.
    grown = shapely.buffer(shapely.make_valid(shapely.polygons(_columns(outline))), growth, join_style="mitre")
    return shapely.make_valid(grown)


def _ribbon(strip: Strip) -> Any:
    keep = lines.distinct(strip.points)
    points, half = strip.points[keep], strip.widths[keep] / 2
    if len(points) < 2:
        return shapely.Polygon()
    across = 1j * np.exp(1j * np.angle(np.diff(points)))
    following = np.append(across[1:], across[-1])
    ends = ((points[:-1], half[:-1] * across), (points[1:], half[1:] * across), (points[1:], half[1:] * following))
    corners = np.stack([centre + side * arm for centre, arm in ends for side in (1, -1)], axis=1)
    hulls = shapely.convex_hull(shapely.multipoints(_columns(corners)))
    return shapely.buffer(shapely.union_all(hulls), _CRACK / 2, join_style="mitre")
