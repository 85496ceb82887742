"""The collision constraints h of each pair, linearised at the players' poses."""

import math
from typing import NamedTuple

from svep_core.model.collision import (
    Box,
    Contact,
    body_contact,
    body_contact_along,
    separation,
    superellipse_contact,
    superellipse_contact_along,
)
from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.levels import rows_are_apart

NEIGHBOURHOOD = 2.5  # m between bodies within which h is worked out; one round seldom moves a body further

_DEEP = 1.3  # m of overlap, most of a car's width, beyond which the nearest way out no longer says who passes first
_PARALLEL = 0.9  # the cosine of 26 degrees: headings that differ by less are those of a queue, not of a crossing
_TIE = 1e-3  # m^2, of relative motion times offset: less is rounding, and must not decide who goes first


class Field(NamedTuple):
    """Every player's box at every k, and what a pair must keep clear of. Lengths are in m.

    poses      [player, k, (x, y, yaw)]
    sizes      [player, (half length, half width)]
    stretch    [player, k], by which a body is longer at both ends
    present    [player, k], whether it is on the road
    elliptic   [player]; two such players use the paper's superellipse, with no margin
    margins    [player]; any other two bodies keep the sum of theirs apart
    scales     [player], for the lengths here that suit a full-size car
    levels     [player * steps + k, (low, high)], or no rows if no player has a route with heights
    forgiving  whether a pair that starts too close need only come no closer
    """

    poses: Floats
    sizes: Floats
    stretch: Floats
    present: Flags
    elliptic: Flags
    margins: Floats
    scales: Floats
    levels: Floats
    forgiving: bool


class Contacts(NamedTuple):
    """`values` is h as [pair, k], minus infinity when far apart. `gradients` is dh/dpose as [pair, k, side, 3]."""

    values: Floats
    gradients: Floats


@kernel
def linearise_contacts(field: Field, pairs: Ints, chosen: Ints, contacts: Contacts) -> None:
    """Determine_Interaction_Relationship and the linearised h_ij, for the `chosen` pairs. One h serves both sides."""
    values, steps = contacts.values, field.poses.shape[1]
    for pair in chosen:
        i, j = pairs[pair, 0], pairs[pair, 1]
        deepest = 0
        for k in range(steps):
            values[pair, k] = -math.inf
            a, b = _boxes(field, i, j, k)
            if not (field.present[i, k] and field.present[j, k] and _may_be_neighbours(a, b)):
                continue
            if rows_are_apart(field.levels, i * steps + k, field.levels, j * steps + k):
                continue
            if _is_elliptic(field, i, j):
                _store(contacts, pair, k, superellipse_contact(a, b), 0.0)
            elif separation(a, b)[0] < NEIGHBOURHOOD:
                _store(contacts, pair, k, body_contact(a, b), field.margins[i] + field.margins[j])
            if values[pair, k] > values[pair, deepest]:
                deepest = k
        if values[pair, deepest] > _DEEP * field.scales[i] + field.margins[i] + field.margins[j]:
            _pass_on_one_side(field, i, j, pair, deepest, contacts)
        if field.forgiving and values[pair, 0] > 0:
            too_close_by = values[pair, 0]
            for k in range(steps):
                values[pair, k] -= too_close_by


@inner_kernel
def _is_elliptic(field: Field, i: int, j: int) -> bool:
    return bool(field.elliptic[i] and field.elliptic[j])


@inner_kernel
def _boxes(field: Field, i: int, j: int, k: int) -> tuple[Box, Box]:
    """The stretched boxes of a pair."""
    stretch_i, stretch_j = field.stretch[i, k], field.stretch[j, k]
    if _is_elliptic(field, i, j):
        # The superellipse takes the second body by its diagonal, so stretching that one would widen it too.
        stretch_i, stretch_j = 2 * stretch_i, 0.0
    poses, sizes = field.poses, field.sizes
    return (
        (poses[i, k, 0], poses[i, k, 1], poses[i, k, 2], sizes[i, 0] + stretch_i, sizes[i, 1]),
        (poses[j, k, 0], poses[j, k, 1], poses[j, k, 2], sizes[j, 0] + stretch_j, sizes[j, 1]),
    )


