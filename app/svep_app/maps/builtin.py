"""Maps that are described by a few numbers. Each is drawn for the right and mirrored for the left."""

import cmath
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from pydantic_core import PydanticCustomError

from svep_app.maps.errors import same_word, suggestion
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import TOWN_SPEED, Lane, LaneGraph, Surroundings
from svep_core.model.specs import Number, Speed

Arm = Literal["west", "south", "east", "north"]
Reach = Annotated[Number, Field(ge=15, le=2000)]

KINDS = ("four-way", "t", "roundabout", "on-ramp", "corridor")

_KINDS_ARE = "kind must be four-way, t, roundabout, on-ramp or corridor, or left out for a graph of lanes"
# The heading of a vehicle that comes from each arm.
_INWARD: dict[Arm, complex] = {"west": 1, "south": 1j, "east": -1, "north": -1j}
_FLARE = 12.0  # m, the radius of the curves into and out of a roundabout
_RAMP_ANGLE = 0.15  # rad


class _Road(Surroundings):
    side: Literal["right", "left"] = Field("right", description="The side of the road that traffic keeps to.")
    lane_width: Annotated[Number, Field(ge=2, le=10)] = 3.5
    speed: Annotated[Speed, Field(gt=0, description="The speed limit.")] = TOWN_SPEED
    scale: Annotated[Number, Field(ge=0.02, le=1)] = Field(
        1.0, description="For a laboratory: the roads are shrunk by this factor.", exclude_if=lambda scale: scale == 1
    )

    def _placed(self, points: Points, heading: complex = 1) -> tuple[tuple[float, float], ...]:
        return lines.to_pairs((points if self.side == "right" else points.conj()) * heading)

    def _lane(self, name: str, points: Points, heading: complex = 1, **fields: Any) -> Lane:
        fields = {"width": self.lane_width, "speed": self.speed} | fields
        return Lane(id=name, centerline=self._placed(points, heading), **fields)


class _Crossing(_Road):
    arm_length: Reach = Field(60.0, description="From the centre to the end of each arm.")
    lanes: Annotated[int, Field(strict=True, ge=1, le=4, description="In each direction.")] = 1
    corner_radius: Annotated[Number, Field(ge=2, le=50, description="Of the kerb.")] = 4.5

    @property
    def _box(self) -> float:
        return self.lanes * self.lane_width + self.corner_radius

    @model_validator(mode="after")
    def _arms_reach_out(self) -> Self:
        if self.arm_length < self._box + 5:
            raise ValueError(f"arm_length must be at least {self._box + 5:g} m for a junction of this size")
        return self

    def _graph(self, arms: list[Arm]) -> LaneGraph:
        lanes, indices = [], range(self.lanes)
        for arm in arms:
            for index in indices:
                lanes += self._lanes_of(arm, index, arms)
        return LaneGraph(
            lanes=tuple(lanes),
            areas=(self._paving(arms),),
            entries={arm: tuple(f"{arm}-in-{index}" for index in indices) for arm in arms},
            exits={arm: tuple(f"{arm}-out-{index}" for index in indices) for arm in arms},
        )

    def _lanes_of(self, arm: Arm, index: int, arms: list[Arm]) -> list[Lane]:
        """Lane 0 is at the kerb."""
        box, offset, inward = self._box, (self.lanes - index - 0.5) * self.lane_width, _INWARD[arm]
        kerbward = -1j if self.side == "right" else 1j
        start = complex(-box, -offset)
        shapes: dict[complex, Points] = {1: np.array([start, start + 2 * box])}
        if index == 0:
            shapes[kerbward] = _arc(complex(-box, -box), box - offset, math.pi / 2, 0)
        if index == self.lanes - 1:
            shapes[-kerbward] = _arc(complex(-box, box), box + offset, -math.pi / 2, 0)
        turns = [
            self._lane(f"{arm}-{to}-{index}", shape, inward, successors=(f"{to}-out-{index}",), junction=True)
            for turn, shape in shapes.items()
            for to in arms
            if _INWARD[to] == -inward * turn
        ]
        line = np.array([complex(-self.arm_length, -offset), start])
        beside = [other for other in (index - 1, index + 1) if 0 <= other < self.lanes]
        into, out_of = (tuple(f"{arm}-{way}-{other}" for other in beside) for way in ("in", "out"))
        return [
            self._lane(f"{arm}-in-{index}", line, inward, successors=tuple(t.id for t in turns), neighbours=into),
            self._lane(f"{arm}-out-{index}", line[::-1].conj(), inward, neighbours=out_of),
            *turns,
        ]

    def _paving(self, arms: list[Arm]) -> tuple[tuple[float, float], ...]:
        box, present = self._box, [_INWARD[arm] for arm in arms]
        kerb = _arc(complex(-box, -box), self.corner_radius, math.pi / 2, 0)
        # Each kerb runs from one arm to the next, and only its end remains beside an arm that is missing.
        corners = [
            heading * (kerb[-1:] if heading not in present else kerb if heading * 1j in present else kerb[:1])
            for heading in _INWARD.values()
        ]
        return lines.to_pairs(np.concatenate(corners))


