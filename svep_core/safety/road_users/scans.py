"""What a sensor says of road users, and how far its clock can be believed."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from svep_core.model.road_users import Accuracy, Kind

STILL = 0.05  # m/s; a sensor that claims to be exact still measures this much of something that stands
LATEST = 0.5  # s; a scan that seems older when it comes may as well be from a clock that is behind
EARLIEST = 0.1  # s by which two clocks that are kept in step may differ
GREATEST_SKEW = 60.0  # s; a scan that is further than this from the zone's time says nothing about the present

_USUAL = Accuracy()


class Seen(NamedTuple):
    """One road user in one scan, to within the two errors (m and m/s). A `yaw` of NaN is unknown."""

    id: str
    kind: Kind
    length: float
    width: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    position_error: float = _USUAL.position
    velocity_error: float = _USUAL.velocity

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def is_still(self) -> bool:
        """As far as its sensor can tell."""
        return self.speed <= max(self.velocity_error, STILL)

    @property
    def heading(self) -> float:
        """Its yaw, or else the direction in which it moves. NaN if it gives neither."""
        return math.atan2(self.vy, self.vx) if math.isnan(self.yaw) and not self.is_still else self.yaw

    def position_after(self, seconds: float) -> complex:
        """x + iy, if it keeps its velocity."""
        return complex(self.x + self.vx * seconds, self.y + self.vy * seconds)


class Scan(NamedTuple):
    """All the road users that one sensor saw at `time`, or, if its clock has a `skew`, up to `doubt` seconds later.

    A sensor with a `viewpoint` does not see past vehicles. It has promised its next scan by `valid_until`.
    """

    sensor: str
    time: float
    seen: Sequence[Seen]
    doubt: float = 0.0
    skew: float = 0.0
    viewpoint: tuple[float, float] | None = None
    valid_until: float = math.inf

    @classmethod
    def received(cls, sensor: str, stamp: float, now: float, seen: Sequence[Seen]) -> Self:
        """One that the sensor dates `stamp`, and that came at the zone's time `now`."""
        first, last = possible_times(stamp, now)
        return cls(sensor, first, seen, last - first, skew_of(stamp, now))


def require_recent(stamp: float, now: float) -> None:
    if abs(stamp - now) > GREATEST_SKEW:
        raise ValueError(f"time: {stamp:.1f} is far from the zone's time, which is {now:.1f}")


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
