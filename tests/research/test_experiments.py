import json
from dataclasses import asdict

import numpy as np
import pytest

from svep_app.cli import main
from svep_app.maps import InputError
from svep_app.research.experiments.series import read_trials, run_series
from svep_app.research.experiments.situations import SITUATIONS
from svep_app.research.experiments.trial import Trial, concordance
from svep_core.simulation.result import Result, Trip


def test_one_command_writes_tables_and_plots_beside_the_published_figures(tmp_path, capsys):
    flags = [
        "--runs",
        "1",
        "--jobs",
        "1",
        "--starts",
        "conflict",
        "--planners",
        "bare-newton",
        "full",
        "--out",
        str(tmp_path),
    ]
    assert main(["experiments", *flags]) == 0
    trials = json.loads((tmp_path / "trials.json").read_text())
    assert len({(trial["situation"], trial["planner"]) for trial in trials}) == 8
    assert 0.5 < min(trial["concordance"] for trial in trials if trial["concordance"] is not None) < 1
    table = capsys.readouterr().out
    assert "| Published (ALGAMES) | `bare-newton` | `full` |" in table
    assert "| Success | straight-2 | 500/500 (494) | 1/1 | 1/1 |" in table
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("measures.png", "merge.png"))


def test_a_series_that_was_stopped_goes_on_without_repeating_a_trial(tmp_path):
    log = tmp_path / "trials.jsonl"
    done = [Trial(one.name, "full", "area", 0, False, ("marked",), None, 1, 1, None, (), 0, ()) for one in SITUATIONS]
    log.write_text("".join(json.dumps(asdict(trial)) + "\n" for trial in done) + '{"situation": "stra')
    assert run_series(["full"], range(1), "area", read_trials(log, "area"), log, 1) == done
    assert read_trials(log, "area") == done
    with pytest.raises(InputError, match="--starts conflict"):
        read_trials(log, "conflict")


def test_every_route_runs_on_to_its_goal_without_turning_back():
    for vehicle in (vehicle for seed in range(20, 30) for vehicle in SITUATIONS[-1].scenario("full", seed).vehicles):
        east = np.array(vehicle.route.centerline)[:, 0]
        assert east.max() == east[-1] == 20


def test_concordance_counts_what_was_told_and_not_applied():
    trip = Trip(id="b", entered=0.5, states=[], controls=[[1, 0], [1, 0]])
    told = {(step, "a"): {"b": np.array([acceleration, 0])} for step, acceleration in ((5, 1.05), (6, 1.2), (7, 9))}
    assert concordance(told, Result(status="succeeded", vehicles=[trip], cycles=[])) == 0.5
