"""What happened in one stretch of a recording, gathered for an export. Times are Unix times."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from svep_app.service.zones.zone_spec import ZoneSpec
from svep_app.tools.replay.player import Committed, FlightPlayer, Happening, Remark, Reported
from svep_core.model.specs import Chassis, Obstacle, Route
from svep_core.protocol.records import Cycle, Event
from svep_core.safety.road_users.scans import Seen


@dataclass
class RecordedTrip:
    """`reports` are those from the road."""

    vehicle: str
    chassis: Chassis
    route: Route
    reports: list[Reported] = field(default_factory=list)
    commits: list[Committed] = field(default_factory=list)


class Stretch:
    """`sightings` has each road user's by its sensor and id. They leave out the connected vehicles that sensors saw."""

    def __init__(self) -> None:
        self.spec: ZoneSpec | None = None
        self.begin, self.end = math.inf, -math.inf
        self.trips: dict[tuple[str, int | None], RecordedTrip] = {}
        self.sightings: defaultdict[str, dict[float, Seen]] = defaultdict(dict)
        self.obstacles: defaultdict[str, dict[float, Obstacle]] = defaultdict(dict)
        self.lines: list[tuple[float, str]] = []
        self._on_the_road: dict[str, RecordedTrip] = {}

    def add(self, happening: Happening, player: FlightPlayer) -> None:
        self.spec, self.begin, self.end = player.spec, min(self.begin, player.now), max(self.end, player.now)
        match happening:
            case Reported(vehicle, time) if (trip := self._on_the_road.get(vehicle)) and abs(time - player.now) < 10:
                if not trip.reports or time > trip.reports[-1].time:
                    trip.reports.append(happening)
            case Committed(vehicle) if trip := self._on_the_road.get(vehicle):
                trip.commits.append(happening)
            case Event(time, vehicle, kind, detail):
                self.lines.append((time, f"{vehicle} {kind} {detail}".rstrip()))
                self._look_round(player)
            case Remark(time, text):
                self.lines.append((time, text))
            case Cycle():
                self._look_round(player)

    def _look_round(self, player: FlightPlayer) -> None:
        assert player.zone
        numbers, self._on_the_road = player.zone.trips(), {}
        for known in player.zone.vehicles():
            if known.status != "waiting":
                trip = RecordedTrip(known.id, known.chassis, known.route)
                self._on_the_road[known.id] = self.trips.setdefault((known.id, numbers.get(known.id)), trip)
                self._on_the_road[known.id].route = known.route  # it may have been led round a blockage
        for name, sensor in player.zone.tracker.sensors.items():
            for one in sensor.tracked:
                self.sightings[f"{name}/{one.seen.id}"][one.time] = one.seen
        for obstacle in player.obstacles:
            self.obstacles[obstacle.id][player.now] = obstacle
