"""What the importers write, the planner drives."""

import math
from importlib.resources import files

import pytest
import shapely

from svep_app.formats import load_scenario
from svep_core.simulation.run import simulate
from tests.maps.files import arc, beside, bodies, box, commonroad, crossroads, lanelet, load, parked, problem, recorded

TWO_WAY = lanelet(1, [0, 120], more=beside("Left", 2, "opposite")) + lanelet(2, [120 + 3.5j, 3.5j])


def driven(scenario):
    result = simulate(scenario, time_lost=False)
    assert (result.status, result.reasons) == ("succeeded", [])
    return result


@pytest.mark.parametrize("name", ["roundabout", "on-ramp", "four-way-flows"])
def test_the_examples_begin_well(name):
    scenario = load_scenario((files("svep_app") / "examples" / f"{name}.yaml").read_bytes(), name).scenario
    first = sorted(scenario.vehicles, key=lambda vehicle: vehicle.enter)[:6]
    driven(scenario.model_copy(update={"vehicles": tuple(first)}))


def test_a_fast_car_swerves_around_a_parked_lorry_and_back_to_its_goal():
    loaded = load(commonroad(TWO_WAY, parked(5, 38, box(6, 3)), problem(7, 10, box(20, 2, 70), speed=17)))
    (trip,) = driven(loaded.scenario).vehicles
    assert shapely.covers(shapely.box(0, -1.75, 120, 5.25), bodies(trip.states, loaded.scenario.vehicles[0])).all()
    assert abs(trip.states[-1][1]) < 1


def test_a_car_at_rest_pulls_away_into_a_narrow_turn_behind_recorded_traffic():
    road = lanelet(1, arc(12j, 12, -math.pi / 2, 0), 2, width=2.6) + lanelet(2, [12 + 12j, 12 + 70j], width=2.1)
    leader = recorded(5, [12 + 1j * y for y in range(15, 60, 3)], steps=range(0, 150, 10), yaw=math.pi / 2)
    start = arc(12j, 12, -1.3, 0)[0]
    driven(load(commonroad(road, leader, problem(7, start, 2, yaw=math.pi / 2 - 1.3, speed=0))).scenario)


@pytest.mark.parametrize("left_hand", [False, True])
def test_cars_a_bus_a_bicycle_and_a_u_turn_share_a_sumo_junction(left_hand):
    routes = """
        <vType id="bus" vClass="bus"/>
        <trip id="bus" type="bus" depart="0" from="Win" to="Sout"/>
        <trip id="bicycle" type="DEFAULT_BIKETYPE" depart="0" from="Nin" to="Eout"/>
        <trip id="back" depart="0" from="Ein" to="Eout"/>
        <flow id="cars" end="6" period="3" from="Sin" to="Wout"/>"""
    driven(load(crossroads(left_hand, corner=12), routes, junction="C", radius=40).scenario)
