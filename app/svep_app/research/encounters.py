"""The surrogate safety measures of two bodies: post-encroachment time and time to collision.

Both are taken between rectangles, from where the bodies really were. A point is a complex number x + iy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from svep_app.maps.geometry.lines import Points
from svep_core.model.bicycle import DT, YAW, X, Y
from svep_core.model.compiled import Flags, Floats
from svep_core.model.levels import ANY_LEVEL, NO_LEVELS, are_apart
from svep_core.model.specs import Obstacle, Vehicle
from svep_core.simulation.judge import Driven
from svep_core.simulation.result import Trip

LONGEST = 5.0  # s; a longer post-encroachment time or time to collision is no conflict

_LAGS = round(LONGEST / DT)
_FINE = np.linspace(-DT, DT, 21)  # s around a step, for a post-encroachment time that is good to 0.02 s
_MOST_REFINED = 100  # pairs of steps


@dataclass(frozen=True)
class MovingBody:
    """A rectangle whose pose is interpolated between `times`. It exists from the first of them until `end`."""

    id: str
    length: float
    width: float
    times: Floats
    centres: Points
    yaws: Floats
    end: float
    levels: Floats = field(default_factory=lambda: NO_LEVELS)  # at its `times`, if its route has heights

    @classmethod
    def of_trip(cls, vehicle: Vehicle, trip: Trip) -> "MovingBody":
        states = np.array(trip.states)
        times = (trip.entered or 0.0) + DT * np.arange(len(states))
        centres, yaws = states[:, X] + 1j * states[:, Y], np.unwrap(states[:, YAW])
        levels = Driven(vehicle, 0, states, np.array(trip.controls)).levels()
        return cls(vehicle.id, vehicle.length, vehicle.width, times, centres, yaws, times[-1], levels)

    @classmethod
    def of_obstacle(cls, obstacle: Obstacle) -> "MovingBody":
        """One with a single row stands there for good."""
        times, x, y, yaws = np.array(obstacle.trajectory).T
        end = times[-1] if len(times) > 1 else math.inf
        return cls(obstacle.id, obstacle.length, obstacle.width, times, x + 1j * y, np.unwrap(yaws), end)

    @cached_property
    def radius(self) -> float:
        return math.hypot(self.length, self.width) / 2

    def exists(self, times: Floats) -> Flags:
        return np.asarray((times > self.times[0] - 1e-6) & (times < self.end + 1e-6))

    def level(self, times: Floats) -> Floats:
        if not len(self.levels):
            return ANY_LEVEL
        return self.levels.take(np.searchsorted(self.times, times), axis=0, mode="clip")

    def centre(self, times: Floats) -> Points:
        return np.asarray(np.interp(times, self.times, self.centres))

    def heading(self, times: Floats) -> Points:
        return np.asarray(np.exp(1j * np.interp(times, self.times, self.yaws)))

    def velocity(self, times: Floats) -> Points:
        before, after = (np.clip(times + shift, self.times[0], self.end) for shift in (-DT / 2, DT / 2))
        return np.asarray((self.centre(after) - self.centre(before)) / np.maximum(after - before, 1e-9))


def contemporaries(
    vehicles: Sequence[MovingBody], others: Sequence[MovingBody]
) -> Iterator[tuple[MovingBody, MovingBody]]:
    """Each vehicle with every other body that exists within `LONGEST` of it, and each pair once."""
    by_start = sorted(vehicles, key=lambda body: body.times[0])
    starts = [body.times[0] for body in by_start]
    for number, vehicle in enumerate(by_start):
        later = by_start[number + 1 : np.searchsorted(starts, vehicle.end + LONGEST, side="right")]
        for other in (*later, *others):
            if other.times[0] <= vehicle.end + LONGEST and vehicle.times[0] <= other.end + LONGEST:
                yield vehicle, other


def post_encroachment_time(vehicle: MovingBody, other: MovingBody) -> float:
    """The least time between one leaving some ground and the other reaching it; infinite if over `LONGEST`.

    That is the least |s - t| for which the vehicle's rectangle at time s overlaps the other's at time t.
    """
    theirs = vehicle.times[0] + DT * np.arange(-_LAGS, len(vehicle.times) + _LAGS)
    around_each_step = sliding_window_view(other.centre(theirs), 2 * _LAGS + 1)
    steps, lags = np.nonzero(np.abs(around_each_step - vehicle.centres[:, None]) < vehicle.radius + other.radius)
    s, t = _overlapping(vehicle, vehicle.times[steps], other, theirs[steps + lags])
    if not len(s):
        return math.inf
    nearest = np.flatnonzero(np.abs(s - t) < np.abs(s - t).min() + DT / 2)[:_MOST_REFINED]
    fine_s, fine_t = np.broadcast_arrays(s[nearest, None, None] + _FINE[:, None], t[nearest, None, None] + _FINE)
    s, t = _overlapping(vehicle, fine_s.ravel(), other, fine_t.ravel())
    return float(np.abs(s - t).min(initial=math.inf))


def time_to_collision(vehicle: MovingBody, other: MovingBody) -> float:
    """The least, over all steps, of the time until they would touch if each kept its velocity and heading.

    It is infinite if over `LONGEST`. Along each separating axis they overlap for one interval of time, and they touch
    in what the four intervals share.
    """
    times = vehicle.times[other.exists(vehicle.times)]
    offset, velocity = other.centre(times) - vehicle.centre(times), other.velocity(times) - vehicle.velocity(times)
    first, last = np.zeros(len(times)), np.full(len(times), LONGEST)
    for axis, extent in _separating_axes(vehicle, times, other, times):
        apart, rate = _along(offset, axis), _along(velocity, axis)
        rate[np.abs(rate) < 1e-12] = 1e-12
        one_edge, other_edge = (-extent - apart) / rate, (extent - apart) / rate
        first = np.maximum(first, np.minimum(one_edge, other_edge))
        last = np.minimum(last, np.maximum(one_edge, other_edge))
    is_level = ~are_apart(vehicle.level(times + first), other.level(times + first))
    return float(first[(first <= last) & is_level].min(initial=math.inf))


def _overlapping(one: MovingBody, s: Floats, other: MovingBody, t: Floats) -> tuple[Floats, Floats]:
    """Those pairs of times at which the one's rectangle and the other's share some ground."""
    overlaps, offset = one.exists(s) & other.exists(t), other.centre(t) - one.centre(s)
    overlaps &= ~are_apart(one.level(s), other.level(t))
    for axis, extent in _separating_axes(one, s, other, t):
        overlaps &= np.abs(_along(offset, axis)) <= extent
    return s[overlaps], t[overlaps]


def _separating_axes(one: MovingBody, s: Floats, other: MovingBody, t: Floats) -> Iterator[tuple[Points, Floats]]:
    """The directions of the rectangles' sides, each with the distance along it within which their centres overlap."""
    ours, theirs = one.heading(s), other.heading(t)
    turn = theirs * ours.conj()
    cos, sin = np.abs(turn.real), np.abs(turn.imag)
    for heading, a, b in ((ours, one, other), (theirs, other, one)):
        yield heading, (a.length + b.length * cos + b.width * sin) / 2
        yield 1j * heading, (a.width + b.length * sin + b.width * cos) / 2


def _along(vectors: Points, axis: Points) -> NDArray[Any]:
    return np.array((vectors * axis.conj()).real)
