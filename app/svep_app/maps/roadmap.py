"""A map that answers: where can one go, by which route, and is this route on the road?"""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from svep_app.maps.builtin import MapSpec
from svep_app.maps.cropping import gates
from svep_app.maps.errors import InputError, chosen, listed, require_extra
from svep_app.maps.geometry import detours, lines
from svep_app.maps.geometry.guide import STEP, Guide, UndrivableError, trace
from svep_app.maps.geometry.lines import Points
from svep_app.maps.geometry.paving import Paving
from svep_app.maps.geometry.sweep import Sweep, tightest_curvature
from svep_app.maps.graph import TOWN_SPEED, LaneGraph, Strip, Surroundings
from svep_app.maps.matching import require_the_maps_heights
from svep_app.maps.scaling import scaled_chassis, scaled_graph, scaled_route
from svep_app.maps.speeds import signs
from svep_app.maps.ways import Way, find_way, reachable
from svep_core.model.compiled import Floats
from svep_core.model.specs import MAX_ROUTE_LENGTH, MAX_SPEED, Chassis, Route, State

if TYPE_CHECKING:
    from svep_app.maps.geometry.kerbs import Surveyor

CAR = Chassis()
_OVERHANG = 0.1  # m that a body may reach over a kerb, which is about how well maps are drawn
_CENTRE_TOLERANCE = 0.2  # m
# A corridor is as wide on the inside of a turn as on the outside, where the body's corners need it.
_CORRIDOR_TOLERANCE = 1.0  # m
_NARROWEST_FULL_SIZE = 1.5  # m; a corridor that is narrower is a model's, and its tolerances shrink with it
_MOST_CHECKED = 20_000  # points of a route
_LONGEST = 0.99 * MAX_ROUTE_LENGTH  # m; fitting may lengthen a line a little
_ROUTES_KEPT, _SIZES_KEPT = 256, 4


@dataclass(frozen=True)
class SweptRoute:
    """A route, with how one body sweeps along it. `lanes` has the lane under each point of the sweep."""

    route: Route
    sweep: Sweep
    lanes: tuple[str, ...]

    @cached_property
    def stations(self) -> Floats:
        """How far along the route each point of the sweep is. The route has fewer points, and is a little shorter."""
        along = lines.stations(self.sweep.centerline)
        return np.asarray(along / along[-1] * lines.stations(lines.from_pairs(self.route.centerline))[-1])

    def point_at(self, station: float) -> complex:
        return complex(np.interp(station, self.stations, self.sweep.centerline))

    def station_of(self, point: complex, lanes: Collection[str], after: float = 0.0) -> float | None:
        """Where the route passes a point, on its first visit to one of `lanes` that is not behind `after`."""
        visits = np.isin(self.lanes, list(lanes)) & (self.stations >= after)
        if not visits.any():
            return None
        first = int(visits.argmax())
        last = first + int(np.append(visits[first:], False).argmin())
        # A long body's centre is still on the lane before, when its front is on this one.
        near = slice(max(first - round(self.sweep.chassis.length / STEP), 0), last + 1)
        return float(self.stations[near][0] + lines.project(np.array([point]), self.sweep.centerline[near])[0][0])


