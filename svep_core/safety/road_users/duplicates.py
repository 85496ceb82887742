"""A roadside sensor sees the connected vehicles too. Those sightings are echoes, and no strangers."""

import math
from collections.abc import Iterable

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, X, Y, step_at
from svep_core.model.compiled import Flags, Floats, kernel
from svep_core.safety.vehicles.ledger import LedgerVehicle

_KEPT = 100  # steps; a scan that is older than this has no echoes that could be told
_STANDING, _DRIVING = 0.1, 1.5  # m/s; between them is room for a scan whose time is a little off


class Echoes:
    """Where the connected vehicles have been. A scan is late, and may show one that has left since."""

    def __init__(self) -> None:
        self._known: dict[int, list[LedgerVehicle]] = {}

    def note(self, step: int, vehicles: Iterable[LedgerVehicle]) -> None:
        self._known[step] = list(vehicles)
        if len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]

    def among(self, sightings: Floats, time: float) -> Flags:
        """Which rows of [x, y, length, width, least speed], seen at `time`, are echoes."""
        step = min(step_at(time), max(self._known, default=0))
        # One whose last commit may or may not have arrived has the same state on both plans until that begins.
        bodies = [
            (*plan.state_at(step).tolist(), vehicle.half_length, vehicle.half_width)
            for vehicle in self._known.get(step, ())
            if (plan := vehicle.drifts[0] if vehicle.drifts else vehicle.acknowledged or vehicle.offered)
            and plan.start <= step + 1
        ]
        return _echoes(sightings, np.array(bodies).reshape(-1, 6), time - step * DT)


@kernel
def _echoes(sightings: Floats, bodies: Floats, later: float) -> Flags:
    """A sighting with its centre inside a vehicle is that vehicle, unless it is half as large again.

    Another vehicle cannot have its centre there, so a sensor may be nearly half a body off, and no stranger is lost.
    A simulator's driver can, when it drives through a vehicle that stands. So one that drives is no echo of such a one.
    """
    flags = np.zeros(len(sightings), np.bool_)
    for body in bodies:
        cos, sin, half_length, half_width = math.cos(body[YAW]), math.sin(body[YAW]), body[4], body[5]
        for n in range(len(sightings)):
            dx, dy = sightings[n, X] - body[X], sightings[n, Y] - body[Y]
            is_inside = (
                abs(dx * cos + dy * sin - body[SPEED] * later) < half_length and abs(dy * cos - dx * sin) < half_width
            )
            is_its_size = sightings[n, 2] < 3 * half_length and sightings[n, 3] < 3 * half_width
            drives_through = body[SPEED] < _STANDING and sightings[n, 4] > _DRIVING
            flags[n] |= is_inside and is_its_size and not drives_through
    return flags
