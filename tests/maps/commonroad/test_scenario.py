import math

import numpy as np
import pytest
import shapely

from svep_app.formats import load_map
from svep_app.maps import ImportOptions, InputError, RoadMap
from tests.maps.files import (
    arc,
    assert_drivable,
    beside,
    between,
    box,
    commonroad,
    exact,
    lanelet,
    line_of,
    load,
    noted,
    parked,
    point,
    problem,
    recorded,
    swept,
)

ROAD = lanelet(1, [0, 50], 2) + lanelet(2, [50, 120])
TWO_LANES = lanelet(1, [0, 150], more=beside("Left", 2)) + lanelet(2, [3.5j, 150 + 3.5j], more=beside("Right", 1))
TWO_WAY = lanelet(1, [0, 150], more=beside("Left", 2, "opposite")) + lanelet(2, [150 + 3.5j, 3.5j])
FORK = (
    lanelet(1, [-40, 0], 2, 3)
    + lanelet(2, [0, 60])
    + lanelet(3, arc(10j, 10, -math.pi / 2, 0), 4)
    + lanelet(4, [10 + 10j, 10 + 60j])
)


def only_vehicle(*parts, **fields):
    (vehicle,) = load(commonroad(*parts, **fields)).scenario.vehicles
    assert_drivable(vehicle)
    assert line_of(vehicle)[0] == pytest.approx(complex(vehicle.state.x, vehicle.state.y), abs=1e-3)
    return vehicle


def test_a_planning_problem_is_routed_to_its_goal_lanelet():
    vehicle = only_vehicle(FORK, problem(7, -30, 4))
    assert (vehicle.id, vehicle.state.speed, vehicle.enter) == ("7", 10, 0)
    assert line_of(vehicle)[-1].real == pytest.approx(10, abs=0.05)
    assert 20 < line_of(vehicle)[-1].imag < 60


def test_a_goal_in_the_next_lane_takes_a_lane_change():
    vehicle = only_vehicle(TWO_LANES, problem(7, 10, box(10, 3, 100 + 3.5j)))
    assert line_of(vehicle)[-1] == pytest.approx(103 + 3.5j, abs=0.3)
    assert swept(vehicle)[1] > 10**2 / 4


def test_a_goal_polygon_is_reached_before_the_vehicle_leaves():
    polygon = f"<polygon>{''.join(map(point, [80 - 1j, 84 - 1j, 84 + 1j, 80 + 1j]))}</polygon>"
    assert 83 <= line_of(only_vehicle(ROAD, problem(7, 5, polygon)))[-1].real <= 87


def test_a_goal_that_is_only_a_time_keeps_straight_on():
    line = line_of(only_vehicle(FORK, problem(7, -30, None)))
    assert abs(line.imag).max() < 0.05
    assert line[-1].real + 30 >= 10 * 4


def test_a_goal_behind_the_start_is_refused_by_name():
    with pytest.raises(InputError, match="planning problem 7: no road leads from lanelet 2 to its goal lanelets 1"):
        load(commonroad(ROAD, problem(7, 80, 1)))


def test_a_start_off_the_road_is_refused_by_name():
    with pytest.raises(InputError, match=r"planning problem 7: it starts at \(10.0, 30.0\)"):
        load(commonroad(ROAD, problem(7, 10 + 30j, 2)))


def test_problems_that_overlap_at_the_start_cannot_both_be_asked_for():
    with pytest.raises(InputError, match="problems 7 and 8 overlap at their start"):
        load(commonroad(ROAD, problem(7, 10, 2), problem(8, 12, 2)), problem="7,8")


def test_a_start_on_three_lanelets_takes_the_one_that_leads_to_the_goal():
    across = lanelet(9, [2 - 20j, 2 + 20j])
    assert line_of(only_vehicle(across, FORK, problem(7, 1, 4, speed=3)))[-1].imag > 20


