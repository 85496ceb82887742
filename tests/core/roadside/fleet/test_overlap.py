"""Limits, against shapely's distances."""

import math

import numpy as np
import pytest
import shapely

from svep_core.model.bicycle import Car
from svep_core.model.specs import Chassis, Route
from svep_core.roadside.fleet.footprint import footprint_of, regions_between
from svep_core.roadside.fleet.overlap import limit_at
from tests.core.roads import car, rectangles, through

ROOM = 0.55  # m


def footprint(*way):
    return footprint_of(Route(**car("any", through(*way))["route"]), Car.of(Chassis()), (), 0.1)


def bodies(path):
    x, y, heading = path.sweep.poses[:, :3].T
    return rectangles(np.column_stack([x, y, 0 * x, heading]))


@pytest.mark.parametrize(
    ("other", "is_shared"), [((1, "straight"), False), ((2, "left"), False), ((1, "right"), True), ((0, "left"), True)]
)
def test_a_follower_behind_its_limit_is_clear_of_all_that_the_leader_has_yet_to_drive(other, is_shared):
    leader, follower = footprint(0, "straight"), footprint(*other)
    (region,) = regions_between(leader, follower, False)
    assert region.shared == is_shared
    gaps = shapely.distance(bodies(leader)[:, None], bodies(follower))
    for sample in range(60, len(gaps), 3):
        limit = limit_at(region.limits[0], 0.5 * sample)
        allowed = gaps.shape[1] if limit == math.inf else int(limit / 0.5) + 1
        assert gaps[sample:, :allowed].min() >= ROOM - 1e-6
        assert limit == math.inf or gaps[sample:, : allowed + 1].min() < math.sqrt(2) * ROOM


def test_lanes_side_by_side_have_no_conflict():
    assert regions_between(footprint(0, "straight"), footprint(2, "straight"), False) == []
