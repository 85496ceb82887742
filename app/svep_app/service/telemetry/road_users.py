"""Road users as watchers see them: where the zone takes each to be, and what it might reach."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from svep_core.model.compiled import Floats
from svep_core.model.road_users import Kind
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.reachable import Ways, least_progress, most_progress, pose_along
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.road_users.tracks import TrackedUser

SHOWN_AHEAD = 1.5  # s: about as long as a stop from 8 m/s takes

_POINTS = 6  # along a driver's way


class Stroke(BaseModel):
    """All the ground within `radius` metres of a line, which may be one point."""

    line: list[tuple[float, float]]
    radius: float


class StrangerView(BaseModel):
    """A pedestrian, cyclist or driver."""

    model_config = ConfigDict(allow_inf_nan=False)

    id: str
    kind: Kind
    length: float
    width: float
    pose: tuple[float, float, float] = Field(description="[x, y, yaw].")
    lost: bool = Field(description="Its sensor no longer lists it.")
    reach: list[Stroke] = Field(
        description=f"About what it might cover within {SHOWN_AHEAD} s; empty if it is taken to stay off the road."
    )


def road_user_views(tracker: Tracker, time: float) -> list[StrangerView]:
    """Those that are parked are obstacles, and are not among them."""
    sets = tracker.reachable
    return [_view(one, sets.rows[tracker.rows_of(one)], sets.ways, time) for one in tracker.tracked if not one.parked]


def _view(one: TrackedUser, rows: Floats, ways: Ways, time: float) -> StrangerView:
    seen, at = one.seen, one.position_at(min(time, one.time + one.doubt + SHOWN_AHEAD))
    yaw = rows[0, reachable.FACING] if len(rows) else 0.0 if math.isnan(seen.yaw) else seen.yaw
    strokes = [_stroke(row, ways, seen.speed, max(time - row[reachable.SEEN_AT], 0.0)) for row in rows]
    return StrangerView(
        id=seen.id,
        kind=seen.kind,
        length=seen.length,
        width=seen.width,
        pose=(round(at.real, 2), round(at.imag, 2), round(yaw, 2)),
        lost=one.is_lost,
        reach=[stroke for n, stroke in enumerate(strokes) if stroke not in strokes[:n]],
    )


def _stroke(row: Floats, ways: Ways, speed: float, age: float) -> Stroke:
    half_length, half_width = float(row[reachable.HALF_LENGTH]), float(row[reachable.HALF_WIDTH])
    ahead = most_progress(row, speed, age + SHOWN_AHEAD)
    if row[reachable.BRAKING]:
        radius = half_width + row[reachable.WANDER]
        distances = np.linspace(
            least_progress(row, speed, age) - half_length + radius, ahead + half_length - radius, _POINTS
        )
        points = [pose_along(row, ways, distance)[:2] for distance in distances]
    else:
        behind, aside = (most_progress(row, towards, age + SHOWN_AHEAD) for towards in (-speed, 0.0))
        radius, shift = max((ahead + behind) / 2, aside) + half_length, (ahead - behind) / 2 / (speed or 1.0)
        points = [(row[reachable.AT_X] + shift * row[reachable.VX], row[reachable.AT_Y] + shift * row[reachable.VY])]
    return Stroke(line=[(round(float(x), 1), round(float(y), 1)) for x, y in points], radius=round(float(radius), 1))
