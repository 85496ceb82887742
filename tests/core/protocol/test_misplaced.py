"""Vehicles that are not where they should be: outside their lanes, too close, off their plans, or in danger."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from svep_core.model.specs import Obstacle, Settings
from svep_core.protocol.messages import Proposal, Report
from svep_core.protocol.zone import Zone
from tests.core.protocol.wiring import Wiring
from tests.core.roads import car, obstacle, path, rectangles


def changing(kind, change, names=("car0",)):
    return lambda name, message: [(0.0, change(message) if name in names and isinstance(message, kind) else message)]


def steering_out(proposal):
    return replace(proposal, controls=0 * proposal.controls + [0.0, 0.03])


def furthest_outside(wiring, name):
    plan = wiring.drivers[name].plan
    return shapely.bounds(rectangles(plan.states))[:, 3].max() - 1.75


def join_as_a_new_trip(wiring, name, trip):
    wiring.zone.receive(name, replace(wiring.drivers[name].join(wiring.step), trip=trip), wiring.now)


def restart(wiring, _name, _trip):
    wiring.zone = Zone(Settings(), snapshot=wiring.zone.snapshot())
    for name, driver in wiring.drivers.items():
        wiring.zone.receive(name, driver.join(wiring.step), wiring.now)


@pytest.mark.parametrize("every_second", [lambda *_: None, join_as_a_new_trip, restart])
def test_the_room_to_turn_back_into_a_lane_is_granted_once(every_second):
    outside = car("car0", path(0, 300), 4) | {"state": {"x": 0, "y": 1.08, "speed": 4, "yaw": 0}}
    wiring, furthest = Wiring([outside], changing(Proposal, steering_out)), 0.0
    for second in range(15):
        wiring.run(10)
        furthest = max(furthest, furthest_outside(wiring, "car0"))
        every_second(wiring, "car0", second + 1)
    assert 0.5 < furthest <= 0.23 + 1.0 + 0.02


def test_a_vehicle_that_is_back_in_its_lane_is_held_to_it_again():
    outside = car("car0", path(0, 400), 10) | {"state": {"x": 0, "y": 1.08, "speed": 10, "yaw": 0}}
    wiring = Wiring([outside])
    wiring.run(150)
    wiring.carry = changing(Proposal, steering_out)
    wiring.run(80)
    assert -0.2 < furthest_outside(wiring, "car0") <= 0.04


@pytest.mark.parametrize("every_second", [lambda *_: None, join_as_a_new_trip, restart])
def test_the_gap_of_a_pair_that_was_placed_too_close_is_halved_once(every_second):
    def creeping(name, message):
        if isinstance(message, Proposal):
            controls = 0 * message.controls + [0.03 if name == "car0" else 0.0, 0.0]
            message = replace(message, controls=controls)
        return [(0.0, message)]

    cars = [car(name, path(x, 100)) for name, x in (("car0", 0), ("car1", 4.66))]
    wiring = Wiring([fields | {"state": fields["state"] | {"speed": 0}} for fields in cars], creeping)
    for second in range(20):
        wiring.run(10)
        every_second(wiring, "car0", second + 1)
    assert wiring.drivers["car1"].plan.states[-1, 0] - wiring.drivers["car0"].plan.states[-1, 0] - 4.5 >= 0.08 - 1e-6


@pytest.mark.parametrize("holding", [None, 3, 10**9], ids=["none", "long past", "never sent"])
def test_a_report_counts_whatever_commit_it_names(holding):
    """car0 breaks down in the junction, and says where it is."""
    wiring = Wiring([car("car0", path(-12, 40)), car("car1", path(-45j, 30j))])
    wiring.run(12)
    stands = wiring.drivers["car0"].plan.state_at(wiring.step) * [1, 1, 0, 1]

    def broken_down(name, message):
        if name != "car0":
            return [(0.0, message)]
        return [(0.0, replace(message, holding=holding, state=stands))] if isinstance(message, Report) else []

    wiring.carry = broken_down
    for _ in range(80):
        wiring.run(1)
        wiring.send("car0", Report(step=wiring.step - 1, holding=holding, state=stands))
        assert shapely.distance(*rectangles([stands, wiring.drivers["car1"].plan.state_at(wiring.step)])) > 0.2
    assert wiring.zone.vehicles()[0].status == "astray"


def test_a_report_counts_when_it_comes_after_the_next_commit():
    wiring = Wiring([car("car0", path(0, 80))], lambda name, m: [] if isinstance(m, Report) else [(0.0, m)])
    wiring.run(10)
    driver = wiring.drivers["car0"]
    report = driver.report(9, driver.plan.state_at(9) + np.array([0, 0.4, 0, 0]))
    assert report.holding == 9
    wiring.zone.receive("car0", report, wiring.now)
    assert wiring.zone.vehicles()[0].status == "astray"


def test_a_vehicle_that_should_be_waiting_and_says_that_it_drives_is_on_the_road():
    wiring = Wiring([car("car0", path(-30, 30), enter=100), car("car1", path(-45j, 30j))])
    wiring.zone.receive("car0", Report(step=0, holding=7, state=np.zeros(4)), 0.0)
    wiring.carry = lambda name, message: [] if name == "car0" else [(0.0, message)]
    wiring.run(80)
    assert wiring.drivers["car1"].plan.states[-1, 1] < -3.3


@pytest.mark.parametrize("braking", [6.0, 2.0])
def test_an_escape_waits_until_the_car_behind_has_drawn_back(braking):
    """A child steps out before car0, which has very good brakes. The car behind can stop only if its own are good."""
    cars = [car("car0", path(0, 200), limits={"acceleration": [-20, 3]}), car("car1", path(-32, 200))]
    cars[1] |= {"limits": {"acceleration": [-braking, 3]}, "target_speed": 13}
    wiring = Wiring(cars)
    wiring.run(90)
    child = wiring.drivers["car0"].plan.state_at(wiring.step)[0] + 8
    wiring.zone.observe([Obstacle(**obstacle("child", (0, child, 0, 0), length=0.5, width=0.5))])
    for _ in range(2):
        old = [driver.plan for driver in wiring.drivers.values()]
        wiring.run(1)
        leader, follower = (driver.plan for driver in wiring.drivers.values())
        steps = range(wiring.step, wiring.step + 80)
        for ahead, behind in ((leader, follower), (leader, old[1]), (old[0], follower)):  # either commit may be lost
            assert min(ahead.state_at(step)[0] - behind.state_at(step)[0] for step in steps) > 4.5
    assert (leader.states[-1, 0] < child - 2.5) == (braking == 6.0)
