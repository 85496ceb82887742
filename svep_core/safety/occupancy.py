"""Where a body is over time, and the first moment at which two bodies come too close."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, Car, X, Y, step_at
from svep_core.model.collision import Box, reach_along, separation
from svep_core.model.compiled import Floats, inner_kernel, kernel
from svep_core.model.levels import are_apart
from svep_core.model.plan import Plan
from svep_core.model.specs import Obstacle

NEVER = 2**62  # a step


class Track(NamedTuple):
    """A rectangle at each step from `start`. If it `lasts` it stays at its last state, and otherwise it is gone."""

    start: int
    states: Floats
    half_length: float
    half_width: float
    lasts: bool


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The ground that somebody may cover: a track, and `tolerance` metres around it.

    Only a connected vehicle has a `plan`. One that `is_sighted` stands for a road user's reachable set.
    """

    name: str
    track: Track
    tolerance: float
    plan: Plan | None = None
    is_sighted: bool = False


def spans_on_one_level(a: Occupancy, b: Occupancy, first: int, last: int) -> list[tuple[int, int]]:
    """The first and last step of each span, between two steps, outside which one body is well above the other."""
    if not (a.plan and b.plan and len(a.plan.levels) and len(b.plan.levels)):
        return [(first, last)]
    count = max(a.plan.end, b.plan.end, first) - first + 2
    is_apart = are_apart(a.plan.levels_from(first, count), b.plan.levels_from(first, count))
    is_level = ~(is_apart[:-1] & is_apart[1:])  # at some time from a step until the next
    edges = np.flatnonzero(np.diff(np.pad(is_level, 1))).reshape(-1, 2).tolist()
    # After the last of those steps, neither changes its level any more.
    return [(first + begin, last if end == count - 1 else min(first + end - 1, last)) for begin, end in edges]


def first_contact(a: Occupancy, b: Occupancy, first: int, last: int, clearance: float, clock_error: float) -> int:
    """As `first_conflict`, but for the steps at which the two are on different levels."""
    for begin, end in spans_on_one_level(a, b, first, last):
        if (step := first_conflict(a.track, b.track, begin, end, clearance, clock_error)) != NEVER:
            return step
    return NEVER


def track_of_plan(plan: Plan, car: Car) -> Track:
    return Track(plan.start, plan.states, car.half_length, car.half_width, not plan.exits)


def track_of_obstacle(obstacle: Obstacle, first: int, last: int) -> Track | None:
    """The part of an obstacle's life between two steps, grown to cover what it does between samples."""
    times, x, y, yaw = np.array(obstacle.trajectory).T
    stands = len(times) == 1
    first = max(first, step_at(times[0]))
    last = min(last, first if stands else -step_at(-times[-1]))
    if last < first:
        return None
    at, pose = np.arange(first, last + 1) * DT, (x, y, np.unwrap(yaw))
    sampled = [np.interp(at, times, values) for values in pose]
    # Its own rows need not fall on steps, so the samples can cut a corner. The body is grown by the most they miss.
    within = (times > at[0]) & (times < at[-1])
    dx, dy, turn = (np.interp(times[within], at, ours) - true[within] for ours, true in zip(sampled, pose, strict=True))
    to_corner = math.hypot(obstacle.length, obstacle.width) / 2
    missed = float(np.max(np.hypot(dx, dy) + np.abs(turn) * to_corner, initial=0))
    states = np.column_stack([sampled[0], sampled[1], np.zeros(len(at)), sampled[2]])
    return Track(first, states, obstacle.length / 2 + missed, obstacle.width / 2 + missed, stands)


@kernel
def states_between(track: Track, first: int, count: int) -> Floats:
    """`count` states from step `first`; outside its life, the nearest that the track has."""
    states = np.empty((count, 4))
    for k in range(count):
        for i in range(4):
            states[k, i] = _state(track, first + k)[i]
    return states


@kernel
def bounds_of(track: Track, first: int, last: int, margin: float) -> tuple[float, float, float, float]:
    """West, south, east and north of all that the body covers between two steps."""
    west, south, east, north = math.inf, math.inf, -math.inf, -math.inf
    final = len(track.states) - 1
    for k in range(min(max(first - track.start, 0), final), min(max(last - track.start, 0), final) + 1):
        x, y = track.states[k, X], track.states[k, Y]
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    reach = math.hypot(track.half_length, track.half_width) + margin
    return west - reach, south - reach, east + reach, north + reach


