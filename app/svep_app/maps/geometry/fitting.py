"""Bends a guide into a line that a body can follow. Needs the `maps` extra.

The line is moved along its normals by `d`, again and again, to minimise a sum of squares: its
distance from the guide, its curvature, and how far it breaks the steering limit or crosses a kerb.
To first order its curvature becomes `k + d'' + k^2 d` and its heading turns by `d'`. Each term
therefore involves three neighbouring points, and a step is one banded solve.
"""

import cmath
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.guide import STEP, Guide
from svep_app.maps.geometry.kerbs import Kerbs
from svep_app.maps.geometry.lines import Points
from svep_app.maps.geometry.sweep import MARGIN, Sweep, probes, tightest_curvature
from svep_core.model.compiled import Flags, Floats
from svep_core.model.specs import Chassis, State

KERB_MARGIN = MARGIN + 0.1  # m
_STEERING_USED = 0.85  # the rest is left for corrections
_BRAKING_USED = 0.5
_SMOOTHING_TIME = 0.4  # s of travel over which a kink is spread
_LANE_WEIGHT = 10.0
_KERB_WEIGHT = 400.0
_GRIP_WEIGHT = 1e5
_STEERING_WEIGHT = 2e5
_DAMPING = 0.05
_HELD = 1e12
_WINDOW = 60  # points on each side of one that moved
_LONGEST_MOVE = 0.6  # m in one step
_SETTLED = 0.01  # m
_STEPS = 40


@dataclass(frozen=True)
class _Terms:
    """Rows of `weight * (value + stencil . d)^2` for each point. Those after the first two count only above 0."""

    values: Floats
    stencils: Floats
    weights: Floats

    def residuals(self, moves: Floats) -> Floats:
        around = np.pad(moves, 1)
        linear = self.values + sum(self.stencils[k] * around[k : k + len(moves)] for k in range(3))
        linear[2:] = np.maximum(linear[2:], 0)
        return linear

    def cost(self, moves: Floats, damping: Floats) -> float:
        return float((self.weights * self.residuals(moves) ** 2).sum() + damping @ moves**2)

    def newton_step(self, moves: Floats, damping: Floats) -> Floats:
        count, residuals = len(moves), self.residuals(moves)
        weights = self.weights * (residuals > 0)
        weights[:2] = self.weights[:2]
        bands, slope = np.zeros((3, count + 2)), np.zeros(count + 2)
        for k in range(3):
            weighted = weights * self.stencils[k]
            slope[k : k + count] += (weighted * residuals).sum(axis=0)
            for other in range(k, 3):
                bands[other - k, k : k + count] += (weighted * self.stencils[other]).sum(axis=0)
        bands[0, 1:-1] += damping
        return -np.asarray(solveh_banded(bands[:, 1:-1], slope[1:-1] + damping * moves, lower=True))

    def minimum(self, damping: Floats) -> Floats:
        """The moves that minimise the terms plus `damping * d^2`."""
        moves = np.zeros(len(damping))
        cost = self.cost(moves, damping)
        for _ in range(8):
            step = self.newton_step(moves, damping)
            while (lower := self.cost(moves + step, damping)) > cost and np.abs(step).max() > 1e-5:
                step /= 3
            moves, cost = moves + step, lower
            if np.abs(step).max() < _SETTLED / 10:
                break
        return moves


