"""The speed limits among a file's traffic signs."""

from xml.etree.ElementTree import Element

from svep_app.formats import units
from svep_app.formats.xmltree import attribute
from svep_app.maps.errors import listed

# Germany and the countries that borrow its numbers, the USA, Spain, France, Belgium, the Vienna Convention, Russia,
# Argentina, Croatia, and Greece in both alphabets.
_LIMITS = {"274", "274.1", "R2-1", "r301", "B14", "C43", "C14", "3.24", "R15", "B31", "P-32", "\u03a1-32"}
# What a sign means with no value: the start of a zone, and the start of a town.
_IMPLIED = {"274.1": 30 * units.KMH, "310": 50 * units.KMH}


def speed_signs(root: Element, notes: list[str]) -> dict[str, float]:
    """The limit that each sign sets. A value is in m/s unless it has a unit."""
    limits: dict[str, float] = {}
    others, unreadable = [], []
    for sign in root.findall("trafficSign"):
        name = attribute(sign, "id")
        for part in sign.findall("trafficSignElement"):
            kind, text = (part.findtext(tag, "").strip() for tag in ("trafficSignID", "additionalValue"))
            if kind not in _LIMITS and kind not in _IMPLIED:
                others.append(kind or "unnamed")
            elif limit := (units.quantity(text, units.SPEED) if kind in _LIMITS else None) or _IMPLIED.get(kind):
                limits[name] = min(limit, limits.get(name, limit))
            else:
                unreadable.append(f"{name} ({text[:20]!r})")
    if others:
        notes.append(f"ignored traffic signs that set no speed limit: {listed(others, 20)}")
    if unreadable:
        notes.append(f"ignored speed limits whose value is no speed: {listed(unreadable)}")
    return limits
