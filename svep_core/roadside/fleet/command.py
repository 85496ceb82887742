"""What the operator's instructions ask of one vehicle in one cycle."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svep_core.model.compiled import Floats

AT_ONCE = -math.inf


@dataclass(frozen=True, eq=False)
class Ground:
    """A polygon of (x, y) with a name. What is worked out about it is kept for as long as the object is."""

    name: str
    outline: tuple[tuple[float, float], ...]

    @cached_property
    def corners(self) -> Floats:
        return np.array(self.outline, dtype=np.float64)


@dataclass(frozen=True)
class OperatorCommand:
    """It may go no faster than `speed`, must stand by the station `stop_by`, and must keep off some ground.

    `cause` names what it waits for. The vehicle learns of all this through its advised speeds, and `commit` enforces
    it on a client that ignores those.
    """

    speed: float = math.inf
    stop_by: float = math.inf
    keep_off: tuple[Ground, ...] = ()
    cause: str | None = None

    @property
    def halts(self) -> bool:
        """Whether it must stop as soon as that is safe."""
        return self.stop_by == AT_ONCE


NO_COMMAND = OperatorCommand()
