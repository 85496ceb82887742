import math

import numpy as np
import pytest
import shapely

from svep_core.model.bicycle import Car
from svep_core.model.corridor import SAMPLING_ERROR, ellipse_excursions, excursions
from svep_core.model.lane import lane_of, station_on
from svep_core.model.specs import Chassis, Route
from tests.core.roads import rectangles

CAR = Car.in_zone(Chassis())
CORNER = Route(centerline=((-30, 0), (0, 0), (0, 0), (0, 30)), width=5)
STRAIGHT = Route(centerline=((-30, 0), (30, 0)), width=3.5)


def test_a_body_that_is_called_inside_is_inside_even_at_a_sharp_inner_corner():
    lane, rng, verdicts = lane_of(CORNER, CAR), np.random.default_rng(3), []
    area = shapely.linestrings([(-60, 0), (0, 0), (0, 60)]).buffer(2.5 + SAMPLING_ERROR + 0.005)
    for x, y, yaw in rng.uniform([-4, -1, 0], [1, 4, math.pi / 2], (600, 3)):
        state = np.array([x, y, 0, yaw])
        verdicts.append(excursions(lane.corridor, CAR, state, station_on(lane, state), np.empty((6, 4))) <= 0)
        assert not verdicts[-1] or area.covers(rectangles(state)[0])
    assert 100 < sum(verdicts) < 500


@pytest.mark.parametrize(("constraint", "count"), [(excursions, 4), (ellipse_excursions, 2)])
def test_gradients_match_finite_differences(constraint, count):
    lane, state = lane_of(STRAIGHT, CAR), np.array([0, 0.2, 5, 0.1])

    def rows(at):
        out = np.empty((6, 4))
        road = (lane.corridor,) if constraint is excursions else (lane.corridor, lane.line)
        constraint(*road, CAR, at, station_on(lane, at), out)
        return out[:count]

    for column, nudge in enumerate(1e-6 * np.eye(4)[[0, 1, 3]], start=1):
        assert rows(state)[:, column] == pytest.approx(
            (rows(state + nudge) - rows(state - nudge))[:, 0] / 2e-6, abs=1e-5
        )


def test_the_ellipse_touches_the_edge_where_the_paper_says():
    lane, out = lane_of(STRAIGHT, CAR), np.empty((2, 4))
    state = np.array([0, 1.75 - 1.8 / math.sqrt(2), 5, 0])
    ellipse_excursions(lane.corridor, lane.line, CAR, state, station_on(lane, state), out)
    assert out[0, 0] == pytest.approx(0, abs=1e-9)


def test_the_line_through_a_kink_can_be_steered_at_the_speeds_allowed():
    lane = lane_of(CORNER, CAR)
    curvature = np.abs(lane.line[:, 3])
    assert 0.1 < curvature.max() <= math.tan(0.6) / 2.7
    assert (lane.ceiling.speeds**2 * curvature).max() <= 4
