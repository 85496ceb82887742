"""One vehicle in the passing order: its conflicts with the others, and its slot in the timetable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.lane import EXITED
from svep_core.model.line import SPACING
from svep_core.model.pace import SETTLING_TIME, easy_braking
from svep_core.roadside.ordering.footprint import Footprint, regions_between
from svep_core.roadside.ordering.overlap import Limit, Region, limit_at
from svep_core.roadside.ordering.timetable import STEPS, Slot, braking_distance, drive, keep_behind, least_slack
from svep_core.roadside.road_users.obstacles import Hazard, Hazards
from svep_core.roadside.vehicle import RoadsideVehicle
from svep_core.roadside.wish import Wish
from svep_core.safety.picture import LOOKAHEAD
from svep_core.safety.stop import STOP_BRAKING, stopping_distance

FOLLOWING_HEADWAY = 4.0  # steps
FOLLOWING_DISTANCE = 1.0  # m beyond the limit, in a queue and behind an obstacle
CROSSING_HEADWAY = 0.0  # steps; the game asks for more, and shares that effort between the two

_OPENING = 20.0  # m
_BEFORE_OBSTACLE = 10  # steps
_SPEED_NOISE, _CRAWL = 0.3, 0.5  # m/s
_LONG_DELAY = 30.0  # s of delay at which one more second counts three times
_OVERSHOOT = 100.0  # s of delay that a metre past a limit is as bad as
_INTRUSION = 10.0  # how much worse it is to be past a limit than to be unable to stop before it


@dataclass(eq=False)
class Conflict:
    """One region of two vehicles' paths, and who goes first there. `reverse` is the limit if that were swapped."""

    leader: "OrderVehicle"
    follower: "OrderVehicle"
    limit: Limit
    reverse: Limit
    shared: bool

    @property
    def headway(self) -> float:
        return FOLLOWING_HEADWAY if self.shared else CROSSING_HEADWAY

    def swap(self) -> None:
        self.leader.ahead_of.remove(self)
        self.follower.behind.remove(self)
        self.leader, self.follower, self.limit, self.reverse = self.follower, self.leader, self.reverse, self.limit
        self.attach()

    def attach(self) -> None:
        self.leader.ahead_of.append(self)
        self.follower.behind.append(self)

    def detach(self) -> None:
        self.leader.ahead_of.remove(self)
        self.follower.behind.remove(self)

    def is_over(self) -> bool:
        return _is_past(self.limit, self.leader.sure_station) or _is_past(self.reverse, self.follower.sure_station)

    def intrusion(self) -> float:
        """How far the follower is past its limit, whichever plan it holds."""
        return self.follower.sure_station - limit_at(self.limit, self.leader.station)

    def trouble(self, swapped: bool = False) -> float:
        """Zero if the follower is behind its limit and can stay there in comfort, whatever the leader does."""
        leader, follower = (self.follower, self.leader) if swapped else (self.leader, self.follower)
        limit = self.reverse if swapped else self.limit
        intrusion = max(follower.station - limit_at(limit, leader.station), 0.0)
        return _INTRUSION * intrusion + max(follower.easy_stop - limit_at(limit, leader.hard_stop), 0.0)

    def can_swap(self) -> bool:
        """Only if nothing that the leader might be following takes it into the region: a new plan may be lost."""
        return self.leader.furthest <= limit_at(self.reverse, self.follower.hard_stop) and self.trouble(True) == 0


def _is_past(limit: Limit, station: float) -> bool:
    return station >= (limit.first + len(limit.stations)) * limit.spacing


