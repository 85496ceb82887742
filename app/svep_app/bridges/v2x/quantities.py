"""The units of ETSI's common data dictionary (TS 102 894-2), and its time."""

import math
from typing import Any, NamedTuple

_EPOCH = 1_072_915_200.0  # the Unix time of the start of 2004
_LEAP_SECONDS = 5  # since then, which ETSI's time counts and Unix time does not
_WRAP = 65.536  # s


class Quantity(NamedTuple):
    """A whole number of `unit`s. Beyond `most`, either way, a value means "out of range" or "unavailable"."""

    unit: float
    most: int

    def read(self, value: Any, is_scaled: bool) -> float | None:
        """In SI units or degrees. Vanetza-NAP has scaled its numbers already, except for those special values."""
        if value is None:
            return None
        if isinstance(value, bool) or not math.isfinite(value):
            raise ValueError("not a number")
        if is_scaled and abs(value) <= self.most * self.unit:
            return float(value)
        return float(value * self.unit) if abs(value) <= self.most else None


LATITUDE = Quantity(1e-7, 900_000_000)
LONGITUDE = Quantity(1e-7, 1_799_999_999)
SEMI_AXIS = Quantity(0.01, 4093)
ANGLE = Quantity(0.1, 3600)
ANGLE_CONFIDENCE = Quantity(0.1, 125)
SPEED = Quantity(0.01, 16_381)
SPEED_CONFIDENCE = Quantity(0.01, 125)
VEHICLE_LENGTH = Quantity(0.1, 1021)
VEHICLE_WIDTH = Quantity(0.1, 60)
# In the CPM of TS 103 324:
COORDINATE = Quantity(0.01, 131_070)
COORDINATE_CONFIDENCE = Quantity(0.01, 4094)
DIMENSION = Quantity(0.1, 254)
# In the CPM of TR 103 562:
DISTANCE = Quantity(0.01, 132_768)
DISTANCE_CONFIDENCE = Quantity(0.01, 100)
PLANAR_DIMENSION = Quantity(0.1, 1023)


def unix_time(its_seconds: float) -> float:
    return _EPOCH + its_seconds - _LEAP_SECONDS


def generation_time(delta_ms: int, now: float) -> float:
    """Of the Unix times that a `generationDeltaTime` may mean, the nearest to now."""
    return now + math.remainder(unix_time(delta_ms / 1000) - now, _WRAP)
