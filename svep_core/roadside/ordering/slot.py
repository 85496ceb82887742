"""One vehicle's entry in the timetable.

It is what the far game has for the vehicle, if that keeps behind every leader and obstacle. Otherwise it is the
earliest way that does, and the vehicle is given a pace to keep to it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.lane import EXITED
from svep_core.model.line import SPACING
from svep_core.model.pace import Ceiling
from svep_core.roadside.ordering.boxes import Box, Boxes
from svep_core.roadside.ordering.conflict import FOLLOWING_HEADWAY, WAITING_DISTANCE, Conflict
from svep_core.roadside.ordering.overlap import limit_at
from svep_core.roadside.ordering.timetable import (
    MUST,
    SHOULD,
    STEPS,
    Drive,
    Spacing,
    drive,
    keep_behind,
    least_slack,
)
from svep_core.roadside.ordering.vehicle import Encounter, OrderVehicle
from svep_core.safety.occupancy_map import LOOKAHEAD

# Lengths and speeds are at full scale.
_FOLLOWING_DISTANCE = 1.0  # m beyond the limit, in a queue and behind an obstacle
_OPENING = 20.0  # m of a merge over which the headway and that distance open up
_BEFORE_OBSTACLE = 10  # steps by which a vehicle must be through before an obstacle comes
_SIGHT = 110  # steps of an intention that are checked; the far game sees little further
_COARSENESS = 0.8  # m by which an intention may seem to pass a limit, as it is straight between its knots
_STANDING = 0.7  # m/s
_LONG_STAND = 20  # steps in a box, from which it is better to wait before it
_BEFORE_BOX = 0.3  # m


class Intention(NamedTuple):
    """A station for each step, and the seconds until the route ends."""

    curve: Floats
    finish: float
    is_assumed: bool
    sees_until: float  # the last station that the far game knows its time at


@dataclass(frozen=True)
class Slot:
    """`curve` has a station for each step, and `pace`, if there is one, the greatest speed after each.

    A vehicle `is_held` by something that no price can move, such as an obstacle or a vehicle that waits for one.
    `overshoot` is how far it cannot help going too far. No plan of its may end beyond `barrier`.
    """

    curve: Floats
    finish: float
    pace: Floats | None = None
    overshoot: float = 0.0
    is_held: bool = False
    waits_for: str | None = None
    barrier: float = math.inf


class Timetable:
    """The slots of one cycle. Those `in_a_ring` each wait for the next, so none of them leaves room ahead."""

    def __init__(
        self,
        intentions: Mapping[OrderVehicle, Intention],
        earlier: Mapping[OrderVehicle, Slot],
        in_a_ring: set[OrderVehicle],
        boxes: Boxes,
    ) -> None:
        self.slots = {vehicle: slot for vehicle, slot in earlier.items() if vehicle in intentions}
        self._intentions, self._in_a_ring, self._boxes = intentions, in_a_ring, boxes

    def plan(self, vehicle: OrderVehicle, changed: Mapping[OrderVehicle, Slot]) -> Slot:
        """Its slot behind its leaders' slots, of which some are `changed`."""
        if vehicle.is_silent:
            return Slot(vehicle.fixed, math.inf, np.zeros(STEPS), is_held=True)
        intention = self._intentions[vehicle]
        leaders = [(c, changed.get(c.leader) or self._slot_of(c.leader)) for c in vehicle.behind]
        in_sight = intention.curve.copy()
        in_sight[_SIGHT:] = math.inf
        is_held, is_hindered = _meets_something_fixed(vehicle, intention), False
        for conflict, ahead in leaders:
            if conflict.is_crammed:
                is_held = True
            elif ahead.is_held or not self._is_within_the_game(conflict):
                slack = least_slack(conflict.limit, ahead.curve, in_sight, conflict.headway)
                is_held |= slack < WAITING_DISTANCE * vehicle.scale
            elif least_slack(conflict.limit, ahead.curve, in_sight, 0.0) < -_COARSENESS * vehicle.scale:
                is_hindered = True
        if is_held or is_hindered or intention.is_assumed:
            return self._paced(vehicle, leaders, is_held)
        return Slot(intention.curve, intention.finish)

    def _slot_of(self, leader: OrderVehicle) -> Slot:
        """A leader that is later in the list has last cycle's slot, or none yet."""
        return self.slots.get(leader) or Slot(self._intentions[leader].curve, math.inf)

    def _is_within_the_game(self, conflict: Conflict) -> bool:
        """Whether the far game sees the leader get as far as the follower needs."""
        sees_until, limit = self._intentions[conflict.leader].sees_until, conflict.limit
        return sees_until >= (limit.begins if conflict.shared else limit.ends)

    def _paced(self, vehicle: OrderVehicle, leaders: list[tuple[Conflict, Slot]], is_held: bool) -> Slot:
        bounds, scale, waits_for = np.full((2, STEPS), np.inf), vehicle.scale, None
        for conflict, ahead in leaders:
            distance = _FOLLOWING_DISTANCE if conflict.headway else 0.0
            spacing = Spacing(conflict.headway, distance, conflict.waiting_distance, _OPENING, scale)
            keep_behind(bounds, conflict.limit, ahead.curve, spacing)
        is_told_to_stop = False
        for restriction in vehicle.restrictions:
            np.minimum(bounds, restriction.stop_before, out=bounds)
            is_told_to_stop |= restriction.stop_before < vehicle.hard_stop
            waits_for = restriction.by
        driven = self._drive(vehicle, bounds)

        # Yielding to one obstacle can make it too late to get through before another.
        undecided = list(vehicle.encounters)
        while yielded := [encounter for encounter in undecided if _yields(vehicle, encounter, driven.curve)]:
            nearest = min(yielded, key=lambda encounter: encounter.region.limits[0].stations[0])
            room = (0.0, 0.0) if vehicle.chasers else (FOLLOWING_HEADWAY, _FOLLOWING_DISTANCE)
            keep_behind(bounds, nearest.region.limits[0], nearest.curve, Spacing(*room, WAITING_DISTANCE, 0.0, scale))
            undecided = [encounter for encounter in undecided if encounter is not nearest]
            driven, waits_for = self._drive(vehicle, bounds), waits_for or nearest.hazard.name

        barrier = math.inf
        while (box := self._box_that_it_would_block(vehicle, driven)) and box[0] < barrier:
            barrier = box[0]
            while_exit_is_blocked = bounds[SHOULD] < box[1]
            bounds[MUST, while_exit_is_blocked] = bounds[MUST, while_exit_is_blocked].clip(max=barrier)
            waiting_place = barrier - _BEFORE_BOX * scale
            bounds[SHOULD, while_exit_is_blocked] = bounds[SHOULD, while_exit_is_blocked].clip(max=waiting_place)
            driven = self._drive(vehicle, bounds)

        pace = driven.pace
        for stations, speeds, _, _ in vehicle.restrictions:
            if len(stations):
                pace[:-1] = np.minimum(pace[:-1], np.interp(driven.curve[1:], stations, speeds, math.inf, math.inf))
        is_held = is_held or waits_for is not None
        overshoot = 0.0 if is_told_to_stop else driven.overshoot  # no order could have spared it that
        return Slot(driven.curve, driven.finish, pace, overshoot, is_held, waits_for, barrier)

    def _drive(self, vehicle: OrderVehicle, bounds: Floats) -> Drive:
        """A vehicle that is chased is expected to keep ahead, and has no room behind it for a run-up."""
        car, lane = vehicle.roadside.car, vehicle.roadside.lane
        cruise = max(vehicle.cruise, min(max(vehicle.chasers, default=0.0), car.max_speed))
        is_eager = vehicle in self._in_a_ring or bool(vehicle.chasers)
        ceiling, end = _restricted(lane.ceiling, vehicle), lane.end - EXITED * lane.radius
        return drive(car, ceiling, cruise, end, vehicle.fixed, vehicle.speed, bounds, is_eager)

    def _box_that_it_would_block(self, vehicle: OrderVehicle, driven: Drive) -> Box | None:
        """The first in which it would stand for long, of those that it can still stop before."""
        curve = driven.curve[np.isfinite(driven.curve)]
        stands_at = curve[:-1][np.diff(curve) < _STANDING * vehicle.scale * DT]
        # A planned stop is where its route has put it.
        stands_at = stands_at[stands_at < vehicle.roadside.lane.ceiling.halt - WAITING_DISTANCE * vehicle.scale]
        if len(stands_at) < _LONG_STAND or vehicle in self._in_a_ring or vehicle.chasers:
            return None
        for first, last in self._boxes.on(vehicle.footprint, vehicle.scale):
            if vehicle.hard_stop <= first and ((first < stands_at) & (stands_at < last)).sum() >= _LONG_STAND:
                return first, last
        return None


