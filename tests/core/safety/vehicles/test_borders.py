"""Which zones must have passed a plan."""

import numpy as np
import pytest

from svep_core.model.bicycle import Car
from svep_core.model.specs import Chassis
from svep_core.safety.vehicles.borders import Borders, Course, reach_of

TWO = Borders({"west": (0, 0), "east": (100, 0)})


def course(*xs, start=5, exits=False):
    return Course(start, np.array([[x, 0.0, 1.0, 0.0] for x in xs]), exits)


@pytest.mark.parametrize("origin", [(0, 0), (5e5, 5e6)])
def test_every_zone_that_has_a_point_within_reach_is_named(origin):
    chance = np.random.default_rng(0)
    sites = origin + chance.uniform(0, 100, (6, 2))
    borders = Borders({str(number): tuple(site) for number, site in enumerate(sites)})
    extra = 0
    for centre in origin + chance.uniform(0, 100, (300, 2)):
        rim = centre + 5 * np.column_stack([np.cos(angles := np.linspace(0, 2 * np.pi, 200)), np.sin(angles)])
        owners = {str(n) for n in np.linalg.norm(rim[:, None] - sites[None], axis=2).argmin(axis=1)}
        named = borders.near(centre[None], 5)
        assert owners <= named
        extra += len(named - owners)
    assert extra < 15


def test_a_plan_is_taken_only_from_all_zones_alike_and_only_on_their_ground():
    both, over = {"west", "east"}, course(40, 60)
    assert TWO.may_take({"west": course(40, 44.9)}, {"west"}, 5)
    assert not TWO.may_take({"west": course(40, 45.1)}, {"west"}, 5)
    assert TWO.may_take({"west": over, "east": course(40, 60 + 1e-6)}, both, 5)
    assert not TWO.may_take({"west": over, "east": over}, {"west"}, 5)
    assert not TWO.may_take({"west": course(10)}, both, 5)
    assert not TWO.may_take({}, set(), 5)
    for other in (course(40, 60.001), course(40, 60, 60), course(40, 60, start=6), course(40, 60, exits=True)):
        assert not TWO.may_take({"west": over, "east": other}, both, 5)


def test_a_zone_is_left_only_once_the_rest_of_the_plan_is_off_its_ground():
    assert not TWO.may_leave("west", course(54.9, 70).states, 5)
    assert TWO.may_leave("west", course(55.1, 70).states, 5)


def test_the_reach_covers_a_corner_the_errors_and_the_way_to_the_next_step():
    car = Car.in_zone(Chassis(length=4, width=3))
    assert reach_of(car, 0.25, 0.01) == pytest.approx(2.5 + 0.25 + 20 * 0.11)
