import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.lane import lane_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Chassis, Route
from svep_core.safety.vehicles import lane_tolerance
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from tests.core.safety.street import CAR, EDGE, LANE, held_for, state, through


def outside(*metres):
    """A plan whose body is this far outside the lane at each step."""
    return through(*(EDGE + each for each in metres))


@pytest.mark.parametrize(("furthest", "is_allowed"), [(-0.3, True), (0.019, True), (0.021, False)])
def test_an_ordinary_vehicle_keeps_to_its_lane(furthest, is_allowed):
    assert LaneTolerance().allows(LANE, CAR, outside(-0.5, furthest, -0.5)) == is_allowed


@pytest.mark.parametrize(
    ("found", "earned"),
    [
        ((-0.5, 0.01), (0, 0)),
        ((-0.5, 0.03), (0.05, 0)),  # grazing the edge earns no room to turn
        ((-0.5, 0.4), (0.4, 1.4)),
        ((0.04, 0.4), (0.4, 1.4)),
        ((0.2, 0.4), (0.4, 1.2)),
    ],
)
def test_where_a_vehicle_is_found_earns_it_room(found, earned):
    assert LaneTolerance().widened_for(LANE, CAR, outside(*found)) == pytest.approx(earned)


def test_the_room_to_turn_back_is_granted_once_and_nothing_is_taken_away():
    assert LaneTolerance(0.4, 1.2).widened_for(LANE, CAR, outside(0.9, 0.9)) == pytest.approx((0.9, 1.2))
    assert LaneTolerance(0.4, 1.2).widened_for(LANE, CAR, outside(0.1, 0.1)) == (0.4, 1.2)


@pytest.mark.parametrize(
    ("plan", "is_allowed"),
    [((-0.5, 0.39), True), ((-0.5, 0.41), False), ((0.04, 0.41), False), ((0.06, 1.19), True), ((0.06, 1.21), False)],
)
def test_the_room_to_turn_back_is_only_for_a_plan_that_begins_outside(plan, is_allowed):
    assert LaneTolerance(0.4, 1.2).allows(LANE, CAR, outside(*plan)) == is_allowed


def test_it_ends_when_the_whole_plan_is_back_in_the_lane():
    assert LaneTolerance(0.4, 1.2).once_following(LANE, CAR, outside(-0.1, 0.03)) == (0.4, 1.2)
    assert LaneTolerance(0.4, 1.2).once_following(LANE, CAR, outside(-0.1, 0.01)) == LaneTolerance()


def test_each_limit_may_be_reached_exactly(monkeypatch):
    """The plan is its own excursion here, as no real one comes out so round."""
    monkeypatch.setattr(lane_tolerance, "_excursion", lambda lane, car, plan: max(plan))
    monkeypatch.setattr(lane_tolerance, "_excursion_at_start", lambda lane, car, plan: plan[0])
    assert LaneTolerance().widened_for(LANE, CAR, (0, 0.02)) == LaneTolerance()
    assert LaneTolerance().widened_for(LANE, CAR, (0, 0.05)) == (0.05, 0)
    assert LaneTolerance().widened_for(LANE, CAR, (0.05, 0.5)) == (0.5, 1.5)
    assert LaneTolerance(0.4, 1.2).once_following(LANE, CAR, (0, 0.02)) == LaneTolerance()
    assert LaneTolerance(0.4, 1.2).allows(LANE, CAR, (0, 0.4))
    assert LaneTolerance(0.4, 1.2).allows(LANE, CAR, (0.1, 1.2))
    assert not LaneTolerance(0.4, 1.2).allows(LANE, CAR, (0.05, 1.2))


def test_a_small_car_is_measured_at_its_own_scale():
    car = Car.in_zone(Chassis(length=0.45, width=0.18, wheelbase=0.27))
    lane = lane_of(Route(centerline=((0, 0), (4, 0)), width=0.35), car)
    states = np.array([state(x, 0.085 + metres * car.scale) for x, metres in ((0, 0.2), (0.1, 0.4))])
    found = Plan(0, states, held_for(1), states[:, 0] + lane.start, exits=False)
    assert car.scale < 0.5
    assert LaneTolerance().widened_for(lane, car, found) == pytest.approx((0.4, 1.2))
