"""Lanes' heights, from a file. Needs the `maps` extra."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from svep_app.maps.errors import listed
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_app.maps.graph import Lane, Strip
from svep_core.model.compiled import Floats
from svep_core.model.levels import HEADROOM

_SAG = 0.05  # m by which the heights that are kept may miss the file's
_STEP = 1.0  # m of height by which a road may jump, beyond its grade
_STEEPEST = 0.5
_AS_IF_THEY_MET = "roads that cross on a bridge conflict as if they met"


def with_heights(lane: Lane, line: Points, heights: Floats) -> Lane:
    """The lane with the heights of a line that runs along it, such as an edge. If one of those is NaN, it has none."""
    if not np.isfinite(heights).all():
        return lane
    strip, along = Strip(lane), lines.stations(line)
    along *= strip.length / max(along[-1], lines.SAME_POINT)
    if np.abs(np.interp(along, strip.along, np.interp(strip.along, along, heights)) - heights).max() > _SAG:
        crests_and_dips = shapely.get_coordinates(shapely.simplify(shapely.linestrings(along, heights), _SAG))[:, 0]
        is_new = np.abs(crests_and_dips[:, None] - strip.along).min(axis=1) > _SAG
        strip = Strip(strip.at(np.union1d(strip.along, crests_and_dips[is_new])))
    return strip.lane.model_copy(update={"heights": tuple(np.interp(strip.along, along, heights).round(3).tolist())})


def trusted(lanes: Sequence[Lane], notes: list[str]) -> tuple[Lane, ...]:
    """The lanes, with their heights only if those can part two roads, and only if they make whole roads.

    Files have placeholders for heights that nobody measured. One of those could part two cars that are on the same
    ground, so a single jump in a road discredits them all.
    """
    heights = [height for lane in lanes for height in lane.heights or ()]
    if heights and max(heights) - min(heights) > HEADROOM:
        if not (broken := list(_jumps({lane.id: Strip(lane) for lane in lanes if lane.heights}))):
            if flat := [lane.id for lane in lanes if not lane.heights]:
                notes.append(f"lanes {listed(flat)} have no heights: once anybody drives there, {_AS_IF_THEY_MET}")
            return tuple(lanes)
        notes.append(f"ignored heights, which jump on lanes {listed(broken)}: {_AS_IF_THEY_MET}")
    return tuple(lane.model_copy(update={"heights": None}) if lane.heights else lane for lane in lanes)


def _jumps(strips: dict[str, Strip]) -> Iterator[str]:
    for name, strip in strips.items():
        onward = (strips[other] for other in strip.lane.successors if other in strips)
        beside = (strips[other] for other in strip.lane.neighbours if other in strips)
        if (
            (np.abs(np.diff(strip.heights)) > _STEP + _STEEPEST * np.diff(strip.along)).any()
            or any(abs(other.heights[0] - strip.heights[-1]) > _STEP for other in onward)
            or any(other.heights.min() - strip.heights.max() > HEADROOM / 2 for other in beside)
        ):
            yield name
