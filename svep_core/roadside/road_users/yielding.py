"""What road users mean for each vehicle: whether it may enter, how fast it may go, and where it steers round them."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, YAW, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Flags, Floats
from svep_core.model.free_driving import easy_braking
from svep_core.model.lane import lane_of
from svep_core.model.line import HEADING, STATION
from svep_core.model.specs import Route
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.road_users.careful_speed import NOBODY, STAGES, STRIDE, Profile, Trip, careful_profile
from svep_core.roadside.road_users.nudge import next_nudge, places_to_avoid
from svep_core.roadside.road_users.obstacles import Hazard
from svep_core.roadside.road_users.prediction import Prediction
from svep_core.safety.occupancy import Track
from svep_core.safety.road_users.reachable import is_out_of_reach
from svep_core.safety.road_users.right_of_way.claims import claim_at
from svep_core.safety.road_users.right_of_way.giving_way import NO_CLAIM, Claim
from svep_core.safety.road_users.right_of_way.stop_lines import StopLine
from svep_core.safety.road_users.scans import STILL
from svep_core.safety.road_users.tracker import Tracker

_LONG_WAIT = 7  # stages of standing from which others are told not to wait for a vehicle
_ROOM_TO_PASS = 0.3  # m to spare beside a standing driver, without which a vehicle does not enter a junction
_ROOM_TO_ENTER = 1.0  # s for which nobody must be able to reach the place where a vehicle enters
_OVER_THE_LINE = 0.05  # m at full scale more than the commit check asks, since a plan is not exactly on its line
_AT_THE_LINE = 1.0  # m at full scale
_CREEPING = 2.5  # m/s at full scale
_NUDGE_EVERY = 5  # steps between the searches for places to move over for


class Restriction(NamedTuple):
    """What road users ask of one vehicle, for `cause`: its most `speeds` by step, and perhaps to wait before `halt`."""

    speeds: Floats
    halt: float
    cause: str | None


class Yielding:
    """`update` it at the start of each cycle, once the tracker has watched."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._roads, self._prediction = tracker, tracker.roads, Prediction(tracker)
        self._nudges: WeakKeyDictionary[RoadsideVehicle, tuple[Box, ...]] = WeakKeyDictionary()
        self._to_avoid = np.empty((0, 5))
        self._in_the_way = functools.lru_cache(256)(self._stations_in_the_way)
        self._entries = functools.lru_cache(256)(self._stations_of_entries)

    def update(self, cycle: int) -> None:
        self._prediction.update()
        is_due = self._tracker.reachable.names and cycle % _NUDGE_EVERY == 0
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
        """The boxes that its line should bend round. A nudge stays, so that the line does not waver."""
        if len(self._to_avoid) and vehicle.is_on_the_road:
            given, plain = self._nudges.get(vehicle, ()), lane_of(vehicle.join.route, vehicle.car)
            if nudge := next_nudge(plain, vehicle.car, vehicle.expected.station_at(step), self._to_avoid, given):
                self._nudges[vehicle] = (*given, nudge)
        return self._nudges.get(vehicle, ()) + self.to_edge_past(vehicle, step)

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

    def restriction_on(self, vehicle: RoadsideVehicle, start: int, cruise: float, steps: int) -> Restriction | None:
        """For a vehicle whose next plan begins at step `start`. None if nobody holds it back."""
        if (expectations := self._prediction.expectations) is None:
            return None
        plan, lane = vehicle.expected, vehicle.lane
        now = (
            plan.station_at(start),
            max(float(plan.state_at(start)[SPEED]), 0.0),
            plan.control_before(start).item(ACCELERATION),
        )
        room = 0.0 if self._is_in_the_way(vehicle, now[0]) else _ROOM_TO_PASS * vehicle.car.scale
        vehicle_fields = lane.line, lane.end, vehicle.car, vehicle.tolerance
        trip = Trip(*vehicle_fields, start * DT, *now, float(cruise), math.inf, room, *self._next_entry(vehicle, start))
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
        return Restriction(speeds, halt, cause)

    def _next_entry(self, vehicle: RoadsideVehicle, start: int) -> tuple[float, Claim]:
        """The `entry` and the `claim` of its trip."""
        claim, station = self._tracker.claims.made_by(vehicle.id, start), vehicle.expected.station_at(start)
        if claim == NO_CLAIM:
            for entry, line in self._entries(vehicle.join.route, vehicle.car, vehicle.tolerance):
                if entry > station:
                    return entry, claim_at(line, math.inf, start * DT)
        return math.inf, claim

    def _stations_of_entries(self, route: Route, car: Car, tolerance: float) -> list[tuple[float, StopLine]]:
        """Where its nose is surely over each stop line."""
        lane = lane_of(route, car)
        passages = self._roads.stop_lines.passages(lane.line, HEADING, car.half_length - tolerance)
        return [(at * lane.spacing + _OVER_THE_LINE * car.scale, line) for line, at in passages]

    def _before_the_junction(self, vehicle: RoadsideVehicle, trip: Trip, profile: Profile) -> float:
        """Where to wait, if it would otherwise have to stand in the way of others and can still help that."""
        # One that has taken its turn loses nothing by waiting at the line until it can go through without a pause.
        is_held_back = (profile.causes != NOBODY) & (profile.speeds < _CREEPING * trip.car.scale)
        stands_at = profile.stations[1:][((profile.speeds == 0) | (is_held_back & bool(trip.claim.junction)))[1:]]
        if not (len(stands_at) and self._roads.is_known):
            return math.inf
        flags, spacing = self._in_the_way(vehicle.join.route, vehicle.car, vehicle.tolerance), vehicle.lane.spacing
        samples = np.minimum(stands_at / spacing, len(flags) - 1).astype(int)
        if not flags[samples].any():
            return math.inf
        free = np.flatnonzero(~flags[: samples[flags[samples]][0]])
        halt = (free[-1] - 1) * spacing if len(free) else -math.inf
        stop = trip.station + trip.speed**2 / (easy_braking(trip.car) + trip.car.braking)
        return float(halt) if stop <= halt + 2 * spacing else math.inf

    def _is_in_the_way(self, vehicle: RoadsideVehicle, station: float) -> bool:
        flags = self._in_the_way(vehicle.join.route, vehicle.car, vehicle.tolerance)
        return bool(flags[min(max(int(station / vehicle.lane.spacing), 0), len(flags) - 1)])

    def _stations_in_the_way(self, route: Route, car: Car, tolerance: float) -> Flags:
        """To take its turn, a vehicle waits with its nose just over the stop line."""
        lane = lane_of(route, car)
        poses, stations = lane.line[:, :3], lane.line[:, STATION]
        flags = self._roads.is_in_the_way(poses, car.half_length, car.half_width)
        for entry, _ in self._entries(route, car, tolerance):
            is_at_the_line = np.abs(stations - entry) <= _AT_THE_LINE * car.scale + lane.spacing
            flags[is_at_the_line] = self._roads.is_on_a_crossing(poses[is_at_the_line], car.half_length)
        return flags


def _standing_at(box: Box) -> Track:
    x, y, yaw, half_length, half_width = box
    return Track(0, np.array([[x, y, 0.0, yaw]]), half_length, half_width, lasts=True)
