import json

import pytest
from pydantic import ValidationError

from svep_core.model.specs import Vehicle
from svep_core.protocol.codec import decode_to_zone, encode
from svep_core.protocol.driver import Driver

ROUTE = {"centerline": [[0, 0], [100, 0]], "width": 3.5}


def vehicle(route=None, **fields):
    state = {"x": 0, "y": 0, "speed": 5, "yaw": 0}
    return Vehicle.model_validate(
        {"id": "a", "state": state, "target_speed": 5, "route": ROUTE | (route or {})} | fields
    )


def test_a_join_has_only_the_first_releases_fields_unless_others_are_used():
    join = json.loads(encode(Driver(vehicle()).join(0)))
    assert set(join["route"]) == {"centerline", "width"}
    assert set(join["chassis"]) == {"length", "width", "wheelbase", "limits"}
    assert set(join["chassis"]["limits"]) == {"speed", "acceleration", "steering", "lateral_acceleration"}


@pytest.mark.parametrize("binary", [False, True])
def test_what_is_declared_reaches_the_zone(binary):
    route = {"speed_limits": [{"at": 10, "speed": 4}], "stops": [{"at": 50, "dwell": 2}], "final_speed": 0}
    declared = vehicle(route, rear_overhang=0.9, tracking_error=0.2, response={"drive_lag": 0.2}, limits={"jerk": 3})
    join = decode_to_zone(encode(Driver(declared).join(0), binary=binary))
    assert (join.chassis, join.route) == (declared.chassis, declared.route)


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ({"stops": [{"at": 50}, {"at": 20}]}, "stops must be in order"),
        ({"speed_limits": [{"at": 101, "speed": 3}]}, "the centerline is 100 m long"),
    ],
)
def test_signs_and_stops_lie_in_order_on_the_route(route, cause):
    with pytest.raises(ValidationError, match=cause):
        vehicle(route)
