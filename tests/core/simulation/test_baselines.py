"""First come first served, the fixed-time signal and the time gap, judged by the trajectories alone."""

import cmath

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from svep_app.research import load
from svep_core.protocol.messages import Welcome
from svep_core.simulation import GameRequest, simulate
from tests.core.roads import car, drive, least_gap, obstacle, path, rectangles, scenario, through

SIGNAL = {"order": "signal", "signal": {"green": 5, "clearance": 2}}


def times_on(ground, trip):
    """When the body first and last touches some ground."""
    steps = np.flatnonzero(shapely.intersects(ground, rectangles(np.array(trip.states))))
    return trip.entered + 0.1 * steps[[0, -1]]


def passing_order(result, at=0j):
    middle = shapely.Point(at.real, at.imag).buffer(2)
    return [trip.id for trip in sorted(result.vehicles, key=lambda trip: times_on(middle, trip)[0])]


def test_first_come_lets_nobody_pass_one_that_came_before_it():
    vehicles = [car("first", through(0, before=60)), car("second", through(1, before=40), enter=0.5)]
    assert passing_order(drive(vehicles)) == ["second", "first"]
    assert passing_order(drive(vehicles, planner={"order": "first-come"})) == ["first", "second"]


def test_of_those_that_come_together_the_nearer_is_first():
    vehicles = [car("far", through(0, before=55)), car("near", through(1, before=40))]
    assert passing_order(drive(vehicles, planner={"order": "first-come"})) == ["near", "far"]


@pytest.mark.parametrize("order", ["first-come", pytest.param("signal", marks=pytest.mark.full)])
def test_one_whose_way_is_blocked_holds_up_nobody_else(order):
    vehicles = [car("blocked", through(0, before=45)), car("free", through(1, before=40), enter=0.5)]
    wall = obstacle("wall", [0, -15, -1.75, 0], length=1, width=4)
    planner = SIGNAL | {"order": order}
    assert simulate(scenario(vehicles, obstacles=[wall], planner=planner, duration=16)).not_arrived == ["blocked"]


@pytest.mark.parametrize(
    ("headings", "at"),
    [
        ((0, 90, 180, 270), 0j),
        pytest.param((37, 127, 217, 307), 500_000 + 4_000_000j, marks=pytest.mark.full),
        pytest.param((10, 70, 130), 0j, marks=pytest.mark.full),
    ],
)
def test_each_axis_of_any_junction_enters_only_in_its_own_green(headings, at):
    phases = len({heading % 180 for heading in headings})
    vehicles = [
        car(f"{arm} {enter}", at + through(0, before=45, after=15) * cmath.rect(1, np.radians(heading)), enter=enter)
        for enter in (0, 4)
        for arm, heading in enumerate(headings)
    ]
    box = shapely.Point(at.real, at.imag).buffer(3)
    for trip in drive(vehicles, planner=SIGNAL).vehicles:
        phase = int(trip.id[0]) % phases
        assert 7 * phase <= times_on(box, trip)[0] % (7 * phases) <= 7 * phase + 7, trip.id


def test_a_road_that_only_passes_over_a_junction_has_no_signal():
    vehicles = [car("east", through(0)), car("north", through(1)), car("above", path(-1.75 + 35j, -1.75 - 30j))]
    vehicles[2]["route"]["heights"] = [8, 8]
    delays = {trip.id: trip.delay for trip in simulate(scenario(vehicles, planner=SIGNAL), time_lost=False).vehicles}
    assert delays["north"] > 3 and delays["above"] < 0.1


@pytest.mark.parametrize("gap", [0.6, 1.5])
def test_the_time_gap_is_the_time_between_two_bodies_on_the_same_ground(gap):
    result = drive([car("east", through(0, before=50)), car("north", through(1, before=50))], planner={"time_gap": gap})
    ground = shapely.box(0.85, -2.65, 2.65, -0.85)
    (_, left), (came, _) = sorted(times_on(ground, trip).tolist() for trip in result.vehicles)
    assert came - left == pytest.approx(gap + 0.1, abs=0.15)


def test_their_times_may_be_written_with_units():
    planner = load("paper-straight-2", changes={"planner.time_gap": "500 ms", "planner.signal.green": "1 min"}).planner
    assert (planner.time_gap, planner.signal.green) == (0.5, 60)


def test_vehicles_are_told_of_none_of_these_settings():
    told = []
    drive([car("alone", through(0, before=10, after=5), enter=0.5)], lambda _, m, __: told.append(m), planner=SIGNAL)
    [welcome] = [message for message in told if isinstance(message, Welcome)]
    assert not {"order", "signal", "time_gap"} & welcome.planner.model_dump().keys()


def test_what_has_no_passing_order_refuses_one():
    with pytest.raises(ValidationError, match="`order` needs a passing order"):
        scenario([car("a", through(0))], planner={"mode": "bare", "order": "signal"})
    with pytest.raises(ValidationError, match="`time_gap` needs a passing order"):
        GameRequest.model_validate({"vehicles": [car("a", through(0))], "planner": {"time_gap": 1}})


@pytest.mark.full
@pytest.mark.parametrize("order", ["first-come", "signal"])
@pytest.mark.parametrize(
    "changes",
    [
        {"map": {"kind": "four-way", "lanes": 2, "side": "left"}, "flows.0.per_hour": 5000, "flows.0.end": 25},
        {"map": "t", "flows": [{"per_hour": 2000, "end": 30}], "network.loss": 0.2},
        {"map": "corridor", "flows": [{"per_hour": 2500, "end": 25}]},
        {"map": "roundabout", "flows": [{"per_hour": 2000, "end": 20}]},
        {
            "flows.0.end": 25,
            "flows.0.length": 10,
            "flows.0.wheelbase": 5.5,
            "flows.0.per_hour": 1500,
            "map.lane_width": 4.5,
        },
        {"flows.0.end": 20, "planner.signal": {"green": 3, "clearance": 0}, "network.round_trip_ms": 250},
    ],
)
def test_nothing_locks_or_collides(order, changes):
    given = load("four-way-flows", changes=changes | {"planner.order": order, "duration": 300}, seed=3)
    result = simulate(given, time_lost=False)
    assert result.status == "succeeded", result.reasons
    assert least_gap(given, result) > 0
