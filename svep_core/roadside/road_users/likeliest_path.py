"""Where a road user is expected to be: a person keeps its velocity, and a driver its trend or the junction's rule."""

import math

from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.reachable import AT_X, AT_Y, SEEN_AT, VX, VY, Ways, pose_along, time_to_line
from svep_core.safety.road_users.right_of_way.giving_way import NOTICE, Claim, has_to_give_way

_TREND_LASTS = 2.5  # s for which a driver is expected to keep its acceleration

# How drivers usually go through a junction at which they stop.
SETTING_OFF, _BRAKING = 2.5, 4.5  # m/s^2
_PAUSE, _WAIT = 0.3, 2.0  # s at the line, for one who comes up to it, and for one who is seen to wait
_THROUGH_SPEED = 9.0  # m/s


@kernel
def expect(row: Floats, acceleration: float, ways: Ways, later: float, claim: Claim, out: Floats) -> None:
    """Write the row that a scan would give so many seconds later, beside a vehicle that has this claim."""
    for column in range(len(row)):
        out[column] = row[column]
    out[SEEN_AT] += later
    speed = math.sqrt(row[VX] ** 2 + row[VY] ** 2)
    if row[reachable.JUNCTION] and row[reachable.ENTERS_AT] >= row[SEEN_AT] and row[reachable.TO_LINE]:
        _take_its_turn(row, ways, speed, later, claim, out)
    elif (is_still(row) and acceleration <= 0) or has_to_give_way(row, claim):
        return
    elif row[reachable.BRAKING]:
        changing = min(later, _TREND_LASTS, speed / -acceleration if acceleration < 0 else math.inf)
        then = speed + acceleration * changing
        _move_on(row, ways, (speed + then) / 2 * changing + then * (later - changing), then, out)
    else:
        out[AT_X], out[AT_Y] = row[AT_X] + later * row[VX], row[AT_Y] + later * row[VY]


@inner_kernel
def is_still(row: Floats) -> bool:
    return bool(row[VX] ** 2 + row[VY] ** 2 <= row[reachable.VELOCITY_ERROR] ** 2)


@inner_kernel
def _take_its_turn(row: Floats, ways: Ways, speed: float, later: float, claim: Claim, out: Floats) -> None:
    """It drives up to its line and stops. Unless the vehicle is in the junction by then, it sets off again."""
    to_line = max(row[reachable.TO_LINE], 1e-3)
    braking = max(_BRAKING, speed**2 / (2 * to_line))
    peak = math.sqrt(braking * (speed**2 + 2 * SETTING_OFF * to_line) / (SETTING_OFF + braking))
    peak = max(min(peak, _THROUGH_SPEED), speed)
    rising, falling = (peak - speed) / SETTING_OFF, peak / braking
    arrives = rising + falling + (to_line - (speed + peak) / 2 * rising - peak / 2 * falling) / peak
    sets_off = row[SEEN_AT] + arrives + (_WAIT if is_still(row) else _PAUSE)
    is_second = row[reachable.JUNCTION] == claim.junction and claim.time + NOTICE <= sets_off

    if out[SEEN_AT] > sets_off and not is_second:
        gone = out[SEEN_AT] - sets_off
        then = min(SETTING_OFF * gone, _THROUGH_SPEED)
        _move_on(row, ways, to_line + then * gone - then**2 / (2 * SETTING_OFF), then, out)
        out[reachable.ENTERS_AT], out[reachable.TO_LINE], out[reachable.LINE_SPEED] = sets_off, 0.0, 0.0
        return
    if later < rising:
        then, left = speed + SETTING_OFF * later, to_line - speed * later - SETTING_OFF * later**2 / 2
    else:
        to_go = max(arrives - later, 0.0)
        then = min(braking * to_go, peak)
        left = then * to_go - then**2 / (2 * braking)
    _move_on(row, ways, to_line - left, then, out)
    nearest, fastest = max(left - row[reachable.POSITION_ERROR], 0.0), then + row[reachable.VELOCITY_ERROR]
    limits = row[reachable.LINE_SPEED], row[reachable.SPEEDING_UP], row[reachable.BRAKING]
    out[reachable.ENTERS_AT], out[reachable.TO_LINE] = out[SEEN_AT] + time_to_line(nearest, fastest, *limits), left


@inner_kernel
def _move_on(row: Floats, ways: Ways, distance: float, speed: float, out: Floats) -> None:
    """A driver, along its way."""
    out[AT_X], out[AT_Y], out[reachable.FACING], _ = pose_along(row, ways, distance)
    out[VX], out[VY] = speed * math.cos(out[reachable.FACING]), speed * math.sin(out[reachable.FACING])
    out[reachable.WAY_AT] += distance / ways.spacing
    if out[reachable.WAY_AT] >= row[reachable.WAY_END]:
        out[reachable.WAY_END] = out[reachable.ASIDE] = 0.0