def fit(guide: Guide, chassis: Chassis, kerbs: Kerbs, start: State | None) -> tuple[Points, Floats]:
    """An evenly spaced line, and the guide's station for each of its points. It may still be undrivable."""
    along = guide.along
    line, matched = guide.points if start else lines.smoothed(guide.points, 1.0), along
    bends = np.abs(lines.curvatures(lines.smoothed(guide.points, 6.0)))
    speeds = np.minimum(guide.speeds, np.sqrt(3.0 / np.maximum(bends, 1e-6)))
    stiffness = np.clip(_SMOOTHING_TIME * speeds, 2.0, 12.0) ** 4
    restless: Flags = np.ones(len(line), dtype=bool)
    for _ in range(_STEPS):
        line, matched = _respaced(line, matched, start)
        headings = lines.tangents(line)
        slip = ((line - lines.sample(matched, along, guide.points)) / headings).real
        matched = np.maximum.accumulate(np.clip(matched + slip / 2, 0, along[-1]))
        # Most of a long line settles at once, and only the stretches that still move are worked on.
        free = lines.widened(restless, _WINDOW)[np.arange(len(line)) * len(restless) // len(line)]
        free[:2] &= start is None
        part = lines.widened(free, 2)
        terms = _terms(Sweep(line, chassis), guide, matched, np.interp(matched, along, stiffness), kerbs, start, part)
        moves = np.zeros(len(line))
        moves[part] = terms.minimum(np.where(free[part], _DAMPING, _HELD))
        longest = float(np.abs(moves).max())
        line = line + 1j * headings * moves * min(1.0, _LONGEST_MOVE / max(longest, 1e-9))
        if longest < _SETTLED:
            break
        restless = np.abs(moves) >= _SETTLED
    return _respaced(line, matched, start)


def _respaced(line: Points, matched: Floats, start: State | None) -> tuple[Points, Floats]:
    along = lines.stations(line)
    at = lines.spaced(0, float(along[-1]), STEP)
    # Points on the chords would lie inside a curve by turns, and that noise would pass for curvature.
    piece = np.clip(np.searchsorted(along, at) - 1, 0, len(line) - 2)
    bulge = np.interp(at, along, lines.curvatures(line)) * (at - along[piece]) * (along[piece + 1] - at) / 2
    line = lines.sample(at, along, line) - 1j * bulge * np.exp(1j * np.angle(np.diff(line)))[piece]
    if start:
        line[:2] = complex(start.x, start.y) + at[:2] * cmath.exp(1j * start.yaw)
    return line, np.interp(at, along, matched)


def _terms(
    sweep: Sweep, guide: Guide, matched: Floats, stiffness: Floats, kerbs: Kerbs, start: State | None, part: Flags
) -> _Terms:
    line, chassis, guide_along = sweep.centerline, sweep.chassis, guide.along
    along, headings, bends = lines.stations(line), lines.tangents(line), lines.curvatures(line)
    ones, step = np.ones(len(line)), along[-1] / (len(line) - 1)
    inner = np.pad(ones[2:], 1)
    shift = np.array([0 * ones, ones, 0 * ones])
    turn = np.array([-inner, 0 * ones, inner]) / (2 * step)
    curve = np.array([inner, inner * ((step * bends) ** 2 - 2), inner]) / step**2

    aside = ((line - lines.sample(matched, guide_along, guide.points)) / headings).imag
    grip = np.interp(matched, guide_along, guide.grip)
    slack = np.maximum((np.interp(matched, guide_along, guide.widths) - chassis.width) / 2 - 2 * MARGIN, 0.05)
    rows: list[tuple[Floats, Floats, Floats]] = [(aside, shift, grip), (bends, curve, stiffness)]
    for side in (1, -1):
        rows.append((side * aside - slack, side * shift, _LANE_WEIGHT * grip**2))
        rows.append(
            (side * bends - _STEERING_USED * tightest_curvature(chassis), side * curve, _STEERING_WEIGHT * ones)
        )
        if start and (lateral := chassis.limits.lateral_acceleration):
            squares = start.speed**2 + 2 * _BRAKING_USED * chassis.limits.acceleration[0] * along
            rows.append((side * bends - 0.8 * lateral / np.maximum(squares, 1), side * curve, _GRIP_WEIGHT * ones))

    rows = [(value[part], stencil[:, part], weight[part]) for value, stencil, weight in rows]
    depths, inward = kerbs.depth(sweep.outline[:, part])
    for probe, depth, direction in zip(probes(chassis), depths, inward / headings[part], strict=True):
        gain = direction.imag * shift[:, part] + (1j * probe * direction.conj()).real * turn[:, part]
        rows.append((KERB_MARGIN - depth, -gain, _KERB_WEIGHT * ones[part]))
    values, stencils, weights = (np.array(column) for column in zip(*rows, strict=True))
    return _Terms(values, stencils.transpose(1, 0, 2), weights)