class FourWay(_Crossing):
    """Two roads that cross at the origin. The arms are west, south, east and north."""

    kind: Literal["four-way"] = "four-way"

    def graph(self) -> LaneGraph:
        return self._graph(list(_INWARD))


class Tee(_Crossing):
    """A road from west to east, joined from the south."""

    kind: Literal["t"] = "t"

    def graph(self) -> LaneGraph:
        return self._graph(["west", "south", "east"])


class JunctionRow(_Crossing):
    """Crossroads along a road from west to east, the first at the origin. Side roads are south-1, north-1 and so on."""

    kind: Literal["corridor"] = "corridor"
    junctions: Annotated[int, Field(strict=True, ge=2, le=12)] = 3
    spacing: Reach = Field(150.0, description="From one junction's centre to the next.")

    @model_validator(mode="after")
    def _junctions_are_apart(self) -> Self:
        if self.spacing < 2 * (self._box + 5):
            raise ValueError(f"spacing must be at least {2 * (self._box + 5):g} m for junctions of this size")
        return self

    def graph(self) -> LaneGraph:
        one, numbers = self._graph(list(_INWARD)), range(1, self.junctions + 1)
        ends = {"west": ("west", 1), "east": ("east", self.junctions)}
        ends |= {f"{arm}-{number}": (arm, number) for number in numbers for arm in ("south", "north")}
        return LaneGraph(
            lanes=tuple(self._lane_at(lane, number) for number in numbers for lane in one.lanes),
            areas=tuple(self._moved(area, number) for number in numbers for area in one.areas),
            entries={end: tuple(f"{n}/{name}" for name in one.entries[arm]) for end, (arm, n) in ends.items()},
            exits={end: tuple(f"{n}/{name}" for name in one.exits[arm]) for end, (arm, n) in ends.items()},
        )

    def _lane_at(self, lane: Lane, number: int) -> Lane:
        """An arm that leads to another junction ends halfway there, where that one's arm begins."""
        arm, way, index = lane.id.split("-")
        points, successors = list(lane.centerline), [f"{number}/{name}" for name in lane.successors]
        step = {"west": -1, "east": 1}.get(arm, 0)
        if step and not lane.junction and 1 <= number + step <= self.junctions:
            outer = 0 if way == "in" else -1
            points[outer] = step * self.spacing / 2, points[outer][1]
            successors = successors or [f"{number + step}/{'west' if step > 0 else 'east'}-in-{index}"]
        names = {"successors": tuple(successors), "neighbours": tuple(f"{number}/{name}" for name in lane.neighbours)}
        return lane.model_copy(update={"id": f"{number}/{lane.id}", "centerline": self._moved(points, number), **names})

    def _moved(self, points: Iterable[tuple[float, float]], number: int) -> tuple[tuple[float, float], ...]:
        return tuple((x + (number - 1) * self.spacing, y) for x, y in points)


