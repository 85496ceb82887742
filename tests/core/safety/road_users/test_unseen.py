import cmath
import math

import numpy as np
import pytest
import shapely

from svep_core.model.road_users import Bounds, Streets
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.roads import Roads
from svep_core.safety.road_users.unseen import (
    Disc,
    Hider,
    UnseenGround,
    View,
    _Grid,
    _is_inside,
    _widened,
    is_hidden_by,
)
from tests.core.safety.street import turned

YAW = 2.2
BOUNDS = Bounds(near_crossing=0.5)
ZEBRA = [(-0.5, -1), (0.5, -1), (0.5, 1), (-0.5, 1)]  # the road runs along x


def place(x, y):
    return complex(*turned(x, y, YAW))


def ground(*crossings):
    streets = Streets(crossings=[[turned(x, y, YAW) for x, y in corners] for corners in crossings or [ZEBRA]])
    return UnseenGround(Roads(streets), BOUNDS)


def van(x=-6.0, y=-5.3, name="van", half_length=1.0, half_width=5.0):
    """As it is, it hides all that is below y = -0.3 from a mast at (-20, -0.3)."""
    return Hider(name, (*turned(x, y, YAW), YAW, half_length, half_width))


def view(time, *hiders, mast=(-20, -0.3)):
    return View(time, place(*mast), hiders)


def covered(found):
    """The ground of the rows as they are at first, in the frame of the crossing."""
    strips = []
    for _, row in found:
        middle = complex(row[reachable.AT_X], row[reachable.AT_Y])
        to_end = cmath.rect(row[reachable.HALF_LENGTH], row[reachable.FACING])
        ends = [(end - place(0, 0)) * cmath.exp(-1j * YAW) for end in (middle - to_end, middle + to_end)]
        strips.append(shapely.linestrings([(end.real, end.imag) for end in ends]).buffer(row[reachable.POSITION_ERROR]))
    return shapely.union_all(strips)


def test_lines_of_sight_agree_with_shapely():
    rng = np.random.default_rng(0)
    places, box = rng.uniform(-6, 6, 600) + 1j * rng.uniform(-6, 6, 600), (1.0, 0.5, 0.7, 2.0, 0.6)
    body = shapely.Polygon([turned(2 * a, 0.6 * b, 0.7, (1, 0.5)) for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))])
    for eye in (-4 + 3j, 5 + 4j, 0.2 - 1.5j):
        sights = shapely.linestrings([[(eye.real, eye.imag), (to.real, to.imag)] for to in places])
        assert is_hidden_by(eye, places, box).tolist() == shapely.intersects(body, sights).tolist()


def test_a_line_of_sight_that_grazes_is_blocked():
    box = 0.0, 0.0, 0.0, 2.0, 1.0
    assert is_hidden_by(-4 + 1j, np.array([4 + 1j, -2 + 0j]), box).all()


def test_the_rows_cover_the_hidden_ground_by_the_crossing_and_little_else():
    found = ground().update([view(3, van())], [])
    hidden = shapely.Polygon(ZEBRA).buffer(0.5) & shapely.box(-9, -9, 9, -0.3)
    assert covered(found).contains(hidden)
    assert hidden.buffer(0.301).contains(covered(found))
    assert {name for name, _ in found} == {"the ground behind van"}
    assert len(found) <= 7


def test_whoever_is_there_may_be_running_already():
    _, row = ground().update([view(3, van())], [])[0]
    named = {
        name: row[getattr(reachable, name)] for name in ("SEEN_AT", "POSITION_ERROR", "VELOCITY_ERROR", "TOP_SPEED")
    }
    assert named == pytest.approx({"SEEN_AT": 3, "POSITION_ERROR": 0.3, "VELOCITY_ERROR": 2.5, "TOP_SPEED": 2.5})
    assert (row[reachable.SPEEDING_UP], *row[reachable.IS_HIDDEN : reachable.JUNCTION]) == (1, 1, *van().body[:2])
    assert not any(row[reachable.VX : reachable.VY + 1] + row[reachable.BRAKING : reachable.IS_HIDDEN])
    assert row[reachable.HALF_WIDTH] == 0


def test_nothing_is_hidden_with_no_viewpoint_with_nothing_between_or_by_a_vehicle_under_the_mast():
    assert ground().update([], []) == []
    assert ground().update([view(0, van(x=30), van(y=40), van(x=-20, y=-1))], []) == []


@pytest.mark.parametrize("size", [(0.1, 4.0), (4.0, 0.1)], ids=["across", "along"])
def test_a_vehicle_that_hides_only_a_corner_counts(size):
    mast, hider = (
        ((-20, -1.2), van(-6, -5.2, "van", *size)) if size[1] > 1 else ((-0.7, -20), van(-4.7, -6, "van", *size))
    )
    assert ground().update([view(0, hider, mast=mast)], [])