@inner_kernel
def _may_be_neighbours(a: Box, b: Box) -> bool:
    """A quick test by the centres, which errs towards yes."""
    a_x, a_y, _, a_half_length, a_half_width = a
    b_x, b_y, _, b_half_length, b_half_width = b
    within = a_half_length + a_half_width + b_half_length + b_half_width + NEIGHBOURHOOD
    return (a_x - b_x) ** 2 + (a_y - b_y) ** 2 <= within**2


@inner_kernel
def _pass_on_one_side(field: Field, i: int, j: int, pair: int, deepest: int, contacts: Contacts) -> None:
    """Replace the constraints of paths that run through each other by one half plane.

    Otherwise one step would say "stay behind" and the next "go ahead", and where the centres meet there would be
    no gradient at all.
    """
    first_overlap = 0
    while contacts.values[pair, first_overlap] <= 0:
        first_overlap += 1
    yaw_i, yaw_j = field.poses[i, deepest, 2], field.poses[j, deepest, 2]
    if math.cos(yaw_i - yaw_j) > _PARALLEL:
        way_out = _way_out_of_queue(field, i, j, max(first_overlap - 1, 0))
    else:
        way_out = _way_out_of_crossing(field.poses, i, j, deepest)
    for k in range(first_overlap, field.poses.shape[1]):
        if contacts.values[pair, k] > 0:
            a, b = _boxes(field, i, j, k)
            if _is_elliptic(field, i, j):
                _store(contacts, pair, k, superellipse_contact_along(a, b, way_out), 0.0)
            else:
                _store(contacts, pair, k, body_contact_along(a, b, way_out), field.margins[i] + field.margins[j])


@inner_kernel
def _way_out_of_queue(field: Field, i: int, j: int, last_apart: int) -> float:
    """The direction from i to j, in rad, when they were last apart: the one behind stays behind."""
    a, b = _boxes(field, i, j, last_apart)
    _, out_x, out_y = separation(a, b)
    return math.atan2(out_y, out_x)


@inner_kernel
def _way_out_of_crossing(poses: Floats, i: int, j: int, deepest: int) -> float:
    """The direction from i to j, in rad, across their relative motion, on the side that j is on already.

    So the one that is ahead goes first, and in a tie the one that is listed first.
    """
    k = max(deepest, 1)
    motion_x = (poses[j, k, 0] - poses[j, k - 1, 0]) - (poses[i, k, 0] - poses[i, k - 1, 0])
    motion_y = (poses[j, k, 1] - poses[j, k - 1, 1]) - (poses[i, k, 1] - poses[i, k - 1, 1])
    across_x, across_y = -motion_y, motion_x
    offset_x, offset_y = poses[j, deepest, 0] - poses[i, deepest, 0], poses[j, deepest, 1] - poses[i, deepest, 1]
    side = across_x * offset_x + across_y * offset_y
    if abs(side) < _TIE:
        yaw = poses[i, deepest, 2]
        points_ahead_of_i = across_x * math.cos(yaw) + across_y * math.sin(yaw) > 1e-9  # head on, it is zero
        side = -1.0 if points_ahead_of_i else 1.0
    return math.atan2(across_y, across_x) if side > 0 else math.atan2(-across_y, -across_x)


@inner_kernel
def _store(contacts: Contacts, pair: int, k: int, contact: Contact, margin: float) -> None:
    """Moving the first body has the opposite effect to moving the second, but each turns about its own centre."""
    value, by_x, by_y, by_first_yaw, by_second_yaw = contact
    contacts.values[pair, k] = value + margin
    gradients = contacts.gradients[pair, k]
    gradients[0, 0], gradients[0, 1], gradients[0, 2] = -by_x, -by_y, by_first_yaw
    gradients[1, 0], gradients[1, 1], gradients[1, 2] = by_x, by_y, by_second_yaw
