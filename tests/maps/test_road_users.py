import json
from importlib import resources

import numpy as np
import pytest

from svep_app.formats import load_scenario
from svep_app.maps.errors import InputError
from svep_core.simulation.run import simulate
from svep_core.simulation.scenario import Scenario


def load(*road_users, **fields):
    document = {"map": "four-way", "vehicles": [{"from": "west"}], "road_users": road_users} | fields
    return load_scenario(json.dumps(document).encode(), "people.json").scenario


def speeds(user):
    return np.hypot(*np.diff(np.array(user.trajectory)[:, 1:3], axis=0).T) * 10


def test_the_example_succeeds_and_its_plain_form_is_the_same_scenario():
    scenario = load_scenario(
        (resources.files("svep_app") / "examples/people.yaml").read_bytes(), "people.yaml"
    ).scenario
    assert Scenario.model_validate_json(scenario.model_dump_json()) == scenario
    assert len(scenario.streets.crossings) == 1
    assert simulate(scenario).status == "succeeded"


def test_a_scenario_with_no_road_users_says_nothing_of_them():
    assert not {"road_users", "sensor", "bounds", "streets"} & load().model_dump().keys()


def test_a_pedestrian_walks_its_path_and_waits_where_it_is_told():
    (user,) = load(
        {"kind": "pedestrian", "path": [[0, 5], [0, 15]], "enter": 2, "waits": [{"at": 4, "seconds": 3}]}
    ).road_users
    rows = np.array(user.trajectory)
    assert (rows[0], rows[-1, 2]) == (pytest.approx([2, 0, 5, np.pi / 2], abs=1e-3), pytest.approx(15, abs=0.15))
    assert (rows[:, 2] == 9).sum() == pytest.approx(30, abs=2)
    assert speeds(user).max() == pytest.approx(1.4, abs=0.01)
    assert np.abs(np.diff(speeds(user))).max() < 0.11


def test_a_driver_takes_its_turn_from_the_map_and_slows_for_it():
    (user,) = load({"kind": "vehicle", "from": "east", "turn": "left"}).road_users
    assert user.trajectory[-1][1:3] == pytest.approx((-1.75, -60), abs=1.1)
    assert 4 < speeds(user).min() < 6


@pytest.mark.parametrize(
    ("user", "cause"),
    [
        ({"kind": "pedestrian"}, "give a `path`"),
        ({"kind": "horse", "path": [[0, 0], [1, 1]]}, "pedestrian"),
        ({"kind": "vehicle", "from": "up"}, "road_users.0: there is no entry 'up'"),
        ({"kind": "cyclist", "path": [[0, 9], [0, 9]]}, "two distinct points"),
        ({"kind": "cyclist", "path": [[0, 9], [0, 9e6]]}, "the limit is 2000 m"),
        ({"kind": "cyclist", "path": [[0, 9], [0, 99]], "speed": 0.001}, "the limit is 2000 s"),
        ({"kind": "cyclist", "path": [[0, 9], [0, 12]], "waits": [{"at": 5, "seconds": 1}]}, "one is at 5 m"),
        ({"kind": "vehicle", "from": "west"}, "overlap at time 0"),
    ],
)
def test_a_bad_road_user_is_refused_with_the_cause(user, cause):
    with pytest.raises((InputError, ValueError), match=cause):
        load(user)