@dataclass(eq=False)
class OrderVehicle:
    """`behind` lists the conflicts in which it goes second. The rest describes the step at which plans begin."""

    roadside: RoadsideVehicle
    footprint: Footprint
    behind: list[Conflict] = field(default_factory=list)
    ahead_of: list[Conflict] = field(default_factory=list)
    slot: Slot | None = None
    waits_for: str | None = None
    is_in_ring: bool = False

    def __post_init__(self) -> None:
        speed = float(self.roadside.join.state[SPEED])
        self.scale = self.roadside.car.scale
        self.cruise = (
            speed if speed > 2 * self.scale else min(10.0 * math.sqrt(self.scale), self.roadside.car.max_speed)
        )

    def observe(self, start: int, now: float, hazards: Hazards) -> None:
        """Take the vehicle's state from its plan. What it cannot change in time is fixed, and all of it if silent."""
        roadside, plan = self.roadside, self.roadside.expected
        self.is_silent = roadside.link.is_silent(now)
        free_from = start + (STEPS - 1 if self.is_silent else roadside.link.lead(now) - 1)
        self._fixed = np.array([plan.station_at(step) for step in range(start, free_from + 1)])
        self._speed = max(float(plan.state_at(free_from)[SPEED]), 0.0)
        if self.is_silent and plan.exits:
            self._fixed[max(plan.end - start, 1) :] = math.inf
        self.station, last = float(self._fixed[0]), float(self._fixed[-1])
        self.sure_station = min(held.station_at(start) for held in roadside.plans)
        self.furthest = max(held.reach for held in roadside.plans)
        self.easy_stop = (
            last + self._speed * roadside.car.drive_time + self._speed**2 / (2 * easy_braking(roadside.car))
        )
        self.hard_stop = last + stopping_distance(roadside.car, self._speed, 0.0)
        self._spent = (start - roadside.since) * DT
        self._encounters: list[tuple[Hazard, Region, Floats]] = []
        self._chasers: list[float] = []  # the speed of each obstacle that would run into it if it stopped
        for hazard, region in hazards.on_path(self.footprint, start - 1):
            curve = hazard.curve(start)
            if not _is_past(region.limits[1], self.sure_station) and not _is_past(region.limits[0], curve[0]):
                if not self._is_in_front(region.limits[0], curve):
                    self._encounters.append((hazard, region, curve))
                elif least_slack(region.limits[1], np.full(STEPS, self.hard_stop), curve, 0.0) < 0:
                    self._chasers.append(np.diff(region.limits[0].stations).max(initial=0.0) / DT)

    def conflicts_with(self, other: "OrderVehicle", superellipse: bool) -> list[Conflict]:
        """Each has the other in the lead."""
        regions = regions_between(other.footprint, self.footprint, superellipse)
        conflicts = (Conflict(other, self, *region.limits, region.shared) for region in regions)
        return [conflict for conflict in conflicts if not conflict.is_over()]

    def learn_cruise(self, wish: Wish) -> None:
        """The target speed is private, so the timetable goes by where the vehicle's unpriced trajectories tend."""
        steps, foreseen = len(wish.controls), 0.0
        if self.slot and wish.request.start == wish.request.cycle + 1 and self.slot.curve[steps + 1] < math.inf:
            foreseen = (self.slot.curve[steps + 1] - self.slot.curve[steps - 1]) / (2 * DT)
        final = float(wish.state[SPEED] + wish.controls[:, ACCELERATION].sum() * DT)
        if final > self.cruise or final + _SPEED_NOISE * self.scale < foreseen:
            self.cruise = max(
                final + max(float(wish.controls[-1, ACCELERATION]), 0.0) * SETTLING_TIME, _CRAWL * self.scale
            )

    def cost(self, slot: Slot) -> float:
        """Delay, which counts for more the longer it has lasted so that nobody starves, and any overshoot."""
        roadside = self.roadside
        delay = max(self._spent + slot.finish - (roadside.lane.end - roadside.entry) / self.cruise, -10.0)
        return 0.0 if self.is_silent else delay + delay**2 / _LONG_DELAY + _OVERSHOOT * slot.overshoot / self.scale

    def plan_slot(self, changed: Mapping["OrderVehicle", Slot]) -> Slot:
        """Its slot behind its leaders' slots, of which some are `changed`."""
        if self.is_silent:
            return Slot(self._fixed, np.append(np.diff(np.minimum(self._fixed, 1e9)) / DT, 0.0), math.inf, 0.0)
        bounds = np.full((2, STEPS), np.inf)
        for conflict in self.behind:
            slot = changed.get(conflict.leader) or conflict.leader.slot
            curve = slot.curve if slot else np.full(STEPS, conflict.leader.station)
            keep_behind(
                bounds,
                conflict.limit,
                curve,
                conflict.headway,
                FOLLOWING_DISTANCE * conflict.shared,
                _OPENING,
                self.scale,
            )
        slot, undecided = self._drive(bounds), list(self._encounters)
        self.waits_for = None
        while yielded := [encounter for encounter in undecided if self._yields(*encounter, slot)]:
            hazard, region, curve = first = min(yielded, key=lambda encounter: encounter[1].limits[0].stations[0])
            room = (0.0, 0.0) if self._chasers else (FOLLOWING_HEADWAY, FOLLOWING_DISTANCE)
            keep_behind(bounds, region.limits[0], curve, *room, 0.0, self.scale)
            undecided = [encounter for encounter in undecided if encounter is not first]
            slot, self.waits_for = self._drive(bounds), self.waits_for or hazard.name
        return slot

    def _drive(self, bounds: Floats) -> Slot:
        """A vehicle that is chased is expected to keep ahead, and has no room behind it for a run-up."""
        car, lane = self.roadside.car, self.roadside.lane
        cruise = max(self.cruise, min(max(self._chasers, default=0.0), car.max_speed))
        is_eager = self.is_in_ring or bool(self._chasers)
        return drive(
            car, lane.ceiling, cruise, lane.end - EXITED * lane.radius, self._fixed, self._speed, bounds, is_eager
        )

    def _yields(self, hazard: Hazard, region: Region, curve: Floats, slot: Slot) -> bool:
        """A vehicle yields to an obstacle unless it gets through well before."""
        if hazard.track.lasts and curve[0] == 0:
            return True
        # In front of an obstacle in its own lane, it would have nowhere to stop.
        margin = LOOKAHEAD if region.shared and not self._chasers else _BEFORE_OBSTACLE
        later = curve + SPACING * (margin if self.hard_stop < limit_at(region.limits[0], curve[0]) else 0)
        return least_slack(region.limits[1], slot.curve, later, 0.0) < 0

    def _is_in_front(self, limit: Limit, curve: Floats) -> bool:
        """Whether it is past the obstacle when that comes onto its path, however hard it brakes."""
        car, wait = self.roadside.car, max(limit.first - curve[0] / SPACING, 0.0) * DT
        braked = self.station + braking_distance(self._speed, STOP_BRAKING * car.braking, wait)
        return bool(braked > limit_at(limit, curve[0]) + car.half_length)
