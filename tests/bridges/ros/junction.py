"""A Lanelet2 crossing in an MGRS square, and the BMW that drives it."""

import numpy as np

from tests.maps.files import Osm, local_only

ORIGIN = 81_000 + 49_000j
BMW = {
    "length": 4.508,
    "width": 1.61,
    "wheelbase": 2.579,
    "rear_overhang": 0.965,
    "target_speed": 8,
    "speed_lag": 0.3,
    "tracking_error": 0.3,
    "limits": {"steering_rate": 0.4, "jerk": 3.5},
    "response": {"steering_lag": 0.1, "steering_delay": 0.05, "drive_lag": 0.2, "drive_delay": 0.05},
}
PIVOT = BMW["length"] / 2 - BMW["rear_overhang"]


def lanelets():
    """1, 2 and 3 lead east, and 4, 5 and 6 north. 7 turns left from 1 to 6."""
    osm = Osm(lambda point: local_only(point + ORIGIN))
    for first, heading in ((1, 1), (4, 1j)):
        for number, (start, end) in enumerate(((-50, -10), (-10, 10), (10, 50))):
            osm.lanelet(first + number, start * heading, end * heading, speed_limit=36)
    around = -1j * np.exp(1j * np.linspace(0, np.pi / 2, 12))
    sides = (("left", 8.25), ("right", 11.75))
    bounds = [("way", role, osm.way(-10 + 10j + radius * around, type="virtual")) for role, radius in sides]
    osm.relation(7, bounds, type="lanelet", subtype="road", speed_limit=36)
    return osm.text()
