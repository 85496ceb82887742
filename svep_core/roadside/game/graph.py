"""The interaction graph, and the collision constraints on its edges."""

import math
from typing import NamedTuple

import numpy as np

from svep_core.model.collision import (
    Box,
    Contact,
    body_contact,
    body_contact_along,
    separation,
    superellipse_contact,
    superellipse_contact_along,
)
from svep_core.model.compiled import Flags, Floats, Ints, kernel

NEIGHBOURHOOD = 2.5  # m between bodies, at some step, within which two players are neighbours
NEAR = 0.5  # m from contact within which a constraint counts

_DEEP = 1.3  # m of overlap beyond which the nearest way out no longer says who passes first
_PARALLEL = 0.9  # cosine


class Field(NamedTuple):
    """Every player's box at every step, indexed [player, step - 1], and what a pair must keep clear of.

    `sizes` has half lengths and half widths, and `stretch` makes a body longer at both ends. If `forgiving`, a
    pair that starts too close need only come no closer. Two `elliptic` players use the superellipse, with no margin.
    """

    poses: Floats
    sizes: Floats
    stretch: Floats
    present: Flags
    elliptic: Flags
    margin: float
    forgiving: bool


class Contacts(NamedTuple):
    """h for each [pair, step - 1], minus infinity when far apart, and its gradient by each side's (x, y, yaw)."""

    values: Floats
    gradients: Floats


@kernel
def _boxes(field: Field, i: int, j: int, k: int) -> tuple[Box, Box]:
    poses, sizes, first, second = field.poses, field.sizes, field.stretch[i, k], field.stretch[j, k]
    if field.elliptic[i] and field.elliptic[j]:  # a longer second body would make it wider too
        first, second = 2 * first, 0.0
    return (
        (poses[i, k, 0], poses[i, k, 1], poses[i, k, 2], sizes[i, 0] + first, sizes[i, 1]),
        (poses[j, k, 0], poses[j, k, 1], poses[j, k, 2], sizes[j, 0] + second, sizes[j, 1]),
    )


@kernel
def linearise_contacts(field: Field, pairs: Ints, chosen: Ints, contacts: Contacts) -> None:
    """Determine_Interaction_Relationship and the linearised h_ij, for the `chosen` pairs. One h serves both sides."""
    for pair in chosen:
        i, j = pairs[pair, 0], pairs[pair, 1]
        deepest, is_elliptic = 0, field.elliptic[i] and field.elliptic[j]
        for k in range(field.poses.shape[1]):
            a, b = _boxes(field, i, j, k)
            contacts.values[pair, k] = -math.inf
            reach = a[3] + a[4] + b[3] + b[4] + NEIGHBOURHOOD
            if not (field.present[i, k] and field.present[j, k]) or (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 > reach**2:
                continue
            if is_elliptic:
                _store(contacts, pair, k, superellipse_contact(a, b), 0.0)
            elif separation(a, b)[0] < NEIGHBOURHOOD:
                _store(contacts, pair, k, body_contact(a, b), field.margin)
            if contacts.values[pair, k] > contacts.values[pair, deepest]:
                deepest = k
        if contacts.values[pair, deepest] > _DEEP + field.margin:
            _pass_on_one_side(field, i, j, pair, deepest, contacts)
        if field.forgiving and contacts.values[pair, 0] > 0:
            already = contacts.values[pair, 0]
            for k in range(field.poses.shape[1]):
                contacts.values[pair, k] -= already


@kernel
def _pass_on_one_side(field: Field, i: int, j: int, pair: int, deepest: int, contacts: Contacts) -> None:
    """Replace the constraints of paths that run through each other by one half plane.

    Otherwise one step would say "stay behind" and the next "go ahead", and where the centres meet there would be
    no gradient at all. Of two that cross, the one that is ahead goes first, and in a tie the one listed first.
    Of two that head the same way, the one behind stays behind.
    """
    a, b = _boxes(field, i, j, deepest)
    first, later = 0, max(deepest, 1)
    while contacts.values[pair, first] <= 0:
        first += 1
    if math.cos(a[2] - b[2]) > _PARALLEL:
        before_a, before_b = _boxes(field, i, j, max(first - 1, 0))
        _, out_x, out_y = separation(before_a, before_b)
    else:
        poses = field.poses
        out_y = poses[j, later, 0] - poses[j, later - 1, 0] - poses[i, later, 0] + poses[i, later - 1, 0]
        out_x = poses[i, later, 1] - poses[i, later - 1, 1] - poses[j, later, 1] + poses[j, later - 1, 1]
        side = out_x * (b[0] - a[0]) + out_y * (b[1] - a[1])
        if abs(side) < 1e-3:
            side = 1e-9 - out_x * math.cos(a[2]) - out_y * math.sin(a[2])
        out_x, out_y = math.copysign(1.0, side) * out_x, math.copysign(1.0, side) * out_y
    direction = math.atan2(out_y, out_x)
    for k in range(first, field.poses.shape[1]):
        if contacts.values[pair, k] > 0:
            a, b = _boxes(field, i, j, k)
            if field.elliptic[i] and field.elliptic[j]:
                _store(contacts, pair, k, superellipse_contact_along(a, b, direction), 0.0)
            else:
                _store(contacts, pair, k, body_contact_along(a, b, direction), field.margin)


@kernel
def _store(contacts: Contacts, pair: int, k: int, contact: Contact, margin: float) -> None:
    value, by_x, by_y, by_first_yaw, by_second_yaw = contact
    contacts.values[pair, k] = value + margin
    gradients = contacts.gradients[pair, k]
    gradients[0, 0], gradients[0, 1], gradients[0, 2] = -by_x, -by_y, by_first_yaw
    gradients[1, 0], gradients[1, 1], gradients[1, 2] = by_x, by_y, by_second_yaw


@kernel
def components(pairs: Ints, values: Floats, multipliers: Floats, responsive: Flags) -> Ints:
    """For each pair that is near or priced, a label that it shares with all in the same independent game; else -1."""
    linked = np.empty(len(pairs), np.bool_)
    for pair in range(len(pairs)):
        linked[pair] = values[pair].max() > -NEAR or multipliers[pair].max() > 0
    root = np.arange(len(responsive))
    labels = np.full(len(pairs), -1)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if linked[pair] and responsive[i] and responsive[j]:
            root[_root_of(root, i)] = _root_of(root, j)
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if linked[pair] and (responsive[i] or responsive[j]):
            labels[pair] = _root_of(root, i if responsive[i] else j)
    return labels


@kernel
def _root_of(root: Ints, player: int) -> int:
    while root[player] != player:
        root[player] = root[root[player]]
        player = root[player]
    return player
