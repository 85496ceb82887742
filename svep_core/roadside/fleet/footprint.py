"""The ground that a vehicle will cover. Vehicles of one kind on one route share it, and its regions."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats
from svep_core.model.corridor import half_widths
from svep_core.model.lane import lane_of
from svep_core.model.line import CURVATURE
from svep_core.model.specs import Route
from svep_core.roadside.fleet.overlap import Region, SweptBody, regions_of

_ROOM, _LEAST_ROOM = 0.175, 0.025  # m at full scale that a body wants around it beyond the tracking error


@dataclass(frozen=True, eq=False)
class Footprint:
    """`bounds` is its west, south, east and north. No part of the body is further than `spread` from `line`."""

    sweep: SweptBody
    bounds: tuple[float, ...]
    line: Floats
    spread: float
    tolerance: float


@functools.lru_cache(maxsize=256)
def footprint_of(route: Route, car: Car, standing: tuple[Box, ...], tolerance: float) -> Footprint:
    lane = lane_of(route, car, standing)
    count = max(math.ceil(lane.end / lane.spacing), 2)
    # A body asks for no more than its lane has, so that narrow lanes side by side are not in conflict.
    beside = half_widths(lane.corridor)[:count] - car.half_width
    margins = np.clip(0.9 * beside, tolerance + _LEAST_ROOM * car.scale, tolerance + _ROOM * car.scale)
    points, reach = lane.line[:count, :2], 1.2 * (car.half_length + car.half_width) + margins.max()
    bounds = *(points.min(axis=0) - reach).tolist(), *(points.max(axis=0) + reach).tolist()
    spread = (
        car.half_width
        + float(np.abs(lane.line[:, CURVATURE]).max()) * (car.half_length + abs(car.pivot)) ** 2 / 2
        + lane.spacing / 2
    )
    sweep = SweptBody(lane.line[:count], margins, car.half_length, car.half_width, lane.spacing, lane.levels[:count])
    return Footprint(sweep, bounds, lane.line, spread, tolerance)


def regions_between(a: Footprint, b: Footprint, superellipse: bool) -> list[Region]:
    west, south, east, north = a.bounds
    if west > b.bounds[2] or b.bounds[0] > east or south > b.bounds[3] or b.bounds[1] > north:
        return []
    return _regions_between(a, b, superellipse)


@functools.lru_cache(maxsize=1024)
def _regions_between(a: Footprint, b: Footprint, superellipse: bool) -> list[Region]:
    return regions_of(a.sweep, b.sweep, superellipse)
