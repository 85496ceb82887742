import json

import numpy as np
import pytest

from svep_app.service.http.routes.samples import CROSSING
from svep_app.service.runs import games
from svep_core.simulation.single_game import GameRequest, play
from tests.service.wire import causes, socket

GAME = {"vehicles": CROSSING}
EAST, NORTH = CROSSING


def assert_is_the_cores_answer(answer, game):
    assert answer.status_code == 200
    expected = play(GameRequest.model_validate(game))
    assert answer.json()["rounds"] == expected.rounds
    for got, wanted in zip(answer.json()["vehicles"], expected.vehicles, strict=True):
        np.testing.assert_allclose(got["states"], wanted.states, atol=1e-9)


def test_a_game_is_played_to_its_equilibrium(http):
    answer = http.post("/v1/plans", json=GAME)
    assert_is_the_cores_answer(answer, GAME)
    assert answer.json()["converged"]
    assert answer.json()["critical_ms"] > 0


def test_beside_a_vehicle_a_worker_gives_the_same_answer(server, http, zone):
    with socket(server, f"{zone}/vehicles/a"):
        assert_is_the_cores_answer(http.post("/v1/plans", json=GAME), GAME)


def test_a_slow_game_is_given_up_by_the_event_loop(monkeypatch):
    monkeypatch.setattr(games, "_QUICK", 0)
    assert games.solve_if_quick(json.dumps(GAME).encode()) is None


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (json.dumps(GAME | {"colour": 1}), "body.colour: Extra inputs"),
        (json.dumps({"vehicles": [EAST, EAST]}), "'east' is repeated"),
        (json.dumps({"vehicles": [EAST, EAST | {"id": "twin"}]}), "overlap"),
        (json.dumps({"vehicles": [EAST | {"length": float("nan")}]}), "vehicles.0.length: Input should be a finite"),
        (json.dumps({"vehicles": [EAST | {"length": 7.25}]}).replace("7.25", "1e999"), "vehicles.0.length"),
        (json.dumps({"vehicles": [EAST | {"length": True}]}), "vehicles.0.length"),
        ('{"vehicles": [', "bad JSON"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"a":' * 5000 + "1" + "}" * 5000, "nested"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_invalid_input_names_the_field_and_the_cause(http, body, cause):
    assert cause in causes(http.post("/v1/plans", content=body))


def test_a_body_over_the_limit_is_refused_even_if_it_hides_its_length(http):
    assert http.post("/v1/plans", content=b" " * (games.MAX_BYTES + 1)).status_code == 413
    assert http.post("/v1/plans", content=(b" " * 2**20 for _ in range(5))).status_code == 413
