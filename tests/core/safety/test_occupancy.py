import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from svep_core.model.bicycle import advance, rollout
from svep_core.safety.occupancy import (
    NEVER,
    Occupancy,
    Track,
    bounds_of,
    box_at,
    first_conflict,
    motion_of,
    spans_on_one_level,
    states_between,
    track_of_obstacle,
    track_of_plan,
)
from tests.core.roads import rectangles
from tests.core.safety.street import CAR, cruise, obstacle, state, track


def standing(x, y):
    return Track(0, np.array([[x, y, 0.0, 0.0]]), 2.25, 0.9, True)


def test_tracks_that_are_called_clear_keep_their_distance_between_the_samples():
    rng, verdicts = np.random.default_rng(4), []
    for _ in range(300):
        tracks, shapes = [], []
        for _ in range(2):
            controls = rng.uniform([-6, -0.3], [3, 0.3], (4, 2))
            states = rollout(rng.uniform([-6, -6, 3, -4], [6, 6, 20, 4]), controls, 2.7)
            fine = np.empty((4, 25, 4))
            for k, n in np.ndindex(4, 25):
                advance(states[k], *controls[k], 2.7, 0.0, 0.1 * n / 24, fine[k, n])
            tracks.append(Track(0, states, 2.25, 0.9, False))
            shapes.append(rectangles(fine.reshape(-1, 4)))
        is_clear, gap = first_conflict(*tracks, 0, NEVER, 0.2, 0.0) == NEVER, shapely.distance(*shapes).min()
        assert gap >= 0.2 if is_clear else gap < 0.8
        verdicts.append(is_clear)
    assert 50 < sum(verdicts) < 250


def test_a_standstill_lasts_and_an_exit_does_not():
    comes_later = Track(50, np.array([[-9.0, 0, 0, 0], [-3, 0, 0, 0]]), 2.25, 0.9, False)
    assert first_conflict(standing(0, 0), comes_later, 0, NEVER, 0.2, 0.0) == 50
    assert first_conflict(standing(0, 0)._replace(lasts=False), comes_later, 0, NEVER, 0.2, 0.0) == NEVER
    assert first_conflict(standing(0, 0), standing(4.6, 0), 900, NEVER, 0.2, 0.0) == 900


def test_clock_error_needs_room_in_proportion_to_speed():
    behind, ahead = (
        Track(0, rollout(np.array([x, 0, 20, 0]), np.zeros((5, 2)), 2.7), 2.25, 0.9, False) for x in (0.0, 5.0)
    )
    assert first_conflict(behind, ahead, 0, NEVER, 0.2, 0.005) == NEVER
    assert first_conflict(behind, ahead, 0, NEVER, 0.2, 0.01) == 0


def test_an_obstacle_that_darts_out_between_two_steps_is_covered():
    darting = obstacle("dog", (0, 0, 3, 0), (0.05, 0, 1, 0), (0.1, 0, 3, 0), length=0.5, width=0.5)
    assert first_conflict(standing(0, 0), track_of_obstacle(darting, 0, 100), 0, NEVER, 0.2, 0.0) == 0


def test_a_plans_track_lasts_unless_it_exits():
    plan = cruise(2, start=4)
    assert track_of_plan(plan, CAR) == (4, plan.states, 2.25, 0.9, True)
    assert not track_of_plan(cruise(2, exits=True), CAR).lasts


def test_an_obstacle_is_sampled_over_all_of_its_life_within_the_window():
    walker = obstacle("walker", (0.25, 0, 5, 3.0), (0.65, 4, 1, 3.4 - math.tau), length=3, width=2)
    whole, part = track_of_obstacle(walker, 0, 99), track_of_obstacle(walker, 3, 4)
    assert (whole.start, len(whole.states), whole.lasts) == (2, 6, False)
    assert (part.start, *part[2:]) == (3, 1.5, 1, False)
    assert part.states == pytest.approx(np.array([[0.5, 4.5, 0, 3.05], [1.5, 3.5, 0, 3.15]]))
    assert len(track_of_obstacle(walker, 7, 99).states) == 1
    assert track_of_obstacle(walker, 8, 99) is track_of_obstacle(walker, 0, 1) is None


