import math

import numpy as np
import pytest
import shapely

from svep_core.model.road_users import Streets
from svep_core.safety.road_users.roads import Roads
from tests.core.safety.road_users.sightings import CROSSROADS, STREETS, ZEBRA


def test_distances_agree_with_shapely():
    roads, points = Roads(STREETS), np.random.default_rng(0).uniform(-25, 25, (400, 2))
    paving = shapely.union_all([shapely.linestrings(lane["centerline"]).buffer(1.75) for lane in CROSSROADS["lanes"]])
    assert roads.distance_to_road(points) == pytest.approx(shapely.distance(paving, shapely.points(points)), abs=0.3)
    to_zebra = shapely.distance(shapely.Polygon(ZEBRA), shapely.points(points))
    assert roads.distance_to_crossing(points) == pytest.approx(to_zebra)


def test_a_driver_is_on_the_lanes_that_lead_its_way():
    roads = Roads(STREETS)
    ((lane, at, left, _),) = roads.places(-50, -1.45, 0.0)
    assert (lane, at * roads.ways.spacing, left) == pytest.approx((0, 50, 0.3))
    assert roads.places(-50, -1.75, math.pi) == []
    assert [place.lane for place in roads.places(-7, -1.75, 0.0)] == [2, 3, 4]


def test_every_turn_is_a_way_and_earlier_ways_keep_their_rows():
    roads = Roads(STREETS)
    ways = roads.ways_from(0)
    roads.ways_from(5)
    ends = np.array([roads.ways.poses[last, :2] for _, last in ways])
    assert ends == pytest.approx(np.array([[-1.75, -100], [100, -1.75], [1.75, 100]]), abs=0.5)


def test_a_ring_and_a_maze_have_only_so_many_ways():
    def piece(n, successors):
        return {"centerline": [[n, 0], [n + 1, 0]], "width": 3.5, "successors": successors}

    assert len(Roads(Streets(lanes=[piece(0, [1]), piece(1, [0])])).ways_from(0)) == 1
    maze = [piece(n // 2, [m for m in (n // 2 * 2 + 2, n // 2 * 2 + 3) if m < 80]) for n in range(80)]
    assert len(Roads(Streets(lanes=maze)).ways_from(0)) <= 66


def test_the_junction_and_the_crossing_are_no_place_to_stand():
    poses = np.array([[x, -1.75, 0.0] for x in (-30, -17, -15, 0, 20)])
    assert Roads(STREETS).is_in_the_way(poses, 2.25, 0.9).tolist() == [False, False, True, True, False]


def test_a_successor_must_be_a_lane():
    with pytest.raises(ValueError, match="successor 1 is not a lane"):
        Streets(lanes=[{"centerline": [[0, 0], [1, 0]], "width": 3, "successors": [1]}])
