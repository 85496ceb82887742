"""A roadside sensor sees the connected vehicles too. Those sightings are echoes, and no strangers."""

from collections.abc import Iterable

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, X, Y, step_at
from svep_core.model.compiled import Flags, Floats, kernel
from svep_core.safety.ledger import LedgerVehicle

_KEPT = 100  # steps; a scan that is older than this has no echoes that could be told


class Echoes:
    """Where the connected vehicles have been. A scan is late, and may show one that has left since."""

    def __init__(self) -> None:
        self._bodies: dict[int, Floats] = {}

    def note(self, step: int, vehicles: Iterable[LedgerVehicle]) -> None:
        """One whose last commit may or may not have arrived has the same state on both plans until that begins."""
        rows = [
            (*plan.state_at(step), vehicle.half_length, vehicle.half_width)
            for vehicle in vehicles
            if (plan := vehicle.drifts[0] if vehicle.drifts else vehicle.acknowledged or vehicle.offered)
            and plan.start <= step + 1
        ]
        self._bodies[step] = np.array(rows).reshape(-1, 6)
        if len(self._bodies) > _KEPT:
            del self._bodies[next(iter(self._bodies))]

    def among(self, sightings: Floats, time: float) -> Flags:
        """Which rows of [x, y, length, width], seen at `time`, are echoes."""
        step = min(step_at(time), max(self._bodies, default=0))
        bodies = self._bodies.get(step, np.empty((0, 6)))
        return _echoes(sightings, bodies, time - step * DT)


@kernel
def _echoes(sightings: Floats, bodies: Floats, later: float) -> Flags:
    """A sighting with its centre inside a vehicle is that vehicle, unless it is half as large again.

    Another vehicle cannot have its centre there, so a sensor may be nearly half a body off, and no stranger is lost.
    """
    flags = np.zeros(len(sightings), np.bool_)
    for body in bodies:
        cos, sin, half_length, half_width = np.cos(body[YAW]), np.sin(body[YAW]), body[4], body[5]
        for n in range(len(sightings)):
            dx, dy = sightings[n, X] - body[X], sightings[n, Y] - body[Y]
            is_inside = (
                abs(dx * cos + dy * sin - body[SPEED] * later) < half_length and abs(dy * cos - dx * sin) < half_width
            )
            flags[n] |= is_inside and sightings[n, 2] < 3 * half_length and sightings[n, 3] < 3 * half_width
    return flags
