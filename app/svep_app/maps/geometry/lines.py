"""Polylines. A point is a complex number x + iy, so that turning is multiplying."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from svep_core.model.compiled import Flags, Floats

Points = NDArray[np.complex128]

SAME_POINT = 1e-3  # m
_PAIRS_AT_ONCE = 200_000


def from_pairs(pairs: Sequence[Sequence[float]]) -> Points:
    return np.array([complex(x, y) for x, y in pairs], dtype=np.complex128)


def to_pairs(points: Points) -> tuple[tuple[float, float], ...]:
    return tuple(zip(points.real.round(4).tolist(), points.imag.round(4).tolist(), strict=True))


def distinct(points: Points) -> Flags:
    """Which points differ from the one before."""
    return np.concatenate([[True], np.abs(np.diff(points)) > SAME_POINT])


def stations(points: Points) -> Floats:
    """The distance along the line to each point."""
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def sample(at: Floats, along: Floats, points: Points) -> Points:
    return np.asarray(np.interp(at, along, points), dtype=np.complex128)


def spaced(start: float, end: float, step: float) -> Floats:
    """Even stations from start to end, at least five and at most `step` apart."""
    return np.linspace(start, end, max(5, int(np.ceil((end - start) / step)) + 1))


def tangents(points: Points) -> Points:
    return np.asarray(np.exp(1j * np.angle(np.gradient(points))), dtype=np.complex128)


def curvatures(points: Points) -> Floats:
    """Positive to the left, and zero at the ends."""
    pieces = np.diff(points)
    lengths = np.maximum((np.abs(pieces[1:]) + np.abs(pieces[:-1])) / 2, 1e-9)
    return np.pad(np.angle(pieces[1:] * pieces[:-1].conj()) / lengths, 1)


def smoothed(points: Points, sigma: float) -> Points:
    """An evenly spaced line, continued straight past its ends, under a Gaussian of `sigma` metres."""
    first, last = points[1] - points[0], points[-1] - points[-2]
    step = stations(points)[-1] / (len(points) - 1)
    reach = np.arange(1, min(int(4 * sigma / step), 400) + 2)
    kernel = np.exp(-0.5 * (np.concatenate([-reach[::-1], [0], reach]) * step / sigma) ** 2)
    longer = np.concatenate([points[0] - first * reach[::-1], points, points[-1] + last * reach])
    return np.asarray(points[0] + np.convolve(longer - points[0], kernel / kernel.sum(), "valid"))


def project(points: Points, line: Points) -> tuple[Floats, Floats]:
    """For each point, the station of the nearest place on the line and the distance to it."""
    along, pieces = stations(line), np.diff(line)
    squares = np.maximum(np.abs(pieces) ** 2, 1e-18)
    found, distances = np.empty(len(points)), np.empty(len(points))
    batch = max(1, _PAIRS_AT_ONCE // len(line))
    for first in range(0, len(points), batch):
        some = slice(first, first + batch)
        offsets = points[some, None] - line[:-1]
        shares = np.clip((offsets * pieces.conj()).real / squares, 0, 1)
        gaps = np.abs(offsets - shares * pieces)
        rows, nearest = np.arange(len(gaps)), gaps.argmin(axis=1)
        found[some] = along[nearest] + shares[rows, nearest] * np.abs(pieces[nearest])
        distances[some] = gaps[rows, nearest]
    return found, distances


def encloses(outline: Points, points: Points) -> Flags:
    """Which points lie inside a polygon."""
    inside = np.zeros(len(points), dtype=bool)
    for a, b in zip(outline, np.roll(outline, -1), strict=True):
        straddles = (a.imag > points.imag) != (b.imag > points.imag)
        inside ^= straddles & ((((points - a) * np.conj(b - a)).imag > 0) == (b.imag > a.imag))
    return inside


def rectangle(length: float, width: float) -> Points:
    """The corners of a body at the origin that heads along +x."""
    corner = complex(length, width) / 2
    return np.array([corner, -corner.conjugate(), -corner, corner.conjugate()])


def band(points: Points, widths: Floats | float) -> Points:
    """The outline of a line that has a width."""
    across = 0.5j * widths * tangents(points)
    return np.concatenate([points + across, (points - across)[::-1]])


def widened(flags: Flags, reach: int) -> Flags:
    """Which points are within `reach` places of a flagged one."""
    return np.convolve(flags, np.ones(2 * reach + 1))[reach:-reach] > 0


def ease(share: Floats) -> Floats:
    """From 0 to 1 with no slope at either end."""
    return np.asarray((1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2)


def bend(start: complex, start_heading: complex, end: complex, end_heading: complex) -> Points:
    """A cubic between two poses, which is close to a circular arc where one fits."""
    turn = abs(float(np.angle(end_heading / start_heading)))
    handle = abs(end - start) / (3 * np.cos(turn / 4) ** 2)
    second, third = start + handle * start_heading, end - handle * end_heading
    t = spaced(0, 1, 0.5 / max(abs(end - start), 0.5))
    return np.asarray((1 - t) ** 3 * start + 3 * (1 - t) ** 2 * t * second + 3 * (1 - t) * t**2 * third + t**3 * end)
