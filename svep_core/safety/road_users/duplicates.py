"""A roadside sensor sees the connected vehicles too. Those sightings are duplicate detections, and no road users."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from svep_core.model.bicycle import DT, SPEED, YAW, X, Y, step_at
from svep_core.model.collision import Box
from svep_core.model.compiled import Flags, Floats, kernel
from svep_core.model.plan import Plan
from svep_core.safety.road_users.scans import Scan, Seen
from svep_core.safety.vehicles.ledger import LedgerVehicle

_KEPT = 100  # cycles
_STANDING, _DRIVING = 0.1, 1.5  # m/s; between them is room for a scan whose time is a little off


class Duplicates:
    """Where the connected vehicles have been. A scan is late, and may show one that has left since."""

    def __init__(self) -> None:
        self._known: dict[int, list[LedgerVehicle]] = {}

    def note(self, step: int, vehicles: Iterable[LedgerVehicle]) -> None:
        self._known[step] = list(vehicles)
        if len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]

    def in_scan(self, scan: Scan) -> set[Seen]:
        """The sightings that are of connected vehicles, at either of the times that the scan may be from."""
        vehicles = [seen for seen in scan.seen if seen.kind == "vehicle"]
        if not vehicles:
            return set()
        sightings = np.array([(s.x, s.y, s.length, s.width, s.speed - s.velocity_error) for s in vehicles], float)
        flags = np.zeros(len(vehicles), bool)
        for time in {scan.time, scan.time + scan.doubt}:
            step = self._step_for(time)
            rows = [(*plan.state_at(step), one.half_length, one.half_width) for one, plan in self._followed(step)]
            flags |= _are_duplicates(sightings, np.array(rows).reshape(-1, 6), time - step * DT)
        return {seen for seen, is_duplicate in zip(vehicles, flags, strict=True) if is_duplicate}

    def bodies_at(self, time: float) -> Iterator[tuple[Box, float]]:
        """The body of each vehicle that is known to be on the road, and the most by which that is off."""
        step = self._step_for(time)
        for vehicle, plan in self._followed(step):
            x, y, speed, yaw = plan.state_at(step).tolist()
            error = vehicle.tolerance + speed * abs(time - step * DT)
            if vehicle.acknowledged:
                yield (x, y, yaw, vehicle.half_length, vehicle.half_width), error

    def _step_for(self, time: float) -> int:
        return min(step_at(time), max(self._known, default=0))

    def _followed(self, step: int) -> Iterator[tuple[LedgerVehicle, Plan]]:
        """One whose last commit may or may not have arrived has the same state on both plans until that begins."""
        # The zone may have skipped that cycle, or started only since. Plans keep a little of their past.
        for vehicle in next((vehicles for noted, vehicles in self._known.items() if noted >= step), ()):
            plan = vehicle.without_a_commit or vehicle.offered
            if plan and plan.start <= step + 1:
                yield vehicle, plan


@kernel
def _are_duplicates(sightings: Floats, bodies: Floats, later: float) -> Flags:
    """Which rows of [x, y, length, width, least speed] are of the `bodies`, `later` seconds after those states.

    A sighting with its centre inside a vehicle is that vehicle, unless it is half as large again. Another vehicle
    cannot have its centre there, so a sensor may be nearly half a body off, and no road user is lost. A simulator's
    driver can, when it drives through a vehicle that stands. So one that drives is no duplicate of such a one.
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
