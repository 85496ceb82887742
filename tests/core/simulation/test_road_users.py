"""Driving among people and drivers who look out for nobody."""

import cmath
import math
from unittest import mock

import numpy as np
import pytest
import shapely

from svep_core.roadside.road_users.yielding import Yielding
from svep_core.simulation.run import simulate
from tests.core.roads import car, columns, drive, obstacle, rectangles, scenario, through
from tests.core.safety.road_users.sightings import CROSSROADS

FAULTY = {"delay": 0.1, "accuracy": {"position": 0.2, "velocity": 0.3}, "losses_per_second": 0.2}
EAST = car("east", through(0, before=70, after=10), 12)


def walker(*rows):
    return obstacle("walker", *((*row, math.pi / 2) for row in rows), length=0.6, width=0.6) | {"kind": "pedestrian"}


def human(*rows):
    return obstacle("human", *rows) | {"kind": "vehicle"}


def among(*road_users, vehicles=(EAST,), sensor=FAULTY, **fields):
    return drive(list(vehicles), road_users=road_users, streets=CROSSROADS, sensor=sensor, **fields)


def speeds_near(trip, user, within):
    times, x, y, _ = np.array(user["trajectory"]).T
    states = np.array(trip.states)
    at = np.arange(len(states)) / 10
    gaps = shapely.distance(rectangles(states), shapely.points(np.interp(at, times, x), np.interp(at, times, y)))
    return states[gaps - 0.3 < within, 2]


CROSSER = walker((0, -12, -8), (12, -12, 8))
STANDS_IN_THE_LANE = walker((0, -30, -1.75), (8, -30, -1.75), (14, -30, -9))
BRAKES_HARD = human(
    *((t, -50 + 10 * t - 4 * max(t - 2, 0) ** 2, -1.75, 0) for t in np.linspace(0, 3.25, 27)), (6, -23.75, -1.75, 0)
)


@pytest.mark.parametrize(("losses", "most_delay"), [(0, 3.5), (0.2, 3.5 + 2 * 2.0)])
def test_a_car_waits_before_the_crossing_and_does_not_brake_hard(losses, most_delay):
    """Each time that the sensor loses the person, the track that it had counts for the two seconds of `memory`."""
    result = among(CROSSER, sensor=FAULTY | {"losses_per_second": losses})
    *_, acceleration, _ = columns(result.vehicles[0])
    assert 1 < result.mean_delay < most_delay
    assert acceleration.min() > -4.5
    assert "danger" not in {event.kind for event in result.events}


def test_a_person_who_drops_out_of_the_sensors_list_is_still_waited_for():
    blind = {"blind": [[t, t + 1.5] for t in (2, 4, 6)]}
    assert among(STANDS_IN_THE_LANE, sensor=FAULTY | blind).least_clearance > 0.5
    forgetful = scenario([EAST], road_users=[STANDS_IN_THE_LANE], sensor=blind, bounds={"memory": 0})
    assert "east and walker collided" in simulate(forgetful).reasons[0]


def test_a_driver_who_brakes_hard_is_not_run_into():
    assert among(BRAKES_HARD).least_clearance > 0.5


@pytest.mark.parametrize("user", [CROSSER, STANDS_IN_THE_LANE, BRAKES_HARD], ids=["crosses", "stands", "brakes"])
def test_safety_alone_prevents_the_contact_when_the_planner_is_reckless(user):
    with mock.patch.object(Yielding, "restriction_on", return_value=None):
        assert min(columns(among(user).vehicles[0])[2]) < 4


def test_a_driver_who_turns_across_without_looking_is_not_hit():
    points = through(2, "left", 32, 30)
    along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    at = np.arange(0.5, along[-1] - 0.5, 0.6)
    behind, centre, ahead = (np.interp(at + off, along, points) for off in (-0.5, 0, 0.5))
    rows = np.c_[np.arange(len(at)) / 10, centre.real, centre.imag, np.angle(ahead - behind)]
    assert among(human(*rows.tolist())).mean_delay > 0.5


def test_people_on_the_pavement_and_the_cars_own_echoes_cost_nothing():
    pair = [EAST, car("north", through(1, before=70), 12)]
    alone = drive(pair).mean_delay
    assert among(walker((0, -50, -4.4), (15, -30, -4.4)), vehicles=pair).mean_delay == pytest.approx(alone, abs=0.01)


def test_somebody_who_stands_at_the_kerb_for_good_is_passed_slowly_and_with_a_wide_berth():
    waiting = walker((0, -12, -3.9))
    trip = among(waiting, sensor={}).vehicles[0]
    assert len(speeds_near(trip, waiting, 1.5)) == 0
    assert 0 < speeds_near(trip, waiting, 2.0).min() < 6