def test_one_with_a_single_row_stands_from_then_on():
    post = obstacle("post", (2, 4, 5, 1))
    early, late = track_of_obstacle(post, 0, 99), track_of_obstacle(post, 50, 99)
    assert (early.start, late.start, late.states.tolist(), late.lasts) == (20, 50, [[4, 5, 0, 1]], True)


def test_it_is_grown_by_the_most_that_the_samples_miss():
    rows = (0, 0, 0, 0), (0.05, 0.3, 0.4, -0.2), (0.1, 0, 0, 0), (0.15, 0.1, 0, 0), (0.2, 0, 0, 0), (0.3, 9, 9, 0)
    grown = track_of_obstacle(obstacle("dog", (-1, 9, 9, 0), *rows, length=4, width=3), 0, 2)
    assert (grown.half_length, grown.half_width) == pytest.approx((2 + 1.0, 1.5 + 1.0))


ZIGZAG = track(state(0, 0, 1), state(-3, 4, 2, 0.2), state(5, -6, 4, 0.6), state(1, 1, 0, 0.1), start=10)


def test_outside_its_life_a_track_has_its_nearest_state():
    assert states_between(ZIGZAG, 9, 6).tolist() == ZIGZAG.states[[0, 0, 1, 2, 3, 3]].tolist()


@pytest.mark.parametrize(
    ("first", "last", "centres"),
    [
        (0, 99, (-3, -6, 5, 4)),
        (0, 5, (0, 0, 0, 0)),
        (10, 11, (-3, 0, 0, 4)),
        (12, 13, (1, -6, 5, 1)),
        (50, 99, (1, 1, 1, 1)),
    ],
)
def test_the_bounds_cover_the_body_at_any_yaw(first, last, centres):
    body = ZIGZAG._replace(half_length=4.0, half_width=3.0)
    assert bounds_of(body, first, last, 0.5) == pytest.approx(np.add(centres, [-5.5, -5.5, 5.5, 5.5]))


def test_between_two_steps_the_box_moves_evenly_and_is_as_long_as_the_faster_needs():
    assert box_at(ZIGZAG, 11, 0.25, 0.01) == pytest.approx((-1, 1.5, 0.3, 2.29, 0.9))
    assert box_at(ZIGZAG, 12, 0.0, 0.01)[3] == pytest.approx(2.29)


@pytest.mark.parametrize(
    ("then", "clock_error", "stray"),
    [
        (state(4, 6, 0.4, 1), 0.01, 0),
        (state(4, 6, 0.0, 1), 0.01, 0.005),  # the change of speed, times a step, over 8
        (state(4, 6, 0.4, 0.6), 0.0, 0.25 + 3.15 * 0.02),  # the centre's arc, and that of a corner about it
        (state(4, 6, 0.4, 0.6), 0.01, 0.25 + 3.15 * (0.02 + 0.04)),  # a tenth of a step's turn, early or late
        (state(4, 6, 8.4, 0.6), 0.0, 0.1 + 0.25 + 3.15 * (0.02 + 0.008)),
    ],
)
def test_how_far_a_body_strays_from_a_straight_and_even_path(then, clock_error, stray):
    assert motion_of(track(state(1, 2, 0.4, 1), then, state(9), start=3), 3, clock_error) == pytest.approx((5, stray))


def test_an_obstacle_that_turns_on_the_spot_has_no_clock():
    assert motion_of(track(state(0), state(0, yaw=0.4)), 0, 0.01) == pytest.approx((0, 3.15 * 0.02))


def both_ways(a, b, first=0, last=NEVER, clearance=0.25, clock_error=0.0):
    (step,) = {first_conflict(*pair, first, last, clearance, clock_error) for pair in ((a, b), (b, a))}
    return step


def test_the_clearance_may_be_reached_exactly():
    assert (both_ways(standing(0, 0), standing(4.75, 0)), both_ways(standing(0, 0), standing(4.74, 0))) == (NEVER, 0)


