"""Lanelets that meet end to end on different points. The library links only those that share them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from svep_app.formats.lanelet2.library import Lanelet
from svep_app.maps.errors import listed

_TOUCHING = 0.5  # m between the ends of two bounds
_SAME_LEVEL = 1.0  # m


def joined(lanelets: list[Lanelet], notes: list[str]) -> list[Lanelet]:
    """Link a loose end or a loose start to whatever meets it with both bounds."""
    names = {one.name for one in lanelets}
    followers = {name for one in lanelets for name in one.successors}
    starts = KDTree([(one.left[0].real, one.left[0].imag) for one in lanelets])
    near = starts.query_ball_point([(one.left[-1].real, one.left[-1].imag) for one in lanelets], _TOUCHING)

    def meet(before: Lanelet, after: Lanelet) -> bool:
        is_loose = names.isdisjoint(before.successors) or after.name not in followers
        turn = np.angle((after.centre[1] - after.centre[0]) * np.conj(before.centre[-1] - before.centre[-2]))
        is_level = not abs(after.heights[0] - before.heights[-1]) > _SAME_LEVEL
        is_new = after is not before and after.name not in before.successors
        return is_loose and is_new and is_level and abs(after.right[0] - before.right[-1]) < _TOUCHING and abs(turn) < 1

    more = {
        one.name: [lanelets[index].name for index in sorted(found) if meet(one, lanelets[index])]
        for one, found in zip(lanelets, near, strict=True)
    }
    if links := [f"{name} to {other}" for name, others in more.items() for other in others]:
        notes.append(f"joined lanelets that meet and share no points, which Lanelet2 itself does not: {listed(links)}")
    return [replace(one, successors=(*one.successors, *more[one.name])) for one in lanelets]
