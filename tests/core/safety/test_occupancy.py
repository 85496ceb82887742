import numpy as np
import shapely

from svep_core.model.bicycle import advance, rollout
from svep_core.model.specs import Obstacle
from svep_core.safety.occupancy import NEVER, Track, first_conflict, track_of_obstacle
from tests.core.roads import obstacle, rectangles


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
    darting = Obstacle(**obstacle("dog", (0, 0, 3, 0), (0.05, 0, 1, 0), (0.1, 0, 3, 0), length=0.5, width=0.5))
    assert first_conflict(standing(0, 0), track_of_obstacle(darting, 0, 100), 0, NEVER, 0.2, 0.0) == 0
