"""Which vehicles come along the same lane, and the lines of a time-space diagram."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, Field

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.research.encounters import MovingBody
from svep_core.model.specs import Route, Vehicle

MOST_DRAWN = 16  # approaches

_COMPASS = ("west", "south", "east", "north")  # where one comes from, by quarter turns of its heading from +x
_ALIKE = math.cos(math.radians(30))  # of two headings on one approach
_ROUTES_COMPARED = 4  # of each approach, in search of its first conflict
_STEPS_APART = 5  # between the points of a line
_SAMPLES = 400  # along a route


class TimeSpaceLine(BaseModel):
    """One vehicle in a time-space diagram."""

    id: str
    approach: str
    points: list[tuple[float, float]] = Field(
        description="[t, metres past the place where its approach first meets another], every half second."
    )


@dataclass(eq=False)
class _Path:
    """A route's centreline. Two paths that are within `half_width` are in one lane."""

    points: Points
    half_width: float
    heading: complex

    @classmethod
    def of(cls, route: Route) -> "_Path":
        points = lines.from_pairs(route.centerline)
        points = points[lines.distinct(points)]
        return cls(points, float(np.min(route.width)) / 2, cmath.rect(1, cmath.phase(points[1] - points[0])))

    def station_of(self, point: complex) -> float | None:
        stations, distances = lines.project(np.array([point]), self.points)
        return float(stations[0]) if distances[0] < self.half_width else None

    def lead_over(self, other: "_Path") -> float | None:
        """How far after the other's start this one starts, if it starts in the same lane."""
        if (self.heading * other.heading.conjugate()).real < _ALIKE:
            return None
        if (ahead := other.station_of(self.points[0])) is not None:
            return ahead
        behind = self.station_of(other.points[0])
        return None if behind is None else -behind


@dataclass(eq=False)
class _Approach:
    """`starts` has each of its paths, with how far after the first one's start it starts."""

    name: str
    starts: dict[_Path, float] = field(default_factory=dict)

    @property
    def some_paths(self) -> list[_Path]:
        return list(self.starts)[:_ROUTES_COMPARED]


class Approaches:
    """An approach is a lane on which routes start. It is named after the side that it comes from, with north at +y."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._all: list[_Approach] = []
        # In order of place, so that a lane's name does not depend on who comes first.
        routes = sorted(dict.fromkeys(vehicle.route for vehicle in vehicles), key=lambda route: route.centerline[0])
        by_route = {route: self._add(_Path.of(route)) for route in routes}
        self._of = {vehicle.id: by_route[vehicle.route] for vehicle in vehicles}

    def name_of(self, id: str) -> str | None:
        """None for a road user or an obstacle."""
        return self._of[id][0].name if id in self._of else None

    def time_space(self, bodies: Sequence[MovingBody]) -> list[TimeSpaceLine]:
        """For the vehicles of the busiest approaches."""
        counts = Counter(approach for approach, _ in self._of.values())
        drawn = [approach for approach, _ in counts.most_common(MOST_DRAWN)]
        zeros = {approach: _first_conflict(approach, drawn) for approach in drawn}
        found = []
        for body in bodies:
            approach, path = self._of[body.id]
            if approach in zeros:
                start = approach.starts[path] + (path.station_of(body.centres[0]) or 0.0) - zeros[approach]
                points = np.column_stack([body.times, start + lines.stations(body.centres)]).round(2)
                kept = [*points[:-1:_STEPS_APART].tolist(), points[-1].tolist()]
                found.append(TimeSpaceLine(id=body.id, approach=approach.name, points=kept))
        return found

    def _add(self, path: _Path) -> tuple[_Approach, _Path]:
        for approach in self._all:
            if (lead := path.lead_over(next(iter(approach.starts)))) is not None:
                approach.starts[path] = lead
                return approach, path
        side = _COMPASS[round(cmath.phase(path.heading) / (math.pi / 2)) % 4]
        earlier = sum(approach.name.startswith(side) for approach in self._all)
        self._all.append(_Approach(f"{side} {earlier + 1}" if earlier else side, {path: 0.0}))
        return self._all[-1], path


def _first_conflict(approach: _Approach, approaches: Sequence[_Approach]) -> float:
    """How far along it a route first comes into the lane of another approach's; 0 if none does."""
    others = [path for other in approaches if other is not approach for path in other.some_paths]
    meetings = []
    for path in approach.some_paths:
        along = lines.stations(path.points)
        stations = np.linspace(0, along[-1], _SAMPLES)
        points = lines.sample(stations, along, path.points)
        for other in others:
            is_in_its_lane = lines.project(points, other.points)[1] < other.half_width
            meetings += (approach.starts[path] + stations[is_in_its_lane][:1]).tolist()
    return float(min(meetings, default=0.0))
