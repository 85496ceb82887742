"""What a CAM, a VAM or a CPM says of road users, in a zone's frame. Places and velocities are complex, x + iy."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from svep_app.bridges.v2x import bodies
from svep_app.bridges.v2x import quantities as q
from svep_app.formats.etsi.uper import BadMessage, Fields
from svep_client import Georeference
from svep_core.model.road_users import Kind

_UNKNOWN_SPEED_ERROR = 1.25  # m/s, the most that a message can state
_UNKNOWN_HEADING_ERROR = 12.5  # degrees, likewise
_FASTEST = 70.0  # m/s
_EARLIEST, _LATEST = 0.1, 1.0  # s by which a message may seem early and late, if its sender's clock is right
_ROADSIDE_UNIT = 15
_CLUSTER = 5.0  # m from a group's leader, who sends for all, to its farthest member


@dataclass(frozen=True)
class Detection:
    """One road user at the Unix time `measured`. `place` is its centre. The errors are in m and m/s."""

    name: str
    kind: Kind
    length: float
    width: float
    measured: float
    place: complex
    place_error: float
    yaw: float | None = None
    velocity: complex | None = None
    velocity_error: float = 0.0


@dataclass(frozen=True)
class Heard:
    """One message. If its sender's clock is wrong, it is taken to have been `generated` as it arrived."""

    type: str
    generated: float
    has_wrong_clock: bool
    reports: list[Detection]


@dataclass(frozen=True)
class _Position:
    """A message's reference position. `east` is a step of 1 m to the east there."""

    place: complex
    error: float
    east: complex

    def direction(self, heading: float) -> complex:
        """Of a heading in degrees clockwise from north."""
        return self.east * cmath.rect(1, math.radians(90 - heading))


