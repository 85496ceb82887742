"""Road users that do not cooperate: their tracks, and where those get in the way of a vehicle's path."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.model.bicycle import YAW, X, Y
from svep_core.model.collision import Box
from svep_core.model.compiled import Floats, kernel
from svep_core.model.line import LINE_X, LINE_Y, SPACING
from svep_core.model.specs import Obstacle
from svep_core.roadside.ordering.footprint import Footprint
from svep_core.roadside.ordering.overlap import Region, Sweep, regions_of
from svep_core.roadside.ordering.timetable import STEPS
from svep_core.safety.occupancy import Track, track_of_obstacle

LOOKAHEAD = 150  # steps for which a plan's standstill must be clear of the predicted paths

_RENEWAL = 200  # steps
_USUAL_ERROR = 0.1  # m of tracking error that the gap of a detour allows for
_ROOM = 0.1  # m beyond the tracking errors


@dataclass(eq=False)
class Hazard:
    """An obstacle over the coming steps. For `overlap`, its "station" is its own step times the spacing."""

    obstacle: Obstacle
    track: Track
    _regions: WeakKeyDictionary[Footprint, list[Region]] = field(default_factory=WeakKeyDictionary)

    def regions(self, footprint: Footprint) -> list[Region]:
        """Where it is in the way of a path, with itself in the lead."""
        track, path, clearance = self.track, footprint.sweep, 2 * footprint.tolerance + _ROOM
        reach = footprint.spread + math.hypot(track.half_length, track.half_width) + clearance
        if not _comes_within(track.states, footprint.line, reach):
            return []
        if footprint not in self._regions:
            poses = np.ascontiguousarray(track.states[:, (X, Y, YAW, YAW)])
            sweep = Sweep(poses, np.full(len(poses), clearance), track.half_length, track.half_width)
            self._regions[footprint] = regions_of(sweep, path._replace(margins=0 * path.margins), False)
        return self._regions[footprint]

    def curve(self, start: int) -> Floats:
        steps = np.arange(STEPS) + float(start - self.track.start)
        return SPACING * (steps.clip(max=0) if self.track.lasts else steps)


class Hazards:
    """The current obstacles, sampled for a window of time that moves on as needed.

    `standing` has the boxes of those that end up standing, for vehicles to steer round.
    """

    def __init__(self, tracking_error: float) -> None:
        self.standing: tuple[Box, ...] = ()
        self._obstacles: tuple[Obstacle, ...] = ()
        self._growth = 2 * max(tracking_error - _USUAL_ERROR, 0.0)
        self._sampled: list[Hazard] | None = None
        self._known: dict[Obstacle, Hazard] = {}
        self._on_paths: WeakKeyDictionary[Footprint, list[tuple[Hazard, Region]]] = WeakKeyDictionary()
        self._renew_at: int | None = None
        self._foresight = STEPS

    def replace(self, obstacles: Iterable[Obstacle]) -> None:
        self._obstacles, self._sampled = tuple(obstacles), None
        self.standing = tuple(
            (*obstacle.trajectory[-1][1:], obstacle.length / 2 + self._growth, obstacle.width / 2 + self._growth)
            for obstacle in self._obstacles
            if obstacle.trajectory[-2:][0][1:] == obstacle.trajectory[-1][1:]
        )

    def foresee(self, steps: int) -> None:
        """Sample at least this far ahead from now on, for a vehicle whose plans are that long."""
        if steps > self._foresight:
            self._foresight, self._renew_at = steps, None

    def at(self, step: int) -> list[Hazard]:
        """Those that have not gone by this step."""
        return [h for h in self._sample(step) if h.track.lasts or h.track.start + len(h.track.states) > step]

    def on_path(self, footprint: Footprint, step: int) -> list[tuple[Hazard, Region]]:
        sampled = self._sample(step)
        if footprint not in self._on_paths:
            self._on_paths[footprint] = [(hazard, region) for hazard in sampled for region in hazard.regions(footprint)]
        return self._on_paths[footprint]

    def _sample(self, step: int) -> list[Hazard]:
        if self._renew_at is None or step >= self._renew_at:
            self._renew_at, self._sampled = step + _RENEWAL, None
            self._known = {obstacle: hazard for obstacle, hazard in self._known.items() if hazard.track.lasts}
        if self._sampled is None:
            self._sampled = []
            for obstacle in self._obstacles:
                if hazard := self._known.get(obstacle):
                    self._sampled.append(hazard)
                elif track := track_of_obstacle(obstacle, step, self._renew_at + self._foresight):
                    self._sampled.append(Hazard(obstacle, track))
            self._known = {hazard.obstacle: hazard for hazard in self._sampled}
            self._on_paths.clear()
        return self._sampled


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
