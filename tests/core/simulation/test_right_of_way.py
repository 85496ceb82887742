"""Driving where human drivers are trusted to keep a junction's rule."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from svep_core.model.road_users import RightOfWay
from tests.core.roads import car, columns, drive, obstacle, through
from tests.core.safety.road_users.right_of_way.junction import ALL_WAY, EAST_WEST, LANES

EAST = car("east", through(0, before=60, after=15), 12)


def northwards(speeds, first):
    """A driver whose nose is `first` metres before its line, with a speed for each step."""
    ys = -10.25 - first + np.cumsum(speeds) / 10
    return obstacle("human", *((n / 10, 1.75, y, math.pi / 2) for n, y in enumerate(ys.tolist()))) | {"kind": "vehicle"}


def beside(human, rule):
    result = drive([EAST], road_users=[human], streets={"lanes": LANES}, bounds={"right_of_way": rule})
    assert "danger" not in {event.kind for event in result.events}
    return result.vehicles[0]


WAITS = northwards(np.zeros(150), 0.2)


def test_a_car_on_the_priority_road_does_not_slow_for_a_driver_who_waits():
    assert beside(WAITS, EAST_WEST).delay < 0.2
    assert beside(WAITS, EAST_WEST.model_copy(update={"trusted": False})).delay > 1


def test_a_car_that_is_first_at_an_all_way_stop_does_not_wait_for_a_driver_who_has_yet_to_stop():
    comes_later = northwards(np.clip(3 * (8 - np.arange(150) / 10), 0, 12), 73)
    assert beside(comes_later, ALL_WAY).delay < 0.3
    assert beside(comes_later, RightOfWay()).delay > 1


def test_a_car_lets_a_driver_go_who_was_in_first():
    sets_off = northwards(np.clip(2 * (np.arange(150) / 10 - 3.2), 0, 9), 0.2)
    x, *_ = columns(beside(sets_off, ALL_WAY))
    gone = next(n for n, row in enumerate(sets_off["trajectory"]) if row[2] > -1.75 + 0.9 + 2.25)
    assert x[gone] + 2.25 < 1.75 - 0.9


def test_a_driver_who_cannot_stop_any_more_is_not_relied_on():
    """It runs the sign at a steady speed, and would meet the car in the middle. That is noticed late."""
    runs = northwards(np.full(150, 14.0), 62)
    result = drive([EAST], road_users=[runs], streets={"lanes": LANES}, bounds={"right_of_way": ALL_WAY})
    assert "danger" in {event.kind for event in result.events}


@pytest.mark.parametrize(
    "fields", [{"rule": "priority-road"}, {"rule": "all-way-stop", "priority_road": [[0, 0], [1, 0]]}]
)
def test_a_priority_road_goes_with_its_rule(fields):
    with pytest.raises(ValidationError, match="priority_road"):
        RightOfWay(**fields)
