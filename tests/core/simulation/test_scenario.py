import math

import pytest
from pydantic import ValidationError

from tests.core.roads import car, obstacle, path, scenario

ONE = car("a", path(0, 50))


@pytest.mark.parametrize(
    ("vehicle", "cause"),
    [
        ({"colour": "red"}, "colour"),
        ({"target_speed": math.nan}, "target_speed"),
        ({"target_speed": "10"}, "target_speed"),
        ({"length": True}, "length"),
        ({"length": -4}, "length"),
        ({"state": ONE["state"] | {"x": 1e308}}, "state.x"),
        ({"state": ONE["state"] | {"y": 80}}, "80 m from the route"),
        ({"limits": {"speed": [9, 3]}}, "least speed"),
        ({"limits": {"acceleration": [0, 3]}}, "acceleration"),
        ({"route": {"centerline": [[0, 0], [0, 0]], "width": 3}}, "two distinct points"),
        ({"route": {"centerline": [[0, 0], [9, 0]], "width": [3]}}, "1 values for 2"),
        ({"route": {"centerline": [[0, 0], [9, 0]], "width": 1}}, "less than the vehicle's width"),
        ({"route": {"centerline": [[0, 0], [1e6, 0]], "width": 3}}, "the limit is 10000 m"),
    ],
)
def test_a_bad_vehicle_is_refused_with_its_field_or_cause(vehicle, cause):
    with pytest.raises(ValidationError, match=cause):
        scenario([ONE | vehicle])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"obstacles": [obstacle("a", (0, 30, 0, 0))]}, "id 'a' is repeated"),
        ({"obstacles": [obstacle("van", (-1, -9, 0, 0), (1, 9, 0, 0))]}, "'a' and 'van' overlap at time 0"),
        ({"obstacles": [obstacle("van", (1, 30, 0, 0), (1, 31, 0, 0))]}, "times must increase"),
        ({"network": {"outages": [{"vehicle": "b", "from": 0, "to": 1}]}}, "no vehicle 'b'"),
        ({"network": {"loss": 2}}, "loss"),
        ({"duration": 1e9}, "duration"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_field_or_cause(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        scenario([ONE], **fields)


def test_bodies_may_share_a_place_if_they_are_not_both_there_at_time_zero():
    given = scenario([ONE, ONE | {"id": "b", "enter": 0.1}], obstacles=[obstacle("van", (20, 0, 0, 0))])
    assert type(given).model_validate_json(given.model_dump_json()) == given