def test_a_start_at_rest_still_has_a_target_speed():
    vehicle = only_vehicle(ROAD, problem(7, 5, 2, speed=0))
    assert (vehicle.state.speed, vehicle.target_speed) == (0, 13.9)


def test_a_motorway_speed_raises_the_top_speed():
    vehicle = only_vehicle(ROAD, problem(7, 5, 2, speed=31.5))
    assert vehicle.limits.speed[1] >= vehicle.target_speed == 31.5


def test_a_start_in_the_oncoming_lane_may_stay_there():
    line = line_of(only_vehicle(TWO_WAY, problem(7, 10 + 3.5j, box(10, 2, 90 + 3.5j))))
    assert line.imag == pytest.approx(3.5, abs=0.05)


def test_a_fast_start_over_the_kerb_eases_away_from_it():
    loaded = load(commonroad(lanelet(1, [0, 200]), problem(7, 10 - 1.1j, 1, speed=26)))
    assert noted(loaded, "problem 7", "over the edge")
    assert swept(loaded.scenario.vehicles[0])[1] > 26**2 / 6


def test_a_start_too_fast_for_the_bend_ahead_is_refused_by_name():
    with pytest.raises(InputError, match="planning problem 7: at 30 m/s it cannot slow down"):
        load(commonroad(FORK, problem(7, -8, 4, speed=30)))


def test_a_yaw_beyond_pi_is_the_same_heading():
    plain, wound = (only_vehicle(FORK, problem(7, -30, 4, yaw=yaw)) for yaw in (0, 2 * math.tau))
    assert line_of(wound)[-1] == pytest.approx(line_of(plain)[-1], abs=0.01)


@pytest.mark.parametrize("road", [TWO_LANES, TWO_WAY], ids=["next lane", "oncoming lane"])
def test_a_parked_obstacle_is_passed_with_room(road):
    vehicle = only_vehicle(road, parked(5, 60), problem(7, 10, box(10, 3, 130)))
    shapes, _ = swept(vehicle)
    assert shapely.distance(shapes, shapely.box(57.75, -1, 62.25, 1)).min() >= 0.7
    assert shapely.covers(shapely.box(0, -1.75, 150, 5.25), shapes).all()
    assert abs(line_of(vehicle)[-1].imag) < 0.1


def test_a_road_blocked_by_a_parked_obstacle_is_refused_by_name():
    with pytest.raises(InputError, match="planning problem 7: obstacle 5 blocks lane 1"):
        load(commonroad(ROAD, parked(5, 40), problem(7, 10, 2)))


def test_an_obstacle_that_wraps_around_the_road_does_not_block_it():
    corners = [20 - 3j, 60 - 3j, 60 - 6j, 17 - 6j, 17 - 30j, 14 - 30j, 14 - 3j]
    bent = f"<polygon>{''.join(map(point, corners))}</polygon>"
    scenario = load(commonroad(lanelet(1, [30 - 15j, 90 - 15j]), parked(5, 0, bent), problem(7, 35 - 15j, 1))).scenario
    assert len(scenario.obstacles) == len(corners)


def test_repeated_points_and_lanelets_under_a_metre():
    road = lanelet(1, [0, 20, 20, 20, 40], 2) + lanelet(2, [40, 40.3], 3) + lanelet(3, [40.3, 40.3, 100])
    assert abs(line_of(only_vehicle(road, problem(7, 5, 3))).imag).max() < 0.01


def test_a_kink_is_smoothed_within_the_road():
    bend = [0, 39.7, 40 + 0.1j, 40.2 + 0.3j, 70 + 30.1j]
    vehicle = only_vehicle(lanelet(1, bend, width=4), problem(7, 5, box(4, 4, 65 + 25j)))
    road = shapely.LineString([(p.real, p.imag) for p in map(complex, bend)]).buffer(2.1, join_style="mitre")
    assert shapely.covers(road, swept(vehicle)[0]).all()


