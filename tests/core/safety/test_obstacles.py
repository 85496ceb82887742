from svep_core.safety.obstacles import Obstacles
from svep_core.safety.occupancy import NEVER
from tests.core.safety.street import obstacle

POST, WALKER = obstacle("post", (0, 5, 5, 0)), obstacle("walker", (0, 0, 0, 0), (1000, 1000, 0, 0))


def knowing(*known):
    obstacles = Obstacles(0.25)
    obstacles.replace(iter(known))
    return obstacles


def steps_of(occupancy):
    return occupancy.track.start, occupancy.track.start + len(occupancy.track.states) - 1


def test_with_no_obstacles_the_whole_future_is_known():
    obstacles = Obstacles(0.1)
    assert obstacles.from_step(-5) == []
    assert obstacles.known_until == NEVER


def test_each_is_sampled_for_as_long_as_a_plan_may_last():
    obstacles = knowing(POST, WALKER, obstacle("gone", (0, 0, 0, 0), (0.5, 1, 0, 0)))
    post, walker = obstacles.from_step(10)
    assert [(one.name, one.tolerance, one.plan) for one in (post, walker)] == [
        ("post", 0.25, None),
        ("walker", 0.25, None),
    ]
    assert steps_of(walker) == (10, obstacles.known_until) == (10, 510)


def test_the_window_moves_on_before_less_than_30_s_of_it_is_left():
    obstacles = knowing(POST, WALKER)
    first = obstacles.from_step(10)
    assert obstacles.from_step(209) is first
    post, walker = obstacles.from_step(210)
    assert post is first[0]
    assert steps_of(walker) == (210, 710)


def test_a_new_feed_counts_at_once_and_what_is_unchanged_is_kept():
    obstacles = knowing(POST, WALKER)
    _, walker = obstacles.from_step(10)
    obstacles.replace([WALKER, obstacle("dog", (0, 1, 1, 0))])
    kept, dog = obstacles.from_step(11)
    assert kept is walker
    assert dog.name == "dog"


def test_a_vehicle_with_longer_plans_widens_the_window_at_once():
    obstacles = knowing(WALKER)
    first = obstacles.from_step(10)
    obstacles.foresee(300)
    assert obstacles.from_step(11) is first
    obstacles.foresee(400)
    assert steps_of(*obstacles.from_step(12)) == (12, obstacles.known_until) == (12, 612)
