"""Closed-loop driving, one situation to a test."""

import math

import numpy as np
import pytest

from svep_core.simulation.run import simulate
from tests.core.roads import car, columns, crossroads, drive, obstacle, path, scenario, through

ROAD = path(-50, 50)


@pytest.mark.parametrize("turn", ["straight", "left", "right"])
def test_four_arrive_at_once_and_nobody_waits_for_ever(turn):
    assert max(trip.delay for trip in drive(crossroads(turn)).vehicles) < 5


@pytest.mark.parametrize(
    "planner", [{}, {"solver": "osqp"}, {"method": "paper", "collision": "superellipse"}, {"horizon": 30}]
)
def test_two_references_meet_in_one_point(planner):
    result = drive([car("east", path(-30, 25)), car("north", path(-30j, 25j))], planner=planner)
    assert any(cycle.active_pairs for cycle in result.cycles)
    assert result.mean_delay < 0.7


def test_the_equilibrium_moves_the_leader_too():
    result = drive([car("east", path(-30, 25)), car("north", path(-30j, 25j))])
    leader = min(result.vehicles, key=lambda trip: trip.arrived)
    assert columns(leader)[2].max() > 10.02
    assert all(cycle.converged and not cycle.fallbacks for cycle in result.cycles)


def test_a_route_that_turns_through_pi_with_yaw_on_another_branch():
    vehicle = car("a", through(1, "left") * np.exp(0.7j))
    plain = drive([vehicle]).vehicles[0]
    vehicle["state"]["yaw"] -= math.tau
    assert np.array(drive([vehicle]).vehicles[0].controls) == pytest.approx(np.array(plain.controls), abs=1e-6)
    assert np.abs(np.diff(columns(plain)[3])).max() < 0.1


def test_a_rotated_and_shifted_junction_is_the_same_junction():
    def delays(turn, shift):
        cars = [car(f"car{arm}", through(arm, "left", 30 + 3 * arm) * turn + shift) for arm in range(4)]
        return [trip.delay for trip in drive(cars).vehicles]

    assert delays(np.exp(2j), 686_500 + 5_334_950j) == pytest.approx(delays(1, 0), abs=0.11)


def test_steering_rests_while_stopped_and_the_car_pulls_away_into_its_turn():
    waiting_in_the_way = obstacle("van", (0, -2.5, -6, -1.2), (15, -2.5, -6.1, -1.2))
    _, _, speed, _, _, steering = columns(
        drive([car("a", through(0, "right"))], obstacles=[waiting_in_the_way]).vehicles[0]
    )
    stopped = (speed[:-1] < 1e-3) & (speed[1:] < 1e-3)
    assert stopped.sum() > 70
    assert np.ptp(steering[stopped]) < 0.01


@pytest.mark.parametrize(
    "vehicles",
    [
        pytest.param([car("a", through(0, "right", 45), 20, target_speed=8)], id="too fast"),
        pytest.param([car("a", ROAD, 2, lane=7, yaw=0.7, target_speed=10)], id="skewed"),
        pytest.param([car("a", ROAD), car("b", ROAD - 4.6)], id="inside the margin behind"),
        pytest.param([car("a", ROAD, lane=7), car("b", ROAD + 1.9j, lane=7)], id="inside the margin beside"),
        pytest.param([car("a", ROAD, 5), car("b", path(-64, 50), 14)], id="closing in"),
        pytest.param([car("a", path(-12, 30)), car("b", path(-12j, 30j))], id="hardly able to stop"),
    ],
)
def test_a_start_that_is_already_infeasible(vehicles):
    drive(vehicles)


def test_a_start_above_the_speed_limit_is_driven_and_reported():
    result = simulate(scenario([car("a", ROAD, 25)]))
    assert result.reasons == ["a broke its speed limit at t=0.0"]
    assert result.vehicles[0].arrived


def test_the_first_arrival_does_not_end_the_run():
    first, last = drive([car("near", path(0, 10)), car("far", ROAD + 9j)]).vehicles
    assert last.arrived > first.arrived + 5


def test_a_warm_start_does_not_outlive_the_neighbour_that_it_was_made_for():
    result = drive([car("brief", path(-30, 7)), car("north", path(-30j, 60j))])
    gone = result.vehicles[0].arrived
    assert any(cycle.active_pairs for cycle in result.cycles)
    assert not any(cycle.pairs for cycle in result.cycles if cycle.t > gone + 0.2)
    assert columns(result.vehicles[1])[2][-1] == pytest.approx(10, abs=0.01)


def test_a_follower_does_not_flinch_when_its_leader_leaves():
    result = drive([car("leader", path(-30, 30)), car("follower", path(-45, 60))])
    assert np.abs(columns(result.vehicles[1])[4]).max() < 0.01