def _meets_something_fixed(vehicle: OrderVehicle, intention: Intention) -> bool:
    if vehicle.restrictions or vehicle.chasers or vehicle.roadside.lane.ceiling.halt < intention.curve[_SIGHT] + 1:
        return True
    return any(_yields(vehicle, encounter, intention.curve) for encounter in vehicle.encounters)


def _yields(vehicle: OrderVehicle, encounter: Encounter, own: Floats) -> bool:
    """A vehicle yields to an obstacle unless its `own` curve gets through well before."""
    hazard, region, curve = encounter
    if hazard.track.lasts and curve[0] == 0:
        return True
    # In front of an obstacle in its own lane, it would have nowhere to stop.
    margin = LOOKAHEAD if region.shared and not vehicle.chasers else _BEFORE_OBSTACLE
    can_still_stop = vehicle.hard_stop < limit_at(region.limits[0], curve[0])
    later = curve + SPACING * (margin if can_still_stop else 0)
    return least_slack(region.limits[1], own, later, 0.0) < 0


def _restricted(ceiling: Ceiling, vehicle: OrderVehicle) -> Ceiling:
    for stations, speeds, _, _ in vehicle.restrictions:
        if len(stations):
            samples = np.arange(len(ceiling.speeds)) * ceiling.spacing
            lowered = np.minimum(ceiling.speeds, np.interp(samples, stations, speeds, math.inf, math.inf))
            ceiling = ceiling._replace(speeds=lowered)
    return ceiling
