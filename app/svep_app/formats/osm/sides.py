"""Which side of the road an extract's traffic keeps to. OpenStreetMap says so only on the borders of countries."""

from collections.abc import Mapping

import numpy as np

from svep_app.formats.osm.extract import Extract, tags
from svep_app.maps.two_way import Side

# South, west, north and east edges in degrees. They are rough, so the note tells the user how to overrule them.
_KEEP_LEFT = {
    "Ireland and western Britain": (49.9, -11.0, 61.0, 0.5),
    "eastern England": (51.05, 0.5, 54.0, 1.9),
    "Malta": (35.7, 14.1, 36.2, 14.7),
    "Cyprus": (34.5, 32.2, 35.8, 34.7),
    "southern Japan": (24.0, 127.0, 34.0, 142.0),
    "central Japan": (34.0, 130.5, 41.5, 142.5),
    "northern Japan": (41.3, 139.3, 45.6, 146.0),
    "Hong Kong": (22.15, 113.82, 22.52, 114.45),
    "Macau": (22.1, 113.52, 22.22, 113.61),
    "southern Asia": (5.5, 66.0, 28.5, 92.3),
    "northern India and Pakistan": (28.5, 71.0, 34.5, 81.0),
    "Thailand": (12.0, 98.7, 19.5, 102.0),
    "Malaysia, Singapore and Indonesia": (-11.0, 95.0, 6.8, 119.0),
    "southern Thailand": (6.8, 98.0, 10.0, 102.0),
    "Australia, New Zealand and eastern Indonesia": (-48.0, 112.0, 2.0, 165.0),
    "New Zealand": (-48.0, 166.0, -34.0, 179.0),
    "southern Africa": (-35.0, 11.5, -17.3, 36.0),
    "Zambia and Malawi": (-17.3, 24.0, -12.2, 41.0),
    "eastern Africa": (-12.2, 30.9, 3.4, 41.0),
    "Jamaica": (17.6, -78.5, 18.6, -76.1),
}


def driving_side(
    extract: Extract, points: Mapping[str, complex], latitude: float, longitude: float
) -> tuple[Side, str]:
    """The side, and how it was told. `points` has the places of the roads' nodes."""
    roads = {name: found for name, way in extract.ways.items() if "highway" in (found := tags(way))}
    stated = [found["driving_side"] for found in roads.values() if "driving_side" in found]
    # A single road with the tag is an exception to its country's rule.
    if len(stated) > len(roads) / 2:
        return "left" if stated.count("left") > len(stated) / 2 else "right", "as the roads are tagged"
    rings = [name for name, found in roads.items() if found.get("junction") == "roundabout"]
    if abs(turning := sum(_turning([points[n] for n in extract.corners(ring) if n in points]) for ring in rings)) > 3:
        return "right" if turning > 0 else "left", "as its roundabouts turn"
    boxes = _KEEP_LEFT.values()
    is_left = any(south < latitude < north and west < longitude < east for south, west, north, east in boxes)
    return "left" if is_left else "right", "going by where it lies"


def _turning(line: list[complex]) -> float:
    """In radians, positive to the left."""
    pieces = np.diff(np.array(line, dtype=np.complex128))
    return float(np.angle(pieces[1:] * pieces[:-1].conj()).sum())
