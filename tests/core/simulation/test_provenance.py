import json
from importlib.metadata import version

from svep_app.cli import main

DRAFT = """
map: {kind: t, arm_length: 20}
flows: [{id: f, per_hour: 3600, end: 3}]
seed: 7
planner: {horizon: 15}
network: {loss: 0.2, seed: 8, outages: [{vehicle: f.0, from: 1, to: 2}]}
noise: {position: 0.005, seed: 9}
"""


def test_a_result_says_what_made_it_and_is_enough_to_run_it_again(tmp_path):
    (tmp_path / "first.yaml").write_text(DRAFT)
    assert main(["run", str(tmp_path / "first.yaml"), "--out", str(tmp_path), "--method=paper"]) == 0
    first = json.loads((tmp_path / "first.result.json").read_text())
    made_by = first["made_by"]
    assert (made_by["version"], made_by["libraries"]["numpy"]) == (version("svep"), version("numpy"))
    assert (made_by["seeds"], made_by["real_time"]) == ({"flows": 7, "network": 8, "noise": 9}, False)
    assert (made_by["scenario"]["planner"]["method"], made_by["scenario"]["planner"]["horizon"]) == ("paper", 15)

    assert main(["run", str(tmp_path / "first.result.json"), "--out", str(tmp_path)]) == 0
    again = json.loads((tmp_path / "first.result.result.json").read_text())
    assert (again["vehicles"], again["events"], again["made_by"]) == (first["vehicles"], first["events"], made_by)
