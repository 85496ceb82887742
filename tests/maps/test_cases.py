"""Small files that users sent, each with the value that is right for it."""

import json
from pathlib import Path

import numpy as np
import pytest

from svep_app.cli import main
from svep_app.formats import load_file
from svep_app.maps import ImportOptions, InputError
from tests.maps.files import driven, line_of, noted

CASES = Path(__file__).with_name("cases")


def commonroad(name, **options):
    return load_file(CASES / "commonroad" / f"{name}.xml", options=ImportOptions(**options))


def sumo(routes, network="cross"):
    return load_file(CASES / "sumo" / f"{network}.net.xml", [CASES / "sumo" / f"{routes}.rou.xml"]).scenario


def only_trip(scenario):
    (trip,) = driven(scenario).vehicles
    return np.array(trip.states), np.array(trip.controls)


@pytest.mark.parametrize("name", ["capital_From.yaml", "comment_first.json"])
def test_what_is_unambiguous_is_read(name):
    assert load_file(CASES / "typed" / name).scenario.vehicles[0].state.x == -60


def test_a_speed_of_50_is_told_its_unit():
    with pytest.raises(InputError, match=r"line 3.*speeds are in m/s, and `50 km/h`"):
        load_file(CASES / "typed" / "speed_50.yaml")


def test_a_yaw_in_degrees_gets_a_warning():
    assert noted(load_file(CASES / "typed" / "yaw_in_degrees.yaml"), "away from its route", "90 looks like degrees")


def test_of_alternative_problems_one_is_driven_and_a_flag_picks_it():
    first, picked = commonroad("alternative_problems"), commonroad("alternative_problems", problem="4")
    assert [[vehicle.id for vehicle in one.scenario.vehicles] for one in (first, picked)] == [["3"], ["4"]]
    assert noted(first, "alternatives", "--problem")


def test_the_recording_of_the_planned_vehicle_is_left_out():
    loaded = commonroad("ego_also_recorded")
    assert not loaded.scenario.obstacles and noted(loaded, "left out obstacle 2")


def test_a_car_drives_through_a_gap_of_3_m():
    assert only_trip(commonroad("gap_3m_between_parked").scenario)[0][-1, 0] > 38


@pytest.mark.parametrize("name", ["sign_30kmh", "sign_ARG"])
def test_a_sign_gives_8_33(name):
    loaded = commonroad(name)
    limit, target = loaded.map.lanes[0].speed, loaded.scenario.vehicles[0].target_speed
    assert limit == target == pytest.approx(8.33, abs=0.005)
    assert only_trip(loaded.scenario)[0][-1, 2] == pytest.approx(8.33, abs=0.02)


@pytest.mark.parametrize(("name", "back", "front", "width"), [("shift", 147, 159, 2.5), ("truck", 149.5, 154.6, 2.55)])
def test_an_obstacle_whose_position_is_not_its_centre(name, back, front, width):
    (obstacle,) = commonroad(name).scenario.obstacles
    x = obstacle.trajectory[0][1]
    assert (x - obstacle.length / 2, x + obstacle.length / 2, obstacle.width) == pytest.approx((back, front, width))


@pytest.mark.parametrize("name", ["lane_shoulder", "lane_busLane"])
def test_no_car_is_routed_along_a_lane_that_is_not_for_it(name):
    assert all(abs(line_of(vehicle).imag).max() < 0.1 for vehicle in commonroad(name).scenario.vehicles)


def test_a_lanelet_for_both_ways_is_driven_against_its_direction():
    states, _ = only_trip(commonroad("bidi").scenario)
    assert states[-1, 0] < states[0, 0] - 20


@pytest.mark.parametrize(("name", "speed"), [("speed_default", 13.89), ("desiredMax", 5), ("speedFactor", 6.95)])
def test_it_departs_and_cruises_at_sumos_speed(name, speed):
    assert only_trip(sumo(name))[0][:, 2] == pytest.approx(speed, abs=0.02)


def test_probabilities_choose_among_routes():
    assert [round(line_of(vehicle)[-1].real) for vehicle in sumo("routedist_probs").vehicles] == [200] * 12


def test_braking_is_no_harder_than_the_types_hardest():
    assert sumo("decel").vehicles[0].limits.acceleration[0] == -3


@pytest.mark.parametrize("name", ["refId", "depr_class"])
def test_a_bus_by_another_name_is_a_bus(name):
    assert sumo(name).vehicles[0].length == 12


@pytest.mark.parametrize(("name", "departures"), [("flow_window", range(100, 160, 10)), ("depart_begin", [100, 120])])
def test_demand_with_no_time_of_its_own_takes_the_configurations(name, departures):
    loaded = load_file(CASES / "formats" / f"{name}.sumocfg")
    assert noted(loaded, "time 0 is 100.0 s")
    assert [100 + vehicle.enter for vehicle in loaded.scenario.vehicles] == list(departures)


def test_scale_thins_a_flow():
    assert [vehicle.enter for vehicle in sumo("scale").vehicles] == [0, 20, 40]


def test_a_bus_stands_for_12_s_with_its_front_at_its_stop():
    states, _ = only_trip(sumo("bus_stop"))
    standing = states[states[:, 2] < 0.05]
    assert len(standing) / 10 == pytest.approx(12, abs=0.6)
    assert standing[:, 1] - 6 == pytest.approx(200 - 45, abs=0.3)


def test_each_flow_uses_more_than_one_lane():
    starts = {
        (vehicle.id[0], round(vehicle.state.x), round(vehicle.state.y)) for vehicle in sumo("cross_best").vehicles
    }
    assert sorted(flow for flow, _, _ in starts) == ["f", "f", "g", "g"]


def test_a_trip_takes_the_bypass_that_is_longer_and_faster():
    scenario = sumo("trip_fastest", "detour")
    assert only_trip(scenario)[0][:, 1].max() > 90
    # SUMO's cars take any bend at the lane's speed limit, so its 43 s are those of one with no lateral limit.
    (vehicle,) = scenario.vehicles
    like_sumos = vehicle.model_copy(update={"limits": vehicle.limits.model_copy(update={"lateral_acceleration": None})})
    states, _ = only_trip(scenario.model_copy(update={"vehicles": (like_sumos,)}))
    assert len(states) / 10 == pytest.approx(43, abs=1)


@pytest.mark.parametrize(
    "flags", ["--routes {a} --routes {b} --routes {types}", "--routes {a},{b} --additional {types}"]
)
def test_every_route_file_counts(flags, tmp_path):
    ends = {"a": "_a.rou", "b": "_b.rou", "types": "_types.add", "net": ".net"}
    files = {name: CASES / "sumo" / f"two_routes{end}.xml" for name, end in ends.items()}
    given = [part.format(**files) for part in flags.split()]
    assert main(["convert", str(files["net"]), *given, "--out", str(out := tmp_path / "out.json")]) == 0
    assert [vehicle["length"] for vehicle in json.loads(out.read_text())["vehicles"]] == [6.2, 12, 5]
