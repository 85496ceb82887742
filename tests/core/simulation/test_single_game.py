import math

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from svep_core.simulation import table
from svep_core.simulation.single_game import GameRequest, play
from svep_core.vehicle.response import initial_penalty
from tests.core.roads import car, path, rectangles, through
from tests.core.simulation.games import crossing_game
from tests.core.simulation.ipopt import nearest_equilibrium


def game(vehicles, **planner):
    return play(GameRequest.model_validate({"planner": planner, "vehicles": vehicles}))


def on_course(name, start, yaw, speed=10.0, **fields):
    """With no lane, and a reference that holds its speed and heading."""
    points = start + speed * 0.1 * np.arange(1, 20) * np.exp(1j * yaw)
    state = {"x": start.real, "y": start.imag, "speed": speed, "yaw": yaw}
    return {"id": name, "state": state, "reference": [[p.real, p.imag, speed, yaw] for p in points.tolist()]} | fields


def gap(first, second):
    return shapely.distance(rectangles(np.array(first.states)), rectangles(np.array(second.states))).min()


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 3), (2, 4), (3, 4)])
def test_newton_finds_the_variational_equilibrium(solver, seed, count):
    request = crossing_game(seed, count, solver=solver)
    found = play(request)
    states = np.array([vehicle.states for vehicle in found.vehicles])
    assert found.converged
    assert found.rounds <= 6
    assert any(max(pair.values) > 0 for pair in found.multipliers)
    assert np.abs(nearest_equilibrium(request, found) - states[:, 1:])[..., :2].max() < 0.01


TIGHT = {
    "one can swerve either way in its lane": [(0, "straight", 25.03, 14.06), (1, "straight", 16.76, 7.73)],
    "two turn left, close to their lanes' edges": [(0, "left", 12.8, 7.12), (1, "left", 8.5, 4.36)],
}


@pytest.mark.parametrize("trips", TIGHT.values(), ids=TIGHT)
def test_a_tight_game_settles_and_would_not_without_tethers(trips, monkeypatch):
    vehicles = [car(f"car{arm}", through(arm, turn, before), speed) for arm, turn, before, speed in trips]
    found = game(vehicles)
    assert found.converged
    assert 0 < gap(*found.vehicles) < 0.2
    monkeypatch.setattr(table, "_FREE_ROUNDS", math.inf)
    assert not game(vehicles).converged


def test_tethers_are_slack_at_the_end_so_it_is_the_true_equilibrium():
    fields = crossing_game(61, 3).model_dump()
    for vehicle in fields["vehicles"]:
        vehicle["weights"]["control"] = vehicle["weights"]["control"][0], 1.0  # steering is cheap
    request = GameRequest.model_validate(fields)
    found = play(request)
    states = np.array([vehicle.states for vehicle in found.vehicles])
    assert found.converged
    assert found.rounds > 5
    assert np.abs(nearest_equilibrium(request, found) - states[:, 1:])[..., :2].max() < 0.02


def test_the_papers_method_says_how_far_it_ended_from_the_equilibrium_and_converged_only_if_it_is_there():
    verdicts = set()
    for seed in range(4):
        request = crossing_game(seed, 2, method="paper")
        found = play(request)
        moves = nearest_equilibrium(request, found) - np.array([vehicle.states[1:] for vehicle in found.vehicles])
        distance = np.hypot(moves[..., 0], moves[..., 1]).max()
        assert found.rounds < 40
        assert found.residual == pytest.approx(distance, abs=0.005)
        assert found.converged == (distance < 0.02)
        verdicts.add(found.converged)
    assert verdicts == {True, False}


def test_with_no_consensus_the_one_with_the_greater_penalty_gives_way_more():
    """The two are alike but for D, which their names seed, so the fair answer is symmetric."""
    names = sorted(("a", "b"), key=initial_penalty)
    vehicles = [on_course(names[0], -21 + 0j, 0.0), on_course(names[1], 21 + 0j, math.pi)]
    agreed, apart = (game(vehicles, method="paper", penalty_growth=1.4, mode=m) for m in ("bare", "uncoordinated"))
    lenient, strict = (abs(vehicle.states[-1][0]) - 2 for vehicle in apart.vehicles)
    assert gap(*apart.vehicles) > 0
    assert strict > 1.2 * lenient
    assert (agreed.converged, apart.converged) == (True, False)


