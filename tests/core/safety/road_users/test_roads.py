import itertools
import math

import numpy as np
import pytest
import shapely

from svep_core.model.road_users import Streets
from svep_core.safety.road_users.roads import Roads, _nearest, _poses
from tests.core.safety.road_users.sightings import CROSSROADS, STREETS, ZEBRA
from tests.core.safety.street import turned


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


def lane(*points, successors=(), **fields):
    return {"centerline": points, "width": 3.5, "successors": successors} | fields


def test_a_way_is_the_samples_of_its_lanes():
    roads = Roads(
        Streets(lanes=[lane((0, 0), (2, 0), successors=[1, 2]), lane((2, 0), (3, 0)), lane((2, 0), (4.2, 0))])
    )
    assert roads.ways_from(0) == [(0, 6), (7, 16)]
    assert (roads.ways.spacing, roads.ways.poses[:, 0].tolist()) == (0.5, [*np.arange(7) / 2, *np.arange(10) / 2])


@pytest.mark.parametrize(("length", "lanes"), [(149, 3), (149.5, 2)])
def test_a_way_goes_on_for_150_metres_past_the_drivers_lane(length, lanes):
    ends = 0, 200, 200 + length, 400
    chain = [lane((a, 0), (b, 0), successors=[n + 1][: 2 - n]) for n, (a, b) in enumerate(itertools.pairwise(ends))]
    assert Roads(Streets(lanes=chain))._sequences(0) == [tuple(range(lanes))]


def test_a_way_may_come_back_to_its_first_lane_but_to_no_other():
    ring = [lane((0, 0), (1, 0), successors=[1]), lane((1, 0), (2, 0), successors=[0])]
    assert Roads(Streets(lanes=ring))._sequences(0) == [(0, 1, 0)]


@pytest.mark.parametrize(("fan", "is_followed"), [(64, True), (65, False)])
def test_with_too_many_ways_none_is_followed_further(fan, is_followed):
    first, last = lane((0, 0), (1, 0), successors=range(2, fan + 2)), lane((2, 0), (3, 0))
    roads = Roads(Streets(lanes=[first, last, *[lane((1, 0), (2, 0), successors=[1])] * fan]))
    assert {len(way) for way in roads._sequences(0)} == {3 if is_followed else 2}


@pytest.mark.parametrize(
    ("x", "is_in_the_way"),
    [(-2.1, False), (-1.9, True), (0.5, True), (0.75, False), (1, True), (2.1, True), (2.3, False)],
)
def test_a_body_is_on_a_crossing_if_any_of_nine_points_along_it_is(x, is_in_the_way):
    roads = Roads(Streets(crossings=[[(-0.01, -2), (0.2, -2), (0.2, 2), (-0.01, 2)]]))
    assert roads.is_in_the_way(np.array([[x, 0, 0.0]]), 2.0, 0.9).tolist() == [is_in_the_way]


@pytest.mark.parametrize(
    ("x", "y", "turn", "is_in_the_way"),
    [(5, 2.6, 1.0, True), (5, 2.7, 1.0, False), (0, 0, 0.46, True), (5, 0, 0.44, False), (5, 0, math.pi, False)],
)
@pytest.mark.parametrize("order", [1, -1])
def test_or_across_a_lane_that_it_does_not_run_along(x, y, turn, is_in_the_way, order):
    lanes = [lane(turned(0, 0, 0.7), turned(20, 0, 0.7)), lane((90, 0), (95, 0))][::order]
    pose = np.array([[*turned(x, y, 0.7), 0.7 + turn]])
    assert Roads(Streets(lanes=lanes)).is_in_the_way(pose, 0.0, 0.9).tolist() == [is_in_the_way]


@pytest.mark.parametrize("junctions", [(True, False), (False, True), (False, False)])
def test_or_on_any_lane_of_a_junction(junctions):
    roads = Roads(Streets(lanes=[lane((0, 0), (9, 0), junction=flag) for flag in junctions]))
    assert roads.is_in_the_way(np.array([[4, 0, 0.0]]), 2.0, 0.9).tolist() == [any(junctions)]


@pytest.mark.parametrize(
    ("along", "turn", "at"),
    [(-0.26, 0, None), (-0.24, 0, 0), (0.1, 0.59, 0.2), (0.1, -0.61, None), (2.24, 0, 4.48), (2.26, 0, None)],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_lane_has_the_points_from_a_little_before_it_to_a_little_after_it(along, turn, at, order):
    lanes = [lane(turned(0, 0, 0.7), turned(1.9, 0, 0.7)), lane((90, 0), (95, 0))][::order]
    found = Roads(Streets(lanes=lanes)).places(*turned(along, 0, 0.7), 0.7 + turn)
    assert [place.at for place in found] == pytest.approx([] if at is None else [at])


@pytest.mark.parametrize("order", [1, -1])
def test_every_lane_is_road_from_its_first_sample_and_distances_end_at_sixty_samples(order):
    roads = Roads(Streets(lanes=[lane((0, 0), (9, 0)), lane((900, 0), (905, 0))][::order]))
    assert roads.distance_to_road(np.array([[0, 2.75], [900, -3.75], [400, 0.0]])) == pytest.approx([1, 2, 30])


@pytest.mark.parametrize("corners", [(0, 0.3), (0, 0.7), (-2 - 1j, -1 - 1j, -1, 0, 0, 0.1)])
def test_a_line_is_sampled_evenly_until_just_past_its_end(corners):
    line = np.array([turned(complex(corner).real, complex(corner).imag, 0.7) for corner in corners])
    poses, length = _poses(line, 0.5), shapely.linestrings(line).length
    assert len(poses) == math.ceil(length / 0.5) + 1
    assert poses[-1, :2] == pytest.approx(turned(corners[-1] + (len(poses) - 1) * 0.5 - length, 0, 0.7))
    assert (poses[0, 3], poses[-1, 2]) == pytest.approx((0, 0.7))


def test_a_line_that_is_one_point_heads_east():
    assert _poses(np.array([[3.0, 4], [3, 4]]), 4.0).tolist() == [[3, 4, 0, 0], [7, 4, 0, 0]]


def test_the_nearest_sample_is_found_wherever_it_is():
    roads = Roads(Streets(lanes=[lane((0, 0), (20, 0))]))
    assert [_nearest(roads._lanes, 0.5, 0, n / 2, 0.1, 0.2) for n in range(41)] == list(range(41))
    assert _nearest(roads._lanes, 0.5, 0, 3.0, 0.2, 0.2) == -1


def test_each_of_several_polygons_counts():
    roads = Roads(Streets(crossings=[[(x, 0), (x + 2, 0), (x + 1, 2)] for x in (0, 10, 20)]))
    assert roads.distance_to_crossing(np.array([[1, 1], [11, -1], [21, -2], [6, 0.0]])).tolist() == [0, 1, 2, 4]
