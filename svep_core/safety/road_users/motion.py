"""How a tracked road user may move, as rows of `reachable`: a person in any direction, a driver along the lanes."""

import math
from collections.abc import Iterator

from svep_core.model.road_users import Bounds
from svep_core.model.specs import Obstacle
from svep_core.safety.road_users.right_of_way.duty import NO_DUTY, Duty, duty_of
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.scans import STILL, Seen
from svep_core.safety.road_users.tracks import TrackedUser

Row = tuple[float, ...]

_NO_WAY = 0.0, 0.0, 0.0, 0.0
_NOT_HIDDEN = 0.0, 0.0, 0.0


def rows_of_person(person: TrackedUser, bounds: Bounds) -> list[Row]:
    seen = person.seen
    own = bounds.pedestrian if seen.kind == "pedestrian" else bounds.cyclist
    heading, half_length, half_width = seen.heading, seen.length / 2, seen.width / 2
    if math.isnan(heading):
        heading = 0.0
        half_length = half_width = math.hypot(half_length, half_width) if half_length > half_width else half_width
    return list(_rows(person, (heading, half_length, half_width), (own.speed, own.acceleration, 0.0), _NO_WAY))


def rows_of_driver(driver: TrackedUser, roads: Roads, bounds: Bounds) -> list[Row]:
    """One for each way that it may take. One that stands beside the lanes has none: it is noted as `parked`."""
    seen, own = driver.seen, bounds.vehicle
    places = roads.places(seen.x, seen.y, seen.heading)
    fitting = [place for place in places if abs(place.left) <= 2 * own.wander + seen.position_error]
    driver.parked = _as_parked(driver) if seen.is_still and not fitting else None
    if driver.parked:
        return []
    limits, size = (own.speed, own.acceleration, own.braking), (seen.length / 2, seen.width / 2)
    if not places:  # it goes straight on
        return list(_rows(driver, (seen.heading, *size), limits, (0.0, 0.0, 0.0, own.wander + seen.position_error)))
    rows, duties = list[Row](), list[Duty]()
    for place in fitting or places:
        body = place.heading if math.isnan(seen.heading) else seen.heading, *size
        right, left = (
            min(-own.wander, place.left - seen.position_error),
            max(own.wander, place.left + seen.position_error),
        )
        for first, last in roads.ways_from(place.lane):
            way = min(first + place.at, last), last, (left + right) / 2, (left - right) / 2  # as far aside as it is now
            duties.append(duty_of(driver, place, roads, roads.first_line_on(first, last), bounds))
            rows += _rows(driver, body, limits, way, duties[-1])
    driver.enters_at = min(duty.enters_at for duty in duties)
    return rows


def _rows(one: TrackedUser, body: Row, limits: Row, way: Row, duty: Duty = NO_DUTY) -> Iterator[Row]:
    """One for each of the times at which it may have been seen. `body` is its heading and its half sizes."""
    seen = one.seen
    heading, *size = body
    errors = seen.position_error, max(seen.velocity_error, STILL)
    for time in {one.time, one.time + one.doubt}:
        yield time, seen.x, seen.y, heading, seen.vx, seen.vy, *size, *errors, *limits, *way, *_NOT_HIDDEN, *duty


def _as_parked(driver: TrackedUser) -> Obstacle:
    """It stays the same obstacle while noise can explain where it is seen, so that lines bend round it once."""
    seen, before = driver.seen, driver.parked
    if before and is_still_at(seen, *before.trajectory[0][1:3]):
        return before
    x, y, yaw, half_length, half_width = greatest_body(seen)
    pose = 0.0, x, y, yaw
    return Obstacle.model_construct(None, id=seen.id, length=2 * half_length, width=2 * half_width, trajectory=(pose,))


def is_still_at(seen: Seen, x: float, y: float) -> bool:
    return math.dist((x, y), (seen.x, seen.y)) <= max(2 * seen.position_error, STILL)


def greatest_body(seen: Seen) -> tuple[float, float, float, float, float]:
    """A box round all that it may cover, with its sensor's error, and either way round if its heading is unknown."""
    heading, length, width = seen.heading, seen.length, seen.width
    if math.isnan(heading):
        heading = 0.0
        length = width = max(length, width)
    return seen.x, seen.y, heading, length / 2 + seen.position_error, width / 2 + seen.position_error
