"""Which of its planned stops a vehicle has yet to make."""

import math

from svep_core.model.bicycle import DT
from svep_core.model.lane import AT_A_STOP, STANDING, Lane


class Itinerary:
    """Each end keeps its own, from the same plans, so no message tells of it.

    A stop that is behind the vehicle when it comes counts as made.
    """

    def __init__(self, lane: Lane, station: float) -> None:
        self._near, self._standing = AT_A_STOP * lane.radius, STANDING * lane.radius
        self._stops = [(at, dwell) for at, dwell in lane.stops.tolist() if at + self._near >= station]
        self._stands_at = math.inf
        self._leaves_at: int | None = None

    @property
    def halt(self) -> float:
        """The station at which it must next stand, which is where it is while it dwells."""
        return min(self._stops[0][0], self._stands_at) if self._stops else math.inf

    def follow(self, step: int, station: float, speed: float) -> None:
        """Note where the vehicle's plan has it at a step."""
        if not self._stops:
            return
        at, dwell = self._stops[0]
        if self._leaves_at is None and station >= at - self._near and speed < self._standing:
            # It may still be creeping, and is at rest a step later.
            self._leaves_at, self._stands_at = step + 1 + math.ceil(dwell / DT - 1e-9), station
        if self._leaves_at is not None and step >= self._leaves_at:
            self._stops, self._leaves_at, self._stands_at = self._stops[1:], None, math.inf

    def applied_to(self, lane: Lane) -> Lane:
        """The lane with its ceiling down to zero at the next stop."""
        if not self._stops:
            return lane
        return lane._replace(ceiling=lane.ceiling._replace(halt=self.halt))
