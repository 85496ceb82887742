"""Every vehicle's speed profile, leaders first.

It is what the far game has for the vehicle, if that keeps behind every leader and within every constraint. Otherwise it
is the earliest way that does, and the vehicle is advised the speeds that keep it to that.
"""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.roadside.constraints.form import KEEP_AHEAD, KEEP_CLEAR, SLOW, STANDING, STOP, Constraints, rows_on
from svep_core.roadside.fleet.table import STEPS, Row, Table, ceiling_of
from svep_core.roadside.schedule.bounds import (
    first_missed,
    headway_of,
    keep_behind,
    keep_clear,
    least_slack,
    steps_standing,
    wait_for,
)
from svep_core.roadside.schedule.conflicts import IN_FORCE, WAITING_DISTANCE, chained_by_follower, end_of, limit_of
from svep_core.roadside.schedule.intention import note_delay, write_intention
from svep_core.roadside.schedule.order import Move, PassingOrder
from svep_core.roadside.schedule.profile import PROFILE, drive

TIGHT = 2.5  # m at full scale from a limit, within which the leader holds the follower up

_SIGHT = 110  # steps of an intention that are checked; the far game sees little further
_COARSENESS = 0.8  # m at full scale by which an intention may seem to pass a limit, as it is straight between its knots
_WORTH_A_CHANGE = 0.15  # s
_LONG_DELAY = 30.0  # s of delay at which one more second counts three times
_OVERSHOOT = 100.0  # s of delay that a metre past a limit is as bad as


class Timetable:
    """`profiles` goes by the rows of the fleet. It is the `OrderCost` of vehicles that are held, by their delay."""

    effort = 1.0

    def __init__(self, order: PassingOrder) -> None:
        self._order, self._fleet = order, order.fleet
        self.profiles: Table = np.zeros(len(order.fleet.table), PROFILE)
        self.constraints = Constraints(order.fleet, ())
        self.players = order.line

    def were_held(self) -> Flags:
        """By row, in the last cycle."""
        if len(self.profiles) < len(self._fleet.table):
            self.profiles = np.resize(self.profiles, len(self._fleet.table))
        held: Flags = self.profiles["is_held"] & self._fleet.table["has_profile"]
        return held

    def plan(self, constraints: Constraints) -> None:
        """Once the far games of a cycle have been played."""
        self.constraints, self._in_a_ring = constraints, self._order.in_a_ring()
        self.update()

    def update(self) -> None:
        self.players = self._order.line
        self._plan(self._order.conflicts, self.players, np.ones(len(self.profiles), bool), self.profiles, False)

    def pressures(self) -> Floats:
        return self._order.in_force["holds_up"].astype(float)

    def least_saving(self, conflict: int) -> float:
        return _WORTH_A_CHANGE

    def saving(self, move: Move, to_beat: float) -> float:
        conflicts, ranks = self._order.conflicts_after(move), self._order.ranks(move.line)
        pairs, is_stale = conflicts["leader"][move.swaps], np.zeros(len(self.profiles), bool)
        is_stale[pairs] = True
        against_the_list = pairs[ranks[pairs[:, 0]] > ranks[pairs[:, 1]], 0]
        line = np.concatenate((against_the_list, move.line))
        return self._plan(conflicts, line, is_stale, np.empty_like(self.profiles), True)

    def _plan(self, conflicts: Table, line: Ints, is_stale: Flags, planned: Table, is_trial: bool) -> float:
        fleet, rules = self._fleet, self.constraints
        zone = fleet.table, fleet.ceilings.values, conflicts, self._order.limits.values, rules.rows, rules.starts
        return _plan_all(*zone, self.profiles, planned, line, is_stale, self._in_a_ring, fleet.start, is_trial)


class _Zone(NamedTuple):
    """A vehicle's profile is the one in `planned` if it `has_changed`, and otherwise the `present` one."""

    table: Table
    ceilings: Floats
    conflicts: Table
    limits: Floats
    constraints: Table
    starts: Ints
    present: Table
    planned: Table
    has_changed: Flags
    first: Ints
    following: Ints


@kernel
def _plan_all(
    table: Table,
    ceilings: Floats,
    conflicts: Table,
    limits: Floats,
    constraints: Table,
    starts: Ints,
    present: Table,
    planned: Table,
    line: Ints,
    is_stale: Flags,
    in_a_ring: Flags,
    start: int,
    is_trial: bool,
) -> float:
    """Plan those that are stale, and those behind any that change. Returns the delay that a trial would save.

    Outside a trial, `planned` is `present` itself. A leader that is later in the list has last cycle's profile.
    """
    first, following = chained_by_follower(conflicts, len(table))
    has_changed, was_planned = np.zeros(len(table), np.bool_), np.zeros(len(table), np.bool_)
    zone = _Zone(
        table, ceilings, conflicts, limits, constraints, starts, present, planned, has_changed, first, following
    )
    for row in line:
        if not table[row].has_profile:
            write_intention(table[row], start, present[row])
    for row in line:
        c = first[row]
        while c >= 0:
            is_stale[row] |= has_changed[conflicts[c, IN_FORCE].leader]
            c = following[c]
        if not is_stale[row]:
            continue
        will_stand = _plan_one(zone, row, start, in_a_ring[row])
        was_planned[row] = True
        for t in range(STEPS):
            has_changed[row] |= planned[row].curve[t] != present[row].curve[t]
        if not is_trial:
            table[row].has_profile, table[row].will_stand = True, will_stand
            note_delay(table[row], start, planned[row].finish)
            _note_who_holds_up(zone, row)
    saved = 0.0
    for row in range(len(table)):
        if was_planned[row]:
            saved += _badness(table[row], present[row]) - _badness(table[row], planned[row])
    return saved