def test_ground_that_another_sensor_sees_is_seen_and_the_older_view_dates_it():
    assert ground().update([view(0, van()), view(0, mast=(20, 0))], []) == []
    found = ground().update([view(2, van()), view(1, van(x=6, y=-5.8, name="lorry"), mast=(20, -0.8))], [])
    assert covered(found).bounds[3] == pytest.approx(-0.8 + 0.2, abs=0.11)
    assert {(name, row[reachable.SEEN_AT]) for name, row in found} == {
        ("the ground behind van", 1),
        ("the ground behind lorry", 1),
    }


def test_a_new_shadow_holds_nobody_until_somebody_could_have_walked_in_from_beyond():
    unseen = ground()
    unseen.update([view(10)], [])
    first = next(step for step in range(101, 140) if unseen.update([view(step / 10, van())], []))
    assert first == 113  # 3 m at 2.5 m/s, from the first scan in which the rim was hidden
    assert unseen.update([view(first / 10)], []) == []
    assert unseen.update([view(5, van())], []) == []


def test_somebody_who_was_seen_may_have_walked_into_it():
    unseen = ground()
    unseen.update([view(10)], [])
    assert unseen.update([view(10, van())], [Disc(place(0, 0.5), 0.5), Disc(place(60, 0), 1)]) == []
    for person in (Disc(place(0, 0.5), 0.85), Disc(place(0, 20), 20.35)):
        unseen.update([view(10)], [])
        assert -0.85 < covered(unseen.update([view(10, van())], [person])).bounds[1] < -0.5


def test_nobody_stands_under_a_vehicle():
    found = ground().update([view(0, van(-0.8, 0, half_length=0.65, half_width=0.55), mast=(-20, 0))], [])
    assert covered(found).bounds == pytest.approx((-0.35, -0.75, 1.25, 0.75), abs=0.16)


def test_each_crossing_has_its_own_grid():
    beyond = [(x + 9, y) for x, y in ZEBRA]
    assert covered(ground(ZEBRA, beyond).update([view(0, van())], [])).bounds[::2] == pytest.approx(
        (-1.2, 10.2), abs=0.11
    )


@pytest.mark.parametrize(("length", "width", "cell"), [(2, 1, 0.2), (93, 1, 0.5), (93, 43, 0.5)])
def test_a_grid_lies_along_the_road_and_reaches_beyond_the_ground_that_counts(length, width, cell):
    corners = [turned(x, y, YAW) for x, y in ((0, 0), (width, 0), (width, length), (0, length))]
    roads = type("Roads", (), {"distance_to_crossing": staticmethod(lambda points: np.full(len(points), 0.5))})
    grid = _Grid(corners, roads, BOUNDS)
    upright = (grid._places - place(0, 0)) * cmath.exp(-1j * YAW)
    assert np.abs(np.diff(upright.real, axis=1)) == pytest.approx(cell)
    assert (upright.real.min(), upright.imag.min()) == pytest.approx((-3.5, -3.5), abs=cell + 1e-6)
    assert (upright.real.max(), upright.imag.max()) == pytest.approx((width + 3.5, length + 3.5), abs=cell + 1e-6)
    assert grid._radius == pytest.approx(math.hypot(width + 7, length + 7) / 2, abs=2 * cell)
    assert grid._radius == pytest.approx(np.abs(grid._places - grid._centre).max())
    assert grid._counts.all()
    assert grid._rim.sum() == 2 * sum(grid._rim.shape) - 4
    assert grid._row(0j, 1 + 0j, van())[reachable.POSITION_ERROR] == pytest.approx(1.5 * cell)


@pytest.mark.parametrize(
    ("by", "rows", "columns"), [(0, (3, 4), (4, 5)), (2, (1, 6), (2, 7)), (10**12, (0, 7), (0, 12))]
)
def test_cells_are_widened_in_every_direction(by, rows, columns):
    cells, wanted = np.zeros((7, 12), bool), np.zeros((7, 12), bool)
    cells[3, 4] = wanted[slice(*rows), slice(*columns)] = True
    assert _widened(cells, by).tolist() == wanted.tolist()
    assert cells.sum() == 1


def test_what_was_suspect_stays_so_and_spreads_only_as_time_passes():
    unseen, far = ground(), Disc(place(0, 3), 0.1)
    unseen.update([view(10)], [])
    first = unseen.update([view(10, van())], [Disc(place(0, -1), 0.1)])
    assert unseen.update([view(10, van())], [far]) == first != []


def test_a_run_may_reach_both_edges_of_the_grid():
    (grid,) = ground()._grids
    cells = np.zeros(grid._places.shape, bool)
    cells[2] = True
    assert list(grid._runs(cells)) == [(grid._places[2, 0], grid._places[2, -1])]


def test_a_box_has_the_places_inside_it_and_on_its_edge():
    places = np.array([place(2.9, 0.9), place(3.1, 0), place(0, 1.1)])
    assert _is_inside(places, (*turned(0, 0, YAW), YAW, 3, 1)).tolist() == [True, False, False]
    assert _is_inside(np.array([3 + 1j]), (0, 0, 0, 3, 1)).all()
