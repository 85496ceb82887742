"""A zone's feed of road users that do not cooperate: what a sensor sends, and what the zone keeps of it."""

import cmath
import math
from typing import Annotated, Self

from pydantic import BaseModel, Discriminator, Field, Tag, computed_field, model_validator

from svep_app.maps.errors import InputError
from svep_core.model.georeference import Georeference
from svep_core.model.road_users import Accuracy, Kind
from svep_core.model.specs import Coordinate, Name, Number, Obstacle, Spec, Time, Yaw
from svep_core.safety.road_users.scans import STILL, Scan, Seen, possible_times, require_recent, skew_of
from svep_core.simulation.scenario import require_distinct

MAX_BYTES = 256 * 2**10
MAX_OBSTACLES = 256
MAX_SENSORS = 16
DEFAULT_SENSOR = "default"

_PREDICTION = 20.0  # s for which a velocity is taken to last; the planner looks 15 s ahead
_UNIX_FROM = 1e6  # s; a smaller time cannot be Unix time
_JITTER = 0.05  # m by which a parked obstacle may be measured elsewhere and still be the same; half the tolerance

Velocity = Annotated[Number, Field(ge=-100, le=100)]
Size = Annotated[Number, Field(gt=0, le=500)]


class Sighting(Spec):
    """A road user with no predicted path.

    With a `kind` it may do anything within that kind's bounds. With none it is taken to keep its velocity for 20 s.
    """

    id: Name
    kind: Kind | None = None
    length: Size
    width: Size
    x: Coordinate
    y: Coordinate
    yaw: Yaw | None = Field(None, description="The default is the direction of the velocity.")
    velocity: tuple[Velocity, Velocity] = (0.0, 0.0)
    accuracy: Accuracy | None = Field(
        None, description="In place of the feed's, for one with a kind.", exclude_if=lambda accuracy: accuracy is None
    )

    def seen(self, kind: Kind, usual: Accuracy) -> Seen:
        accuracy, yaw = self.accuracy or usual, math.nan if self.yaw is None else self.yaw
        errors = accuracy.position, accuracy.velocity
        return Seen(self.id, kind, self.length, self.width, self.x, self.y, yaw, *self.velocity, *errors)

    def predicted(self, time: float, before: Obstacle | None = None) -> Obstacle:
        """For one with no kind. `before` is what its id was last taken for."""
        vx, vy = self.velocity
        yaw = math.atan2(vy, vx) if self.yaw is None else self.yaw
        if math.hypot(vx, vy) > STILL:
            rows = tuple((time + t, self.x + vx * t, self.y + vy * t, yaw) for t in (0, _PREDICTION))
            return Obstacle(id=self.id, length=self.length, width=self.width, trajectory=rows)
        # The planner keeps what it has worked out about one that stands, for as long as its row stays the same.
        if (vx or vy) and before and self._is_still_at(before):
            return before
        row = 0.0, self.x, self.y, self.yaw or 0.0  # so small a velocity says nothing of the direction
        return Obstacle(id=self.id, length=self.length, width=self.width, trajectory=(row,))

    def _is_still_at(self, before: Obstacle) -> bool:
        (_, x, y, yaw), *later = before.trajectory
        turned = abs((self.yaw or 0.0) - yaw) * math.hypot(self.length, self.width) / 2
        is_as_large = (before.length, before.width) == (self.length, self.width)
        return is_as_large and not later and math.hypot(self.x - x, self.y - y) + turned <= _JITTER


class GeoSighting(Spec):
    """A sighting by latitude and longitude (WGS 84), for a zone whose map has a georeference."""

    id: Name
    kind: Kind | None = None
    length: Size
    width: Size
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    heading: Annotated[Number, Field(ge=-360, le=360)] | None = Field(None, description="Degrees clockwise from north.")
    speed: Velocity | None = Field(None, description="Along the heading.")
    velocity: tuple[Velocity, Velocity] | None = Field(None, description="East and north, in place of `speed`.")
    accuracy: Accuracy | None = None

    @model_validator(mode="after")
    def _moves_in_one_way(self) -> Self:
        if self.speed and (self.heading is None or self.velocity):
            raise ValueError("`speed` needs `heading`, and cannot go with `velocity`")
        return self

    def on_map(self, georeference: Georeference | None) -> Sighting:
        if georeference is None:
            raise InputError(f"obstacles: {self.id!r} has a latitude, and the zone's map has no georeference")
        try:
            at = georeference.state(self.latitude, self.longitude, speed=0, heading=90)
            yaw = None if self.heading is None else math.remainder(at.yaw + math.radians(90 - self.heading), math.tau)
            velocity = cmath.rect(1, at.yaw) * complex(*self.velocity or ()) or cmath.rect(self.speed or 0, yaw or 0)
            body = self.model_dump(include={"id", "kind", "length", "width", "accuracy"})
            return Sighting(**body, x=at.x, y=at.y, yaw=yaw, velocity=(velocity.real, velocity.imag))
        except ImportError as error:
            raise InputError(str(error)) from None
        except ValueError:
            raise InputError(f"obstacles: {self.id!r} is off the map's projection, or too fast") from None


def _form(value: object) -> str:
    if isinstance(value, GeoSighting) or (isinstance(value, dict) and value.keys() & {"latitude", "longitude"}):
        return "by latitude"
    has_a_path = isinstance(value, Obstacle) or (isinstance(value, dict) and "trajectory" in value)
    return "by path" if has_a_path else "by velocity"


RoadUser = Annotated[
    Annotated[Obstacle, Tag("by path")]
    | Annotated[Sighting, Tag("by velocity")]
    | Annotated[GeoSighting, Tag("by latitude")],
    Discriminator(_form),
]


