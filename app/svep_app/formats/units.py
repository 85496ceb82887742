"""Numbers that come with a unit."""

import math
import re

_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[-+]?\d{1,3})?)\s*(\D\S{0,11})?\s*", re.IGNORECASE
)

KMH, MPH = 1 / 3.6, 0.44704
SPEED = {"m/s": 1.0, "mps": 1.0, "km/h": KMH, "kmh": KMH, "kph": KMH, "kmph": KMH, "mph": MPH, "mi/h": MPH}
LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
TIME = {"s": 1.0, "sec": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}
ANGLE = {"rad": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180}
ACCELERATION = {"m/s2": 1.0, "m/s^2": 1.0, "m/s²": 1.0}


def quantity(text: str, units: dict[str, float], bare: float = 1.0) -> float | None:
    """The value in SI of a number with one of `units`, or with none, which is then worth `bare`. Otherwise None."""
    if not (found := _QUANTITY.fullmatch(text.replace("\N{MINUS SIGN}", "-"))):
        return None
    factor = units.get(found[2].strip().lower()) if found[2] and found[2].strip() else bare
    return None if factor is None or not math.isfinite(value := float(found[1]) * factor) else value