class Reading:
    """Of one message, which came at `now`. A position that does not say how good it is has the error `unknown`."""

    def __init__(self, georeference: Georeference, now: float, unknown: float, is_scaled: bool) -> None:
        self._georeference, self._now, self._unknown, self._is_scaled = georeference, now, unknown, is_scaled

    def heard(self, message: Fields) -> Heard:
        """Raises `BadMessage`."""
        try:
            station = _id(_either(message["header"], "stationID", "stationId"))
            readers = {"cam": self._cam, "vam": self._vam, "cpm": self._older_cpm, "payload": self._cpm}
            (key,) = readers.keys() & message.keys()
            type, body, read = "CPM" if key == "payload" else key.upper(), message[key], readers[key]
            if key == "payload":
                stamp = body["managementContainer"]["referenceTime"]
                stated = q.unix_time(stamp if self._is_scaled and stamp < 1e10 else stamp / 1000)
            else:
                stamp = body["generationDeltaTime"]
                stated = self._now if stamp is None else q.generation_time(stamp, self._now)
            is_right = -_EARLIEST <= self._now - stated <= _LATEST
            generated = min(stated, self._now) if is_right else self._now
            return Heard(type, generated, not is_right, list(read(body, station, generated)))
        except BadMessage:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
            raise BadMessage("a field is missing, or has a value that it cannot have") from None

    def _cam(self, cam: Fields, station: str, time: float) -> Iterator[Detection]:
        basics, containers = cam["camParameters"]["basicContainer"], cam["camParameters"]["highFrequencyContainer"]
        if basics["stationType"] == _ROADSIDE_UNIT:
            return
        motion = containers.get("basicVehicleContainerHighFrequency", {})
        report = self._station(station, time, basics, motion, bodies.of_vehicle(basics["stationType"]))
        length = self._size(q.VEHICLE_LENGTH, motion.get("vehicleLength", {}).get("vehicleLengthValue"), report.length)
        width = self._size(q.VEHICLE_WIDTH, motion.get("vehicleWidth"), report.width)
        report = replace(report, length=length, width=width)
        # The heading is that of the motion, and the position is the middle of the front.
        if report.yaw is None:
            yield replace(report, place_error=report.place_error + length / 2)
        else:
            yaw = report.yaw + math.pi * (motion.get("driveDirection") in ("backward", 1))
            yield replace(report, yaw=math.remainder(yaw, math.tau), place=report.place - cmath.rect(length / 2, yaw))

    def _vam(self, vam: Fields, station: str, time: float) -> Iterator[Detection]:
        containers = vam["vamParameters"]
        basics, motion = containers["basicContainer"], containers.get("vruHighFrequencyContainer", {})
        report = self._station(station, time, basics, motion, bodies.of_person(basics["stationType"]))
        spread = _CLUSTER * ("vruClusterInformationContainer" in containers)
        yield replace(report, place_error=report.place_error + spread)

    def _station(self, name: str, time: float, basics: Fields, motion: Fields, body: bodies.Body) -> Detection:
        position = self._position(basics["referencePosition"])
        report = Detection(name, *body, time, position.place, position.error)
        heading, heading_error = self._angle(motion.get("heading", {}))
        speed, speed_error = self._speed(motion.get("speed", {}))
        if heading is None:  # as it is of one that stands
            return report if speed != 0 else replace(report, velocity=0j, velocity_error=speed_error)
        report = replace(report, yaw=cmath.phase(direction := position.direction(heading)))
        if speed is None:
            return report
        return replace(report, velocity=speed * direction, velocity_error=speed_error + speed * heading_error)

    def _cpm(self, payload: Fields, station: str, time: float) -> Iterator[Detection]:
        """TS 103 324: an object's centre is east and north of the reference position, and its velocity is absolute."""
        origin = self._position(payload["managementContainer"]["referencePosition"])
        containers = (c["containerData"].get("PerceivedObjectContainer", {}) for c in payload["cpmContainers"])
        for seen in (seen for container in containers for seen in container.get("perceivedObjects", [])):
            x, y = seen["position"]["xCoordinate"], seen["position"]["yCoordinate"]
            offset, error = self._vector(x, y, q.COORDINATE, q.COORDINATE_CONFIDENCE, self._unknown)
            if offset is None:  # more than 1.3 km away
                continue
            velocity, velocity_error = self._velocity(seen.get("velocity", {}))
            angle, _ = self._angle(seen.get("angles", {}).get("zAngle", {}))
            sizes = (self._size(q.DIMENSION, seen.get(f"objectDimension{a}", {}).get("value"), 0) for a in "XY")
            yield Detection(
                f"{station}/{_id(seen['objectId'])}",
                *bodies.of_object(seen, velocity, *sizes),
                measured=min(time + _milliseconds(seen["measurementDeltaTime"]), self._now),
                place=origin.place + origin.east * offset,
                place_error=origin.error + error,
                yaw=None if angle is None else cmath.phase(origin.east * cmath.rect(1, math.radians(angle))),
                velocity=None if velocity is None else origin.east * velocity,
                velocity_error=velocity_error,
            )

    def _older_cpm(self, cpm: Fields, station: str, time: float) -> Iterator[Detection]:
        """TR 103 562: a roadside unit's x is east. A vehicle's is ahead, and its objects' speeds are relative to it."""
        containers = cpm["cpmParameters"]
        origin = self._position(containers["managementContainer"]["referencePosition"])
        ahead, turn_error, own_speed, own_error = origin.east, 0.0, 0.0, 0.0
        if sender := containers.get("stationDataContainer", {}).get("originatingVehicleContainer"):
            (heading, turn_error), (speed, own_error) = self._angle(sender["heading"]), self._speed(sender["speed"])
            if heading is None or speed is None:
                raise BadMessage("a CPM's sender does not give its heading or speed")
            sign = -1 if sender.get("driveDirection") in ("backward", 1) else 1
            ahead, own_speed = sign * origin.direction(heading), sign * speed
        for seen in containers.get("perceivedObjectContainer", []):
            x, y = seen["xDistance"], seen["yDistance"]
            offset, error = self._vector(x, y, q.DISTANCE, q.DISTANCE_CONFIDENCE, self._unknown)
            if offset is None:
                continue
            relative, speed_error = self._components(seen["xSpeed"], seen["ySpeed"])
            velocity = None if relative is None else ahead * (relative + own_speed)
            angle, _ = self._angle(seen.get("yawAngle", {}))
            # Senders differ on which of the two is the length, and on which side a corner is, so neither is relied on.
            sides = (seen.get(f"planarObjectDimension{number}", {}).get("value") for number in (1, 2))
            sizes = sorted((self._size(q.PLANAR_DIMENSION, side, 0) for side in sides), reverse=True)
            kind, length, width = bodies.of_object(seen, velocity, *sizes)
            to_centre = math.hypot(length, width) / 2 if seen.get("objectRefPoint") else 0.0
            yield Detection(
                f"{station}/{_id(seen['objectID'])}",
                *(kind, length, width),
                measured=min(time - _milliseconds(seen["timeOfMeasurement"]), self._now),
                place=origin.place + ahead * offset,
                place_error=origin.error + error + abs(offset) * turn_error + to_centre,
                yaw=None if angle is None else cmath.phase(ahead * cmath.rect(1, math.radians(angle))),
                velocity=velocity,
                velocity_error=speed_error + own_error + abs(velocity or 0) * turn_error,
            )

    def _position(self, position: Fields) -> _Position:
        latitude = self._read(q.LATITUDE, position["latitude"])
        longitude = self._read(q.LONGITUDE, position["longitude"])
        if latitude is None or longitude is None:
            raise BadMessage("the position is unavailable")
        try:
            state = self._georeference.state(latitude, longitude, speed=0, heading=90)
        except ValueError:
            raise BadMessage("the position is far from the zone") from None
        ellipse = position.get("positionConfidenceEllipse", {})
        axes = [_either(ellipse, f"semi{axis}Confidence", f"semi{axis}AxisLength") for axis in ("Major", "Minor")]
        if q.SEMI_AXIS.most + 1 in axes:  # it knows that it is worse than can be said
            error = q.SEMI_AXIS.most * q.SEMI_AXIS.unit
        else:
            error = max(self._read(q.SEMI_AXIS, axis) or 0 for axis in axes) or self._unknown
        return _Position(complex(state.x, state.y), error, cmath.rect(1, state.yaw))

    def _angle(self, angle: Fields) -> tuple[float | None, float]:
        """In degrees, with its error in radians."""
        error = self._read(q.ANGLE_CONFIDENCE, _either(angle, "headingConfidence", "confidence"))
        value = self._read(q.ANGLE, _either(angle, "headingValue", "value"))
        return value, math.radians(abs(error or _UNKNOWN_HEADING_ERROR))

    def _speed(self, speed: Fields) -> tuple[float | None, float]:
        value = self._read(q.SPEED, speed.get("speedValue"))
        error = abs(self._read(q.SPEED_CONFIDENCE, speed.get("speedConfidence")) or _UNKNOWN_SPEED_ERROR)
        return (value if value is not None and 0 <= value <= _FASTEST else None), error

    def _velocity(self, velocity: Fields) -> tuple[complex | None, float]:
        if cartesian := velocity.get("cartesianVelocity"):
            return self._components(cartesian["xVelocity"], cartesian["yVelocity"])
        polar = velocity.get("polarVelocity", {})
        speed, speed_error = self._speed(polar.get("velocityMagnitude", {}))
        angle, angle_error = self._angle(polar.get("velocityDirection", {}))
        if speed is None or angle is None:
            return None, 0.0
        return cmath.rect(speed, math.radians(angle)), speed_error + speed * angle_error

    def _components(self, x: Fields, y: Fields) -> tuple[complex | None, float]:
        velocity, error = self._vector(x, y, q.SPEED, q.SPEED_CONFIDENCE, _UNKNOWN_SPEED_ERROR)
        return (velocity if abs(velocity or 0) <= _FASTEST else None), error

    def _vector(
        self, x: Fields, y: Fields, value: q.Quantity, confidence: q.Quantity, unknown: float
    ) -> tuple[complex | None, float]:
        along, across = self._read(value, x["value"]), self._read(value, y["value"])
        errors = [self._read(confidence, part.get("confidence")) for part in (x, y)]
        error = unknown if None in errors else math.hypot(*filter(None, errors))
        return (None if along is None or across is None else complex(along, across)), error

    def _size(self, quantity: q.Quantity, value: Any, usual: float) -> float:
        return max(self._read(quantity, value) or 0, 0) or usual

    def _read(self, quantity: q.Quantity, value: Any) -> float | None:
        return quantity.read(value, self._is_scaled)


def _either(fields: Fields, name: str, since_release_2: str) -> Any:
    return fields.get(name, fields.get(since_release_2))


def _id(value: int) -> str:
    if not 0 <= value < 2**32:
        raise ValueError("no message can say so")
    return str(int(value))


def _milliseconds(value: int) -> float:
    if not abs(value) <= 2048:
        raise ValueError("no message can say so")
    return value / 1000
