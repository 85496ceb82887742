"""How leaders and constraints become the bounds of a speed profile: a station to stay behind at each step."""

import math

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Flags, Floats, inner_kernel
from svep_core.roadside.constraints.form import GRACE, QUEUE_DISTANCE, QUEUE_HEADWAY
from svep_core.roadside.fleet.overlap import Limit, limit_at
from svep_core.roadside.fleet.table import STEPS, Row, Table
from svep_core.roadside.schedule.conflicts import waiting_distance
from svep_core.roadside.schedule.profile import MUST, SHOULD, WALKING

# Lengths and speeds are at full scale.
_OPENING = 20.0  # m of a merge over which the headway and the distance of a queue open up
_PULLING_AWAY = 0.1  # of the speed that counts as standing, gained in a step
_PLANNED_STOP = 1.0  # m before one, within which a vehicle stands where its route has put it


@inner_kernel
def headway_of(conflict: Row) -> float:
    """In steps. At a crossing the timetable leaves the least time gap to the games."""
    if not conflict.is_shared:
        return float(conflict.extra_gap / DT)
    return 0.0 if conflict.is_crammed else QUEUE_HEADWAY


@inner_kernel
def keep_behind(bounds: Floats, conflict: Row, limit: Limit, leader: Floats, scale: float) -> None:
    """Lower the bounds for a leader with this curve: the follower must keep to the limit, and should keep its spacing.

    The spacing opens up over some of the leader's way, as two paths that meet leave no room for it at first.
    """
    headway, extra = headway_of(conflict), conflict.extra_gap / DT
    for t in range(STEPS):
        into_region = leader[t] - limit.first * limit.spacing
        share = min(max(into_region / (_OPENING * scale) - 0.5, 0.0), 1.0) if headway and conflict.is_shared else 0.0
        is_slow = leader[min(t + 1, STEPS - 1)] < leader[t] + WALKING * scale * DT
        distance = scale * (waiting_distance(conflict) if is_slow else share * QUEUE_DISTANCE)
        wanted = limit_at(limit, _station_at(leader, t - share * headway - (1 - share) * extra)) - distance
        if wanted == math.inf:
            break
        bounds[MUST, t] = min(bounds[MUST, t], limit_at(limit, leader[t]) + GRACE * scale)
        bounds[SHOULD, t] = min(bounds[SHOULD, t], wanted)


@inner_kernel
def least_slack(limit: Limit, leader: Floats, follower: Floats, headway: float) -> float:
    """How near the follower's curve, which may be the shorter, comes to its limit."""
    least = math.inf
    for t in range(len(follower)):
        allowed = limit_at(limit, _station_at(leader, t - headway))
        if allowed == math.inf or follower[t] == math.inf:
            break
        least = min(least, allowed - follower[t])
    return least


@inner_kernel
def _station_at(curve: Floats, step: float) -> float:
    """Between steps, and before the first."""
    t = min(max(int(step), 0), STEPS - 2)
    return math.inf if curve[t + 1] == math.inf else float(curve[t] + (step - t) * (curve[t + 1] - curve[t]))


@inner_kernel
def first_missed(stops: Table, is_waited_for: Flags, curve: Floats) -> int:
    """The number of the nearest STOP that a curve does not get past in time, and does not wait for yet; or -1."""
    number, nearest = -1, math.inf
    for r, stop in enumerate(stops):
        is_late = stop.since < STEPS and (stop.end == math.inf or curve[int(max(stop.since, 0.0))] < stop.end)
        if is_late and not is_waited_for[r] and stop.begin < nearest:
            number, nearest = stop.number, stop.begin
    return number


@inner_kernel
def wait_for(bounds: Floats, stops: Table, is_waited_for: Flags, number: int) -> None:
    """Lower the bounds for all rows of one STOP."""
    for r, stop in enumerate(stops):
        if stop.number == number:
            is_waited_for[r] = True
            for t in range(int(min(stop.until + 1, STEPS))):
                bounds[MUST, t] = min(bounds[MUST, t], stop.begin)
            for t in range(int(min(stop.until + stop.headway + 1, STEPS))):
                bounds[SHOULD, t] = min(bounds[SHOULD, t], stop.begin - stop.margin)


@inner_kernel
def steps_standing(vehicle: Row, curve: Floats, begin: float, end: float, speed: float) -> int:
    """For how long it stands between two stations, other than at a planned stop."""
    end, steps = min(end, vehicle.halt - _PLANNED_STOP * vehicle.scale), 0
    for t in range(STEPS):
        steps += _stands(curve, t, begin, end, speed)
    return steps


@inner_kernel
def _stands(curve: Floats, t: int, begin: float, end: float, speed: float) -> bool:
    """Below that speed. To pull away is not to stand, or else one that waits at the very edge would never go."""
    if t + 2 >= STEPS or curve[t + 2] == math.inf or not begin < curve[t] < end:
        return False
    now, next_step = curve[t + 1] - curve[t], curve[t + 2] - curve[t + 1]
    return bool(now < speed * DT and next_step < now + _PULLING_AWAY * speed * DT)


@inner_kernel
def keep_clear(bounds: Floats, vehicle: Row, stretches: Table, profile: Row) -> bool:
    """Wait before the first stretch that the profile blocks, of those that it can still stop before.

    False if that is none before its `barrier`.
    """
    for stretch in stretches:
        can_stop = vehicle.hard_stop <= stretch.begin < profile.barrier
        if (
            can_stop
            and steps_standing(vehicle, profile.curve, stretch.begin, stretch.end, stretch.speed) > stretch.headway
        ):
            profile.barrier = stretch.begin
            is_yet_to_stand = False
            for t in range(STEPS - 1, -1, -1):
                is_yet_to_stand |= _stands(profile.curve, t, stretch.begin, stretch.end, stretch.speed)
                # Its way out is blocked, or it would wait there only for a run-up.
                if bounds[SHOULD, t] < stretch.end or is_yet_to_stand:
                    bounds[MUST, t] = min(bounds[MUST, t], stretch.begin)
                    bounds[SHOULD, t] = min(bounds[SHOULD, t], stretch.begin - stretch.margin)
            return True
    return False