@inner_kernel
def _state(track: Track, step: int) -> Floats:
    row: Floats = track.states[min(max(step - track.start, 0), len(track.states) - 1)]
    return row


@kernel
def box_at(track: Track, step: int, share: float, clock_error: float) -> Box:
    """The body a share of the way to the next step. A wrong clock puts it ahead or behind, so it is made longer."""
    now, then = _state(track, step), _state(track, step + 1)
    x, y, yaw = now[X] + share * (then[X] - now[X]), now[Y] + share * (then[Y] - now[Y]), now[YAW]
    longer = clock_error * max(now[SPEED], then[SPEED])
    return x, y, yaw + share * (then[YAW] - yaw), track.half_length + longer, track.half_width


@inner_kernel
def motion_of(track: Track, step: int, clock_error: float) -> tuple[float, float]:
    """How far the centre goes in a step, and a bound on how far any point strays from a straight, even path."""
    now, then = _state(track, step), _state(track, step + 1)
    arc, turn = math.hypot(then[X] - now[X], then[Y] - now[Y]), abs(then[YAW] - now[YAW])
    to_corner = track.half_length + track.half_width
    # Each term is the most by which a curve departs from its chord, which is an eighth of its second derivative.
    uneven = abs(then[SPEED] - now[SPEED]) * DT / 8  # along the path, from the change of speed
    bulge = turn * arc / 8  # across it, from the turn
    # In radians: a corner swings on an arc, the turn follows the uneven progress, and a wrong clock shifts it.
    late = clock_error / DT if now[SPEED] + then[SPEED] > 0 else 0.0
    swing = turn * (turn / 8 + uneven / (arc + 1e-9) + late)
    return arc, uneven + bulge + to_corner * swing


@inner_kernel
def last_shared_step(a: Track, b: Track) -> int:
    """After this step one of the two is gone, or neither moves again."""
    end_a, end_b = a.start + len(a.states) - 1, b.start + len(b.states) - 1
    return min(max(end_a, end_b) if a.lasts else end_a, max(end_a, end_b) if b.lasts else end_b)


@kernel
def first_conflict(a: Track, b: Track, first: int, last: int, clearance: float, clock_error: float) -> int:
    """The first step from which the bodies cannot be shown to keep `clearance` until the next, or NEVER.

    This holds between the samples too: one direction must separate the bodies at both ends of a piece of the
    step, by the clearance and by all that the motion departs from a straight line.
    """
    first, final = max(first, a.start, b.start), last_shared_step(a, b)
    if a.lasts and b.lasts:  # two that have come to stand are compared once
        final = max(final, first)
    last = min(last, final)
    radii = a.half_length + a.half_width + b.half_length + b.half_width
    for step in range(first, last + 1):
        (arc_a, stray_a), (arc_b, stray_b) = motion_of(a, step, clock_error), motion_of(b, step, clock_error)
        needed = clearance + stray_a + stray_b
        reach = radii + needed + (arc_a + arc_b) * (1 + 2 * clock_error / DT)
        here, there = _state(a, step), _state(b, step)
        if (here[X] - there[X]) ** 2 + (here[Y] - there[Y]) ** 2 > reach * reach:
            continue  # too far apart to meet within the step
        # One direction nearly always serves for the whole step. Round a corner it takes several.
        if not (_stay_apart(a, b, step, 1, needed, clock_error) or _stay_apart(a, b, step, 16, needed, clock_error)):
            return step
    return NEVER


@inner_kernel
def _stay_apart(a: Track, b: Track, step: int, pieces: int, needed: float, clock_error: float) -> bool:
    for piece in range(pieces):
        begin, end = piece / pieces, (piece + 1) / pieces
        gap, cos, sin = separation(box_at(a, step, begin, clock_error), box_at(b, step, begin, clock_error))
        box_a, box_b = box_at(a, step, end, clock_error), box_at(b, step, end, clock_error)
        between = (box_b[0] - box_a[0]) * cos + (box_b[1] - box_a[1]) * sin
        if not min(gap, between - reach_along(box_a, cos, sin) - reach_along(box_b, cos, sin)) >= needed:
            return False
    return True
