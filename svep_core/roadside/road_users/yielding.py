"""What the roadside knows of strangers, and what that means for each vehicle."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, Car, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Flags, Floats
from svep_core.model.lane import lane_of
from svep_core.model.pace import easy_braking
from svep_core.model.road_users import Bounds, Streets
from svep_core.model.specs import Obstacle, Route
from svep_core.roadside.road_users import standstill
from svep_core.roadside.road_users.careful_speed import NOBODY, STAGES, STRIDE, Outlook, Profile, Trip, careful_profile
from svep_core.roadside.road_users.obstacles import Hazard
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.duplicates import Echoes
from svep_core.safety.road_users.roads import Place, Roads
from svep_core.safety.road_users.scans import STILL, Scan, Seen
from svep_core.safety.road_users.standing import Strangers
from svep_core.safety.road_users.tracks import Stranger, follow
from svep_core.safety.vehicles.ledger import LedgerVehicle

_STILL_COUNTS = 1.0  # s for which a person counts after the last sign of it, so that noise does not make it flicker
_GLANCE = 0.1  # s of a person's walk by which its speed towards the road is found
_LEAST_TREND = 0.7  # m/s^2; less is a sensor's noise
_LONG_WAIT = 7  # stages of standing from which others are told not to wait for a vehicle
_ROOM_TO_PASS = 0.3  # m to spare beside a standing driver, without which a vehicle does not enter a junction
_ROOM_TO_ENTER = 1.0  # s for which nobody must be able to reach the place where a vehicle enters

Row = tuple[float, ...]


class Wariness(NamedTuple):
    """What strangers ask of one vehicle. `pace` is its most speed after each step.

    For the passing order, it has at most `speeds` at `stations`, and may have to wait before `halt`, for `cause`.
    """

    pace: Floats
    stations: Floats
    speeds: Floats
    halt: float
    cause: str | None


class Lookout:
    """Give it each scan, and `watch` at the start of each cycle. `strangers` is then what `safety` goes by."""

    def __init__(self, bounds: Bounds | None = None, streets: Streets | None = None) -> None:
        self.bounds, self.roads = bounds or Bounds(), Roads(streets or Streets())
        self.strangers = Strangers()
        self.parked: tuple[Obstacle, ...] = ()
        self._by_sensor: dict[str, list[Stranger]] = {}
        self._slices: dict[Stranger, slice] = {}
        self._stalled: dict[Box, str] = {}
        self._scans: list[Scan] = []
        self._echoes = Echoes()
        self._outlook: Outlook | None = None
        self._in_the_way = functools.lru_cache(256)(self._stations_in_the_way)

    @property
    def tracked(self) -> list[Stranger]:
        return [one for known in self._by_sensor.values() for one in known]

    def rows_of(self, one: Stranger) -> Floats:
        """Its rows in `strangers`. It has none if it is parked, or is taken to stay off the road."""
        return self.strangers.rows[self._slices.get(one, slice(0))]

    def see(self, scan: Scan) -> None:
        """It counts from the next cycle. Of one sensor's scans in a cycle, the last is enough."""
        self._scans = [*(other for other in self._scans if other.sensor != scan.sensor), scan]

    def forget(self, sensor: str) -> None:
        """Those that it saw go with the next cycle."""
        self._by_sensor.pop(sensor, None)
        self.see(Scan(sensor, 0.0, ()))

    def watch(self, step: int, vehicles: Iterable[LedgerVehicle]) -> None:
        self._echoes.note(step, vehicles)
        scans, self._scans = self._scans, []
        for scan in scans:
            known = follow(self._by_sensor.get(scan.sensor, ()), self._without_echoes(scan), self.bounds)
            self._by_sensor[scan.sensor] = self._without_those_that_joined(known, step * DT)
            self._note_who_counts([one for one in known if one.seen.kind != "vehicle" and not one.is_lost], scan)
        if scans:
            self._by_sensor = {sensor: known for sensor, known in self._by_sensor.items() if known}
            self._take_stock()

    def lets_in(self, vehicle: RoadsideVehicle, now: float) -> bool:
        """Whether a vehicle is on the road, or may appear at its state. Those behind it have a say too."""
        if vehicle.held.plans:
            return True
        state, car, strangers = vehicle.join.state, vehicle.car, self.strangers
        box = state[X], state[Y], state[YAW], car.half_length, car.half_width
        until = now + _ROOM_TO_ENTER
        return all(
            reachable.is_out_of_reach(row, strangers.ways, box, vehicle.tolerance, now, until) for row in strangers.rows
        )

    def to_edge_past(self, vehicle: RoadsideVehicle, step: int) -> tuple[Box, ...]:
        """The stalled drivers that a vehicle should steer round, since it has come to stand in the way of others.

        A driver who waits for it may have stopped with a corner in its lane, and then neither would ever move.
        """
        if not (self._stalled and vehicle.is_on_the_road):
            return ()
        plan = vehicle.expected
        if not self._is_in_the_way(vehicle, plan.station_at(step)):
            return ()
        is_standing = plan.state_at(step)[SPEED] < STILL * vehicle.car.scale
        return tuple(box for box in self._stalled if is_standing or box in vehicle.standing)

    def being_edged_past(self, vehicles: Iterable[RoadsideVehicle]) -> list[Hazard]:
        """Those drivers as obstacles for the game, whose prices make a vehicle steer as hard as it must."""
        boxes = dict.fromkeys(box for vehicle in vehicles for box in vehicle.standing if box in self._stalled)
        return [Hazard(self._stalled[box], standstill.track_of(box)) for box in boxes]

    def wariness(self, vehicle: RoadsideVehicle, start: int, cruise: float, steps: int) -> Wariness | None:
        """For a vehicle whose next plan begins at step `start`. None if nobody holds it back."""
        if self._outlook is None:
            return None
        plan, lane = vehicle.expected, vehicle.lane
        now = plan.station_at(start), max(float(plan.state_at(start)[SPEED]), 0.0)
        room = 0.0 if self._is_in_the_way(vehicle, now[0]) else _ROOM_TO_PASS * vehicle.car.scale
        trip = Trip(
            lane.line, lane.end, vehicle.car, vehicle.tolerance, start * DT, *now, float(cruise), math.inf, room
        )
        profile = careful_profile(trip, lane.ceiling, self._outlook)
        if profile.speeds[1] == math.inf:
            return None
        causes = profile.causes[profile.causes != NOBODY]
        cause = self.strangers.names[causes[0]] if len(causes) else None
        halt = self._before_the_junction(vehicle, trip, profile)
        if halt < math.inf:
            profile = careful_profile(trip._replace(halt=halt), lane.ceiling, self._outlook)
        elif (profile.speeds[1:] == 0).sum() >= _LONG_WAIT:
            halt = float(profile.stations[1:][profile.speeds[1:] == 0][_LONG_WAIT - 1])
        pace = np.interp(np.arange(1, steps + 1) / STRIDE, np.arange(STAGES), profile.speeds)
        return Wariness(pace, profile.stations, profile.speeds, halt, cause)

    def _before_the_junction(self, vehicle: RoadsideVehicle, trip: Trip, profile: Profile) -> float:
        """Where to wait, if it would otherwise have to stand in the way of others and can still help that."""
        stands_at = profile.stations[1:][profile.speeds[1:] == 0]
        if not (len(stands_at) and self.roads.is_known):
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
        return self.roads.is_in_the_way(lane_of(route, car).line[:, :3], car.half_length, car.half_width)

    def _without_echoes(self, scan: Scan) -> Scan:
        vehicles = [seen for seen in scan.seen if seen.kind == "vehicle"]
        if not vehicles:
            return scan
        rows = np.array([_as_echo(seen, complex(seen.x, seen.y), scan) for seen in vehicles], float)
        flags = self._echoes.among(rows, scan.time)
        if scan.doubt:
            flags |= self._echoes.among(rows, scan.time + scan.doubt)
        echoes = {seen for seen, is_echo in zip(vehicles, flags, strict=True) if is_echo}
        return scan._replace(seen=[seen for seen in scan.seen if seen not in echoes])

    def _without_those_that_joined(self, known: list[Stranger], now: float) -> list[Stranger]:
        """A driver who connects while on the road is lost as a stranger, and must not haunt itself."""
        vehicles = [one for one in known if one.seen.kind == "vehicle"]
        if not vehicles:
            return known
        rows = [_as_echo(one.seen, one.position_at(now), one.scan) for one in vehicles]
        flags = self._echoes.among(np.array(rows, float), now)
        joined = {one for one, is_echo in zip(vehicles, flags, strict=True) if is_echo}
        return [one for one in known if one not in joined]

    def _note_who_counts(self, people: list[Stranger], scan: Scan) -> None:
        """Those on the road, near a crossing or heading for the kerb. With no map, everybody."""
        counts = np.ones(len(people), bool)
        if people and self.roads.is_known:
            seen = np.array([(s.x, s.y, s.vx, s.vy, s.width) for s in (one.seen for one in people)], float)
            to_crossing = self.roads.distance_to_crossing(seen[:, :2].copy())
            elsewhere = to_crossing > self.bounds.near_crossing + scan.accuracy.position
            places, velocities, widths = seen[elsewhere, :2].copy(), seen[elsewhere, 2:4], seen[elsewhere, 4]
            to_road = self.roads.distance_to_road(places)
            nearer = to_road - self.roads.distance_to_road(places + _GLANCE * velocities)
            counts[elsewhere] = (to_road <= widths / 2) | (nearer > self.bounds.towards_kerb * _GLANCE)
        for one, does_count in zip(people, counts.tolist(), strict=True):
            if does_count:
                one.counts_until = scan.time + _STILL_COUNTS

    def _take_stock(self) -> None:
        names, rows, accelerations, bystanders = [], list[Row](), [], list[Row]()
        self._slices.clear()
        for one in self.tracked:
            if one.seen.kind != "vehicle" and one.counts_until < one.scan.time:
                bystanders += self._rows(one)
                continue
            first = len(rows)
            for row in self._rows(one):
                names.append(one.seen.id)
                rows.append(row)
                accelerations.append(one.acceleration if abs(one.acceleration) > _LEAST_TREND else 0.0)
            self._slices[one] = slice(first, len(rows))
        self.strangers = Strangers(names, _table(rows), self.roads.ways)
        self.parked = tuple(one.parked for one in self.tracked if one.parked)
        self._stalled = {one.stalled: one.seen.id for one in self.tracked if one.stalled}
        passing = self.bounds.passing_speed, self.bounds.passing_distance
        outlook = Outlook(self.strangers.rows, np.array(accelerations), _table(bystanders), self.roads.ways, *passing)
        self._outlook = outlook if rows or bystanders else None

    def _rows(self, one: Stranger) -> Iterator[Row]:
        """One for each way that it may take, and each time at which it may have been seen. None if it is parked."""
        seen, scan = one.seen, one.scan
        errors = scan.accuracy.position, max(scan.accuracy.velocity, STILL)
        is_still = seen.speed <= errors[1]
        yaw = math.atan2(seen.vy, seen.vx) if math.isnan(seen.yaw) and not is_still else seen.yaw
        if seen.kind == "vehicle":
            own = self.bounds.vehicle
            bounds, ways = (own.speed, own.acceleration, own.braking), self._ways_of(one, yaw, is_still)
        else:
            person = self.bounds.pedestrian if seen.kind == "pedestrian" else self.bounds.cyclist
            bounds, ways = (person.speed, person.acceleration, 0.0), [(yaw, 0.0, 0.0, 0.0, 0.0)]
        for heading, *way in ways:
            is_any_way_round = math.isnan(heading)
            size = seen.length / 2, (max(seen.length, seen.width) if is_any_way_round else seen.width) / 2
            pose = seen.x, seen.y, 0.0 if is_any_way_round else heading
            for time in {scan.time, scan.time + scan.doubt}:
                yield time, *pose, seen.vx, seen.vy, *size, *errors, *bounds, *way

    def _ways_of(self, driver: Stranger, yaw: float, is_still: bool) -> list[Row]:
        """Its heading and the four columns of its way, for each. One that stands and is not on a lane is parked."""
        seen, wander, error = driver.seen, self.bounds.vehicle.wander, driver.scan.accuracy.position
        places = self.roads.places(seen.x, seen.y, yaw)
        fitting = [place for place in places if abs(place.left) <= 2 * wander + error]
        driver.parked = standstill.parked(driver, yaw) if is_still and not fitting else None
        standstill.note_standing(driver, yaw, is_still and bool(fitting) and not math.isnan(yaw))
        if driver.parked:
            return []
        ways = [way for place in fitting or places for way in self._ways_from(place, yaw, wander, error)]
        return ways or [(yaw, 0.0, 0.0, 0.0, wander + error)]

    def _ways_from(self, place: Place, yaw: float, wander: float, error: float) -> Iterator[Row]:
        """It may keep as far to one side as it is now."""
        right, left = min(-wander, place.left - error), max(wander, place.left + error)
        for first, last in self.roads.ways_from(place.lane):
            way = min(first + place.at, last), last, (left + right) / 2, (left - right) / 2
            yield place.heading if math.isnan(yaw) else yaw, *way


def _as_echo(seen: Seen, at: complex, scan: Scan) -> Row:
    return at.real, at.imag, seen.length, seen.width, seen.speed - scan.accuracy.velocity


def _table(rows: list[Row]) -> Floats:
    return np.array(rows, float).reshape(-1, reachable.COLUMNS)