def test_where_the_lane_has_no_room_for_that_the_passing_speed_is_kept():
    waiting, narrow = walker((0, -12, -3.9)), car("east", through(0, before=70, after=10), 12, lane=2.2)
    near = speeds_near(among(waiting, vehicles=[narrow], sensor={}).vehicles[0], waiting, 1.0)
    assert 0 < near.max() <= 3.5


def test_a_driver_who_follows_closely_does_not_hold_a_car_back():
    assert among(human((0, -78, -1.75, 0), (8, 18, -1.75, 0))).mean_delay < 0.1


def test_a_parked_car_that_is_measured_to_creep_is_passed():
    wide = car("east", through(0, before=70, after=10), 12, lane=7)
    assert drive([wide], road_users=[human((0, -30, -3.2, 0))], sensor=FAULTY).mean_delay < 1


@pytest.mark.parametrize("error", [-3, 3])
def test_a_clock_that_is_off_is_reported_and_nobody_is_hit(error):
    (event,) = [e for e in among(CROSSER, sensor={"clock_error": error}).events if e.kind == "clock"]
    assert f"3.0 s {'ahead' if error > 0 else 'behind'}" in event.detail


def test_a_car_that_queues_behind_a_driver_loses_its_turn():
    waits = human((0, -11, -1.75, 0), (20, -11, -1.75, 0), (24, 1, -1.75, 0), (32, 49, -1.75, 0))
    pair = [car("east", through(0, before=40), 8), car("north", through(1, before=90), 10)]
    east, north = among(waits, vehicles=pair).vehicles
    assert north.arrived < 20 < east.arrived


def test_a_car_does_not_appear_on_top_of_a_person():
    entering = car("east", through(0, before=30), 0, target_speed=10, enter=1)
    assert among(STANDS_IN_THE_LANE, vehicles=[entering]).vehicles[0].entered > 9


def test_somebody_who_steps_out_from_nowhere_is_a_danger_and_the_run_says_so():
    result = simulate(scenario([EAST], road_users=[walker((3, -26, -1.75), (9, -26, -1.75))]))
    assert "danger" in {event.kind for event in result.events}
    assert result.status == "failed"
    assert columns(result.vehicles[0])[4].min() == pytest.approx(-6)


@pytest.mark.parametrize(("room", "gap"), [(0.9, 0.15), (1.2, 0.05), (0.5, 0.15), (2.0, -0.1)])
def test_a_car_in_the_junction_edges_past_a_driver_who_waits_for_it_with_a_corner_in_its_lane(room, gap):
    """The driver is turning left across it. That corner is `room` metres ahead of its nose, and `gap` to its left."""
    heading = cmath.rect(1, math.radians(201))
    corner = complex(3.4, -0.85 + gap)
    centre = corner - heading * (2.25 + 0.9j)
    waiting = human((0, centre.real, centre.imag, cmath.phase(heading)))
    stuck = car("east", through(0, before=2.25 + room - corner.real), 0, target_speed=10)
    sensor = {"accuracy": {"position": 0.1, "velocity": 0.1}}
    assert among(waiting, vehicles=[stuck], sensor=sensor, duration=20).least_clearance > 0.1
    with mock.patch.object(Yielding, "to_edge_past", return_value=()):
        given = scenario([stuck], road_users=[waiting], streets=CROSSROADS, sensor=sensor, duration=10)
        assert simulate(given).vehicles[0].arrived is None


@pytest.mark.parametrize("gap", [0.45, 0.55])
def test_a_car_in_a_tight_turn_pulls_away_from_a_driver_who_waits_at_its_tail(gap):
    """It has turned right into that driver's lane, and the driver has stopped `gap` metres from its side."""
    turning = car("turning", through(0, "right")[10:], 0, target_speed=8, lane=4.5)
    body = rectangles(np.array(list(turning["state"].values())))[0]
    y = next(y for y in np.arange(-3, 5, 0.01) if body.distance(rectangles([-1.75, y, 0, -math.pi / 2])[0]) > gap)
    sensor = {"accuracy": {"position": 0.1, "velocity": 0.1}}
    result = among(human((0, -1.75, y, -math.pi / 2)), vehicles=[turning], sensor=sensor, duration=15)
    assert columns(result.vehicles[0])[2][15] > 2  # m/s after 1.5 s, before the driver even counts as stalled
    assert result.least_clearance > 0.2  # the sensor's error and its own
