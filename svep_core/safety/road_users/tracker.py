"""All that the zone knows of those who do not cooperate, from its sensors and from vehicles that are driven by hand."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.road_users import Bounds, Streets
from svep_core.safety.obstacles import Obstacles
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.duplicates import Duplicates
from svep_core.safety.road_users.motion import Row, greatest_body, rows_of_driver, rows_of_person
from svep_core.safety.road_users.pavement import may_come_onto_the_road
from svep_core.safety.road_users.right_of_way.claims import Claims
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.scans import Scan, Seen
from svep_core.safety.road_users.standing import ReachableSets
from svep_core.safety.road_users.tracks import TrackedUser, follow
from svep_core.safety.road_users.trails import Trails
from svep_core.safety.road_users.unseen import Disc, Hider, UnseenGround, View
from svep_core.safety.vehicles.ledger import LedgerVehicle

MOST_TRACKS = 1024  # of one sensor, the lost ones included

_STILL_COUNTS = 1.0  # s for which a person counts after the last sign of it, so that noise does not make it flicker
_OWN_REPORTS = "\0"  # before a vehicle's id, it names the sensor that its reports are. No real name can begin so.


class Sensor:
    """What is known from one sensor. `last` is its latest scan, with only the duplicate detections left in it.

    If it has reported more road users than can be kept, it is `overrun_until` a scan of that time.
    """

    def __init__(self, last: Scan, tracked: Iterable[TrackedUser] = (), overrun_until: float = -math.inf) -> None:
        self.last, self.tracked, self.overrun_until = last, list(tracked), overrun_until

    def view(self) -> View | None:
        """A vehicle that it has lost hides as much as one that it sees."""
        if self.last.viewpoint is None:
            return None
        vehicles = [*(one.seen for one in self.tracked if one.seen.kind == "vehicle"), *self.last.seen]
        return View(self.last.time, complex(*self.last.viewpoint), [Hider(v.id, greatest_body(v)) for v in vehicles])


class Tracker:
    """Give it each scan, and `watch` at the start of each cycle. Plans must keep clear of `reachable` and `obstacles`.

    `bystanders` has the rows of people who are taken to keep to the pavement. `revision` counts the changes.
    """

    def __init__(
        self,
        tolerance: float,
        bounds: Bounds | None = None,
        streets: Streets | None = None,
        sensors: Mapping[str, Sensor] | None = None,
    ) -> None:
        self.bounds = bounds or Bounds()
        self.roads = Roads(streets or Streets(), self.bounds.right_of_way)
        self.claims, self._trails = Claims(self.roads), Trails()
        self.obstacles = Obstacles(tolerance)
        self.sensors = dict(sensors or {})
        self.revision = -1
        self._scans: list[Scan] = []
        self._duplicates, self._unseen = Duplicates(), UnseenGround(self.roads, self.bounds)
        self._take_stock()

    @property
    def tracked(self) -> list[TrackedUser]:
        return [one for sensor in self.sensors.values() for one in sensor.tracked]

    def rows_of(self, one: TrackedUser) -> slice:
        """Its rows in `reachable`. It has none if it is parked, or is taken to keep to the pavement."""
        return self._slices.get(one, slice(0))

    def is_blind(self, step: int) -> bool:
        """Whether a sensor's next scan is overdue at this step, or it has reported more than can be kept in mind."""
        latest = {name: sensor.last for name, sensor in self.sensors.items()} | {s.sensor: s for s in self._scans}
        is_overrun = any(sensor.last.time < sensor.overrun_until for sensor in self.sensors.values())
        return is_overrun or any(step * DT > scan.valid_until for scan in latest.values())

    def see(self, scan: Scan) -> None:
        """It counts from the next cycle."""
        self._scans.append(scan)

    def forget(self, sensor: str) -> None:
        """On the operator's word, with all those that it saw."""
        self._scans = [scan for scan in self._scans if scan.sensor != sensor]
        self.sensors.pop(sensor, None)
        self._take_stock()

    def watch(self, step: int, vehicles: Mapping[str, LedgerVehicle]) -> None:
        self._duplicates.note(step, vehicles.values())
        self.claims.watch(step, vehicles)
        self._trails.note(step, vehicles if self.sensors or self._scans else {})
        scans, self._scans = self._scans, []
        for scan in scans:
            self._follow(scan, self._duplicates.in_scan(scan))
        if self._follow_own_reports(vehicles) or scans:
            self._take_stock()

    def catch_up(self, vehicles: Mapping[str, LedgerVehicle]) -> None:
        """With a takeover in the middle of a cycle, whose vehicle has no plans any more and is not tracked yet."""
        if any(one.manual and _OWN_REPORTS + name not in self.sensors for name, one in vehicles.items()):
            self._follow_own_reports(vehicles)
            self._take_stock()

    def _follow_own_reports(self, vehicles: Mapping[str, LedgerVehicle]) -> bool:
        """A vehicle that is driven by hand is a driver, and its own sensor. True if anything has changed."""
        scans = {scan.sensor: scan for name, one in vehicles.items() if (scan := _own_scan(name, one))}
        handed_back = [name for name in self.sensors if name.startswith(_OWN_REPORTS) and name not in scans]
        for name in handed_back:
            del self.sensors[name]
        new = [s for name, s in scans.items() if name not in self.sensors or s.time > self.sensors[name].last.time]
        for scan in new:
            self._follow(scan, set())
        return bool(handed_back or new)

    def _follow(self, scan: Scan, duplicates: set[Seen]) -> None:
        sensor = self.sensors.setdefault(scan.sensor, Sensor(scan))
        others = [seen for seen in scan.seen if seen not in duplicates]
        tracked = follow(sensor.tracked, scan._replace(seen=others), self.bounds)
        if len(tracked) > MOST_TRACKS:
            sensor.overrun_until = scan.time + scan.doubt + self.bounds.memory
        sensor.tracked = [one for one in tracked[:MOST_TRACKS] if not self._has_connected(one, scan)]
        sensor.last = scan._replace(seen=[seen for seen in scan.seen if seen in duplicates])

        people = [one for one in sensor.tracked if one.seen.kind != "vehicle" and not one.is_lost]
        for n in np.flatnonzero(may_come_onto_the_road([one.seen for one in people], self.roads, self.bounds)):
            people[n].counts_until = scan.time + _STILL_COUNTS

    def _has_connected(self, one: TrackedUser, scan: Scan) -> bool:
        """A driver who joins while on the road is lost as a road user, and must not block its own way."""
        if not (one.is_lost and one.seen.kind == "vehicle"):
            return False
        return any(one.must_be(body, error, scan, self.bounds) for body, error in self._duplicates.bodies_at(scan.time))

    def _take_stock(self) -> None:
        names, rows, bystanders = list[str](), list[Row](), list[Row]()
        self._slices: dict[TrackedUser, slice] = {}
        for one in self.tracked:
            if one.seen.kind == "vehicle":
                own = rows_of_driver(one, self.roads, self.bounds)
            elif one.counts_until >= one.time:
                own = rows_of_person(one, self.bounds)
            else:
                bystanders += rows_of_person(one, self.bounds)
                continue
            self._slices[one] = slice(len(rows), len(rows) + len(own))
            names += [one.seen.id] * len(own)
            rows += own
        for name, row in self._hidden_ground():
            names.append(name)
            rows.append(row)
        self.reachable = ReachableSets(names, _table(rows), self.roads.ways, self.claims.of, self._trails.of)
        self.bystanders = _table(bystanders)
        self.obstacles.park(one.parked for one in self.tracked if one.parked)
        self.revision += 1

    def _hidden_ground(self) -> list[tuple[str, Row]]:
        views = [view for sensor in self.sensors.values() if (view := sensor.view())]
        if not views:
            return []
        now, top_speed = max(view.time for view in views), self.bounds.pedestrian.speed
        people = [
            Disc(complex(one.seen.x, one.seen.y), one.seen.position_error + top_speed * (abs(now - one.time) + DT))
            for one in self.tracked
            if one.seen.kind != "vehicle"
        ]
        return self._unseen.update(views, people)


def _own_scan(name: str, vehicle: LedgerVehicle) -> Scan | None:
    if vehicle.manual is None:
        return None
    x, y, speed, yaw = vehicle.manual.states[0].tolist()
    size, velocity = (2 * vehicle.half_length, 2 * vehicle.half_width), (speed * math.cos(yaw), speed * math.sin(yaw))
    seen = Seen(name, "vehicle", *size, x, y, yaw, *velocity, position_error=vehicle.tolerance)
    return Scan(_OWN_REPORTS + name, vehicle.manual.start * DT, [seen])


def _table(rows: list[Row]) -> Floats:
    return np.array(rows, float).reshape(-1, reachable.COLUMNS)