def test_equals_share_the_effort_and_the_one_that_minds_more_gives_way_less():
    def given_up(weight):
        weights = {"state": [weight] * 4, "terminal": [weight] * 4, "control": [weight, 200 * weight]}
        ordinary = {"state": [1] * 4, "terminal": [1] * 4, "control": [1, 200]}
        found = game(
            [on_course("a", -21 + 0j, 0.0, weights=weights), on_course("b", 21 + 0j, math.pi, weights=ordinary)]
        )
        assert found.converged
        return [abs(vehicle.states[-1][0]) - 2 for vehicle in found.vehicles]

    ours, theirs = given_up(1)
    assert ours > 0.2
    assert ours == pytest.approx(theirs, rel=0.01)
    ours, theirs = given_up(4)
    assert theirs == pytest.approx(4 * ours, rel=0.01)


@pytest.mark.parametrize("collision", ["body", "superellipse"])
def test_two_references_that_meet_in_one_point(collision):
    found = game([on_course("a", -18 + 0j, 0.0), on_course("b", -18j, math.pi / 2)], collision=collision)
    assert found.converged
    assert gap(*found.vehicles) > 0


def test_a_faster_car_stays_behind_in_its_lane():
    found = game([car("slow", path(0, 60), 3), car("fast", path(-14, 60), 12)])
    assert found.converged
    assert 0 < gap(*found.vehicles) < 0.3
    assert np.abs(np.array(found.vehicles[1].states)[:, 1]).max() < 0.85


@pytest.mark.parametrize(("collision", "furthest"), [("body", 0.85), ("superellipse", 1.75 - 1.8 / math.sqrt(2))])
def test_the_lane_holds_against_a_reference_that_leaves_it(collision, furthest):
    vehicle = car("a", path(0, 60)) | {"reference": [[k, 3, 10, 0] for k in range(1, 20)]}
    found = game([vehicle], collision=collision)
    assert found.converged
    assert furthest - 0.1 < np.array(found.vehicles[0].states)[:, 1].max() <= furthest + 1e-3


def test_whole_turns_of_yaw_and_a_far_origin_change_nothing():
    near = [on_course("a", -18 + 0j, 0.0), on_course("b", -21j, math.pi / 2)]
    far = [on_course("a", 686_482 + 5e6j, 0.0), on_course("b", 686_500 + (5e6 - 21) * 1j, math.pi / 2)]
    far[0]["state"]["yaw"] += math.tau
    for here, there in zip(game(near).vehicles, game(far).vehicles, strict=True):
        assert np.array(there.controls) == pytest.approx(np.array(here.controls), abs=1e-4)


def test_a_game_with_no_way_out_says_that_it_did_not_converge():
    assert not game([car("a", path(-5, 40), 15), car("b", path(5, -40), 15)]).converged


@pytest.mark.parametrize(
    ("vehicles", "cause"),
    [
        ([car("a", through(0)), car("a", through(1))], "id 'a' is repeated"),
        ([car("a", path(0, 9)), car("b", path(4, 9))], "overlap at time 0"),
        ([car("a", through(0)) | {"reference": [[0, 0, 1, 0]]}], "needs 19 rows, not 1"),
        ([car("a", through(0)) | {"route": None}], "give a reference"),
    ],
)
def test_a_bad_request_names_its_cause(vehicles, cause):
    with pytest.raises(ValidationError, match=cause):
        game(vehicles)


def test_very_light_weights_are_no_error():
    weights = {"state": [0, 0, 1, 0], "terminal": [0, 0, 1, 0], "control": [1e-3, 1e-3]}
    found = game(
        [on_course("a", -36 + 0j, 0.0, 20, weights=weights), on_course("b", -38j, math.pi / 2, 20, weights=weights)]
    )
    assert found.converged
    assert gap(*found.vehicles) > 0


def test_a_tight_formation_with_no_conflict_takes_one_round():
    found = game([on_course(f"car{n}", complex(4.8 * (n % 8), 2.1 * (n // 8)), 0.0) for n in range(64)])
    assert (found.converged, found.rounds) == (True, 1)
