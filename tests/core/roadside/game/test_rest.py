"""Vehicles that sit cycles out, and what wakes them."""

import numpy as np
import pytest

from svep_core.model.specs import Obstacle
from svep_core.protocol.messages import Commit, Proposal, Round
from svep_core.roadside import cycle as coordinator
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.roadside.game import rest
from svep_core.roadside.schedule import schedule
from tests.core.protocol.wiring import Wiring, at_once
from tests.core.roads import car, drive, obstacle, path, through


def side_by_side(count):
    return [car(f"car{n}", path(10j * n, 300 + 10j * n)) for n in range(count)]


def cycles_asked(wiring, name):
    return sorted({request.cycle for request in wiring.heard(name, Round)})


def just_after_a_turn(carry=at_once):
    """Cycle 10 was everybody's turn, and cycle 11 is over."""
    wiring = Wiring(side_by_side(6), carry)
    wiring.run(12)
    assert cycles_asked(wiring, "car0")[-2:] == [5, 10]
    return wiring


def test_in_a_small_zone_everybody_is_asked_in_every_cycle():
    wiring = Wiring(side_by_side(4))
    wiring.run(20)
    assert cycles_asked(wiring, "car0") == list(range(20))


def test_in_a_busy_one_a_calm_vehicle_is_asked_at_its_turn_and_drives_as_steadily():
    result = drive(side_by_side(6), duration=40)
    assert [cycle.resting for cycle in result.cycles[11:21]] == [0, 6, 6, 6, 6] * 2
    assert all(cycle.converged and not cycle.fallbacks for cycle in result.cycles)
    assert np.array(result.vehicles[0].states)[:, 2] == pytest.approx(10, abs=0.01)


def test_a_crowd_takes_turns():
    wiring = Wiring(side_by_side(50))
    wiring.run(15)
    asked = [sum(cycle in cycles_asked(wiring, name) for name in wiring.drivers) for cycle in range(10, 15)]
    assert sum(asked) == 50
    assert max(asked) <= 24


def test_the_operator_wakes_it_in_the_next_cycle():
    wiring = just_after_a_turn()
    wiring.zone.instruct(Instructions(held=frozenset(["car0"])))
    wiring.run(1)
    assert [cycles_asked(wiring, name)[-1] for name in ("car0", "car1")] == [12, 10]
    assert wiring.heard("car0", Commit)[-1].agreed == 0


def test_so_does_an_obstacle_in_its_way():
    wiring = just_after_a_turn()
    wiring.zone.observe([Obstacle(**obstacle("crate", [0, 35, 0, 0]))])
    wiring.run(1)
    assert [cycles_asked(wiring, name)[-1] for name in ("car0", "car1")] == [12, 10]


def test_and_a_vehicle_that_is_placed_in_its_way():
    wiring = just_after_a_turn()
    wiring.add(car("parked", path(35 - 3j, 35 + 0j, 35 + 4j)[1:], speed=0.0, target_speed=1))
    wiring.run(1)
    assert cycles_asked(wiring, "car0")[-1] == 12


def test_one_whose_commit_was_lost_is_asked_again():
    def losing(name, message):
        return [] if name == "car0" and isinstance(message, Commit) and message.cycle == 10 else [(0.0, message)]

    wiring = just_after_a_turn(losing)
    wiring.run(1)
    assert [cycles_asked(wiring, name)[-1] for name in ("car0", "car1")] == [12, 10]


def test_a_client_with_no_outlook_is_asked_in_every_cycle():
    def as_the_first_release(name, message):
        if name == "car0" and isinstance(message, Proposal):
            message = Proposal(**vars(message) | {"outlook": None, "outlook_sensitivity": None})
        return [(0.0, message)]

    wiring = Wiring(side_by_side(6), as_the_first_release)
    wiring.run(20)
    assert cycles_asked(wiring, "car0") == list(range(20))


def test_resting_costs_traffic_no_time(monkeypatch):
    chance = np.random.default_rng(0)
    turns = chance.choice(["straight", "left", "right"], 16)
    cars = [car(f"car{n}", through(n % 4, turn, 70), enter=0.1 + 0.8 * n) for n, turn in enumerate(turns)]
    rested = drive(cars)
    monkeypatch.setattr(coordinator, rest.resting.__name__, lambda *_: set())
    assert rested.mean_delay == pytest.approx(drive(cars).mean_delay, abs=0.1)
    assert sum(cycle.resting for cycle in rested.cycles) > 0.5 * sum(cycle.vehicles for cycle in rested.cycles)


def test_a_busy_zone_keeps_its_prices_for_three_cycles_unless_something_new_comes_up(monkeypatch):
    wiring, settled, settle = just_after_a_turn(), [], schedule.far_games
    monkeypatch.setattr(schedule, "far_games", lambda *given: (settled.append(given[0].fleet.start), settle(*given))[1])
    wiring.run(9)
    assert np.diff(settled).tolist() == [3, 3]
    wiring.zone.observe([Obstacle(**obstacle("crate", [0, 60, 0, 0]))])
    wiring.run(3)
    assert settled[3:] == [22, 23, 24]
