"""The line that a vehicle drives along its route, sampled evenly. A station is a distance along it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.compiled import Floats, kernel

SPACING = 0.5  # m
LINE_X, LINE_Y, HEADING, CURVATURE = range(4)

_FINE = 0.25  # m between the points that are smoothed
_STEERING_USED = 0.9
_MOST_EASING = 60


def smooth(points: Floats, stations: Floats, car: Car) -> tuple[Floats, Floats]:
    """The line for a centreline, and the centreline's own station at each of its samples.

    A Gaussian of width length/3 takes out the kinks, and cuts a curve by about half of what the car's corners
    swing out, which centres the swept area in the lane. Bends that are still too tight are eased further.
    """
    fine = np.arange(0, stations[-1], _FINE)
    origin = complex(*points[0])
    curve = np.interp(fine, stations, points @ [1, 1j] - origin)
    curve = _blurred(curve, max(2 * car.half_length / 3, 0.75))
    tightest = _STEERING_USED * math.tan(max(min(car.max_steering, -car.min_steering), 0.05)) / car.wheelbase
    for _ in range(_MOST_EASING):
        pieces = np.diff(curve)
        too_tight = np.abs(np.angle(pieces[1:] * pieces[:-1].conj())) > tightest * np.abs(pieces[1:])
        if not too_tight.any():
            break
        share = np.minimum(4 * _blurred(np.pad(too_tight, 1).astype(float), 1 / tightest / 2), 1)
        curve += share * (_blurred(curve, 1.0) - curve)
    along = np.r_[0, np.cumsum(np.abs(np.diff(curve)))]
    even = np.arange(0, along[-1], SPACING)
    heading = np.interp(even, (along[1:] + along[:-1]) / 2, np.unwrap(np.angle(np.diff(curve))))
    curve = np.interp(even, along, curve) + origin
    line = np.column_stack([curve.real, curve.imag, heading, np.gradient(heading, SPACING)])
    return line, np.interp(even, along, fine)


def _blurred(values: NDArray[Any], sigma: float) -> NDArray[Any]:
    reach = min(math.ceil(4 * sigma / _FINE), len(values) - 1)
    bell = np.exp(-((np.arange(-reach, reach + 1) * _FINE / sigma) ** 2) / 2)
    # Odd reflection keeps a straight end straight.
    return np.convolve(np.pad(values, reach, mode="reflect", reflect_type="odd"), bell / bell.sum(), mode="valid")


@kernel
def sample_before(count: int, station: float) -> int:
    """The index of the last of `count` samples that is not after `station`, or the nearest that exists."""
    return int(min(station / SPACING, count - 1.0)) if station > 0 else 0


@kernel
def point_at(line: Floats, station: float) -> tuple[float, float, float, float]:
    """x, y, heading and curvature. The line continues straight past its ends."""
    i = sample_before(len(line) - 1, station)
    share = station / SPACING - i
    inside = min(max(share, 0.0), 1.0)
    return (
        line[i, LINE_X] + share * (line[i + 1, LINE_X] - line[i, LINE_X]),
        line[i, LINE_Y] + share * (line[i + 1, LINE_Y] - line[i, LINE_Y]),
        line[i, HEADING] + inside * (line[i + 1, HEADING] - line[i, HEADING]),
        line[i, CURVATURE] + inside * (line[i + 1, CURVATURE] - line[i, CURVATURE]),
    )


@kernel
def project(line: Floats, x: float, y: float, guess: float) -> tuple[float, float]:
    """The station of the point and its distance to the left, searching from `guess` so that loops do not confuse."""
    station, left = guess, 0.0
    for _ in range(50):
        on_x, on_y, heading, curvature = point_at(line, station)
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, left = (x - on_x) * cos + (y - on_y) * sin, (y - on_y) * cos - (x - on_x) * sin
        station += min(max(ahead / max(1 - curvature * left, 0.7), -4.0), 4.0)
        if abs(ahead) < 0.02:
            break
    return station, left


@kernel
def stations_of(line: Floats, states: Floats, guess: float) -> Floats:
    """The station of each state of a trajectory that begins near `guess`."""
    stations = np.empty(len(states))
    for k in range(len(states)):
        if k:
            guess += math.hypot(states[k, X] - states[k - 1, X], states[k, Y] - states[k - 1, Y])
        guess = stations[k] = project(line, states[k, X], states[k, Y], guess)[0]
    return stations


def locate(line: Floats, state: Floats, first: float) -> float:
    """The station of a state, with nothing to go on but that the route begins at station `first`.

    Where the line passes a place twice, it is the pass that heads the right way, and then the earlier one.
    """
    distance = np.hypot(line[:, LINE_X] - state[X], line[:, LINE_Y] - state[Y])
    stations = np.arange(len(line)) * SPACING
    mismatch = distance + 2 * (1 - np.cos(line[:, HEADING] - state[YAW])) + np.maximum(first - stations, 0) / 2
    earliest = np.argmax(mismatch < mismatch.min() + 1.0)
    return project(line, float(state[X]), float(state[Y]), float(stations[earliest]))[0]