class RoadMap:
    """Routes over a built-in map or a graph of lanes."""

    def __init__(self, spec: MapSpec) -> None:
        surroundings = {name: getattr(spec, name) for name in Surroundings.model_fields}
        self.graph = (
            spec
            if isinstance(spec, LaneGraph)
            else scaled_graph(spec.graph(), spec.scale).model_copy(update=surroundings)
        )
        self.strips = {lane.id: Strip(lane) for lane in self.graph.lanes}
        followers = {name for lane in self.graph.lanes for name in lane.successors}
        sources = [name for name in self.strips if name not in followers]
        sinks = [lane.id for lane in self.graph.lanes if not lane.successors]
        # A circuit has no loose ends, and can be joined and left anywhere.
        self.entries = self.graph.entries or gates(sources or list(self.strips), str)
        self.exits = self.graph.exits or gates(sinks or list(self.strips), str)
        self.course = lru_cache(_ROUTES_KEPT)(self._course)
        self._enlarged = lru_cache(_SIZES_KEPT)(lambda scale: RoadMap(scaled_graph(self.graph, 1 / scale)))

    def as_json(self) -> dict[str, Any]:
        """The map as a graph of lanes, which `MapSpec` accepts again."""
        named = self.graph.model_copy(update={"entries": self.entries, "exits": self.exits})
        return named.model_dump(mode="json", exclude_none=True)

    def route(self, entry: str, exit: str, chassis: Chassis = CAR) -> Route:
        """A route that this body can drive from an entry to an exit."""
        return self.course(self.way(entry, exit), chassis).route

    def check(self, route: Route) -> None:
        """Raise `InputError` if the route leaves the road, sideways or in height."""
        points = lines.from_pairs(route.centerline)
        along = lines.stations(points)
        scale = min(float(np.max(route.width)) / _NARROWEST_FULL_SIZE, 1.0)
        at = lines.spaced(0, float(along[-1]), max(STEP * scale, along[-1] / _MOST_CHECKED))
        centre = lines.sample(at, along, points)
        half = np.interp(at, along, np.broadcast_to(route.width, len(points))) / 2
        across = 1j * lines.tangents(centre) * half
        for what, places, tolerance in (
            ("its centerline", centre, _CENTRE_TOLERANCE * scale),
            (
                "its width",
                (centre + np.array([[-1], [-0.5], [0.5], [1]]) * across).T.ravel(),
                _CORRIDOR_TOLERANCE * scale,
            ),
        ):
            if (off := self._paving.distance(places, 2 * tolerance) > tolerance).any():
                place = places[off.argmax()]
                raise InputError(f"route: {what} leaves the road at ({place.real:.1f}, {place.imag:.1f})")
        if route.heights:
            require_the_maps_heights(self.strips, centre, np.interp(at, along, route.heights))

    def overhangs(self, chassis: Chassis, state: State) -> bool:
        corners = complex(state.x, state.y) + np.exp(1j * state.yaw) * lines.rectangle(chassis.length, chassis.width)
        return bool(self._paving.distance(corners, 1.0).max() > _OVERHANG)

    def exits_from(self, lanes: tuple[str, ...]) -> list[str]:
        found = reachable(self.strips, lanes)
        return [name for name, ends in self.exits.items() if found.intersection(ends)]

    def entry_lanes(self, entry: str) -> tuple[str, ...]:
        return self.entries[self.entry_named(entry)]

    def entry_named(self, entry: str) -> str:
        return chosen(entry, self.entries, "entry", "entries")

    def exit_named(self, exit: str) -> str:
        return chosen(exit, self.exits, "exit", "exits")

    def way(self, entry: str, exit: str, lane: str | None = None) -> Way:
        """From `lane`, or from whichever of the entry's lanes suits the exit."""
        starts, exit = self.entry_lanes(entry), self.exit_named(exit)
        goals = {name: self.strips[name].length for name in self.exits[exit]}
        if way := find_way(self.strips, dict.fromkeys([lane] if lane else starts, 0.0), goals):
            return way
        raise InputError(
            f"no road leads from {entry!r} to {exit!r}, only to {listed(self.exits_from(starts)) or 'none'}"
        )

    def guide(self, way: Way, speed: float | None = None) -> Guide:
        """`speed` is the most that the vehicle will do. Lanes with no limit are taken for town streets."""
        limited = all(self.strips[leg[0]].lane.speed for leg in way.legs)
        return trace(self.strips, way, speed or (MAX_SPEED if limited else TOWN_SPEED))

    def _course(self, way: Way, chassis: Chassis, skipped: float = 0.0) -> SweptRoute:
        """Along a way, without its first `skipped` metres. A small car's is found on the map enlarged to full size."""
        if (scale := chassis.scale) == 1:
            guide = self.guide(way)
            return self.follow(guide.between(skipped, math.inf) if skipped else guide, chassis)
        large_way = replace(way, start=way.start / scale, end=way.end / scale)
        large = self._enlarged(scale).course(large_way, scaled_chassis(chassis, 1 / scale), skipped / scale)
        return SweptRoute(scaled_route(large.route, scale), Sweep(scale * large.sweep.centerline, chassis), large.lanes)

    def follow(
        self,
        guide: Guide,
        chassis: Chassis,
        start: State | None = None,
        parked: Mapping[str, Points] | None = None,
        verge: float = 0.0,
    ) -> SweptRoute:
        """The course nearest to a guide that a body can drive, from `start` and around the `parked` outlines.

        The body may reach `verge` metres beyond the paving.
        """
        if guide.length > _LONGEST:
            raise UndrivableError(f"the route is longer than the limit of {_LONGEST:.0f} m", _LONGEST)
        if not (self.graph.smooth or start or parked):
            sweep = Sweep(guide.points, chassis)
            fits = sweep.widths <= guide.widths
            if sweep.curvatures.max() <= 0.9 * tightest_curvature(chassis) and (
                fits.all() or self._paving.distance(sweep.outline[:, ~fits].ravel(), 1.0).max() <= _OVERHANG
            ):
                return self._signposted(sweep, guide.widths, guide, guide.along)
        for gap in detours.PASSING_GAPS[:-1] if parked else ():
            with suppress(UndrivableError):
                return self._fitted(guide, chassis, start, parked or {}, gap, verge)
        return self._fitted(guide, chassis, start, parked or {}, detours.PASSING_GAPS[-1], verge)

    def _signposted(self, sweep: Sweep, widths: Floats, guide: Guide, matched: Floats) -> SweptRoute:
        """`matched` is the guide's station for each point of the sweep."""
        nearest = np.interp(matched, guide.along, np.arange(len(guide.points))).round().astype(np.int64)
        route = sweep.route(widths, np.interp(matched, guide.along, guide.heights))
        course = SweptRoute(route, sweep, tuple(guide.names[lane] for lane in guide.lane[nearest]))
        limits = [strip.lane.speed if (strip := self.strips.get(name)) else None for name in course.lanes]
        return replace(course, route=course.route.model_copy(update={"speed_limits": signs(course.stations, limits)}))

    def _fitted(
        self,
        guide: Guide,
        chassis: Chassis,
        start: State | None,
        parked: Mapping[str, Points],
        gap: float,
        verge: float,
    ) -> SweptRoute:
        require_extra("maps", "Fitting a route to the road", "scipy", "shapely")
        from svep_app.maps.geometry.fitting import KERB_MARGIN, fit

        if start:
            guide = guide.leaving(start)
        if parked:
            guide = detours.around(guide, chassis, self._paving, parked, gap)
        kerbs = self._surveyor.kerbs(
            guide.points, verge, _aprons(guide, chassis, start, KERB_MARGIN), list(parked.values()), gap - KERB_MARGIN
        )
        line, matched = fit(guide, chassis, kerbs, start)
        sweep = Sweep(line, chassis)
        over = -kerbs.depth(sweep.outline)[0].min(axis=0) > _OVERHANG
        if (faults := over | (sweep.curvatures > 0.97 * tightest_curvature(chassis))).any():
            first = np.flatnonzero(faults)[0]
            worst = first + int(sweep.curvatures[first : first + 20].argmax())
            raise UndrivableError(
                f"lane {guide.name_at(matched[worst])} is too tight or too narrow near "
                f"({line[first].real:.1f}, {line[first].imag:.1f}) for a body of {chassis.length:g} m by "
                f"{chassis.width:g} m that turns no tighter than {1 / max(tightest_curvature(chassis), 1e-6):.1f} m",
                float(matched[first]),
            )
        aside = np.abs(((line - lines.sample(matched, guide.along, guide.points)) / lines.tangents(line)).imag)
        # Where the map ends, the nearest edge lies ahead and says nothing of the road's width.
        inner = line[np.clip(np.arange(len(line)), min(6, len(line) // 2), max(len(line) - 7, len(line) // 2))]
        lane = np.interp(matched, guide.along, guide.widths) - 2 * aside
        widths = np.floor(np.minimum(lane, 2 * (kerbs.depth(inner)[0] - verge)) * 10 + 0.2) / 10
        return self._signposted(sweep, widths, guide, matched)

    @cached_property
    def _paving(self) -> Paving:
        return Paving(self.graph)

    @cached_property
    def _surveyor(self) -> "Surveyor":
        from svep_app.maps.geometry.kerbs import Surveyor

        return Surveyor(self._paving)


def _aprons(guide: Guide, chassis: Chassis, start: State | None, margin: float) -> list[Points]:
    """Outlines that count as road: it goes on past both ends, and a fast start at the kerb has time to leave it."""
    room, headings = lines.rectangle(chassis.length + 2, chassis.width + 2 * margin), lines.tangents(guide.points)
    first, last = (guide.points[end] + headings[end] * room for end in (0, -1))
    if start is None or (ahead := int(np.searchsorted(guide.along[:-1], start.speed))) < 2 * chassis.length / STEP:
        return [first, last]
    front = guide.points[ahead] + headings[ahead] * 0.5j * chassis.width * np.array([-1, 1])
    return [np.concatenate([first, front]), last]