def test_a_bend_too_tight_for_any_car_is_refused_by_name():
    road = lanelet(1, [-30, 0], 2, width=2.5) + lanelet(2, arc(1.5j, 1.5, -math.pi / 2, math.pi / 2), 3, width=2.5)
    with pytest.raises(InputError, match=r"planning problem 7: lane [123] is too tight"):
        load(commonroad(road, lanelet(3, [3j, 3j - 30], width=2.5), problem(7, -25, 3, speed=3)))


def test_a_lane_2_1_m_wide_is_enough():
    vehicle = only_vehicle(lanelet(1, [0, 80], width=2.1), problem(7, 5, 1))
    assert np.max(vehicle.route.width) <= 2.15


@pytest.mark.parametrize(
    ("successor", "others", "cause"),
    [
        (1, "", "lanelet itself"),
        (3, lanelet(3, [210, 260]), "far away"),
        (3, lanelet(3, [50 + 40j, 50]), "wrong end"),
        (99, "", "not in the file"),
    ],
)
def test_a_false_successor_is_ignored_and_named(successor, others, cause):
    loaded = load(commonroad(lanelet(1, [0, 50], successor), others, problem(7, 5, None, speed=20)))
    assert noted(loaded, cause, f"1 to {successor}")
    assert abs(line_of(loaded.scenario.vehicles[0])).max() <= 50


def test_a_link_may_be_stated_by_the_predecessor_alone():
    road = lanelet(1, [0, 50]) + lanelet(2, [50, 120], more='<predecessor ref="1"/>')
    assert line_of(only_vehicle(road, problem(7, 5, 2)))[-1].real > 50


def test_signals_are_reported_as_ignored_and_a_limit_is_kept():
    limit = "<trafficSignID>274</trafficSignID><additionalValue>12</additionalValue>"
    sign = f"<trafficSignElement>{limit}</trafficSignElement>"
    road = lanelet(1, [0, 80], more='<trafficSignRef ref="3"/>')
    loaded = load(commonroad(road, f'<trafficSign id="3">{sign}</trafficSign><trafficLight id="4"/>', problem(7, 5, 1)))
    assert noted(loaded, "ignored traffic lights")
    assert loaded.scenario.vehicles[0].target_speed == 12


def test_a_map_with_no_planning_problem_gets_a_seeded_demand_even_in_the_millions():
    far = 2_890_000 - 2_833_000j
    text = commonroad(lanelet(1, [far, far + 50], 2), lanelet(2, far + arc(50 + 20j, 20, -math.pi / 2, 0)))
    first, again, other = (load(text, seed=seed, demand=900, end=30).scenario for seed in (1, 1, 2))
    assert first == again != other
    assert len(first.vehicles) > 2 and max(vehicle.enter for vehicle in first.vehicles) <= 30
    assert_drivable(first.vehicles[0])
    assert line_of(first.vehicles[0])[-1] == pytest.approx(far + 70 + 17.3j, abs=0.5)


def test_a_circuit_with_no_loose_end_still_takes_a_demand():
    halves = lanelet(1, arc(0, 30, 0, math.pi, 30), 2) + lanelet(2, arc(0, 30, math.pi, math.tau, 30), 1)
    assert_drivable(load(commonroad(halves), end=5).scenario.vehicles[0])


def test_generated_vehicles_wait_for_recorded_ones_that_would_come_from_behind():
    loaded = load(commonroad(ROAD, recorded(5, [0, 10, 20], steps=[100, 110, 120])))
    assert min(vehicle.enter for vehicle in loaded.scenario.vehicles) > 10


@pytest.mark.parametrize("step", [0.04, 0.1, 0.2])
def test_recorded_times_follow_the_files_step_and_may_begin_late(step):
    text = commonroad(ROAD, recorded(5, [60, 61, 62], steps=[50, 51, 52]), problem(7, 5, 2), step=step)
    (obstacle,) = load(text).scenario.obstacles
    assert [row[0] for row in obstacle.trajectory] == pytest.approx([50 * step, 51 * step, 52 * step])


