"""How fast a vehicle may go among road users, so that it always has a plan that `safety` will pass.

The vehicle is driven ahead on paper, while each road user follows its likeliest path. At each stage it must be able
to drive on for a moment and then stand, before anybody could reach it from where they are expected to be by then.
Where it could not, that stage's speed is lowered, and those before it as comfortable braking needs.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.comfort import usual_jerk
from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.model.extremes import least_of
from svep_core.model.free_driving import Ceiling, easy_braking, free_speed
from svep_core.model.line import point_at
from svep_core.roadside.road_users.likeliest_path import expect, is_still
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.excuse import goes_straight_on, must_keep_clear, pin
from svep_core.safety.road_users.reachable import (
    AT_X,
    AT_Y,
    SEEN_AT,
    VX,
    VY,
    Ways,
    is_out_of_reach,
    offset_to,
)
from svep_core.safety.road_users.right_of_way.giving_way import Claim, can_stop_short_of, has_to_give_way
from svep_core.safety.stop import STOP_BRAKING

STRIDE = 3  # steps in a stage
STAGES = 32
NOBODY = -1

_STAGE = STRIDE * DT
_IN_HAND = 0.45  # s of driving before the stop: the shortest useful plan, and a little for a sensor's noise
_IN_HAND_CRAWLING = 0.15  # s; one step of a plan will do, so that somebody who stands at the kerb can be passed
# Times a late drive's lateness, which is kept in hand besides. Its controller lifts the pedal ahead of a plan's stop,
# and a car that is pulling away flat out cannot make that good when the next plan goes on.
_FORESIGHT = 1.0
_LAST_STEP = 0.06  # s besides, since a stop counts as moving for the whole of its last step
_LONG_LOST = 0.6  # s; a sighting that is older is not merely late
_CRAWL = 3.0  # m/s below which what is kept in hand shrinks
_LONGEST_PLAN = 1.8  # s of driving before the stop, which may take a vehicle through before a driver can come
_STANDOFF = 1.0  # m between the end of a stop and anybody's reach
_WAIVED = 0.8
_SLOWEST = 0.25  # m/s; rather than creep, a vehicle stands
_LOWERING = 1.5  # m/s at a time, since being slower at one stage also changes where and when the next is
_NEAR_STAGES = 12  # whose speeds are found finely, as comfortable braking for them begins now
_PIECE = 5.0  # m of a vehicle's line that are taken together in finding who matters where
_BENDING_PIECE = 1.0  # m of it, over which that margin is small beside the room in a junction
_SHORT_PIECE = 0.2  # m of it, over which a box needs next to no margin for a bend
_SLIGHT = 0.1  # m of margin for a bend, which shorter pieces would hardly lessen
_PASSING_NOISE = 0.3  # m for the error in where a person is expected to be


class Expectations(NamedTuple):
    """The road users' `rows`, each with the acceleration that it is expected to keep.

    A row with a finite time in `ends` is that of a lost track whose road user seems to have been found again. It grows
    from its last sighting until then, and is gone. `bystanders` are rows of people who are taken to stay off the
    road, and are only passed slowly.
    """

    rows: Floats
    accelerations: Floats
    ends: Floats
    bystanders: Floats
    ways: Ways
    passing_speed: float
    passing_distance: float


class Trip(NamedTuple):
    """A vehicle from `time` on, along a `line` up to station `end`. Its centre stays before station `halt`.

    It wants to go at `cruise`, and to have `room` metres more than it needs to pass a driver who stands. Where drivers
    are trusted, it is in a junction from station `entry` on, and `claim` has the time of that if it is known already.
    """

    line: Floats
    end: float
    car: Car
    tolerance: float
    time: float
    station: float
    speed: float
    acceleration: float
    cruise: float
    halt: float
    room: float
    entry: float
    claim: Claim


class Profile(NamedTuple):
    """The station and the speed at each stage, and the row of the road user that holds it back there, or NOBODY."""

    stations: Floats
    speeds: Floats
    causes: Ints


@kernel
def careful_profile(trip: Trip, ceiling: Ceiling, expected: Expectations) -> Profile:
    """The fastest drive that is careful at every stage. Where even hard braking is not, it brakes hard.

    If nobody holds it back, the speeds after the first are infinite.
    """
    rows, body = expected.rows.copy(), _stretch(trip, trip.station, trip.station)[0]
    left_behind = np.full(len(rows), STAGES)  # the stage from which each must keep clear of the vehicle
    for i in range(len(rows)):
        if must_keep_clear(rows[i], expected.ways, body):
            if _is_a_person(rows[i]):
                left_behind[i] = 0
            else:
                _pin_with_room(trip, rows[i])
    spans, surveyed = np.empty((len(rows), 2)), trip.station
    for i in range(len(rows)):
        spans[i, 0], spans[i, 1] = math.inf, -math.inf
    stations, speeds = np.full(STAGES, trip.station), np.full(STAGES, trip.speed)
    most, causes = np.full(STAGES, math.inf), np.full(STAGES, NOBODY)
    hardest, stage, cause = STOP_BRAKING * trip.car.braking, 1, NOBODY
    while stage < STAGES:
        before, slowest = speeds[stage - 1], max(speeds[stage - 1] - hardest * _STAGE, 0.0)
        free = min(_free_speed(trip, ceiling, stations[stage - 1], before), _smoothly(trip, speeds, stage))
        speeds[stage] = max(min(free, most[stage]), slowest)
        stations[stage] = stations[stage - 1] + (before + speeds[stage]) * _STAGE / 2
        can_be_lower = most[stage] > 0 and speeds[stage] > max(trip.speed - hardest * stage * _STAGE, 0.0) + 1e-6
        limit = math.inf
        if can_be_lower and stations[stage] < trip.end:
            stops_at = _stop_at(trip, stations[stage], speeds[stage], _in_hand(trip.car, math.inf), math.inf)
            surveyed = _survey(trip, expected, rows, spans, surveyed, stops_at)
            claim = _claim_at(trip, stations, speeds, stage)
            limit, cause = _limit(
                trip, expected, rows, spans, left_behind, stage, stations[stage], speeds[stage], claim, cause
            )
        if limit >= speeds[stage]:
            stage += 1
            continue
        causes[stage] = cause
        if before == 0 and limit < _SLOWEST * trip.car.scale and cause != NOBODY and _stays(rows[cause]):
            most[stage:] = 0.0  # nothing is expected to change
        stage = _lower(trip, most, speeds, stage, min(limit, most[stage] - _SLOWEST * trip.car.scale / 2))
        left_behind[left_behind >= stage] = STAGES
    if least_of(most) == math.inf and trip.halt == math.inf:
        speeds[1:] = math.inf
    return Profile(stations, speeds, causes)


@inner_kernel
def _claim_at(trip: Trip, stations: Floats, speeds: Floats, stage: int) -> Claim:
    """That of a plan at this stage: the vehicle has come into the junction by then, or does so before it stands."""
    junction, time = trip.claim
    for earlier in range(1, stage + 1):
        if stations[earlier] >= trip.entry:
            return Claim(junction, min(time, trip.time + earlier * _STAGE))
    speed, braking = speeds[stage], STOP_BRAKING * trip.car.braking
    steady = min(trip.entry - stations[stage], speed * _in_hand(trip.car, speed))
    squared = speed**2 - 2 * braking * (trip.entry - stations[stage] - steady)  # of its speed at the line
    if squared <= 0:
        return Claim(junction, time)
    to_entry = steady / speed + (speed - math.sqrt(squared)) / braking + DT
    return Claim(junction, min(time, trip.time + stage * _STAGE + to_entry))


@inner_kernel
def _survey(trip: Trip, expected: Expectations, rows: Floats, spans: Floats, station: float, until: float) -> float:
    """Extend the `spans` from `station` to `until` or a little further, which is returned.

    They have, for each row, the first and the last station at which it could matter. Most matter at few, or at none.
    """
    piece = _PIECE * trip.car.scale
    latest = trip.time + STAGES * _STAGE + max(trip.speed, trip.cruise) / (STOP_BRAKING * trip.car.braking)
    while station < until:
        box, stray = _stretch(trip, station, station + piece)
        for i in range(len(rows)):
            margin = trip.tolerance + stray + (0.0 if rows[i, reachable.BRAKING] else expected.passing_distance)
            if not is_out_of_reach(rows[i], expected.ways, box, margin, trip.time, latest):
                spans[i, 0], spans[i, 1] = min(spans[i, 0], station), max(spans[i, 1], station + piece)
        station += piece
    return station


@inner_kernel
def _free_speed(trip: Trip, ceiling: Ceiling, station: float, speed: float) -> float:
    """After one stage with nobody about."""
    braking, then = easy_braking(trip.car), speed
    for step in range(STRIDE):
        then = free_speed(trip.car, ceiling, trip.cruise, station + step * speed * DT, then)
    # The greatest v with which the stage and then a stop fit before the halt: v^2 / 2b + (speed + v) T / 2 = room.
    room, lag = max(trip.halt - station - speed * _STAGE / 2, 0.0), braking * _STAGE / 2
    to_halt = math.sqrt(lag * lag + 2 * braking * room) - lag
    return min(then, to_halt if to_halt > _SLOWEST * trip.car.scale else 0.0)


@inner_kernel
def _smoothly(trip: Trip, speeds: Floats, stage: int) -> float:
    """The greatest speed at a stage, as its acceleration takes time to build up. It is told to go that much sooner."""
    before = trip.acceleration if stage == 1 else (speeds[stage - 1] - speeds[stage - 2]) / _STAGE
    return float(speeds[stage - 1] + (max(before, 0.0) + usual_jerk(trip.car) * _STAGE) * _STAGE)


@inner_kernel
def _lower(trip: Trip, most: Floats, speeds: Floats, stage: int, limit: float) -> int:
    """Limit one stage, and those before it by even braking. Returns the first whose speed has to change."""
    most[stage] = limit if limit >= _SLOWEST * trip.car.scale else 0.0
    braking, first = max(easy_braking(trip.car), (trip.speed - most[stage]) / (stage * _STAGE)), stage
    for earlier in range(stage - 1, 0, -1):
        most[earlier] = min(most[earlier], most[earlier + 1] + braking * _STAGE)
        if most[earlier] < speeds[earlier]:
            first = earlier
    return first


@inner_kernel
def _limit(
    trip: Trip,
    expected: Expectations,
    rows: Floats,
    spans: Floats,
    left_behind: Ints,
    stage: int,
    station: float,
    speed: float,
    claim: Claim,
    suspect: int,
) -> tuple[float, int]:
    """The speed itself if it is careful at this stage. Otherwise a somewhat lower one, and who calls for that.

    The `suspect` is tried first.
    """
    ways, scale, row = expected.ways, trip.car.scale, np.empty(reachable.COLUMNS)
    body, time = _stretch(trip, station, station)[0], trip.time + stage * _STAGE
    lowest, passing_speed = max(speed - _LOWERING * scale, 0.0), expected.passing_speed
    most_in_hand = _in_hand(trip.car, math.inf)
    stops_at = _stop_at(trip, station, speed, most_in_hand, math.inf)
    whole_stop, stray = _stretch(trip, station, stops_at)
    stop_ends = time + most_in_hand + trip.car.drive_time + speed / (STOP_BRAKING * trip.car.braking)
    spare = stray + max(trip.tolerance, expected.passing_distance + _PASSING_NOISE * scale)
    is_straight = goes_straight_on(body, _stretch(trip, stops_at, stops_at)[0])
    for tried in range(len(rows)):
        i = (max(suspect, 0) + tried) % len(rows)
        if spans[i, 0] > stops_at or spans[i, 1] < station or time > expected.ends[i] + DT:
            continue
        may_be_excused = is_straight or not _is_a_person(rows[i])
        if left_behind[i] <= stage and may_be_excused:
            continue
        later = stage * _STAGE if expected.ends[i] == math.inf else 0.0
        if _is_a_person(rows[i]) and _walks_elsewhere(rows, i, later, whole_stop, spare, stop_ends):
            continue
        expect(rows[i], expected.accelerations[i], ways, later, claim, row)
        if speed > passing_speed and _is_close(row, body, expected.passing_distance + _PASSING_NOISE * scale):
            return max(passing_speed, lowest), i
        if is_out_of_reach(row, ways, whole_stop, trip.tolerance + stray, time, stop_ends):
            continue
        if has_to_give_way(row, claim) and _can_give_way(trip, row, ways, station, stops_at):
            continue
        if _is_careful(trip, row, ways, time, station, speed):
            continue
        if row[reachable.BRAKING] and is_still(row):
            if must_keep_clear(row, ways, _stretch(trip, station, station + _STANDOFF * scale)[0]):
                _pin_with_room(trip, row)
                if _is_careful(trip, row, ways, time, station, speed):
                    continue
        elif may_be_excused and must_keep_clear(row, ways, body):
            left_behind[i] = stage
            continue
        if not (row[reachable.BRAKING] and _stands_in_time(trip, row, ways, time, station, speed, _LONGEST_PLAN)):
            halvings = 4 if stage < _NEAR_STAGES else 1
            return _careful_speed(trip, row, ways, time, station, lowest, speed, halvings), i
    for bystander in expected.bystanders:
        if speed > passing_speed and _is_close(bystander, body, expected.passing_distance):
            return max(passing_speed, lowest), NOBODY
    return speed, NOBODY


@inner_kernel
def _can_give_way(trip: Trip, row: Floats, ways: Ways, first: float, last: float) -> bool:
    """Whether a driver can stop short of the body between two stations."""
    piece = _BENDING_PIECE * trip.car.scale
    while first < last:
        box, stray = _stretch(trip, first, min(first + piece, last))
        if not can_stop_short_of(row, ways, box, trip.tolerance + stray):
            return False
        first += piece
    return True


@inner_kernel
def _walks_elsewhere(rows: Floats, i: int, later: float, box: Box, margin: float, until: float) -> bool:
    """A quick test, which errs towards no, of whether a person cannot reach a box after walking on for `later` s."""
    vx, vy, age = rows[i, VX], rows[i, VY], max(until - rows[i, SEEN_AT] - later, 0.0)
    speed, unsure = abs(vx) + abs(vy), rows[i, reachable.VELOCITY_ERROR]
    furthest = (
        rows[i, reachable.POSITION_ERROR] + max(rows[i, reachable.TOP_SPEED], speed + unsure) * age + unsure * later
    )
    dx, dy = offset_to(box, rows[i, AT_X] + later * vx, rows[i, AT_Y] + later * vy)
    return bool(
        dx * dx + dy * dy > (furthest + margin + rows[i, reachable.HALF_LENGTH] + rows[i, reachable.HALF_WIDTH]) ** 2
    )


@inner_kernel
def _pin_with_room(trip: Trip, row: Floats) -> None:
    pin(row)
    row[reachable.POSITION_ERROR] += trip.room
    row[reachable.WANDER] += trip.room


@inner_kernel
def _careful_speed(
    trip: Trip, row: Floats, ways: Ways, time: float, station: float, low: float, high: float, halvings: int
) -> float:
    """By bisection. It is `low` if nothing above that will do."""
    if _is_careful(trip, row, ways, time, station, low):
        for _ in range(halvings):
            middle = (low + high) / 2
            low, high = (middle, high) if _is_careful(trip, row, ways, time, station, middle) else (low, middle)
    return low


@inner_kernel
def _is_careful(trip: Trip, row: Floats, ways: Ways, time: float, station: float, speed: float) -> bool:
    in_hand = _in_hand(trip.car, speed)
    is_lost = time - row[SEEN_AT] > _LONG_LOST
    x, y, heading, _ = point_at(trip.line, station)
    cos, sin = math.cos(heading), math.sin(heading)
    is_leaving = ((row[AT_Y] - y) * cos - (row[AT_X] - x) * sin) * (row[VY] * cos - row[VX] * sin) > 0
    if (is_lost or is_leaving or is_still(row)) and not row[reachable.BRAKING]:  # no bad news is expected of those
        in_hand = min(in_hand, _in_hand(trip.car, max(speed - _CRAWL * trip.car.scale, 0.0)) + _LAST_STEP)
    if is_lost:  # its reach has grown by more than the standoff, so most of that is waived
        station -= _WAIVED * _STANDOFF * trip.car.scale
    return _stands_in_time(trip, row, ways, time, station, speed, in_hand)


@inner_kernel
def _in_hand(car: Car, speed: float) -> float:
    """The seconds for which it must be able to drive on."""
    share = min(speed / (_CRAWL * car.scale), 1.0)
    return _IN_HAND_CRAWLING + share * (_IN_HAND - _IN_HAND_CRAWLING) + _FORESIGHT * car.drive_time


@inner_kernel
def _stands_in_time(
    trip: Trip, row: Floats, ways: Ways, time: float, station: float, speed: float, driving: float
) -> bool:
    """Whether a plan that drives on for so many seconds and then stops is out of reach. Its time is tried in halves."""
    duration = driving + trip.car.drive_time + speed / (STOP_BRAKING * trip.car.braking)
    begin, length = 0.0, duration / 2
    while begin < duration - 1e-9:
        first = _stop_at(trip, station, speed, driving, begin) - _STANDOFF * trip.car.scale
        last = _stop_at(trip, station, speed, driving, begin + length)
        box, stray = _stretch(trip, first, last)
        if is_out_of_reach(row, ways, box, trip.tolerance + stray, time + begin, time + begin + length):
            begin += length
            length = min(2 * length, duration - begin)
        elif length > 1.5 * DT:
            length /= 2
        elif stray > _SLIGHT * trip.car.scale and _passes(trip, row, ways, first, last, time + begin, length):
            begin += length
            length = min(length, duration - begin)
        else:
            return False
    return True


@kernel
def _passes(trip: Trip, row: Floats, ways: Ways, first: float, last: float, time: float, duration: float) -> bool:
    """Whether the body between two stations is out of reach for a while, tried in short pieces.

    In a tight turn, one box for the whole standoff is half a metre too wide. The vehicle would wait for drivers in
    the next lane, and would never pull away from one who waits at its tail.
    """
    piece = _SHORT_PIECE * trip.car.scale
    while first < last:
        box, stray = _stretch(trip, first, min(first + piece, last))
        if not is_out_of_reach(row, ways, box, trip.tolerance + stray, time, time + duration):
            return False
        first += piece
    return True


@inner_kernel
def _stop_at(trip: Trip, station: float, speed: float, driving: float, elapsed: float) -> float:
    """How far such a plan has got after `elapsed` seconds, with the standoff."""
    driving, braking = driving + trip.car.drive_time, STOP_BRAKING * trip.car.braking
    slowing = min(max(elapsed - driving, 0.0), speed / braking)
    return station + speed * (min(elapsed, driving) + slowing) - braking * slowing**2 / 2 + _STANDOFF * trip.car.scale


@inner_kernel
def _stretch(trip: Trip, first: float, last: float) -> tuple[Box, float]:
    """A box, and a margin round it for the bend, that hold the body between two stations."""
    a, b = point_at(trip.line, first), point_at(trip.line, last)
    x, y, heading, _ = point_at(trip.line, (first + last) / 2)
    turn, half_length = max(abs(a[2] - heading), abs(b[2] - heading)), trip.car.half_length + (last - first) / 2
    return (x, y, heading, half_length, trip.car.half_width), turn * (trip.car.half_length + (last - first) / 4)


@inner_kernel
def _is_a_person(row: Floats) -> bool:
    return not (row[reachable.BRAKING] or row[reachable.IS_HIDDEN])


@inner_kernel
def _stays(row: Floats) -> bool:
    """A driver who waits at a junction is expected to go."""
    return is_still(row) and not row[reachable.JUNCTION]


@inner_kernel
def _is_close(row: Floats, body: Box, distance: float) -> bool:
    """Whether it is a person, and that near to the body."""
    distance += row[reachable.HALF_WIDTH]
    if not _is_a_person(row) or abs(row[AT_X] - body[X]) + abs(row[AT_Y] - body[Y]) > 2 * (
        body[3] + body[4] + distance
    ):
        return False
    dx, dy = offset_to(body, row[AT_X], row[AT_Y])
    return bool(dx * dx + dy * dy < distance**2)
