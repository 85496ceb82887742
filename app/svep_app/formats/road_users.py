"""Pedestrians, cyclists and drivers as people write them: by a few points, or by an entry and a turn."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.road_users import Kind
from svep_core.model.specs import MAX_OBSTACLE_ROWS, Coordinate, Distance, Name, Number, Spec, Speed, Time
from svep_core.simulation.sensor import RoadUser

Size = Annotated[Number, Field(gt=0, le=30)]

# Length, width, speed, acceleration and braking. The last two are well within the default bounds.
_USUAL: dict[Kind, tuple[float, float, float, float, float]] = {
    "pedestrian": (0.6, 0.6, 1.4, 1.0, 1.0),
    "cyclist": (1.8, 0.6, 5.0, 1.5, 2.0),
    "vehicle": (4.5, 1.8, 10.0, 2.0, 3.0),
}
_CORNERING = 3.0  # m/s^2
_SPACING = 0.1  # m


class Wait(Spec):
    """It stands for `seconds`, with its centre `at` metres along its way."""

    at: Distance
    seconds: Annotated[Number, Field(ge=0, le=1000)]


class Wanderer(Spec):
    """A road user that keeps its speed along its way, but for bends and `waits`, and is gone at the end."""

    id: Name | None = None
    kind: Kind
    path: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=2, max_length=2000)] | None = None
    speed: Annotated[Speed, Field(gt=0)] | None = Field(None, description="By kind: 1.4, 5 or 10 m/s.")
    enter: Time = 0.0
    waits: Annotated[tuple[Wait, ...], Field(max_length=100)] = ()
    braking: Annotated[Number, Field(gt=0, le=20)] | None = Field(None, description="By kind: 1, 2 or 3 m/s^2.")
    length: Size | None = None
    width: Size | None = None

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if self.path and len(set(self.path)) < 2:
            raise ValueError("path needs two distinct points")
        return self

    def along(self, way: Points, number: int) -> RoadUser:
        length, width, *_ = _USUAL[self.kind]
        along = lines.stations(way)
        if along[-1] > MAX_OBSTACLE_ROWS * _SPACING:
            raise InputError(f"its way is {along[-1]:.0f} m long; the limit is {MAX_OBSTACLE_ROWS * _SPACING:.0f} m")
        if beyond := [wait.at for wait in self.waits if wait.at > along[-1]]:
            raise InputError(f"waits: one is at {beyond[0]:g} m, and its way is {along[-1]:.1f} m long")
        stations = np.linspace(0, along[-1], max(math.ceil(along[-1] / _SPACING), 2) + 1)
        points = lines.sample(stations, along, way)
        reach = (self.length or length) / 4
        behind, ahead = (lines.sample((stations + off).clip(0, along[-1]), along, way) for off in (-reach, reach))
        yaws = np.unwrap(np.angle(ahead - behind))
        at = self._stations_by_step(stations, np.abs(np.gradient(yaws, stations)))
        rows = (
            self.enter + DT * np.arange(len(at)),
            *(np.interp(at, stations, v) for v in (points.real, points.imag, yaws)),
        )
        return RoadUser(
            id=self.id or f"{self.kind}{number}",
            kind=self.kind,
            length=self.length or length,
            width=self.width or width,
            trajectory=np.column_stack(rows).round(4).tolist(),
        )

    def _stations_by_step(self, stations: Floats, curvatures: Floats) -> Floats:
        _, _, speed, acceleration, braking = _USUAL[self.kind]
        squares = np.minimum((self.speed or speed) ** 2, _CORNERING / (curvatures + 1e-9))
        standing = np.zeros(len(stations))
        for wait in self.waits:
            sample = round(wait.at / stations[1])
            squares[sample], standing[sample] = 0.0, standing[sample] + wait.seconds
        # v^2 changes by at most 2 a per metre: forwards for speeding up, and backwards for braking.
        rise, fall = 2 * acceleration * stations, 2 * (self.braking or braking) * stations
        squares = np.minimum.accumulate(squares - rise) + rise
        speeds = np.sqrt((np.minimum.accumulate((squares + fall)[::-1])[::-1] - fall).clip(min=0))
        moving = 2 * stations[1] / (speeds[:-1] + speeds[1:]).clip(min=1e-3)
        leaves = np.cumsum(standing + np.r_[0, moving])
        if leaves[-1] >= (MAX_OBSTACLE_ROWS - 1) * DT:
            raise InputError(f"it would take {leaves[-1]:.0f} s; the limit is {MAX_OBSTACLE_ROWS * DT:.0f} s")
        times = np.arange(0, leaves[-1] + DT, DT)
        piece = (np.searchsorted(leaves, times, side="right") - 1).clip(0, len(moving) - 1)
        spent = (times - leaves[piece]).clip(0, moving[piece])
        gain = (speeds[piece + 1] - speeds[piece]) / moving[piece]
        at: Floats = stations[piece] + speeds[piece] * spent + gain * spent**2 / 2
        return at[:-1] if len(at) > 2 else at  # the last would be a part of a step, and so too slow
