"""What road users mean for each vehicle: whether it may enter, how fast it may go, and where it steers round them."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Flags, Floats
from svep_core.model.lane import lane_of
from svep_core.model.pace import easy_braking
from svep_core.model.specs import Route
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.road_users.berth import next_berth, places_to_avoid
from svep_core.roadside.road_users.careful_speed import NOBODY, STAGES, STRIDE, Profile, Trip, careful_profile
from svep_core.roadside.road_users.obstacles import Hazard
from svep_core.roadside.road_users.prediction import Prediction
from svep_core.safety.occupancy import Track
from svep_core.safety.road_users.reachable import is_out_of_reach
from svep_core.safety.road_users.scans import STILL
from svep_core.safety.road_users.tracker import Tracker

_LONG_WAIT = 7  # stages of standing from which others are told not to wait for a vehicle
_ROOM_TO_PASS = 0.3  # m to spare beside a standing driver, without which a vehicle does not enter a junction
_ROOM_TO_ENTER = 1.0  # s for which nobody must be able to reach the place where a vehicle enters
_BERTH_EVERY = 5  # steps between the searches for places to give a wide berth


class Wariness(NamedTuple):
    """What road users ask of one vehicle, for `cause`: its most `speeds` by step, and perhaps to wait before `halt`."""

    speeds: Floats
    halt: float
    cause: str | None


class Yielding:
    """`update` it at the start of each cycle, once the tracker has watched."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._roads, self._prediction = tracker, tracker.roads, Prediction(tracker)
        self._berths: WeakKeyDictionary[RoadsideVehicle, tuple[Box, ...]] = WeakKeyDictionary()
        self._to_avoid = np.empty((0, 5))
        self._in_the_way = functools.lru_cache(256)(self._stations_in_the_way)

    def update(self, cycle: int) -> None:
        self._prediction.update()
        is_due = self._tracker.reachable.names and cycle % _BERTH_EVERY == 0
        self._to_avoid = places_to_avoid(self._tracker.reachable.rows) if is_due else self._to_avoid[:0]

    def lets_in(self, vehicle: RoadsideVehicle, now: float) -> bool:
        """Whether a vehicle is on the road, or may appear at its state. Those behind it have a say too."""
        if vehicle.held.plans:
            return True
        state, car, sets = vehicle.join.state, vehicle.car, self._tracker.reachable
        box = state[X], state[Y], state[YAW], car.half_length, car.half_width
        until = now + _ROOM_TO_ENTER
        return all(is_out_of_reach(row, sets.ways, box, vehicle.tolerance, now, until) for row in sets.rows)

    def to_steer_round(self, vehicle: RoadsideVehicle, step: int) -> tuple[Box, ...]:
        """The boxes that its line should bend round. A wide berth stays, so that the line does not waver."""
        if len(self._to_avoid) and vehicle.is_on_the_road:
            given, plain = self._berths.get(vehicle, ()), lane_of(vehicle.join.route, vehicle.car)
            if berth := next_berth(plain, vehicle.car, vehicle.expected.station_at(step), self._to_avoid, given):
                self._berths[vehicle] = (*given, berth)
        return self._berths.get(vehicle, ()) + self.to_edge_past(vehicle, step)

    def to_edge_past(self, vehicle: RoadsideVehicle, step: int) -> tuple[Box, ...]:
        """The stalled drivers that a vehicle should steer round, since it has come to stand in the way of others.

        A driver who waits for it may have stopped with a corner in its lane, and then neither would ever move.
        """
        if not (self._prediction.stalled and vehicle.is_on_the_road):
            return ()
        plan = vehicle.expected
        if not self._is_in_the_way(vehicle, plan.station_at(step)):
            return ()
        is_standing = plan.state_at(step)[SPEED] < STILL * vehicle.car.scale
        return tuple(box for box in self._prediction.stalled if is_standing or box in vehicle.standing)

    def being_edged_past(self, vehicles: Iterable[RoadsideVehicle]) -> list[Hazard]:
        """Those drivers as obstacles for the game, whose prices make a vehicle steer as hard as it must."""
        stalled = self._prediction.stalled
        boxes = dict.fromkeys(box for vehicle in vehicles for box in vehicle.standing if box in stalled)
        return [Hazard(stalled[box], _standing_at(box)) for box in boxes]

    def wariness(self, vehicle: RoadsideVehicle, start: int, cruise: float, steps: int) -> Wariness | None:
        """For a vehicle whose next plan begins at step `start`. None if nobody holds it back."""
        if (expectations := self._prediction.expectations) is None:
            return None
        plan, lane = vehicle.expected, vehicle.lane
        now = plan.station_at(start), max(float(plan.state_at(start)[SPEED]), 0.0)
        room = 0.0 if self._is_in_the_way(vehicle, now[0]) else _ROOM_TO_PASS * vehicle.car.scale
        trip = Trip(
            lane.line, lane.end, vehicle.car, vehicle.tolerance, start * DT, *now, float(cruise), math.inf, room
        )
        profile = careful_profile(trip, lane.ceiling, expectations)
        if profile.speeds[1] == math.inf:
            return None
        causes = profile.causes[profile.causes != NOBODY]
        cause = self._prediction.names[causes[0]] if len(causes) else None
        halt = self._before_the_junction(vehicle, trip, profile)
        if halt < math.inf:
            profile = careful_profile(trip._replace(halt=halt), lane.ceiling, expectations)
        elif (profile.speeds[1:] == 0).sum() >= _LONG_WAIT:
            halt = float(profile.stations[1:][profile.speeds[1:] == 0][_LONG_WAIT - 1])
        speeds = np.interp(np.arange(1, steps + 1) / STRIDE, np.arange(STAGES), profile.speeds)
        return Wariness(speeds, halt, cause)

    def _before_the_junction(self, vehicle: RoadsideVehicle, trip: Trip, profile: Profile) -> float:
        """Where to wait, if it would otherwise have to stand in the way of others and can still help that."""
        stands_at = profile.stations[1:][profile.speeds[1:] == 0]
        if not (len(stands_at) and self._roads.is_known):
            return math.inf
        flags, spacing = self._in_the_way(vehicle.join.route, vehicle.car), vehicle.lane.spacing
        samples = np.minimum(stands_at / spacing, len(flags) - 1).astype(int)
        if not flags[samples].any():
            return math.inf
        free = np.flatnonzero(~flags[: samples[flags[samples]][0]])
        halt = (free[-1] - 1) * spacing if len(free) else -math.inf
        stop = trip.station + trip.speed**2 / (easy_braking(trip.car) + trip.car.braking)
        return float(halt) if stop <= halt + 2 * spacing else math.inf

    def _is_in_the_way(self, vehicle: RoadsideVehicle, station: float) -> bool:
        flags = self._in_the_way(vehicle.join.route, vehicle.car)
        return bool(flags[min(max(int(station / vehicle.lane.spacing), 0), len(flags) - 1)])

    def _stations_in_the_way(self, route: Route, car: Car) -> Flags:
        return self._roads.is_in_the_way(lane_of(route, car).line[:, :3], car.half_length, car.half_width)


def _standing_at(box: Box) -> Track:
    x, y, yaw, half_length, half_width = box
    return Track(0, np.array([[x, y, 0.0, yaw]]), half_length, half_width, lasts=True)
