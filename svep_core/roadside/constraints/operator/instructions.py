"""All that a zone is told from outside, apart from where the obstacles are."""

import math
from dataclasses import dataclass

from svep_core.roadside.fleet.command import Ground


@dataclass(frozen=True)
class Instructions:
    """The `held` vehicles stand, as all do while it is `stopped`. So do the `barred`, which may not come or go either.

    No vehicle drives onto `closed` ground, and none waits for it on the ground of the `junctions`. If the zone
    `can_divert`, it asks for a way round closed ground, and round the `parked` bodies that block a route.
    """

    stopped: bool = False
    speed_limit: float = math.inf
    held: frozenset[str] = frozenset()
    barred: frozenset[str] = frozenset()
    closed: tuple[Ground, ...] = ()
    parked: tuple[Ground, ...] = ()
    junctions: tuple[Ground, ...] = ()
    can_divert: bool = False

    def halts(self, vehicle: str) -> bool:
        return self.stopped or vehicle in self.held or vehicle in self.barred
