"""Who is who from one scan to the next, with no guessing.

A new sighting replaces an old one only if it is known to be of the same road user. Otherwise both count, and the old
one is lost: it lives on, with a reachable set that grows, for as long as a sensor may overlook somebody.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.collision import Box
from svep_core.model.road_users import Bounds
from svep_core.model.specs import Obstacle
from svep_core.safety.road_users.scans import Scan, Seen


@dataclass(eq=False, slots=True)
class TrackedUser:
    """The last sighting of one road user, from `time` or up to `doubt` seconds later."""

    seen: Seen
    time: float
    doubt: float = 0.0
    lost_at: float = math.inf  # the time of the first scan that did not have it
    counts_until: float = -math.inf  # for a person: until when it is taken to be able to step onto the road
    enters_at: float = -math.inf  # for a driver who has had a stop line ahead: it was not over that before this time
    parked: Obstacle | None = None

    @property
    def is_lost(self) -> bool:
        return self.lost_at < math.inf

    def position_at(self, time: float) -> complex:
        return self.seen.position_after(time - self.time)

    def could_be(self, seen: Seen, scan: Scan, bounds: Bounds) -> bool:
        """Whether its bounds let it get to that place and that velocity."""
        before, age = self.seen, self._greatest_age(scan)
        moved = abs(self.position_at(scan.time) - complex(seen.x, seen.y))
        changed = math.hypot(seen.vx - before.vx, seen.vy - before.vy)
        return (
            seen.kind == before.kind
            and moved <= self._spread(age, bounds) + seen.position_error
            and changed <= before.velocity_error + seen.velocity_error + self._acceleration(bounds) * age
        )

    def must_be(self, body: Box, error: float, scan: Scan, bounds: Bounds) -> bool:
        """Whether it would overlap a body of that scan wherever it has got to. Two bodies cannot share a place."""
        x, y, yaw, half_length, half_width = body
        offset = (self.position_at(scan.time) - complex(x, y)) * cmath.exp(-1j * yaw)
        # The body has round ends here, so it is all within `half_width` of a line along it.
        from_line = math.hypot(max(abs(offset.real) - (half_length - half_width), 0.0), offset.imag)
        furthest = from_line + error + self._spread(self._greatest_age(scan), bounds)
        return furthest < half_width + min(self.seen.length, self.seen.width) / 2

    def _greatest_age(self, scan: Scan) -> float:
        return abs(scan.time - self.time) + max(scan.doubt, self.doubt)

    def _spread(self, age: float, bounds: Bounds) -> float:
        """How far it can be from where its velocity takes it."""
        return self.seen.position_error + self.seen.velocity_error * age + self._acceleration(bounds) * age**2 / 2

    def _acceleration(self, bounds: Bounds) -> float:
        if self.seen.kind == "vehicle":
            return max(bounds.vehicle.acceleration, bounds.vehicle.braking)
        return (bounds.pedestrian if self.seen.kind == "pedestrian" else bounds.cyclist).acceleration


def follow(known: Sequence[TrackedUser], scan: Scan, bounds: Bounds) -> list[TrackedUser]:
    """One sensor's road users after a scan: first those that it has, and then the lost ones, the latest first."""
    found = _matched_by_id(known, scan, bounds)
    missing = [one for one in known if one not in found]
    identified = set(map(id, found.values()))
    unidentified = [seen for seen in scan.seen if id(seen) not in identified]
    found |= _matched_by_place(missing, unidentified, scan, bounds)

    identified = set(map(id, found.values()))
    new = [TrackedUser(seen, scan.time, scan.doubt) for seen in unidentified if id(seen) not in identified]
    for one, seen in found.items():
        one.seen, one.time, one.doubt, one.lost_at = seen, scan.time, scan.doubt, math.inf
    lost = [one for one in missing if one not in found]
    for one in lost:
        one.lost_at = min(one.lost_at, scan.time + scan.doubt)
    return [*found, *new, *(one for one in lost if scan.time < one.lost_at + bounds.memory)]


def _matched_by_id(known: Sequence[TrackedUser], scan: Scan, bounds: Bounds) -> dict[TrackedUser, Seen]:
    """An id is believed only from one scan to the next. After a loss, it is the sensor's own guess."""
    bearers = {one.seen.id: one for one in known if not one.is_lost}
    return {one: seen for seen in scan.seen if (one := bearers.get(seen.id)) and one.could_be(seen, scan, bounds)}


def _matched_by_place(
    missing: Sequence[TrackedUser], unidentified: Sequence[Seen], scan: Scan, bounds: Bounds
) -> dict[TrackedUser, Seen]:
    """Each sighting may be of the nearest one that is missing, and the nearest pairs choose first."""
    if not (missing and unidentified):
        return {}
    expected = np.array([one.position_at(scan.time) for one in missing])
    distances = np.abs(np.array([complex(seen.x, seen.y) for seen in unidentified])[:, None] - expected)
    found: dict[TrackedUser, Seen] = {}
    for n in distances.min(axis=1).argsort():
        seen, one = unidentified[n], missing[distances[n].argmin()]
        if seen.kind == one.seen.kind and one.must_be(_least_body(seen), seen.position_error, scan, bounds):
            found.setdefault(one, seen)
    return found


def _least_body(seen: Seen) -> Box:
    """What it covers for certain. Only of a vehicle is the heading known well enough."""
    half_width = min(seen.length, seen.width) / 2
    if seen.kind == "vehicle" and not math.isnan(seen.heading):
        return seen.x, seen.y, seen.heading, seen.length / 2, half_width
    return seen.x, seen.y, 0.0, half_width, half_width