def test_only_the_steps_asked_for_and_those_that_both_live_are_compared():
    passes = track(*(state(x) for x in (-30, -20, -10, 0, 10, 20)), start=10, lasts=False)
    found = [both_ways(standing(0, 0), passes, *steps) for steps in ((0, 11), (0, 12), (13, 99), (14, 99))]
    assert found == [NEVER, 12, 13, NEVER]
    gone_at = [track(*[state(0)] * 3, start=start, lasts=False) for start in (9, 10)]
    assert [both_ways(gone, passes) for gone in gone_at] == [NEVER, 12]
    assert both_ways(track(state(0), start=14), passes) == NEVER
    assert both_ways(standing(20, 0), passes, first=15) == 15
    assert both_ways(standing(20, 0), passes, first=16) == NEVER
    assert both_ways(standing(20, 0), passes._replace(lasts=True)) == 14


def test_what_both_stray_by_adds_to_the_clearance():
    def side_by_side(gap):
        return (track(state(0, y, speed), state(1, y, 0.0), lasts=False) for y, speed in ((0, 4.0), (1.8 + gap, 8.0)))

    assert (both_ways(*side_by_side(0.41)), both_ways(*side_by_side(0.39))) == (NEVER, 0)


def test_a_wrong_clock_turns_a_body_early_or_late():
    turns = track(state(0, 0, 1), state(0.1, 0, 1, 0.1), lasts=False)
    assert both_ways(turns, standing(0, 2.4)) == NEVER
    assert both_ways(turns, standing(0, 2.4), clock_error=0.05) == 0


@pytest.mark.parametrize(("east", "north"), [(1, 0), (0, 1), (-0.6, 0.8)])
def test_two_that_meet_only_at_the_end_of_a_step_are_not_passed_over(east, north):
    """They are long and thin, or wide and flat, so that the quick test by their centres has nothing to spare."""
    yaw = math.atan2(north, east)
    for size, turn, clock_error, gap in (((3.0, 0.01), 0, 0.1, 6.4), ((0.01, 3.0), math.pi / 2, 0.0, 0.4)):
        a, b = (
            Track(0, np.array([state(7 + east * at, 9 + north * at, 30, yaw + turn) for at in way]), *size, False)
            for way in ((-6, -3), (gap + 6, gap + 3))
        )
        assert both_ways(a, b, clearance=0.5, clock_error=clock_error) == 0


def test_passing_round_a_corner_is_clear_although_no_one_direction_shows_it():
    def passing(gap):
        corner = state(4.5 + gap, 1.8 + gap)
        return track(corner + state(-1, 1), corner + state(1, -1), lasts=False)

    assert (both_ways(standing(0, 0), passing(0.4)), both_ways(standing(0, 0), passing(0.15))) == (NEVER, 0)


@pytest.mark.parametrize("place", [state(0.2), state(0, 0.2)])
def test_nor_are_two_that_are_tiny(place):
    a, b = (track(at, half_length=0.05, half_width=0.05) for at in (state(0), place))
    assert both_ways(a, b) == 0


def test_one_may_drive_right_up_to_the_clearance():
    assert both_ways(standing(0, 0), track(state(6.76), state(4.76))) == NEVER


def test_an_obstacle_whose_rows_lie_on_its_samples_chord_is_not_grown():
    assert track_of_obstacle(obstacle("cart", (0, 5, 5, 0), (0.05, 6, 5, 0), (0.1, 7, 5, 0)), 0, 9).half_length == 0.5


@pytest.mark.parametrize(
    ("heights", "spans"),
    [
        ((9, 9, 9, 9, 9, 9), []),
        ((9, 9, 0, 9, 9, 9), [(11, 12)]),
        ((9, 9, 9, 9, 0, 9), [(13, 14)]),
        ((0, 9, 9, 9, 9, 0), [(10, 10), (14, 99)]),
    ],
)
def test_two_are_on_one_level_during_every_step_that_begins_or_ends_so(heights, spans):
    def at(*heights):
        plan = replace(
            cruise(len(heights) - 1, start=10), levels=np.repeat(np.array(heights, float)[:, None], 2, axis=1)
        )
        return Occupancy("a", None, 0.1, plan)

    assert spans_on_one_level(at(0), at(*heights), 10, 99) == spans
