"""A real car has a latitude and a longitude, and a zone on a real map tells it what they are there."""

import math

import httpx
import pytest
from pydantic import ValidationError

from svep_client import Georeference, Refused, fetch_georeference, fetch_route
from tests.maps.files import opendrive, xodr_road

UTM = Georeference(projection="EPSG:32632")


def test_a_place_on_the_central_meridian_is_at_its_scaled_distance_from_the_equator():
    # The meridian's arc to 45 degrees is 4 984 944.378 m on WGS 84.
    assert UTM.to_xy(45, 9) == pytest.approx((500_000, 0.9996 * 4_984_944.378), abs=0.002)


def test_a_heading_allows_for_the_angle_between_the_grid_and_true_north():
    convergence = math.atan(math.tan(math.radians(2.5)) * math.sin(math.radians(48)))
    assert UTM.state(48, 11.5, speed=3, heading=0).yaw == pytest.approx(math.pi / 2 + convergence, abs=1e-5)


def test_there_and_back_in_a_frame_that_is_shifted_turned_and_scaled():
    frame = Georeference(projection="+proj=tmerc +lat_0=-33.9 +lon_0=151.2", offset=(40, -7), rotation=0.5, scale=1.01)
    state = frame.state(-33.901, 151.203, speed=3, heading=200)
    assert frame.to_xy(-33.9, 151.2) == pytest.approx((40, -7))
    assert frame.to_latlon(state.x, state.y) == pytest.approx((-33.901, 151.203), abs=1e-9)
    assert frame.heading(state.x, state.y, state.yaw) == pytest.approx(200, abs=1e-4)


def test_what_is_no_place_or_no_projection_is_refused():
    with pytest.raises(ValueError, match="latitude 139"):
        UTM.to_xy(139, 35)
    with pytest.raises(ValidationError):
        Georeference(projection="+proj=tmerc +nadgrids=/some/file")


def test_a_zone_made_from_a_map_publishes_its_georeference_crossings_and_limits(server, http):
    limits = '<type s="0"><speed max="10"/></type><type s="50"><speed max="5"/></type>'
    objects = '<objects><object type="crosswalk" s="9" length="4" width="7"/><object type="tree" s="9"/></objects>'
    header = "<geoReference>+proj=tmerc +lat_0=49 +lon_0=8</geoReference>"
    made = http.post("/v1/zones?id=earth", content=opendrive(xodr_road(1, more=limits + objects), header=header))
    zone = f"{server.url}/v1/zones/earth"
    try:
        assert "tree (1)" in made.json()["notes"][0]
        assert fetch_georeference(zone).to_xy(49, 8) == pytest.approx((0, 0), abs=1e-6)
        assert len(http.get("/v1/zones/earth/map").json()["crossings"]) == 1
        assert {sign.speed for sign in fetch_route(zone, "1", "1").speed_limits} == {5, 10}
        assert httpx.get(f"{zone}/route?entry=1&exit=1", trust_env=False).json().keys() == {"centerline", "width"}
    finally:
        http.delete("/v1/zones/earth")


def test_a_zone_of_nowhere_says_so(server, http):
    http.post("/v1/zones?id=nowhere", json={"kind": "T"}).raise_for_status()
    try:
        with pytest.raises(Refused, match="no georeference"):
            fetch_georeference(f"{server.url}/v1/zones/nowhere")
    finally:
        http.delete("/v1/zones/nowhere")
