import numpy as np
import pytest
import shapely

from tests.core.roads import car, drive, obstacle, path, rectangles


@pytest.mark.parametrize("x", [-42.0, -36.0])
def test_a_queue_does_not_stand_on_a_crossing(x):
    crossing = shapely.box(x - 2, -3.5, x + 2, 3.5)
    stalled = obstacle("stalled", (0, -25, 0, 0), (14, -25, 0, 0), (24, 95, 0, 0))
    cars = [car(f"car{n}", path(-70 - 18 * n, -15), 9) for n in range(3)]
    result = drive(cars, obstacles=[stalled], streets={"crossings": [crossing.exterior.coords[:4]]})
    states = np.concatenate([trip.states for trip in result.vehicles])
    standing = states[states[:, 2] < 0.3]
    assert len(standing) > 50
    assert shapely.intersects(rectangles(standing), crossing).sum() == 0


def test_cars_on_a_long_route_that_crosses_itself_do_not_wait_for_each_others_second_pass():
    loop = 100 + 100j - 100j * np.exp(1j * np.linspace(0, 1.5 * np.pi, 60))
    result = drive([car(f"car{n}", np.r_[-60, loop, -30j], 10, enter=6 * n) for n in range(3)], duration=100)
    assert max(trip.delay for trip in result.vehicles) < 0.1


@pytest.mark.parametrize("short", [0.0, 0.1, 0.3, 0.5])
def test_a_car_that_stands_at_the_edge_of_a_crossing_creeps_past_somebody_who_waits(short):
    waiting = obstacle("walker", (0, 0, -1.9, 0), length=0.6, width=0.6) | {"kind": "pedestrian"}
    at_the_edge = car("a", path(-4.26 - short, 12), 0, target_speed=8)
    streets = {"crossings": [shapely.box(-2, -1.75, 2, 1.75).exterior.coords[:4]]}
    assert drive([at_the_edge], road_users=[waiting], streets=streets, duration=20).vehicles[0].delay < 8
