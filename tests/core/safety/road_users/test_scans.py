import math

import pytest

from svep_core.safety.road_users.scans import Scan, require_recent, state_of_clock
from tests.core.safety.road_users.sightings import driver, person


@pytest.mark.parametrize(
    ("stamp", "time", "doubt", "skew"),
    [
        (9.7, 9.7, 0, 0),
        (9.5, 9.5, 0, 0),
        (10.1, 10, 0, 0),
        (10.1000004, 10, 0, 0),
        (9.4, 9.4, 0.6, -0.6),
        (10.2, 9.5, 0.5, 0.2),
    ],
)
def test_when_a_scan_may_have_been_made(stamp, time, doubt, skew):
    scan = Scan.received("mast", stamp, 10, ["somebody"])
    assert (scan.sensor, scan.seen) == ("mast", ["somebody"])
    assert (scan.time, scan.doubt, scan.skew) == pytest.approx((time, doubt, skew))


def test_a_scan_from_more_than_a_minute_away_is_refused():
    assert require_recent(40, 100) is require_recent(160, 100) is None
    for stamp in (39.9, 160.1):
        with pytest.raises(ValueError, match="far from the zone's time"):
            require_recent(stamp, 100)


@pytest.mark.parametrize(("skew", "words"), [(0.2, "is 0.2 s ahead"), (-0.6, "is 0.6 s behind"), (0, "agrees")])
def test_a_clock_is_described(skew, words):
    assert words in state_of_clock(skew)


@pytest.mark.parametrize(("speed", "error", "is_still"), [(0.3, 0.3, True), (0.31, 0.3, False), (0.05, 0, True)])
def test_one_stands_as_far_as_its_sensor_can_tell(speed, error, is_still):
    assert person("a", 0, 0, 0, speed)._replace(velocity_error=error).is_still == is_still


def test_a_heading_is_the_yaw_or_else_the_way_that_it_moves():
    assert driver("a", 0, 0, yaw=1)._replace(vx=5).heading == 1
    assert person("a", 0, 0, -1, 1).heading == pytest.approx(0.75 * math.pi)
    assert math.isnan(person("a", 0, 0, 0.1, 0.1).heading)
    assert person("a", 1, 2, 3, -4).position_after(0.5) == 2.5 + 0j
