"""Road users that do not cooperate: their tracks, and whether a vehicle passes before each or waits for it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from svep_core.compiled import Floats
from svep_core.model.bicycle import YAW, X, Y
from svep_core.model.collision import Box
from svep_core.model.line import SPACING
from svep_core.model.specs import Obstacle
from svep_core.model.track import Track, track_of_obstacle
from svep_core.roadside.footprint import Footprint
from svep_core.roadside.overlap import Region, Sweep, regions_of
from svep_core.roadside.timetable import STEPS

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
        if footprint not in self._regions:
            track, path = self.track, footprint.sweep
            poses = np.ascontiguousarray(track.states[:, (X, Y, YAW, YAW)])
            margins = np.full(len(poses), 2 * footprint.tolerance + _ROOM)
            sweep = Sweep(poses, margins, track.half_length, track.half_width)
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
        self._sampled: list[Hazard] = []
        self._renew_at: int | None = None
        self._foresight = STEPS

    def replace(self, obstacles: Iterable[Obstacle]) -> None:
        self._obstacles, self._renew_at = tuple(obstacles), None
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
        if self._renew_at is None or step >= self._renew_at:
            for_good = {hazard.obstacle: hazard for hazard in self._sampled if hazard.track.lasts}
            self._sampled, self._renew_at = [], step + _RENEWAL
            for obstacle in self._obstacles:
                if len(obstacle.trajectory) == 1 and obstacle in for_good:
                    self._sampled.append(for_good[obstacle])
                elif track := track_of_obstacle(obstacle, step, self._renew_at + self._foresight):
                    self._sampled.append(Hazard(obstacle, track))
        return [h for h in self._sampled if h.track.lasts or h.track.start + len(h.track.states) > step]
