"""The passing order is whatever its policy makes it, and the vehicles stay apart under any."""

import math

import numpy as np
import pytest

from svep_core.roadside.schedule.moves import moves_for
from svep_core.roadside.schedule.search import local_search
from svep_core.simulation.run import Simulation
from tests.core.roads import car, least_gap, scenario, through


def result_under(policy, vehicles):
    simulation = Simulation(given := scenario(vehicles))
    simulation.zone._coordinator.schedule.policy = policy
    simulation.advance(math.inf)
    result = simulation.result()
    assert result.status == "succeeded", result.reasons
    assert least_gap(given, result) > 0.2
    return result


def test_the_search_lets_the_nearer_vehicle_go_first_and_an_idle_policy_the_one_that_came_first():
    vehicles = [car("far", through(0, before=70)), car("near", through(1, before=45))]
    assert result_under(local_search, vehicles).mean_delay < 0.1
    assert result_under(lambda order, cost: None, vehicles).vehicles[1].delay > 1


@pytest.mark.parametrize("seed", range(2))
def test_random_moves_neither_lock_nor_collide(seed):
    chance, made = np.random.default_rng(seed), []

    def shuffle(order, cost):
        if len(order.conflicts) and order.fleet.start < 30:
            for move in moves_for(order, chance.integers(len(order.conflicts)))[:1]:
                made.append(order.make(move))
                cost.update()

    turns = chance.choice(["straight", "left", "right"], 6)
    result_under(shuffle, [car(f"car{n}", through(n % 4, turn, 50 + 4 * n)) for n, turn in enumerate(turns)])
    assert sum(made) > 10
