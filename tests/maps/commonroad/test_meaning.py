"""Goals, signs, permissions and shapes: what a CommonRoad file says is what happens."""

import math

import numpy as np
import pytest

from svep_app.formats import load_map
from svep_app.maps import ImportOptions, RoadMap
from tests.maps.files import (
    beside,
    between,
    box,
    commonroad,
    driven,
    exact,
    lanelet,
    line_of,
    load,
    noted,
    parked,
    problem,
    recorded,
)

ROAD = lanelet(1, [0, 200])
TRUCK = (
    "<truckShape><truckDims><length>5</length><width>2.5</width><distFromRearToRearAxle>0.5</distFromRearToRearAxle>"
    "<distFromRearAxleToHitch>0.4</distFromRearAxleToHitch></truckDims></truckShape>"
)
TRAILER = (
    "<trailerDims><length>12</length><width>2.5</width><distFromFrontToHitch>1</distFromFrontToHitch></trailerDims>"
)


def signed(value, kind="274", road=ROAD):
    element = f"<trafficSignID>{kind}</trafficSignID><additionalValue>{value}</additionalValue>"
    sign = f'<trafficSign id="9"><trafficSignElement>{element}</trafficSignElement></trafficSign>'
    return road.replace("</lanelet>", '<trafficSignRef ref="9"/></lanelet>') + sign


def due(steps, speeds=None, goal=None, speed=10):
    """A problem from x = 5 whose goal is from x = 75 to 85."""
    wanted = between("time", *steps) + (between("velocity", *speeds) if speeds else "")
    return problem(7, 5, goal or box(10, 3, 80), speed=speed).replace(between("time", 0, 40), wanted)


@pytest.mark.parametrize(
    ("steps", "speeds"),
    [
        ((140, 142), None),
        ((44, 50), None),
        ((0, 300), (3, 5)),
        ((150, 160), (9, 12)),
        ((90, 100), (0, 0.1)),
        ((700, 710), None),
    ],
    ids=["late", "early", "slowly", "late but fast", "standing", "much later"],
)
def test_a_goal_is_met_in_its_time_window_and_at_its_speed(steps, speeds):
    loaded = load(commonroad(ROAD, due(steps, speeds)))
    x, _, speed, _ = np.array(driven(loaded.scenario).vehicles[0].states)[steps[0] : steps[1] + 1].T
    low, high = speeds or (0, math.inf)
    assert ((abs(x - 80) < 5) & (speed >= low) & (speed <= high)).any()
    assert not noted(loaded, "cannot")


def test_a_goal_that_the_speed_limit_rules_out_gets_a_note():
    loaded = load(commonroad(signed(10), due((0, 50))))
    assert loaded.scenario.vehicles[0].target_speed == 10 and noted(loaded, "7 cannot meet its goal")


@pytest.mark.parametrize(
    ("kind", "value", "limit"),
    [
        ("274", "8.33", 8.33),
        ("R2-1", "25 mph", 11.18),
        ("\u03a1-32", "30km/h", 8.33),
        ("B31", "9", 9),
        ("310", "", 13.89),
    ],
)
def test_a_sign_of_any_country_sets_the_limit(kind, value, limit):
    assert load_map(commonroad(signed(value, kind)).encode(), "a").lanes[0].speed == pytest.approx(limit, abs=0.01)


@pytest.mark.parametrize(("kind", "value", "note"), [("206", "", "set no speed limit: 206"), ("274", "slow", "'slow'")])
def test_any_other_sign_is_named(kind, value, note):
    assert noted(load(commonroad(signed(value, kind), problem(7, 5, 1))), note)


def test_a_limit_holds_on_its_own_lanelet_only():
    road = lanelet(1, [0, 80], 2) + signed(4, road=lanelet(2, [80, 130]))
    x, _, speed, _ = np.array(driven(load(commonroad(road, problem(7, 5, 2))).scenario).vehicles[0].states).T
    assert speed.max() > 13 and speed[x > 80].max() <= 4.05


def test_a_start_above_the_limit_is_kept_only_for_a_follower_that_would_not_brake():
    follower = recorded(5, [0, 120], steps=[0, 100])
    alone, followed = (load(commonroad(signed(6), problem(7, 15, 1, speed=12), *more)) for more in ([], [follower]))
    assert [loaded.scenario.vehicles[0].target_speed for loaded in (alone, followed)] == [6, 12]
    assert noted(followed, "above the limit", "obstacle 5")


