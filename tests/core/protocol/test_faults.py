"""Faults in what the guarantees are told: of sensors, joins, leaves and reports. Shapely judges."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from svep_core.model.specs import Obstacle, Settings
from svep_core.protocol.messages import Commit, Error, Goodbye, Leave, Report
from svep_core.protocol.records import Event
from svep_core.protocol.zone import Zone
from tests.core.protocol.wiring import Wiring, at_once
from tests.core.roads import car, obstacle, path, rectangles, through
from tests.core.safety.road_users.sightings import STREETS, cyclist, driver, person, scan


def on_the_crossroads(*cars):
    wiring = Wiring([])
    wiring.zone = Zone(Settings(), streets=STREETS)
    for fields in cars:
        wiring.add(fields)
    return wiring


def state_of(wiring, name="car0"):
    return wiring.drivers[name].plan.state_at(wiring.step)


def gap(state, x, y, length=0.6, width=0.6):
    return shapely.distance(
        rectangles(state)[0], shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)
    )


def events(wiring):
    return [(record.vehicle, record.kind) for record in wiring.zone.take_records() if isinstance(record, Event)]


def statuses(wiring):
    return {vehicle.id: vehicle.status for vehicle in wiring.zone.vehicles()}


def cut(name, message):
    return []


@pytest.mark.parametrize("cut_at", [12, 18, None], ids=["link cut early", "link cut at the turn", "good link"])
@pytest.mark.parametrize("swerves", [False, True], ids=["on a track", "out of its own lane"])
def test_a_right_turn_does_not_hook_a_cyclist(swerves, cut_at):
    wiring = on_the_crossroads(car("car0", through(0, "right", 24, 14), 6))
    for step in range(60):
        x = -34 + 0.85 * step
        y = max(-2.6 - 0.09 * max(step - 14, 0), -3.6) if swerves else -4
        wiring.zone.see(scan(step / 10, cyclist("rider", x, y, 8.5, -0.9 * (-3.6 < y < -2.6))))
        wiring.carry = cut if cut_at and step >= cut_at else at_once
        assert state_of(wiring)[2] < 0.1 or gap(state_of(wiring), x, y, 1.8) > 0
        wiring.run(1)


@pytest.mark.parametrize("fault", ["a stolen track", "a stolen id", "a restart"])
def test_somebody_who_is_lost_in_the_lane_is_not_forgotten(fault):
    wiring = on_the_crossroads(car("car0", through(0, before=48), 8))
    for step in range(60):
        seen = [] if 25 <= step < 44 else [person("stands", -28, -2.5)]
        if step >= 33 and fault != "a restart":
            name = "stands" if fault == "a stolen id" and not seen else "walks"
            seen.append(person(name, -28, -3.9 - 0.15 * (step - 33), 0, -1.5))
        if step == 27 and fault == "a restart":
            wiring.zone = Zone(Settings(), snapshot=wiring.zone.snapshot(), streets=STREETS)
            wiring.zone.receive("car0", wiring.drivers["car0"].join(step), wiring.now)
        wiring.zone.see(scan(step / 10, *seen))
        wiring.run(1)
        assert gap(wiring.drivers["car0"].plan.states[-1], -28, -2.5) > 0.2
        assert wiring.drivers["car0"].plan.states[-1, 0] < -28


@pytest.mark.parametrize(("viewpoint", "is_slow"), [((-45, -1), True), ((0, -6), False), (None, False)])
def test_a_car_slows_for_a_crossing_that_a_van_hides_and_its_own_shadow_does_not_stop_it(viewpoint, is_slow):
    wiring, speeds = on_the_crossroads(car("car0", through(0, before=40, after=0), 9)), []
    while not wiring.finished() and wiring.step < 170:
        x, y, speed, yaw = state_of(wiring)
        seen = driver("van", -17.5, -5.4)._replace(length=6, width=2.2), driver("own", x, y, speed, yaw)
        wiring.zone.see(scan(wiring.step / 10, *seen, viewpoint=viewpoint))
        wiring.run(1)
        speeds += [speed] * bool(-16 < x < -13)
    assert wiring.finished()
    assert (max(speeds) < 3.5) == is_slow


def test_a_vehicle_that_was_waiting_and_joins_again_on_the_road_is_kept_clear_of():
    wiring = Wiring([car("car0", path(-45, 30)), car("car1", path(-30j, 30j), enter=100)])
    wiring.run(3)
    wiring.drivers["car1"].place(wiring.step, np.array([0, 0, 0, np.pi / 2]))
    wiring.zone.receive("car1", wiring.drivers["car1"].join(wiring.step), wiring.now)
    wiring.carry = lambda name, message: [] if name == "car1" else [(0.0, message)]
    wiring.run(80)
    assert state_of(wiring)[0] < -3.3


@pytest.mark.parametrize("jump", [(40, 0), (-20, 0), (0, 3.5), (300, 0)])
def test_a_position_that_jumps_for_half_a_second_changes_nothing_but_is_told(jump):
    def jumping(name, message):
        is_false = name == "car0" and isinstance(message, Report) and 10 <= message.step < 15
        return [(0.0, replace(message, state=message.state + np.array([*jump, 0, 0])) if is_false else message)]

    wiring = Wiring([car("car0", path(0, 52))], jumping)
    wiring.run(13)
    assert statuses(wiring) == {"car0": "astray"}
    ((_, refusal),) = wiring.zone.receive("car0", Leave(), wiring.now)
    assert "in doubt" in refusal.detail
    wiring.run(10)
    assert statuses(wiring) == {"car0": "driving"}
    assert state_of(wiring)[:2] == pytest.approx([22, 0], abs=0.3)
    assert ("car0", "implausible") in events(wiring)


def test_a_vehicle_does_not_steer_by_a_position_that_has_jumped():
    wiring = Wiring([car("car0", path(0, 80))])
    wiring.run(5)
    agent = wiring.drivers["car0"]
    agent.control(4, agent.plan.state_at(4))
    jumped = agent.plan.state_at(5) + np.array([40, 9, 0, 0])
    control = agent.control(5, jumped)
    assert (control.acceleration, control.steering) == pytest.approx(agent.plan.control_at(5), abs=1e-6)
    assert agent.report(5, jumped).state.tolist() == jumped.tolist()


@pytest.mark.parametrize("is_numbered", [False, True])
def test_a_late_leave_does_not_end_the_next_trip(is_numbered):
    wiring = Wiring([car("car0", path(0, 80))])
    wiring.run(5)
    leave = wiring.drivers["car0"].leave() if is_numbered else Leave()
    assert wiring.zone.receive("car0", leave, wiring.now) == [("car0", Goodbye(reason="arrived"))]
    wiring.zone.receive("car0", replace(wiring.drivers["car0"].join(wiring.step), trip=1), wiring.now)
    ((_, answer),) = wiring.zone.receive("car0", leave, wiring.now)
    assert (type(answer), wiring.zone.trips()) == (Error, {"car0": 1})


@pytest.mark.parametrize("restarts", [False, True])
def test_a_safety_driver_is_given_way_to_and_hands_back(restarts):
    """car0 was to let car1 go first, and is driven across in front of it."""
    wiring = on_the_crossroads(car("car0", through(0, before=42), 8), car("car1", through(1, before=48), 10))
    wiring.run(5)
    agent, state, commits = wiring.drivers["car0"], state_of(wiring) * [1, 1, 0, 1] + [0, 0, 9, 0], 0
    agent.take_over(wiring.step, state)
    for _ in range(55):
        assert agent.control(wiring.step, state) is None
        if restarts and wiring.step == 20:
            wiring.zone = Zone(Settings(), snapshot=wiring.zone.snapshot(), streets=STREETS)
            for name, other in wiring.drivers.items():
                wiring.zone.receive(name, other.join(wiring.step), wiring.now)
        assert shapely.distance(*rectangles([state, state_of(wiring, "car1")])) > 0.2
        wiring.run(1)
        assert statuses(wiring)["car0"] == "manual"
        state, commits = state + np.array([0.9, 0, 0, 0]), len(wiring.heard("car0", Commit))
    assert ("car0", "taken_over") in events(wiring)
    agent.hand_back(wiring.step, state)
    wiring.send("car0", agent.join(wiring.step))
    wiring.run(90)
    assert ("car0", "handed_back") in events(wiring)
    assert (wiring.finished(), len(wiring.heard("car0", Commit)) > commits) == ({"car0", "car1"}, True)
    assert wiring.zone.tracker.tracked == []


@pytest.mark.parametrize(("x", "is_blocking"), [(6, True), (-22, False)])
def test_a_vehicle_that_stands_in_a_junction_is_told_of(x, is_blocking):
    wiring = on_the_crossroads(car("car0", path(x - 6 - 1.75j, 40 - 1.75j), 1))
    wiring.zone.observe([Obstacle(**obstacle("crate", (0, x, -1.75, 0)))])
    wiring.run(20)
    assert not wiring.zone.vehicles()[0].is_blocking
    wiring.run(40)
    assert wiring.zone.vehicles()[0].is_blocking == is_blocking
