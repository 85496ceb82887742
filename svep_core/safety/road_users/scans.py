"""What a sensor says of strangers, and how far its clock can be believed."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from svep_core.model.road_users import Accuracy, Kind

STILL = 0.05  # m/s; a sensor that claims to be exact still measures this much of something that stands
LATEST = 0.5  # s; a scan that seems older when it comes may as well be from a clock that is behind
EARLIEST = 0.1  # s by which two clocks that are kept in step may differ


class Seen(NamedTuple):
    """One stranger in one scan. A `yaw` of NaN is unknown."""

    id: str
    kind: Kind
    length: float
    width: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)


class Scan(NamedTuple):
    """All the strangers that one sensor saw at `time`, or, if its clock has a `skew`, up to `doubt` seconds later."""

    sensor: str
    time: float
    seen: Sequence[Seen]
    accuracy: Accuracy = Accuracy()
    doubt: float = 0.0
    skew: float = 0.0

    @classmethod
    def received(cls, sensor: str, stamp: float, now: float, seen: Sequence[Seen], accuracy: Accuracy) -> Self:
        """One that the sensor dates `stamp`, and that came at the zone's time `now`."""
        first, last = possible_times(stamp, now)
        return cls(sensor, first, seen, accuracy, last - first, skew_of(stamp, now))


def skew_of(stamp: float, now: float) -> float:
    """The seconds by which a sensor's clock seems ahead, or 0 if ordinary lateness explains them."""
    return 0.0 if -LATEST <= round(stamp - now, 6) <= EARLIEST else stamp - now


def possible_times(stamp: float, now: float) -> tuple[float, float]:
    """The first and the last time at which a scan may have been made.

    One from the future was made just now. One from long ago is that late, or else is fresh from a slow clock.
    """
    skew = skew_of(stamp, now)
    if skew > 0:
        return now - LATEST, now
    return (stamp, now) if skew else (min(stamp, now), min(stamp, now))


def state_of_clock(skew: float) -> str:
    if skew > 0:
        return f"its clock is {skew:.1f} s ahead of the zone's"
    if skew < 0:
        return f"its clock is {-skew:.1f} s behind the zone's, or its feed is that late"
    return "its clock agrees with the zone's again"
