"""Roads at different levels do not conflict, in the planner, in the paper's game or for the judge."""

import numpy as np
import pytest
import shapely

from svep_core.simulation.judge import Driven, collisions
from svep_core.simulation.run import simulate
from svep_core.simulation.single_game import GameRequest, play
from tests.core.roads import car, drive, path, rectangles, scenario


def raised(name, points, heights, **fields):
    vehicle = car(name, points, **fields)
    return vehicle | {"route": vehicle["route"] | ({"heights": heights} if heights else {})}


def crossing(under, over, before=30):
    return [raised("under", path(-before, 25), under), raised("over", path(-before * 1j, 25j), over)]


@pytest.mark.parametrize("mode", ["full", "bare"])
def test_both_keep_their_speed_on_a_bridge(mode):
    given = scenario(crossing(None, [5.5, 5.5]), planner={"mode": mode})
    result = simulate(given, time_lost=False)
    assert result.status == "succeeded"
    assert all(np.array(trip.states)[:, 2] == pytest.approx(10, abs=0.01) for trip in result.vehicles)


@pytest.mark.parametrize(("under", "over"), [([0, 0], [2.5, 2.5]), (None, [270, 270])])
def test_one_gives_way_if_there_is_too_little_between_them_or_that_is_not_known(under, over):
    assert max(trip.delay for trip in drive(crossing(under, over)).vehicles) > 0.3


def test_one_may_begin_above_another():
    scenario(crossing([0, 0], [4, 4], before=1))
    with pytest.raises(ValueError, match="overlap at time 0"):
        scenario(crossing([0, 0], [2, 2], before=1))


def test_a_game_puts_no_price_on_a_bridge():
    high, low = (play(GameRequest(vehicles=crossing([0, 0], [z, z], before=12))) for z in (5, 1))
    assert not high.multipliers and max(low.multipliers[0].values) > 0


def test_the_judge_sees_a_collision_only_on_one_level():
    def crashes(over):
        vehicles, steps = scenario(crossing([0, 0], over)).vehicles, np.arange(50)
        rows = [v.state.row() + np.outer(steps, [np.cos(v.state.yaw), np.sin(v.state.yaw), 0, 0]) for v in vehicles]
        return collisions([Driven(v, 0, own, np.zeros((49, 2))) for v, own in zip(vehicles, rows, strict=True)], [])[0]

    assert not crashes([5, 5]) and crashes([2, 2]) and crashes([5.5, 0])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 8))])
def test_traffic_that_crosses_above_a_road_and_then_loops_down_into_it_touches_nobody(seed):
    """A cloverleaf's loop. Heights are judged here from each body's place on the loop alone."""
    rng, turned = np.random.default_rng(seed), np.linspace(0, 1.5 * np.pi, 40)
    loop = np.r_[-40j, 15 + 15j - 15 * np.exp(-1j * turned), -40]
    heights = np.r_[6, 6 * (1 - turned / turned[-1]), 0].tolist()
    times = 5 + np.cumsum(rng.uniform(1.5, 2.5, 3))
    meeting = np.r_[times - 4.3, times + 10] + rng.uniform(-0.2, 0.2, 6)  # at the bridge, and at the merge
    cars = [raised(f"loop{n}", loop, heights, speed=7, enter=time, lane=4) for n, time in enumerate(times)]
    cars += [raised(f"main{n}", path(70, -40), [0, 0], speed=7, enter=time) for n, time in enumerate(meeting)]
    result, bodies = simulate(scenario(cars), time_lost=False), []
    for trip in result.vehicles:
        states = np.array(trip.states)
        is_above = ("loop" in trip.id) & (np.abs(states[:, 3] - np.pi / 2) < 0.5)
        bodies += zip(round(trip.entered * 10) + np.arange(len(states)), is_above, rectangles(states), strict=True)
    steps, above, shapes = map(np.array, zip(*bodies, strict=True))
    i, j = shapely.STRtree(shapes).query(shapes, "intersects")
    at_once = (i != j) & (steps[i] == steps[j])
    assert result.status == "succeeded" and (above[i] != above[j])[at_once].all()
    assert at_once.any()