def test_narrow_lanes_side_by_side_cost_no_time():
    assert drive([car("a", ROAD, lane=2.1), car("b", ROAD[::-1] + 2.1j, lane=2.1)]).mean_delay < 0.1


def test_a_truck_turns_among_cars():
    truck = {"length": 12, "width": 2.55, "wheelbase": 6.5, "limits": {"acceleration": [-4, 1]}}
    drive([car("truck", through(0, "left"), 8, lane=5.5, **truck), *crossroads()[1:]])


def test_queues_at_rest_on_every_arm_clear():
    turns = ["straight", "left", "right"]
    cars = [
        car(f"{arm}-{n}", through(arm, turns[(arm + n) % 3], 11 + 5.5 * n), 0, target_speed=10)
        for arm in range(4)
        for n in range(4)
    ]
    assert max(trip.delay for trip in drive(cars).vehicles) < 20


def test_a_full_roundabout_in_which_everybody_follows_somebody():
    def around(n):
        ring = 12 * np.exp(1j * (n * math.tau / 8 + np.linspace(0, 3, 50)))
        return np.r_[ring, ring[-1] * (1 + 1.2j)]

    drive([car(f"car{n}", around(n), 2, lane=4, target_speed=7) for n in range(8)])


@pytest.mark.parametrize("seed", range(4))
def test_skewed_junctions_on_either_side_of_the_road(seed):
    rng = np.random.default_rng(seed)
    arms = np.exp(1j * math.tau * (np.arange(5) + rng.uniform(-0.15, 0.15, 5)) / 5)
    side, t, cars = 1.75j * (-1) ** seed, np.linspace(0, 1, 25), []
    for n, inward in enumerate(arms):
        outward = arms[(n + rng.integers(1, 5)) % 5]
        a, d = inward * (17 + side), outward * (17 - side)
        b, c = a - inward * 0.4 * abs(d - a), d - outward * 0.4 * abs(d - a)
        curve = (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d
        cars.append(car(f"car{n}", np.r_[a + 20 * inward, curve, d + 15 * outward], rng.uniform(6, 12)))
    drive(cars)


def test_a_ramp_merges_like_a_zip():
    ramp = np.r_[(x := np.linspace(-90, 0, 46)) - 1j * x**2 / 700, 60]
    cars = [
        car(f"{name}{n}", points, 18, enter=0.1 + 2 * n)
        for name, points in (("road", path(-90, 60)), ("ramp", ramp))
        for n in range(4)
    ]
    assert max(trip.delay for trip in drive(cars).vehicles) < 1.5


def test_a_follower_need_not_wait_for_its_leader_to_come_round_a_loop():
    loop = np.r_[-30, 20 + 20j + 20 * np.exp(1j * np.linspace(-math.pi / 2, math.pi, 60)), -25j]
    assert drive([car("a", loop, 8), car("b", loop, 8, enter=3)]).vehicles[1].delay < 0.5


def test_vehicles_wait_off_the_road_and_enter_in_turn():
    result = drive([car(f"car{n}", ROAD, enter=0.5) for n in range(4)])
    entries = [trip.entered for trip in result.vehicles]
    assert entries[0] == 0.5
    assert np.diff(entries).min() > 0.4


def test_a_side_road_is_not_starved_by_a_stream():
    stream = [car(f"main{n}", ROAD, 13, enter=0.1 + n) for n in range(25)]
    assert drive([car("side", ROAD * 1j, enter=3), *stream]).vehicles[0].delay < 10


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([(0, 0, -6, 1.57), (10, 0, 6, 1.57)], id="crossing"),
        pytest.param([(0, -20, 0, 0), (30, 70, 0, 0)], id="slow ahead"),
        pytest.param([(0, -70, 0, 0), (10, 50, 0, 0)], id="faster behind"),
        pytest.param([(3, 0, 0, 0), (9, 0, 0, 0)], id="appearing"),
    ],
)
def test_an_obstacle_that_does_not_cooperate(rows):
    assert drive([car("a", ROAD)], obstacles=[obstacle("other", *rows)]).least_clearance > 0.2


@pytest.mark.parametrize(("lane", "left"), [(3.5, -1.8), (9, 0)])
def test_a_parked_car_is_passed_where_the_lane_has_room(lane, left):
    assert drive([car("a", ROAD, lane=lane)], obstacles=[obstacle("parked", (0, 0, left, 0))]).mean_delay < 0.3


