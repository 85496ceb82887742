"""The speed limit on a lane: by a sign, or else by the lane's own record, or else by the type of its road."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from svep_app.formats import units
from svep_app.formats.xmltree import number, number_in
from svep_app.maps.errors import InputError

NO_LIMIT = 130 * units.KMH  # a vehicle needs some speed to cruise at, and Germany advises this one
# A signal's type is its number in its country's catalogue: Germany's, which most maps use, the USA's and China's.
_LIMITS = ("274", "274.1", "r2-1", "1010203800001413")
_ENDS = ("274.2", "278", "282")
_ZONE = 30 * units.KMH


@dataclass(frozen=True)
class Sign:
    """It faces the traffic that runs with `s` if `forward`, and the other if `backward`.

    With no `speed` it ends a limit. `lanes` has the spans of ids for which it is valid, or none for all.
    """

    s: float
    forward: bool
    backward: bool
    speed: float | None
    lanes: tuple[tuple[float, float], ...]

    def binds(self, lane: int, s: float, with_s: bool) -> bool:
        """Whether a car at `s` has passed it."""
        is_passed = self.forward and self.s <= s if with_s else self.backward and self.s >= s
        return is_passed and (not self.lanes or any(min(span) <= lane <= max(span) for span in self.lanes))


def is_speed_sign(signal: Element) -> bool:
    """One whose value may change, or is not given, is none."""
    kind, has_value = signal.get("type", "").lower(), number_in(signal, "value", 0.0) > 0
    is_known = kind in (*_ENDS, "274.1") or (kind in _LIMITS and has_value)
    return is_known and signal.get("dynamic", "no") == "no"


def signs_of(road: Element) -> Iterator[Sign]:
    for signal in filter(is_speed_sign, road.findall("signals/signal")):
        kind, facing = signal.attrib["type"].lower(), signal.get("orientation", "none")
        value = _in_si(number_in(signal, "value", 0.0), signal.get("unit") or ("mph" if kind == "r2-1" else "km/h"))
        speed = None if kind in _ENDS else value if value > 0 else _ZONE
        lanes = tuple((number_in(span, "fromLane"), number_in(span, "toLane")) for span in signal.findall("validity"))
        # Some tools write a span of the centre lane alone, which has no traffic, where they mean all lanes.
        yield Sign(number_in(signal, "s"), facing != "-", facing != "+", speed, () if lanes == ((0, 0),) else lanes)


def signed(signs: list[Sign], lane: int, s: float, with_s: bool) -> float | None:
    """The limit on the last sign that a car has passed."""
    passed = [sign for sign in signs if sign.binds(lane, s, with_s)]
    return min(passed, key=lambda sign: abs(sign.s - s)).speed if passed else None


def recorded(records: list[Element]) -> float | None:
    """The limit in the last of some `<speed>` records that defines one."""
    for record in reversed(records):
        if (text := record.get("max", "undefined")) == "no limit":
            return NO_LIMIT
        if text != "undefined":
            return _in_si(number(text, "a speed's max"), record.get("unit", "m/s"))
    return None


def _in_si(speed: float, unit: str) -> float:
    if unit not in units.SPEED:
        raise InputError(f"a speed's unit is {unit[:20]!r}, not m/s, km/h or mph")
    return speed * units.SPEED[unit]
