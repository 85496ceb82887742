import json

import numpy as np

from svep_app.cli import main
from svep_app.tools.experiments.trial import concordance
from svep_core.simulation.result import Result, Trip


def test_one_command_writes_tables_and_plots_beside_the_published_figures(tmp_path, capsys):
    assert main(["experiments", "--runs", "1", "--jobs", "1", "--out", str(tmp_path)]) == 0
    trials = json.loads((tmp_path / "trials.json").read_text())
    assert len({(trial["situation"], trial["method"]) for trial in trials}) == 8
    assert {trial["concordance"] for trial in trials} - {None} == {1.0}
    assert "| straight-4 | published | 100% | 100% |" in capsys.readouterr().out
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("measures.png", "merge.png"))


def test_concordance_counts_what_was_told_and_not_applied():
    trip = Trip(id="b", entered=0.5, states=[], controls=[[1, 0], [1, 0]])
    told = {(5, "a", "b"): np.array([1.05, 0]), (6, "a", "b"): np.array([1.2, 0]), (7, "a", "b"): np.array([9, 9])}
    assert concordance(told, Result(status="succeeded", vehicles=[trip], cycles=[])) == 0.5
