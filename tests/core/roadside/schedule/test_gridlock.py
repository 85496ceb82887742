"""A vehicle enters a place where it blocks others only when it can leave it."""

import math

import numpy as np
import pytest

from svep_core.simulation import simulate
from tests.core.roads import car, least_gap, obstacle, rectangles, scenario, through


def assert_all_arrive(vehicles):
    result = simulate(given := scenario(vehicles, duration=90), time_lost=False)
    assert result.reasons == []
    assert least_gap(given, result) > 0.2


@pytest.mark.parametrize(("count", "size"), [(5, 22), (7, 22)])
def test_a_figure_of_eight_does_not_lock(count, size):
    angles = [0.2 + math.tau * (n / count + np.linspace(0, 1, 120)) for n in range(count)]
    laps = [size * np.sin(angle) + 0.5j * size * np.sin(2 * angle) for angle in angles]
    assert_all_arrive([car(f"car{n}", lap, 7, target_speed=6.0 + n % 3) for n, lap in enumerate(laps)])


def test_a_roundabout_that_is_full_from_end_to_end_turns():
    def leaving(first, last):
        arc = 12 * np.exp(1j * np.linspace(first, last, 40))
        return np.r_[arc, arc[-1] + 1j * np.exp(1j * last) * np.linspace(1, 15, 3)]

    ring = [leaving(math.tau * n / 12, (n // 3 + 2) * math.pi / 2) for n in range(12)]
    assert_all_arrive([car(f"car{n}", path, 0, target_speed=6.0) for n, path in enumerate(ring)])


@pytest.mark.parametrize("turn", [0.0, 2.0])
def test_a_vehicle_waits_before_a_junction_until_its_exit_is_free(turn):
    """The one that is to cross has not come yet when the first has to choose where to stand."""
    spin, queue = np.exp(1j * turn), (10.5 - 1.75j) * np.exp(1j * turn)
    gone = queue + 60 * spin
    rows = [(0, queue.real, queue.imag, turn), (20, queue.real, queue.imag, turn), (26, gone.real, gone.imag, turn)]
    cars = [car("first", through(0) * spin), car("crossing", through(1) * spin, enter=8)]
    first, crossing = simulate(scenario(cars, obstacles=[obstacle("queue", *rows)])).vehicles
    assert crossing.delay < 0.5
    assert first.arrived > 20
    standing = np.array(first.states[150])
    assert not rectangles(standing)[0].intersects(rectangles([0, 0, 0, turn], 7, 7)[0])
