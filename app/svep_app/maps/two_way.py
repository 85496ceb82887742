"""Lanes that a map draws once and lets vehicles drive both ways."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from svep_app.maps.geometry import lines
from svep_app.maps.graph import Lane, Strip
from svep_app.maps.ways import Strips

Side = Literal["right", "left"]

_BACK = "-back"
_LEAST_HALF = 2.6  # m of a two-way lane that each direction gets, if need be of the same ground
_PASSING = 2.4  # m between the centres of two cars that can pass each other


def back(name: str) -> str:
    """The name of a lane's other direction."""
    return name.removesuffix(_BACK) if name.endswith(_BACK) else name + _BACK


def turned_round(lane: Lane) -> Lane:
    """The same ground in the other direction, with no links."""
    width = lane.width[::-1] if isinstance(lane.width, tuple) else lane.width
    heights = lane.heights and lane.heights[::-1]
    fields = {"id": back(lane.id), "centerline": lane.centerline[::-1], "width": width, "heights": heights}
    return lane.model_copy(update=fields | {"successors": (), "neighbours": ()})


def own_half(lane: Lane, side: Side) -> Lane:
    """The part of a two-way lane that one direction keeps to."""
    strip = Strip(lane)
    widths = np.maximum(strip.widths / 2, np.minimum(strip.widths, _LEAST_HALF))
    kerbward = (1j if side == "left" else -1j) * lines.tangents(strip.points)
    centre = strip.points + kerbward * (strip.widths - widths) / 2
    return lane.model_copy(update={"centerline": lines.to_pairs(centre), "width": tuple(widths.round(3).tolist())})


def oncoming_on_same_ground(strips: Strips, lanes: Iterable[str]) -> set[str]:
    """The other directions of those `lanes` on which two cars cannot pass each other."""
    pairs = [(name, back(name)) for name in lanes if back(name) in strips]
    return {
        other for own, other in pairs if lines.project(strips[own].points, strips[other].points)[1].min() < _PASSING
    }