def test_a_solid_line_is_crossed_only_by_a_problem_that_has_no_other_way():
    right = lanelet(1, [0, 150], more=beside("Left", 2)).replace("</leftB", "<lineMarking>solid</lineMarking></leftB")
    road = right + lanelet(2, [3.5j, 150 + 3.5j], more=beside("Right", 1))
    assert [lane.neighbours for lane in load_map(commonroad(road).encode(), "a").lanes] == [(), ("1",)]
    assert noted(load(commonroad(road, problem(7, 5, 2))), "7 crosses a solid line")


@pytest.mark.parametrize(("country", "side"), [("DEU", -1), ("GBR", 1)])
def test_on_a_wide_lanelet_for_both_ways_each_keeps_to_its_side(country, side):
    road = lanelet(1, [0, 100], width=6, more="<userBidirectional>car</userBidirectional>")
    vehicles = load(commonroad(road, name=f"{country}_A-1"), end=40).scenario.vehicles
    assert {(round(math.cos(v.state.yaw)), round(v.state.y, 1)) for v in vehicles} == {
        (1, 1.5 * side),
        (-1, -1.5 * side),
    }


def test_generated_traffic_takes_a_narrow_lanelet_for_both_ways_in_one_direction():
    loaded = load(commonroad(lanelet(1, [0, 100], more="<userBidirectional>car</userBidirectional>")))
    assert len({round(v.state.yaw) for v in loaded.scenario.vehicles}) == 1 and noted(loaded, "room for one")


@pytest.mark.parametrize(("ahead", "driven_too"), [(5.3, []), (15, ["8"])])
def test_a_problem_that_another_could_not_help_running_into_is_its_alternative(ahead, driven_too):
    scenario = load(commonroad(ROAD, problem(7, 5, 1, speed=14), problem(8, 5 + ahead, 1, speed=10))).scenario
    assert [trip.id for trip in driven(scenario).vehicles] == ["7", *driven_too]


def test_a_problem_whose_start_is_taken_waits_for_room():
    crossing = recorded(5, [22, 22 + 20j], steps=[0, 20], yaw=math.pi / 2)
    loaded = load(commonroad(ROAD, crossing, problem(7, 20, 1)))
    assert loaded.scenario.vehicles[0].enter > 0 and noted(loaded, "7 overlaps obstacle 5")


def test_a_trailer_swings_about_its_hitch():
    shape = f"<semiTrailerTruckShape>{TRUCK}{TRAILER}</semiTrailerTruckShape>"
    bent = recorded(5, [100, 101]).replace(box(4, 1.8), shape).replace("<time>", exact("hitchAngle", 0.5) + "<time>")
    truck, trailer = load(commonroad(ROAD, bent, problem(7, 5, None))).scenario.obstacles
    middle = 100.4 - 5 * np.exp(0.5j)
    assert truck.trajectory[0] == pytest.approx((0, 102, 0, 0))
    assert trailer.trajectory[0] == pytest.approx((0, middle.real, middle.imag, 0.5))
    standing = load(commonroad(ROAD, parked(5, 100 + 9j, shape), problem(7, 5, None))).scenario.obstacles
    assert [(part.length, round(part.trajectory[0][1], 3)) for part in standing] == [(5, 102), (12, 95.4)]


def test_with_no_intersection_a_junction_is_where_lanelets_cross():
    west = lanelet(1, [-200, -8], 2) + lanelet(2, [-8, 8], 3) + lanelet(3, [8, 200])
    south = lanelet(4, [-200j, -8j], 5) + lanelet(5, [-8j, 8j], 6) + lanelet(6, [8j, 200j])
    road = RoadMap(load_map(commonroad(west, south).encode(), "a", ImportOptions(junction="3,-2", radius=20)))
    assert np.array(road.route("4", "6").centerline)[[0, -1]] == pytest.approx(np.array([[0, -28], [0, 28]]), abs=0.1)


def test_what_the_schema_does_not_have_is_named():
    loaded = load(commonroad(ROAD, "<roadworks/>", problem(7, 5, 1)))
    assert noted(loaded, "not CommonRoad's: roadworks") and line_of(loaded.scenario.vehicles[0])[-1].real > 90
