import cmath
import math

import numpy as np
import pytest

from svep_core.model.road_users import RightOfWay, Street, Streets
from svep_core.safety.road_users.right_of_way.stop_lines import StopLines, _is_on
from svep_core.safety.road_users.roads import Roads
from tests.core.safety.road_users.right_of_way.junction import ALL_WAY, EAST_WEST, STREETS, under
from tests.core.safety.street import turned


def lane(*points, successors=(), **fields):
    return Street(centerline=points, width=3.0, successors=successors, **fields)


def test_each_way_in_ends_at_a_line():
    lines = StopLines(STREETS.lanes, ALL_WAY).lines
    assert [(line.junction, line.sign, line.half_width) for line in lines] == [(1, "stop", 1.75)] * 4
    assert [line.at for line in lines] == pytest.approx([(-8 - 1.75j) * 1j**arm for arm in range(4)])
    assert [line.heading for line in lines] == pytest.approx([1j**arm for arm in range(4)])


def test_there_are_none_unless_drivers_are_trusted():
    lines = StopLines(STREETS.lanes, RightOfWay(rule="all-way-stop"))
    assert (lines.lines, lines.junction_of, lines.passages(np.zeros((2, 4)), 2)) == ([], {}, [])


def test_a_priority_road_has_the_lanes_that_run_along_it_either_way():
    assert [line.sign for line in StopLines(STREETS.lanes, EAST_WEST).lines] == ["priority", "give-way"] * 2


@pytest.mark.parametrize(
    ("point", "degrees", "is_on"),
    [
        (10 + 14.9j, 0, True),
        (10 + 15.1j, 0, False),
        (10 - 2j, 180 + 45, True),
        (10 - 2j, 46, False),
        (-14.9, 0, True),
        (-15.1, 0, False),
        (42 + 10j, 90, True),
        (42 + 10j, 0, False),
        (40 + 44.9j, 90, True),
        (40 + 45.1j, 90, False),
    ],
)
def test_the_nearest_piece_of_a_road_that_bends_decides(point, degrees, is_on):
    road = [turned(x, y, 0.4) for x, y in ((0, 0), (0, 0), (40, 0), (40, 30))]
    heading = cmath.rect(1, 0.4 + math.radians(degrees))
    assert _is_on(road, complex(*turned(point.real, point.imag, 0.4)), heading) == is_on


def test_the_signs_of_a_map_count_and_each_junction_has_its_own_number():
    lanes = [
        lane((0, 9), (0, 0), (9, 0), (9, 0), successors=(1,), sign="give-way"),
        lane((9, 0), (12, 0), successors=(2,), junction=True, sign="stop"),
        lane((12, 0), (15, 0), successors=(3,), junction=True),
        lane((15, 0), (30, 0), successors=(4,), sign="stop"),
        lane((30, 0), (35, 0), junction=True),
        lane((15, -9), (15, -3), successors=(6,)),
        lane((15, -3), (15, 0), successors=(3,), junction=True),
        lane((30, 0), (30, 0), successors=(4,), sign="stop"),
    ]
    found = StopLines(lanes, RightOfWay(trusted=True))
    first, second = found.junction_of[1], found.junction_of[4]
    assert found.junction_of == {1: first, 2: first, 4: second, 6: first} and 0 < first < second
    assert found.lines == [(first, "give-way", 9, 1, 1.5), (second, "stop", 30, 1, 1.5)]


@pytest.mark.parametrize(
    ("left", "degrees", "passes"),
    [(0, 0, True), (1.4, 0, True), (-1.4, 0, True), (1.6, 0, False), (-1.6, 0, False)]
    + [(0, degrees, abs(degrees) < 45.5) for degrees in (45, -45, 46, -46, 180)],
)
def test_a_path_passes_a_line_between_its_ends_and_the_way_of_its_lane(left, degrees, passes):
    lanes = [
        lane(turned(-9, 0, 0.6), turned(0, 0, 0.6), successors=(1,)),
        lane(turned(0, 0, 0.6), turned(5, 0, 0.6), junction=True),
    ]
    lines, angle = StopLines(lanes, ALL_WAY), math.radians(degrees)
    centres = 1j * left + (0.4 * (np.arange(9) - 3.25) - 2) * cmath.exp(1j * angle)
    path = np.array([[*turned(point.real, point.imag, 0.6), 9, 0.6 + angle] for point in centres])
    assert [index for _, index in lines.passages(path, 3, ahead=2)] == pytest.approx([3.25] * passes)


def test_each_way_knows_its_first_line():
    roads, _ = under(ALL_WAY)
    ways_in, (way_out,) = roads.ways_from(5), roads.ways_from(1)
    assert [roads.first_line_on(*way) for way in ways_in * 2] == [(roads.stop_lines.lines[1], pytest.approx(184))] * 6
    assert roads.first_line_on(*way_out) is None


def test_a_way_that_ends_on_a_line_passes_it():
    lanes = [lane((0, 0), (9.25, 0), successors=(1,)), lane((9.25, 0), (9.3, 0), junction=True)]
    roads = Roads(Streets(lanes=lanes), ALL_WAY)
    assert roads.first_line_on(*roads.ways_from(0)[0]).at == pytest.approx(9.25 / roads.ways.spacing)
