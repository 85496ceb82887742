"""The measures, on trajectories whose right values can be worked out by hand or by Shapely."""

import numpy as np
import pytest
import shapely

from svep_app.research.encounters import MovingBody, post_encroachment_time, time_to_collision
from svep_app.research.measures import gini, measure
from svep_core.simulation.result import Result, Trip
from svep_core.simulation.scenario import Scenario

UTM = 691_000 + 5_334_000j


def drive(id, start, heading, speeds, enter=0.0, arrives=True):
    """A vehicle on a straight road of 200 m, and its trip at these speeds."""
    speeds, yaw, goal = np.array(speeds, dtype=float), float(np.angle(heading)), start + 200 * heading
    places = start + heading * np.r_[0, np.cumsum(speeds[1:] + speeds[:-1]) * 0.05]
    state = {"x": start.real, "y": start.imag, "speed": speeds[0], "yaw": yaw}
    route = {"centerline": [[start.real, start.imag], [goal.real, goal.imag]], "width": 3.5}
    states = [[place.real, place.imag, speed, yaw] for place, speed in zip(places, speeds, strict=True)]
    controls = [[change * 10, 0] for change in np.diff(speeds)]
    end = {"arrived": enter + len(controls) / 10, "delay": 0.0} if arrives else {}
    vehicle = {"id": id, "state": state, "target_speed": 10, "route": route, "enter": enter, "length": 4, "width": 2}
    return vehicle, Trip(id=id, entered=enter, states=states, controls=controls, **end)


def measured(*drives, **more):
    scenario = Scenario.model_validate({"duration": 60, "vehicles": [vehicle for vehicle, _ in drives]} | more)
    return measure(scenario, Result(status="failed", vehicles=[trip for _, trip in drives], cycles=[]))


@pytest.mark.parametrize("origin", [0j, UTM])
@pytest.mark.parametrize("behind", [9.3, 20.7])
def test_post_encroachment_time_runs_from_one_tail_leaving_to_the_other_nose_arriving(origin, behind):
    east, north = drive("e", origin - 30, 1, [10] * 90), drive("n", origin - (30 + behind) * 1j, 1j, [10] * 90)
    found = measured(east, north)
    # Each has 2 m of half its length and 1 m of half the other's width to cover.
    assert found.run.least_post_encroachment_time == pytest.approx((behind - 6) / 10, abs=0.021)
    assert found.run.least_time_to_collision is None
    for line in found.time_space:  # each line is at 0 where its centre comes into the other's lane
        crossing = np.interp(0, *np.array(line.points).T[::-1])
        assert crossing == pytest.approx((30 + behind * (line.id == "n") - 1.75) / 10, abs=0.06)
    assert [vehicle.approach for vehicle in found.vehicles] == ["west", "south"]


def test_a_follower_has_a_time_to_collision_and_no_post_encroachment_time_and_a_neighbour_has_neither():
    leader, follower = drive("a", 20 + 0j, 1, [5] * 21), drive("b", 0j, 1, [10] * 21)
    found = measured(leader, follower, drive("c", 3.5j, 1, [10] * 21))
    times = [(vehicle.time_to_collision, vehicle.post_encroachment_time) for vehicle in found.vehicles]
    assert times == [(1.2, None), (1.2, None), (None, None)]  # 6 m between them at the end, closing at 5 m/s
    assert [vehicle.approach for vehicle in found.vehicles] == ["west", "west", "west 2"]
    assert found.time_space[0].points[0][1] - found.time_space[1].points[0][1] == pytest.approx(20)


def test_a_pedestrian_counts():
    walker = {"id": "w", "kind": "pedestrian", "length": 1, "width": 1, "trajectory": [[0, 50, 0, 0], [4, 50, 4, 0]]}
    found = measured(drive("a", 0j, 1, [10] * 80), road_users=[walker])
    assert found.run.least_post_encroachment_time == pytest.approx(4.75 - 1.5, abs=0.021)


def test_both_times_are_those_that_shapely_finds_for_turning_bodies():
    random, times, fine, seen = np.random.default_rng(0), np.arange(31) / 10, np.arange(151) / 50, 0

    def outline(body, at, shift=0.0):
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        corners = corners.real * body.length / 2 + 1j * corners.imag * body.width / 2
        points = (body.centre(at) + shift)[..., None] + body.heading(at)[..., None] * corners
        return shapely.polygons(np.stack([points.real, points.imag], axis=-1))

    def would_touch(one, other, within):
        moved = outline(other, times, within * (other.velocity(times) - one.velocity(times)))
        swept = shapely.convex_hull(shapely.union(outline(other, times), moved))
        return shapely.intersects(outline(one, times), swept).any()

    for _ in range(6):
        bodies = []
        for passes_at in (0.6, 2.2):
            yaws = random.uniform(-np.pi, np.pi) + random.uniform(-0.6, 0.6) * times
            centres = np.cumsum(0.8 * np.exp(1j * yaws))
            size = random.uniform([3, 1], [6, 2.5])
            bodies.append(MovingBody("", *size, times, centres - centres[round(10 * passes_at)], yaws, 3.0))
        one, other = bodies
        s, t = shapely.STRtree(outline(other, fine)).query(outline(one, fine), "intersects")
        assert post_encroachment_time(one, other) == pytest.approx(np.abs(fine[s] - fine[t]).min(), abs=0.041)
        soonest = time_to_collision(one, other)
        assert soonest == 0 or not would_touch(one, other, min(soonest - 0.001, 5))
        if soonest <= 5:
            seen += soonest > 0
            assert would_touch(one, other, soonest + 0.001)
    assert seen


def test_stops_jerk_and_energy():
    creeping = [2, 1, 0, 0.3, 0, 0.3, 0, 1, 2, 1, 0]
    steady, halting = measured(drive("a", 0j, 1, [10] * 101), drive("b", 9j, 1, creeping)).vehicles
    assert (steady.stops, steady.max_jerk, halting.stops, halting.max_jerk) == (0, 0, 2, pytest.approx(200))
    assert steady.energy == pytest.approx((147.15 + 42) * 100 / 1000)
    (starting,) = measured(drive("a", 0j, 1, np.linspace(0, 10, 51))).vehicles
    assert (starting.stops, starting.energy) == (0, pytest.approx(75 + 147.15 * 0.025 + 0.42 * 1250 / 1000, abs=0.01))


def test_the_delay_counts_those_that_never_arrived_or_never_entered_but_not_those_that_were_not_due():
    stuck = drive("stuck", 9j, 1, [2] * 101, arrives=False)
    absent = [drive(id, 18j, 1, [0], enter, arrives=False) for id, enter in (("kept out", 6), ("not due", 30))]
    absent = [(vehicle, trip.model_copy(update={"entered": None})) for vehicle, trip in absent]
    found = measured(drive("free", 0j, 1, [10] * 51), stuck, *absent)
    assert {v.id: v.delay for v in found.vehicles} == pytest.approx({"free": 0, "stuck": 8, "kept out": 4})
    assert (found.run.due, found.run.arrived, found.run.throughput) == (3, 1, pytest.approx(360))
    assert (found.run.mean_delay, found.run.max_delay, found.run.delay_gini) == pytest.approx((4, 8, 4 / 9))


def test_the_gini_coefficient_is_zero_when_all_wait_alike():
    assert (gini([0, 0]), gini([3, 3, 3]), gini([0, 0, 0, 8])) == (0, 0, 0.75)
