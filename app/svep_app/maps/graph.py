"""The plain form of every map: lanes, and how they follow and flank each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_core.model.compiled import Floats
from svep_core.model.georeference import Georeference
from svep_core.model.road_users import Sign
from svep_core.model.specs import (
    MAX_ROUTE_POINTS,
    MAX_SPEED,
    Coordinate,
    Flag,
    LaneWidth,
    Spec,
    Speed,
    require_one_for_each_point,
)

MAX_LANES = 200_000
MAX_CROSSINGS = 20_000
MAX_LANE_LENGTH = 100_000.0  # m
MAX_GAP = 5.0  # m between a lane's end and its successor's start
TOWN_SPEED = 13.9  # m/s

LaneId = Annotated[str, Field(strict=True, min_length=1, max_length=1024)]
Outline = Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3, max_length=2 * MAX_ROUTE_POINTS)]
Gates = dict[LaneId, Annotated[tuple[LaneId, ...], Field(min_length=1)]]


class Lane(Spec):
    """One lane, drawn in the direction of travel."""

    id: LaneId
    centerline: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=2, max_length=MAX_ROUTE_POINTS)]
    width: LaneWidth | tuple[LaneWidth, ...] = 3.5
    heights: tuple[Coordinate, ...] | None = Field(
        None, description="One for each point.", exclude_if=lambda v: v is None
    )
    successors: tuple[LaneId, ...] = ()
    neighbours: tuple[LaneId, ...] = Field((), description="Lanes alongside that a vehicle may change into.")
    speed: Annotated[Speed, Field(gt=0)] | None = Field(None, description="The speed limit.")
    junction: Flag = Field(False, description="Inside a junction, where the line is only a hint.")
    sign: Sign | None = Field(
        None, exclude_if=lambda sign: sign is None, description="At its end, where it leads into a junction."
    )
    u_turn: Flag = Field(False, description="Taken only where there is no other way.")
    outline: Outline | None = Field(None, description="The lane's exact edge, where it is known.")

    @model_validator(mode="after")
    def _has_values_for_each_point(self) -> Self:
        require_one_for_each_point(self.centerline, width=self.width, heights=self.heights)
        return self


def lane_between(name: str, left: Points, right: Points, speed: float | None = None) -> Lane:
    """The lane between two edges. Their points are taken to be in pairs if there are as many of each."""
    outline = np.concatenate([left, right[::-1]])
    if len(left) != len(right):
        shares = np.linspace(0, 1, 2 * max(len(left), len(right)))
        left, right = (lines.sample(shares * (s := lines.stations(side))[-1], s, side) for side in (left, right))
    keep = lines.distinct((left + right) / 2)
    keep[-1] |= keep.sum() < 2
    centre, across = ((left + right) / 2)[keep], (left - right)[keep]
    # The points of a pair need not face each other.
    return lane_along(name, centre, np.abs((across / lines.tangents(centre)).imag), outline, speed)


def lane_along(name: str, centre: Points, widths: Floats, outline: Points, speed: float | None) -> Lane:
    """A lane from a file's values. A speed that is not above 0 is no limit."""
    return Lane(
        id=name,
        centerline=lines.to_pairs(centre),
        width=tuple(np.clip(widths, 0.01, 100).round(3).tolist()),
        speed=round(min(speed, MAX_SPEED), 4) if speed and speed > 1e-3 else None,
        outline=lines.to_pairs(outline),
    )


class Surroundings(Spec):
    """What any map may say besides its roads."""

    crossings: Annotated[tuple[Outline, ...], Field(max_length=MAX_CROSSINGS)] = Field(
        (), description="Polygons where people are expected to cross.", exclude_if=lambda crossings: not crossings
    )
    georeference: Georeference | None = Field(None, exclude_if=lambda georeference: georeference is None)


class LaneGraph(Surroundings):
    """A map as lanes. Without `entries` and `exits`, each loose end is one, named after its lane."""

    lanes: Annotated[tuple[Lane, ...], Field(min_length=1, max_length=MAX_LANES)]
    areas: Annotated[tuple[Outline, ...], Field(max_length=MAX_LANES, description="Paving beside the lanes.")] = ()
    entries: Gates = Field({}, description="Names for the lanes where routes begin.")
    exits: Gates = Field({}, description="Names for the lanes where routes end.")
    smooth: Flag = Field(False, description="Smooth every route, and not only those that cannot be driven as drawn.")

    @model_validator(mode="after")
    def _is_connected_as_it_says(self) -> Self:
        starts: dict[str, complex] = {}
        for lane in self.lanes:
            if lane.id in starts:
                raise ValueError(f"lane {lane.id!r} is repeated")
            starts[lane.id] = complex(*lane.centerline[0])
        mentions = [(f"lane {lane.id!r}", lane.successors + lane.neighbours) for lane in self.lanes]
        for place, ids in (*mentions, *self.entries.items(), *self.exits.items()):
            if unknown := [name for name in ids if name not in starts]:
                raise ValueError(f"{place} refers to {unknown[0]!r}, which is not a lane")
        for lane in self.lanes:
            if lines.stations(lines.from_pairs(lane.centerline))[-1] > MAX_LANE_LENGTH:
                raise ValueError(f"lane {lane.id!r} is longer than {MAX_LANE_LENGTH:.0f} m")
            for name in lane.successors:
                if (gap := abs(starts[name] - complex(*lane.centerline[-1]))) > MAX_GAP:
                    raise ValueError(f"lane {lane.id!r} ends {gap:.0f} m from the start of its successor {name!r}")
        return self


@dataclass(frozen=True)
class Strip:
    """A lane with its geometry as arrays, made when first needed."""

    lane: Lane

    @cached_property
    def points(self) -> Points:
        return lines.from_pairs(self.lane.centerline)

    @cached_property
    def along(self) -> Floats:
        return lines.stations(self.points)

    @cached_property
    def widths(self) -> Floats:
        return np.broadcast_to(np.array(self.lane.width, dtype=np.float64), len(self.points))

    @cached_property
    def heights(self) -> Floats:
        """NaN if the lane has none."""
        return np.array(self.lane.heights) if self.lane.heights else np.full(len(self.points), np.nan)

    @cached_property
    def length(self) -> float:
        return float(self.along[-1])

    @cached_property
    def turn(self) -> float:
        """The change of heading from start to end, positive to the left."""
        pieces = np.diff(self.points[lines.distinct(self.points)])
        return float(np.angle(pieces[1:] * pieces[:-1].conj()).sum())

    def at(self, stations: Floats) -> Lane:
        """The lane with its points at these stations."""
        points = lines.to_pairs(lines.sample(stations, self.along, self.points))
        width, heights = (tuple(np.interp(stations, self.along, v).tolist()) for v in (self.widths, self.heights))
        return self.lane.model_copy(
            update={"centerline": points, "width": width, "heights": self.lane.heights and heights}
        )

    def between(self, start: float, end: float) -> Lane:
        return self.at(np.array([start, *self.along[(self.along > start) & (self.along < end)], end]))

    def point(self, station: float) -> complex:
        return complex(np.interp(station, self.along, self.points))

    def heading(self, station: float) -> complex:
        return complex(np.exp(1j * np.angle(self.point(station + 0.25) - self.point(station - 0.25))))

    def locate(self, point: complex) -> tuple[float, float]:
        """The station nearest to a point, and the distance to it."""
        station, distance = lines.project(np.array([point]), self.points)
        return float(station[0]), float(distance[0])
