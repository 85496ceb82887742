"""The line that a vehicle drives along its route, sampled evenly. A station is a distance along it, in m.

A line has shape (samples, 5). Each row is the pose that the body has there: its centre and its heading. The station
and the curvature are those of the point that rolls, so a station grows by the speed, and the curvature gives the
steering. In a bend, the centre of a car that rolls on its rear axle runs outside that point's path.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svep_core.model.bicycle import YAW, Car, X, Y
from svep_core.model.compiled import Floats, inner_kernel, kernel

SPACING = 0.5  # m between the samples, at full scale: a chord then cuts the tightest bend by under a centimetre
LINE_X, LINE_Y, HEADING, CURVATURE, STATION = range(5)

_LEAST_BLUR = 1.5  # samples; a narrower Gaussian leaves the centreline's kinks in the curvature
_EASING_BLUR = 2.0  # samples, in each pass over a bend that is too tight
_MOST_EASING = 60  # passes; a bend that is still too tight then cannot be driven
_STEERING_USED = 0.9  # of the limit; the rest is for coming back to the line
_LEAST_STEERING = 0.05  # rad that is assumed of a vehicle that cannot steer one way, so that easing ends
_MOST_NEWTON_STEPS = 50
_LONGEST_STRIDE, _CLOSE_ENOUGH = 8.0, 0.04  # samples, of one Newton step
_LEAST_STRETCH = 0.7  # near a bend's centre every station is as close, and the exact Newton step would leap


def smooth(points: Floats, stations: Floats, car: Car) -> tuple[Floats, Floats]:
    """The line for a centreline of (n, 2) points, and the centreline's own station beside each of its samples.

    The rolling point's path is the centreline, blurred by a Gaussian of width sigma. That takes out the kinks and
    cuts a bend of radius R by sigma^2 / 2R. The corner that is furthest from the rolling point, by a, swings out
    a^2 / 2R. With sigma = 2a / 3 the cut is about half of the swing, which centres the swept area in the lane.
    """
    spacing = SPACING * car.scale
    fine = np.arange(0, stations[-1], spacing / 2)
    origin = complex(*points[0])  # far from zero, as in UTM, the blur would lose digits
    sigma = max(2 * (car.half_length + abs(car.pivot)) / 3, _LEAST_BLUR * spacing)
    path = _blurred(np.interp(fine, stations, points @ [1, 1j] - origin), sigma, spacing / 2)
    path = _eased(path, car, spacing)

    along = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    even = np.arange(0, along[-1], spacing)
    heading = np.interp(even, (along[1:] + along[:-1]) / 2, np.unwrap(np.angle(np.diff(path))))
    centres = np.interp(even, along, path) + origin + car.pivot * np.exp(1j * heading)
    return line_through(centres, heading, spacing), np.interp(even, along, fine) + car.pivot


def line_through(centres: NDArray[Any], heading: Floats, spacing: float) -> Floats:
    """The line with these centres, as x + iy, and these headings."""
    stations = spacing * np.arange(len(heading))
    return np.column_stack([centres.real, centres.imag, heading, np.gradient(heading, spacing), stations])


def _eased(path: NDArray[Any], car: Car, spacing: float) -> NDArray[Any]:
    """A path with two points to a sample, blurred again and again wherever the car cannot steer that tightly."""
    steering = max(min(car.max_steering, -car.min_steering), _LEAST_STEERING)
    tightest = _STEERING_USED * math.tan(steering) / car.wheelbase
    for _ in range(_MOST_EASING):
        pieces = np.diff(path)
        too_tight = np.abs(np.angle(pieces[1:] * pieces[:-1].conj())) > tightest * np.abs(pieces[1:])
        if not too_tight.any():
            break
        # The easing fades out over half a turning radius, so that it makes no kink of its own.
        nearness = _blurred(np.pad(too_tight, 1).astype(float), 1 / tightest / 2, spacing / 2)
        path = path + np.minimum(4 * nearness, 1) * (_blurred(path, _EASING_BLUR * spacing, spacing / 2) - path)
    return path


def _blurred(values: NDArray[Any], sigma: float, apart: float) -> NDArray[Any]:
    """Values that lie `apart` metres from each other, convolved with a Gaussian of width `sigma` metres."""
    reach = min(math.ceil(4 * sigma / apart), len(values) - 1)
    bell = np.exp(-((np.arange(-reach, reach + 1) * apart / sigma) ** 2) / 2)
    # Odd reflection keeps a straight end straight.
    return np.convolve(np.pad(values, reach, mode="reflect", reflect_type="odd"), bell / bell.sum(), mode="valid")


@inner_kernel
def sample_before(count: int, spacing: float, station: float) -> int:
    """The index of the last of `count` samples that is not after `station`, or the nearest that exists."""
    return int(min(station / spacing, count - 1.0)) if station > 0 else 0


@kernel
def point_at(line: Floats, station: float) -> tuple[float, float, float, float]:
    """x, y, heading and curvature, interpolated linearly. The line continues straight past its ends."""
    spacing = line[1, STATION]
    i = sample_before(len(line) - 1, spacing, station)
    share = station / spacing - i
    inside = min(max(share, 0.0), 1.0)
    return (
        line[i, LINE_X] + share * (line[i + 1, LINE_X] - line[i, LINE_X]),
        line[i, LINE_Y] + share * (line[i + 1, LINE_Y] - line[i, LINE_Y]),
        line[i, HEADING] + inside * (line[i + 1, HEADING] - line[i, HEADING]),
        line[i, CURVATURE] + inside * (line[i + 1, CURVATURE] - line[i, CURVATURE]),
    )


@kernel
def project(line: Floats, x: float, y: float, guess: float) -> tuple[float, float]:
    """The station of the point and its distance to the left, searching from `guess` so that loops do not confuse.

    It is Newton's method on how far the point is ahead, which falls by 1 - curvature * left for each metre.
    """
    station, left, spacing = guess, 0.0, line[1, STATION]
    for _ in range(_MOST_NEWTON_STEPS):
        on_x, on_y, heading, curvature = point_at(line, station)
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, left = (x - on_x) * cos + (y - on_y) * sin, (y - on_y) * cos - (x - on_x) * sin
        stride = ahead / max(1 - curvature * left, _LEAST_STRETCH)
        station += min(max(stride, -_LONGEST_STRIDE * spacing), _LONGEST_STRIDE * spacing)
        if abs(ahead) < _CLOSE_ENOUGH * spacing:
            break
    return station, left


@kernel
def stations_of(line: Floats, states: Floats, guess: float) -> Floats:
    """The station of each of the (n, 4) states of a trajectory that begins near `guess`."""
    stations = np.empty(len(states))
    for k in range(len(states)):
        if k:
            guess += math.hypot(states[k, X] - states[k - 1, X], states[k, Y] - states[k - 1, Y])
        guess = stations[k] = project(line, states[k, X], states[k, Y], guess)[0]
    return stations


def locate(line: Floats, state: Floats, first: float) -> float:
    """The station of a state, with nothing to go on but that the route begins at station `first`.

    Where the line passes a place twice, it is the pass that heads the right way, and then the earlier one. Each
    mismatch is counted in samples: heading the opposite way is as bad as being eight of them away.
    """
    stations, spacing = line[:, STATION], line[1, STATION]
    away = np.hypot(line[:, LINE_X] - state[X], line[:, LINE_Y] - state[Y]) / spacing
    askew = 4 * (1 - np.cos(line[:, HEADING] - state[YAW]))
    too_early = np.maximum(first - stations, 0) / spacing / 2
    mismatch = away + askew + too_early
    earliest = np.argmax(mismatch < mismatch.min() + 2)
    return project(line, float(state[X]), float(state[Y]), float(stations[earliest]))[0]
