"""A scenario's road users, and the roadside sensor through which alone the zone knows of them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from svep_core.model.bicycle import DT, SPEED, YAW, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.road_users import Accuracy, Kind
from svep_core.model.specs import Coordinate, Flag, Number, Obstacle, Seed, Spec, Time, Vehicle
from svep_core.safety.road_users.motion import greatest_body
from svep_core.safety.road_users.scans import Scan, Seen
from svep_core.safety.road_users.unseen import is_hidden_by

_NAME = "sensor"
_GLANCE = 0.01  # s to either side over which a velocity is measured
_DRIFT = 0.8  # of an error that is still there a step later, as in a sensor that filters


class RoadUser(Obstacle):
    """A pedestrian, cyclist or driver. It follows its trajectory whatever happens, and the zone is not told it."""

    kind: Kind


class Sensor(Spec):
    """What is wrong with the sensor that sees the road users. By default, nothing."""

    delay: Annotated[Number, Field(ge=0, le=10)] = Field(0.0, description="Seconds until a scan reaches the zone.")
    accuracy: Accuracy = Field(Accuracy(position=0, velocity=0), description="Its errors stay within this.")
    losses_per_second: Annotated[Number, Field(ge=0, le=10)] = Field(
        0.0, description="How often it loses each road user. It finds them again under a new id."
    )
    longest_loss: Annotated[Number, Field(ge=0.1, le=600)] = Field(0.5, description="In seconds.")
    blind: Annotated[tuple[tuple[Time, Time], ...], Field(max_length=10_000)] = Field(
        (), description="Times, as [from, to], in which it reports that nobody is there."
    )
    clock_error: Annotated[Number, Field(ge=-60, le=60)] = Field(0.0, description="Seconds that its clock is ahead.")
    sees_connected: Flag = Field(True, description="It reports the connected vehicles too, as drivers.")
    viewpoint: tuple[Coordinate, Coordinate] | None = Field(
        None, description="Where it stands. Vehicles then hide people from it.", exclude_if=lambda place: place is None
    )
    seed: Seed = 0


class SimulatedSensor:
    """Ask for its `scans` once at each step."""

    def __init__(self, spec: Sensor, road_users: Sequence[RoadUser]) -> None:
        self._spec, self._random = spec, np.random.default_rng(spec.seed)
        self._paths = [(user, np.array(user.trajectory).T.copy()) for user in road_users]
        for _, columns in self._paths:
            columns[3] = np.unwrap(columns[3])
        self._errors: dict[str, Floats] = {}
        self._losses: dict[str, tuple[int, float]] = {}  # how many so far, and when the last ends
        self._under_way: deque[tuple[float, list[Seen]]] = deque()

    def scans(self, now: float, connected: Iterable[tuple[Vehicle, Floats]]) -> Iterator[Scan]:
        """Look, and give the scans that have reached the zone. `connected` has the true state of each on the road."""
        spec = self._spec
        truth = [*self._road_users(now), *(_as_seen(*vehicle) for vehicle in connected if spec.sees_connected)]
        measured = [seen for true in self._in_view(truth) if (seen := self._measured(true, now))]
        self._under_way.append((now, [] if any(begin <= now < end for begin, end in spec.blind) else measured))
        while self._under_way and self._under_way[0][0] + spec.delay <= now + 1e-9:
            time, measured = self._under_way.popleft()
            yield Scan.received(_NAME, time + spec.clock_error, now, measured)._replace(viewpoint=spec.viewpoint)

    def _in_view(self, truth: list[Seen]) -> list[Seen]:
        """It sees every vehicle, and the people whose centres no vehicle hides."""
        if self._spec.viewpoint is None:
            return truth
        viewpoint, places = complex(*self._spec.viewpoint), np.array([complex(one.x, one.y) for one in truth])
        bodies = [greatest_body(one._replace(position_error=0.0)) for one in truth if one.kind == "vehicle"]
        is_hidden = np.any([np.zeros(len(truth)), *(is_hidden_by(viewpoint, places, body) for body in bodies)], axis=0)
        return [one for one, hidden in zip(truth, is_hidden, strict=True) if one.kind == "vehicle" or not hidden]

    def _road_users(self, now: float) -> Iterator[Seen]:
        """One that is there from time 0 is seen before that too, since the first plans are made then."""
        for user, (times, *columns) in self._paths:
            if times[0] <= max(now, 0.0) and (len(times) == 1 or now <= times[-1]):
                middle = max(min(max(now, times[0] + _GLANCE), times[-1] - _GLANCE), times[0])
                at = middle - _GLANCE, middle, middle + _GLANCE
                x, y, yaw = (np.interp(at, times, values).tolist() for values in columns)
                vx, vy = (x[2] - x[0]) / (2 * _GLANCE), (y[2] - y[0]) / (2 * _GLANCE)
                place = x[1] + vx * (now - middle), y[1] + vy * (now - middle)
                yield Seen(user.id, user.kind, user.length, user.width, *place, yaw[1], vx, vy)

    def _measured(self, true: Seen, now: float) -> Seen | None:
        spec, random = self._spec, self._random
        losses, found_at = self._losses.get(true.id, (0, -math.inf))
        if now >= found_at and true.id in self._errors and random.random() < spec.losses_per_second * DT:
            losses, found_at = self._losses[true.id] = losses + 1, now + random.uniform(DT, spec.longest_loss)
        fresh = random.normal(0, 0.35, 4)
        error = _DRIFT * self._errors.get(true.id, fresh) + math.sqrt(1 - _DRIFT**2) * fresh
        error = self._errors[true.id] = error.clip(-math.sqrt(0.5), math.sqrt(0.5))  # so that each pair is within 1
        if now < found_at:
            return None
        dx, dy, dvx, dvy = (error * np.repeat([spec.accuracy.position, spec.accuracy.velocity], 2)).tolist()
        name = f"{true.id} ({losses + 1})" if losses else true.id
        measured = true._replace(id=name, x=true.x + dx, y=true.y + dy, vx=true.vx + dvx, vy=true.vy + dvy)
        return measured._replace(position_error=spec.accuracy.position, velocity_error=spec.accuracy.velocity)


def _as_seen(vehicle: Vehicle, state: Floats) -> Seen:
    x, y, speed, yaw = (float(state[column]) for column in (X, Y, SPEED, YAW))
    velocity = speed * math.cos(yaw), speed * math.sin(yaw)
    return Seen(vehicle.id, "vehicle", vehicle.length, vehicle.width, x, y, yaw, *velocity)