class SensorFeed(BaseModel):
    """The last feed of one sensor, in Unix time."""

    obstacles: list[Obstacle] = Field([], description="Those with no kind.")
    sightings: list[Sighting] = Field([], description="Those with a kind.")
    accuracy: Accuracy = Accuracy()
    time: float = Field(0.0, description="Of the measurement, by the sensor's clock.")
    received: float = 0.0
    stale_at: float | None = None
    viewpoint: tuple[float, float] | None = Field(None, exclude_if=lambda viewpoint: viewpoint is None)

    @computed_field(description="Seconds that its clock is ahead, if that is more than lateness explains; or 0.")  # type: ignore[prop-decorator]
    @property
    def clock_error(self) -> float:
        return round(skew_of(self.time, self.received), 3)

    def scan(self, sensor: str) -> Scan:
        seen = [sighting.seen(sighting.kind, self.accuracy) for sighting in self.sightings if sighting.kind]
        valid_until = math.inf if self.stale_at is None else self.stale_at
        scan = Scan.received(sensor, self.time, self.received, seen)
        return scan._replace(viewpoint=self.viewpoint, valid_until=valid_until)


class Feed(BaseModel):
    """What a zone knows from all of its sensors."""

    sensors: dict[str, SensorFeed] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_before_there_were_sensors(cls, stored: object) -> object:
        is_old = isinstance(stored, dict) and "sensors" not in stored and stored
        return {"sensors": {DEFAULT_SENSOR: stored}} if is_old else stored

    @computed_field(description="Those with no kind, in Unix time.")  # type: ignore[prop-decorator]
    @property
    def obstacles(self) -> list[Obstacle]:
        return [obstacle for sensor in self.sensors.values() for obstacle in sensor.obstacles]

    @computed_field(description="The zone stops planning then, unless the feed is renewed.")  # type: ignore[prop-decorator]
    @property
    def stale_at(self) -> float | None:
        return min((s.stale_at for s in self.sensors.values() if s.stale_at is not None), default=None)

    @property
    def clock_errors(self) -> dict[str, float]:
        return {name: sensor.clock_error for name, sensor in self.sensors.items() if sensor.clock_error}

    def after(self, update: "FeedUpdate", now: float, georeference: Georeference | None = None) -> "Feed":
        """Raises `InputError` if the update cannot be taken."""
        if update.sensor not in self.sensors and len(self.sensors) >= MAX_SENSORS:
            raise InputError(f"sensor: the zone has {MAX_SENSORS} sensors, which is its limit; delete one first")
        understood = update.understood(now, self.sensors.get(update.sensor, SensorFeed()), georeference)
        return Feed(sensors=self.sensors | {update.sensor: understood})

    def without(self, sensor: str) -> "Feed":
        return Feed(sensors={name: feed for name, feed in self.sensors.items() if name != sensor})


class FeedUpdate(Spec):
    """All that one sensor knows. A time in a path is Unix time, or if small, seconds after `time`."""

    obstacles: Annotated[tuple[RoadUser, ...], Field(max_length=MAX_OBSTACLES)]
    sensor: Name = Field(DEFAULT_SENSOR, description="A feed replaces the last one of the same sensor.")
    time: Time | None = Field(None, description="The Unix time of the measurement. The default is now.")
    valid_for: Annotated[Number, Field(gt=0, le=86_400)] | None = Field(
        None, description="If no update follows within these seconds, the zone stops planning until one does."
    )
    accuracy: Accuracy = Field(Accuracy(), description="Of the sightings that have a kind.")
    viewpoint: tuple[Coordinate, Coordinate] | None = Field(
        None,
        description="Where the sensor stands. Ground by a crossing that a vehicle hides from there may hold a person.",
        exclude_if=lambda viewpoint: viewpoint is None,
    )

    @model_validator(mode="after")
    def _ids_are_distinct(self) -> Self:
        require_distinct(obstacle.id for obstacle in self.obstacles)
        return self

    def understood(self, now: float, before: SensorFeed, georeference: Georeference | None = None) -> SensorFeed:
        """If its clock is in doubt, an obstacle that moves counts at both of the times that it may be from."""
        stamp = now if self.time is None else self.time
        try:
            require_recent(stamp, now)
        except ValueError as cause:
            raise InputError(str(cause)) from None
        times = {stamp, *possible_times(stamp, now)} if skew_of(stamp, now) else {stamp}
        earlier = {obstacle.id: obstacle for obstacle in before.obstacles}
        entries = [o.on_map(georeference) if isinstance(o, GeoSighting) else o for o in self.obstacles]
        obstacles = (
            o.predicted(time, earlier.get(o.id)) if isinstance(o, Sighting) else _dated(o, stamp, time)
            for o in entries
            if not (isinstance(o, Sighting) and o.kind)
            for time in sorted(times)
        )
        return SensorFeed(
            obstacles=list(dict.fromkeys(obstacles)),
            sightings=[o for o in entries if isinstance(o, Sighting) and o.kind],
            accuracy=self.accuracy,
            viewpoint=self.viewpoint,
            time=stamp,
            received=now,
            stale_at=None if self.valid_for is None else now + self.valid_for,
        )


def _dated(obstacle: Obstacle, stamp: float, measured: float) -> Obstacle:
    """In the zone's time, if what the sensor calls `stamp` is the zone's `measured`."""
    (first, *_), *later = obstacle.trajectory
    shift = measured - stamp if first >= _UNIX_FROM else measured
    if shift == 0 or (first <= 0 and not later):
        return obstacle
    return Obstacle(**dict(obstacle) | {"trajectory": [(shift + t, *pose) for t, *pose in obstacle.trajectory]})
