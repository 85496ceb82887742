"""Who is who from one scan to the next, whatever becomes of a sensor's ids."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from svep_core.model.collision import Box
from svep_core.model.road_users import Bounds
from svep_core.model.specs import Obstacle
from svep_core.safety.road_users.scans import Scan, Seen

MOST_TRACKS = 1024  # of one sensor, the lost ones included

_TREND_TIME = 0.5  # s over which a driver's acceleration is averaged


@dataclass(eq=False, slots=True)
class Stranger:
    """The last sighting of one stranger, and what is remembered from those before."""

    seen: Seen
    scan: Scan
    is_lost: bool = False
    acceleration: float = 0.0  # along its way, in m/s^2
    counts_until: float = -math.inf  # for a person: until when it is taken to be able to step onto the road
    parked: Obstacle | None = None
    stands_since: float = math.inf  # for a driver on a lane
    stalled: Box | None = None  # its body, once it has stood for long

    def position_at(self, time: float) -> complex:
        seen, age = self.seen, time - self.scan.time
        return complex(seen.x + seen.vx * age, seen.y + seen.vy * age)

    def could_be(self, seen: Seen, scan: Scan, bounds: Bounds) -> bool:
        """Whether it could have got there."""
        before, accuracy = self.seen, self.scan.accuracy
        if seen.kind != before.kind:
            return False
        off = abs(self.position_at(scan.time) - complex(seen.x, seen.y))
        unexplained = off - accuracy.position - scan.accuracy.position - seen.width / 4
        if unexplained <= 0:  # as for nearly everybody in nearly every scan
            return True
        age = abs(scan.time - self.scan.time) + max(scan.doubt, self.scan.doubt)
        own = getattr(bounds, seen.kind)
        acceleration: float = max(own.acceleration, own.braking) if seen.kind == "vehicle" else own.acceleration
        return unexplained <= accuracy.velocity * age + acceleration * age**2 / 2

    def see(self, seen: Seen, scan: Scan) -> None:
        if seen.kind == "vehicle" and (age := scan.time - self.scan.time) > 0:
            change = seen.speed - self.seen.speed - self.acceleration * age
            self.acceleration += change / max(age, _TREND_TIME)
        self.seen, self.scan, self.is_lost = seen, scan, False


def follow(known: Iterable[Stranger], scan: Scan, bounds: Bounds) -> list[Stranger]:
    """One sensor's strangers after a scan. Each sighting is of a different one, and those not seen live on, lost.

    An id is believed only if its bearer could have got there. The rest are matched nearest first.
    """
    missing = [one for one in known if scan.time - one.scan.time <= bounds.memory or not one.is_lost]
    by_id, found, new = {one.seen.id: one for one in missing}, {}, []
    for seen in scan.seen:
        if (one := by_id.get(seen.id)) and one.could_be(seen, scan, bounds):
            found[one] = seen
        else:
            new.append(seen)
    missing = [one for one in missing if one not in found]
    if new and missing:
        expected = np.array([one.position_at(scan.time) for one in missing])
        distances = np.abs(np.array([complex(seen.x, seen.y) for seen in new])[:, None] - expected)
        nearest, matched = distances.argmin(axis=1).tolist(), set()
        for n in distances.min(axis=1).argsort().tolist():
            if (one := missing[nearest[n]]) not in found and one.could_be(new[n], scan, bounds):
                found[one] = new[n]
                matched.add(n)
        new = [seen for n, seen in enumerate(new) if n not in matched]
    for one, seen in found.items():
        one.see(seen, scan)
    lost = [one for one in missing if one not in found and abs(scan.time - one.scan.time) <= bounds.memory]
    for one in lost:
        one.is_lost = True
    return [*found, *(Stranger(seen, scan) for seen in new), *lost][:MOST_TRACKS]
