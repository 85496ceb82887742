"""Collision shapes. A box is (x, y, yaw, half length, half width).

A contact is the paper's h for one pair at one step, in metres and positive inside, with its gradient:
(h, by the second's x, by the second's y, by the first's yaw, by the second's yaw). Moving the first box has
the opposite effect to moving the second.
"""

import math

from svep_core.model.compiled import inner_kernel, kernel

Box = tuple[float, float, float, float, float]
Contact = tuple[float, float, float, float, float]

BULGE = 0.06  # m by which the smooth `body` shape stands out from a rectangle's sides; less would be a sharper kink

_FULL_SIZE = 1.0  # m of half length, below which the bulge shrinks with the body
_MOST_NEWTON_STEPS = 40  # bisection alone would need 22 to reach `_FLAT`
_FLAT = 1e-6  # m of overlap for each radian


@inner_kernel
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


@inner_kernel
def _smooth_reach(box: Box, direction: float, bulge: float) -> tuple[float, float, float]:
    """A smooth bound on `reach_along`, with its first two derivatives by the direction.

    With half sides l and w, and the angle t from the box's axis, each |x| of the exact reach is rounded off:

        reach = sqrt((l cos t)^2 + bulge^2) + sqrt((w sin t)^2 + bulge^2)
    """
    cos, sin = math.cos(direction - box[2]), math.sin(direction - box[2])
    long, wide = box[3] ** 2, box[4] ** 2
    along, across = math.sqrt(long * cos * cos + bulge**2), math.sqrt(wide * sin * sin + bulge**2)
    slope_along, slope_across = -long * cos * sin / along, wide * cos * sin / across
    cos_twice = cos * cos - sin * sin
    bend = (-long * cos_twice - slope_along**2) / along + (wide * cos_twice - slope_across**2) / across
    return along + across, slope_along + slope_across, bend


@inner_kernel
def _bulge(vehicle: Box) -> float:
    return BULGE * min(vehicle[3] / _FULL_SIZE, 1.0)


@inner_kernel
def body_contact_along(a: Box, b: Box, direction: float) -> Contact:
    """The overlap in one direction n, reach of a + reach of b - n . (b - a). At zero or less they are apart."""
    cos, sin = math.cos(direction), math.sin(direction)
    reach_a, slope_a, _ = _smooth_reach(a, direction, _bulge(a))
    reach_b, slope_b, _ = _smooth_reach(b, direction, _bulge(a))
    return reach_a + reach_b - cos * (b[0] - a[0]) - sin * (b[1] - a[1]), -cos, -sin, -slope_a, -slope_b


@inner_kernel
def body_contact(a: Box, b: Box) -> Contact:
    """Minus the distance between the bodies: the least overlap in any direction. `a` is a vehicle.

    It is found by Newton's method from the rectangles' own best axis, which bisects where a step would leave the
    bracket around the minimum.
    """
    dx, dy = b[0] - a[0], b[1] - a[1]
    _, axis_x, axis_y = separation(a, b)
    direction = best = math.atan2(axis_y, axis_x)
    low, high, least = direction - math.pi / 2, direction + math.pi / 2, math.inf
    for _ in range(_MOST_NEWTON_STEPS):
        reach_a, slope_a, bend_a = _smooth_reach(a, direction, _bulge(a))
        reach_b, slope_b, bend_b = _smooth_reach(b, direction, _bulge(a))
        cos, sin = math.cos(direction), math.sin(direction)
        overlap = reach_a + reach_b - cos * dx - sin * dy
        if overlap < least:
            least, best = overlap, direction
        slope, bend = slope_a + slope_b + sin * dx - cos * dy, bend_a + bend_b + cos * dx + sin * dy
        if abs(slope) < _FLAT:
            break
        low, high = (low, direction) if slope > 0 else (direction, high)
        newton = direction - slope / bend
        direction = newton if bend > 0 and low < newton < high else (low + high) / 2
    return body_contact_along(a, b, best)


@inner_kernel
def _semi_axes(a: Box, b: Box) -> tuple[float, float]:
    """The paper's: each of a's half sides, plus b's half diagonal."""
    half_diagonal = math.hypot(b[3], b[4])
    return a[3] + half_diagonal, a[4] + half_diagonal


@inner_kernel
def superellipse_contact(a: Box, b: Box) -> Contact:
    """The paper's constraint by its sixth root, which is the same set and linearises far better.

    With b's centre `ahead` and `left` in a's frame: h = minor (1 - ((ahead / major)^6 + (left / minor)^6)^(1/6)).
    """
    major, minor = _semi_axes(a, b)
    cos, sin, dx, dy = math.cos(a[2]), math.sin(a[2]), b[0] - a[0], b[1] - a[1]
    ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
    norm = ((ahead / major) ** 6 + (left / minor) ** 6) ** (1 / 6) + 1e-12
    by_ahead, by_left = -((ahead / major / norm) ** 5) * minor / major, -((left / minor / norm) ** 5)
    by_yaw = by_ahead * left - by_left * ahead
    return minor * (1 - norm), cos * by_ahead - sin * by_left, sin * by_ahead + cos * by_left, by_yaw, 0.0


@inner_kernel
def superellipse_contact_along(a: Box, b: Box, direction: float) -> Contact:
    """The superellipse's tangent that faces `direction`. Its reach is the dual norm, of degree 6 / 5."""
    major, minor = _semi_axes(a, b)
    reach = (abs(major * math.cos(direction - a[2])) ** 1.2 + abs(minor * math.sin(direction - a[2])) ** 1.2) ** (5 / 6)
    cos, sin = math.cos(direction), math.sin(direction)
    return reach - cos * (b[0] - a[0]) - sin * (b[1] - a[1]), -cos, -sin, 0.0, 0.0
