import json

import numpy as np
import pytest

from svep_app import research
from svep_app.cli import main
from svep_app.research import trace
from svep_core.protocol.messages import Proposal, Round
from svep_core.simulation import simulate
from tests.core.roads import car, path, scenario, through

CROSSING = [car("east", through(0, before=23, after=12)), car("north", through(1, before=27, after=12))]
BY_THE_PAPER = {"mode": "bare", "method": "paper", "collision": "superellipse"}


def run(planner, tap=None):
    return simulate(scenario(CROSSING, planner=planner, duration=1), tap=tap, time_lost=False)


@pytest.fixture(scope="module")
def by_the_paper():
    return run(BY_THE_PAPER)


@pytest.mark.parametrize("planner", [BY_THE_PAPER, {"mode": "bare"}, {"mode": "uncoordinated"}], ids=str)
def test_a_trace_has_the_multipliers_that_were_sent_and_ends_with_what_was_driven(planner):
    told = []
    result = run(planner, lambda name, message, now: told.append((name, message)))
    found = trace(result)
    step = round(10 * found.cycle.t)
    assert len(found.rounds) == max(cycle.rounds for cycle in result.cycles) > 2
    sent = [message.rows for name, message in told if (name, message.start) == ("north", step)]
    own = ("north", "east") if planner["mode"] == "uncoordinated" else ("east", "north")
    paid = [sum(sum(pair.values) for pair in one.multipliers if pair.pair == own) for one in found.rounds]
    assert paid == pytest.approx([rows.multipliers.sum() if rows else 0 for rows in sent])
    assert max(paid) > 0
    for answer, trip in zip(found.rounds[-1].vehicles, result.vehicles, strict=True):
        assert answer.controls[0] == trip.controls[step]
    assert found.rounds[0].violation > 0.01
    assert (found.rounds[-1].residual < 0.002) == (len(found.rounds) < 40)
    before, after = (np.array([vehicle.states for vehicle in one.vehicles])[..., :2] for one in found.rounds[:2])
    assert found.rounds[1].movement == pytest.approx(np.linalg.norm(after - before, axis=-1).max())


@pytest.mark.parametrize("at", [0.0, 0.7])
def test_a_zones_cycle_has_the_proposals_that_crossed_its_links(at):
    heard = []
    result = run({}, lambda name, message, now: heard.append(message))
    cycle = next(m.cycle for m in heard if isinstance(m, Round) and m.start == round(10 * at))
    proposed = [m.controls for m in heard if isinstance(m, Proposal) and m.cycle == cycle]
    traced = [vehicle.controls for one in trace(result, at).rounds for vehicle in one.vehicles]
    assert np.array(traced) == pytest.approx(np.array(proposed))


def test_a_plug_ins_rounds_are_traced_if_it_is_given_again():
    def halved(round):
        return round.suggested / 2

    close = [car("slow", path(0, 60), 3), car("fast", path(-14, 60), 12)]
    result = research.run(scenario(close, duration=0.5), price_update=halved, time_lost=False)
    assert len(trace(result, price_update=halved).rounds) == max(cycle.rounds for cycle in result.cycles)
    with pytest.raises(ValueError, match="cannot import"):
        trace(result)


def test_a_result_that_does_not_repeat_gets_no_trace(by_the_paper):
    other = scenario(CROSSING, planner=BY_THE_PAPER | {"penalty_growth": 3}, duration=1)
    with pytest.raises(ValueError, match="does not come out the same"):
        trace(by_the_paper, scenario=other)


def test_the_command_lists_writes_and_plots_the_rounds(by_the_paper, tmp_path, capsys):
    (result := tmp_path / "result.json").write_text(by_the_paper.model_dump_json())
    assert main(["trace", str(result), "--out", str(tmp_path / "t.json"), "--out", str(tmp_path / "t.png")]) == 0
    rounds = json.loads((tmp_path / "t.json").read_text())["rounds"]
    *table, verdict = capsys.readouterr().out.splitlines()
    assert len(table) == len(rounds) + 1
    assert f"in {len(rounds)} rounds" in verdict and verdict.endswith("cm from the equilibrium")
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    for flags, cause in (
        (["--at", "5"], "from 0 to 0.9 s"),
        (["--at", "nan"], "no cycle"),
        (["--out", "t.gif"], ".png"),
    ):
        assert main(["trace", str(result), *flags]) == 2
        assert cause in capsys.readouterr().err
