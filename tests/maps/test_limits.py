"""Every route on a map carries the map's limits, and nobody exceeds them."""

import numpy as np
import pytest

from svep_app.formats import load_scenario
from svep_app.maps.builtin import KINDS
from tests.maps.files import driven, load, noted, opendrive, xodr_road

TWO_LIMITS = """
map:
  lanes:
    - {id: fast, centerline: [[0, 0], [60, 0]], speed: 12, successors: [slow]}
    - {id: slow, centerline: [[60, 0], [120, 0]], speed: 6}
    - {id: across, centerline: [[30, -20], [30, 20]], speed: 2}
"""


def typed(text):
    return load_scenario(text.encode(), "scenario.yaml")


def signs(vehicle):
    return [(round(sign.at), sign.speed) for sign in vehicle.route.speed_limits]


@pytest.mark.parametrize("kind", KINDS)
def test_a_built_in_map_posts_its_limit(kind):
    scenario = typed(f"map: {{kind: {kind}, speed: 9}}\nflows: [{{per_hour: 1800, end: 10}}]").scenario
    assert {tuple(signs(vehicle)) for vehicle in scenario.vehicles} == {((0, 9),)}


@pytest.mark.parametrize("seconds", [10, pytest.param(40, marks=pytest.mark.full)])
def test_nobody_in_a_busy_flow_hurries_above_the_limit(seconds):
    result = driven(typed(f"map: four-way\nflows: [{{per_hour: 3600, end: {seconds}}}]").scenario)
    assert max(np.array(trip.states)[:, 2].max() for trip in result.vehicles) < 13.9 + 0.01


def test_one_that_starts_too_fast_slows_to_the_limit():
    (trip,) = driven(typed("map: four-way\nvehicles: [{from: west, speed: 17}]").scenario).vehicles
    speeds = np.array(trip.states)[:, 2]  # it dips below the limit as it lets go of the brake smoothly
    assert speeds[0] == 17 and speeds[15:].max() < 13.9 + 0.02 and speeds[55:] == pytest.approx(13.9, abs=0.02)


def test_a_target_speed_above_the_limit_gets_a_note():
    assert noted(typed("map: four-way\nvehicles: [{from: west, target_speed: 17}]"), "limit keeps car0 below")


def test_a_route_drawn_by_hand_gets_the_limits_of_the_lanes_that_it_follows_and_keeps_its_own():
    route = "{centerline: [[5, 0], [115, 0]], width: 3, speed_limits: [{at: 40, speed: 8}, {at: 90, speed: 4}]}"
    vehicle = f"{{id: a, state: {{x: 5, y: 0, speed: 10, yaw: 0}}, target_speed: 10, route: {route}}}"
    (only,) = typed(f"{TWO_LIMITS}vehicles: [{vehicle}]").scenario.vehicles
    assert signs(only) == [(0, 12), (40, 8), (pytest.approx(55, abs=1), 6), (90, 4)]


def test_generated_traffic_keeps_to_the_limit_of_a_town_where_the_map_has_none():
    assert {tuple(signs(vehicle)) for vehicle in load(opendrive(xodr_road(1))).scenario.vehicles} == {((0, 13.9),)}
