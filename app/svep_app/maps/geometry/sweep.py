"""The road that a body takes up as it follows a line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_core.model.compiled import Floats
from svep_core.model.specs import Chassis, Route

MARGIN = 0.2  # m on each side of a body, for tracking error
_SAG = 0.004  # m that a chord may lie from the line when points are dropped
_SAG_IN_HEIGHT = 0.03  # m


def tightest_curvature(chassis: Chassis) -> float:
    low, high = chassis.limits.steering
    return math.tan(min(-low, high)) / chassis.wheelbase


def probes(chassis: Chassis) -> Points:
    """Points along both sides of a body, in its own frame."""
    side = np.linspace(-0.5, 0.5, 2 * math.ceil(chassis.length / 3) + 1) * chassis.length
    return np.concatenate([side + 0.5j * chassis.width, side - 0.5j * chassis.width])


@dataclass(frozen=True)
class Sweep:
    """A body that tracks an evenly spaced centreline as the planner's vehicles do."""

    centerline: Points
    chassis: Chassis

    @cached_property
    def _rolling(self) -> Points:
        """Where the point that rolls is when the centre is abreast of each point: the planner's line."""
        pivot = self.chassis.pivot
        path = lines.smoothed(self.centerline, self.chassis.length / 3 + 2 * abs(pivot) / 3)
        if not pivot:
            return path
        along, (first, last) = lines.stations(path), lines.tangents(path)[[0, -1]] * abs(pivot)
        longer = np.r_[path[0] - first, path, path[-1] + last]
        return lines.sample(along - pivot, np.r_[-abs(pivot), along, along[-1] + abs(pivot)], longer)

    @cached_property
    def path(self) -> Points:
        """Of the body's centre."""
        return self._rolling + self.chassis.pivot * lines.tangents(self._rolling)

    @cached_property
    def curvatures(self) -> Floats:
        return np.abs(lines.curvatures(self._rolling))

    @cached_property
    def outline(self) -> Points:
        """One row for each probe, and one column for each point of the line."""
        return self.path + probes(self.chassis)[:, None] * lines.tangents(self._rolling)

    @cached_property
    def widths(self) -> Floats:
        """The width of corridor that the body takes up at each point, with no margin."""
        count, headings = len(self.centerline), lines.tangents(self.centerline)
        step = lines.stations(self.centerline)[-1] / (count - 1)
        nearest = np.broadcast_to(np.arange(count), self.outline.shape)
        for _ in range(5):
            ahead = ((self.outline - self.centerline[nearest]) / headings[nearest]).real
            nearest = np.clip(nearest + (0.8 * ahead / step).round().astype(np.int64), 0, count - 1)
        aside = np.abs(((self.outline - self.centerline[nearest]) / headings[nearest]).imag)
        widths = np.full(count, self.chassis.width)
        np.maximum.at(widths, nearest.ravel(), 2 * aside.ravel())
        return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(widths, 3, "edge"), 7).max(axis=1))

    def route(self, lane_widths: Floats, heights: Floats) -> Route:
        """The corridor: the lane, and more where the body needs it. It has `heights` if none of them is NaN."""
        # Tracking is worst in the curves, which is also where the body is widest.
        margin = max(MARGIN, self.chassis.tracking_error or 0) + np.minimum(
            (self.widths - self.chassis.width) / 2, MARGIN
        )
        widths = np.ceil(np.maximum(lane_widths, self.widths + 2 * margin) * 20 - 1e-6) / 20
        has_heights = bool(np.isfinite(heights).all())
        keep = self._telling_points(widths, heights if has_heights else np.zeros(len(heights)))
        width = float(widths[0]) if np.ptp(widths) == 0 else tuple(widths[keep].tolist())
        kept = tuple(heights[keep].round(3).tolist()) if has_heights else None
        return Route(centerline=lines.to_pairs(self.centerline[keep]), width=width, heights=kept)

    def _telling_points(self, widths: Floats, heights: Floats) -> list[int]:
        along = lines.stations(self.centerline).tolist()
        pitched = np.pad(np.abs(np.diff(heights, 2)), 1) / along[1] * _SAG / _SAG_IN_HEIGHT
        turned = np.cumsum(np.abs(lines.curvatures(self.centerline)) * along[1] + pitched).tolist()
        steps = np.pad(np.diff(widths) != 0, 1)
        changing = (steps[1:] | steps[:-1]).tolist()
        keep = [0]
        for index in range(1, len(along) - 1):
            last = keep[-1]
            if changing[index] or (turned[index] - turned[last]) * (along[index + 1] - along[last]) > 8 * _SAG:
                keep.append(index)
        return [*keep, len(along) - 1]

    @cached_property
    def easy_start(self) -> float:
        """The greatest speed at the first point from which every curve can be slowed for with ease."""
        limits = self.chassis.limits
        cornering = 0.7 * (limits.lateral_acceleration or math.inf) / np.maximum(self.curvatures, 1e-6)
        return math.sqrt((cornering - 2 / 3 * limits.acceleration[0] * lines.stations(self.path)).min())

    def cornering(self, speed: float, braking: float) -> float:
        """The greatest lateral acceleration of a body that starts at `speed` and brakes all the way."""
        return float((self.curvatures * (speed**2 - 2 * braking * lines.stations(self.path))).max())