def test_recorded_obstacles_may_overlap_and_repeat_a_time_step():
    loaded = load(commonroad(ROAD, recorded(5, [60, 60, 61], [0, 0, 1]), recorded(6, [61, 62]), problem(7, 5, 2)))
    assert [len(obstacle.trajectory) for obstacle in loaded.scenario.obstacles] == [2, 2]
    assert noted(loaded, "(5)", "repeated")


def test_an_obstacle_seen_once_does_not_stand_there_for_good():
    (obstacle,) = load(commonroad(ROAD, recorded(5, [60]), problem(7, 5, 2))).scenario.obstacles
    assert obstacle.trajectory[-1][0] == pytest.approx(0.1)


@pytest.mark.parametrize("version", ["2018a", "2018b"])
def test_the_older_formats_with_positions_as_regions(version):
    track = recorded(5, [box(1, 0.4, 60), box(1, 0.4, 61)], tag="obstacle")
    track = track.replace(exact("velocity", 10), between("velocity", 9, 11))
    road = lanelet(1, [0, 120], more="<speedLimit>11</speedLimit>")
    scenario = load(commonroad(road, track, problem(7, 5, 1), version=version)).scenario
    (obstacle,) = scenario.obstacles
    assert (obstacle.length, obstacle.width) == pytest.approx((5, 2.2))
    assert obstacle.trajectory[1][1:3] == pytest.approx((61, 0))
    assert scenario.vehicles[0].target_speed == 11


def test_recorded_vehicles_can_cooperate_but_a_walker_cannot():
    walker = recorded(6, [100 + 1j * y for y in range(-6, 6)], kind="pedestrian")
    loaded = load(commonroad(ROAD, recorded(5, list(range(40, 80))), walker, problem(7, 5, 2)), cooperate=True)
    assert [vehicle.id for vehicle in loaded.scenario.vehicles] == ["7", "recorded-5"]
    assert [obstacle.id for obstacle in loaded.scenario.obstacles] == ["6"]
    assert loaded.scenario.vehicles[1].target_speed == pytest.approx(10)
    assert noted(loaded, "still an obstacle (6)")


def test_a_pavement_is_no_way_for_cars():
    pavement = lanelet(3, [5j, 100 + 5j], more="<laneletType>sidewalk</laneletType>")
    assert list(RoadMap(load_map(commonroad(ROAD, pavement).encode(), "map.xml")).entries) == ["1"]


def test_a_map_can_be_cut_down_to_one_intersection():
    crossing = '<intersection id="9"><incoming id="8"><incomingLanelet ref="1"/></incoming></intersection>'
    road = RoadMap(load_map(commonroad(FORK, crossing).encode(), "map.xml", ImportOptions(junction="9", radius=20)))
    line = np.array(road.route("1", "4").centerline)
    assert line[[0, -1]] == pytest.approx(np.array([[-20, 0], [10, 30]]), abs=0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<x>50.0</x>", "<x>nan</x>", "lanelet 1, leftBound: x is 'nan'"),
        ("<x>50.0</x>", "<x>50,0</x>", "lanelet 1, leftBound: x is '50,0'"),
        ('<lanelet id="2">', '<lanelet id="1">', "lanelet 1 is repeated"),
        ('timeStepSize="0.1"', 'timeStepSize="0"', "timeStepSize is 0"),
        (exact("velocity", 10), "", "planning problem 7: the initialState needs"),
        (exact("velocity", 10), exact("velocity", -4), "planning problem 7 starts at -4 m/s"),
        ("</commonRoad>", "", "bad XML"),
    ],
)
def test_a_damaged_file_names_the_place(old, new, message):
    with pytest.raises(InputError, match=f"test.xml: {message}"):
        load(commonroad(ROAD, problem(7, 5, 2)).replace(old, new))
