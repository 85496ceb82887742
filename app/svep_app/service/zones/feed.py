"""A zone's feed of road users that do not cooperate."""

import math
from typing import Annotated, Self

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from svep_app.maps.errors import InputError
from svep_core.model.specs import Coordinate, Name, Number, Obstacle, Spec, Time, Yaw
from svep_core.simulation.scenario import require_distinct

MAX_BYTES = 256 * 2**10
MAX_OBSTACLES = 256

_PREDICTION = 20.0  # s for which a velocity is taken to last; the planner looks 15 s ahead
_UNIX_FROM = 1e6  # s; a smaller time cannot be Unix time
_GREATEST_SKEW = 60.0  # s

Velocity = Annotated[Number, Field(ge=-100, le=100)]
Size = Annotated[Number, Field(gt=0, le=500)]


class Sighting(Spec):
    """A road user with no predicted path. It is taken to keep its velocity for 20 s, or with none to stand."""

    id: Name
    length: Size
    width: Size
    x: Coordinate
    y: Coordinate
    yaw: Yaw | None = Field(None, description="The default is the direction of the velocity.")
    velocity: tuple[Velocity, Velocity] = (0.0, 0.0)

    def predicted(self, time: float) -> Obstacle:
        vx, vy = self.velocity
        yaw = math.atan2(vy, vx) if self.yaw is None else self.yaw
        # The planner keeps what it has worked out about one that stands, for as long as its row stays the same.
        rows = [(time + t, self.x + vx * t, self.y + vy * t, yaw) for t in (0, _PREDICTION)]
        trajectory = tuple(rows) if vx or vy else ((0.0, self.x, self.y, yaw),)
        return Obstacle(id=self.id, length=self.length, width=self.width, trajectory=trajectory)


def _form(value: object) -> str:
    return (
        "by path"
        if isinstance(value, Obstacle) or (isinstance(value, dict) and "trajectory" in value)
        else "by velocity"
    )


RoadUser = Annotated[
    Annotated[Obstacle, Tag("by path")] | Annotated[Sighting, Tag("by velocity")], Discriminator(_form)
]


class Feed(BaseModel):
    """The obstacles that a zone knows, in Unix time."""

    obstacles: list[Obstacle] = []
    stale_at: float | None = Field(None, description="The zone stops planning then, unless the feed is renewed.")


class FeedUpdate(Spec):
    """All that is known of such road users. A time in a path is Unix time, or if small, seconds after `time`."""

    obstacles: Annotated[tuple[RoadUser, ...], Field(max_length=MAX_OBSTACLES)]
    time: Time | None = Field(None, description="The Unix time of the measurement. The default is now.")
    valid_for: Annotated[Number, Field(gt=0, le=86_400)] | None = Field(
        None, description="If no update follows within these seconds, the zone stops planning until one does."
    )

    @model_validator(mode="after")
    def _ids_are_distinct(self) -> Self:
        require_distinct(obstacle.id for obstacle in self.obstacles)
        return self

    def feed(self, now: float) -> Feed:
        measured = now if self.time is None else self.time
        if abs(measured - now) > _GREATEST_SKEW:
            raise InputError(f"time: {measured:.1f} is far from the zone's time, which is {now:.1f}")
        return Feed(
            obstacles=[
                o.predicted(measured) if isinstance(o, Sighting) else _dated(o, measured) for o in self.obstacles
            ],
            stale_at=None if self.valid_for is None else now + self.valid_for,
        )


def _dated(obstacle: Obstacle, measured: float) -> Obstacle:
    (first, *_), *later = obstacle.trajectory
    if first >= _UNIX_FROM or (first <= 0 and not later):
        return obstacle
    return Obstacle(**dict(obstacle) | {"trajectory": [(measured + t, *pose) for t, *pose in obstacle.trajectory]})
