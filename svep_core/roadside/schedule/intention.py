"""What a vehicle means to do under its time prices, and how much time it gives up to others over its trip."""

import math

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats, inner_kernel
from svep_core.model.lateness import KNOTS
from svep_core.roadside.fleet.table import STEPS, Row

_HARDLY = 0.02  # of the time to a knot, which is as much of the speed on the way there
_NOTICEABLE = 0.005  # s


@inner_kernel
def write_intention(vehicle: Row, start: int, profile: Row) -> None:
    """The profile of one that keeps the far game's times at its knots, and cruises on from the last."""
    knots, times, curve, k = vehicle.knots, vehicle.times, profile.curve, 1
    for t in range(STEPS):
        while k <= KNOTS and times[k] < t * DT:
            k += 1
        if k > KNOTS:
            station = knots[KNOTS] + vehicle.cruise * (t * DT - times[KNOTS])
        else:
            share = max(t * DT - times[k - 1], 0.0) / max(times[k] - times[k - 1], 1e-9)
            station = knots[k - 1] + share * (knots[k] - knots[k - 1])
        curve[t] = math.inf if t and station >= vehicle.end else station
    if vehicle.fixed_steps:
        for t in range(vehicle.fixed_steps + 1):
            curve[t] = vehicle.fixed[t]
    profile.finish, profile.overshoot = _finish(vehicle, times), 0.0
    profile.is_held, profile.cause, profile.barrier = False, -1, math.inf

    age, profile.is_as_answered = (start - vehicle.forecast_start) * DT, True
    for k in range(1, KNOTS + 1):
        would_answer = times[k] + age if vehicle.is_playing else vehicle.free[k]
        profile.is_as_answered &= abs(would_answer - vehicle.answered[k]) <= _HARDLY * vehicle.answered[k]


@inner_kernel
def note_delay(vehicle: Row, start: int, finish: float) -> None:
    """Time is lost when the moment at which it would finish, if left alone from now on, slips.

    Only slips that come while it is giving way count, so a bend, a planned stop or a poor forecast does not.
    """
    if finish == math.inf:  # it is silent, and nobody else's doing
        vehicle.is_giving_way = False
        return
    vehicle.unhindered = _finish(vehicle, vehicle.free) - (start - vehicle.forecast_start) * DT
    would_finish_at = start * DT + vehicle.unhindered
    if vehicle.is_giving_way:
        vehicle.lost += would_finish_at - vehicle.would_finish_at
    vehicle.would_finish_at = would_finish_at
    vehicle.is_giving_way = abs(finish - vehicle.unhindered) > _NOTICEABLE
    vehicle.gives_up = vehicle.lost + finish - vehicle.unhindered


@inner_kernel
def _finish(vehicle: Row, times: Floats) -> float:
    """When it leaves, if it has these times at its knots."""
    knots = vehicle.knots
    for k in range(1, KNOTS + 1):
        if knots[k] >= vehicle.end:
            share = (vehicle.end - knots[k - 1]) / (knots[k] - knots[k - 1] + 1e-9)
            return float(times[k - 1] + max(share, 0.0) * (times[k] - times[k - 1]))
    return float(times[KNOTS] + (vehicle.end - knots[KNOTS]) / vehicle.cruise)
