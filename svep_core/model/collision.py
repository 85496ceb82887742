"""Collision shapes. A box is (x, y, yaw, half length, half width).

A contact is the paper's h for one pair at one step, in metres and positive inside, with its gradient:
(h, by the second's x, by the second's y, by the first's yaw, by the second's yaw). Moving the first box has
the opposite effect to moving the second.
"""

import math

from svep_core.model.compiled import kernel

Box = tuple[float, float, float, float, float]
Contact = tuple[float, float, float, float, float]

BULGE = 0.06  # m by which the smooth `body` shape stands out from a rectangle's sides


@kernel
def reach_along(box: Box, cos: float, sin: float) -> float:
    """How far a rectangle extends from its centre in a direction."""
    own_cos, own_sin = math.cos(box[2]), math.sin(box[2])
    return box[3] * abs(cos * own_cos + sin * own_sin) + box[4] * abs(sin * own_cos - cos * own_sin)


@kernel
def separation(a: Box, b: Box) -> tuple[float, float, float]:
    """The widest gap between two rectangles along one of their axes, and that direction from `a` to `b`.

    It is negative when they overlap, and never more than their distance.
    """
    dx, dy = b[0] - a[0], b[1] - a[1]
    cos_a, sin_a, cos_b, sin_b = math.cos(a[2]), math.sin(a[2]), math.cos(b[2]), math.sin(b[2])
    cos, sin = abs(cos_a * cos_b + sin_a * sin_b), abs(cos_a * sin_b - sin_a * cos_b)
    widest, best_x, best_y = -math.inf, 1.0, 0.0
    for axis_x, axis_y, extent in (
        (cos_a, sin_a, a[3] + b[3] * cos + b[4] * sin),
        (-sin_a, cos_a, a[4] + b[3] * sin + b[4] * cos),
        (cos_b, sin_b, b[3] + a[3] * cos + a[4] * sin),
        (-sin_b, cos_b, b[4] + a[3] * sin + a[4] * cos),
    ):
        along = dx * axis_x + dy * axis_y
        if abs(along) - extent > widest:
            sign = math.copysign(1.0, along)
            widest, best_x, best_y = abs(along) - extent, sign * axis_x, sign * axis_y
    return widest, best_x, best_y


@kernel
def _smooth_reach(box: Box, direction: float) -> tuple[float, float, float]:
    """A smooth bound on `reach_along`, with its first two derivatives by the direction."""
    cos, sin = math.cos(direction - box[2]), math.sin(direction - box[2])
    long, wide = box[3] ** 2, box[4] ** 2
    along, across = math.sqrt(long * cos * cos + BULGE**2), math.sqrt(wide * sin * sin + BULGE**2)
    slope_along, slope_across = -long * cos * sin / along, wide * cos * sin / across
    twice = cos * cos - sin * sin
    bend = (-long * twice - slope_along**2) / along + (wide * twice - slope_across**2) / across
    return along + across, slope_along + slope_across, bend


@kernel
def body_contact_along(a: Box, b: Box, direction: float) -> Contact:
    """The overlap of the two bodies in one direction. Where it is not positive they are apart."""
    cos, sin = math.cos(direction), math.sin(direction)
    (reach_a, slope_a, _), (reach_b, slope_b, _) = _smooth_reach(a, direction), _smooth_reach(b, direction)
    return reach_a + reach_b - cos * (b[0] - a[0]) - sin * (b[1] - a[1]), -cos, -sin, -slope_a, -slope_b


@kernel
def body_contact(a: Box, b: Box) -> Contact:
    """Minus the distance between the bodies: the least overlap in any direction, found by a safeguarded Newton."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    _, axis_x, axis_y = separation(a, b)
    direction = best = math.atan2(axis_y, axis_x)
    low, high, least = direction - math.pi / 2, direction + math.pi / 2, math.inf
    for _ in range(40):
        (reach_a, slope_a, bend_a), (reach_b, slope_b, bend_b) = (
            _smooth_reach(a, direction),
            _smooth_reach(b, direction),
        )
        cos, sin = math.cos(direction), math.sin(direction)
        overlap = reach_a + reach_b - cos * dx - sin * dy
        if overlap < least:
            least, best = overlap, direction
        slope, bend = slope_a + slope_b + sin * dx - cos * dy, bend_a + bend_b + cos * dx + sin * dy
        if abs(slope) < 1e-6:
            break
        low, high = (low, direction) if slope > 0 else (direction, high)
        newton = direction - slope / bend
        direction = newton if bend > 0 and low < newton < high else (low + high) / 2
    return body_contact_along(a, b, best)


@kernel
def _semi_axes(a: Box, b: Box) -> tuple[float, float]:
    half_diagonal = math.hypot(b[3], b[4])
    return a[3] + half_diagonal, a[4] + half_diagonal


@kernel
def superellipse_contact(a: Box, b: Box) -> Contact:
    """The paper's constraint by its sixth root, which is the same set and linearises far better."""
    major, minor = _semi_axes(a, b)
    cos, sin, dx, dy = math.cos(a[2]), math.sin(a[2]), b[0] - a[0], b[1] - a[1]
    ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
    norm = ((ahead / major) ** 6 + (left / minor) ** 6) ** (1 / 6) + 1e-12
    by_ahead, by_left = -((ahead / major / norm) ** 5) * minor / major, -((left / minor / norm) ** 5)
    by_yaw = by_ahead * left - by_left * ahead
    return minor * (1 - norm), cos * by_ahead - sin * by_left, sin * by_ahead + cos * by_left, by_yaw, 0.0


@kernel
def superellipse_contact_along(a: Box, b: Box, direction: float) -> Contact:
    """The superellipse's tangent that faces `direction`."""
    major, minor = _semi_axes(a, b)
    reach = (abs(major * math.cos(direction - a[2])) ** 1.2 + abs(minor * math.sin(direction - a[2])) ** 1.2) ** (5 / 6)
    cos, sin = math.cos(direction), math.sin(direction)
    return reach - cos * (b[0] - a[0]) - sin * (b[1] - a[1]), -cos, -sin, 0.0, 0.0