def test_a_road_blocked_for_good_ends_in_a_safe_stop_and_says_why():
    result = simulate(
        scenario([car("a", ROAD), car("b", ROAD - 20)], obstacles=[obstacle("skip", (0, 0, 0, 0))], duration=15)
    )
    assert result.status == "failed"
    assert [reason.split(": ")[1] for reason in result.reasons] == [
        "its way was blocked by skip",
        "its way was blocked by a",
    ]
    assert [trip.states[-1][2] for trip in result.vehicles] == pytest.approx([0, 0], abs=1e-6)


def test_a_collision_that_cannot_be_avoided_is_reported():
    result = simulate(scenario([car("a", ROAD, 20)], obstacles=[obstacle("wall", (0, -35, 0, 0))], duration=5))
    assert result.reasons[0].startswith("a and wall collided")
    assert "danger" in {event.kind for event in result.events}
    assert result.vehicles[0].controls[0][0] == pytest.approx(-6)


def test_a_run_repeats_exactly():
    given = scenario(crossroads("left"), network={"round_trip_ms": [16, 40, 90], "loss": 0.2}, noise={"position": 0.01})
    assert simulate(given) == simulate(given)


def test_weak_brakes_still_stop_for_an_obstacle_that_is_known():
    barge = car("a", path(0, 900), 20, limits={"acceleration": [-0.5, 1]})
    result = simulate(scenario([barge], obstacles=[obstacle("skip", (0, 600, 0, 0))], duration=70))
    assert result.least_clearance > 0.2
    assert result.vehicles[0].states[-1][2] == pytest.approx(0, abs=1e-6)


def test_a_vehicle_that_would_leave_its_lane_does_not_enter_nor_keep_others_out():
    cars = [car("fast", through(0, "right", 10), 14, enter=0.5), car("slow", through(0, "right", 10), 4, enter=1)]
    result = simulate(scenario(cars, duration=15))
    assert result.reasons == ["fast never entered: it was never safe to at its state"]


@pytest.mark.parametrize("left", [0.83, 0.87])
def test_a_car_at_rest_at_the_edge_of_its_lane_pulls_away(left):
    vehicle = car("a", ROAD, 0, target_speed=10)
    vehicle["state"]["y"] = left
    drive([vehicle])


def test_a_slow_vehicle_takes_a_gap_in_a_stream_of_obstacles():
    stream = [obstacle(f"o{n}", (12 * n, 0, -20, 1.57), (12 * n + 4, 0, 20, 1.57)) for n in range(8)]
    assert drive([car("a", path(-20, 20), 3)], obstacles=stream).mean_delay < 8


@pytest.mark.parametrize(
    "fields",
    [
        pytest.param({"obstacles": [obstacle("p", (0, 0, -0.1, 0)), obstacle("q", (0, 0, 2.2, 0))]}, id="two abreast"),
        pytest.param({"obstacles": [obstacle("p", (0, -9, 0, 0), (2, 0, 0, 0), (90, 0, 0, 0))]}, id="pulling up"),
        pytest.param({"obstacles": [obstacle("p", (0, 0, -1, 0))], "planner": {"tracking_error": 0.35}}, id="loosely"),
        pytest.param(
            {"obstacles": [obstacle("p", (0, 0, 6, 0), length=20)], "planner": {"collision": "superellipse"}},
            id="a wall",
        ),
    ],
)
def test_what_stands_in_a_wide_lane_is_passed(fields):
    assert drive([car("a", ROAD, lane=12)], **fields).mean_delay < 0.5


def test_a_least_speed_is_kept_where_that_is_possible():
    drive([car(f"car{arm}", through(arm), limits={"speed": [7, 20]}) for arm in (0, 1)])


def test_a_stream_makes_room_for_a_vehicle_that_starts_beside_it():
    stream = [car(f"main{n}", path(-80, 40), 13.9, enter=0.1 + 3 * n) for n in range(10)]
    assert drive([car("parked", path(0, 40), 0, target_speed=13.9, enter=5), *stream]).vehicles[0].entered < 12


def test_a_vehicle_between_two_obstacles_keeps_its_place_in_their_lane():
    ahead = obstacle("ahead", (0, -42, 0, 0), (3, -12, 0, 0), (12, 60, 0, 0))
    behind = obstacle("behind", (0, -57, 0, 0), (3, -27, 0, 0), (13, 53, 0, 0))
    drive([car("a", ROAD, 10, target_speed=14)], obstacles=[ahead, behind])


def test_a_vehicle_does_not_brake_for_an_obstacle_that_will_come_in_behind_it():
    merging = obstacle("merging", (0, -62, -4, 0), (1.5, -50, -3.5, 0.1), (2.5, -42, 0, 0), (12, 34, 0, 0))
    assert drive([car("a", ROAD, 12)], obstacles=[merging]).mean_delay < 0.1