@inner_kernel
def _ahead(zone: _Zone, conflict: Row) -> Row:
    return zone.planned[conflict.leader] if zone.has_changed[conflict.leader] else zone.present[conflict.leader]


@inner_kernel
def _plan_one(zone: _Zone, row: int, start: int, is_in_a_ring: bool) -> bool:
    """Returns whether it would stand, if it kept nothing clear."""
    vehicle, profile = zone.table[row], zone.planned[row]
    write_intention(vehicle, start, profile)
    if vehicle.is_silent:
        profile.finish, profile.is_advised, profile.is_held = math.inf, True, True
        for t in range(STEPS):
            profile.curve[t], profile.advised[t] = vehicle.fixed[t], 0.0
        return False
    stops, slow = rows_on(zone.constraints, zone.starts, row, STOP), rows_on(zone.constraints, zone.starts, row, SLOW)
    chasers = rows_on(zone.constraints, zone.starts, row, KEEP_AHEAD)
    is_waited_for = np.zeros(len(stops), np.bool_)
    is_behind_the_held, is_hindered = _check_leaders(zone, row)
    meets_a_stop = vehicle.halt < profile.curve[_SIGHT] + 1 or first_missed(stops, is_waited_for, profile.curve) >= 0
    profile.is_held = is_behind_the_held or meets_a_stop or len(slow) + len(chasers) > 0
    profile.is_advised = profile.is_held or is_hindered or vehicle.is_assumed
    if not profile.is_advised:
        return False

    bounds, c = np.full((2, STEPS), math.inf), zone.first[row]
    while c >= 0:
        conflict = zone.conflicts[c, IN_FORCE]
        keep_behind(bounds, conflict, limit_of(conflict, zone.limits), _ahead(zone, conflict).curve, vehicle.scale)
        c = zone.following[c]
    # One that is chased is expected to keep ahead. Like one in a ring, it has no room behind it for a run-up.
    cruise, is_eager = vehicle.cruise, is_in_a_ring or len(chasers) > 0
    for chaser in chasers:
        cruise = max(cruise, min(chaser.speed, vehicle.max_speed))
    is_too_late, will_stand = False, False
    for r, stop in enumerate(stops):
        if stop.end == math.inf and not is_waited_for[r]:
            wait_for(bounds, stops, is_waited_for, stop.number)
            profile.cause = stop.number
            is_too_late |= stop.until == math.inf and stop.begin < vehicle.hard_stop
    if profile.cause < 0 and len(slow):
        profile.cause = slow[-1].number

    while True:  # to wait for one thing can make it too late to get past another
        drive(vehicle, ceiling_of(vehicle, zone.ceilings), cruise, bounds, slow, is_eager, profile)
        missed = first_missed(stops, is_waited_for, profile.curve)
        if missed >= 0:
            wait_for(bounds, stops, is_waited_for, missed)
            profile.is_held, profile.cause = True, missed if profile.cause < 0 else profile.cause
            continue
        standing = steps_standing(vehicle, profile.curve, -math.inf, math.inf, STANDING * vehicle.scale)
        will_stand = will_stand or (standing > 0 and not is_eager)
        if not (
            will_stand and keep_clear(bounds, vehicle, rows_on(zone.constraints, zone.starts, row, KEEP_CLEAR), profile)
        ):
            break
    if is_too_late:  # no order could have spared it that
        profile.overshoot = 0.0
    return will_stand


@inner_kernel
def _check_leaders(zone: _Zone, row: int) -> tuple[bool, bool]:
    """Whether its intention runs into a leader that no price can move, and whether into one that a price has not."""
    vehicle, in_sight = zone.table[row], zone.planned[row].curve[:_SIGHT]
    is_held, is_hindered, c = False, False, zone.first[row]
    while c >= 0:
        conflict = zone.conflicts[c, IN_FORCE]
        ahead, limit = _ahead(zone, conflict), limit_of(conflict, zone.limits)
        needed = limit.first * limit.spacing if conflict.is_shared else end_of(conflict)
        is_priced = not ahead.is_held and zone.table[conflict.leader].knots[-1] >= needed
        slack = least_slack(limit, ahead.curve, in_sight, 0.0 if is_priced else headway_of(conflict)) / vehicle.scale
        is_held |= conflict.is_crammed or (not is_priced and slack < WAITING_DISTANCE)
        is_hindered |= slack < -_COARSENESS
        c = zone.following[c]
    return is_held, is_hindered


@inner_kernel
def _note_who_holds_up(zone: _Zone, row: int) -> None:
    profile, c = zone.present[row], zone.first[row]
    # One that keeps a stretch clear is far from the conflict that makes it wait.
    near = TIGHT * zone.table[row].scale if profile.barrier == math.inf else math.inf
    while c >= 0:
        conflict = zone.conflicts[c, IN_FORCE]
        limit, leader = limit_of(conflict, zone.limits), zone.present[conflict.leader].curve
        conflict.holds_up = profile.is_held and least_slack(limit, leader, profile.curve, headway_of(conflict)) < near
        c = zone.following[c]


@inner_kernel
def _badness(vehicle: Row, profile: Row) -> float:
    """Delay, which counts for more the longer it has lasted so that nobody starves, and any overshoot."""
    if vehicle.is_silent:
        return 0.0
    delay = max(vehicle.lost + profile.finish - vehicle.unhindered, -_LONG_DELAY / 3)
    return float(delay + delay**2 / _LONG_DELAY + _OVERSHOOT * profile.overshoot / vehicle.scale)
