import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.lane import lane_of
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Driver
from svep_core.safety.stop import stopping_plan
from svep_core.simulation.bodies import body_of
from svep_core.simulation.scenario import Noise
from svep_core.vehicle.controller import Controller
from tests.core.real import BMW
from tests.core.roads import car, path, through

VEHICLE = Vehicle(**car("a", through(0), 2, **BMW))
PULLING_AWAY = np.array([2.4, 0.0])


def pedal(steps_before_the_stop):
    chassis, state = Car.in_zone(VEHICLE), VEHICLE.state.row()
    lane, controls = lane_of(VEHICLE.route, chassis), np.tile(PULLING_AWAY, (19, 1))
    plan = stopping_plan(lane, chassis, 0, state, lane.start, controls, steps_before_the_stop, before=PULLING_AWAY)
    return Controller(chassis, VEHICLE.response).command(plan, 0, 0.0, state)[0]


def test_a_car_that_pulls_away_does_not_lift_the_pedal_for_a_stop_that_may_never_come():
    assert pedal(2) == pytest.approx(pedal(19))


def test_but_it_does_when_the_stop_is_upon_it():
    assert pedal(0) < pedal(1) < 1


def offsets_after_a_knock(speed, skew):
    """A plain bicycle, whose wheels lag and turn at 0.4 rad/s at most, begins `skew` radians off a straight plan."""
    vehicle = Vehicle(**car("a", path(0, 200), speed, **BMW))
    chassis, state = Car.in_zone(vehicle), vehicle.state.row()
    lane = lane_of(vehicle.route, chassis)
    plan = stopping_plan(lane, chassis, 0, state, lane.start, np.zeros((80, 2)), 80, before=np.zeros(2))
    controller, response = Controller(chassis, vehicle.response), vehicle.response
    yaw, wheels, offsets = skew, 0.0, []
    rear_axle = -chassis.pivot * np.exp(1j * yaw)
    for step in range(70):
        centre = rear_axle + chassis.pivot * np.exp(1j * yaw)
        offsets.append(centre.imag)
        wanted = controller.command(plan, step, 0.0, np.array([centre.real, centre.imag, speed, yaw, wheels]))[1]
        for _ in range(10):
            wheels += 0.01 * np.clip((wanted - wheels) / response.steering_lag, -0.4, 0.4)
            yaw += 0.01 * speed * np.tan(wheels) / chassis.wheelbase
            rear_axle += 0.01 * speed * np.exp(1j * yaw)
    return np.array(offsets)


@pytest.mark.parametrize("speed", [3, 4.5, 8])
def test_a_car_with_slow_steering_comes_back_to_its_plan_and_does_not_weave(speed):
    offsets = offsets_after_a_knock(speed, 0.2)
    assert offsets.min() > -0.1
    assert abs(offsets[-1]) < 0.05


def rolled(fields, slope, steps=150):
    """How far a car strays that should stand on a slope. Its brakes lag, and hold it if they outweigh gravity."""
    driver = Driver(vehicle := Vehicle(**car("a", path(0, 200), 1, **fields)))
    driver.place(0, np.zeros(4))
    x, speed, pedal, lag = 0.0, 0.0, 0.0, vehicle.response.drive_lag if vehicle.response else 0.01
    for step in range(steps):
        wanted = driver.control(step, np.array([x, 0, max(speed, 0), 0])).acceleration
        for _ in range(10):
            pedal += 0.01 * (wanted - pedal) / lag
            speed += 0.01 * (9.81 * slope + max(pedal, 0))
            speed -= np.clip(speed, 0.01 * min(pedal, 0), -0.01 * min(pedal, 0))
            x += 0.01 * speed
    return abs(x), abs(speed)


@pytest.mark.parametrize(("fields", "slope"), [({}, 0.03), ({}, 0.2), (BMW, 0.05), (BMW, 0.15), (BMW, -0.1)])
def test_a_car_that_stands_on_a_slope_holds_its_brake(fields, slope):
    distance, speed = rolled(fields, slope)
    assert distance < 0.3 and speed < 1e-3


def test_a_simulated_car_that_stands_where_it_should_is_not_told_to_reverse():
    driver = Driver(Vehicle(**car("a", path(0, 200))))
    driver.place(0, np.zeros(4))
    assert driver.control(5, np.array([0.005, 0, 0, 0])).acceleration == 0


@pytest.mark.parametrize("fields", [{}, BMW], ids=["ideal", "real"])
def test_after_it_has_arrived_a_car_stops_gently_in_line_with_its_route(fields):
    driver = Driver(vehicle := Vehicle(**car("a", path(0, 15), 12, **fields)))
    chassis, body = Car.in_zone(vehicle), body_of(vehicle, Noise(), 0)
    lane = lane_of(vehicle.route, chassis)
    driver.plan = stopping_plan(lane, chassis, 0, body.state, lane.start, np.zeros((19, 2)), 19)
    assert driver.plan.exits
    braking = []
    for step in range(90):
        control = driver.control(step, body.measure())
        braking.append(-body.move(control.acceleration, control.steering)[0])
    x, y, speed, _ = body.state
    assert control.fallback and speed < 0.01 and max(braking) < 4.5 and 25 < x < 50 and abs(y) < 0.2
