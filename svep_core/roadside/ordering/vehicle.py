"""One vehicle as the passing order sees it: where it is, whom it has conflicts with, and what is in its way."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.line import SPACING
from svep_core.model.pace import easy_braking
from svep_core.roadside.ordering.conflict import Conflict
from svep_core.roadside.ordering.footprint import Footprint, regions_between
from svep_core.roadside.ordering.overlap import Limit, Region, limit_at
from svep_core.roadside.ordering.timetable import STEPS, braking_distance, least_slack
from svep_core.roadside.road_users.obstacles import Hazard, Hazards
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.safety.stop import STOP_BRAKING, stopping_distance


class Encounter(NamedTuple):
    """An obstacle that is, or will be, on the path ahead. `curve` is how far it is through its life at each step."""

    hazard: Hazard
    region: Region
    curve: Floats


class Restriction(NamedTuple):
    """The most `speeds` at some ascending `stations`, and a station that the centre must stop before, for `by`."""

    stations: Floats
    speeds: Floats
    stop_before: float
    by: str | None


class OrderVehicle:
    """`behind` lists the conflicts in which it goes second, and `ahead_of` the others.

    All else describes the step at which the cycle's plans begin. It is at `station`, and no less far than
    `sure_station` whichever plan it holds. None of its plans ends beyond `furthest`. It could stand at `easy_stop`
    in comfort, and at `hard_stop` at the soonest. It cannot change the stations `fixed`, and has `speed` at the last.
    """

    def __init__(self, roadside: RoadsideVehicle, footprint: Footprint) -> None:
        self.roadside, self.footprint, self.scale = roadside, footprint, roadside.car.scale
        self.behind: list[Conflict] = []
        self.ahead_of: list[Conflict] = []

    @property
    def cruise(self) -> float:
        return self.roadside.forecaster.cruise

    @property
    def has_a_clear_road(self) -> bool:
        """Whether it is heard, and has only other vehicles to mind."""
        return not (self.is_silent or self.restrictions or self.encounters or self.chasers)

    def observe(self, start: int, now: float, hazards: Hazards) -> None:
        """Take the vehicle's state from its plan. What it cannot change in time is fixed, and all of it if silent."""
        roadside, plan, car = self.roadside, self.roadside.expected, self.roadside.car
        self.is_silent = roadside.link.is_silent(now)
        self.restrictions: list[Restriction] = []
        free_from = start + (STEPS - 1 if self.is_silent else roadside.link.lead(now) - 1)
        fixed = [plan.station_at(step) for step in range(start, free_from + 1)]
        self.fixed, self.speed = np.array(fixed), max(plan.state_at(free_from).item(SPEED), 0.0)
        if self.is_silent and plan.exits:
            self.fixed[max(plan.end - start, 1) :] = math.inf
        self.station, last_fixed = fixed[0], self.fixed.item(-1)
        self.sure_station, self.furthest = math.inf, -math.inf
        for held in roadside.plans:
            self.sure_station = min(self.sure_station, held.station_at(start))
            self.furthest = max(self.furthest, held.reach)
        self.easy_stop = last_fixed + self.speed * car.drive_time + self.speed**2 / (2 * easy_braking(car))
        self.hard_stop = last_fixed + stopping_distance(car, self.speed, 0.0)
        self._look_for_obstacles(start, hazards)

    def restrict(self, stations: Floats, speeds: Floats, stop_before: float, by: str | None) -> None:
        """For this cycle. The timetable then has the vehicle, and others that can pass before it do."""
        self.restrictions.append(Restriction(stations, speeds, stop_before, by))

    def conflicts_with(self, other: "OrderVehicle", superellipse: bool) -> list[Conflict]:
        """Each has the other in the lead."""
        regions = regions_between(other.footprint, self.footprint, superellipse)
        conflicts = (Conflict(other, self, region) for region in regions)
        return [conflict for conflict in conflicts if not conflict.is_over()]

    def _look_for_obstacles(self, start: int, hazards: Hazards) -> None:
        """`chasers` has the speed of each obstacle that would run into it if it stopped."""
        self.encounters: list[Encounter] = []
        self.chasers: list[float] = []
        for hazard, region in hazards.on_path(self.footprint, start - 1):
            curve, (behind_it, before_it) = hazard.curve(start), region.limits
            if self.sure_station >= before_it.ends or curve[0] >= behind_it.ends:
                continue
            if not self._is_in_front(behind_it, curve):
                self.encounters.append(Encounter(hazard, region, curve))
            elif least_slack(before_it, np.full(STEPS, self.hard_stop), curve, 0.0) < 0:
                self.chasers.append(np.diff(behind_it.stations).max(initial=0.0) / DT)

    def _is_in_front(self, limit: Limit, curve: Floats) -> bool:
        """Whether it is past the obstacle when that comes onto its path, however hard it brakes."""
        car, wait = self.roadside.car, max(limit.first - curve[0] / SPACING, 0.0) * DT
        braked = self.station + braking_distance(self.speed, STOP_BRAKING * car.braking, wait)
        return bool(braked > limit_at(limit, curve[0]) + car.half_length)
