"""Road users that do not cooperate: their tracks, and where those get in the way of a vehicle's path."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import YAW, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, kernel
from svep_core.model.line import LINE_X, LINE_Y, SPACING
from svep_core.model.specs import Obstacle
from svep_core.roadside.fleet.footprint import Footprint
from svep_core.roadside.fleet.overlap import Region, SweptBody, regions_of
from svep_core.safety.obstacles import Obstacles
from svep_core.safety.occupancy import Occupancy, Track

_USUAL_ERROR = 0.1  # m of tracking error that the gap of a detour allows for
_ROOM = 0.1  # m at full scale, beyond the tracking errors


@dataclass(eq=False)
class Hazard:
    """An obstacle over the coming steps. For `overlap`, its "station" is its own step times the spacing."""

    name: str
    track: Track
    _regions: WeakKeyDictionary[Footprint, list[Region]] = field(default_factory=WeakKeyDictionary)

    def regions(self, footprint: Footprint) -> list[Region]:
        """Where it is in the way of a path, with itself in the lead."""
        track, path, clearance = (
            self.track,
            footprint.sweep,
            2 * footprint.tolerance + _ROOM * footprint.sweep.spacing / SPACING,
        )
        reach = footprint.spread + math.hypot(track.half_length, track.half_width) + clearance
        if not _comes_within(track.states, footprint.line, reach):
            return []
        if footprint not in self._regions:
            poses = np.ascontiguousarray(track.states[:, (X, Y, YAW, YAW)])
            sweep = SweptBody(poses, np.full(len(poses), clearance), track.half_length, track.half_width, SPACING)
            self._regions[footprint] = regions_of(sweep, path._replace(margins=0 * path.margins), False)
        return self._regions[footprint]


class Hazards:
    """The `obstacles` as the passing order and the game see them.

    `standing` has the boxes of those that end up standing, for vehicles to steer round.
    """

    def __init__(self, obstacles: Obstacles, tracking_error: float) -> None:
        self.standing: tuple[Box, ...] = ()
        self._obstacles = obstacles
        self._growth = 2 * max(tracking_error - _USUAL_ERROR, 0.0)
        self._window: list[Occupancy] | None = None
        self._hazards: dict[Occupancy, Hazard] = {}
        self._on_paths: WeakKeyDictionary[Footprint, list[tuple[Hazard, Region]]] = WeakKeyDictionary()

    def replace(self, obstacles: Sequence[Obstacle]) -> None:
        """`standing` then takes in the cars that are parked, too."""
        self._obstacles.replace(obstacles)
        self.standing = tuple(
            (*obstacle.trajectory[-1][1:], obstacle.length / 2 + self._growth, obstacle.width / 2 + self._growth)
            for obstacle in (*obstacles, *self._obstacles.parked)
            if _ends_standing(obstacle)
        )

    def at(self, step: int) -> list[Hazard]:
        """Those that have not gone by this step."""
        return [h for h in self._sampled(step) if h.track.lasts or h.track.start + len(h.track.states) > step]

    def on_path(self, footprint: Footprint, step: int) -> list[tuple[Hazard, Region]]:
        sampled = self._sampled(step)
        if footprint not in self._on_paths:
            self._on_paths[footprint] = [(hazard, region) for hazard in sampled for region in hazard.regions(footprint)]
        return self._on_paths[footprint]

    def _sampled(self, step: int) -> Iterable[Hazard]:
        """One that has not changed keeps the regions that were worked out for it."""
        window = self._obstacles.from_step(step)
        if window is not self._window:
            self._hazards = {one: self._hazards.get(one) or Hazard(one.name, one.track) for one in window}
            self._window = window
            self._on_paths.clear()
        return self._hazards.values()


def _ends_standing(obstacle: Obstacle) -> bool:
    """It has one row, or the same pose in its last two."""
    last_rows = obstacle.trajectory[-2:]
    return last_rows[0][1:] == last_rows[-1][1:]


@kernel
def _comes_within(states: Floats, line: Floats, reach: float) -> bool:
    """Whether any of the states is that near to a sample of the line. Most obstacles are nowhere near."""
    x, y, spare = math.inf, math.inf, 0.0
    for k in range(len(states)):
        if math.hypot(states[k, X] - x, states[k, Y] - y) >= spare:
            x, y, nearest = states[k, X], states[k, Y], math.inf
            for i in range(len(line)):
                nearest = min(nearest, (line[i, LINE_X] - x) ** 2 + (line[i, LINE_Y] - y) ** 2)
            spare = math.sqrt(nearest) - reach
            if spare <= 0:
                return True
    return False