class Roundabout(_Road):
    """A ring of one lane around the origin."""

    kind: Literal["roundabout"] = "roundabout"
    arm_length: Reach = Field(70.0, description="From the centre to the end of each arm.")
    radius: Annotated[Number, Field(ge=8, le=200, description="Of the ring's centreline.")] = 16.0
    ring_width: Annotated[Number, Field(ge=2, le=15)] = 5.0
    arms: Annotated[tuple[Arm, ...], Field(min_length=2, max_length=4)] = ("west", "south", "east", "north")

    @property
    def _flare(self) -> tuple[complex, float]:
        """The centre and radius of the curve that touches both the lane from the west and the ring."""
        radius = min(_FLARE, 0.75 * self.radius)
        y = self.lane_width / 2 + radius
        return complex(-math.sqrt((self.radius + radius) ** 2 - y**2), -y), radius

    @model_validator(mode="after")
    def _arms_fit(self) -> Self:
        centre, _ = self._flare
        if len(set(self.arms)) < len(self.arms):
            raise ValueError("an arm is repeated")
        if cmath.phase(-centre) > math.pi / 4 - 0.01:
            raise ValueError("radius is too small for lanes of this width")
        if self.arm_length < 5 - centre.real:
            raise ValueError(f"arm_length must be at least {math.ceil(5 - centre.real)} m for a ring of this size")
        return self

    def graph(self) -> LaneGraph:
        centre, radius = self._flare
        angle = cmath.phase(-centre)
        flare = _arc(centre, radius, math.pi / 2, angle)
        approach = np.concatenate([[complex(-self.arm_length, -self.lane_width / 2)], flare])
        widths = (self.lane_width, *np.linspace(self.lane_width, self.ring_width, len(flare)).round(3).tolist())
        order = [arm for arm in _INWARD if arm in self.arms][:: 1 if self.side == "right" else -1]
        lanes = []
        for arm, to in zip(order, [*order[1:], order[0]], strict=True):
            inward, onward = _INWARD[arm], (f"{arm}-ring",)
            apart = cmath.phase(_INWARD[to] / inward) * (1 if self.side == "right" else -1) % math.tau
            ring = _arc(0, self.radius, math.pi + angle, math.pi + apart - angle)
            past = _arc(0, self.radius, math.pi - angle, math.pi + angle)
            lanes += [
                self._lane(f"{arm}-in", approach, inward, width=widths, successors=onward),
                self._lane(f"{arm}-out", approach[::-1].conj(), inward, width=widths[::-1]),
                self._lane(f"{arm}-past", past, inward, width=self.ring_width, successors=onward),
                self._lane(f"{arm}-ring", ring, inward, width=self.ring_width, successors=(f"{to}-out", f"{to}-past")),
            ]
        return LaneGraph(
            lanes=tuple(lanes),
            entries={arm: (f"{arm}-in",) for arm in self.arms},
            exits={arm: (f"{arm}-out",) for arm in self.arms},
        )


class OnRamp(_Road):
    """A one-way road from west to east. The entry `ramp` has joined it by the origin."""

    kind: Literal["on-ramp"] = "on-ramp"
    speed: Annotated[Speed, Field(gt=0, description="The speed limit.")] = 20.0
    arm_length: Reach = Field(150.0, description="From the end of the merge to each end of the road.")
    merge_length: Annotated[Number, Field(ge=15, le=500)] = 60.0

    @model_validator(mode="after")
    def _ramp_fits(self) -> Self:
        if self.arm_length < self.merge_length + 20:
            raise ValueError("arm_length must be at least 20 m more than merge_length")
        return self

    def graph(self) -> LaneGraph:
        x = lines.spaced(-self.arm_length, 0, 1.0)
        before = np.maximum(-x - self.merge_length, 0)
        y = self.lane_width * lines.ease(-x / self.merge_length) + _RAMP_ANGLE * (np.hypot(before, 30) - 30)
        road = np.array([-self.arm_length, 0], dtype=np.complex128)
        return LaneGraph(
            lanes=(
                self._lane("west", road, successors=("east",)),
                self._lane("ramp", np.asarray(x - 1j * y, dtype=np.complex128), successors=("east",)),
                self._lane("east", road + self.arm_length),
            )
        )


def _arc(centre: complex, radius: float, start: float, end: float) -> Points:
    angles = np.linspace(start, end, max(3, math.ceil(abs(end - start) * radius / 0.5) + 1))
    return np.asarray(centre + radius * np.exp(1j * angles), dtype=np.complex128)


def _kind(value: object) -> object:
    return value.get("kind", "graph") if isinstance(value, dict) else getattr(value, "kind", "graph")


def _with_its_kind(value: object) -> object:
    """A kind alone stands for the map with its defaults. Capitals do not matter."""
    fields = {"kind": value} if isinstance(value, str) else value
    if not isinstance(fields, dict) or (key := same_word("kind", map(str, fields))) is None:
        return fields
    word = str(fields[key])[:80]
    if (kind := same_word(word, KINDS)) is None:
        message = f"there is no map {word!r}{suggestion(word, KINDS)}; {_KINDS_ARE}"
        raise PydanticCustomError("map_kind", "{message}", {"message": message})
    return {name: value for name, value in fields.items() if name != key} | {"kind": kind}


MapSpec = Annotated[
    Annotated[FourWay, Tag("four-way")]
    | Annotated[Tee, Tag("t")]
    | Annotated[Roundabout, Tag("roundabout")]
    | Annotated[OnRamp, Tag("on-ramp")]
    | Annotated[JunctionRow, Tag("corridor")]
    | Annotated[LaneGraph, Tag("graph")],
    Discriminator(_kind, custom_error_type="map_kind", custom_error_message=_KINDS_ARE),
    BeforeValidator(_with_its_kind),
]
"""A built-in map, by its kind alone or with parameters, or a graph of lanes."""
